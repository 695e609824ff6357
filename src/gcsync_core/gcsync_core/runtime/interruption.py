"""What SIGINT on a station does to its team. No other signal ever stops a team."""

import os

from gcsync_core.runtime import topics

STOP, LEAVE = "stop", "leave"


def on_interrupt(given: str | None, has_robots: bool) -> str:
    """The value of --on-interrupt. By default, Ctrl-C at a terminal stops a team of robots."""
    return given or (STOP if has_robots and os.isatty(0) else LEAVE)


def how_to_stop(namespace: str) -> str:
    topic = f"{namespace.rstrip('/')}/{topics.STOP}"
    return (
        "The station has not stopped the team, so robots may still be moving. To stop them: "
        f"ros2 topic pub --once {topic} std_msgs/msg/Empty. With --on-interrupt stop, SIGINT on a "
        "running station does that."
    )
