"""Agents that play a world, on a desk."""

import numpy as np
import pytest

from gcsync_core.model.sampling import draw_realisation
from support.agent_rig import AgentRig
from support.reference.carts import EVERYTHING, carts, integrate


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("delay_steps", [0, 2])
def test_agents_and_their_monitor_inject_the_realisation_on_both_clocks(realtime, delay_steps):
    s = carts(EVERYTHING, delay_steps=delay_steps)
    world = draw_realisation(s, 4, realtime)
    summary = (
        AgentRig(s, realtime, realisation=world, force=True)
        .watched(realisation=world, force=True)
        .verdict()
    )
    J_u, J_xphi, final_states, lost = integrate(s, world)
    assert (summary.J_u, summary.J_xphi) == pytest.approx((J_u, J_xphi), rel=1e-7)
    np.testing.assert_allclose(summary.final_states, final_states, atol=1e-9)
    assert sum(link.lost for link in summary.links) == summary.missed_samples == lost > 0
    assert not any(link.rejected for link in summary.links)


def test_agents_inject_nothing_unless_they_are_handed_a_realisation():
    met, plain = (
        AgentRig(carts(conditions), force=True).watched(force=True).verdict()
        for conditions in (EVERYTHING, None)
    )
    assert (met.J_u, met.J_xphi) == pytest.approx((plain.J_u, plain.J_xphi), rel=1e-12)
    assert (met.missed_samples, met.seed) == (0, None)
