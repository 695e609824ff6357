"""Trials under a scenario's conditions, straight from their definition.

It shares no code with the product, but for `plant_with`. It steps x and φ as they are, so it
suits runs whose common motion stays moderate, and it integrates the cost by Gauss's rule.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm


@dataclass
class Result:
    cost: np.ndarray
    spread: np.ndarray
    failed: np.ndarray


def trials(scenario, gains, count=1000, seed=0):
    s, c, random = scenario, scenario.conditions, np.random.default_rng(seed)

    def shared_in_every_other(draws):
        draws[::2] = draws[::2, :1]
        return draws

    team, most = (count, s.agents), int(np.ceil(c.latency / s.sample_period - 1e-9))
    late = shared_in_every_other(random.integers(most + 1, size=team))
    strength = shared_in_every_other(
        random.uniform(1 - c.input_error, 1 + c.input_error, (*team, s.inputs))
    )
    factors = {
        name: shared_in_every_other(random.uniform(1 - share, 1 + share, team))
        for name, share in c.tolerance.items()
    }

    def links():
        stay = 1 - 1 / (c.burst or 1 / (1 - c.loss))
        fall = c.loss * (1 - stay) / (1 - c.loss)
        down = random.random((count, s.graph.weights.nnz)) < c.loss
        while True:
            yield ~down
            if c.loss:
                down = random.random(down.shape) < np.where(down, stay, fall)

    return play(s, gains, late, strength, factors, links(), random)


def flow(A, B, time):
    """[x(0); held input] to x(time)."""
    n, m = B.shape
    return expm(np.block([[A, B], [np.zeros((m, n + m))]]) * time)[:n]


def times(matrix, *vectors):
    """`matrix` is one for all, or one per trial and agent."""
    x = np.concatenate(vectors, axis=2)
    if matrix.ndim > 2:
        return np.einsum("tjab,tjb->tja", matrix, x)
    return (x.reshape(-1, x.shape[2]) @ matrix.T).reshape(*x.shape[:2], -1)


@np.errstate(all="ignore")
def play(s, gains, late, strength, factors, links, random=None, nodes=4):
    """Arrays go by trial and agent. `links` yields each step's up[trial, link]."""
    (count, agents), h, noise = late.shape, s.sample_period, s.conditions.noise
    points, weights = np.polynomial.legendre.leggauss(nodes)
    moments = [*(h * (points + 1) / 2), h]

    def body(changes):
        A, B, C = s.plant_with(changes)
        return np.vstack([flow(A, B, t) for t in moments]), C

    plant, sensor = body({})
    if factors:
        nominal = s.parameters.scalars
        bodies = [
            body({name: nominal[name] * drawn[place] for name, drawn in factors.items()})
            for place in np.ndindex(count, agents)
        ]
        plant, sensor = (
            np.reshape(M, (count, agents, *M[0].shape)) for M in zip(*bodies, strict=True)
        )
    protocol = np.vstack([flow(s.A, np.hstack([s.B, gains.K_phi]), t) for t in moments])
    edges = s.graph.weights.tocoo()
    listeners, speakers = edges.row, edges.col
    gather = np.eye(agents)[:, listeners] * edges.data
    weight = np.kron(np.diag(h * weights / 2), s.Q)

    x, phi = np.tile(s.initial_states, (count, 1, 1)), np.zeros((count, agents, s.states))
    commands = np.zeros((late.max() + 1, count, agents, s.inputs))
    in_flight = [np.zeros((count, agents, s.outputs))] * s.delay_steps
    cost, (trial, agent) = np.zeros(count), np.indices(late.shape)
    for k in range(s.steps):
        signal = times(sensor, x) - s.formation @ s.C.T - times(s.C, phi)
        if noise.any():
            signal += noise * random.standard_normal(signal.shape)
        heard = (signal[:, speakers] - signal[:, listeners]) * next(links)[:, :, None]
        in_flight.append(gather @ heard)
        u = commands[k % len(commands)] = times(gains.K_u, phi)
        xs = times(plant, x, strength * commands[(k - late) % len(commands), trial, agent])
        phis = times(protocol, phi, u, in_flight.pop(0))
        e = (xs - phis)[:, :, : -s.states] - np.tile(s.formation, nodes)
        gap = e[:, speakers] - e[:, listeners]
        cost += np.einsum("tla,tla->tl", times(weight, gap), gap) @ edges.data
        cost += h * np.einsum("tja,tja->t", times(s.R, u), u)
        x, phi = xs[:, :, -s.states :], phis[:, :, -s.states :]

    def apart(states):
        z, leader = states - s.formation, s.graph.leader
        return z - (z.mean(axis=1, keepdims=True) if leader is None else z[:, [leader]])

    first, spread = apart(s.initial_states[None]), np.sum(apart(x) ** 2, axis=(1, 2))
    lapses = not first.any() or (noise.any() and np.all(np.abs(first @ s.C.T) <= 10 * noise))
    failed = ~(cost <= s.budget)
    if not lapses:
        failed |= ~(spread <= np.sum(first**2))
    return Result(cost, spread, failed)
