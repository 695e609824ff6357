"""A floor whose team is sent somewhere, by a plan or from a station's helm."""

import copy

import numpy as np

from gcsync_agent.station.mission.teleoperation import Teleoperation
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.runtime import topics
from support.filter_rig import circle, document
from support.robot_rig import RobotRig

MOVE = [{"at": 3, "takes": 15, "move": [3, 0]}]


def square(kind="wheeled", duration=20, apart=0.0, **sections):
    """The file of four robots around (1, 2), who start `apart` from their places at 1 m."""
    places = circle(4, 1.0, 3 if kind == "drone" else 2)
    scatter = np.random.default_rng(0).normal(size=places.shape)
    starts = places + [1, 2, 1][: places.shape[1]] + apart * (scatter - scatter.mean(axis=0))
    plain = document(kind, starts, places, duration, pull=1.0, headings=[0, 2, -1, 3])
    del plain["robot"]["keep_apart"]
    plain["network"] = {"agents": 4, "topology": "ring"}
    plain["gains"]["K_phi"] = -0.5 * np.eye(places.shape[1])
    for key, values in sections.items():
        plain[key] = plain.get(key, {}) | values if isinstance(values, dict) else values
    return scenario_from_dict(plain).to_dict()


class SteeredTeam(RobotRig):
    """`deaf` holds the indices of agents that hear neither courses nor shortfalls."""

    helm = None

    def __init__(self, *arguments, **options):
        self.deaf, self.told, self.rounds_lost = set(), [], 0.0
        super().__init__(*arguments, **options)
        self.new_station()

    def new_station(self):
        referee, clock = self.referee, self.simulated if self.speed else self.host
        parts = referee.statuses, referee.collector, clock, self._send_course, self.told.append
        self.helm = Teleoperation(self.scenario, *parts)

    def add(self, index, **options):
        seat = super().add(index, **options)
        send_status = seat.send_status

        def to_helm_too(status):
            send_status(status)
            if self.helm:
                self.helm.on_status(index, copy.copy(status))

        seat.send_status, seat.send_shortfall = to_helm_too, self._send_shortfall
        return seat

    def _listeners(self):
        return [seat.agent for seat in self.seats if seat.index not in self.deaf]

    def _send_course(self, course):
        self.mail.extend(
            (a.receive, topics.COURSE, course) for a in self._listeners() if not self.drops()
        )

    def _send_shortfall(self, report):
        self.shortfalls.append(report := copy.copy(report))
        for agent in self._listeners():
            if self._random.random() >= self.rounds_lost:
                self.mail.append((agent.receive, topics.SHORTFALL, report))
        if self.helm:
            self.helm.on_shortfall(report)

    def step(self, seconds=0.025):
        tick = self._next_tick
        super().step(seconds)
        if self.helm and tick != self._next_tick:
            self.helm.tick(self.referee.loss_tracker.out_of_team())

    def steer(self, seconds, x=0.0, y=0.0, z=0.0, turn=0.0, every=0.1):
        """Commands for `seconds` of the steady clock. It returns one interval after the last."""
        for _ in range(round(seconds / every)):
            self.helm.command([x, y, z, 0.0, 0.0, turn])
            for _ in range(round(every / 0.025)):
                self.step()
        return self

    @property
    def points(self):
        return np.array([driver.point() for driver in self.drivers])

    @property
    def centre(self):
        return self.points.mean(axis=0)

    def out_of_shape(self, heading=0.0):
        """The furthest that a robot is from its place in the formation, turned by `heading`."""
        places = self.scenario.formation.copy()
        c, s = np.cos(heading), np.sin(heading)
        places[:, :2] = places[:, :2] @ [[c, s], [-s, c]]
        return np.linalg.norm(self.points - self.centre - places, axis=1).max()
