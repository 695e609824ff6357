"""The simulator under a topology and a reference that change, and its Monte Carlo copy."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gcsync_core.accounting.cost_accumulator import CostAccumulator
from gcsync_core.model.reference import ReferenceSource, Setpoint
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.simulation.monte_carlo import batch as kernel
from gcsync_core.simulation.simulator import Simulator
from support.reference.losing_team import run_losing_team

RING = np.roll(np.eye(4), 1, axis=1) + np.roll(np.eye(4), -1, axis=1)
STAR = np.array([[0, 2, 1, 3], [2, 0, 0, 0], [1, 0, 0, 0], [3, 0, 0, 0.0]])
COMPLETE = 1 - np.eye(4)
DWELL, CUT, MENDED, LOST = 5, 3, 12, 17


def team(**sections):
    return scenario_from_dict(
        {
            "name": "switching",
            "agent": {"A": [[0, 1], [-1, 0]], "B": [[0], [1]], "C": [[1, 0]]},
            "network": {"agents": 4, "adjacency": COMPLETE.tolist()},
            "cost": {"Q": [[2, 0], [0, 1]], "R": [[0.5]], "budget": 1000},
            "initial_states": [[1, 0], [-2, 1], [0.5, -1], [3, 2]],
            "run": {"sample_period": 0.05, "duration": 1.5, "delay_steps": 2},
            "gains": {"K_u": [[-1, -2]], "K_phi": [[-0.6], [-0.2]]},
        }
        | sections
    )


def weights_at(step):
    W = (RING, STAR)[step // DWELL % 2].copy()
    if CUT <= step < MENDED:
        W[0, 1] = W[1, 0] = 0
    if step >= LOST:
        W[2], W[:, 2] = 0, 0
    return W


def integrate(s, realisation):
    """J_u, J_xphi and the final states, from an ODE solver and dense matrices."""
    K, z = s.gains, np.concatenate([[0, 0], s.initial_states.ravel(), np.zeros(8)])
    links = realisation.links(realisation.everyone) if realisation else None
    waiting = [np.zeros((4, 1))] * s.delay_steps

    def rates(_, z, u, v, W, present):
        x, phi = z[2:].reshape(2, 4, 2)
        apart = (x - phi)[:, None] - (x - phi)
        costs = np.sum((u @ s.R * u)[present]), np.einsum("ij,ijk,kl,ijl", W, apart, s.Q, apart)
        moves = x @ s.A.T + u @ s.B.T, phi @ s.A.T + u @ s.B.T + v @ K.K_phi.T
        return np.concatenate([costs, np.ravel(moves)])

    for step in range(s.steps):
        (x, phi), W, delivered = z[2:].reshape(2, 4, 2), weights_at(step), COMPLETE.copy()
        if links:
            delivered[RING + STAR > 0] = next(links)
        used, signals = W * delivered, (x - phi) @ s.C.T
        waiting.append(used @ signals - used.sum(axis=1)[:, None] * signals)
        present = np.array([True, True, step < LOST, True])
        held = phi @ K.K_u.T * present[:, None], waiting.pop(0), W, present
        z = solve_ivp(rates, (0, s.sample_period), z, args=held, rtol=1e-11, atol=1e-13).y[:, -1]
    return z[0], z[1], z[2:10].reshape(4, 2)


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize("seed", [None, 3])
def test_switching_graphs_a_cut_link_and_a_lost_agent_match_an_ode_solver(batch, seed):
    graphs = [{"adjacency": W.tolist()} for W in (RING, STAR)]
    s = team(network={"graphs": graphs, "dwell": 0.05 * DWELL}, conditions={"loss": 0.3})
    realisation = draw_realisation(s, seed)
    topology = s.new_topology()
    topology.set_link(0, 1, CUT, up=False)
    topology.set_link(0, 1, MENDED, up=True)
    costs = CostAccumulator(s, s.gains, [], realisation, topology)
    for periods in Simulator(s, s.gains, realisation, topology=topology).run(batch):
        costs.add(periods)
        if costs.steps == 14:
            topology.set_agent(2, LOST, present=False)
    J_u, J_xphi, final_states = integrate(s, realisation)
    assert (costs.J_u, costs.J_xphi) == pytest.approx((J_u, J_xphi), rel=1e-9)
    np.testing.assert_allclose(periods.x[:, -1], final_states, atol=1e-9)


class Push(ReferenceSource):
    """A unit force on the oscillator from rest, under which r = (1 − cos t, sin t)."""

    def add_to(self, total, step, feedback):
        t = 0.05 * (step - 10)
        r = np.tile([1 - np.cos(t), np.sin(t)], (4, 1))
        return Setpoint(r, np.ones((4, 1)), 0 * r)


@pytest.mark.parametrize("seed", [None, 0])
def test_a_reference_that_begins_within_a_batch_moves_the_team_by_its_own_motion(seed):
    s = team(conditions={"loss": 0})
    pushed = Simulator(s, s.gains, draw_realisation(s, seed))
    pushed.reference.switch(10, [Push()])
    moved = next(pushed.run(s.steps)).x - next(Simulator(s, s.gains).run(s.steps)).x
    t = 0.05 * np.maximum(np.arange(s.steps) - 10, 0)
    np.testing.assert_allclose(moved, [np.column_stack([1 - np.cos(t), np.sin(t)])] * 4, atol=1e-12)


def test_a_batch_ends_at_the_first_state_that_overflows():
    s = team()
    gains = replace(s.gains, K_u=1e20 * s.gains.K_u)
    with np.errstate(all="ignore"):
        sizes = np.abs(next(Simulator(s, gains).run(s.steps)).x).max(axis=(0, 2))
    assert sizes[:-1].max() < 1e120 <= sizes[-1]


@pytest.mark.parametrize("seed", range(3))
def test_the_monte_carlo_kernel_costs_what_the_simulator_does(seed, monkeypatch):
    s = team(conditions={"loss": 0.3, "burst": 2, "latency": 0.15, "input_error": 0.3})
    realisation = draw_realisation(s, seed)
    costs = CostAccumulator(s, s.gains, [], realisation)
    for periods in Simulator(s, s.gains, realisation).run(8):
        costs.add(periods)

    # The first of the kernel's two trials gets the realisation's robots and lost samples.
    batches, links = kernel.Batches(s, s.conditions, s.gains), realisation.links(range(4))
    batches.size, robots = 2, realisation.robots.rows(np.repeat(np.arange(4), 2))
    chains = SimpleNamespace(advance=lambda n: np.repeat([next(links) for _ in range(n)], 2, 1))
    monkeypatch.setattr(kernel, "draw_robots", lambda *_: robots)
    monkeypatch.setattr(kernel, "LinkChains", lambda *_: chains)
    *_, outcomes = batches.run((0, 0))
    assert outcomes.cost[0] == pytest.approx(costs.total, rel=1e-10)
    final = periods.x[:, -1]
    assert outcomes.spread[0] == pytest.approx(np.sum((final - final.mean(axis=0)) ** 2), rel=1e-10)


@pytest.mark.parametrize("leader", [{}, {"leader": 1}])
@pytest.mark.parametrize("tolerance", [{}, {"tolerance": {"k": 1e-12}}])
def test_the_kernel_costs_what_the_simulator_does_under_drawn_changes(
    leader, tolerance, monkeypatch
):
    graphs = [{"adjacency": W.tolist()} for W in (RING + 2 * COMPLETE, STAR + COMPLETE)]
    s = team(
        parameters={"k": 0.5},
        agent={"A": "[0 1; k 0]", "B": [[0], [1]], "C": [[1, 0]]},
        network={"graphs": graphs, "dwell": 0.05 * DWELL} | leader,
        conditions={"loss": 0, "lost_agents": 1, "lost_links": 1} | tolerance,
    )
    seen, advance_to = [], kernel.DrawnChanges.advance_to

    def recording(changes, step):
        advance_to(changes, step)
        seen.append((changes.link_weights, changes.present))

    monkeypatch.setattr(kernel.DrawnChanges, "advance_to", recording)
    batches = kernel.Batches(s, s.conditions, s.gains)
    batches.size = 16
    *_, outcomes = batches.run((0, 0))
    weights, present = map(np.array, zip(*seen, strict=True))
    assert set((~present[-1]).sum(axis=0)) == {0, 1}
    assert present[:, 0].all() == bool(leader)
    links, links_down, first_graphs = s.graph.weights.nonzero(), set(), set()
    for trial in range(batches.size):
        W = np.zeros((s.steps, 4, 4))
        W[:, links[0], links[1]] = weights[..., trial]
        here = present[..., trial]
        lose = {j: here[:, j].sum() for j in range(4) if not here[-1, j]}
        J_u, J_xphi, x = run_losing_team(s, W, 1, lose, {})
        x = x[here[-1]] - (x[0] if leader else x[here[-1]].mean(axis=0))
        assert outcomes.cost[trial] == pytest.approx(J_u + J_xphi, rel=1e-9)
        assert outcomes.spread[trial] == pytest.approx(np.sum(x**2), rel=1e-9)
        among = (W[-1] + W[-1].T)[here[-1]][:, here[-1]]
        links_down.add(np.count_nonzero(among + np.eye(len(among)) == 0) // 2)
        first_graphs.add(W[0].max())
    assert (links_down, first_graphs) == ({0, 1}, {3, 4})


def test_the_disagreement_cost_is_not_swamped_when_only_the_protocol_state_diverges():
    """The error x − φ does not depend on K_u, so J_xphi is that of any stable K_u, or less."""
    s, totals = team(run={"sample_period": 0.05, "duration": 20}), []
    for gains in s.gains, replace(s.gains, K_u=-5 * s.gains.K_u):
        costs = CostAccumulator(s, gains, [])
        for periods in Simulator(s, gains).run(100):
            costs.add(periods)
        totals.append(costs.J_xphi)
    assert np.abs(periods.x).max() > 1e50
    assert totals[1] < 10 * totals[0]
