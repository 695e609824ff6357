"""What a scenario's `conditions` add to its certificate, and which of them a run injected."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gcsync_core.results.parts.part import Part, Rows, TextContext
from gcsync_core.results.trials import Trials
from gcsync_core.wording import round_up

NOT_COVERED = (
    "conditions worse than those written, and robots that saturate or are nonlinear\n"
    "Only the trials cover teams between the corners, mixed teams, bursts of loss and noise, "
    "and only from these initial states and for this duration."
)


@dataclass(frozen=True)
class CornerBounds(Part):
    """Proven results for corner teams: identical, noise-free robots at the conditions' extremes."""

    corner_bound: float | None = None
    """The largest bound among the corner teams. None if one of them has no bound."""
    corner_decay_rate: float | None = None
    """The slowest decay rate among the corner teams, in 1/s."""
    worst_corner: str | None = None
    """Completes 'the team with ...', for the corner team that is least stable or costs most."""
    latency_bounds: tuple[float | None, ...] | None = None
    """The largest bound among the corner teams with a latency of 0, 1, ... periods."""

    def rows(self, context: TextContext) -> Rows:
        if self.corner_decay_rate is None:
            return []
        if self.corner_bound is not None:
            outcome = (
                f"cost at most {context.cost(self.corner_bound)} from any start with this spread, "
                f"and decay at {self.corner_decay_rate:.4g} 1/s or faster"
            )
        elif self.corner_decay_rate > 0:
            outcome = "have no proven bound"
        else:
            outcome = "do not all synchronise"
        teams = "teams of identical, noise-free robots at the extremes of the conditions"
        worst = f"\nThe worst is the team with {self.worst_corner}." if self.worst_corner else ""
        return [("Corners", f"{teams} {outcome}{worst}")]


@dataclass(frozen=True)
class MonteCarloRisk(Part):
    """The statistical result: how many random teams failed, and the risk that this implies."""

    trials: int | None = None
    failed_trials: int | None = None
    risk: float | None = None
    """The upper limit on the probability that a run fails, with 99% confidence."""
    trial_record: Trials | None = None
    """The trials in detail. A certificate that was read from gains.yaml has no record."""

    @classmethod
    def of(cls, record: Trials) -> "MonteCarloRisk":
        return cls(record.trials, record.failed, record.risk, record)

    def to_dict(self) -> dict[str, Any]:
        record = self.trial_record and self.trial_record.to_dict()
        return super().to_dict() | {"trial_record": record}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "MonteCarloRisk":
        record = values.get("trial_record")
        return super().from_dict({**values, "trial_record": record and Trials.from_dict(record)})

    def rows(self, context: TextContext) -> Rows:
        if not self.trials or self.failed_trials is None or self.risk is None:
            return []
        kinds, remarks = "", ""
        if record := self.trial_record:
            counts = {
                "over budget": record.over_budget,
                "further apart at the end": record.further_apart,
                "overflowed": record.overflowed,
            }
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
            if record.trials < record.planned:
                remarks += f"\nThe trials were stopped short of {record.planned:,}."
            if not record.tests_apart:
                remarks += "\nThe team starts so close together that only its cost was judged."
        text = (
            f"{self.failed_trials:,} of {self.trials:,} random teams failed"
            f"{f' ({kinds})' * bool(kinds)}, so with 99% confidence a run fails with a chance of "
            f"at most {round_up(100 * self.risk, 3)}%{remarks}"
        )
        return [("Monte Carlo", text), ("Not covered", NOT_COVERED)]


@dataclass(frozen=True)
class InjectedConditions(Part):
    """Which realisation of the scenario's conditions a run simulated."""

    seed: int | None = None
    """The seed of the random realisation. None if nothing was injected."""
    ideal: bool = False
    """Whether the scenario has conditions, and the model was simulated without them."""

    def rows(self, context: TextContext) -> Rows:
        if self.seed is not None:
            return [("Realisation", f"seed {self.seed}, drawn from the conditions")]
        return [("Realisation", "the model, without the conditions")] if self.ideal else []
