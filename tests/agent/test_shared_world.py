"""Simulated robots in one world: their physics, their lock-step barrier, and their contacts."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Twist

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.monitor.ground_truth import GroundTruth
from gcsync_agent.simulated.drive import Drive
from gcsync_agent.simulated.kinds import body_for
from gcsync_agent.simulated.lockstep_barrier import COMMAND_TIMEOUT, LockstepBarrier
from gcsync_agent.simulated.shared_world import SharedWorld
from gcsync_bringup.processes import plan
from gcsync_core.results.failure import Failure
from gcsync_core.runtime.settings import Settings
from support.scenarios import holonomic

KINDS = pytest.mark.parametrize(
    ("kind", "n"), [("differential_drive", 2), ("holonomic", 2), ("holonomic", 3)]
)
PERIOD = 0.05


def facing_the_middle(kind, n, indices):
    headings = [math.pi * (1 + j / 2) for j in range(4)]
    scenario = holonomic(n, 4, kind=kind, headings=headings)
    world, bodies = SharedWorld(indices, PERIOD), {j: body_for(scenario, j) for j in indices}
    drives = {j: Drive(body, PERIOD, j, None) for j, body in bodies.items()}
    for j in indices:
        world.admit(j, bodies[j], drives[j])
    return scenario, world, bodies, drives


def ahead(speed):
    twist = Twist()
    twist.linear.x = speed
    return twist


@KINDS
def test_robots_that_do_not_meet_move_as_they_do_alone(kind, n):
    scenario, world, bodies, _ = facing_the_middle(kind, n, [0, 1, 3])
    speeds = {0: 0.4, 1: -0.2, 3: 0.1}
    for _ in range(20):
        world.step({j: ahead(speed) for j, speed in speeds.items()})
    for j, speed in speeds.items():
        alone = body_for(scenario, j)
        alone.command(ahead(speed))
        alone.advance(1.0)
        np.testing.assert_allclose(bodies[j].state(), alone.state(), atol=1e-3)
    assert not any(world.contacts.values())


@KINDS
@pytest.mark.parametrize("realtime", [False, True])
def test_robots_that_meet_head_on_touch_and_do_not_pass(kind, n, realtime):
    scenario, world, bodies, drives = facing_the_middle(kind, n, [0, 1, 3])
    if realtime:
        for j in (1, 3):
            drives[j].command(ahead(0.8))
        world.move_to(3.0)
    else:
        for _ in range(60):
            world.step({1: ahead(0.8), 3: ahead(0.8)})
    lead = scenario.footprint.lead
    assert {j: list(touched) for j, touched in world.contacts.items()} == {0: [], 1: [3], 3: [1]}
    assert world.contacts[1][3] == pytest.approx((2 + lead - 0.09) / 0.8, abs=0.15)
    assert bodies[1].state()[1] + lead > bodies[3].state()[1] - lead


def test_a_period_passes_once_every_robot_has_its_command():
    barrier = LockstepBarrier([0, 2])
    barrier.put(2, "a")
    barrier.put(2, "b")
    assert list(barrier.complete()) == []
    barrier.put(0, "c")
    assert list(barrier.complete()) == [{0: "c", 2: "a"}]


def test_an_agent_that_has_failed_or_is_silent_holds_nobody_up():
    barrier = LockstepBarrier([0, 1, 2])
    assert not barrier.wait(2, 2 * COMMAND_TIMEOUT), "before the start, nobody waits"
    barrier.put(0, "a")
    barrier.on_status(1, SimpleNamespace(phase=Phase.FAILED, start_time=1.0))
    assert not barrier.wait(2, COMMAND_TIMEOUT / 2)
    assert list(barrier.complete()) == []
    assert barrier.wait(2, COMMAND_TIMEOUT / 2)
    assert list(barrier.complete()) == [{0: "a"}]


def test_the_monitor_names_each_pair_once_and_still_takes_the_states():
    truth = GroundTruth(holonomic(2, 4))
    truth.on_message(3, [10.0, 0.5, 0.25, 2, 7.0, 1, 3.0])
    truth.on_message(1, [10.0, 0.0, 0.0, 4, 7.0, math.nan, 1.0, 5, 1.0])
    assert truth.contacts == [Failure.contact(0, 3, 3.0), Failure.contact(1, 3, 7.0)]
    assert truth.correct(np.ones((4, 2)))[2:].tolist() == [[1, 1], [0.5, 0.25]]


def test_robots_that_keep_apart_get_one_process(monkeypatch):
    monkeypatch.setattr(plan.os, "sched_getaffinity", lambda _: set(range(8)))

    def robots(**keys):
        processes = plan.network(holonomic(2, 6, **keys), Settings(scenario=Path("team.yaml")))
        return [process.name for process in processes if process.name.startswith("robot")]

    assert robots(keep_apart=0.3) == ["robot_1-6"]
    assert len(robots()) == 3
