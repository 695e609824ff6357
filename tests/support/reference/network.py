"""Independent computations on the whole network, from the paper's equations.

They share no code with gcsync: no modes, no Van Loan exponential and no repeated squaring.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space, solve_discrete_lyapunov


def integrate(s, gains):
    """J_u, J_xphi and the final states, with an ODE solver between the samples."""
    W, (N, n) = s.graph.weights.toarray(), s.initial_states.shape
    x, phi, costs, sent = s.initial_states, np.zeros((N, n)), np.zeros(2), []

    def slope(_, z, u, v):
        x, phi = z[:-2].reshape(2, N, n)
        e = x - s.formation - phi
        apart = e[None] - e[:, None]
        return np.r_[
            (x @ s.A.T + u @ s.B.T).ravel(),
            (phi @ s.A.T + u @ s.B.T + v @ gains.K_phi.T).ravel(),
            np.sum(u @ s.R * u),
            np.sum(W * np.sum(apart @ s.Q * apart, axis=2)),
        ]

    for k in range(s.steps):
        seen = (x - s.formation - phi) @ s.C.T
        sent.append(np.einsum("ji,jip->jp", W, seen[None] - seen[:, None]))
        v = sent[k - s.delay_steps] if k >= s.delay_steps else 0 * seen
        start, held = np.r_[x.ravel(), phi.ravel(), costs], (phi @ gains.K_u.T, v)
        period = (0, s.sample_period)
        z = solve_ivp(slope, period, start, "DOP853", args=held, rtol=1e-11, atol=1e-12).y[:, -1]
        (x, phi), costs = z[:-2].reshape(2, N, n), z[-2:]
    return costs[0], costs[1], x


def whole_system(s, gains, period=None, edge_scale=1.0):
    """F and the stage cost of (φ, e, past v). The common error is taken out at each step."""
    W, (N, n), h = (
        edge_scale * s.graph.weights.toarray(),
        s.initial_states.shape,
        period or s.sample_period,
    )
    L, d, p = np.diag(W.sum(axis=1)) - W, s.delay_steps, s.outputs
    each, z = np.eye(N), np.eye(N * (2 * n + d * p))
    phi, e, *past = np.split(z, N * np.cumsum([n, n, *[p] * d])[:-1])
    vs = [-np.kron(L, s.C) @ e, *past]
    u, pushed = np.kron(each, gains.K_u) @ phi, np.kron(each, gains.K_phi) @ vs[-1]

    def after(t, state, held):
        flow = expm(np.block([[s.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * t)[:n]
        return np.kron(each, flow[:, :n]) @ state + np.kron(each, flow[:, n:]) @ held

    centre = np.kron(each - 1 / N, np.eye(n))
    driven = np.kron(each, s.B) @ u + pushed
    F = np.vstack([after(h, phi, driven), centre @ after(h, e, -pushed), *vs[:-1]])
    pairs = np.kron(np.diag((W + W.T).sum(axis=1)) - W - W.T, s.Q)
    M = h * u.T @ np.kron(each, s.R) @ u
    for node, weight in zip(*np.polynomial.legendre.leggauss(10), strict=True):
        errors = after(h * (node + 1) / 2, e, -pushed)
        M += weight * h / 2 * errors.T @ pairs @ errors
    return F, M


def spectral_radius(s, gains, **changes):
    return np.abs(np.linalg.eigvals(whole_system(s, gains, **changes)[0])).max()


def worst_case(s, gains):
    """The true bound, the initial states that attain it, and the cost of the scenario's own."""
    (N, n), leader = s.initial_states.shape, s.graph.leader
    F, M = whole_system(s, gains)
    P = solve_discrete_lyapunov(F.T, M)[N * n : 2 * N * n, N * n : 2 * N * n]
    across = null_space(np.ones((1, N))) if leader is None else np.delete(np.eye(N), leader, 1)
    U = np.kron(across, np.eye(n))
    values, vectors = np.linalg.eigh(U.T @ P @ U)
    own = (s.initial_states - s.formation).ravel()
    return values[-1] * s.spread, (U @ vectors[:, -1]).reshape(N, n) * s.spread**0.5, own @ P @ own
