"""The example scenarios, and the commented copies that `gcsync new` makes of them."""

from pathlib import Path

from gcsync_core.errors import InputError
from gcsync_core.runtime.examples import examples

DEFAULT = "double_integrators"


def headline(path: Path) -> str:
    """The comment on an example's first line, which says what the example shows."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def write_new(file: Path, example: str) -> None:
    """Write a commented copy of an example. An existing file is never overwritten."""
    # Imported here, because it loads NumPy and would slow down `gcsync --help`.
    from gcsync_bringup.key_comments import commented

    if example not in examples():
        raise InputError(f"--example: {example[:40]!r} is not one of {', '.join(examples())}.")
    text = commented(examples()[example].read_text(encoding="utf-8"))
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{file}: cannot write a new file: {error.strerror}.") from error
