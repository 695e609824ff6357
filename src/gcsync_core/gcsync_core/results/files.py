"""Strict JSON, and files that are replaced whole or not at all."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from gcsync_core.errors import InputError

FORMAT_VERSION = 1
"""Of gains.yaml, summary.json and the other files of an output folder or a bag."""


def json_value(value: Any) -> Any:
    """Turn arrays into lists, and numbers that JSON cannot hold into None."""
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: dict[str, Any]) -> str:
    return json.dumps(value, allow_nan=False)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write a file beside `path`, and move it there once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", errors="replace", newline="\n") as stream:
            yield stream
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text)
