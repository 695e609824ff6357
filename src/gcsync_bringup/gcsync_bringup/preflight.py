"""Checks of the scenario and the installation before any process starts.

Bad input is then refused at once, and with one message instead of one from each process.
"""

import importlib.util

from gcsync_core.errors import InputError, RunError
from gcsync_core.model.common_motion import refuse_overflow
from gcsync_core.model.sampling import requested_realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.injected_losses import run_topology
from gcsync_core.results import output_folder
from gcsync_core.results.gains_file import load_with_gains
from gcsync_core.runtime import middleware
from gcsync_core.runtime.console import say
from gcsync_core.runtime.settings import Settings
from gcsync_design.certificate.certify import refuse_too_large

_ROS = (
    "pip brings it on Linux x86_64 with Python 3.10 to 3.13. Elsewhere, build gcsync with colcon "
    "on ROS 2 Jazzy. design, check and simulate work without it."
)
_MISSING = {
    "rclpy": f"This command needs ROS 2, and rclpy is not installed. {_ROS}",
    "gcsync_msgs": (
        "This command needs gcsync_msgs, which was not built. Install a C++ compiler and Python's "
        "headers (apt install g++ python3-dev), then install gcsync again."
    ),
    "mujoco": "Simulated robots need MuJoCo. Install gcsync's [robots] extra: pip install mujoco",
    "rosbags": "Bags need rosbags. Install gcsync's [record] extra: pip install rosbags",
}


def need(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise RunError(_MISSING[module])


def load(settings: Settings) -> Scenario:
    scenario = load_with_gains(settings.scenario, settings.gains)
    for warning in scenario.warnings:
        say(f"warning: {warning}")
    refuse_too_large(scenario)
    run_topology(scenario, settings.lose, settings.cut)
    return scenario


def load_for_ros(settings: Settings, simulated_robots: bool = False) -> Scenario:
    scenario = load(settings)
    for path in filter(None, (settings.scenario, settings.gains)):
        if not path.is_file() or path.absolute().is_relative_to("/dev/fd"):
            raise InputError(f"{path}: several processes read this, so it must be a regular file.")
    refuse_overflow(scenario)
    need("rclpy", "gcsync_msgs", *["rosbags"] * settings.record)
    middleware.require_rmw()
    if notice := middleware.ignored_profile():
        say(notice)
    if simulated_robots and scenario.robot:
        from gcsync_agent.simulated.kinds import body_type, check_bodies

        need(*body_type(scenario.robot).needs)
        check_bodies(scenario, requested_realisation(scenario, settings.seed, settings.ideal))
    if settings.out:
        output_folder.prepare(settings.out)
    return scenario
