"""The conditions that real nodes report: of independent drivers, and of links between hosts."""

import numpy as np
import pytest

from support.commands import gcsync
from support.driver_nodes import Fleet, deployed, trio, wheeled
from support.network_hosts import Hosts
from support.scenarios import saved
from system.test_hosts import PAIRS, run_on

REALTIME = ["--clock=realtime"]


def test_run_and_simulate_observe_the_same_world(tmp_path):
    conditions = {"loss": 0.2, "burst": 3, "latency": 0.005, "input_error": 0.1, "noise": 0.01}
    run = {"sample_period": 0.005, "duration": 2, "delay_steps": 1}
    path = saved(
        tmp_path, "leaderless_published_gains", run=run, conditions=conditions | {"risk": 0.1}
    )
    ran, simulated = (
        gcsync(c, path, "--seed=2", "--force", "--json").json for c in ("run", "simulate")
    )
    assert ran["departures"] == []
    for key in conditions:
        met = ran["observed_conditions"][key]
        assert met == pytest.approx(simulated["observed_conditions"][key], rel=1e-4)
        assert np.all(met)


@pytest.mark.long
def test_drivers_show_their_latency_strength_and_noise_in_real_time(tmp_path):
    drivers = wheeled(latency=0.15, strength=0.8, noise=0.003)
    with Fleet(drivers), deployed(trio(tmp_path, duration=6)) as team:
        met = team.station.ends_with(0).json["observed_conditions"]
    assert met["latency"] == pytest.approx(0.15, abs=0.0501)
    assert met["input_error"] == pytest.approx(0.2, rel=0.2)
    assert met["noise"] == pytest.approx([0.003, 0.003], rel=0.2)


@pytest.mark.long
@pytest.mark.parametrize("robots", [False, True])
def test_a_team_designed_for_a_bad_network_keeps_its_certificate_on_it(tmp_path, robots):
    """The delay is within `delay_steps`, and the loss within the conditions."""
    run = {"sample_period": 0.02, "duration": 10, "delay_steps": 3}
    if robots:
        conditions = {"loss": 0.1, "latency": 0.05, "input_error": 0.1, "noise": 0.001}
        run |= {"sample_period": 0.05, "delay_steps": 1}
        conditions["risk"] = 0.05
        changes = {"design": {"max_input": 0.25, "decay_rate": 0.2}, "robot": {"sensor_timeout": 5}}
        path = saved(tmp_path, "robots_hexagon", run=run, conditions=conditions, **changes)
    else:
        path = saved(tmp_path, "leaderless", run=run, conditions={"loss": 0.1})
    gcsync("design", path, "--out", tmp_path)
    gains = f"--gains={tmp_path}/gains.yaml"
    ids = PAIRS if robots else range(1, 7)
    with Hosts(len(ids) + 1) as hosts:
        hosts.loss, hosts.delay = 0.1, 0.03
        result = run_on(hosts, path, ids, gains, robots=robots, agent_options=REALTIME)
    print(result)
    assert result["observed_conditions"]["loss"] == pytest.approx(0.1, rel=0.2)
    assert result["departures"] == []
    assert (result["certified"], result["verdict"]) == (True, "within budget")


@pytest.mark.long
def test_samples_that_come_late_bring_the_delay_steps_that_would_catch_them(tmp_path):
    path = saved(tmp_path, "clean", run={"sample_period": 0.05, "duration": 3})
    with Hosts(3) as hosts:
        hosts.delay = 0.125
        result = run_on(hosts, path, ["1-2", "3-4"], agent_options=REALTIME)
    print(result)
    assert result["suggested_delay_steps"] == 2
