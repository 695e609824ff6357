"""A scenario's named parameters, and its plant as a function of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from gcsync_core.arrays import Array

Plant = tuple[Array, Array, Array]
"""A, B and C, in continuous time."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """The `parameters` section, and the expressions that compute the plant from it."""

    values: Mapping[str, Array]
    """In the order of their definitions. A single number is a 1 by 1 matrix."""
    expressions: Mapping[str, Any]
    """What was written as an expression, in the layout of a scenario file."""
    plant: Callable[[Mapping[str, float]], Plant] = field(repr=False)
    """Recomputes A, B and C for other values of some scalar parameters."""
    plant_text: str = field(repr=False)
    """The plant's expressions and those of the parameters that they use, in canonical form."""
    plant_names: tuple[str, ...]
    """The sorted names of the parameters that the plant depends on."""

    @property
    def scalars(self) -> dict[str, float]:
        return {name: value.item() for name, value in self.values.items() if value.size == 1}

    def plant_ingredients(self) -> list[ArrayLike]:
        """For a fingerprint: the plant's expressions, and the parameters that they reach.

        The text is hashed, because recomputed matrices may round differently on another machine.
        """
        return [list(self.plant_text.encode()), *(self.values[name] for name in self.plant_names)]

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: value.tolist() for name, value in self.values.items()} | self.scalars
        sections = {"parameters": numbers, "expressions": _copied(self.expressions)}
        return {key: section for key, section in sections.items() if section}


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
