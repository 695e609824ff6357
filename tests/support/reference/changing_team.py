"""The cost of a team whose graph changes, from the protocol's definition and SciPy alone.

Each plant and protocol state is integrated exactly between samples, for all starts at once.
"""

from collections import deque

import numpy as np
from scipy.linalg import block_diag, expm


def remaining(weights, agents=(), links=()):
    """A matrix of weights without these agents and links."""
    weights = weights.copy()
    weights[list(agents)] = weights[:, list(agents)] = 0
    for one, other in links:
        weights[one, other] = weights[other, one] = 0
    return weights


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


class ChangingTeam:
    def __init__(self, scenario, gains, plant=None, latency=0, gain=1.0, edge_scale=1.0):
        """`plant` is the robots' true (A, B, C). Their commands act `latency` periods late."""
        self.s, self.gains, self.plant = (
            scenario,
            gains,
            plant or (scenario.A, scenario.B, scenario.C),
        )
        self.latency, self.gain, self.edge_scale = latency, gain, edge_scale
        # The state is x, φ and the inputs that are held on each. Van Loan's method gives the cost.
        n = scenario.states
        G = np.block(
            [[block_diag(self.plant[0], scenario.A), np.eye(2 * n)], [np.zeros((2 * n, 4 * n))]]
        )
        error = np.eye(n, 4 * n) - np.eye(n, 4 * n, n)
        both = expm(
            np.block([[-G.T, error.T @ scenario.Q @ error], [0 * G, G]]) * scenario.sample_period
        )
        self.step = both[4 * n :, 4 * n :]
        self.weight = self.step.T @ both[: 4 * n, 4 * n :]

    def worst_cost(self, history):
        """Over all starts of unit spread. `history` has each step's weights and lost agents."""
        s, (_, B, C), n = self.s, self.plant, self.s.states
        leader, everyone = s.graph.leader, np.eye(s.agents)
        starts = everyone - 1 / s.agents if leader is None else np.delete(everyone, leader, axis=1)
        x = np.kron(starts, np.eye(n)).reshape(s.agents, n, -1)
        phi, cost = 0 * x, 0.0
        errors, commands = (
            deque([C @ phi] * s.delay_steps),
            deque([self.gains.K_u @ phi] * self.latency),
        )
        for weights, lost in history:
            u = self.gains.K_u @ phi
            errors.append(-self.edge_scale * np.tensordot(laplacian(weights), C @ x - s.C @ phi, 1))
            commands.append(u)
            into_x = self.gain * B @ commands.popleft()
            into_phi = s.B @ u + self.gains.K_phi @ errors.popleft()
            z = np.concatenate([x, phi, into_x, into_phi], axis=1)
            paid = np.delete(u, list(lost), axis=0)
            pairs = np.tensordot(laplacian(weights + weights.T), self.weight @ z, 1)
            cost += s.sample_period * _products(paid, s.R @ paid) + _products(z, pairs)
            z = self.step @ z
            z[list(lost)] = 0
            # Only differences in x matter, and an unstable plant's common motion would swamp them.
            anchor = next(j for j in (leader, *range(s.agents)) if j is not None and j not in lost)
            x, phi = z[:, :n] - z[anchor, :n], z[:, n : 2 * n]
        return np.linalg.eigvalsh((cost + cost.T) / 2)[-1]


def _products(left, right):
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])
