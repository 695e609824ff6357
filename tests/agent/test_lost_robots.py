"""Survivors drive round a lost robot that is known to stand, and halt for one that is not."""

import math

import numpy as np
import pytest

import gcsync
from gcsync_agent.agent.life_cycle import Phase
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import scenario_from_dict
from support.filter_rig import KEEP_APART, KINDS, document, scatter
from support.robot_rig import RobotRig, closest

long = pytest.mark.long
SLOW = {"latency": 0.2, "acceleration": 0.5}
STOPS_WITHIN = 0.5
COLUMN = np.array([[0.0, 0], [-1.2, 0], [-0.6, 2]])
"""Robot 2 follows exactly behind robot 1."""


def moving(slots, kind="wheeled", move=(4, 0), takes=20, duration=38, **robot):
    """The scenario file of a team that starts in its slots, and may lose one agent."""
    file = document(kind, slots, slots, duration, pull=1.0, **{"max_speed": 0.6} | robot)
    file["network"] = {"agents": len(slots), "topology": "ring"}
    file["gains"]["K_phi"] = -np.eye(len(move))
    file["plan"] = [{"at": 0, "takes": takes, "move": list(move)}]
    return file | {"conditions": {"lost_agents": 1}}


def off_slots(rig, move, without):
    """The largest distance of a survivor from its own slot, after the move."""
    slots = rig.scenario.formation + move
    return max(math.dist(d.point(), slots[j]) for j, d in enumerate(rig.drivers) if j != without)


def obstacles(seat):
    return seat.agent.parts.features[0]._standing.obstacles


@pytest.mark.parametrize("watchdog", [False, pytest.param(True, marks=long)])
def test_a_survivor_drives_round_a_robot_that_stands_head_on(watchdog):
    keys = {} if watchdog else {"stops_within": STOPS_WITHIN}
    timeout = math.inf if watchdog else STOPS_WITHIN
    rig = RobotRig(moving(COLUMN, **keys), command_timeout=timeout, **SLOW).until_driven(6)
    rig.kill(0, watchdog)
    summary = rig.verdict()
    assert off_slots(rig, (4, 0), without=0) < 0.05
    assert closest(rig.drivers) >= KEEP_APART
    assert summary.closest == pytest.approx(closest(rig.drivers), abs=0.3)
    assert any("robot of agent 1 has stopped" in text for text in summary.warnings) == watchdog
    assert (summary.exit_status, summary.failures) == (0, [])


@long
@pytest.mark.parametrize("seed", range(12))
def test_random_victims_are_covered_by_their_discs_and_the_others_arrive(seed):
    random = np.random.default_rng(seed)
    kind, count = list(KINDS)[seed % 3], int(random.integers(3, 7))
    slots = scatter(random, count, KINDS[kind][1], random.uniform(0.8, 1.2))
    victim, follower = random.choice(count, 2, replace=False)
    way = slots[victim] - slots[follower]
    move = way / np.linalg.norm(way) * 9
    top_speed = float(random.choice([0.5, 1.0]))
    file = moving(slots, kind, move, 40, 70, stops_within=STOPS_WITHIN, max_speed=top_speed)
    rig = RobotRig(file, loss=0.05, command_timeout=STOPS_WITHIN, **SLOW)
    rig.until_driven(random.uniform(2, 18)).kill(victim, watchdog=random.random() < 0.5)
    rig.wait(4)
    for seat in rig.seats:
        (disc,) = obstacles(seat)
        assert math.dist(disc.position[: len(move)], rig.drivers[victim].point()) <= disc.radius
    summary = rig.verdict()
    assert closest(rig.drivers) >= KEEP_APART
    assert off_slots(rig, move, without=victim) < 0.05
    assert (summary.exit_status, summary.failures) == (0, [])


@pytest.mark.parametrize("ends_itself", [False, pytest.param(True, marks=long)])
def test_without_an_acknowledged_stop_the_others_halt_and_name_the_key(ends_itself):
    rig = RobotRig(moving(COLUMN, takes=13, duration=13), command_timeout=1, **SLOW).until_driven(4)
    rig.acknowledges = False
    if ends_itself:
        rig.drivers[0].silent = True
    else:
        rig.kill(0)
    summary = rig.verdict()
    assert not any(driver.told_to_move for driver in rig.drivers[1:])
    assert rig.drivers[1].point()[0] < rig.drivers[0].point()[0] - KEEP_APART
    assert (summary.exit_status, summary.stuck) == (3, [2, 3])
    assert "set robot.stops_within" in summary.failures[-1]
    assert any("robot of agent 1 has stopped" in text for text in summary.warnings)
    assert any("agent 1 is not known to stand" in text for text in rig.seats[-1].said)


