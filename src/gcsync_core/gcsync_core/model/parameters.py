"""A scenario's named parameters, and its plant as a function of them."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from gcsync_core.arrays import Array

Plant = tuple[Array, Array, Array]
"""A, B and C, in continuous time."""


@dataclass(frozen=True, eq=False)
class Parameters:
    values: Mapping[str, Array]
    """In the order of their definitions. A single number is a 1 by 1 matrix."""
    expressions: Mapping[str, Any]
    """What was written as an expression, in the layout of a scenario file."""
    plant: Callable[[Mapping[str, float]], Plant] = field(repr=False)
    """Works the plant out again for other values of some scalar parameters."""

    @property
    def scalars(self) -> dict[str, float]:
        return {name: value.item() for name, value in self.values.items() if value.size == 1}

    def plant_ingredients(self) -> list[ArrayLike]:
        """For a fingerprint: the plant's expressions, and the parameters that they reach.

        Texts are alike on every machine, which plants that are worked out again need not be.
        """
        agent, derived = (self.expressions.get(key, {}) for key in ("agent", "parameters"))
        reached, used = _words(agent), {}
        for name in reversed(list(self.values)):
            if name in reached:
                used[name] = derived.get(name)
                reached |= _words(used[name] or "")
        text = json.dumps([agent, used], sort_keys=True)
        return [list(text.encode()), *(self.values[name] for name in sorted(used))]

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: value.tolist() for name, value in self.values.items()} | self.scalars
        sections = {"parameters": numbers, "expressions": _copied(self.expressions)}
        return {key: section for key, section in sections.items() if section}


def _words(value: Any) -> set[str]:
    if isinstance(value, str):
        return set(re.findall(r"\w+", value))
    return set().union(*map(_words, value.values() if isinstance(value, Mapping) else value))


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
