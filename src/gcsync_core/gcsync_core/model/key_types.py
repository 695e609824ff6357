"""The types that a scenario key can have. `keys.py` declares the keys with them."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, Field, dataclass
from typing import Any

import numpy as np

from gcsync_core import limits


@dataclass(frozen=True)
class Derived:
    """A default that depends on other keys. The section's reader computes it, and `text` tells."""

    text: str


@dataclass(frozen=True)
class Key:
    """The declaration of one key. Its class gives the type and the limits of the value."""

    name: str
    description: str
    """Markdown. The first sentence must make sense alone, since `gcsync new` lists only that."""
    _: KW_ONLY
    default: Any = None
    required: bool = False
    unit: str = ""
    hint: str = ""
    """Advice that is added to the error when a number is out of range."""
    see: str = ""
    """The page of the manual that explains the key, relative to docs/."""

    @property
    def accepts(self) -> str:
        """The type and the limits, in words."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Custom(Key):
    """A value with a form of its own, which the section's reader parses and checks."""

    form: str

    @property
    def accepts(self) -> str:
        return self.form


@dataclass(frozen=True, kw_only=True)
class Number(Key):
    least: float = 0.0
    most: float = limits.MAGNITUDE

    @property
    def accepts(self) -> str:
        top = f"to {self.most:g}" if self.most != limits.MAGNITUDE else "up"
        return f"a number from {self.least:g} {top}"


@dataclass(frozen=True, kw_only=True)
class Positive(Number):
    least: float = 1 / limits.MAGNITUDE

    @property
    def accepts(self) -> str:
        if self.least != Positive.least:
            return super().accepts
        return "a positive number" + f" up to {self.most:g}" * (self.most != limits.MAGNITUDE)


@dataclass(frozen=True, kw_only=True)
class Share(Key):
    """A fraction or a probability. A percentage is refused."""

    hint: str = "Write 0.1 for 10%."

    @property
    def accepts(self) -> str:
        return "a share from 0 to below 1"


@dataclass(frozen=True, kw_only=True)
class Whole(Key):
    least: int = 0
    most: int = 2**32

    @property
    def accepts(self) -> str:
        top = f"to {self.most:,}" if self.most != Whole.most else "up"
        return f"a whole number from {self.least} {top}"


@dataclass(frozen=True, kw_only=True)
class Choice(Key):
    choices: tuple[str, ...]

    @property
    def accepts(self) -> str:
        return "one of " + ", ".join(f"`{choice}`" for choice in self.choices)


@dataclass(frozen=True)
class Flag(Key):
    @property
    def accepts(self) -> str:
        return "`true` or `false`"


@dataclass(frozen=True, kw_only=True)
class Vector(Key):
    """One number per agent, input or output. A single number stands for all of them."""

    per: str
    positive: bool = False

    @property
    def accepts(self) -> str:
        return f"one {'positive ' * self.positive}number, or one per {self.per}"


@dataclass(frozen=True, kw_only=True)
class Group(Key):
    """A section of the file, with keys of its own."""

    keys: tuple[Key, ...]

    @property
    def accepts(self) -> str:
        return "a section"


@dataclass(frozen=True, kw_only=True)
class GroupList(Group):
    """A list of sections that all have the same keys."""

    most: int

    @property
    def accepts(self) -> str:
        return f"a list of up to {self.most:,} sections"


def json_values(record: Any, keys: Iterable[Key | Field[Any]]) -> dict[str, Any]:
    """The record's attributes for these keys, as JSON values. None and {} are left out."""
    values = {key.name: _json_value(getattr(record, key.name)) for key in keys}
    return {name: value for name, value in values.items() if value not in (None, {})}


def _json_value(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()
