"""Small teams with given gains, for tests of plans."""

import numpy as np

from gcsync_core.reading.scenario import scenario_from_dict

SQUARE = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
LINE = np.array([[1.5, 0], [0.5, 0], [-0.5, 0], [-1.5, 0]])
TOUR = [
    {"at": 1, "takes": 6, "move": [2, 1]},
    {"at": 7, "takes": 5, "turn": "pi/2"},
    {"at": 12, "takes": 6, "formation": LINE.tolist()},
]
ERRANDS = [
    {"at": 0.3, "takes": 1.5, "move": [2, 0]},
    {"at": 2, "takes": 1, "formation": [[3, 0], [0, 0], [-1, 0]]},
]


def _merged(values, changes):
    for key, change in changes.items():
        values[key] = {**values.get(key, {}), **change} if isinstance(change, dict) else change
    return values


def points_document(**changes):
    """Four points in the plane, which gather in a square."""
    values = {
        "agent": {"A": "zeros(2)", "B": "eye(2)", "C": "eye(2)"},
        "network": {"topology": "ring"},
        "cost": {"Q": 1, "R": [[1, 0.2], [0.2, 2]], "budget": 1e4},
        "initial_states": [[1.4, 0.2], [0.1, 1.3], [-1.2, 0.3], [0.3, -1.1]],
        "formation": SQUARE.tolist(),
        "run": {"sample_period": 0.1, "duration": 22},
        "gains": {"K_u": "-eye(2)", "K_phi": "-0.5*eye(2)"},
    }
    return _merged(values, changes)


def carts_document(**changes):
    values = {
        "parameters": {"mass": 1.2, "drag": 0.5, "lens": 1.1},
        "agent": {"A": "[0 1; 0 -drag/mass]", "B": "[0; 1/mass]", "C": "[lens 0]"},
        "network": {"topology": "ring"},
        "cost": {"Q": [[2, 0.3], [0.3, 1]], "R": 0.7, "budget": 1e4},
        "initial_states": [[0.5, 0.2], [1.7, -0.4], [1.1, 0.5]],
        "formation": [[0, 0], [1, 0], [2, 0]],
        "run": {"sample_period": 0.05, "duration": 4},
        "gains": {"K_u": [[-2, -3]], "K_phi": [[-1], [-1]]},
    }
    return _merged(values, changes)


def points(**changes):
    return scenario_from_dict(points_document(**changes))


def carts(**changes):
    return scenario_from_dict(carts_document(**changes))
