"""Every form of the closed loop is the one that the protocol's law steps."""

import decimal
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

from gcsync_core.accounting.cost_accumulator import CostAccumulator
from gcsync_core.model.closed_loop import close_loop
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.simulation.simulator import Simulator
from gcsync_design.certificate.arithmetic.ball import Ball
from gcsync_design.certificate.dynamics.loop import Loop
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.certificate.proof.conditioning import DIGITS
from gcsync_design.certificate.proof.proven_loop import ProvenBlocks, proven_loop_of
from gcsync_design.optimiser.barrier import PERIOD_STRETCH, NominalLoops
from support.scenarios import random_document

STEPS = 12
seeds = pytest.mark.parametrize("seed", range(16))


def case(seed):
    """One-way and two-way graphs, with and without a leader and a delay. Any gains will do."""
    s, random = scenario_from_dict(random_document(seed)), np.random.default_rng(seed)
    shapes = (s.inputs, s.states), (s.states, s.outputs)
    return s, Gains(*(random.normal(size=shape) for shape in shapes))


def source(s, gains):
    return close_loop(Protocol(s, gains), s.delay_steps, np.asarray)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-11 * np.abs(expected).max())


def simulated(s, gains):
    """The first periods of the simulation, and their J_u and J_xphi."""
    periods, ledger = next(Simulator(s, gains).run(STEPS)), CostAccumulator(s, gains, [])
    ledger.add(periods)
    return periods, [ledger.J_u, ledger.J_xphi]


def path(s, F, errors):
    """z at each step, as step by coordinate by state."""
    z = np.zeros((len(errors), len(F) // len(errors)))
    z[:, s.states : 2 * s.states] = errors
    steps = [np.linalg.matrix_power(F, k) @ z.ravel() for k in range(STEPS)]
    return np.reshape(steps, (STEPS, *z.shape))


def cost(Z, M):
    return np.einsum("ki,ij,kj->", Z.reshape(STEPS, -1), M, Z.reshape(STEPS, -1))


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_the_delay_line_gives_silence_and_then_each_value_in_turn(steps):
    line = DelayLine(steps, None)
    assert [line.shift(k) for k in range(6)] == [None] * steps + list(range(6 - steps))


@seeds
def test_the_matrices_step_as_the_simulation_does(seed):
    s, gains = case(seed)
    loop, periods, n = source(s, gains), simulated(s, gains)[0], s.states
    F = np.kron(np.eye(s.agents), loop.own) + np.kron(s.graph.laplacian.toarray(), loop.coupled)
    Z = path(s, F, s.initial_states).swapaxes(0, 1)
    assert_close(Z[..., :n], periods.phi)
    assert_close(Z[..., n : 2 * n], periods.x - periods.phi)
    assert_close(Z @ loop.u.T, periods.u)


@seeds
@pytest.mark.parametrize("precise", [False, True])
def test_the_proofs_terms_are_the_law_and_cost_what_the_ledger_counts(seed, precise):
    s, gains = case(seed)
    with decimal.localcontext(DIGITS):
        terms = proven_loop_of(s, gains, precise).in_doubles()
    loop = source(s, gains)
    assert_close(terms.changes.mid[0] + np.eye(terms.order), loop.own)
    assert_close(terms.changes.mid[1], loop.coupled)

    W = s.graph.weights.toarray()
    pairs = np.diag((W + W.T).sum(axis=1)) - W - W.T
    pieces = ProvenBlocks(Ball(s.graph.laplacian.toarray()), Ball(np.eye(s.agents)), Ball(pairs))
    F = terms.change(pieces).mid + np.eye(s.agents * terms.order)
    Z = path(s, F, s.initial_states)
    costs = [cost(Z, terms.stage(pieces, part).mid) for part in (slice(1), slice(1, None))]
    assert costs == pytest.approx(simulated(s, gains)[1], rel=1e-9)


@seeds
def test_the_gradients_form_is_the_law_with_phi_divided_by_the_laplacian(seed):
    s, gains = case(seed)
    spectrum, loop, law = Spectrum(s), Loop(s), source(s, gains)
    blocks = spectrum.project(spectrum.basis)
    L, F = blocks.L[0], loop.dynamics(gains, blocks)[0]
    on_phi = np.diag(np.arange(loop.order) < s.states) * 1.0
    to_law = np.kron(L, on_phi) + np.kron(np.eye(len(L)), np.eye(loop.order) - on_phi)
    whole = np.kron(np.eye(len(L)), law.own) + np.kron(L, law.coupled)
    assert_close(to_law @ F, whole @ to_law)

    Z = path(s, F, spectrum.basis.T @ s.initial_disagreement)
    costs = [cost(Z, M[0]) for M in loop.stage_costs(gains, blocks)]
    assert costs == pytest.approx(simulated(s, gains)[1], rel=1e-9)


@seeds
def test_the_barrier_and_the_margins_watch_the_laws_diagonal_blocks(seed):
    s, gains = case(seed)
    barrier, n = NominalLoops(s, Spectrum(s)), s.states
    periods = s, replace(s, sample_period=PERIOD_STRETCH * s.sample_period)
    laws, F = [source(each, gains) for each in periods], barrier.matrices(gains)
    for law, each, controller in zip(laws, periods, F[:2], strict=True):
        assert_close(controller, block_diag(law.own[:n, :n], np.zeros((len(law.own) - 2 * n,) * 2)))
        assert_close(Loop(s, each.sample_period).controller(gains), law.own[:n, :n])
    for (value, stretched, _), observer in zip(barrier.active, F[2:], strict=True):
        whole = laws[stretched].own + value * laws[stretched].coupled
        assert not whole[n:, :n].any()
        assert_close(observer, whole[n:, n:])
        assert_close(Loop(periods[stretched]).observer(gains, np.array([value]))[0], whole[n:, n:])


@seeds
def test_a_balls_dot_holds_the_exact_product_and_widens_no_selection(seed):
    random = np.random.default_rng(seed)
    right = Ball(random.normal(size=(4, 3)), 1e-20)
    selection = np.eye(5, 4)[random.integers(5, size=6)]
    assert np.array_equal(Ball(selection).dot(right).rad, selection @ right.rad)
    exact = np.vectorize(Fraction, otypes=[object])
    for left in selection, np.ones((2, 4)), 0.1 * selection, random.normal(size=(2, 4)):
        product = Ball(left).dot(right)
        error = abs(exact(left) @ exact(right.mid) - exact(product.mid))
        assert (error <= exact(product.rad)).all()
    doubtful = Ball(selection, 0.5).dot(right)
    assert (doubtful.rad >= 0.5 * np.abs(right.mid).sum(axis=0)).all()
