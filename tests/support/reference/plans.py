"""Teams under a plan, straight from its definition, on the true states.

Of the product it takes only the feedforward. The references follow from that, by the model.
"""

import numpy as np
from scipy.linalg import expm


def flow(A, B, time):
    n, m = B.shape
    return expm(np.block([[A, B], [np.zeros((m, n + m))]]) * time)[:n].T


def play(s, gains, late=0, strength=1.0, plants=None, nodes=6):
    """J_u, J_xphi and J_plan, and x and r by time. `plants` holds each robot's true A, B and C."""
    N, h, W = s.agents, s.sample_period, s.graph.weights.toarray()
    points, weights = np.polynomial.legendre.leggauss(nodes)
    moments = [*(h * (points + 1) / 2), h]
    plants = plants or [(s.A, s.B, s.C)] * N
    true = np.array([[flow(A, B, t) for A, B, _ in plants] for t in moments])
    model = np.array([flow(s.A, np.hstack([s.B, gains.K_phi]), t) for t in moments])
    sensors, late = np.array([C for _, _, C in plants]), np.broadcast_to(late, N)
    feedforward = s.plan.window(0, s.steps)[1].swapaxes(0, 1)

    xs, rs, phi = [s.initial_states], [0 * s.initial_states], 0 * s.initial_states
    sent, commands, costs = [np.zeros((N, s.outputs))] * s.delay_steps, [], np.zeros(3)
    for k, f in enumerate(feedforward):
        seen = np.einsum("jpn,jn->jp", sensors, xs[-1]) - (s.formation + rs[-1] + phi) @ s.C.T
        sent.append(np.einsum("ji,jip->jp", W, seen[None] - seen[:, None]))
        u, v = phi @ gains.K_u.T, sent.pop(0)
        commands.append(u + f)
        acting = strength * np.array(
            [commands[k - d][j] if k >= d else 0 * u[j] for j, d in enumerate(late)]
        )
        x = np.einsum("ja,tjan->tjn", np.hstack([xs[-1], acting]), true)
        r, phis = np.hstack([rs[-1], f, 0 * v]) @ model, np.hstack([phi, u, v]) @ model
        e = (x - s.formation - r - phis)[:-1]
        apart = e[:, None] - e[:, :, None]
        J_xphi = np.einsum("t,ji,tjia,tjia->", weights / 2, W, apart @ s.Q, apart)
        costs += h * np.array([np.sum(u @ s.R * u), J_xphi, np.sum(f @ s.R * f)])
        xs.append(x[-1])
        rs.append(r[-1])
        phi = phis[-1]
    return costs, np.array(xs), np.array(rs)
