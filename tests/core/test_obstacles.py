"""The safety filter at a disc in which a lost robot stands."""

import numpy as np
import pytest

from gcsync_core.model.robots.config import CUSHION
from gcsync_core.model.safety.obstacles import Obstacle, Obstacles
from gcsync_core.model.safety.safety_filter import SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import SeparationRule
from gcsync_core.reading.scenario import scenario_from_dict
from support.filter_rig import circle, document


@pytest.mark.parametrize("kind", ["wheeled", "base"])
def test_a_robot_nears_no_point_of_the_disc_that_is_too_close_already(kind):
    random = np.random.default_rng(0)
    config = scenario_from_dict(document(kind, circle(2, 1), circle(2, 1))).robot_config()
    source = Obstacles(SeparationRule(config))
    for _ in range(200):
        radius = random.uniform(0.05, 1)
        distance = random.uniform(0.1, radius + config.spacing - 2 * CUSHION)
        source.obstacles = [Obstacle(2, (distance, 0.0, 0.0), radius)]
        own = SafetyFilter(config, [SpeedLimits(config), source])
        u, _ = own.filter(random.normal(0, 0.3, 2), (0.0, 0.0, 0.0), random.uniform(-3, 3))
        assert u[0] < 0
        if distance > radius:
            edge = circle(360, radius) + np.array([distance, 0])
            assert (edge[np.linalg.norm(edge, axis=1) < config.spacing] @ u).max() < 1e-9
        else:
            assert u[1] == pytest.approx(0, abs=1e-9)
