import numpy as np
import pytest

from gcsync_agent.agent.life_cycle import Ending, Event, Phase
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.runtime import topics
from support.agent_rig import AgentRig
from support.manual_clock import ManualClock
from support.scenarios import example

SHORT = example("clean", run={"duration": 2})
LONG = example("clean", run={"duration": 30})
BOTH_CLOCKS = pytest.mark.parametrize("realtime", [False, True])


def causes(desk):
    """The causes that agents reported. Each agent must give the sentence of one of them."""
    reported = {str(failure): failure.cause for seat in desk.seats for failure in seat.reported}
    reported[""] = None
    return {reported[seat.agent.status.detail] for seat in desk.seats}


@BOTH_CLOCKS
@pytest.mark.parametrize(("directed", "delay"), [(False, 0), (False, 2), (True, 1)])
def test_a_team_runs_as_it_simulates(realtime, directed, delay):
    s = example("clean", network={"directed": directed}, run={"duration": 2, "delay_steps": delay})
    AgentRig(s, realtime, force=True).until_ended().assert_ran_as_simulated()


def test_nothing_starts_before_the_last_agent_and_the_monitor():
    desk = AgentRig(SHORT, absent=[3], wait_for_station=True)
    desk.wait(5)
    assert desk.seats[0].agent.status.detail == "agent 4"
    desk.add(3)
    desk.wait(5)
    assert desk.seats[0].agent.status.detail == "the monitor"
    assert not any(seat.sent_at for seat in desk.seats)
    desk.announce(ready=True)
    desk.until_ended().assert_ran_as_simulated()


def test_a_lonely_agent_says_for_whom_it_waited_and_leaves():
    desk = AgentRig(SHORT, absent=[0, 2, 3], timeout=7.0)
    desk.wait(6.8)
    assert desk.phases == [Phase.WAITING]
    desk.wait(4)
    assert desk.seats[0].said == ["agent 2 gave up after waiting 7 s for agents 1 and 3"]
    assert desk.seats[0].agent.done


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ({"scenario": example("clean", run={"duration": 3})}, "another scenario"),
        (
            {"scenario": example("clean", run={"duration": 2}, gains={"K_u": [-1, -2]})},
            "other gains",
        ),
        ({"realtime": False}, "another --clock"),
        ({"clock": ManualClock()}, "another use_sim_time"),
    ],
)
def test_an_agent_that_differs_stops_the_team_before_anything_moves(odd, words):
    desk = AgentRig(SHORT, realtime=True, speed=1, absent=[3], force=True)
    desk.add(3, **odd)
    desk.until_ended()
    assert (set(desk.phases), causes(desk)) == ({Phase.STOPPED}, {Cause.DISAGREEMENT})
    assert all(words in seat.said[0] and not seat.sent_at for seat in desk.seats)


@pytest.mark.parametrize("force", [False, True])
def test_a_start_that_the_certificate_does_not_cover_needs_force(force):
    desk = AgentRig(SHORT, force=force)
    desk.seats[2].plant.output = lambda: np.array([1e4])
    desk.until_ended()
    assert set(desk.phases) == {Phase.FINISHED if force else Phase.REFUSED}
    assert all("the certificate covers only" in seat.said[0] for seat in desk.seats)
    assert any(seat.sent_at for seat in desk.seats) == force


def test_a_duplicate_leaves_without_touching_the_robot():
    desk = AgentRig(SHORT, absent=[3])
    desk.wait(1)
    duplicate = desk.add(1)
    desk.until(lambda: duplicate.agent.done)
    assert (duplicate.agent.failure.cause, duplicate.plant.stops) == (Cause.DUPLICATE, 0)
    desk.seats.remove(duplicate)
    desk.add(3)
    desk.until_ended().assert_ran_as_simulated()


def test_a_duplicate_that_a_neighbour_refuses_first_leaves_the_robot_alone():
    desk = AgentRig(LONG, True).until_step(20)
    duplicate = desk.add(3)
    duplicate.agent.on_peer(2, desk.seats[2].agent.status)
    assert duplicate.agent.failure.cause is Cause.CANNOT_REJOIN
    desk.until(lambda: duplicate.agent.done)
    assert duplicate.plant.stops == 0


@BOTH_CLOCKS
def test_the_others_finish_without_a_killed_agent_that_cannot_rejoin(realtime):
    desk = AgentRig(LONG, realtime).until_step(20)
    desk.seats.pop()
    again = desk.add(3)
    desk.until_ended()
    assert desk.phases == [Phase.FINISHED] * 3 + [Phase.FAILED]
    assert again.agent.failure.cause is Cause.CANNOT_REJOIN
    assert list(desk.seats[2].agent.status.lost) == [0, 0]
    desk.until(lambda: again.agent.done)
    assert again.plant.stops > 0


