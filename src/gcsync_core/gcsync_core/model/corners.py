"""The corners of a scenario's operating conditions: teams of identical, extreme robots."""

from dataclasses import dataclass
from itertools import product

from gcsync_core.model.parameters import Plant
from gcsync_core.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class CornerTeam:
    """One combination of plant parameters, latency, actuator gain and packet loss."""

    plant: Plant
    """The robots' true A, B and C."""
    latency_steps: int = 0
    """The latency of commands, in periods."""
    actuator_gain: float = 1.0
    """The actuator gain s, on every input."""
    edge_scale: float = 1.0
    """The mean effect of packet loss: it scales the edge weights in v, but not in the cost."""
    factors: tuple[tuple[str, float], ...] = ()
    """True over nominal value, for each parameter with a tolerance."""

    @property
    def is_model(self) -> bool:
        return (
            not (self.latency_steps or self.factors) and self.actuator_gain == self.edge_scale == 1
        )

    def __str__(self) -> str:
        """Completes 'the team with ...'."""
        parts = [f"{name} at {factor:.4g} times its value" for name, factor in self.factors]
        if self.latency_steps:
            parts.append(
                f"commands {self.latency_steps} period{'s' * (self.latency_steps > 1)} late"
            )
        if self.actuator_gain != 1:
            parts.append(f"an actuator gain of {self.actuator_gain:.4g}")
        if self.edge_scale != 1:
            parts.append(f"links at {self.edge_scale:.4g} of their weight")
        return ", ".join(parts) or "the model's robots"


def corner_teams(scenario: Scenario) -> list[CornerTeam]:
    """The nominal team, then all other corners. The reader keeps them within `limits.CORNERS`."""
    model, conditions = CornerTeam((scenario.A, scenario.B, scenario.C)), scenario.conditions
    if conditions is None:
        return [model]
    nominal = scenario.parameters.scalars if scenario.parameters else {}
    shares = sorted((name, share) for name, share in conditions.tolerance.items() if share)
    teams = []
    for factors in product(*([(name, 1 - share), (name, 1 + share)] for name, share in shares)):
        plant = scenario.plant_with({name: nominal[name] * factor for name, factor in factors})
        teams += [
            CornerTeam(plant, latency_steps, actuator_gain, edge_scale, factors)
            for latency_steps in range(conditions.latency_steps(scenario.sample_period) + 1)
            for actuator_gain in sorted({1 - conditions.input_error, 1 + conditions.input_error})
            for edge_scale in sorted({1.0, 1 - conditions.loss})
        ]
    return [model, *(team for team in teams if not team.is_model)]
