"""The reference scenarios, variants of them, and random ones."""

import json
from pathlib import Path

import numpy as np
import yaml

from gcsync_core.reading.scenario import scenario_from_dict

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())
PUBLISHED = ["leaderless_published_gains", "leader_following_published_gains"]


def document(name, /, **changes):
    """An example as a dict. A dict among the changes is merged into its section."""
    path = DATA / "inputs" / "clean.yaml" if name == "clean" else ROOT / "config" / f"{name}.yaml"
    values = yaml.safe_load(path.read_text())
    for key, change in changes.items():
        values[key] = {**values.get(key, {}), **change} if isinstance(change, dict) else change
    return values


def example(name, **changes):
    return scenario_from_dict(document(name, **changes))


def saved(folder, name, /, file="scenario.yaml", **changes):
    path = folder / file
    path.write_text(yaml.safe_dump(document(name, **changes)))
    return path


def holonomic_document(dimensions, agents=3, period=0.05, **robot):
    """Robots on a circle of 2 m, whose formation is that circle turned by half a turn."""
    angles, eye = np.arange(agents) * 2 * np.pi / agents, f"eye({dimensions})"
    places = np.column_stack([2 * np.cos(angles), 2 * np.sin(angles), np.ones(agents)])
    return {
        "agent": {"A": f"zeros({dimensions})", "B": eye, "C": eye},
        "network": {"agents": agents, "topology": "ring"},
        "cost": {"Q": 1, "R": 1, "budget": 1e5},
        "initial_states": places[:, :dimensions].tolist(),
        "formation": (-places[:, :dimensions]).tolist(),
        "robot": {"kind": "holonomic", "headings": (angles + 0.5).tolist(), **robot},
        "run": {"sample_period": period, "duration": 10},
    }


def holonomic(dimensions, agents=3, period=0.05, **robot):
    return scenario_from_dict(holonomic_document(dimensions, agents, period, **robot))


def random_network(random, agents, directed, leader):
    """A random spanning tree from agent 1, and as many random edges again."""
    pairs = {(int(random.integers(1, j)), j) for j in range(2, agents + 1)}
    for _ in range(agents):
        i, j = (int(k) + 1 for k in random.choice(agents, 2, replace=False))
        pairs.add((i, j) if directed else (min(i, j), max(i, j)))
    edges = [[i, j, round(random.uniform(0.5, 1.5), 2)] for i, j in sorted(pairs)]
    return {"agents": agents, "edges": edges, "directed": directed, "leader": 1 if leader else None}


def random_document(seed):
    """A random plant that is mildly unstable, on a random graph, with a random period and delay."""
    random = np.random.default_rng(seed)
    n, agents = int(random.integers(1, 4)), int(random.integers(2, 7))
    m, p = random.integers(1, n + 1, 2)
    A = random.normal(size=(n, n))
    A -= (np.linalg.eigvals(A).real.max() - random.uniform(-0.2, 0.15)) * np.eye(n)
    Q, R = (M @ M.T + 0.2 * np.eye(len(M)) for M in (random.normal(size=(k, k)) for k in (n, m)))
    return {
        "agent": {"A": A, "B": random.normal(size=(n, m)), "C": random.normal(size=(p, n))},
        "network": random_network(random, agents, bool(seed % 2), seed % 4 >= 2),
        "cost": {"Q": Q, "R": R, "budget": 1e9},
        "initial_states": random.normal(size=(agents, n)),
        "run": {
            "sample_period": float(random.choice([0.02, 0.05, 0.1])),
            "duration": 50,
            "delay_steps": int(random.integers(0, 4)),
        },
        "design": {"decay_rate": 0.25},
    }
