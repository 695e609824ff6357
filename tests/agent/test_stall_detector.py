"""A process that freezes, one that is overloaded, and one that waits to rejoin."""

import math

import pytest

from gcsync_agent.agent.life_cycle import Phase
from gcsync_agent.ros.watchdog_link import WatchdogLink
from gcsync_core.reading.scenario import load_scenario
from gcsync_core.results.failure import Cause
from support.agent_rig import AgentRig
from support.driver_nodes import trio
from support.manual_clock import ManualClock


@pytest.fixture
def desk(tmp_path):
    scenario = load_scenario(trio(tmp_path, duration=20))
    return AgentRig(scenario, realtime=True, force=True, rejoin=True).until_step(5)


@pytest.mark.parametrize(("seconds", "ends"), [(1.2, False), (2.5, True)])
def test_steps_without_housekeeping_are_overload_and_no_freeze(desk, seconds, ends):
    desk._next_tick = math.inf
    desk.wait(seconds)
    for seat in desk.seats:
        assert "The host cannot keep up" in seat.said[0]
        assert seat.agent.phase is (Phase.FAILED if ends else Phase.RUNNING)
        assert not ends or seat.agent.failure.cause is Cause.OVERLOADED


def test_a_short_freeze_is_not_called_overload(desk):
    desk._next_tick = desk.host.steady() + 1.7
    desk.host.advance(1.5)
    desk.wait(1)
    assert not any(seat.said for seat in desk.seats)


def test_commands_alone_keep_the_guard_informed(monkeypatch):
    clock, beats = ManualClock(), []
    monkeypatch.setattr("gcsync_agent.ros.watchdog_link.packets", lambda _: ())
    monkeypatch.setattr("gcsync_agent.ros.watchdog_link.send", lambda _, **beat: beats.append(beat))
    link = WatchdogLink(clock, "/team", [])
    link._connection, link._orders = object(), {0: None}
    for _ in range(10):
        clock.advance(0.19)
        assert link.may_drive(0)
    assert [beat["driving"] for beat in beats] == [[0]] * 10


def test_a_rejoining_agent_stops_its_robot_before_it_drives_and_not_after(desk):
    desk.seats.pop()
    again = desk.add(2)
    desk.until(lambda: again.sent_at)
    stops = again.plant.stops
    desk.wait(5)
    assert again.plant.stops == stops > 0
