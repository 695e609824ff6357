"""Advances a batch of Monte Carlo trials by one period, with a few large matrix products.

The protocol sees only differences between agents. So each team's common motion is kept out of its
states, where it would swamp those differences as it grows.
"""

from abc import ABC, abstractmethod

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Protocol
from gcsync_core.model.quadrature import flows, period_rule
from gcsync_core.model.sampling import true_plant
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.stage_cost import period_weight, square_root
from gcsync_core.simulation.monte_carlo.products import mix_channels


def _split(values: Array, *sizes: int) -> list[Array]:
    """Views of these many channels each, and of the rest."""
    return np.split(values, np.cumsum(sizes))


def _selectors(*sizes: int) -> list[Array]:
    """Column blocks of an identity. A linear function applied to them gives its own matrix."""
    return [rows.T for rows in _split(np.eye(sum(sizes)), *sizes[:-1])]


class Teams(ABC):
    """The states of one team per trial.

    In each period, read `u` and `signals`, fill `applied` and `v`, advance, and read the costs.
    """

    u: Array
    signals: Array
    """y − C (offset + r + φ) with its noise, up to a term common to the team."""
    applied: Array
    v: Array
    weighted_u: Array
    """Its squares sum to the last period's J_u."""
    weighted_e: Array
    """The squares of its differences across pairs sum to the last period's J_xphi."""

    @abstractmethod
    def advance(self) -> None: ...

    @abstractmethod
    def advance_on_plan(self, r: Array, f: Array, next_r: Array) -> None:
        """Advance with `applied` holding what acts of u + f. Arguments have one row per agent."""

    @abstractmethod
    def recentre(self) -> None:
        """Subtract the common motion that has built up in the states."""

    @abstractmethod
    def copy_states(self, sources: Array) -> None:
        """Give each agent the state of the one that `sources` names, by agent and trial."""

    @abstractmethod
    def states(self) -> Array:
        """x − offset − r, up to a term common to the team."""


class ModelStep:
    """One period as one matrix, for robots with the nominal plant.

    It maps (e, φ, applied input, v, the next noise) to (costs, the next u, signal, e and φ).
    """

    def __init__(self, scenario: Scenario, conditions: Conditions, gains: Gains) -> None:
        n, m, p, h = scenario.states, scenario.inputs, scenario.outputs, scenario.sample_period
        protocol = Protocol(scenario.model, gains)
        self.noise = np.diag(conditions.noise)[conditions.noise > 0]
        e, phi, applied, v, noise = _selectors(n, n, m, p, len(self.noise))
        u = protocol.control(phi)
        next_phi = protocol.advance_protocol(phi, u, v)
        next_e = protocol.advance_error(e, v) + protocol.advance_plant(0 * e, applied - u)
        held = (applied - u) @ scenario.B.T - protocol.correction(v)
        weighted_e = np.hstack([e, held]) @ square_root(period_weight(scenario.A, scenario.Q, h))
        parts = [weighted_e, u @ square_root(scenario.R * h), protocol.control(next_phi)]
        parts += [protocol.output(next_e) + noise @ self.noise, next_e, next_phi]
        self.matrix = np.hstack(parts).T.copy()
        self.sizes = [*(part.shape[1] for part in parts), m, p]
        self.values = 2 * (sum(self.sizes) + len(self.noise))
        """The memory that one robot needs, in numbers."""


