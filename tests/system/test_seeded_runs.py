"""`run` inject the realisation that `simulate` plays, and `agent` and `station` play none."""

import numpy as np
import pytest
import yaml

from gcsync import load, simulate
from gcsync_bringup.report.sources import read_bag
from support.commands import Command, gcsync
from support.reference.carts import EVERYTHING, carts_document
from support.scenarios import saved


def saved_carts(folder, conditions=EVERYTHING, **changes):
    path = folder / "carts.yaml"
    path.write_text(yaml.safe_dump(carts_document(conditions, **changes)))
    return path


def assert_same(result, expected, accuracy=1e-9):
    for name in ("J_u", "J_xphi"):
        assert result[name] == pytest.approx(getattr(expected, name), rel=accuracy)
    np.testing.assert_allclose(result["final_states"], expected.final_states, atol=accuracy)
    for name in ("missed_samples", "seed", "ideal"):
        assert result[name] == getattr(expected, name)


@pytest.mark.parametrize("processes", [1, pytest.param(5, marks=pytest.mark.long)])
def test_a_seed_gives_the_same_run_however_the_agents_are_spread(tmp_path, processes):
    path = saved_carts(tmp_path, agents=18)
    result = gcsync("run", path, "--seed=3", "--force", "--json", f"--processes={processes}").json
    assert_same(result, simulate(load(path), seed=3))
    assert result["missed_samples"] > 0


def test_simulated_robots_inject_the_realisation_and_the_bag_has_its_costs(tmp_path):
    path = saved_carts(tmp_path, robot={"kind": "generic", "noise": 5, "seed": 9})
    options = "--seed=3", "--force", "--json", "--processes=1", "--record", f"--out={tmp_path}"
    result = gcsync("run", path, *options).json
    assert_same(result, simulate(load(path), seed=3))
    history = read_bag(tmp_path / "bag")[2]
    assert history.costs[-1].sum() == pytest.approx(result["J_u"] + result["J_xphi"])


@pytest.mark.long
def test_arms_in_mujoco_inject_the_realisation(tmp_path):
    conditions = {"latency": 0.02, "input_error": 0.15, "noise": 0.001, "loss": 0.1, "risk": 0.5}
    gains = {"K_u": [[-0.5, -0.3, 0, 0]], "K_phi": [[-1, 0], [0, -1], [0, 0], [0, 0]]}
    changes = {"gains": gains, "run": {"duration": 2}, "cost": {"budget": 1e4}}
    path = saved(tmp_path, "elastic_arms", conditions=conditions, **changes)
    result = gcsync("run", path, "--force", "--json", "--processes=2").json
    assert_same(result, simulate(load(path)), accuracy=1e-4)


@pytest.mark.long
def test_ideal_runs_the_model(tmp_path):
    path = saved_carts(tmp_path, robot={"kind": "generic"})
    result = gcsync("run", path, "--ideal", "--force", "--json", "--processes=1").json
    assert_same(result, simulate(load(path), ideal=True))


@pytest.mark.long
def test_agent_and_station_inject_nothing(tmp_path):
    path = saved_carts(tmp_path)
    with Command("agent", path, "--id=1-4", "--force", "--wait-for-station") as agents:
        result = gcsync("station", path, "--force", "--json").json
        agents.ends_with(0)
    assert_same(result | {"ideal": True}, simulate(load(path), ideal=True))
    assert not result["ideal"]


def test_a_negative_seed_is_refused():
    assert "--seed: give a whole" in gcsync("run", "leaderless", "--seed=-1", status=2).stderr
