"""What a team and its monitor make of what plants say about their robots."""

import pytest

from gcsync_agent.agent.life_cycle import Ending, Event, Phase
from gcsync_agent.robots.plant import FROZEN_AFTER, PlantError
from gcsync_agent.robots.robot_diagnostics import SKIPPED_READINGS
from gcsync_core.errors import Exit
from gcsync_core.reading.scenario import load_scenario
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.summary import Summary
from gcsync_core.results.text import describe
from support.agent_rig import AgentRig
from support.driver_nodes import trio
from support.scenarios import example


@pytest.fixture
def desk(tmp_path):
    """Three robots in a chain, so 1 and 3 are not neighbours."""
    return AgentRig(load_scenario(trio(tmp_path, duration=2)), realtime=True).watched()


def notes(desk):
    return [seat.plant.notes for seat in desk.seats]


def test_a_team_without_robots_sends_no_notes():
    desk = AgentRig(example("clean", run={"duration": 1})).watched()
    assert (desk.verdict().robots, desk.notes) == ([], {})


def test_a_warning_comes_once_before_the_start_and_stays_in_the_summary(desk):
    second = desk.seats[1]
    second.plant.notes.warn("rate", "it reports at 3 Hz.")
    desk.until(lambda: Phase.RUNNING in desk.phases)
    assert second.said == ["The robot of agent 2: it reports at 3 Hz."]
    desk.until_step(desk.scenario.steps - 2)
    second.plant.notes.warn("rate", "it reports at 2 Hz.")
    second.plant.notes.figures[SKIPPED_READINGS] += 2
    second.plant.notes.figures["latency"] = 0.25
    summary = Summary.from_dict(desk.verdict().to_dict())
    assert len(second.said) == 1
    assert summary.warnings[:2] == [
        "The robot of agent 2: it reports at 2 Hz.",
        "The robot of agent 2: 2 impossible readings were skipped.",
    ]
    assert "reports at 2 Hz" in describe("trio", summary)
    assert summary.robots == [
        {"agent": 1, "skipped_readings": 0},
        {"agent": 2, "skipped_readings": 2, "latency": 0.25},
        {"agent": 3, "skipped_readings": 0},
    ]


def test_different_frames_are_named_before_anything_moves(desk):
    for own, frame in zip(notes(desk), ("world", "world", "map"), strict=True):
        own.common["frame_id"] = frame
    desk.until(lambda: Phase.RUNNING in desk.phases)
    assert any("frame_id" in text for seat in desk.seats for text in seat.said)
    assert "'world' for agents 1 and 2, 'map' for agent 3" in desk.verdict().warnings[0]


def test_robots_that_share_a_topic_are_refused_even_if_they_are_not_neighbours(desk):
    for own, key in zip(notes(desk), "aba", strict=True):
        own.exclusive[key] = "/odom"
    summary = desk.verdict()
    assert summary.failure_causes == ["shared_topic"]
    assert "agent 1 shares /odom with that of agent 3" in summary.failures[0]
    assert summary.exit_status == Exit.FAILED
    assert not any(seat.sent_at for seat in desk.until_ended().seats)


def test_equal_names_and_equal_frames_are_no_cause_for_a_word(desk):
    for own, key in zip(notes(desk), "abc", strict=True):
        own.exclusive[key], own.common["frame_id"] = "/odom", "world"
    assert not desk.verdict().failures
    assert not any(seat.said for seat in desk.seats)


def test_an_agent_that_sends_no_notes_does_not_hold_up_the_start(desk):
    desk.seats[2].send_notes = lambda note: None
    assert not desk.verdict().failures


def test_a_plant_that_refuses_ends_the_waiting_team_with_its_reason(desk):
    def refuse(now):
        raise PlantError(Failure(Cause.SENSOR_NOT_FINITE, what="/pose"))

    desk.seats[2].plant.waiting_for = refuse
    desk.wait(1)
    assert desk.phases == [Phase.STOPPED] * 3
    assert desk.verdict().failures == ["Agent 3 stopped its robot: /pose has a non-finite value."]


def test_a_refusal_waits_for_the_station_that_was_asked_for(tmp_path):
    desk = AgentRig(load_scenario(trio(tmp_path)), realtime=True, wait_for_station=True)
    for own in notes(desk):
        own.exclusive["a"] = "/cmd_vel"
    desk.wait(10)
    assert desk.phases == [Phase.WAITING] * 3
    assert "/cmd_vel" in desk.seats[0].agent.status.detail
    desk.watched().announce(ready=True)
    assert desk.verdict().failure_causes == ["shared_topic"]


@pytest.mark.parametrize("budget", [1e9, 1e-6])
def test_a_faulty_robot_fails_the_run_whatever_its_cost(tmp_path, budget):
    s = load_scenario(trio(tmp_path, duration=2, cost={"budget": budget}))
    desk = AgentRig(s, realtime=True, force=True).watched(force=True).until_step(s.steps // 2)
    desk.seats[0].plant.failure = Failure(Cause.SENSOR_NOT_FINITE, what="/odom")
    summary = desk.verdict()
    assert desk.phases == [Phase.FAILED, Phase.FINISHED, Phase.FINISHED]
    assert summary.within_budget is (None if budget > 1 else False)
    assert summary.exit_status == Exit.FAILED


@pytest.mark.parametrize(("seconds", "drives_on"), [(0.5, True), (FROZEN_AFTER, False)])
def test_an_agent_that_wakes_from_a_freeze_does_not_drive_on(desk, seconds, drives_on):
    desk.until_step(5)
    commands = []
    for seat in desk.seats:
        seat.plant.apply = lambda u: commands.append(u) or u
    desk.host.advance(seconds)
    summary = desk.verdict()
    assert bool(commands) == drives_on
    assert set(summary.failure_causes) == (set() if drives_on else {"froze"})


@pytest.mark.parametrize(
    ("budget", "asked", "stops"), [(1e-3, True, True), (1e-3, False, False), (1e9, True, False)]
)
def test_the_monitor_stops_a_team_over_budget_if_asked(budget, asked, stops):
    s = example("clean", run={"duration": 5}, cost={"budget": budget})
    desk = AgentRig(s, realtime=True, force=True).watched(force=True, stop_over_budget=asked)
    desk.until(lambda: desk.referee.stop_reason or desk.referee.summary)
    assert bool(desk.referee.stop_reason) == stops
    desk.seats[0].agent.end(Ending(Event.STOP, Failure(Cause.STOP_REQUESTED)))
    summary = desk.verdict()
    assert summary.failure_causes == ["over_budget"] * stops
    assert (summary.steps < s.steps / 4) == stops
    assert summary.exit_status == (Exit.SUCCESS if budget > 1 else Exit.NOT_WITHIN_BUDGET)
