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
        return [("Lost", _listed(self._named("at")))] if self.event() else []

    def event(self) -> str:
        return _listed(self._named("was lost at")) + ", and the team split" * bool(self.split)

    def _named(self, verb: str) -> list[str]:
        agents = [f"agent {e['agent']} {verb} {e['at']:g} s" for e in self.lost_agents]
        links = [
            f"the link {e['agents'][0]}-{e['agents'][1]} {verb} {e['at']:g} s"
            for e in self.lost_links
        ]
        return agents + links


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f", and {more} more" * (more > 0)
