"""A warning about a limit names it, and following its advice removes the warning."""

import re

import numpy as np
import pytest
import yaml

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.simulation.forecast import robot_warnings
from gcsync_design.designer import Request, design

WHEELED = {"kind": "differential_drive", "max_speed": 0.306, "max_turn_rate": 1.9}
ROBOTS = [
    (WHEELED, "robot.max_turn_rate × robot.look_ahead (1.9 × 0.1) allows 0.19 m/s"),
    (WHEELED | {"max_speed": 0.2, "max_turn_rate": 6}, "robot.max_speed allows 0.2 m/s"),
    ({"kind": "holonomic", "max_speed": 0.2}, "robot.max_speed allows 0.2 m/s"),
    ({"kind": "generic", "max_command": [0.9, 0.15]}, "robot.max_command allows 0.15 on input 2"),
]
GAINS = {"K_u": -0.5 * np.eye(2), "K_phi": -3 * np.eye(2)}


def trio(robot, **more):
    return scenario_from_dict(
        {
            "agent": {"A": "zeros(2)", "B": "eye(2)", "C": "eye(2)"},
            "network": {"topology": "ring"},
            "cost": {"Q": 1, "R": 1, "budget": 10},
            "initial_states": [[1.2, 0.3], [-0.7, 1.1], [-0.4, -1.0]],
            "formation": [[0.5, 0], [-0.25, 0.433], [-0.25, -0.433]],
            "robot": robot,
            "run": {"sample_period": 0.1, "duration": 14},
        }
        | more
    )


def saturation(scenario):
    return "".join(w for w in robot_warnings(scenario, scenario.gains) if "saturated" in w)


@pytest.mark.parametrize(("robot", "words"), ROBOTS[:3])
def test_the_advised_limits_are_enough_and_no_more(robot, words):
    warning = saturation(trio(robot, gains=GAINS))
    assert words in warning
    raised = {key: float(v) for key, v in re.findall(r"robot\.(\w+) to (\d+\.?\d*)", warning)}
    assert not saturation(trio(robot | raised, gains=GAINS))
    for key, value in raised.items():
        assert saturation(trio(robot | raised | {key: 0.98 * value}, gains=GAINS))


@pytest.mark.parametrize(
    ("robot", "words"), [ROBOTS[0], *(pytest.param(*r, marks=pytest.mark.long) for r in ROBOTS[1:])]
)
def test_a_design_with_the_advised_max_input_does_not_saturate(robot, words):
    warning = saturation(trio(robot, gains=GAINS))
    assert words in warning
    most = yaml.safe_load(re.search(r"max_input to (\[.*?\]|\d+\.?\d*)", warning)[1])
    again = design(trio(robot, design={"decay_rate": 0.3, "max_input": most}), Request())
    assert again.certified, again.reason
    assert not any("saturated" in note for note in again.warnings)


@pytest.mark.parametrize(("robot", "words"), ROBOTS)
def test_a_leg_that_is_too_fast_names_the_limit_and_a_time_that_does(robot, words):
    (warning,) = trio(robot, plan=[{"at": 0, "takes": 4, "move": [0, 0.8]}]).warnings
    assert words in warning
    takes = float(re.search(r"Let it take (\S+) s", warning)[1])
    assert not trio(robot, plan=[{"at": 0, "takes": takes, "move": [0, 0.8]}]).warnings


@pytest.mark.parametrize(("robot", "words"), [ROBOTS[0], ROBOTS[2]])
def test_a_simulation_that_saturates_names_the_limit_and_values_that_do(robot, words):
    def violations(robot):
        departures = gcsync.simulate(trio(robot | {"keep_apart": 0.2}, gains=GAINS)).departures
        return "".join(departure for departure in departures if "limits cut" in departure)

    violation = violations(robot)
    assert words in violation
    raised = {key: float(v) for key, v in re.findall(r"robot\.(\w+) to (\d+\.?\d*)", violation)}
    assert not violations(robot | raised)
