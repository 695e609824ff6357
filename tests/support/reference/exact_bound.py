"""The true bound λmax(P) · S of the sampled network, in 96 digits.

It shares no code with gcsync, and takes every double of the scenario and the gains as exact.
The state is (φ, e, past v) of the whole network, with the common error taken out.
"""

import math
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, ctx

BITS = 320
DOUBLINGS = 80
"""A loop that has not died down after 2⁸⁰ periods counts as unstable."""


def _exact(values):
    return np.vectorize(arb, otypes=[object])(np.asarray(values, float))


def _matrix(entries):
    return arb_mat(entries.tolist())


def _entries(matrix):
    return np.array(matrix.tolist(), object)


def _period(A, Q, h):
    """E takes (e, held input) over one period, in which ∫ eᵀ Q e dt is the form W."""
    zero, one = 0 * A, _exact(np.eye(len(A)))
    G, weight = np.block([[A, one], [zero, zero]]), np.block([[Q, zero], [zero, zero]])
    halvings = max(0, math.ceil(math.log2(float(np.abs(G).sum()) * h))) + 8
    t = arb(h) / 2**halvings
    G, term = _matrix(G) * t, _matrix(weight) * t
    E, W, order = G.exp().mid(), term, 1
    while 7 * order < ctx.prec:  # Taylor's series gains 7 bits a term, as |G t| ≤ 2⁻⁸.
        order += 1
        term = (G.transpose() * term + term * G) / order
        W += term
    for _ in range(halvings):
        W, E = (W + E.transpose() * W * E).mid(), (E * E).mid()
    return _entries(E), _entries(W)


def _across(agents, leader):
    """Orthonormal columns that span the starts, so that the spread is their squared length."""
    if leader is not None:
        return _exact(np.delete(np.eye(agents), leader, 1))
    columns = [[1] * k + [-k] + [0] * (agents - k - 1) for k in range(1, agents)]
    return _exact(columns).T / [arb(k * (k + 1)).sqrt() for k in range(1, agents)]


def _network(s, gains, U):
    """F, the stage cost, and the columns of the initial error."""
    A, B, C, Q, R, K_u, K_phi, weights = map(
        _exact, (s.A, s.B, s.C, s.Q, s.R, gains.K_u, gains.K_phi, s.graph.weights.toarray())
    )
    N, n, p, d = len(weights), len(A), len(C), s.delay_steps
    E, W = _period(A, Q, s.sample_period)
    A_d, Gamma = E[:n, :n], E[:n, n:]
    L = np.diag(weights.sum(axis=1)) - weights
    pairs = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T

    def kron(graph, agent):
        return _matrix(np.kron(graph, agent))

    each, sizes = np.eye(N, dtype=int).astype(object), [N * n, (N - 1) * n, *[N * p] * d]
    parts = np.split(np.eye(sum(sizes), dtype=int), np.cumsum(sizes)[:-1])
    phi, e, *past = map(_matrix, parts)
    sent = [-kron(L @ U, C) * e, *past]
    v = sent.pop()
    rows = [
        kron(each, A_d + Gamma @ B @ K_u) * phi + kron(each, Gamma @ K_phi) * v,
        kron(each[1:, 1:], A_d) * e - kron(U.T, Gamma @ K_phi) * v,
        *sent,
    ]
    F = arb_mat([row for block in rows for row in block.tolist()])
    mixed = -e.transpose() * kron(U.T @ pairs, W[:n, n:] @ K_phi) * v
    M = (
        phi.transpose() * kron(each, K_u.T @ R @ K_u) * phi * arb(s.sample_period)
        + e.transpose() * kron(U.T @ pairs @ U, W[:n, :n]) * e
        + v.transpose() * kron(pairs, K_phi.T @ W[n:, n:] @ K_phi) * v
        + mixed
        + mixed.transpose()
    )
    return F.mid(), M.mid(), e.transpose()


def _total(F, P):
    """Σ Fᵏᵀ P Fᵏ, or None if it does not converge."""
    for _ in range(DOUBLINGS):
        size = max(abs(float(entry)) for entry in F.entries())
        if size < 2.0 ** -(ctx.prec // 2):
            return P
        if size > 1e200:
            break
        P, F = (P + F.transpose() * P * F).mid(), (F * F).mid()
    return None


def _top(P):
    """The Rayleigh quotient of the top eigenvector, whose error it squares."""
    scale = max(abs(entry).mid() for entry in P.entries())
    x = _matrix(np.linalg.eigh(_entries(P / scale).astype(float))[1][:, -1:])
    return (x.transpose() * P * x)[0, 0] / (x.transpose() * x)[0, 0]


def true_bound(s, gains, bits=BITS):
    """A Fraction, which compares exactly with a double. Infinity if the network is unstable."""
    with ctx.workprec(bits):
        U = _across(s.agents, s.graph.leader)
        F, M, start = _network(s, gains, U)
        P = _total(F, M)
        if P is None:
            return math.inf
        x = _exact(s.initial_states) - _exact(s.formation)
        spread = np.sum((U.T @ (x - x[s.graph.leader or 0])) ** 2)
        mantissa, exponent = (_top(start.transpose() * P * start) * spread).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
