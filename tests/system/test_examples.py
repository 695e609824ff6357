"""The examples of teams that do a job, as a user runs them, and what RViz gets of them."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from visualization_msgs.msg import MarkerArray

from gcsync import load
from support.commands import Command, gcsync
from support.ros_client import Client
from support.scenarios import saved


@pytest.mark.long
@pytest.mark.parametrize(("name", "move"), [("robots_tour", [4.5, 0]), ("drones", [1.5, 0, 1.2])])
def test_the_team_does_its_job_within_its_certificate(name, move):
    result, scenario = gcsync("run", name, "--json").json, load(name)
    assert result["verdict"] == "within budget"
    # The bound is the model's, and the bodies lag a little.
    assert result["J_u"] + result["J_xphi"] == pytest.approx(result["bound"], rel=0.05)
    assert [warning for warning in result["warnings"] if "above the bound" not in warning] == []
    assert result["closest"] > scenario.keep_apart
    shape = next(
        np.array(leg["formation"]) for leg in scenario.to_dict()["plan"] if "formation" in leg
    )
    ends = np.array(result["final_states"])
    np.testing.assert_allclose(np.sort(pdist(ends)), np.sort(pdist(shape)), atol=0.02)
    goal = scenario.initial_states.mean(axis=0) + move + shape.mean(axis=0)
    np.testing.assert_allclose(ends.mean(axis=0), goal, atol=0.02)


def test_markers_show_each_robot_s_planned_way_and_its_goal(tmp_path):
    legs = [{"at": 0, "takes": 20, "move": [2, 1]}, {"at": 20, "takes": 20, "turn": 2}]
    gains = {"K_u": "-0.3*eye(2)", "K_phi": "-eye(2)"}
    path = saved(tmp_path, "robots_hexagon", plan=legs, gains=gains, run={"duration": 400})
    scenario = load(path)
    centre, arms = scenario.initial_states.mean(axis=0) @ [1, 1j], scenario.formation @ [1, 1j]

    def points(group):
        found = [m for array in heard[-1:] for m in array.markers if m.ns == group]
        return np.array([complex(p.x, p.y) for marker in found for p in marker.points])

    with Client() as client, Command("run", path, "--processes=1"):
        heard = client.listen(MarkerArray, "/gcsync/markers")
        client.until(lambda: points("goals").real.sum() > 6 * (centre.real + 0.1))
    ways = points("plan").reshape(6, -1) - centre
    np.testing.assert_allclose(ways[:, 0], arms, atol=1e-3)
    np.testing.assert_allclose(ways[:, 1:-1:2], ways[:, 2::2])
    np.testing.assert_allclose(np.abs(ways[:, 1:] - (2 + 1j)), 1, atol=1e-3)
    assert np.abs(np.diff(ways[:, 1:])).max() < 0.2
    np.testing.assert_allclose(ways[:, -1], 2 + 1j + arms * np.exp(2j), atol=1e-3)
    np.testing.assert_allclose(np.abs(points("goals") - points("goals").mean()), 1, atol=1e-3)
