"""Seeded scenarios on which doubles lose the bound, with gains that take no search."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, expm, solve_discrete_are

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from support.scenarios import random_document, random_network


def _decades(random, low, high, size=None):
    return 10 ** random.uniform(low, high, size)


def _modal(random, poles, reached=1.0, shown=1.0):
    """One input and one output, in random coordinates. The weights are the first mode's."""
    n = len(poles)
    T = random.normal(size=(n, n))
    B, C = random.choice([-1, 1], (2, n)) * random.uniform(0.5, 1.5, (2, n))
    B[0], C[0] = reached, shown
    inverse = np.linalg.inv(T)
    return {"A": T * poles @ inverse, "B": T @ B[:, None], "C": C[None] @ inverse}


def _one_growing(random):
    return np.r_[random.uniform(0.05, 0.5), -random.uniform(0.3, 2, random.integers(1, 4))]


def _team(random, plant, period, network=None, delay=None):
    n = len(plant["A"])
    if network is None:
        network = random_network(
            random, int(random.integers(2, 5)), *(random.random(2) < 0.4).tolist()
        )
    if delay is None:
        delay = int(random.choice([0, 0, 1, 3]))
    return {
        "agent": plant,
        "network": network,
        "cost": {"Q": np.eye(n), "R": np.eye(plant["B"].shape[1])},
        "initial_states": random.normal(size=(network["agents"], n)),
        "run": {"sample_period": period, "duration": 4000 * period, "delay_steps": delay},
    }


def ordinary(random):
    return random_document(int(random.integers(2**31)))


def barely_observable(random):
    """Three on a path, at 5 ms."""
    plant = _modal(random, _one_growing(random), shown=_decades(random, -6, -3))
    return _team(random, plant, 0.005, {"agents": 3, "edges": [[1, 2], [2, 3]]}, 0)


def barely_observable_anywhere(random):
    return _team(random, _modal(random, _one_growing(random), shown=_decades(random, -7, -2)), 0.01)


def barely_reachable(random):
    plant = _modal(random, _one_growing(random), reached=_decades(random, -7, -2))
    return _team(random, plant, 0.01)


def stiff(random):
    poles = np.r_[_one_growing(random)[:2], -_decades(random, 3, 8, random.integers(1, 3))]
    return _team(random, _modal(random, poles), 0.02)


def short_period(random):
    return _team(random, _modal(random, _one_growing(random)[:3]), _decades(random, -9, -4))


def near_the_circle(random):
    """A slow mode that the gains leave alone, or an oscillation that they hardly damp."""
    slow = _decades(random, -9, -3)
    if random.random() < 0.5:
        plant = _modal(random, np.r_[-slow, _one_growing(random)[:2]], slow, slow)
    else:
        A = np.array([[0, 1], [-1, 0]]) * random.uniform(1, 20)
        plant = {"A": A, "B": slow * random.normal(size=(2, 1)), "C": random.normal(size=(1, 2))}
    return _team(random, plant, 0.02)


def long_chain(random):
    agents = int(random.integers(6, 17))
    edges = [[j, j + 1, float(random.choice([1, 1, 1.5]))] for j in range(1, agents)]
    leader = 1 if random.random() < 0.5 else None
    network = {"agents": agents, "edges": edges, "directed": True, "leader": leader}
    plant = _modal(random, _one_growing(random)[:2], shown=_decades(random, -2, 0))
    return _team(random, plant, 0.02, network, int(random.integers(2)))


def uneven_weights(random):
    values = _team(random, _modal(random, -random.uniform(1e-4, 1, 2)), 0.02)
    for edge in values["network"]["edges"]:
        edge[2] = float(_decades(random, -9, 2))
    return values


def wide_units(random):
    """`draw` changes its units, after it has found gains in the plain ones."""
    return ordinary(random)


FAMILIES = [
    ordinary,
    barely_observable,
    barely_observable_anywhere,
    barely_reachable,
    wide_units,
    stiff,
    short_period,
    near_the_circle,
    long_chain,
    uneven_weights,
]


def _scenario(values):
    return scenario_from_dict({**values, "cost": {**values["cost"], "budget": 1e30}})


def _riccati(A, B, weight):
    """K that makes A + B K stable, or zero where doubles cannot find one."""
    R = np.eye(B.shape[1])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(A, B, weight * np.eye(len(A)), R)
    except (LinAlgError, ValueError):
        return np.zeros(B.T.shape)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def riccati_gains(s, random):
    """Gains for a period of at least 1 ms, which shorter periods bear too."""
    n, h = s.states, max(s.sample_period, 1e-3)
    A_d, Gamma = np.hsplit(expm(np.block([[s.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * h)[:n], 2)
    sizes = np.sort(np.linalg.eigvals(s.graph.laplacian.toarray()).real)[1:]
    K_u = _riccati(A_d, Gamma @ s.B, _decades(random, -2, 1))
    K_phi = _riccati(A_d.T, h * s.C.T, _decades(random, -3, 0)).T
    return gcsync.Gains(K_u, K_phi / max(sizes[0], sizes[-1] / 10))


def _in_other_units(s, gains, random):
    """The same team, with states whose units span up to 1e12."""
    t = random.permutation(np.geomspace(1e-6, 1e6, s.states) ** random.uniform(0.5, 1))
    A, B, C, Q = t[:, None] * s.A / t, t[:, None] * s.B, s.C / t, s.Q / np.outer(t, t)
    changed = replace(s, A=A, B=B, C=C, Q=Q, initial_states=s.initial_states * t)
    return changed, gcsync.Gains(gains.K_u / t, t[:, None] * gains.K_phi)


def draw(family, seed):
    """A scenario of this family, and gains that are stable more often than not."""
    random = np.random.default_rng([FAMILIES.index(family), seed])
    s = _scenario(family(random))
    gains = riccati_gains(s, random)
    return _in_other_units(s, gains, random) if family is wide_units else (s, gains)