class ModelTeams(Teams):
    """Robots with the scenario's own A, B and C. Two arrays take turns as source and result."""

    def __init__(
        self, scenario: Scenario, step: ModelStep, trials: int, random: np.random.Generator
    ) -> None:
        self._matrix, self._random = step.matrix, random
        results, sources = step.matrix.shape
        self._now, self._next = (
            (values[-sources:], values[:results], _split(values, *step.sizes))
            for values in np.zeros((2, step.values // 2, scenario.agents, trials))
        )
        self._name_parts()
        self._e[:] = scenario.initial_disagreement.T[:, :, None]
        mix_channels(step.noise.T, random.standard_normal(self._noise.shape), self.signals)
        self.signals += (scenario.C @ scenario.initial_disagreement.T)[:, :, None]

    def _name_parts(self) -> None:
        self.weighted_e, self.weighted_u, self.u, self.signals, *sources = self._now[2]
        self._e, self._phi, self.applied, self.v, self._noise = sources

    def advance(self) -> None:
        if len(self._noise):
            self._random.standard_normal(out=self._noise)
        mix_channels(self._matrix, self._now[0], self._next[1])
        self._now, self._next = self._next, self._now
        self._name_parts()

    def advance_on_plan(self, r: Array, f: Array, next_r: Array) -> None:
        """r obeys the model, so only the actuators' error in applying f drives e."""
        self.applied -= f.T[:, :, None]
        self.advance()

    def recentre(self) -> None:
        self._e -= self._e[:, :1].copy()

    def copy_states(self, sources: Array) -> None:
        self._e[:] = np.take_along_axis(self._e, sources[None], axis=1)

    def states(self) -> Array:
        return self._e + self._phi


class VariedStep:
    """One period for robots whose plants vary within the parameter tolerances.

    `matrix` is the protocol's part. It maps (φ, v) to (costs, the next u, C φ and φ).
    """

    def __init__(self, scenario: Scenario, conditions: Conditions, gains: Gains) -> None:
        n, m, p, h = scenario.states, scenario.inputs, scenario.outputs, scenario.sample_period
        self._scenario, self.conditions = scenario, conditions
        times, weights = period_rule(scenario, conditions)
        self._times = np.append(times, h)
        self._roots = np.sqrt(weights)[:, None, None] * square_root(scenario.Q).T
        protocol = Protocol(scenario.model, gains)
        phi, v = _selectors(n, p)
        u = protocol.control(phi)
        next_phi = protocol.advance_protocol(phi, u, v)
        start = np.hstack([phi, u @ scenario.B.T + protocol.correction(v)])
        parts = [-start @ self._weigh(flows(scenario.A, times)).T, u @ square_root(scenario.R * h)]
        parts += [protocol.control(next_phi), -protocol.output(next_phi), next_phi]
        self.matrix = np.hstack(parts).T.copy()
        self.sizes = [part.shape[1] for part in parts]
        free, held = np.split(self._weigh(flows(scenario.A, times)), 2, axis=1)
        self.weigh_plan = np.hstack([free, held @ scenario.B])
        """From (r, f) to the reference's part of the costs."""
        self.values = 3 * (self.sizes[0] + n + p) * (2 * n + m + 1)
        """The memory that one robot needs while its matrices are built, in numbers."""

    def _weigh(self, flow: Array) -> Array:
        return (self._roots @ flow).reshape(-1, flow.shape[2])

    def plant(self, factors: Array) -> tuple[Array, Array]:
        """One robot's C, and its matrix from (x, applied input, offset) to (costs, the next x)."""
        A, B, C = true_plant(self._scenario, self.conditions, factors)
        free, held = np.split(flows(A, self._times), 2, axis=2)
        flow = np.concatenate([free, held @ B, held @ (A - self._scenario.A)], axis=2)
        return C, np.vstack([self._weigh(flow[:-1]), flow[-1]])


class VariedTeams(Teams):
    """Robots with plants of their own. x = offset + c + ξ, where c moves freely like robot 1.

    c then reaches ξ only through differences between plants, which are zero for identical robots.
    Offsets are from robot 1's, since only those are sure to rest under the scenario's A.
    """

    def __init__(
        self,
        scenario: Scenario,
        step: VariedStep,
        plants: list[tuple[Array, Array]],
        which: Array,
        random: np.random.Generator,
    ) -> None:
        """`plants` are from `step.plant`, and `which` picks one by agent and trial."""
        n, m, team = scenario.states, scenario.inputs, which.shape
        self._step, self._random = step, random
        self._C, self._r = scenario.C, np.zeros_like(scenario.formation)
        C, plant = (np.stack(each, axis=-1)[..., which] for each in zip(*plants, strict=True))
        free, driven, displaced = np.split(plant, [n, n + m], axis=1)
        self._common_step = free[-n:, :, 0].copy()
        offsets = scenario.formation - scenario.formation[0]

        def beside_common(own: Array, on_offset: Array, *others: Array) -> Array:
            constant = np.einsum("ijat,aj->iat", on_offset, offsets)[:, None]
            parts = [own, own - own[:, :, :1], constant, *others]
            return np.ascontiguousarray(np.concatenate(parts, axis=1))

        self._plant = beside_common(free, displaced, driven)
        self._sensor = beside_common(C, C - scenario.C[:, :, None, None])
        self._body = np.zeros((2 * n + 1 + m, *team))
        self._xi, self._common, one, self.applied = _split(self._body, n, n, 1)
        one[:] = 1
        relative = scenario.initial_disagreement - scenario.initial_disagreement[0]
        self._xi[:] = relative.T[:, :, None]
        self._common[:] = scenario.initial_states[0, :, None, None]
        self._moved = np.empty((len(plant), *team))

        self._sources = np.zeros((n + scenario.outputs, *team))
        self._phi, self.v = _split(self._sources, n)
        self._results = np.zeros((len(step.matrix), *team))
        parts = _split(self._results, *step.sizes[:-1])
        self.weighted_e, self.weighted_u, self.u, self.signals, self._next_phi = parts
        self._measure()

    def _measure(self) -> None:
        self.signals += np.einsum("ijat,jat->iat", self._sensor, self._body[: -len(self.applied)])
        if (noise := self._step.conditions.noise).any():
            self.signals += noise[:, None, None] * self._random.standard_normal(self.signals.shape)

    def advance(self) -> None:
        n = len(self._xi)
        mix_channels(self._step.matrix, self._sources, self._results)
        np.einsum("ijat,jat->iat", self._plant, self._body, out=self._moved)
        self.weighted_e += self._moved[:-n]
        self._phi[:], self._xi[:] = self._next_phi, self._moved[-n:]
        self._common[:] = np.einsum("ijt,jt->it", self._common_step, self._common[:, 0])[:, None]
        self._measure()

    def advance_on_plan(self, r: Array, f: Array, next_r: Array) -> None:
        """These plants are not the model that r obeys, so ξ includes r."""
        self.advance()
        self.weighted_e -= (self._step.weigh_plan @ np.hstack([r, f]).T)[:, :, None]
        self.signals -= (self._C @ next_r.T)[:, :, None]
        self._r = next_r

    def recentre(self) -> None:
        first = self._xi[:, :1].copy()
        self._common += first
        self._xi -= first

    def copy_states(self, sources: Array) -> None:
        self._xi[:] = np.take_along_axis(self._xi, sources[None], axis=1)

    def states(self) -> Array:
        return self._xi - self._r.T[:, :, None]
