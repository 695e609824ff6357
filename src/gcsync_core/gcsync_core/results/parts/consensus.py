"""How close to consensus a run ended."""

from dataclasses import dataclass

from gcsync_core.results.parts.part import SHORTEST_LENGTH, Part, Rows, TextContext

LEAST_SHARE = 1e-5
"""A smaller share of the initial disagreement is printed as 'less than' this one."""


def share_of_initial(share: float) -> str:
    """A disagreement in words, given as a share of the initial one."""
    if share < LEAST_SHARE:
        return f"less than {100 * LEAST_SHARE:g}% of the initial disagreement"
    amount = f"{100 * share:.3g}% of" if share < 1 else f"{share:.4g} times"
    return f"{amount} the initial disagreement"


@dataclass(frozen=True)
class FinalDisagreement(Part):
    final_disagreement: float | None = None
    """The largest distance of an agent from the team's mean or its leader, less its offset."""
    disagreement_left: float | None = None
    """The final disagreement over the initial one. None if the team began in consensus."""
    further_apart: bool | None = None
    """Whether the disagreement grew by more than rounding and noise explain."""

    def rows(self, context: TextContext) -> Rows:
        if self.final_disagreement is None or context.resolution is None:
            return []
        if context.is_negligible(self.final_disagreement) and not self.further_apart:
            within = f"{1000 * SHORTEST_LENGTH:g} mm" if context.unit else "rounding error"
            return [("At the end", f"the agents agree to within {within}")]
        text = f"no agent is more than {self.final_disagreement:.3g}{context.unit} from consensus"
        if self.disagreement_left is not None:
            text += f", and the team has {share_of_initial(self.disagreement_left)}"
        return [("At the end", text)]

    def ending(self) -> str:
        return "further apart than it began" if self.further_apart else ""
