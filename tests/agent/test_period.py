import numpy as np
import pytest

import gcsync
from gcsync_agent.agent.period import Period
from gcsync_core.model.protocol import Protocol
from gcsync_core.reading.scenario import scenario_from_dict
from support.scenarios import DATA, random_document


@pytest.mark.parametrize("seed", range(8))
def test_a_period_is_the_protocols(seed):
    s, random = scenario_from_dict(random_document(seed)), np.random.default_rng(seed)
    n, m, p = s.states, s.inputs, s.outputs
    gains = gcsync.Gains(random.normal(size=(m, n)), random.normal(size=(n, p)))
    x, phi, u, y = (random.normal(size=(s.agents, size)) for size in (n, n, m, p))
    law = Protocol(s.model, gains)
    v = law.mismatch(s.graph.laplacian, law.signal(y, phi))
    new_x, new_phi = law.advance_plant(x, u), law.advance_protocol(phi, u, v)
    expected = np.hstack([new_x, new_phi, law.control(new_phi), law.output(new_x), v])
    for j in range(s.agents):
        samples = np.hstack([y, phi])[[j, *s.graph.heard_by(j)]]
        known = (values.tolist() for values in (x[j], phi[j], u[j], samples))
        np.testing.assert_allclose(
            np.hstack(Period(s, j, gains).after(*known)), expected[j], atol=1e-12
        )


def test_samples_cancel_before_a_huge_gain_acts_on_them():
    folder = DATA / "false_certificate"
    s = gcsync.load(folder / "scenario.resolved.json", gains=folder / "gains.yaml")
    own, other = [1e9 + 0.25, 0.0, 0.0], [1e9 + 0.75, 0.0, 0.0]
    expected = Protocol(s.model, s.gains).advance_protocol(
        np.zeros(2), np.zeros(1), np.array([0.5])
    )
    phi = Period(s, 0, s.gains).after([0.0] * 2, [0.0] * 2, [0.0], [own, other])[1]
    np.testing.assert_allclose(phi, expected, rtol=1e-15)
