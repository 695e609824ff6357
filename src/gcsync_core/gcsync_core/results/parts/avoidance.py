"""Collision avoidance and odometry drift, as forecast on the model and as measured in a run."""

from collections.abc import Sequence
from dataclasses import dataclass

from gcsync_core.model.robots.settings import ODOMETRY
from gcsync_core.results.parts.part import Part, Rows, TextContext
from gcsync_core.wording import round_down


@dataclass(frozen=True)
class AvoidanceForecast(Part):
    """A simulation of the safety filter from the scenario's initial states. It is no guarantee."""

    avoidance_acts: bool | None = None
    """Whether the filter changes any command. None without `robot.keep_apart`."""
    avoided_for: float | None = None
    """The longest time for which the filter changes one robot's commands, in seconds."""
    cost_with_avoidance: float | None = None
    closest: float | None = None
    """The least distance between two robots' centres, in metres."""
    stuck: tuple[int, ...] | None = None
    """The agents that the filter still blocks at the end."""
    longest_travel: float | None = None
    """With `robot.drift`: the metres that each robot can travel before two may be too close."""
    drift_stop_at: float | None = None
    """The time at which the team stops because of that drift, in seconds."""

    def rows(self, context: TextContext) -> Rows:
        rows = []
        if self.avoidance_acts:
            text = (
                f"predicted to act, for up to {self.avoided_for:.3g} s per robot. The bound lapses "
                f"once it acts. With it, the model's run costs {self.cost_with_avoidance:.6g}"
            )
            rows.append(("Avoidance", text))
        elif self.avoidance_acts is not None:
            text = "not predicted to act from this start. The bound lapses once it acts"
            rows.append(("Avoidance", text))
        if self.longest_travel is not None:
            text = (
                f"each robot can travel {round_down(self.longest_travel or 0)} m "
                "before robot.drift may bring two too close in the tightest formation"
            )
            if self.avoidance_acts is None:
                text += ". Without robot.keep_apart, nothing stops the team there"
            rows.append(("Odometry", text))
        return rows

    def caveat(self, context: TextContext) -> str:
        if self.drift_stop_at is not None:
            return f"but robot.drift is predicted to stop the team at {self.drift_stop_at:.3g} s"
        if not self.avoidance_acts:
            return ""
        if self.stuck:
            return "until avoidance acts, and the team is predicted to be stuck"
        if (self.cost_with_avoidance or 0) > context.budget:
            return "until avoidance acts, and the run is predicted to pass the budget"
        return "until avoidance acts"


@dataclass(frozen=True)
class Separation(Part):
    """How close mobile robots came in a run, and what the safety filter did about it."""

    closest: float | None = None
    """The least distance between two robots' centres, in metres."""
    avoided_for: float | None = None
    """The longest time for which one robot's commands were changed. None without the filter."""
    stuck: Sequence[int] = ()
    """The agents that the filter still blocked at the end."""

    def rows(self, context: TextContext) -> Rows:
        if self.closest is None:
            return []
        closest = 0 if context.is_negligible(self.closest) else self.closest
        text = f"{closest:.3g} m between two centres"
        if self.avoided_for:
            text += f", and avoidance acted for up to {self.avoided_for:.3g} s per robot"
        elif self.avoided_for is not None:
            text += ", and avoidance never acted"
        return [("Closest", text)]


@dataclass(frozen=True)
class PositionSource(Part):
    """Where the positions behind a run's `closest` and `off_plan` came from."""

    positions_from: str | None = None
    """For mobile robots: ground_truth, pose or odometry."""
    position_uncertainty: float | None = None
    """With `robot.drift`: the metres by which a robot's odometry may be wrong at the end."""

    def rows(self, context: TextContext) -> Rows:
        if self.positions_from != ODOMETRY:
            return []
        text = "from odometry, so these figures show neither its drift nor a wheel that slips. "
        if self.position_uncertainty is None:
            text += "The robots may be closer, and further off. Set robot.drift to allow for that"
        else:
            text += f"By robot.drift, each robot may be {self.position_uncertainty:.2g} m off"
        return [("Positions", text)]
