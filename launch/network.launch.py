"""The design node, the agents and the monitor on this machine. By default, the paper's six."""

from gcsync_bringup import launching
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launching.network()
