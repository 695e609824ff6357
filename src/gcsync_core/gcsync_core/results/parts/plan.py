"""A plan's results: its feedforward energy, its slot assignment and its tracking error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gcsync_core.model.scenario import Scenario
from gcsync_core.results.parts.part import Part, Rows, TextContext

SHOWN_AGENTS, SHOWN_FORMATIONS = 30, 8
"""The text shows this much of the slot assignment. The JSON has all of it."""


def assigned_places(scenario: Scenario) -> list[dict[str, Any]]:
    """For each formation, its time and each agent's slot (row) in it, counted from 1."""
    legs = scenario.plan.legs if scenario.plan else ()
    found = [(0.0, scenario.places if scenario.formation.any() else None)]
    found += [(leg.at, leg.slots) for leg in legs]
    return [{"at": at, "places": (rows + 1).tolist()} for at, rows in found if rows is not None]


@dataclass(frozen=True)
class PlanForecast(Part):
    """What the plan needs on the model."""

    J_plan: float = 0.0
    """The energy of the plan's feedforward input, which is outside the budget."""
    assigned_places: Sequence[dict[str, Any]] = ()
    """With `assign_places`: the slot that each agent takes in each formation."""

    @classmethod
    def of(cls, scenario: Scenario) -> "PlanForecast":
        energy = scenario.plan.energy(scenario.steps) if scenario.plan else 0.0
        return cls(energy, assigned_places(scenario))

    def rows(self, context: TextContext) -> Rows:
        energy = f"J_plan {self.J_plan:.6g} on the model, outside the budget"
        return [("Plan needs", energy)] * bool(self.J_plan) + _slot_rows(self.assigned_places)


@dataclass(frozen=True)
class PlanTracking(Part):
    """How a run followed its plan."""

    J_plan: float = 0.0
    """The energy of the feedforward input that was applied, which is outside the budget."""
    off_plan: float | None = None
    """The distance of the team's centre from its planned position, at the end."""
    missed_plan: bool = False
    """Whether `off_plan` is above the plan's tolerance."""
    assigned_places: Sequence[dict[str, Any]] = ()

    def rows(self, context: TextContext) -> Rows:
        text = f"J_plan {self.J_plan:.6g}, outside the budget"
        if self.off_plan is not None:
            error = f"{self.off_plan:.3g}{context.unit} off"
            on_plan = context.is_negligible(self.off_plan) and not self.missed_plan
            text += f", and the centre ended {'on' if on_plan else error} the plan"
        return [("Plan", text)] * bool(self.J_plan) + _slot_rows(self.assigned_places)

    def ending(self) -> str:
        return "off its plan" * self.missed_plan


def _slot_rows(assigned: Sequence[dict[str, Any]]) -> Rows:
    lines = []
    for entry in assigned[:SHOWN_FORMATIONS]:
        (_, first), *others = list(enumerate(entry["places"][:SHOWN_AGENTS], 1))
        pairs = "".join(f", {agent} to {slot}" for agent, slot in others)
        rest = ", and so on" * (len(entry["places"]) > SHOWN_AGENTS)
        lines.append(f"from {entry['at']:g} s, agent 1 goes to slot {first}{pairs}{rest}")
    if len(assigned) > SHOWN_FORMATIONS:
        lines.append(f"--json lists {len(assigned) - SHOWN_FORMATIONS} more formations")
    return [("Slots", "\n".join(lines))] if lines else []