@BOTH_CLOCKS
def test_a_failed_plant_is_stopped_and_ends_only_its_agent(realtime):
    desk = AgentRig(LONG, realtime).until_step(5)
    seat = desk.seats[1]
    seat.plant.failure, sent = Failure(Cause.SENSOR_NOT_FINITE, what="odom"), len(seat.sent_at)
    desk.until_ended()
    assert desk.phases == [Phase.FINISHED, Phase.FAILED, Phase.FINISHED, Phase.FINISHED]
    assert seat.said == ["agent 2 stopped its robot: odom has a non-finite value"]
    assert seat.plant.stops > 1
    assert not realtime or len(seat.sent_at) == sent


def test_a_stop_reaches_the_whole_team_and_the_first_ending_stands():
    desk = AgentRig(LONG, realtime=True).until_step(5)
    desk.seats[3].agent.end(Ending(Event.STOP, Failure(Cause.STOP_REQUESTED)))
    desk.until_ended().seats[0].agent.interrupt(Failure(Cause.INTERRUPTED))
    assert (set(desk.phases), causes(desk)) == ({Phase.STOPPED}, {Cause.STOP_REQUESTED})
    assert all(seat.plant.stops for seat in desk.seats)


@pytest.mark.parametrize(("confirmed", "least", "most"), [(True, 0, 0.2), (False, 4.9, 5.3)])
def test_a_finished_agent_keeps_its_telemetry_for_the_monitor(confirmed, least, most):
    desk = AgentRig(SHORT).until_ended()
    desk.announce(done=confirmed)
    ended = desk.host.steady()
    desk.until(lambda: all(seat.agent.done for seat in desk.seats))
    assert least <= desk.host.steady() - ended <= most


def test_a_leader_stays_within_reach_of_a_listener_that_it_does_not_hear():
    desk = AgentRig(example("clean", network={"directed": True}, run={"duration": 40}), force=True)
    leader, listener = desk.seats[:2]
    listener.plant.has_reading = False
    desk.wait(5)
    assert len(leader.sent_at) == topics.LEAD + 1
    listener.plant.has_reading = True
    desk.until_ended().assert_ran_as_simulated()


def test_real_time_drops_a_lost_sample_and_keeps_its_beat():
    desk = AgentRig(SHORT, realtime=True)
    desk.loses = lambda speaker, listener, step: (speaker, listener, step % 10) == (0, 1, 3)
    seat = desk.until_ended().seats[1]
    assert list(seat.agent.status.lost) == [SHORT.steps // 10, 0]
    due = seat.agent.status.start_time + SHORT.sample_period * np.arange(SHORT.steps)
    np.testing.assert_allclose(np.array(seat.sent_at) - due, 0.0025, atol=0.0026)


def test_a_team_that_stalls_together_catches_up_without_loss():
    desk = AgentRig(SHORT, realtime=True).until_step(10)
    desk.host.advance(0.3)
    desk.until_ended().assert_ran_as_simulated()
    assert all(seat.agent.status.overruns for seat in desk.seats)


@pytest.mark.parametrize("speed", [0.6, 2.5])
def test_periods_follow_simulated_time_through_a_pause(speed):
    desk = AgentRig(SHORT, realtime=True, speed=speed).until_step(30)
    seat, desk.speed = desk.seats[0], 0
    steps, beats = len(seat.sent_at), len(seat.beats)
    desk.wait(15)
    assert len(seat.sent_at) <= steps + 1
    assert len(seat.beats) >= beats + 20
    desk.speed = speed
    desk.until_ended().assert_ran_as_simulated()
    due = seat.agent.status.start_time + SHORT.sample_period * np.arange(SHORT.steps)
    np.testing.assert_allclose(seat.sent_at, due, rtol=0, atol=0.006 * speed)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"speed": 0}, Cause.CLOCK_PAUSED), ({"simulator_time": 0.0}, Cause.CLOCK_JUMPED_BACK)],
)
def test_a_dead_or_reset_simulator_stops_every_robot(change, cause):
    desk = AgentRig(LONG, realtime=True, speed=1, timeout=5.0).until_step(10)
    vars(desk).update(change)
    desk.until_ended()
    assert (set(desk.phases), causes(desk)) == ({Phase.STOPPED}, {cause})
    assert all(seat.plant.stops and len(seat.sent_at) <= 12 for seat in desk.seats)


def test_the_wait_for_a_missing_clock_ends_on_the_steady_one():
    desk = AgentRig(SHORT, realtime=True, speed=0, timeout=2.0).until_ended()
    assert causes(desk) == {Cause.GAVE_UP}
    assert "/clock" in desk.seats[0].said[0]
