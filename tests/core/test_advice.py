"""Late, stuck and unsettled teams: the verdict is true, and following the advice cures them."""

import re

import numpy as np
import pytest

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.text import describe
from support.filter_rig import circle, document
from support.robot_rig import RobotRig, off_formation

CORNER = np.array([[0.0, 0, 1], [1, 0, 1], [0, 1, 1]])
WEDGE = [[0.52, 0], [0.07, 0.24], [0.07, -0.24], [-0.33, 0.46], [-0.33, -0.46]]


def parallel(takes):
    """Three drones a metre apart, on a leg that is a little faster than the filter allows."""
    values = document("drone", CORNER, CORNER, takes + 1, pull=0.33)
    return values | {"plan": [{"at": 0, "takes": takes, "move": [1.5, 0, 0]}]}


def simulate(values):
    return gcsync.simulate(scenario_from_dict(values))


def advised(key, text):
    return float(re.search(rf"{key} to (\d+\.?\d*)", text)[1])


@pytest.mark.parametrize("run", [simulate, lambda values: RobotRig(values).verdict()])
def test_robots_that_move_in_parallel_are_delayed_and_not_stuck(run):
    summary = run(parallel(4))
    assert (summary.exit_status, list(summary.stuck)) == (0, [])
    (note,) = (warning for warning in summary.warnings if "delayed" in warning)
    takes = float(re.search(r"leg 1 needs (\S+) s", note)[1])
    assert run(parallel(takes)).avoided_for == 0


def test_a_longer_run_lets_a_delayed_team_catch_up():
    values = parallel(4)
    values["run"]["duration"] = advised("run.duration", " ".join(simulate(values).warnings))
    assert not any("delayed" in warning for warning in simulate(values).warnings)


def test_a_team_that_starts_in_formation_gets_no_share_of_a_zero_bound():
    places = circle(3, 0.5)
    plan = [{"at": 1, "takes": 10, "formation": -places}]
    summary = simulate(document("base", places, places, 25, pull=0.2) | {"plan": plan})
    assert 0.001 < summary.final_disagreement < 0.05
    assert not summary.further_apart
    assert "% above" not in describe("", summary)
    assert any("the bound is zero" in warning for warning in summary.warnings)


def test_a_team_that_really_loses_its_formation_on_a_plan_is_still_told():
    assert simulate(parallel(2)).further_apart


def test_slow_gains_are_named_as_the_cause_and_faster_ones_cure_it():
    starts = [[0.4, 0.4], [0.4, 1.1], [0.4, 1.8], [0.4, 2.5], [1.1, 0.5]]
    limits = {"max_speed": 0.22, "max_turn_rate": 2.84, "keep_apart": 0.22, "size": 0.2}
    values = document("wheeled", starts, WEDGE, 22, pull=0.055, **limits)
    values |= {"assign_places": True, "plan": [{"at": 12, "takes": 8, "move": [0.9, 0]}]}
    slow = simulate(values)
    text = " ".join([*slow.warnings, *slow.failures])
    assert "only 0.055 1/s" in text
    assert "assign_places" not in describe("", slow)
    del values["gains"]
    values["design"] = {"decay_rate": advised("design.decay_rate", text)}
    values["run"]["duration"] = advised("run.duration", text)
    cured = simulate(values)
    assert cured.exit_status == 0
    assert cured.final_disagreement < 0.02


@pytest.mark.parametrize("cure", ["assign_places", "run.duration"])
def test_each_cure_for_a_blocked_crossing_works_on_independent_robots(cure):
    starts = circle(2, 1.5)
    values = document("base", starts, -starts, 4, max_speed=0.4)
    (failure,) = RobotRig(values).verdict().failures
    assert cure in failure
    if cure == "assign_places":
        values[cure] = True
    else:
        values["run"]["duration"] = advised(cure, failure)
    floor = RobotRig(values)
    assert floor.verdict().exit_status == 0
    assert off_formation(floor.scenario, floor.drivers) < 0.02


def test_a_longer_run_is_never_advised_alone_where_it_would_weaken_the_gains():
    starts = circle(2, 1.5)
    values = document("base", starts, -starts, 4, max_speed=0.4)
    del values["gains"]
    short = simulate(values)
    assert advised("design.decay_rate", short.failures[0]) >= 0.9 * short.certificate.decay_rate
