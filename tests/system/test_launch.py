import sys

import pytest

from running import Command
from scenarios import ROOT, saved

pytest.importorskip("launch_ros", reason="launch_ros comes with ROS 2, and has no wheel")

LAUNCHER = """
import sys, launch
from launch.launch_description_sources import AnyLaunchDescriptionSource as Source
arguments = [word.split(":=", 1) for word in sys.argv[2:]]
include = launch.actions.IncludeLaunchDescription(Source(sys.argv[1]), launch_arguments=arguments)
service = launch.LaunchService()
service.include_launch_description(launch.LaunchDescription([include]))
sys.exit(service.run())
"""


def launched(name, *arguments):
    file = ROOT / "launch" / f"{name}.launch.py"
    return Command("-c", LAUNCHER, file, *arguments, program=sys.executable)


def test_the_network_gives_its_verdict_and_exits():
    with launched("network") as network:
        assert "Verdict     within budget" in network.ends_with(0).stdout


def test_agents_and_a_station_launch_apart(tmp_path):
    scenario = f"scenario:={saved(tmp_path, 'double_integrators', file='a b.yaml')}"
    with (
        launched("agent", scenario, "id:=1-6", "processes:=2") as agents,
        launched("station", scenario, f"out:={tmp_path}") as station,
    ):
        assert "Verdict     within budget" in station.ends_with(0).stdout
        assert "Agent 6 ended after 1000 steps" in agents.ends_with(0).stdout
    assert (tmp_path / "report.html").exists()
