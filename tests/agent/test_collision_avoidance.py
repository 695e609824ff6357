"""Agents that keep apart, on the independent drivers and a clock that the test moves."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from gcsync_msgs.msg import Position, Track
from rclpy.serialization import deserialize_message, serialize_message

import gcsync
from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.monitor.tracks import Tracks
from gcsync_agent.ros.position_codec import DRIVING, STOPPED, PositionReport, decode, encode
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics
from support.filter_rig import KEEP_APART, document
from support.robot_rig import RobotRig, centres, closest, least_distance, off_formation, swap

long = pytest.mark.long
SLOW = {"latency": 0.2, "acceleration": 0.5}
FIX = PositionReport(3, 77, 2**40, -0.25, 0.02, (1.0, -2.0, 3.0), (0.1, 0.2, -0.3), 0.5, DRIVING)


def pair(duration=10, kind="base", **robot):
    """Two robots that head straight for each other, from 3 m."""
    starts = np.array([[1.5, 0], [-1.5, 0]])
    return document(kind, starts, -starts, duration, **{"max_speed": 0.4} | robot)


def test_the_codec_agrees_with_rclpy():
    message = Position(**FIX._asdict())
    assert decode(serialize_message(message)) == FIX
    assert deserialize_message(encode(FIX), Position) == message


@pytest.mark.parametrize(
    "change",
    [
        {"place": (0.0, math.nan, 0.0)},
        {"push": (math.inf, 0.0, 0.0)},
        {"stamp": math.nan},
        {"age": -1.0},
        {"radius": -1.0},
        {"phase": 3},
    ],
)
def test_a_position_that_no_agent_sends_is_dropped(change):
    assert decode(encode(FIX._replace(**change))) is None
    assert decode(encode(FIX)[:-9]) is None


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("wheeled", 4),
        *(pytest.param(*case, marks=long) for case in [("wheeled", 6), ("wheeled", 12)]),
        *(pytest.param(*case, marks=long) for case in [("base", 6), ("drone", 4)]),
    ],
)
def test_late_robots_swap_across_a_circle_while_a_tenth_of_all_messages_is_lost(kind, count):
    rig = RobotRig(swap(count, kind, duration=14 + 3 * count), loss=0.1, **SLOW)
    summary = rig.verdict()
    assert (summary.exit_status, summary.failures) == (0, [])
    assert closest(rig.drivers) >= KEEP_APART
    assert off_formation(rig.scenario, rig.drivers) < 0.02
    assert summary.closest == pytest.approx(closest(rig.drivers), abs=0.02)
    assert 1 < summary.avoided_for < rig.scenario.duration
    assert any(text.startswith("Avoidance changed") for text in summary.departures)


def test_lock_step_agrees_with_the_simulation_however_late_positions_come():
    rig = RobotRig(swap(3, "base", duration=6), realtime=False)
    rig.delay = 0.06
    summary, expected = rig.verdict(), gcsync.simulate(rig.scenario).to_dict()
    assert expected["avoided_for"] > 1
    for name in ("J_u", "J_xphi", "closest", "avoided_for"):
        assert getattr(summary, name) == pytest.approx(expected[name], rel=1e-9)
    np.testing.assert_allclose(centres(rig.drivers), expected["final_states"], atol=1e-9)


@pytest.mark.parametrize(
    "clocks", [{"offsets": [0, 3600]}, pytest.param({"offsets": [0, -4]}, marks=long), {"speed": 2}]
)
def test_hosts_clocks_need_not_agree(clocks):
    rig, plain = (RobotRig(pair(6), rate=50, **each, **SLOW) for each in (clocks, {}))
    assert rig.verdict().avoided_for == pytest.approx(plain.verdict().avoided_for, abs=0.3)
    np.testing.assert_allclose(centres(rig.drivers), centres(plain.drivers), atol=0.05)


def test_nobody_moves_before_everybody_has_every_place():
    rig = RobotRig(swap(4))
    rig.cut = {(0, 2)}  # They are no neighbours in the graph.
    rig.wait(3)
    assert rig.phases == [Phase.WAITING] * 4
    assert rig.seats[2].agent.status.detail == "the position of agent 1"
    rig.cut = set()
    rig.until_driven(0)


def test_a_measured_start_that_is_too_tight_is_refused():
    rig = RobotRig(pair(sensor="pose"), mocap=True)
    rig.drivers[1].state[0] = 1.25
    summary = rig.verdict()
    assert (summary.exit_status, summary.failure_causes) == (3, ["start_too_tight"])
    assert "agents 1 and 2 are 0.25 m apart" in summary.failures[0]
    assert not any(any(told.values) for driver in rig.drivers for told in driver.commands)


@pytest.mark.parametrize("cut", [{(0, 1)}, pytest.param({(0, 1), (1, 0)}, marks=long)])
def test_a_robot_that_is_not_heard_may_be_anywhere(cut):
    rig = RobotRig(pair(22), **SLOW).until_driven(0.5)
    rig.cut = cut
    rig.wait(6)
    assert not rig.drivers[1].told_to_move
    rig.cut = set()
    assert rig.verdict().exit_status == 0
    assert closest(rig.drivers) >= KEEP_APART
    assert off_formation(rig.scenario, rig.drivers) < 0.02


@pytest.mark.parametrize(
    "after", [pytest.param(0.7, marks=long), 2.0, pytest.param(3.0, marks=long)]
)
@pytest.mark.parametrize(
    "fault",
    [
        {"frozen": True},
        {"silent": True},
        {"jump": np.array([0.0, 5.0, 0.0])},
        {"glitches": [math.nan, 4e27] * 500},
        pytest.param({"strength": 0}, marks=long),
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_faulty_robot_stays_an_obstacle_whose_radius_covers_it(fault, after):
    rig = RobotRig(pair(7), **SLOW)
    faulty, seat = rig.drivers[0], rig.seats[0]
    faulty.fault, faulty.fault_after = fault, after
    assert rig.verdict().exit_status == 3
    assert rig.phases == [Phase.FAILED, Phase.FINISHED]
    assert closest(rig.drivers) >= KEEP_APART
    path = np.array([state[:2] for _, state in faulty.trajectory])
    sent = np.array([fix.place[:2] for fix in seat.fixes])
    assert np.linalg.norm(sent[:, None] - path, axis=2).min(axis=1).max() < 1e-9
    (last,) = {fix for fix in seat.fixes if fix.phase == STOPPED}
    assert math.dist(last.place[:2], faulty.point()) <= last.radius < 1.5


@long
def test_the_others_go_round_a_robot_that_was_stopped():
    starts, goals = np.array([[0, 0], [-2, 0], [0, 2.0]]), np.array([[0, 0], [2, 0], [0, 2.0]])
    file = document("base", starts, goals, 25, max_speed=0.4)
    file["network"] = {"agents": 3, "leader": 3, "edges": [[3, 1], [3, 2]], "directed": True}
    rig = RobotRig(file, **SLOW).until_driven(0.2)
    rig.drivers[0].silent = True
    assert rig.verdict().failure_causes == ["sensor_stale"]
    assert closest(rig.drivers) >= KEEP_APART
    assert math.dist(rig.drivers[1].point(), goals[1]) < 0.02


@long
@pytest.mark.parametrize("realtime", [True, False])
def test_a_dead_agent_halts_the_team_until_it_rejoins(realtime):
    rig = RobotRig(pair(30), realtime)
    rig.delay = 0.02
    rig.until_driven(1)
    rig.acknowledges = False
    rig.kill(1, watchdog=True)
    rig.wait(5)
    halted = rig.drivers[0].point()
    rig.wait(1)
    assert rig.phases == [Phase.RUNNING]
    np.testing.assert_array_equal(rig.drivers[0].point(), halted)
    rig.add(1, rejoin=True)
    rig.report(rig.drivers[1])
    summary = rig.verdict()
    assert (summary.rejoined, summary.failures) == ([2], [])
    assert rig.phases == [Phase.FINISHED] * 2
    assert summary.closest >= KEEP_APART
    assert off_formation(rig.scenario, rig.drivers) < 0.02


def test_lock_step_does_not_wait_for_ever_for_a_dead_agent():
    rig = RobotRig(pair(), realtime=False)
    rig.delay = 0.02
    rig.until_driven(0.5).seats.pop()
    assert "lost" in rig.verdict().failure_causes
    assert rig.phases == [Phase.FINISHED]
    assert least_distance(centres(rig.drivers)) >= KEEP_APART


def test_a_duplicate_does_not_speak_for_a_robot():
    rig, plain = (RobotRig(pair(4)).until_driven(1) for _ in range(2))
    near = FIX._replace(agent=2, place=(1.0, 0.0, 0.0))
    for fix in (near, near._replace(phase=STOPPED), near._replace(agent=9)):
        rig.seats[0].agent.receive(topics.POSITIONS, fix)
    assert rig.verdict().J_u == plain.verdict().J_u


def test_a_team_that_is_still_blocked_at_the_end_is_stuck():
    rig = RobotRig(pair(4))
    summary = rig.verdict()
    assert (summary.exit_status, summary.within_budget, summary.stuck) == (3, None, [1, 2])
    assert "block agents 1 and 2" in summary.failures[0]
    assert "block agent 2" in rig.seats[1].said[-1]


def test_there_is_no_success_without_each_agent_s_last_track():
    rig = RobotRig(document("base", np.eye(2), np.eye(2), 1))
    rig.seats[1].send_track = lambda _: None
    summary = rig.verdict()
    assert (summary.exit_status, summary.failure_causes) == (3, ["telemetry_gaps"])


def test_without_the_key_an_overlap_is_a_warning():
    file = pair(8, "wheeled", headings=[0.5, 0.5])
    del file["robot"]["keep_apart"]
    rig = RobotRig(file)
    summary = rig.verdict()
    assert (summary.exit_status, summary.avoided_for, rig.seats[0].fixes) == (0, None, [])
    assert summary.closest == pytest.approx(closest(rig.drivers), abs=0.03)
    assert any("Robots 1 and 2" in text and "overlap" in text for text in summary.warnings)


@pytest.mark.parametrize("seed", range(10))
def test_tracks_in_any_batches_give_the_closest_pair(seed):
    random, scenario = np.random.default_rng(seed), scenario_from_dict(swap(5, "drone", 10))
    paths = random.normal(0, 0.03, (5, 201, 3)).cumsum(axis=1) + scenario.initial_states[:, None]
    ends, sent = [201, 201, 201, *random.integers(1, 201, 2).tolist()], [0] * 5
    tracks = Tracks(scenario, {j: SimpleNamespace(instance=j) for j in range(5)})
    while sent != ends:
        j = int(random.integers(5))
        end = min(sent[j] + int(random.integers(1, 40)), ends[j])
        for instance, rows in ((99, 0 * paths[j]), (j, paths[j])):
            values, ended = rows[sent[j] : end].ravel().tolist(), end == ends[j]
            fields = {"first_step": sent[j], "centres": values, "ended": ended}
            tracks.on_message(Track(agent=j + 1, instance=instance, **fields))
        sent[j], paths[j, ends[j] :] = end, paths[j, ends[j] - 1]
        tracks.count(tracks.ended())
    found = tracks.add_to(Summary("", None, 1.0)).closest
    assert found == pytest.approx(least_distance(paths), rel=1e-12)
