import os
import signal

from hypothesis import HealthCheck, settings

# Set before anything imports NumPy or ROS. Each worker has a ROS domain of its own.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
os.environ["ROS_DOMAIN_ID"] = str(int(os.environ.get("GCSYNC_TEST_DOMAIN", 60)) + worker)
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "GCSYNC_DEBUG"):
    os.environ.pop(name, None)
# A script's background jobs ignore SIGINT, and the programs that tests start would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
