"""--stop-over-budget when an agent dies, or its telemetry is held up."""

import numpy as np
import pytest

from gcsync_agent.monitor.run_evaluation import MonitorOptions, RunEvaluation
from support.robot_rig import RobotRig
from support.steered_team import square

PERIOD = 0.05


def gathering(budget):
    """Robots that spend their cost over many seconds, watched by a monitor that may stop them."""
    gains = {"K_u": -0.2 * np.eye(2), "K_phi": -0.05 * np.eye(2)}
    floor = RobotRig(square("base", 14, apart=0.5, cost={"budget": budget}, gains=gains))
    options = MonitorOptions(force=True, timeout=30, fail_fast=False, stop_over_budget=True)
    floor.referee = RunEvaluation(floor.scenario, options, [], floor.host)
    floor.referee.adopt(floor._certificate)
    return floor.until_step(20)


def hold_up_telemetry(floor, index, seconds):
    referee, held = floor.referee, []
    hear = referee.on_telemetry
    referee.on_telemetry = lambda *batch: held.append(batch) if batch[0] == index else hear(*batch)
    floor.wait(seconds)
    referee.on_telemetry = hear
    for batch in held:
        hear(*batch)


def true_costs(floor, dead):
    """The running cost by the rectangle rule, from the drivers' places and the agents' φ."""
    steps = len(floor.seats[0].rows) // 8
    e, u = np.full((2, 4, steps, 2), np.nan)
    for seat in (*floor.seats, dead):
        rows = np.reshape(seat.rows, (-1, 8))[:steps]
        driver = floor.drivers[seat.index]
        times, states = zip(*driver.trajectory, strict=True)
        at = driver.moved_at + PERIOD * (np.arange(len(rows)) - 1)
        places = np.array([np.interp(at, times, axis) for axis in np.array(states).T[:2]]).T
        e[seat.index, : len(rows)] = places - floor.scenario.formation[seat.index] - rows[:, 2:4]
        u[seat.index, : len(rows)] = rows[:, 4:6]
    rates = 2 * np.nansum((e - np.roll(e, 1, axis=0)) ** 2, axis=(0, 2))
    return PERIOD * np.cumsum(rates + np.nansum(u**2, axis=(0, 2)))


def test_the_stop_is_on_time_after_an_agent_has_died():
    unlimited = gathering(1e5)
    dead = unlimited.seats.pop(3)
    unlimited.wait(8)
    costs = true_costs(unlimited, dead)
    assert unlimited.referee.stop_reason is None

    floor = gathering(float(costs[80]))
    del floor.seats[3]
    floor.until(lambda: floor.referee.stop_reason)
    assert 80 <= floor.referee.stop_reason.number <= len(floor.seats[0].sent_at) <= 80 + 20
    assert floor.verdict().within_budget is False


def test_telemetry_that_was_held_up_gives_the_full_cost_and_no_early_stop():
    undisturbed = gathering(1e5)
    undisturbed.wait(8)
    whole = undisturbed.verdict()
    total = whole.J_u + whole.J_xphi
    floor = gathering(1.0001 * total)
    hold_up_telemetry(floor, 1, 8)
    summary = floor.verdict()
    assert (floor.referee.stop_reason, summary.failures) == (None, [])
    assert summary.J_u + summary.J_xphi == pytest.approx(total, rel=1e-12)


def test_cost_that_came_late_counts_when_another_agent_dies():
    def stopped_at(held_for):
        floor = gathering(budget)
        hold_up_telemetry(floor, 1, held_for)
        floor.wait(4 - held_for)
        del floor.seats[3]
        return floor.until(lambda: floor.referee.stop_reason).referee.stop_reason.number

    unlimited = gathering(1e5)
    unlimited.wait(4)
    dead = unlimited.seats.pop(3)
    unlimited.wait(4)
    costs = true_costs(unlimited, dead)
    budget = float(costs[110])
    step = stopped_at(3)
    assert step == stopped_at(0)
    assert costs[step] == pytest.approx(budget, rel=0.03)
