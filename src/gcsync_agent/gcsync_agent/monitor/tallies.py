"""The agents' counts of what they met, joined with the roster's into the run's evidence."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from gcsync_agent.monitor.latest import Latest
from gcsync_core.accounting.evidence import Evidence, Losses, Noise
from gcsync_core.accounting.own_terms import fits_from, own_terms
from gcsync_core.accounting.watch import RobotWatch
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.summary import LinkHealth
from gcsync_core.runtime import topics


class Tallies(Latest):
    def __init__(self, scenario: Scenario, statuses: Mapping[int, Any]) -> None:
        super().__init__(scenario.agents, statuses)
        self._scenario = scenario

    @property
    def pending(self) -> bool:
        uneven = bool(self._scenario.conditions or self._scenario.robot)
        senders = sum(topics.has_counts(s.realtime, uneven) for s in self._statuses.values())
        return sum(counts.ended for counts in self._current()) < senders

    def evidence(self, links: Sequence[LinkHealth], watch: RobotWatch | None) -> Evidence:
        if watch is None:
            return Evidence(self._losses(links), modelled=True)
        realtime = bool(self._scenario.robot) and any(s.realtime for s in self._statuses.values())
        fits = watch.fits()
        noise = watch.noise() if self._scenario.robot else self._noise()
        if own_terms(self._scenario):
            sent = {each.agent: fits_from(each.fit, self._scenario) for each in self._current()}
            fits = {agent: fit for agent, fit in sent.items() if fit}
        return Evidence(self._losses(links), fits, noise, realtime=realtime)

    def _losses(self, links: Sequence[LinkHealth]) -> Losses:
        counts, delay = self._current(), self._scenario.delay_steps
        return Losses(
            speakers=np.array([link.speaker for link in links]),
            listeners=np.array([link.listener for link in links]),
            samples=np.array([max(self._statuses[k.listener - 1].step - delay, 0) for k in links]),
            missed=np.array([link.late + link.lost for link in links]),
            in_bursts=sum(each.missed for each in counts),
            bursts=sum(each.bursts for each in counts),
            late_by=[sum(by) for by in zip_longest(*(c.late_by for c in counts), fillvalue=0)],
        )

    def _noise(self) -> Noise:
        outputs, counts = self._scenario.outputs, self._current()
        squares = [c.noise_squares for c in counts if len(c.noise_squares) == outputs]
        readings = np.full((1, outputs), sum(each.readings for each in counts))
        return Noise((), np.reshape(squares, (-1, outputs)).sum(axis=0)[None], readings)
