"""What a design or a check found. gcsync_design computes it, and everything else reads it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.errors import Exit
from gcsync_core.model.gains import Gains
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.files import FORMAT_VERSION, json_value
from gcsync_core.results.trials import Trials


@dataclass(frozen=True, eq=False)
class Certificate:
    """Gains and their guarantee. docs/commands.md describes each field."""

    certified: bool
    reason: str | None
    method: str
    gains: Gains | None
    budget: float
    spread: float
    objective: str | None = None
    stable: bool = False
    bound: float | None = None
    lmi_bound: float | None = None
    paper_bound: float | None = None
    J_u: float | None = None
    J_xphi: float | None = None
    decay_rate: float | None = None
    largest_spread: float | None = None
    longest_period: float | None = None
    most_delay_steps: int | None = None
    edge_scale_range: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    settles_to: float | None = None
    corner_bound: float | None = None
    corner_decay_rate: float | None = None
    trials: int | None = None
    failed_trials: int | None = None
    risk: float | None = None
    most_latency: float | None = None
    input_error_range: tuple[float, float] | None = None
    most_noise: float | None = None
    worst_corner: str | None = None
    """Completes 'the team with ...', for the corner team that is least stable or costs most."""
    latency_bounds: tuple[float | None, ...] | None = None
    """The largest bound of the corner teams that act 0, 1, ... periods late, if all have one."""
    trial_record: Trials | None = None
    J_plan: float = 0.0
    """The energy of the plan's feedforward, on the model."""
    assigned_places: Sequence[dict[str, Any]] = ()
    avoidance_acts: bool | None = None
    """With `keep_apart`, this and the next four are forecasts on the model, and no guarantees."""
    avoided_for: float | None = None
    cost_with_avoidance: float | None = None
    closest: float | None = None
    stuck: tuple[int, ...] | None = None
    longest_travel: float | None = None
    """With `robot.drift`: the metres that each robot can travel before two may be too close."""
    drift_stop_at: float | None = None
    """The time at which the team is predicted to stop for that reason."""

    @property
    def K_u(self) -> Array | None:
        return self.gains.K_u if self.gains else None

    @property
    def K_phi(self) -> Array | None:
        return self.gains.K_phi if self.gains else None

    @property
    def predicted(self) -> float | None:
        """J_u + J_xphi from the scenario's initial states, over an infinite horizon."""
        return None if self.J_u is None or self.J_xphi is None else self.J_u + self.J_xphi

    @property
    def exit_status(self) -> Exit:
        return Exit.SUCCESS if self.certified else Exit.NOT_WITHIN_BUDGET

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `gcsync design`."""
        values = {name: getattr(self, name) for name in [*_PLAIN_FIELDS, "K_u", "K_phi"]}
        values["trial_record"] = self.trial_record and self.trial_record.to_dict()
        return json_value({"format_version": FORMAT_VERSION, **values})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Certificate":
        gains = None
        if values["K_u"] is not None:
            gains = Gains(np.array(values["K_u"], float), np.array(values["K_phi"], float))
        known = {name: values[name] for name in _PLAIN_FIELDS if name in values}
        frozen: dict[str, Any] = {k: tuple(v) if type(v) is list else v for k, v in known.items()}
        if record := frozen.get("trial_record"):
            frozen["trial_record"] = Trials.from_dict(record)
        return cls(gains=gains, **frozen)


_PLAIN_FIELDS = [field.name for field in fields(Certificate) if field.name != "gains"]


def not_certified(certificate: Certificate) -> Failure:
    hint = " Pass --force to run these gains anyway." if certificate.gains else ""
    return Failure(Cause.NOT_CERTIFIED, what=f"{certificate.reason}{hint}")
