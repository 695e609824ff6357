"""Carts under conditions, and their run in a given world by an ODE solver."""

import numpy as np
from scipy.integrate import solve_ivp

from gcsync_core.reading.scenario import scenario_from_dict

NOMINAL = {"drag": 0.8, "gain": 1.0, "mass": 2.0}
EVERYTHING = {
    "loss": 0.2,
    "burst": 3,
    "latency": 0.1,
    "input_error": 0.2,
    "noise": [0.01, 0.03],
    "tolerance": {"drag": 0.3, "gain": 0.02, "mass": 0.2},
    "risk": 0.5,
}


def carts_document(conditions, agents=4, delay_steps=1, duration=2, **sections):
    """They keep a formation on a ring with one-way chords."""
    ring = [[j + 1, (j + 1) % agents + 1, 1 + j % 3 / 4] for j in range(agents)]
    edges = [*ring, *([b, a, 0.7] for a, b, _ in ring[::2])]
    return {
        "parameters": dict(NOMINAL),
        "agent": {
            "A": "[0 1; 0 -drag/mass]",
            "B": "[0.2 0; 1/mass 0.4]",
            "C": "[gain 0; 0 1]",
        },
        "network": {"agents": agents, "directed": True, "edges": edges},
        "cost": {"Q": [[2, 0.3], [0.3, 1]], "R": [[1, 0.1], [0.1, 0.5]], "budget": 1e5},
        "initial_states": np.random.default_rng(1).normal(size=(agents, 2)).tolist(),
        "formation": [[j / 2, 0] for j in range(agents)],
        "run": {"sample_period": 0.05, "duration": duration, "delay_steps": delay_steps},
        "gains": {"K_u": [[-1, -1], [-0.5, -1]], "K_phi": [[-0.8, 0], [0, -0.8]]},
        **({} if conditions is None else {"conditions": conditions}),
        **sections,
    }


def carts(conditions, **changes):
    return scenario_from_dict(carts_document(conditions, **changes))


def cart(drag, gain, mass):
    return [[0, 1], [0, -drag / mass]], [[0.2, 0], [1 / mass, 0.4]], [[gain, 0], [0, 1]]


def integrate(s, world):
    """J_u, J_xphi, the final states and the number of lost samples. Only the draws are shared."""
    robots = world.robots
    names, W, K = sorted(s.conditions.tolerance), s.graph.weights.toarray(), s.gains
    true = [{n: NOMINAL[n] * f for n, f in zip(names, row, strict=True)} for row in robots.factors]
    A, B, C = map(np.array, zip(*(cart(**NOMINAL | values) for values in true), strict=True))
    noises, links = world.noise(world.everyone), world.links(world.everyone)

    def rates(_, z, u, acting, v):
        x, phi = z[2:].reshape(2, s.agents, -1)
        apart = (x - s.formation - phi)[:, None] - (x - s.formation - phi)
        costs = np.einsum("ja,ab,jb", u, s.R, u), np.einsum("ji,jia,ab,jib", W, apart, s.Q, apart)
        dx = np.einsum("jab,jb->ja", A, x) + np.einsum("jab,jb->ja", B, acting)
        return np.concatenate([costs, dx, phi @ s.A.T + u @ s.B.T + v @ K.K_phi.T], axis=None)

    z = np.concatenate([[0, 0], s.initial_states, 0 * s.initial_states], axis=None)
    commands, mismatches, lost = [], [np.zeros((s.agents, s.outputs))] * s.delay_steps, []
    for k in range(s.steps):
        x, phi = z[2:].reshape(2, s.agents, -1)
        signals = np.einsum("jab,jb->ja", C, x) + next(noises) - (s.formation + phi) @ s.C.T
        up, heard = next(links), W.copy()
        heard[W > 0] *= up
        lost.append(np.sum(~up))
        mismatches.append(heard @ signals - heard.sum(axis=1)[:, None] * signals)
        commands.append(u := phi @ K.K_u.T)
        late = [
            commands[k - n][j] if k >= n else 0 * u[j] for j, n in enumerate(robots.latency_steps)
        ]
        held = u, robots.actuator_gain * late, mismatches[k]
        z = solve_ivp(rates, (0, s.sample_period), z, args=held, rtol=1e-11, atol=1e-13).y[:, -1]
    final_states = z[2:].reshape(2, s.agents, -1)[0]
    return z[0], z[1], final_states, sum(lost[: s.steps - s.delay_steps])
