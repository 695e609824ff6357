"""The design node and the monitor, for agents that are started elsewhere."""

from gcsync_bringup import launching
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launching.station()
