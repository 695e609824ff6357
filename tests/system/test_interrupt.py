"""What a signal to a station does to a team of robots."""

import signal
import subprocess
import time

import pytest

from support.commands import GCSYNC, Command
from support.driver_nodes import Fleet, trio, wheeled
from support.terminal import CTRL_C, Terminal

long = pytest.mark.long
ADVICE = "ros2 topic pub --once /gcsync/stop std_msgs/msg/Empty"


def assert_drives_on(fleet):
    since = time.monotonic()
    time.sleep(1)
    for driver in fleet.drivers:
        assert driver.commands[-1].at > since
        assert not driver.stops


@pytest.mark.parametrize("leave", [False, pytest.param(True, marks=long)])
def test_a_persons_ctrl_c_stops_the_team_unless_they_say_otherwise(tmp_path, leave):
    path = trio(tmp_path, 60)
    with (
        Fleet(wheeled()) as fleet,
        Command("agent", path, "--id=1-3", "--wait-for-station") as agents,
        Terminal(GCSYNC, "station", path, *["--on-interrupt=leave"] * leave) as station,
    ):
        fleet.until_driven()
        station.type(CTRL_C)
        assert station.wait() == 3
        assert (ADVICE in station.screen) is leave
        if leave:
            assert_drives_on(fleet)
        else:
            assert "Not every agent" not in station.screen
            assert not any(driver.told_to_move for driver in fleet.drivers)
            assert "stopped on request" in agents.ends_with(3).stderr


@long
@pytest.mark.parametrize(
    ("number", "choice", "stops"),
    [
        (signal.SIGINT, None, False),
        (signal.SIGINT, "stop", True),
        (signal.SIGTERM, "stop", False),
        (signal.SIGHUP, "stop", False),
        (signal.SIGKILL, "stop", False),
    ],
)
def test_a_script_stops_the_team_only_by_sigint_and_on_request(tmp_path, number, choice, stops):
    path, option = trio(tmp_path, 60), [f"--on-interrupt={choice}"] * bool(choice)
    with (
        Fleet(wheeled()) as fleet,
        Command("agent", path, "--id=1-3", "--wait-for-station") as agents,
        Command("station", path, "--json", *option, stdin=subprocess.DEVNULL) as station,
    ):
        fleet.until_driven()
        station.process.send_signal(number)
        if number != signal.SIGKILL:
            assert station.ends_with(3).json["failures"]
            assert (ADVICE in station.stderr) is not stops
        if stops:
            agents.ends_with(3)
            fleet.until_stopped()
        else:
            assert_drives_on(fleet)
