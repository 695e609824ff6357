"""The protocol stepped agent by agent, with no code of the product."""

import numpy as np
from scipy.linalg import expm


def share_left(s, gains):
    """√(S at the end / S at the start). The common motion is taken out at each step."""
    W, n, leader = s.graph.weights, s.states, s.graph.leader
    held = expm(np.block([[s.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * s.sample_period)
    A_d, Gamma, degrees = held[:n, :n], held[:n, n:], np.asarray(W.sum(axis=1))

    def apart(x):
        return x - (x.mean(axis=0) if leader is None else x[leader])

    x = first = apart(s.initial_states - s.formation)
    phi, sent = np.zeros_like(x), [np.zeros((s.agents, s.outputs))] * s.delay_steps
    for _ in range(s.steps):
        signal = (phi - x) @ s.C.T
        sent.append(degrees * signal - W @ signal)
        pushed, v = phi @ gains.K_u.T @ s.B.T, sent.pop(0)
        x = apart(x @ A_d.T + pushed @ Gamma.T)
        phi = phi @ A_d.T + (pushed + v @ gains.K_phi.T) @ Gamma.T
    return np.linalg.norm(x) / np.linalg.norm(first)
