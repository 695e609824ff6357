"""Reads a matrix from a .npy, .mat or .csv file that a scenario names."""

import csv
import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gcsync_core import limits
from gcsync_core.errors import InputError
from gcsync_core.reading.decoding import decode, read_bytes
from gcsync_core.reading.matrix_text import MatrixError, Table, parse_number, refuse_long_text

REFERENCE = re.compile(r"([^\n]{1,4000}\.(npy|mat|csv))(?::(\w+))?", re.IGNORECASE)
"""A file name, then for a .mat file perhaps a colon and a variable."""
_NOT_MATLAB = (b"#", b"%", b" ", b"Octave-1-", b"\x1f\x8b", b"\x89HDF")
"""How files begin that Octave saves by default, or with -ascii, -binary, -zip or -hdf5."""


def table_from_array(values: Any) -> Table:
    _refuse_size(np.shape(values))
    values = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    if values.dtype.kind not in "biuf" or values.ndim > 2 or values.size == 0:
        raise MatrixError(
            f"needs a matrix of real numbers, not {values.dtype} of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise MatrixError("holds a value that is not a finite number.")
    return Table(np.atleast_2d(np.array(values, dtype=float)), flat=values.ndim < 2)


def _refuse_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.MATRIX_ENTRIES:
        raise MatrixError(f"over the limit of {limits.MATRIX_ENTRIES:,} entries.")


def read_matrix_file(reference: re.Match[str], folder: Path, key: str) -> Table:
    """Read a file named relative to `folder`. `key` is the default variable of a .mat file."""
    name, kind, variable = reference.groups()
    path = folder / name.replace("\\", "/")
    try:
        if path.exists() and not path.is_file():
            raise MatrixError("not a regular file.")
        data = read_bytes(path, limits.MATRIX_FILE_BYTES)
        if kind.lower() == "mat":
            return _read_mat(io.BytesIO(data), variable, key)
        if variable:
            raise MatrixError("only a .mat file has named variables.")
        return _read_csv(decode(data)) if kind.lower() == "csv" else _read_npy(io.BytesIO(data))
    except InputError as error:
        raise MatrixError(str(error)) from error
    except MatrixError as error:
        raise MatrixError(f"{name}{f':{error.line}' if error.line else ''}: {error}") from error
    except Exception as error:  # A damaged file makes the libraries raise almost anything.
        raise MatrixError(f"{name}: not a readable .{kind} file ({error}).") from error


def _read_npy(stream: io.BytesIO) -> Table:
    layout = np.lib.format
    old = layout.read_magic(stream) == (1, 0)
    shape, _, kind = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(stream)
    _refuse_size(shape)
    if kind.kind not in "biuf":
        raise MatrixError(f"needs a matrix of real numbers, not {kind}.")
    stream.seek(0)
    return table_from_array(np.load(stream, allow_pickle=False))


def _read_mat(stream: io.BytesIO, variable: str | None, key: str) -> Table:
    from scipy.io import loadmat, matlab

    if stream.getvalue().startswith(_NOT_MATLAB):
        raise MatrixError(
            "is in one of Octave's own formats, or plain text. Save it with save(..., '-v7')."
        )
    if matlab.matfile_version(stream)[0] == 2:
        raise MatrixError("version 7.3 is not supported. Save it with save(..., '-v7').")
    contents, objects = _list_mat(stream)
    if variable is None:
        variable = next(iter(contents)) if len(contents) == 1 and not objects else key
    if variable not in contents and objects:
        raise MatrixError(
            f"has no matrix {variable}. Its plain variables are: "
            f"{', '.join(list(contents)[:20]) or 'none'}. Write FILE.mat:VARIABLE. It also holds a "
            "MATLAB object, which cannot be read. For an ss, save the matrices that "
            "[A, B, C] = ssdata(sys) gives."
        )
    if variable not in contents:
        names = ", ".join(list(contents)[:20])
        raise MatrixError(f"has no variable {variable}, only {names}. Write FILE.mat:VARIABLE.")
    shape, kind, stream = contents[variable]
    if kind in ("cell", "struct", "object", "char", "function", "opaque"):
        raise MatrixError(f"{variable} is a {kind}, not a matrix.")
    _refuse_size(shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = loadmat(stream, variable_names=[variable])[variable]
    table = table_from_array(values)
    return Table(table.rows, flat=len(table.rows) == 1)


def _list_mat(stream: io.BytesIO) -> tuple[dict[str, tuple[Any, str, io.BytesIO]], bool]:
    """Each variable's shape, kind and file, and whether there are objects too.

    `whosmat` fails on a file that holds an object, so it gets one variable at a time.
    """
    from scipy.io import matlab, whosmat
    from scipy.io.matlab._mio5 import varmats_from_mat  # Public only in newer SciPy.

    parts = varmats_from_mat(stream) if matlab.matfile_version(stream)[0] else [("", stream)]
    contents: dict[str, tuple[Any, str, io.BytesIO]] = {}
    objects = False
    for _, part in parts:
        try:
            contents |= {name: (shape, kind, part) for name, shape, kind in whosmat(part)}
        except TypeError:  # An object's header has no shape.
            objects = True
    contents.pop("__function_workspace__", None)
    return contents, objects


def _read_csv(text: str) -> Table:
    refuse_long_text(text)
    delimiter = next((mark for mark in ";\t," if mark in text), " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[float]] = []
    for cells in reader:
        while cells and not cells[-1].strip():
            cells.pop()
        if not cells or cells[0].startswith(("#", "%")) or (not rows and _is_heading(cells)):
            continue
        try:
            rows.append([_csv_number(cell, delimiter) for cell in cells])
        except MatrixError as error:
            raise MatrixError(str(error), reader.line_num) from None
    if not rows:
        raise MatrixError("there are no numbers here.")
    return Table(rows, flat=len(rows) == 1)


def _is_heading(cells: list[str]) -> bool:
    return all(re.match(r"\s*(?!nan|inf)[^\W\d]", cell, re.IGNORECASE) for cell in cells)


def _csv_number(cell: str, delimiter: str) -> float:
    """Parse one cell. Where commas do not separate the cells, a comma is a decimal point."""
    if delimiter != "," and re.fullmatch(r"\s*-?[1-9]\d{0,2},\d{3}\s*", cell):
        raise MatrixError(f"the comma in {cell!r} is ambiguous. Use decimal points.")
    return parse_number(cell if delimiter == "," else cell.replace(",", "."))
