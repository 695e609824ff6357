import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcsync_agent.clock import SimulatedClock, as_stamp
from gcsync_core.results.failure import Cause
from support.manual_clock import ManualClock


def running(speed=1.0, rate=10, start=0.0):
    """A clock that has heard two steady seconds of ticks."""
    host = ManualClock()
    clock = SimulatedClock(host)
    for tick in range(2 * rate + 1):
        host.advance(1 / rate)
        clock.on_tick(*as_stamp(start + speed * tick / rate))
    return host, clock


@pytest.mark.parametrize("start", [0.0, 1.7e9])
@pytest.mark.parametrize(("speed", "rate"), [(0.6, 1000), (2.5, 10)])
def test_between_ticks_time_goes_on_at_the_simulators_speed(speed, rate, start):
    host, clock = running(speed, rate, start)
    tick, deadline = start + 2 * speed, clock.now() + 3.0
    assert clock.until(deadline) == pytest.approx(3 / speed, rel=1e-4)
    host.advance(0.5 / rate)
    assert clock.shared() - tick == pytest.approx(0.5 * speed / rate, abs=1e-6)
    assert clock.from_shared(tick + 3) == pytest.approx(deadline, abs=1e-6)
    assert clock.stamp() == as_stamp(tick)


def test_a_pause_holds_the_time_within_a_tick_and_is_a_fault_only_past_the_timeout():
    host, clock = running()
    host.advance(15)
    assert clock.shared() == pytest.approx(2.1)
    assert clock.until(clock.now() + 0.01) == math.inf
    assert clock.fault(since=0, timeout=16) is None
    assert clock.fault(since=0, timeout=14).cause is Cause.CLOCK_PAUSED
    clock.on_tick(2, 0)  # Some simulators repeat their time while paused.
    assert clock.paused
    clock.on_tick(*as_stamp(2.1))
    assert clock.fault(since=0, timeout=14) is None


def test_a_jump_back_is_a_fault_only_for_a_run_that_had_begun():
    host, clock = running(start=50.0)
    began = host.steady()
    host.advance(0.1)
    clock.on_tick(0, 0)
    failure = clock.fault(began, timeout=60)
    assert (failure.cause, failure.number) == (Cause.CLOCK_JUMPED_BACK, 52)
    assert clock.stamp() == (0, 0)
    assert clock.fault(host.steady() + 0.1, timeout=60) is None


def test_a_run_waits_until_the_clock_advances():
    clock = SimulatedClock(ManualClock())
    assert "use_sim_time" in clock.waiting_for()
    clock.on_tick(0, 0)
    assert "paused" in clock.waiting_for()
    clock.on_tick(0, 1000)
    assert clock.waiting_for() is None


@given(st.lists(st.tuples(st.floats(0, 3), st.integers(0, 20)), max_size=30))
def test_the_runs_time_never_goes_back(ticks):
    host = ManualClock()
    clock, times = SimulatedClock(host), []
    for wait, second in ticks:
        host.advance(wait)
        times.append(clock.now())
        clock.on_tick(second, 0)
        times.append(clock.now())
        assert clock.until(times[-1] + 1) > 0
    assert times == sorted(times)
