"""A whole team's filters in one process, where each robot knows the others' places at once."""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.apart.barrier import ZERO, Barrier, Other, triple
from gcsync_core.model.apart.centres import FAR_GONE, Centres
from gcsync_core.model.apart.setback import Setback, Standing
from gcsync_core.model.scenario import Gains, Scenario


class Avoiding:
    """Cuts inputs as agents with `keep_apart` do: by the filter, and then by the robot's limits."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        assert scenario.robot
        self._settings, self._period = scenario.robot.settings, scenario.sample_period
        self._barriers = [Barrier(scenario) for _ in range(scenario.agents)]
        self._setbacks = [Setback(scenario, gains) for _ in range(scenario.agents)]
        self._step = 0
        self.centres = Centres(scenario)
        self.saturated: set[int] = set()
        """The agents whose limits cut a command that the filter had left alone."""

    @property
    def standings(self) -> dict[int, Standing]:
        return {j + 1: setback.standing for j, setback in enumerate(self._setbacks)}

    def apply(self, x: Array, measured: Array, u: Array) -> Array:
        """This period's applied inputs, for the true places `x`. `u` is each robot's whole input."""
        self.centres.move(self._step, x)
        self._step += 1
        if not max(np.abs(measured).max(), np.abs(u).max()) < FAR_GONE:
            return u
        places = [triple(place) for place in measured.tolist()]
        team = [Other(q, 0.0, b.push) for q, b in zip(places, self._barriers, strict=True)]
        applied, headings = u.copy(), self.centres.headings.tolist()
        for j, near in enumerate(self._near(measured, u)):
            safe = wanted = u[j]
            if len(near) > 1 or team[j].push != ZERO:
                others = [team[i] for i in near if i != j]
                safe = self._barriers[j].filter(wanted, places[j], headings[j], others)
            applied[j] = limited = self._settings.limit(safe, headings[j], self._period)[1]
            self._setbacks[j].add(wanted, limited, acted=safe is not wanted)
            if safe is wanted and limited is not wanted:
                self.saturated.add(j + 1)
        return applied

    def _near(self, places: Array, u: Array) -> list[list[int]]:
        from scipy.spatial import cKDTree

        speeds = np.linalg.norm(u, axis=1).tolist()
        ranges = [b.range(speed) for b, speed in zip(self._barriers, speeds, strict=True)]
        return list(cKDTree(places).query_ball_point(places, ranges, return_sorted=True))
