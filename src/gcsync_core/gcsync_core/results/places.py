"""Who goes where, with `assign_places`."""

from collections.abc import Sequence
from typing import Any

from gcsync_core.model.scenario import Scenario

SHOWN_AGENTS, SHOWN_FORMATIONS = 30, 8
"""In text. The JSON has all."""


def assigned_places(scenario: Scenario) -> list[dict[str, Any]]:
    """For each formation, its time and each agent's row of it, counted from 1."""
    legs = scenario.plan.legs if scenario.plan else ()
    found = [(0.0, scenario.places if scenario.formation.any() else None)]
    found += [(leg.at, leg.places) for leg in legs]
    return [{"at": at, "places": (rows + 1).tolist()} for at, rows in found if rows is not None]


def places_rows(assigned: Sequence[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for entry in assigned[:SHOWN_FORMATIONS]:
        (_, first), *others = list(enumerate(entry["places"][:SHOWN_AGENTS], 1))
        pairs = "".join(f", {agent} to {place}" for agent, place in others)
        rest = ", and so on" * (len(entry["places"]) > SHOWN_AGENTS)
        rows.append(f"from {entry['at']:g} s, agent 1 goes to place {first}{pairs}{rest}")
    if len(assigned) > SHOWN_FORMATIONS:
        rows.append(f"--json lists {len(assigned) - SHOWN_FORMATIONS} more formations")
    return [("Places", row) for row in rows]
