"""What the certificate proves for a team whose graph switches, or that loses agents and links."""

from dataclasses import dataclass

from gcsync_core.model.scenario import Scenario
from gcsync_core.results.parts.part import Part, Rows, TextContext


@dataclass(frozen=True)
class SwitchingBound(Part):
    """The bound from one common Lyapunov matrix. Unset if the scenario's team cannot change."""

    eigenvalue_range: tuple[float, float] | None = None
    """A proven interval for the nonzero Laplacian eigenvalues of every graph that can occur."""
    switching_bound: float | None = None
    """The proven worst-case cost over all those changes and corner teams. None if there is none."""
    changes_covered: str | None = None
    """The changes in words. It completes 'the guarantee covers ...'."""

    @classmethod
    def of(cls, scenario: Scenario, eigenvalue_range: tuple[float, float]) -> "SwitchingBound":
        changes = scenario.team_changes
        assert changes
        graphs, agents, links = len(changes.graphs), changes.lost_agents, changes.lost_links
        words = {
            f"the {graphs} graphs in any order and timing": graphs > 1,
            f"up to {agents} agent{'s' * (agents > 1)} lost at any time": agents,
            f"up to {links} link{'s' * (links > 1)} down at once": links,
        }
        return cls(eigenvalue_range, None, ", and ".join(text for text in words if words[text]))

    def rows(self, context: TextContext) -> Rows:
        if self.eigenvalue_range is None:
            return []
        low, high = self.eigenvalue_range
        proven = (
            "no bound is proven for" if self.switching_bound is None else "the guarantee covers"
        )
        text = (
            f"{proven} {self.changes_covered}\n"
            f"The Laplacian's nonzero eigenvalues stay between {low:.4g} and {high:.4g}."
        )
        if context.bound is not None:
            text += (
                "\nThe other figures are for the first graph with nothing lost, where the model "
                f"costs at most {context.cost(context.bound)}."
            )
        return [("Switching", text)]
