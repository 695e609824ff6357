"""The stop reaches drivers that have no command timeout, even those that stall just then."""

import os
import random
import signal
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import pytest
import rclpy
from geometry_msgs.msg import TwistStamped
from rclpy.qos import qos_profile_sensor_data

from support.commands import Command, wait_until
from support.driver_nodes import Fleet, trio, wheeled
from support.scenarios import saved
from support.stalling_drivers import DriverProcess

long = pytest.mark.long


def row(folder, count):
    """Robots that face along x, in a line that takes them a minute to stretch."""
    return saved(
        folder,
        "robots_hexagon",
        network={"agents": count, "edges": [[j, j + 1] for j in range(1, count)]},
        initial_states=[[0, j] for j in range(count)],
        formation=[[0.5 * j * j, j] for j in range(count)],
        robot={"headings": [0] * count, "sensor_timeout": 5},
        gains={"K_u": "[-0.1 0; 0 -0.1]", "K_phi": "[-0.02 0; 0 -0.02]"},
        cost={"budget": 1e9},
        run={"duration": 120, "sample_period": 0.1},
    )


def prefix(number, team="gcsync"):
    return f"/{team}/agent_{number}"


@contextmanager
def driven_pair(folder, reliable=True):
    robots = {prefix(j + 1): (0, j, reliable) for j in range(2)}
    with (
        DriverProcess(robots) as drivers,
        Command("agent", row(folder, 2), "--id=1-2", "--force", "--json") as agents,
    ):
        wait_until(lambda: len(drivers.moving()) == 2)
        yield drivers, agents


@pytest.mark.parametrize(
    ("number", "stall"),
    [
        (signal.SIGKILL, 1.5),
        pytest.param(signal.SIGTERM, 1.5, marks=long),
        pytest.param(signal.SIGTERM, 8, marks=long),  # The agent leaves the rest to its watchdog.
        pytest.param(signal.SIGKILL, 23, marks=long),  # DDS gives the driver up meanwhile.
    ],
)
def test_the_stop_is_repeated_until_a_stalled_driver_has_it(tmp_path, number, stall):
    with driven_pair(tmp_path) as (drivers, agents):
        drivers.stall()
        agents.process.send_signal(number)
        time.sleep(stall)
        assert "was acknowledged" not in agents.stderr
        drivers.resume()
        wait_until(lambda: "agents 1 and 2 was acknowledged" in agents.stderr)
        assert not drivers.moving()


@long
@pytest.mark.parametrize(
    ("reliable", "words", "value"),
    [(True, "not acknowledged in 30 s", "unacknowledged"), (False, "for 10 s", "best_effort")],
)
def test_an_agent_says_that_its_stop_is_unconfirmed(tmp_path, reliable, words, value):
    with driven_pair(tmp_path, reliable) as (drivers, agents):
        drivers.stall()
        if not reliable:
            time.sleep(8)  # The agents end after 5 s, for their stale sensors.
            drivers.resume()
        assert [each["stop"] for each in agents.ends_with(3).json["agents"]] == [value] * 2
        assert words in agents.stderr
        assert reliable or not drivers.moving()


@long
def test_a_recorders_acknowledgement_is_not_the_drivers(tmp_path):
    with Fleet(wheeled()) as fleet, Command("agent", trio(tmp_path, 60), "--id=1-3") as agents:
        recorder = rclpy.create_node("rosbag2_recorder", context=fleet.nodes[0].context)
        recorder.create_subscription(TwistStamped, f"{prefix(1)}/cmd_vel", print, 10)
        fleet.until_driven()
        fleet.nodes[0].destroy_subscription(next(iter(fleet.nodes[0].subscriptions)))
        time.sleep(1)
        agents.process.kill()
        wait_until(lambda: "agents 2 and 3 was acknowledged" in agents.stderr)
        wait_until(lambda: "no driver is left" in agents.stderr)
        recorder.destroy_node()


@long
def test_the_watchdog_ceases_when_a_rejoined_agent_takes_over(tmp_path):
    """The driver is best-effort, so nothing else ends the repeats early."""
    path, drivers = trio(tmp_path, 60), wheeled(command_qos=qos_profile_sensor_data)
    with (
        Fleet(drivers) as fleet,
        Command("agent", path, "--id=1-2"),
        Command("agent", path, "--id=3") as victim,
    ):
        fleet.until_driven()
        victim.process.kill()
        with Command("agent", path, "--id=3", "--rejoin"):
            wait_until(lambda: "a new agent has taken over" in victim.stderr)
            wait_until(lambda: fleet[2].told_to_move)
            stops = len(fleet[2].stops)
            time.sleep(1.5)
            assert len(fleet[2].stops) == stops


