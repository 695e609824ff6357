"""One run of a team that loses agents and links, from the protocol's definition and SciPy alone."""

import numpy as np
from scipy.linalg import block_diag, expm


def run_losing_team(s, graphs, dwell_steps, lose, cut):
    """J_u, J_xphi and each agent's last state. `lose` and `cut` give steps, and index from 0."""
    n, h, K = s.states, s.sample_period, s.gains
    # An agent's state is x, φ, and the inputs that are held on each. Van Loan's method integrates.
    G = np.block([[block_diag(s.A, s.A), np.eye(2 * n)], [np.zeros((2 * n, 4 * n))]])
    error = np.eye(n, 4 * n) - np.eye(n, 4 * n, n)
    both = expm(np.block([[-G.T, error.T @ s.Q @ error], [0 * G, G]]) * h)
    advance = both[4 * n :, 4 * n :]
    weight = advance.T @ both[: 4 * n, 4 * n :]

    x, J_u, J_xphi = s.initial_states - s.formation, 0.0, 0.0
    phi, waiting = 0 * x, [np.zeros((s.agents, s.outputs))] * s.delay_steps
    for step in range(s.steps):
        W = np.array(graphs[step // dwell_steps % len(graphs)], dtype=float)
        present = [j for j in range(s.agents) if step < lose.get(j, np.inf)]
        for i, j in np.ndindex(W.shape):
            broken = min(cut.get((i, j), np.inf), cut.get((j, i), np.inf)) <= step
            W[i, j] *= i in present and j in present and not broken
        signals, u = (x - phi) @ s.C.T, phi @ K.K_u.T
        waiting.append(W @ signals - W.sum(axis=1)[:, None] * signals)
        z = np.hstack([x, phi, u @ s.B.T, u @ s.B.T + waiting.pop(0) @ K.K_phi.T])
        J_u += h * sum(u[j] @ s.R @ u[j] for j in present)
        apart = z[:, None] - z
        J_xphi += np.einsum("ij,ijk,kl,ijl", W, apart, weight, apart)
        x[present], phi[present] = np.hsplit((z @ advance.T)[present, : 2 * n], 2)
    return J_u, J_xphi, x + s.formation
