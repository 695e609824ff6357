"""Keeps a scenario's expressions, so that A, B and C can be recomputed for other parameter values.

`conditions.tolerance` needs this for its corner cases and Monte Carlo trials.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.keys import AGENT
from gcsync_core.model.parameters import Parameters, Plant
from gcsync_core.reading.document import Node, from_python
from gcsync_core.reading.expressions.expression import Expression
from gcsync_core.reading.plant import read_plant
from gcsync_core.reading.scope import Scope
from gcsync_core.reading.section import Section

_AGREEMENT = 1e-9
"""A tolerance relative to a matrix's largest entry, since other machines round differently."""


@dataclass(frozen=True, eq=False)
class _ParametricPlant:
    """Reads the derived parameters and the `agent` section again, with no file and no parser."""

    file: str
    values: Mapping[str, Array]
    derived: Node
    agent: Node
    parsed: dict[str, Expression]

    def __call__(self, changes: Mapping[str, float]) -> Plant:
        return self.evaluate(changes)[1]

    def evaluate(self, changes: Mapping[str, float]) -> tuple[dict[str, Array], Plant]:
        scope = Scope(dict(self.values), self.parsed)
        for name, value in changes.items():
            if name not in self.values or self.values[name].size != 1:
                raise InputError(f"{self.file}: {name} is not a parameter of one number.")
            if not math.isfinite(value):
                raise InputError(f"{self.file}: {name} cannot be {value}.")
            scope.values[name] = np.array([[value]], dtype=float)
        derived = Section(self.derived, self.file, "parameters", None, scope, exact=True)
        for name in derived.keys:
            if name not in changes:
                scope.values[name] = derived.array(name, most=np.inf)[0]
        agent = Section(self.agent, self.file, "agent", AGENT, scope)
        return scope.values, read_plant(agent)


def keep_parameters(root: Section, agent: Section, plant: Plant) -> Parameters | None:
    """Collect the scenario's parameters and expressions, or None if it has only plain numbers.

    Call this once the rest of the file is read.
    """
    scope = root.scope
    stored = _stored_expressions(root)
    if not (scope.values or scope.expressions or stored):
        return None
    written = dict(scope.expressions)
    numbers = {key: _numbers(agent, key) for key in agent.keys if key in agent}
    if "agent" in written:  # The expressions of a discrete model mean nothing without the rest.
        written["agent"] = numbers | written["agent"]
    for key, entries in stored.items():
        mine = written.get(key, entries)
        both = isinstance(entries, dict) and isinstance(mine, dict) and key != "agent"
        written[key] = entries | mine if both else mine
    derived = written.get("parameters", {})
    if not isinstance(derived, dict) or not set(derived) <= set(scope.values):
        root.fail("expressions", "its parameters must be among the scenario's. Remove it.")
    parametric = _ParametricPlant(
        root.file,
        scope.values,
        from_python({name: derived[name] for name in scope.values if name in derived}),
        from_python(written.get("agent", numbers)),
        scope.parsed,
    )
    if stored:
        _refuse_stale(root, parametric, plant)
    return Parameters(
        scope.values, written, parametric, *_plant_dependencies(written, list(scope.values))
    )


def _plant_dependencies(
    written: Mapping[str, Any], names: list[str]
) -> tuple[str, tuple[str, ...]]:
    """The plant's expressions as one canonical text, and the parameters that they depend on."""
    agent, derived = (written.get(key, {}) for key in ("agent", "parameters"))
    reached, used = _words(agent), {}
    for name in reversed(names):
        if name in reached:
            used[name] = derived.get(name)
            reached |= _words(used[name] or "")
    return json.dumps([agent, used], sort_keys=True), tuple(sorted(used))


def _words(value: Any) -> set[str]:
    if isinstance(value, str):
        return set(re.findall(r"\w+", value))
    if isinstance(value, Mapping):
        value = list(value.values())
    return set().union(*map(_words, value)) if isinstance(value, list) else set()


def _stored_expressions(root: Section) -> dict[str, Any]:
    """The record in scenario.resolved.json."""
    if "expressions" not in root:
        return {}
    section = root.section("expressions", None)
    return {key: section.written(key) for key in section.keys}


def _numbers(section: Section, key: str) -> Any:
    """The key's numbers as text, like the expressions, so that the record reads back the same."""
    values, flat = section.array(key)
    rows = [[repr(number) for number in row] for row in values.tolist()]
    return rows[0][0] if values.size == 1 else rows[0] if flat else rows


def _refuse_stale(root: Section, parametric: _ParametricPlant, plant: Plant) -> None:
    """Refuse a resolved scenario whose numbers were edited, and so contradict its expressions."""
    remedy = "Change the scenario that this file was made from, or remove this section."
    try:
        values, again = parametric.evaluate({})
    except InputError as error:
        root.fail("expressions", f"{str(error).removeprefix(f'{root.file}: ')} {remedy}")
    pairs = {f"parameters.{name}": (parametric.values[name], values[name]) for name in values}
    pairs |= {f"agent.{name}": (plant[index], again[index]) for index, name in enumerate("ABC")}
    for name, (given, found) in pairs.items():
        if given.shape != found.shape or (
            np.abs(given - found).max() > _AGREEMENT * np.abs(given).max()
        ):
            root.fail("expressions", f"these no longer give the numbers of {name}. {remedy}")
