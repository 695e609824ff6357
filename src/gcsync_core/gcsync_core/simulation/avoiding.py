"""A whole team's filters in one process, where each robot knows the others' places at once."""

from dataclasses import replace

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.apart.barrier import ZERO, Barrier, Other, triple
from gcsync_core.model.apart.centres import FAR_GONE, Centres, Trailers
from gcsync_core.model.apart.setback import Setback, Standing
from gcsync_core.model.scenario import Gains, Scenario
from gcsync_core.results.avoidance import with_avoidance
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents


class Avoiding:
    """Cuts inputs as agents with `keep_apart` do: by the filter, and then by the robot's limits."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        assert scenario.robot
        self._settings, self._period = scenario.robot.settings, scenario.sample_period
        self._barriers = [Barrier(scenario) for _ in range(scenario.agents)]
        self._setbacks = [Setback(scenario, gains) for _ in range(scenario.agents)]
        self._trailers = Trailers(scenario)
        self.saturated: set[int] = set()
        """The agents whose limits cut a command that the filter had left alone."""

    @property
    def standings(self) -> dict[int, Standing]:
        return {j + 1: setback.standing for j, setback in enumerate(self._setbacks)}

    def apply(self, x: Array, measured: Array, u: Array) -> Array:
        """This period's applied inputs, for the true places `x`. `u` is each robot's whole input.

        The result is `u` itself if nothing was cut.
        """
        if not np.abs([measured, u]).max() < FAR_GONE:
            return u
        self._trailers.follow(x[:, None])
        places = [triple(place) for place in measured.tolist()]
        team = [Other(q, 0.0, b.push) for q, b in zip(places, self._barriers, strict=True)]
        pushing = any(other.push != ZERO for other in team)
        applied, headings = u, self._trailers.headings.tolist()
        for j, near in enumerate(self._near(measured, u, pushing)):
            safe = wanted = u[j]
            if len(near) > 1 or team[j].push != ZERO:
                others = [team[i] for i in near if i != j]
                safe = self._barriers[j].filter(wanted, places[j], headings[j], others)
            limited = self._settings.limit(safe, headings[j], self._period)[1]
            self._setbacks[j].add(wanted, limited, acted=safe is not wanted)
            if limited is not wanted:
                applied = u.copy() if applied is u else applied
                applied[j] = limited
                if safe is wanted:
                    self.saturated.add(j + 1)
        return applied

    def _near(self, places: Array, u: Array, pushing: bool) -> list[list[int]]:
        """For each robot, itself and all that can make a difference to its filter."""
        from scipy.spatial import cKDTree

        barrier, speeds = self._barriers[0], np.linalg.norm(u, axis=1).tolist()
        tree = cKDTree(places)
        if not pushing:
            nearest = tree.query(places, k=2)[0][:, 1].tolist()
            if all(d > barrier.clearance(speed) for d, speed in zip(nearest, speeds, strict=True)):
                return [[j] for j in range(len(places))]
        ranges = [barrier.range(speed) for speed in speeds]
        return list(tree.query_ball_point(places, ranges, return_sorted=True))


class Lookout:
    """What a simulation does for robots that take up room, with or without `keep_apart`."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario, self._centres = scenario, Centres(scenario)
        self.avoiding = Avoiding(scenario, gains) if scenario.keep_apart else None

    def add(self, first_step: int, places: Array) -> None:
        """Take the true places of the next steps, by agent, step and axis."""
        self._centres.follow(first_step, places)

    def judge(self, summary: Summary) -> Summary:
        standings = self.avoiding.standings if self.avoiding else {}
        if self.avoiding and (cut := self.avoiding.saturated):
            departure = f"The robot's limits cut the commands of {name_agents(cut)}."
            summary = replace(summary, departures=[*summary.departures, departure])
        return with_avoidance(summary, self._scenario, self._centres.closest, standings)


def watch_for(scenario: Scenario, gains: Gains) -> Lookout | None:
    return Lookout(scenario, gains) if scenario.footprint else None
