"""Blocks Ctrl-C (SIGINT) while a gcsync program starts, until it is able to shut down cleanly.

A blocked signal stays pending, even when the pip packages of ROS re-execute the interpreter at
start-up. `gcsync_start.pth` imports this package before they do. A user's program that imports
gcsync is not affected.
"""

import _signal  # `signal` is slow to import.
import sys

MODULES = (
    *("gcsync_bringup", "gcsync_bringup.station_process", "gcsync_design.node"),
    *("gcsync_agent.agent_process", "gcsync_agent.monitor_process"),
    *("gcsync_agent.watchdog_process", "gcsync_agent.simulated.process"),
)
SCRIPTS = (
    *("bin/gcsync", "gcsync_bringup/gcsync", "gcsync_design/design"),
    *("gcsync_agent/agent", "gcsync_agent/monitor", "gcsync_agent/robot"),
)


def hold_in_own_programs() -> None:
    """Block SIGINT if this process is one of gcsync's own programs."""
    words = getattr(sys, "argv", [])
    if not 0 < len(words) < len(sys.orig_argv):
        return
    if words[0].endswith(SCRIPTS) or (words[0] == "-m" and sys.orig_argv[-len(words)] in MODULES):
        _mask("SIG_BLOCK")


def release() -> None:
    """Unblock SIGINT, so that a pending Ctrl-C reaches its handler."""
    _mask("SIG_UNBLOCK")


def _mask(how: str) -> None:
    if hasattr(_signal, how):  # Windows has no signal masks.
        _signal.pthread_sigmask(getattr(_signal, how), [_signal.SIGINT])