@long
def test_an_agent_that_waits_to_rejoin_stops_its_robot(tmp_path):
    """The watchdog has died too, and no team is left to rejoin."""
    path = trio(tmp_path, 60)
    with Fleet(wheeled(stamped=False)) as fleet, Command("agent", path, "--id=1-3") as agents:
        fleet.until_driven()
        agents.process.send_signal(signal.SIGSTOP)
        for watchdog in agents.children():
            os.kill(watchdog, signal.SIGKILL)
        agents.process.kill()
        with Command("agent", path, "--id=3", "--rejoin") as again:
            wait_until(lambda: not fleet[2].told_to_move)
            assert again.process.poll() is None
        assert fleet[0].told_to_move


ROUNDS, KILLS = 10, 10
LONGEST_STALL = 3.0
FORK_AGENTS = """
import os, runpy, sys
import gcsync_agent.agent.safety.avoidance, gcsync_agent.agent.node
import gcsync_agent.robots.ros_link
import gcsync_bringup.commands
count = int(sys.argv.pop(1))
for number in range(1, count + 1):
    if not os.fork():
        sys.argv.append(f"--id={number}")
        runpy.run_module("gcsync_bringup", run_name="__main__")
        sys.exit()
for _ in range(count):
    os.wait()
"""
"""Runs `gcsync` once for each agent. Most of a round's time would go to imports without forks."""


def _kill(pid):
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def _plan_round(chance, drivers, agents):
    """Each kill's time, and for most drivers a stall that overlaps a kill of one of its agents."""
    kills = [chance.uniform(LONGEST_STALL, LONGEST_STALL + 1.5) for _ in agents]
    events = [(at, partial(_kill, pid)) for at, pid in zip(kills, agents, strict=True)]
    for index, driver in enumerate(drivers):
        seconds, kind = chance.uniform(0.6, LONGEST_STALL), chance.random()
        start = kills[2 * index] - chance.uniform(0, 0.3) * seconds
        if kind < 0.7:
            events += [(start, driver.stall), (start + seconds, driver.resume)]
        elif kind < 0.85:
            events.append((start, lambda driver=driver, seconds=seconds: driver.hold(seconds)))
    return sorted(events, key=lambda event: event[0])


@long
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_hundred_kills_leave_no_robot_moving(tmp_path, seed):
    """Each round kills ten agents, each a process. Every third round has best-effort drivers."""
    chance, team = random.Random(seed), f"round_{seed}"
    path, options = row(tmp_path, KILLS), ("--force", f"--namespace=/{team}", "--timeout=80")
    # The agents share one watchdog, as those of one command do.
    environment = os.environ | {"GCSYNC_GUARD": f"gcsync_guard_{os.getpid()}_{seed}"}
    with ExitStack() as stack:
        drivers = []
        for first in range(0, KILLS, 2):
            reliable = seed % 3 != 2 or first % 4 == 2
            robots = {prefix(j + 1, team): (0, j, reliable) for j in (first, first + 1)}
            drivers.append(stack.enter_context(DriverProcess(robots)))
        words = "-c", FORK_AGENTS, KILLS, "agent", path, *options
        parent = stack.enter_context(Command(*words, program=sys.executable, env=environment))
        stack.callback(
            lambda: parent.process.poll() is None and list(map(_kill, parent.children()))
        )
        agents = wait_until(lambda: len(pids := list(parent.children())) == KILLS and pids)

        def moving():
            return set().union(*(driver.moving() for driver in drivers))

        while len(moving()) < KILLS:  # The agents give up by themselves, after their --timeout.
            assert "gave up" not in parent.stderr, parent.stderr
            assert parent.process.poll() is None, parent.stderr
            time.sleep(0.2)
        events = _plan_round(chance, drivers, agents)
        began = time.monotonic() - events[0][0]
        for at, act in events:
            time.sleep(max(began + at - time.monotonic(), 0))
            act()
        # What the drivers hold once the watchdog has finished, they hold for ever.
        wait_until(lambda: parent.stderr.count("The stop command of") >= KILLS)
        time.sleep(0.3)
        assert not moving(), parent.stderr
        # On a loaded host, the watchdog may find a process silent before it finds it dead.
        assert parent.stderr.count("so its watchdog sends") == KILLS, parent.stderr
