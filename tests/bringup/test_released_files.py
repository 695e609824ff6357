"""What the first release wrote for a run with a plan, keep_apart and conditions opens whole."""

import json

import numpy as np
import pytest
from yaml import safe_load

import gcsync
from gcsync_bringup.report.sources import read_bag, read_folder
from gcsync_core.results.gains_file import certificate_from_parameters
from support.scenarios import DATA

FOLDER = DATA / "format_1_plan"


def assert_holds(found, saved):
    """Later versions may add fields, at any depth."""
    if isinstance(saved, dict):
        for key, value in saved.items():
            assert_holds(found[key], value)
    elif isinstance(saved, list):
        for pair in zip(found, saved, strict=True):
            assert_holds(*pair)
    else:
        assert found == saved


@pytest.mark.parametrize(
    ("read", "source"), [(read_folder, ""), (read_bag, "bag"), (read_bag, "bag/bag.mcap")]
)
def test_the_run_opens_with_every_saved_value(read, source):
    scenario, summary, history = read(FOLDER / source)
    assert_holds(summary.to_dict(), json.loads((FOLDER / "summary.json").read_text()))
    assert_holds(scenario.to_dict(), json.loads((FOLDER / "scenario.resolved.json").read_text()))
    table = np.genfromtxt(FOLDER / "trajectory.csv", delimiter=",", names=True).reshape(31, 3)

    def columns(*names):
        return np.dstack([table[name] for name in names])

    np.testing.assert_allclose(history.times, 0.1 * np.arange(31))
    np.testing.assert_allclose(history.states, columns("x_1", "x_2"), atol=1e-12)
    np.testing.assert_allclose(history.inputs, columns("u_1", "u_2"), atol=1e-12)
    np.testing.assert_allclose(history.costs, columns("J_u", "J_xphi")[:, 0], atol=1e-12)
    np.testing.assert_allclose(history.references.mean(axis=1)[-1], [0.2, 0], atol=1e-9)
    assert history.costs[-1].sum() == pytest.approx(0.0525703, rel=1e-5)


@pytest.mark.parametrize("name", ["scenario.yaml", "scenario.resolved.json"])
def test_the_scenario_opens_and_its_gains_still_fit_it(name):
    scenario = gcsync.load(FOLDER / name, gains=FOLDER / "gains.yaml")
    assert (len(scenario.plan.legs), scenario.conditions.loss) == (2, 0.1)
    assert scenario.to_dict()["robot"]["keep_apart"] == 0.3
    np.testing.assert_allclose(scenario.gains.K_u, -1.5354 * np.eye(2), atol=1e-4)
    parameters = safe_load((FOLDER / "gains.yaml").read_text())["/**"]["ros__parameters"]
    certificate = certificate_from_parameters(parameters, scenario)
    assert (certificate.certified, certificate.trials) == (True, 5296)
    assert certificate.corner_bound == pytest.approx(0.0481116, rel=1e-5)
