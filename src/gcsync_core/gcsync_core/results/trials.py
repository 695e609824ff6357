"""The outcome of the Monte Carlo trials, which are the statistical part of a certificate."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Trials:
    trials: int
    """The trials that were run: fewer than `planned` if they were stopped early."""
    planned: int
    failed: int
    risk: float
    """The upper limit on the chance of failure, with 99% confidence over all `looks`."""
    looks: int
    """How many sets of gains may be tested, among which the 1% of error is shared."""
    over_budget: int
    further_apart: int
    """A trial can fail in both ways. One that overflowed counts in neither."""
    overflowed: int
    failed_alike: int
    """The failures in the half of the trials with identical robots. In the rest, robots differ."""
    tests_apart: bool
    """False if the team starts so close together that ending further apart is no failure."""
    cost_percentiles: tuple[float | None, ...]
    """101 costs from the least to the largest, to 0.07%. None is overflow. Empty without trials."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"cost_percentiles": list(self.cost_percentiles)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Trials":
        known = {field.name: values[field.name] for field in fields(cls)}
        known["cost_percentiles"] = tuple(known["cost_percentiles"])
        return cls(**known)
