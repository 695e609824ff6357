"""Delivers a program's results: to its output folder, and to the command that started it."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from gcsync_core.errors import InputError
from gcsync_core.results.files import json_text, write_text
from gcsync_core.results.output_folder import OutputFolder
from gcsync_core.results.summary import Summary
from gcsync_core.runtime.console import say
from gcsync_core.runtime.process import LAST_WORDS_VARIABLE
from gcsync_core.runtime.settings import Settings


def output_folder(settings: Settings) -> AbstractContextManager[OutputFolder | None]:
    """The folder of --out, if there is one. A supervised monitor joins its command there."""
    if settings.out is None:
        return nullcontext()
    # Any ROS argument may name a file, as that of --params-file does.
    inputs = [settings.scenario, *filter(None, [settings.gains]), *map(Path, settings.ros)]
    return OutputFolder(settings.out, say, inputs, joining=LAST_WORDS_VARIABLE in os.environ)


@contextmanager
def result_file() -> Iterator[Path]:
    """An empty file for a monitor's --result. It lies in memory, so a full disk cannot lose it."""
    descriptor = os.memfd_create("gcsync_result")
    try:
        yield Path(f"/proc/{os.getpid()}/fd/{descriptor}")
    finally:
        os.close(descriptor)


def hand_over(summary: Summary, path: Path) -> bool:
    """Write the file of --result, and return whether that worked."""
    text = json_text(summary.to_dict())
    try:
        if path.is_relative_to("/proc"):  # A `result_file` cannot be replaced.
            path.write_text(text, encoding="utf-8")
        else:
            write_text(path, text)
    except (InputError, OSError) as error:
        say(f"The summary could not be handed over: {error}")
        return False
    return True
