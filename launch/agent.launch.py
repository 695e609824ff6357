"""One host's agents: agent.launch.py scenario:=team.yaml id:=3"""

from gcsync_bringup import launching
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launching.agent()
