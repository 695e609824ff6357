"""The result of a run, and the rule that gives its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.errors import Exit
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate, not_certified
from gcsync_core.results.failure import ROBOT_FAULTS, Cause, Failure
from gcsync_core.results.files import FORMAT_VERSION, json_value
from gcsync_core.results.parts.avoidance import PositionSource, Separation
from gcsync_core.results.parts.conditions import InjectedConditions
from gcsync_core.results.parts.consensus import FinalDisagreement
from gcsync_core.results.parts.execution import Execution, Members
from gcsync_core.results.parts.losses import TeamLosses
from gcsync_core.results.parts.observed import ObservedConditions
from gcsync_core.results.parts.part import Composite, flattened
from gcsync_core.results.parts.plan import PlanTracking
from gcsync_core.results.unproven import from_marked_dict, marked_dict


@flattened
@dataclass(frozen=True, eq=False)
class Summary(Composite):
    """A run's measured cost and its verdict. docs/reference/results.md describes each field."""

    name: str
    certificate: Certificate | None
    budget: float
    within_budget: bool | None = None
    """None if the cost of periods that are missing could change the answer."""
    J_u: float = 0.0
    J_xphi: float = 0.0
    estimated: bool = False
    """Whether J_xphi was estimated from the robots' outputs."""
    steps: int = 0
    cost_steps: int = 0
    """The steps whose cost was counted: all of them, unless rounding swamps the later ones."""
    final_states: Array | None = None
    peak_input: float = 0.0
    forced: bool = False
    refusal: str | None = None
    """Why nothing was run."""
    failures: Sequence[str] = ()
    failure_causes: Sequence[str] = ()
    """The name of the `Cause` of each of `failures`. Older files have none."""
    departures: Sequence[str] = ()
    """The certificate's assumptions that the run violated."""
    warnings: Sequence[str] = ()
    # The features' results, in the order in which they are printed.
    losses: TeamLosses = field(default_factory=TeamLosses)
    consensus: FinalDisagreement = field(default_factory=FinalDisagreement)
    plan: PlanTracking = field(default_factory=PlanTracking)
    separation: Separation = field(default_factory=Separation)
    positions: PositionSource = field(default_factory=PositionSource)
    injected: InjectedConditions = field(default_factory=InjectedConditions)
    observed: ObservedConditions = field(default_factory=ObservedConditions)
    execution: Execution = field(default_factory=Execution)
    members: Members = field(default_factory=Members)

    @classmethod
    def not_run(cls, scenario: Scenario, certificate: Certificate) -> "Summary":
        """The summary of a run that was refused because its gains are not certified."""
        refusal = str(not_certified(certificate))
        return cls(scenario.name, certificate, scenario.budget, refusal=refusal)

    def with_warnings(self, *warnings: str) -> "Summary":
        return replace(self, warnings=[*self.warnings, *warnings])

    def with_departures(self, *departures: str) -> "Summary":
        return replace(self, departures=[*self.departures, *departures])

    def with_failures(self, failures: Sequence[Failure]) -> "Summary":
        """Replace the failures, each as a sentence for people and a cause for programs."""
        return replace(
            self,
            failures=[failure.sentence for failure in failures],
            failure_causes=[failure.cause.name.lower() for failure in failures],
        )

    def failed_by(self, failures: Sequence[Failure]) -> "Summary":
        """Add failures. A run over budget stays so, and any other verdict becomes unknown."""
        added = self.with_failures(failures)
        return replace(
            self,
            within_budget=False if self.within_budget is False else None,
            failures=[*self.failures, *added.failures],
            failure_causes=[*self.failure_causes, *added.failure_causes],
        )

    def cut_short_by(self, failure: Failure) -> "Summary":
        """The summary of a run whose command met `failure`, and so interrupted the other nodes.

        Those interruptions are left out. A run over budget stays so, and any other verdict
        becomes unknown.
        """
        first = self.with_failures([failure])
        seen = zip_longest(self.failures, self.failure_causes, fillvalue=Cause.OTHER.name.lower())
        kept = [entry for entry in seen if entry[1] != Cause.INTERRUPTED.name.lower()]
        return replace(
            self,
            within_budget=False if self.within_budget is False else None,
            failures=[*first.failures, *(words for words, _ in kept)],
            failure_causes=[*first.failure_causes, *(cause for _, cause in kept)],
        )

    @property
    def certified(self) -> bool:
        return self.certificate is not None and self.certificate.certified

    @property
    def missed_samples(self) -> int:
        """The late and the lost samples, over all links."""
        return self.execution.missed_samples

    @property
    def clock_skew(self) -> float | None:
        """The largest difference between two neighbours' clocks, in seconds."""
        return self.execution.clock_skew

    @property
    def exit_status(self) -> Exit:
        whatever_the_cost = [*ROBOT_FAULTS, Cause.STUCK, Cause.DRIFT_LIMIT]
        whatever_the_cost += [Cause.LOSS_NOT_COVERED, Cause.SPLIT]
        if any(cause.name.lower() in self.failure_causes for cause in whatever_the_cost):
            return Exit.FAILED
        if self.refusal or self.within_budget is False:
            return Exit.NOT_WITHIN_BUDGET
        if self.failures or self.within_budget is None:
            return Exit.FAILED
        return Exit.SUCCESS if self.certified or self.forced else Exit.NOT_WITHIN_BUDGET

    @property
    def verdict(self) -> str:
        verdict = self._verdict_on_cost
        for event in filter(None, (part.event() for part in self.parts)):
            verdict += f", {'because' if verdict == 'unknown' else 'and'} {event}"
        ends = [ending for part in self.parts if (ending := part.ending())]
        if not ends:
            return verdict
        joint = "but" if verdict == "within budget" else "and"
        return f"{verdict}, {joint} the team ended {', and '.join(ends)}"

    @property
    def _verdict_on_cost(self) -> str:
        if self.refusal:
            return "not run"
        if self.within_budget is False:
            return "over budget"
        if self.within_budget is None:
            return "unknown, because the run failed" if self.failures else "unknown"
        if not self.certified:
            return "within budget, but not certified"
        if self.departures:
            return "within budget, but the run left the certificate's assumptions"
        return "within budget"

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `gcsync simulate`, `run` and `station`."""
        values = {"verdict": self.verdict, "certified": self.certified} | self._flat_dict(Summary)
        design = values["certificate"] = marked_dict(self.certificate) if self.certificate else None
        repeated = {k: design and design[k] for k in ("K_u", "K_phi", "bound", "reason")}
        return json_value({"format_version": FORMAT_VERSION, **repeated, **values})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Summary":
        known = cls._arguments(values)
        known["certificate"] = values["certificate"] and from_marked_dict(known["certificate"])
        if values["final_states"] is not None:
            known["final_states"] = np.array(values["final_states"], dtype=float)
        for name in ("J_u", "J_xphi", "peak_input"):
            known[name] = np.inf if values[name] is None else values[name]
        return cls(**known)
