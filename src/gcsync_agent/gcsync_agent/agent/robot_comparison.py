"""Compares the robots' diagnostics (RobotNotes messages), for the agents and for the monitor."""

from collections.abc import Iterable
from typing import Any

from gcsync_core.results.failure import Cause, Failure
from gcsync_core.wording import name_agents


def _values_by_key(notes: Iterable[Any], keys: str, values: str) -> dict[str, dict[int, str]]:
    """For each key, the value that each agent has for it."""
    found: dict[str, dict[int, str]] = {}
    for note in notes:
        for key, value in zip(getattr(note, keys), getattr(note, values), strict=False):
            found.setdefault(key, {})[note.agent] = value
    return found


def differences(notes: Iterable[Any]) -> dict[str, str]:
    """A warning for each name, such as frame_id, on whose value the robots disagree."""
    found = {}
    for name, values in _values_by_key(notes, "common_names", "common_values").items():
        groups: dict[str, list[int]] = {}
        for agent, value in sorted(values.items()):
            groups.setdefault(value, []).append(agent)
        if len(groups) > 1:
            each = ", ".join(f"{v!r} for {name_agents(agents)}" for v, agents in groups.items())
            found[name] = (
                f"The robots differ in {name}: it is {each}. Their readings are used as if it "
                "were the same."
            )
    return found


def shared_topic(notes: Iterable[Any]) -> Failure | None:
    """The failure to report if two agents use the same robot topic."""
    in_use = (note for note in notes if not note.ended)
    for topics in _values_by_key(in_use, "exclusive_keys", "exclusive_topics").values():
        if len(topics) > 1:
            first, *others = sorted(topics)
            return Failure(
                Cause.SHARED_TOPIC, f"agent {first}", topics[first], other=name_agents(others)
            )
    return None
