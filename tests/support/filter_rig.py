"""Robots that are late, brake slowly and lose messages, around the product's filter alone.

Their kinematics share no code with the product. Each is drawn to its goal, as the protocol draws it
once the team agrees.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from gcsync_core.model.gains import Gains
from gcsync_core.model.safety.deviation import Deviation
from gcsync_core.model.safety.projection import triple
from gcsync_core.model.safety.safety_filter import SafetyFilter, SpeedLimits
from gcsync_core.model.safety.separation import OtherRobot, OtherRobots, SeparationRule
from gcsync_core.reading.scenario import scenario_from_dict

PERIOD, KEEP_APART, LOOK_AHEAD, HALF_TRACK = 0.05, 0.3, 0.1, 0.1
KINDS = {
    "wheeled": ("differential_drive", 2),
    "base": ("holonomic", 2),
    "drone": ("holonomic", 3),
}


def document(kind, starts, goals, duration=60, pull=0.5, **robot):
    count, identity = len(starts), np.eye(KINDS[kind][1])
    return {
        "agent": {"A": 0 * identity, "B": identity, "C": identity},
        "network": {"agents": count, "edges": [[i, i + 1] for i in range(1, count)]},
        "cost": {"Q": 1, "R": 1, "budget": 1e5},
        "initial_states": starts,
        "formation": goals,
        "robot": {"kind": KINDS[kind][0], "keep_apart": KEEP_APART, **robot},
        "run": {"sample_period": PERIOD, "duration": duration},
        "gains": {"K_u": -pull * identity, "K_phi": -4 * identity},
    }


def safety_filter(scenario):
    """A robot's filter, and the constraint source that holds the other robots."""
    config = scenario.robot_config()
    others = OtherRobots(SeparationRule(config))
    return SafetyFilter(config, [SpeedLimits(config), others]), others


def filtered(scenario, u, position, robots, heading=0.0):
    """The result of one step of a new filter."""
    own, others = safety_filter(scenario)
    others.robots = robots
    return own.filter(np.asarray(u), position, heading)


def circle(count, radius, dimensions=2):
    angles = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dimensions]


def scatter(random, count, dimensions, spacing):
    """Places at least `spacing` apart, in a box that has little more room than they need."""
    side, places = 1.5 * spacing * count ** (1 / dimensions), []
    while len(places) < count:
        place = random.uniform(-side / 2, side / 2, dimensions)
        if all(np.linalg.norm(place - other) >= spacing for other in places):
            places.append(place)
        side *= 1.0002
    return np.array(places)


class Bodies:
    def __init__(self, kind, starts, random, braking):
        self.wheeled, self.braking = kind == "wheeled", braking
        self.headings = random.uniform(-np.pi, np.pi, len(starts)) * self.wheeled
        self.centres = starts - LOOK_AHEAD * self.facing() if self.wheeled else starts.copy()
        self.speeds = np.zeros_like(starts)

    def facing(self):
        return np.column_stack([np.cos(self.headings), np.sin(self.headings)])

    def places(self):
        return self.centres + LOOK_AHEAD * self.facing() if self.wheeled else self.centres

    def move(self, commands, dt):
        change, most = commands - self.speeds, self.braking * dt
        if not self.wheeled:
            size = np.linalg.norm(change, axis=1, keepdims=True)
            self.speeds += change * np.minimum(1, most / np.maximum(size, 1e-300))
            self.centres = self.centres + self.speeds * dt
            return
        most = most / np.array([1, HALF_TRACK])
        self.speeds += np.clip(change, -most, most)
        self.headings += self.speeds[:, 1] * dt / 2
        self.centres = self.centres + self.speeds[:, :1] * self.facing() * dt
        self.headings += self.speeds[:, 1] * dt / 2

    def closest(self):
        apart = np.linalg.norm(self.centres[:, None] - self.centres, axis=2)
        return apart[np.triu_indices(len(apart), 1)].min()


@dataclass
class Outcome:
    closest: float
    off: float
    seconds: float
    held: list
    ever_stuck: list


def drive(kind, starts, goals, seed=0, latency=0.2, loss=0.1, braking=0.5, pull=0.5, duration=90):
    """Until all rest within 1 cm of their goals, or for `duration`. News is one period old."""
    random, count = np.random.default_rng(seed), len(starts)
    scenario = scenario_from_dict(document(kind, starts, goals, duration, pull))
    gains = Gains(-pull * np.eye(starts.shape[1]), np.eye(starts.shape[1]))
    filters, sources = zip(*(safety_filter(scenario) for _ in starts), strict=True)
    deviations = [Deviation(PERIOD, gains) for _ in starts]
    bodies, limit = Bodies(kind, starts, random, braking), scenario.robot.settings.limit
    under_way = deque([np.zeros_like(starts)] * round(latency / PERIOD))
    heard = [
        {j: (triple(starts[j].tolist()), 0, (0, 0, 0)) for j in range(count) if j != i}
        for i in range(count)
    ]
    closest, ever_stuck = np.inf, set()
    for step in range(round(duration / PERIOD)):
        places, commands = bodies.places(), []
        points = [triple(place) for place in places.tolist()]
        for i, wanted in enumerate(pull * (goals - places)):
            sources[i].robots = [
                OtherRobot(q, (step - at) * PERIOD, push) for q, at, push in heard[i].values()
            ]
            safe, acted = filters[i].filter(wanted, points[i], bodies.headings[i])
            command, applied = limit(safe, bodies.headings[i], PERIOD)
            deviations[i].add(wanted, applied, acted)
            commands.append(command)
        ever_stuck |= {i for i in range(count) if deviations[i].stuck}
        for i, j in np.argwhere(random.random((count, count)) >= loss).tolist():
            if i != j:
                heard[i][j] = points[j], step, filters[j].push
        under_way.append(np.array(commands))
        bodies.move(under_way.popleft(), PERIOD)
        closest = min(closest, bodies.closest())
        off = np.linalg.norm(goals - bodies.places(), axis=1).max()
        if off < 0.01 and np.abs(bodies.speeds).max() < 0.02:
            break
    held = [i for i in range(count) if deviations[i].held]
    return Outcome(closest, off, (step + 1) * PERIOD, held, sorted(ever_stuck))
