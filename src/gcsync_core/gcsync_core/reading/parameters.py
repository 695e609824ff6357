"""Reads `parameters`: named numbers and matrices, each of which may use those before it."""

import re

import numpy as np

from gcsync_core import limits
from gcsync_core.reading.expressions.expression import check_name
from gcsync_core.reading.matrix_text import MatrixError, without_comments
from gcsync_core.reading.scope import COMMA_NUMBER
from gcsync_core.reading.section import Section, UnknownName

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def read_parameters(section: Section) -> None:
    """Evaluate the parameters in order, and store them in `section.scope` for later expressions."""
    if len(section.keys) > limits.PARAMETERS:
        section.fail("", f"over the limit of {limits.PARAMETERS:,} parameters.")
    entries = 0
    for name in section.keys:
        try:
            check_name(name)
        except MatrixError as error:
            section.fail(name, str(error))
        if name.lower() == "null":
            section.fail(name, "is YAML's word for no value. Choose another name.")
        if COMMA_NUMBER.fullmatch(section.source(name)):
            section.number(name)  # Refuses 1,5 and 1,000, which would pass for rows.
        try:
            values, flat = section.array(name, most=np.inf)
        except UnknownName as error:
            if error.name in section.keys:
                section.fail(name, _forward_reference_error(section, name, error.name), error.line)
            raise
        entries += values.size
        if entries > limits.MATRIX_ENTRIES:
            section.fail(name, f"over the limit of {limits.MATRIX_ENTRIES:,} entries in all.")
        if flat and re.search(r",\s*\n\s*[^\s\]]", section.source(name)):
            section.warn(name, "is read as one row, but MATLAB would start a row on each line.")
        section.scope.values[name] = values


def _forward_reference_error(section: Section, name: str, used: str) -> str:
    """The error message for a parameter `name` that refers to a later one, or is in a cycle."""
    paths = {used: [name, used]}
    waiting = [used]
    while waiting and name not in paths:
        current = waiting.pop(0)
        for other in _NAME.findall(without_comments(section.source(current))):
            if other in section.keys and other not in paths:
                paths[other] = [*paths[current], other]
                waiting.append(other)
    if name in paths:
        return f"is defined by itself, in the cycle {' -> '.join(paths[name])[:200]}."
    return f"uses {used}, which is defined later. Move {used} above {name}."
