"""All declared keys by section, for the comments of `gcsync new` and the manual's reference."""

from typing import NamedTuple

from gcsync_core.model.key_types import Derived, Group, Key
from gcsync_core.model.keys import SCENARIO
from gcsync_core.reading.robots.kinds import KINDS


class Listing(NamedTuple):
    """Keys of one section that are listed together."""

    section: str
    """Empty for the top level of the file."""
    keys: tuple[Key, ...]
    kinds: tuple[str, ...] = ()
    """The kinds of robot that have these keys, if not all of them do."""


def listings() -> list[Listing]:
    """Every key exactly once. Keys that the same kinds of robot share are listed together."""
    by_kinds: dict[tuple[str, ...], dict[str, Key]] = {}
    for key in (key for kind in KINDS.values() for key in kind.keys):
        kinds = tuple(name for name, kind in KINDS.items() if key in kind.keys)
        by_kinds.setdefault(kinds, {})[key.name] = key
    result = [Listing("", SCENARIO)]
    for group in (key for key in SCENARIO if isinstance(key, Group)):
        result.append(Listing(group.name, group.keys))
        if group.name == "robot":
            result += [
                Listing("robot", (*keys.values(),), kinds) for kinds, keys in by_kinds.items()
            ]
    return result


def default_text(key: Key) -> str:
    """The key's default in Markdown, or an empty text if it has none."""
    match key.default:
        case None:
            return ""
        case Derived(text):
            return text
        case bool() | str():
            return f"`{str(key.default).lower()}`"
    return f"{key.default:g}"
