"""The result of a design or a check. gcsync_design computes it, and the other packages read it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.errors import Exit
from gcsync_core.model.gains import Gains
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.files import FORMAT_VERSION, json_value
from gcsync_core.results.parts.avoidance import AvoidanceForecast
from gcsync_core.results.parts.conditions import CornerBounds, MonteCarloRisk
from gcsync_core.results.parts.margins import RobustnessMargins
from gcsync_core.results.parts.paper import PaperComparison
from gcsync_core.results.parts.part import Composite, flattened
from gcsync_core.results.parts.plan import PlanForecast
from gcsync_core.results.parts.switching import SwitchingBound


@flattened
@dataclass(frozen=True, eq=False)
class Certificate(Composite):
    """Gains, and what is guaranteed for the sampled team that uses them.

    `gcsync.design` and `gcsync.check` return one. Every field of `gcsync design --json` is an
    attribute, such as `corner_bound`, `risk` or `most_latency`. A value that does not exist is
    None.

    Attributes
    ----------
    certified : bool
        Whether the team reaches consensus with `bound` <= `budget`, and meets its conditions.
        If the team can change, `switching_bound` must be within the budget too.
    reason : str or None
        Why the gains are not certified, and what would help.
    method, objective : str
        Where the gains came from (exact, lmi or given), and what the optimiser aimed for.
    gains : Gains or None
        The gains, whose matrices are also `K_u` and `K_phi`. None if the design found none.
    budget, spread : float
        The scenario's cost budget, and the squared norm of its initial disagreement.
    stable : bool
        Whether the disagreement is proven to decay on the model.
    bound : float or None
        The proven worst-case cost over all initial states with this spread.
    J_u, J_xphi : float or None
        The input cost and the disagreement cost from the scenario's own initial states, over an
        infinite horizon.
    decay_rate : float or None
        The exponential rate at which the disagreement decays, in 1/s.
    largest_spread : float or None
        The largest spread that the budget covers.
    settles_to : float or None
        The share of the initial disagreement that is left at the end of the run, on the model.
    warnings : tuple of str
        Unmet design goals, small margins, and predicted collisions or saturation.

    Examples
    --------
    >>> import gcsync
    >>> certificate = gcsync.check(gcsync.load("leaderless_published_gains"))
    >>> certificate.predicted <= certificate.bound <= certificate.budget
    True
    >>> low, high = certificate.input_error_range  # The gain margin.
    >>> low < 1 < high
    True
    """

    certified: bool
    reason: str | None
    method: str
    gains: Gains | None
    budget: float
    spread: float
    objective: str | None = None
    stable: bool = False
    bound: float | None = None
    J_u: float | None = None
    J_xphi: float | None = None
    decay_rate: float | None = None
    largest_spread: float | None = None
    settles_to: float | None = None
    warnings: tuple[str, ...] = ()
    # The features' results, in the order in which they are printed.
    switching: SwitchingBound = field(default_factory=SwitchingBound)
    corners: CornerBounds = field(default_factory=CornerBounds)
    monte_carlo: MonteCarloRisk = field(default_factory=MonteCarloRisk)
    plan: PlanForecast = field(default_factory=PlanForecast)
    avoidance: AvoidanceForecast = field(default_factory=AvoidanceForecast)
    margins: RobustnessMargins = field(default_factory=RobustnessMargins)
    paper: PaperComparison = field(default_factory=PaperComparison)
    unproven: bool = field(default=False, repr=False)
    """Whether it was read back without the mark of a proven bound. See `results/unproven.py`."""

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
    def widest_bound(self) -> float | None:
        """The proven bound that covers the most: team changes, corner teams, or the model."""
        return self.switching.switching_bound or self.corners.corner_bound or self.bound

    @property
    def exit_status(self) -> Exit:
        return Exit.SUCCESS if self.certified else Exit.NOT_WITHIN_BUDGET

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object that `gcsync design --json` prints."""
        values = self._flat_dict(Certificate) | {"K_u": self.K_u, "K_phi": self.K_phi}
        del values["gains"], values["unproven"]
        if self.gains and self.gains.lyapunov_matrices is not None:
            values["lyapunov_matrices"] = self.gains.lyapunov_matrices
        return json_value({"format_version": FORMAT_VERSION, **values})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Certificate":
        """Read what `to_dict` returned, in this version or an earlier one."""
        gains = None
        if values["K_u"] is not None:
            gains = Gains(np.array(values["K_u"], float), np.array(values["K_phi"], float))
            if (matrices := values.get("lyapunov_matrices")) is not None:
                gains = replace(gains, lyapunov_matrices=np.array(matrices, float))
        frozen = {k: tuple(v) if type(v) is list else v for k, v in values.items()}
        return cls(**cls._arguments(frozen | {"gains": gains}))


def not_certified(certificate: Certificate) -> Failure:
    """The failure with which a run refuses to start on these gains."""
    hint = " Pass --force to run these gains anyway." if certificate.gains else ""
    return Failure(Cause.NOT_CERTIFIED, what=f"{certificate.reason}{hint}")
