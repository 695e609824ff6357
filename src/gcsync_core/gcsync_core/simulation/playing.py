"""The whole network in a world drawn from its conditions, in one process."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from scipy import sparse

from gcsync_core.accounting.conditions_estimator import ConditionsEstimator
from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import LARGEST_STATE
from gcsync_core.model.delay import DelayLine
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.realisation import Realisation, TruePlants
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.summary import LinkHealth
from gcsync_core.simulation.avoiding import Avoiding
from gcsync_core.simulation.guidance import Guidance


class Playing:
    def __init__(
        self, scenario: Scenario, world: Realisation, gains: Gains, avoiding: Avoiding | None = None
    ) -> None:
        self._scenario = scenario
        self._guidance = Guidance(scenario, avoiding, on_model=False)
        self._world, self._law = world, Protocol(scenario.model, gains)
        weights = scenario.graph.weights
        self._speakers = weights.indices
        self._listeners = np.repeat(world.everyone, np.diff(weights.indptr))
        self._into_listeners = sparse.csr_matrix(
            (weights.data, np.arange(weights.nnz), weights.indptr), (weights.shape[0], weights.nnz)
        )
        self.watch = ConditionsEstimator(scenario)

    def trajectory(self, batch: int) -> Iterator[Periods]:
        """Yield the periods in batches, then one for the end states. Overflow ends a batch."""
        first, rows, steps = 0, [], self._scenario.steps
        for step, row in enumerate(self._periods()):
            rows.append(row)
            if len(rows) == batch or step == steps or not np.abs(row[0]).max() < LARGEST_STATE:
                x, heard, *columns = zip(*rows, strict=True)
                noise, *parts = (np.stack(column, axis=1) for column in columns)
                names = "phi", "u", "v", "r", "f", "correction"
                periods = Periods(
                    first, np.stack(x, axis=1), **dict(zip(names, parts, strict=False))
                )
                self.watch.add(periods, noise, np.array(heard))
                yield periods
                first, rows = step + 1, []

    def _periods(self) -> Iterator[tuple[Array, ...]]:
        """x, the links that v was heard on, the noise, φ, u and v, and any r, f and correction."""
        world, scenario, law = self._world, self._scenario, self._law
        plants, links = TruePlants(world, world.everyone), world.links(world.everyone)
        offsets, phi = law.output(scenario.formation), np.zeros_like(plants.x)
        silence = np.zeros_like(plants.y), np.ones(len(self._speakers), dtype=bool)
        line = DelayLine(scenario.delay_steps, silence)
        guidance = self._guidance
        for _ in range(scenario.steps):
            signals, up = law.signal(plants.y - offsets, phi), next(links)
            guidance.begin(signals)
            if guidance.r is not None:
                signals = signals - law.output(guidance.r)
            whole, u = guidance.inputs(plants.x, plants.y, law.control(phi))
            v, heard = line.shift((self._mismatch(signals, up), up))
            yield (
                plants.x,
                heard,
                plants.noise,
                phi,
                u,
                v,
                *_known(guidance.r, guidance.f, guidance.shift),
            )
            plants.advance(whole)
            phi = law.advance_protocol(phi, u, v)
        guidance.begin(law.signal(plants.y - offsets, phi))
        no_input = np.zeros((scenario.agents, scenario.inputs))
        planned = _known(guidance.r, no_input, guidance.shift)
        yield plants.x, silence[1], plants.noise, phi, no_input, silence[0], *planned

    def _mismatch(self, signals: Array, up: Array) -> Array:
        """v_j = Σ_i w_ji (s_i − s_j), over the links that are up."""
        differences = signals.take(self._speakers, axis=0) - signals.take(self._listeners, axis=0)
        return self._into_listeners.dot(differences * up[:, None])

    def links(self) -> list[LinkHealth]:
        """The losses so far, as agents count them. Without loss there is nothing to list."""
        if not self._world.conditions.loss:
            return []
        ends = zip(self._speakers.tolist(), self._listeners.tolist(), strict=True)
        return [
            LinkHealth(speaker + 1, listener + 1, 0, lost, 0, None)
            for (speaker, listener), lost in zip(ends, self.watch.missed.tolist(), strict=True)
        ]


def _known(*values: Array | None) -> list[Array]:
    """The values before the first that is None."""
    return list(takewhile(lambda value: value is not None, values))  # type: ignore[arg-type]
