"""Stale, offset, slow and competing commands on team/cmd_vel, on a hand clock."""

import numpy as np
import pytest

from gcsync_agent.clock import SimulatedClock, as_stamp
from gcsync_agent.station.mission.command_check import Command, CommandCheck
from support.manual_clock import ManualClock

AHEAD, HALT = [0.3, 0, 0, 0, 0, 0], [0.0] * 6


class Station:
    def __init__(self, speed=None):
        """With a `speed`, it follows a simulator that runs at it."""
        self.host, self.speed, self.told, self.numbers = ManualClock(), speed, [], {}
        self.clock, self.simulator_time = SimulatedClock(self.host) if speed else self.host, 50.0
        self.check = CommandCheck(self.clock, self.told.append)
        self.wait(0.1)

    @property
    def time(self):
        return self.simulator_time if self.speed else self.host.wall()

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.host.advance(0.05)
            if self.speed:
                self.simulator_time += 0.05 * self.speed
                self.clock.on_tick(*as_stamp(self.simulator_time))

    def send(self, stamp=0.0, twist=AHEAD, by="joystick", then=0.1):
        self.numbers[by] = self.numbers.get(by, 0) + 1
        obeyed = self.check.admits(Command(twist, stamp, self.numbers[by]), len(self.numbers))
        self.wait(then)
        return obeyed


clocks = pytest.mark.parametrize("speed", [None, 0.3, 3])


@clocks
@pytest.mark.parametrize("offset", [0, 30, -7])
def test_a_command_is_dropped_from_half_a_second_beyond_the_least_lag(speed, offset):
    station = Station(speed)
    assert all(station.send(station.time - offset) for _ in range(20))
    assert [f"steadily {abs(offset)} s" in text for text in station.told] == [True] * bool(offset)
    assert station.send(station.time - offset - 0.45)
    assert not station.send(station.time - offset - 0.7)
    assert not any(station.send(station.time - offset - 30) for _ in range(100))
    assert station.send(station.time - offset)
    assert sum("Stale commands" in text for text in station.told) == 1


@clocks
@pytest.mark.parametrize("stamp", [0.0, 12.5, 1.6e9])
def test_zero_and_constant_stamps_are_obeyed_in_silence(speed, stamp):
    station = Station(speed)
    assert all(station.send(stamp) for _ in range(50))
    assert not station.told


def test_a_relay_that_repeats_its_last_command_is_dropped():
    station = Station()
    for _ in range(5):
        station.send(last := station.time)
    assert [station.send(last, then=0.15) for _ in range(5)] == [True] * 3 + [False] * 2


@pytest.mark.parametrize("speed", [0.3, 3])
def test_stamps_of_the_wall_clock_are_judged_by_it_beside_a_simulator(speed):
    station = Station(speed)
    assert all(station.send(station.host.wall()) for _ in range(50))
    assert not station.told
    assert not station.send(station.host.wall() - 0.6)


def test_clocks_may_drift_apart_for_hours():
    station = Station()
    for tick in range(3000):
        station.host.advance(10)
        assert station.send(station.time - 1e-3 * tick, then=0)


def test_a_restarted_publisher_has_its_own_least_lag():
    station = Station()
    assert all(station.send(station.time) for _ in range(10))
    station.numbers.clear()
    assert all(station.send(station.time - 30) for _ in range(20))


def test_a_backlog_after_a_long_outage_is_dropped():
    station = Station()
    assert all(station.send(station.time) for _ in range(10))
    station.numbers["joystick"] += 500
    assert not station.send(station.time - 3)


@pytest.mark.parametrize("head_start", [0, 3, 40, 1000])
@pytest.mark.parametrize("offset", [2, 30])
def test_each_of_two_publishers_has_its_own_least_lag(head_start, offset):
    station, random = Station(), np.random.default_rng(head_start)
    station.numbers = {"joystick": head_start, "planner": 0}
    for _ in range(100):
        for name, lag in (("joystick", 0), ("planner", offset)):
            if random.random() < 0.1:
                station.numbers[name] += 1
            else:
                assert station.send(station.time - lag, by=name, then=0.05)
    assert not station.send(station.time - offset - 1, by="planner")


def test_a_newcomer_whose_numbers_continue_another_s_is_soon_told_apart():
    station = Station()
    station.numbers, obeyed = {"joystick": 0, "planner": 1}, []
    for _ in range(20):
        assert station.send(station.time)
        obeyed.append(station.send(station.time - 30, by="planner"))
    assert all(obeyed[1:])


@pytest.mark.parametrize("head_start", [0, 1, 1000])
def test_a_second_publisher_of_zeros_gets_a_warning(head_start):
    station = Station()
    station.numbers = {"idle": head_start, "joystick": 0}
    for _ in range(10):
        assert station.send(then=0.05)
        assert station.send(twist=HALT, by="idle", then=0.05)
    assert ["second publisher sends zeros" in text for text in station.told] == [True]


def test_without_sequence_numbers_no_publisher_is_judged_by_another():
    station = Station()
    for _ in range(10):
        for twist, lag in ((AHEAD, 0), (AHEAD, 30), (HALT, 0)):
            assert station.check.admits(Command(twist, station.time - lag), 3)
        station.wait(0.1)
    assert "second publisher" in station.told[0]


def test_a_publisher_s_own_zeros_and_separate_drives_get_no_warning():
    station = Station()
    for _ in range(5):
        station.send()
        station.send(twist=HALT, then=1)
    for _ in range(5):
        station.send(then=10)
    assert not station.told


@pytest.mark.parametrize(
    ("speed", "every", "warns"), [(None, 1, 1), (None, 0.45, 0), (0.3, 1, 0), (4, 0.25, 1)]
)
def test_commands_that_outlast_their_life_on_the_run_s_clock_get_a_warning(speed, every, warns):
    station = Station(speed)
    assert all(station.send(then=every) for _ in range(6))
    assert ["come every 1 s" in text for text in station.told] == [True] * warns