def test_an_agent_that_is_only_cut_off_halts_within_its_disc():
    rig = RobotRig(moving(COLUMN, stops_within=0.1), **SLOW).until_driven(4)
    rig.cut = {(0, 1), (1, 0), (0, 2), (2, 0)}
    rig.wait(3)
    (disc,) = obstacles(rig.seats[1])
    assert [driver.told_to_move for driver in rig.drivers] == [False, True, True]
    assert math.dist(disc.position[:2], rig.drivers[0].point()) <= disc.radius
    assert any("no majority" in text for text in rig.seats[0].said)
    rig.cut = set()
    rig.wait(0.5)
    assert rig.drivers[0].told_to_move
    assert not obstacles(rig.seats[1])


@long
def test_a_slot_that_the_lost_robot_covers_is_reported():
    file = moving(COLUMN, move=(2.4, 0), takes=8, duration=16, stops_within=STOPS_WITHIN)
    rig = RobotRig(file, command_timeout=STOPS_WITHIN).until_driven(3.6)
    rig.kill(0)
    simulated = gcsync.simulate(rig.scenario, lose={1: 4}).to_dict()
    for result in (rig.verdict().to_dict(), simulated):
        assert (result["stuck"], result["within_budget"]) == ([2], None)
        assert any("which the lost robot of agent 1 covers" in w for w in result["warnings"])


@long
@pytest.mark.parametrize("spare", [False, True])
def test_the_disc_stays_only_if_another_robot_takes_the_slot(spare):
    file = moving(COLUMN, "base", duration=50, stops_within=STOPS_WITHIN, sensor="pose")
    rig = RobotRig(file, command_timeout=STOPS_WITHIN, mocap=True).until_driven(4)
    rig.kill(0)
    rig.wait(3)
    left_at = rig.drivers[0].point()
    if spare:
        rig.drivers[0].state[:2] = left_at - [2.5, 0]
    seat = rig.add(0, rejoin=True, pose=tuple(rig.drivers[0].state) if spare else None)
    rig.until(lambda: seat.agent.phase is Phase.RUNNING).wait(3)
    assert [len(obstacles(each)) for each in rig.seats] == [spare] * 3
    since = len(rig.drivers[0].trajectory)
    rig.verdict()
    assert off_slots(rig, (4, 0), without=None) < 0.05
    if spare:
        paths = [state[:2] for driver in rig.drivers for _, state in driver.trajectory[since:]]
        assert np.linalg.norm(paths - left_at, axis=1).min() >= KEEP_APART


def test_lock_step_drives_round_a_lost_robot_exactly_as_the_simulation_does():
    file = moving(COLUMN, "base", move=(3, 0), takes=9, duration=20)
    rig = RobotRig(file, realtime=False, options={"lose": ["1@2"]})
    rig.delay = 0.03
    summary, expected = rig.verdict(), gcsync.simulate(rig.scenario, lose={1: 2}).to_dict()
    assert expected["avoided_for"] > 1
    assert off_slots(rig, (3, 0), without=0) < 0.05
    for name in ("J_u", "J_xphi", "closest", "avoided_for"):
        assert getattr(summary, name) == pytest.approx(expected[name], rel=1e-9)


def test_gains_fit_whatever_stops_within_says_but_agents_must_agree_on_it():
    plain, short, slow = (
        scenario_from_dict(moving(COLUMN, **keys))
        for keys in ({}, {"stops_within": 0.5}, {"stops_within": 1})
    )
    assert plain.fingerprint == short.fingerprint == slow.fingerprint == plain.run_fingerprint
    assert scenario_from_dict(short.to_dict()).run_fingerprint == short.run_fingerprint
    rig = RobotRig(short.to_dict())
    rig.kill(2)
    rig.scenario = slow
    rig.add(2)
    assert "another scenario" in rig.verdict().failures[0]


def test_the_design_warns_that_a_loss_would_halt_the_team():
    for keys, warned in (({}, True), ({"stops_within": 0.5}, False)):
        certificate = gcsync.check(
            scenario_from_dict(moving(COLUMN, move=(0.1, 0), takes=1, duration=1, **keys))
        )
        assert any("robot.stops_within" in text for text in certificate.warnings) == warned


def test_stops_within_is_refused_for_a_robot_that_does_not_travel():
    file = gcsync.load("double_integrators").to_dict()
    with pytest.raises(InputError, match=r"stops_within.*only for kinds"):
        scenario_from_dict(file | {"robot": {"kind": "generic", "stops_within": 1}})
