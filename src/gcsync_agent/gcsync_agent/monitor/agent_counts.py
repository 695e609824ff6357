"""Turns the agents' Counts into evidence of packet loss, noise, latency and gain errors."""

from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from gcsync_agent.agent.life_cycle import ENDED_EARLY
from gcsync_agent.monitor.latest import Latest
from gcsync_core.accounting.body_frame_identification import body_frame_model, fits_from
from gcsync_core.accounting.conditions_estimator import RobotConditionsEstimator
from gcsync_core.accounting.evidence import Evidence, Losses, Noise
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.results.parts.execution import LinkHealth
from gcsync_core.runtime import topics


class AgentCounts(Latest):
    def __init__(
        self, scenario: Scenario, statuses: Mapping[int, Any], topology: Topology | None = None
    ) -> None:
        super().__init__(scenario.agents, statuses)
        self._scenario, self._topology = scenario, topology or scenario.new_topology()

    @property
    def pending(self) -> bool:
        imperfect = bool(self._scenario.conditions or self._scenario.robot)
        senders = sum(topics.has_counts(s.realtime, imperfect) for s in self._ended().values())
        return sum(counts.ended for counts in self._current()) < senders

    def evidence(
        self,
        links: Sequence[LinkHealth],
        estimator: RobotConditionsEstimator | None,
        unhealthy: Collection[int] = (),
    ) -> Evidence:
        """The agents numbered in `unhealthy` are left out: a fault is no operating condition."""
        losses = self._losses(links, unhealthy)
        if estimator is None:
            return Evidence(losses, modelled=True)
        realtime = bool(self._scenario.robot) and any(s.realtime for s in self._statuses.values())
        fits = estimator.fits()
        noise = estimator.noise() if self._scenario.robot else self._noise()
        if self._scenario.robot and body_frame_model(config := self._scenario.robot_config()):
            sent = {each.agent: fits_from(each.fit, config) for each in self._current()}
            fits = {agent: fit for agent, fit in sent.items() if fit}
        fits = {agent: fit for agent, fit in fits.items() if agent not in unhealthy}
        return Evidence(losses, fits, noise and noise.without(unhealthy), realtime=realtime)

    def _losses(self, links: Sequence[LinkHealth], unhealthy: Collection[int]) -> Losses:
        kept = [k for k in links if k.speaker not in unhealthy and k.listener not in unhealthy]
        steps = np.array([self._in_force(link, self._end(link)) for link in kept], dtype=int)
        unsent = np.array([self._unsent(link) for link in kept], dtype=int)
        missed = np.array([link.late + link.lost for link in kept], dtype=int)
        # An agent counts the bursts of all its links together, so one bad link excludes them all.
        excluded = {link.listener for link in set(links) - set(kept)}
        excluded |= {link.listener for link, count in zip(kept, unsent, strict=True) if count}
        counts = [each for each in self._current() if each.agent not in excluded]
        return Losses(
            senders=np.array([link.speaker for link in kept]),
            receivers=np.array([link.listener for link in kept]),
            samples=steps - unsent,
            missed=np.maximum(missed - unsent, 0),
            in_bursts=sum(each.missed for each in counts),
            bursts=sum(each.bursts for each in counts),
            late_by=[sum(by) for by in zip_longest(*(c.late_by for c in counts), fillvalue=0)],
        )

    def _in_force(self, link: LinkHealth, end: int) -> int:
        """The number of steps before `end` at which the link was part of the graph."""
        topology, step, count = self._topology, 0, 0
        while step < end:
            until = int(min(topology.next_change(step), end))
            if link.speaker - 1 in topology.weights_at(link.listener - 1, step):
                count += until - step
            step = until
        return count

    def _end(self, link: LinkHealth) -> int:
        """The step after the last one whose samples the receiver has used."""
        return max(int(self._statuses[link.listener - 1].step) - self._scenario.delay_steps, 0)

    def _unsent(self, link: LinkHealth) -> int:
        """The samples that the receiver missed because the sender had already left the run."""
        sender = self._statuses.get(link.speaker - 1)
        if sender is None or sender.phase not in ENDED_EARLY:
            return 0
        return max(self._in_force(link, self._end(link)) - self._in_force(link, sender.step), 0)

    def _noise(self) -> Noise:
        outputs, counts = self._scenario.outputs, self._current()
        squares = [c.noise_squares for c in counts if len(c.noise_squares) == outputs]
        readings = np.full((1, outputs), sum(each.readings for each in counts))
        return Noise((), np.reshape(squares, (-1, outputs)).sum(axis=0)[None], readings)
