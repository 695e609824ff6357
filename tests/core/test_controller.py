"""One agent's controller and linear plant, against the protocol's equations for the whole team."""

import numpy as np
import pytest

import gcsync
from gcsync_core.model.controller import Controller
from gcsync_core.model.plant import LinearPlant
from gcsync_core.model.protocol import Protocol
from gcsync_core.reading.scenario import scenario_from_dict
from support.scenarios import DATA, random_document


def controller_of(scenario, index, gains):
    weights = list(scenario.graph.senders_to(index).values())
    controller = Controller(scenario.model, gains, len(weights))
    controller.set_weights(weights)
    return controller


@pytest.mark.parametrize("seed", range(8))
def test_a_step_is_the_protocols(seed):
    s, random = scenario_from_dict(random_document(seed)), np.random.default_rng(seed)
    n, m, p = s.states, s.inputs, s.outputs
    gains = gcsync.Gains(random.normal(size=(m, n)), random.normal(size=(n, p)))
    x, phi, u, y = (random.normal(size=(s.agents, size)) for size in (n, n, m, p))
    law = Protocol(s.model, gains)
    v = law.mismatch(s.graph.laplacian, law.signal(y, phi))
    new_x, new_phi = law.advance_plant(x, u), law.advance_protocol(phi, u, v)
    expected = np.hstack([new_x, new_phi, law.control(new_phi), law.output(new_x), v])
    for j in range(s.agents):
        samples = np.hstack([y, phi])[[j, *s.graph.senders_to(j)]]
        controller, plant = controller_of(s, j, gains), LinearPlant(s.model, x[j])
        plant.apply(u[j])
        acted = controller.update([*phi[j], *u[j]], samples.tolist())
        found = plant.state(), controller.phi, controller.u, plant.output(), acted
        np.testing.assert_allclose(np.hstack(found), expected[j], atol=1e-12)


def test_samples_cancel_before_a_huge_gain_acts_on_them():
    folder = DATA / "false_certificate"
    s = gcsync.load(folder / "scenario.resolved.json", gains=folder / "gains.yaml")
    own, other = [1e9 + 0.25, 0.0, 0.0], [1e9 + 0.75, 0.0, 0.0]
    law, controller = Protocol(s.model, s.gains), controller_of(s, 0, s.gains)
    controller.update([0.0] * 3, [own, other])
    expected = law.advance_protocol(np.zeros(2), np.zeros(1), np.array([0.5]))
    np.testing.assert_allclose(controller.phi, expected, rtol=1e-15)
