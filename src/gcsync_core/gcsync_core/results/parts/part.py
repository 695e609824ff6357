"""The base class of one feature's result, and of the results that are composed of several."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, fields, replace
from functools import wraps
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

Rows = list[tuple[str, str]]
"""Lines of text for people, each with a label of at most 11 characters."""

SHORTEST_LENGTH = 1e-4
"""In metres. No robot resolves a shorter length, so none is printed."""
ROUNDING_COST = 1e-18
"""A cost below this, and below this share of the budget, is rounding error."""


@dataclass(frozen=True)
class TextContext:
    """What a part needs to know of the whole result in order to print its numbers."""

    budget: float
    bound: float | None = None
    unit: str = ""
    """The unit of a distance between states, with a leading space: ' m' for mobile robots."""
    resolution: float | None = 0.0
    """A distance up to this is rounding error. None if rounding swamps all distances."""

    def is_zero(self, cost: float) -> bool:
        return abs(cost) <= ROUNDING_COST * min(self.budget, 1.0)

    def is_rounding(self, distance: float) -> bool:
        return distance <= (self.resolution or 0.0)

    def is_negligible(self, distance: float) -> bool:
        return self.is_rounding(distance) or (bool(self.unit) and distance < SHORTEST_LENGTH)

    def cost(self, cost: float) -> str:
        return "0" if self.is_zero(cost) else f"{cost:.6g}"


SomePart = TypeVar("SomePart", bound="Part")


@dataclass(frozen=True)
class Part:
    """One feature's result. Its fields are JSON fields, and default to 'feature not used'."""

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_dict(cls: type[SomePart], values: Mapping[str, Any]) -> SomePart:
        """Read this part from a whole result's JSON. Fields that an old file lacks are unset."""
        return cls(**{f.name: values[f.name] for f in fields(cls) if f.name in values})

    def rows(self, context: TextContext) -> Rows:
        """The text for the terminal and the report. Empty if the feature was not used."""
        return []

    def caveat(self, context: TextContext) -> str:
        """A clause that follows the verdict 'certified', such as 'until avoidance acts'."""
        return ""

    def event(self) -> str:
        """A clause that a run's verdict must mention, such as 'agent 2 rejoined'."""
        return ""

    def ending(self) -> str:
        """Words that complete 'the team ended ...' in a run's verdict, if it ended badly."""
        return ""


class Composite:
    """A dataclass with some fields that are `Part`s. Its JSON is one flat object."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    if TYPE_CHECKING:  # `flattened` adds the parts' fields as attributes.

        def __getattr__(self, name: str) -> Any: ...

    @classmethod
    def _default_parts(cls) -> dict[str, Part]:
        factories: dict[str, Any] = {field.name: field.default_factory for field in fields(cls)}
        return {
            name: kind()
            for name, kind in factories.items()
            if isinstance(kind, type) and issubclass(kind, Part)
        }

    @property
    def parts(self) -> list[Part]:
        return [getattr(self, name) for name in self._default_parts()]

    def _flat_dict(self, declared_in: type["Composite"]) -> dict[str, Any]:
        """The values of the fields that `declared_in` has, with each part's in its place."""
        values: dict[str, Any] = {}
        for field in fields(declared_in):
            value = getattr(self, field.name)
            values |= value.to_dict() if isinstance(value, Part) else {field.name: value}
        return values

    @classmethod
    def _arguments(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse of `_flat_dict`: the constructor's arguments for a flat JSON object."""
        own = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        return own | {name: part.from_dict(values) for name, part in cls._default_parts().items()}


Result = TypeVar("Result", bound=Composite)


def flattened(cls: type[Result]) -> type[Result]:
    """Make every field of a part an attribute and a keyword argument of the whole result.

    The public API has the names of the JSON: `certificate.most_latency` is
    `certificate.margins.most_latency`, and `dataclasses.replace` accepts either.
    """
    defaults = cls._default_parts()
    owners = {field.name: name for name, part in defaults.items() for field in fields(part)}
    for field, owner in owners.items():
        setattr(cls, field, property(attrgetter(f"{owner}.{field}"), doc=f"See `{owner}`."))
    initialise = cls.__init__

    @wraps(initialise)
    def accept_flat_names(self: Result, *args: Any, **values: Any) -> None:
        for field in owners.keys() & values.keys():
            part = values.get(owners[field], defaults[owners[field]])
            values[owners[field]] = replace(part, **{field: values.pop(field)})
        initialise(self, *args, **values)

    cls.__init__ = accept_flat_names  # type: ignore[method-assign, assignment]
    return cls
