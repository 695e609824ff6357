"""The agents and the links that a run lost, and whether the team split."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gcsync_core.results.parts.part import Part, Rows, TextContext
from gcsync_core.wording import name_agents

MOST_NAMED = 6
"""A sentence names this many losses or parts, and counts the rest. The JSON has all of them."""


def name_parts(parts: Sequence[Sequence[int]]) -> str:
    """'2 parts: agents 1 and 2; agent 4'."""
    names = [name_agents(part) for part in parts[:MOST_NAMED]]
    return f"{len(parts)} parts: {'; '.join(names)}" + "; and more" * (len(parts) > MOST_NAMED)


@dataclass(frozen=True)
class TeamLosses(Part):
    """Agents are numbered from 1, and `at` is in seconds. Each list is in order of time."""

    lost_agents: Sequence[dict[str, Any]] = ()
    """Each has `agent` and `at`."""
    lost_links: Sequence[dict[str, Any]] = ()
    """Each has its two `agents` and `at`. The links of a lost agent are not listed."""
    split: dict[str, Any] | None = None
    """The time `at` which the team first fell apart, and the agents of each of its `parts`."""

    def rows(self, context: TextContext) -> Rows:
        return [("Lost", text)] if (text := self._listed()) else []

    def event(self) -> str:
        lost = self._listed().replace(" at ", " was lost at ", 1)
        return lost + ", and the team split" * bool(self.split)

    def _listed(self) -> str:
        """'agent 3 at 2 s, agent 5 at 4 s and the link 1-2 at 1 s'."""
        names = [f"agent {each['agent']} at {each['at']:g} s" for each in self.lost_agents]
        names += [
            "the link {}-{} at {:g} s".format(*each["agents"], each["at"])
            for each in self.lost_links
        ]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED} more"]
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
