"""No robot is left moving. These drivers hold their last command for ever."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import gcsync
from support.commands import GCSYNC, Command, wait_until
from support.driver_nodes import Fleet, linear, trio, wheeled
from support.drivers import Generic, Jointed
from support.terminal import CTRL_Z, Terminal

long = pytest.mark.long


def watchdogs():
    """Those in this test's ROS domain that are still alive."""
    found, domain = [], f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}".encode()
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_watchdog = b"gcsync_agent.watchdog_process" in (
                folder / "cmdline"
            ).read_bytes().split(b"\0")
            if is_watchdog and domain in (folder / "environ").read_bytes().split(b"\0"):
                found.append(int(folder.name))
    return found


@contextmanager
def driving(fleet, path, *options, **process):
    with fleet, Command("agent", path, "--id=1-3", *options, **process) as agents:
        fleet.until_driven()
        try:
            yield agents
        finally:
            agents.process.send_signal(signal.SIGCONT)
    wait_until(lambda: not watchdogs())


def assert_stopped_in_time(fleet, since):
    fleet.until_stopped()
    for driver in fleet.drivers:
        stop = next(c for c in driver.stops if c.at > since and c.accepted)
        assert stop.at - since < 1


def strike(fleet, agents, number):
    since = time.monotonic()
    agents.process.send_signal(number)
    assert_stopped_in_time(fleet, since)


def stops(fleet):
    return [stop for driver in fleet.drivers for stop in driver.stops]


def test_a_killed_agents_robots_stop_whatever_their_type_and_topic(tmp_path):
    fleet = Fleet(wheeled({"stamped": False}, {"command_topic": "/base/go"}, oldest_command=0.5))
    remap = "--ros-args", "-r", "agent_2:cmd_vel:=/base/go"
    with driving(fleet, trio(tmp_path, 60), *remap) as agents:
        assert len(watchdogs()) == 1
        strike(fleet, agents, signal.SIGKILL)
        wait_until(lambda: "agents 1, 2 and 3 died" in agents.stderr)


def test_a_frozen_agents_robots_stop_and_it_does_not_drive_on(tmp_path):
    fleet = Fleet(wheeled())
    with driving(fleet, trio(tmp_path, 60)) as agents:
        strike(fleet, agents, signal.SIGSTOP)
        woken = time.monotonic()
        agents.process.send_signal(signal.SIGCONT)
        agents.ends_with(3)
        assert not any(any(c.values) for d in fleet.drivers for c in d.commands if c.at > woken)


@long
@pytest.mark.parametrize("processes", [1, 3])
def test_ctrl_z_stops_the_robots_of_all_processes_with_one_watchdog(tmp_path, processes):
    command = GCSYNC, "agent", trio(tmp_path, 60), "--id=1-3", f"--processes={processes}"
    with Fleet(wheeled()) as fleet, Terminal(*command) as terminal:
        fleet.until_driven()
        assert len(watchdogs()) == 1
        since = time.monotonic()
        terminal.type(CTRL_Z)
        assert_stopped_in_time(fleet, since)
        wait_until(lambda: not watchdogs())


@long
def test_only_the_dead_process_has_its_robot_stopped(tmp_path):
    fleet = Fleet(wheeled())
    with driving(fleet, trio(tmp_path, 60), "--processes=3") as agents:
        for number in (1, 2):  # One of them may have started the watchdog.
            pid = next(p for p, words in agents.children().items() if f"--id={number}" in words)
            os.kill(pid, signal.SIGKILL)
            wait_until(lambda number=number: f"agent {number} died" in agents.stderr)
            assert not fleet[number - 1].told_to_move
        assert not fleet[2].stops


@long
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_pause_is_no_freeze_and_stops_are_stamped_on_simulated_time(tmp_path, number):
    fleet = Fleet(wheeled(oldest_command=0.5), speed=2)
    with driving(fleet, trio(tmp_path, 60), "--ros-args", "-p", "use_sim_time:=true") as agents:
        fleet.paused = True
        time.sleep(2.5)
        fleet.paused = False
        time.sleep(0.3)
        assert not stops(fleet)
        strike(fleet, agents, number)
        assert all(stop.age > -0.1 for stop in stops(fleet))


@long
@pytest.mark.parametrize(("driver", "kind"), [(Generic, "generic"), (Jointed, "joint")])
def test_the_other_kinds_are_stopped_too(tmp_path, driver, kind):
    team = {
        "agent": {"A": [[0, 1], [0, -1]], "B": [[0], [1]], "C": [[1, 0], [0, 1]]},
        "network": {"agents": 3, "topology": "ring"},
        "cost": {"Q": [[1, 0], [0, 1]], "R": [[1]], "budget": 1000},
        "initial_states": [[0, 0], [1, 0], [-2, 0]],
        "robot": {"kind": kind, "sensor_timeout": 1},
        "run": {"sample_period": 0.05, "duration": 60},
    }
    path = tmp_path / "team.json"
    path.write_text(json.dumps(team))
    fleet = Fleet(linear(driver, gcsync.load(path)))
    with Command("station", path), driving(fleet, path) as agents:
        strike(fleet, agents, signal.SIGKILL)


@long
def test_a_short_stall_or_a_lost_watchdog_stops_nothing(tmp_path):
    fleet = Fleet(wheeled())
    with driving(fleet, trio(tmp_path, 60)) as agents:
        agents.process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        agents.process.send_signal(signal.SIGCONT)
        (lost,) = agents.children()
        os.kill(lost, signal.SIGKILL)
        (new,) = wait_until(lambda: set(watchdogs()) - {lost})
        topic = "/gcsync/agent_3/cmd_vel"
        publishers = fleet.nodes[0].get_publishers_info_by_topic
        wait_until(lambda: f"guard_{new}" in [each.node_name for each in publishers(topic)])
        assert not stops(fleet)
        strike(fleet, agents, signal.SIGKILL)


@long
def test_a_killed_duplicate_leaves_the_robot_alone(tmp_path):
    fleet, path = Fleet(wheeled()), trio(tmp_path, 60)
    with driving(fleet, path), Command("agent", path, "--id=2") as duplicate:
        wait_until(lambda: "duplicate" in duplicate.stderr or "refused" in duplicate.stderr)
        duplicate.process.kill()
        wait_until(lambda: len(watchdogs()) == 1)
        assert not stops(fleet)


@long
def test_the_watchdog_ends_before_a_command_that_ends_well(tmp_path):
    with Fleet(wheeled()):
        command = [GCSYNC, "agent", trio(tmp_path, 1), "--id=1-3"]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
        assert not watchdogs()
    assert "guard" not in result.stderr
    assert "watchdog" not in result.stderr


@long
def test_the_bare_node_has_a_watchdog(tmp_path):
    fleet, path = Fleet(wheeled()), trio(tmp_path, 60)
    node = "-m", "gcsync_agent.agent_process", path, "--id=1-3"
    with fleet, Command("station", path), Command(*node, program=sys.executable) as agents:
        fleet.until_driven()
        strike(fleet, agents, signal.SIGKILL)


@long
def test_a_team_without_robots_has_no_watchdog():
    with Command("agent", "leaderless_published_gains", "--id=1") as agent:
        wait_until(lambda: "Waiting for" in agent.stderr)
        assert not agent.children()
