"""`robot.drift` and `positions_from`, judged by the true positions of drivers that drift."""

import numpy as np
import pytest
import yaml

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.model.safety.odometry import Odometer
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.text import describe
from support.odometry_faults import Drifting
from support.robot_rig import RobotRig, closest
from support.scenarios import ROOT

KEEP_APART, SPACING = 0.3, 0.3 + 2 * 0.1 + 0.015


def abreast(without=(), robot=None, **changes):
    file = yaml.safe_load((ROOT / "tests/data/odometry_drifts.yaml").read_text()) | changes
    file["robot"] = {k: v for k, v in file["robot"].items() if k not in without} | (robot or {})
    return file


def drifting(file, degrees=(-0.4, 1.0, 0.0), **options):
    rig = RobotRig(file, wheeled=Drifting, **options)
    for driver, rate in zip(rig.drivers, degrees, strict=True):
        driver.degrees_per_metre = rate
    return rig


def text_of(result):
    return " ".join(describe("team", result).split())


def test_without_the_key_the_summary_says_that_it_rests_on_odometry():
    rig = drifting(abreast(without=["drift"]))
    summary = rig.verdict()
    assert closest(rig.drivers) < KEEP_APART < 0.85 < summary.closest
    assert (summary.exit_status, summary.to_dict()["positions_from"]) == (0, "odometry")
    assert "from odometry" in text_of(summary)
    assert "Set robot.drift" in text_of(summary)


@pytest.mark.parametrize(
    "options", [{}, {"realtime": False}, {"latency": 0.2, "acceleration": 0.5, "loss": 0.1}]
)
def test_the_whole_team_stops_before_it_may_be_too_close(options):
    rig = drifting(abreast(), **options)
    summary = rig.verdict()
    assert (summary.exit_status, set(summary.failure_causes)) == (3, {"drift_limit"})
    assert closest(rig.drivers) >= KEEP_APART
    if options.get("realtime", True):
        assert not any(driver.told_to_move for driver in rig.drivers)
    farthest = max(driver.state[0] - driver.start[0] for driver in rig.drivers)
    assert farthest == pytest.approx(2.15, abs=0.2)
    assert summary.position_uncertainty == pytest.approx(0.08 * farthest, abs=0.02)


def test_the_design_says_how_far_the_team_can_go_and_the_simulation_stops_there():
    scenario = scenario_from_dict(abreast())
    design, run = gcsync.design(scenario), gcsync.simulate(scenario).to_dict()
    assert design.longest_travel == pytest.approx((0.9 - SPACING) / (2 * 0.08) - 0.25)
    assert "can travel 2.15 m" in text_of(design)
    assert "certified, but robot.drift is predicted to stop the team" in text_of(design)
    assert (run["failure_causes"], run["within_budget"]) == (["drift_limit"], None)
    assert run["positions_from"] == "ground_truth"
    assert run["steps"] * 0.1 == pytest.approx(design.drift_stop_at)
    assert run["final_states"][1][0] == pytest.approx(design.longest_travel, abs=0.05)


def test_a_formation_that_is_wide_enough_arrives():
    wide = [[0, 2.6], [0, 0], [0, -2.6]]
    rig = drifting(abreast(initial_states=wide, formation=wide))
    assert rig.verdict().exit_status == 0
    assert rig.drivers[2].point()[0] == pytest.approx(8, abs=0.05)


def test_a_later_formation_that_is_too_tight_stops_the_team_before_it_closes_up():
    wide, tight = ([[0, gap], [0, 0], [0, -gap]] for gap in (2, 0.7))
    plan = [{"at": 0, "takes": 15, "move": [3, 0]}, {"at": 16, "takes": 10, "formation": tight}]
    file = abreast(initial_states=wide, formation=wide, plan=plan)
    run = gcsync.simulate(scenario_from_dict(file)).to_dict()
    assert run["failure_causes"] == ["drift_limit"]
    assert run["steps"] == pytest.approx(160, abs=1)


def test_robots_that_pass_each_other_keep_the_grown_margin():
    starts = np.array([[3, 0], [-3, 0]])
    pair = {"network": {"agents": 2, "edges": [[1, 2]]}, "cost": {"Q": 1, "R": 1, "budget": 1e4}}
    file = abreast(robot={"kind": "holonomic"}, initial_states=starts, formation=-starts, **pair)
    del file["plan"]
    file = scenario_from_dict(file).to_dict()
    rig = RobotRig(file, latency=0.2, acceleration=0.5)
    assert rig.verdict().failures == []
    # They meet after at least 2.5 m each.
    assert closest(rig.drivers) >= KEEP_APART + 2 * 0.08 * 2.5
    assert gcsync.simulate(rig.scenario).to_dict()["closest"] >= KEEP_APART + 2 * 0.08 * 2.5


def test_without_keep_apart_the_team_drives_on_and_is_warned():
    rig = drifting(abreast(without=["keep_apart"]))
    summary = rig.verdict()
    assert (summary.exit_status, summary.failures) == (0, [])
    assert summary.position_uncertainty == pytest.approx(0.64, abs=0.02)
    assert any("may overlap" in warning for warning in summary.warnings)
    assert "nothing stops the team" in text_of(gcsync.design(rig.scenario))


def test_a_sensor_in_the_common_frame_is_named_and_needs_no_caveat():
    run = {"sample_period": 0.1, "duration": 1}
    file = abreast(without=["drift"], robot={"sensor": "pose"}, run=run)
    del file["plan"]
    summary = RobotRig(file, mocap=True).verdict()
    assert summary.positions_from == "pose"
    assert "odometry" not in text_of(summary)


@pytest.mark.parametrize(
    ("robot", "words"),
    [({"drift": 8}, "0.08"), ({"drift": -0.1}, "from 0 to"), ({"sensor": "pose"}, "odometry")],
)
def test_a_drift_that_makes_no_sense_is_refused(robot, words):
    with pytest.raises(InputError, match=f"robot.drift.*{words}"):
        scenario_from_dict(abreast(robot=robot))


def test_the_key_is_saved_and_agents_must_agree_on_it():
    scenario = scenario_from_dict(abreast())
    assert scenario_from_dict(scenario.to_dict()).robot.drift == 0.08
    assert scenario.fingerprint != scenario_from_dict(abreast(without=["drift"])).fingerprint


def test_an_odometer_measures_a_circle_and_not_the_noise_at_rest():
    scenario = scenario_from_dict(abreast())
    circling, resting = Odometer(scenario.robot_config()), Odometer(scenario.robot_config())
    for angle in np.linspace(0, 2 * np.pi, 1000):
        circling.add((np.cos(angle), np.sin(angle)))
    for position in np.random.default_rng(0).normal(0, 0.005, (10_000, 2)).tolist():
        resting.add(position)
    assert circling.travelled == pytest.approx(2 * np.pi, rel=1e-3)
    assert resting.travelled < 0.05
