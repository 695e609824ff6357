"""Reads a file within a size limit, and decodes it from any common text encoding."""

import codecs
import re
from pathlib import Path

from gcsync_core.errors import InputError

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ODD_SPACES = re.compile("[\x85\xa0\u2002-\u200a\u2028\u2029\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from error
    if len(data) > limit:
        raise InputError(f"{path}: the file is over the size limit of {limit // 2**20} MiB.")
    return data


def decode(data: bytes) -> str:
    """Return text with Unix line ends and plain spaces.

    Keys and numbers are ASCII in every code page, so a wrong guess of the page can only garble
    a comment or the scenario's name.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # A file with true minus signs is UTF-8 with a stray byte, not a code page.
        guess = "utf-8" if "\u2212".encode() in data else "cp1252"
        text = data.decode(encoding or guess, errors="replace")
    text = re.sub("\r+\n?", "\n", text).rstrip("\x1a")
    return _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text))
