"""How a team may change during a run: graphs that take turns, lost agents and lost links."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from gcsync_core.model.graph import Graph
from gcsync_core.options import DEFAULT_DWELL


@dataclass(frozen=True, eq=False)
class TeamChanges:
    """The changes that the certificate must cover. Each field is the scenario key of its name."""

    graphs: tuple[Graph, ...]
    """Connected, undirected apart from the leader's links, and all with the same agents."""
    dwell: float = DEFAULT_DWELL
    """The seconds for which each graph is in force in a run. The proof does not depend on it."""
    lost_agents: int = 0
    """How many agents may drop out over the whole run. The leader is never lost."""
    lost_links: int = 0
    """How many links may be down at once, each in both directions."""

    @property
    def allows_losses(self) -> bool:
        return bool(self.lost_agents or self.lost_links)

    def dwell_steps(self, period: float) -> int:
        return max(round(self.dwell / period), 1)

    def ingredients(self) -> list[ArrayLike]:
        """The arrays that enter the scenario's fingerprint, which has the first graph already."""
        parts: list[ArrayLike] = [list(b"team_changes"), [self.lost_agents, self.lost_links]]
        for graph in self.graphs[1:]:
            weights = graph.weights
            parts += [weights.indptr, weights.indices, weights.data]
        return parts
