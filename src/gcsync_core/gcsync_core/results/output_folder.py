"""The folder that --out names, which never shows a verdict beside the files of another run.

One command writes at a time. It removes the earlier run's files, verdicts first, before any of its
own appear, and it writes summary.json after the files that the summary describes. So a kill at any
moment leaves files of one run only.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from gcsync_core.errors import Exit, InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.results import folder_contents as contents
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.files import FORMAT_VERSION, json_text, replacing, write_text
from gcsync_core.results.gains_file import save_gains
from gcsync_core.results.summary import Summary
from gcsync_core.results.trajectory_csv import TrajectoryWriter


def prepare(folder: Path) -> None:
    """Make the folder now, so that a bad path is refused before any work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the output folder: {error.strerror}") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: the output folder is not writable.")


def parse_summary(text: str, source: Path) -> Summary:
    try:
        values: dict[str, Any] = json.loads(text)
        if values["format_version"] <= FORMAT_VERSION:
            return Summary.from_dict(values)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source}: not the summary of a gcsync run ({error!r}).") from error
    raise InputError(f"{source}: format_version {values['format_version']} needs a newer gcsync.")


@contextmanager
def _locked(folder: Path, joining: bool) -> Iterator[None]:
    """Hold the folder against other commands. The system ends the lock if its holder is killed.

    A command takes the lock alone and then shares it, so that only its monitor can be `joining`.
    """
    if sys.platform == "win32":  # Folders have no locks there.
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            if not joining:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another gcsync command is writing to this folder. Wait for it to end, "
                "or choose another --out."
            ) from None
        except OSError:  # Some network file systems cannot lock a folder.
            pass
        yield
    finally:
        os.close(descriptor)


class OutputFolder:
    """Use it in a `with` block: `clear`, then `trajectory` if there is a run, then `save`.

    A write that fails is reported through `warn` and does not raise, so that a full disk neither
    ends the run nor hides its verdict. The command's `inputs` are never removed.
    """

    def __init__(
        self,
        path: Path,
        warn: Callable[[str], None],
        inputs: Iterable[Path] = (),
        joining: bool = False,
    ) -> None:
        self.path, self._warn, self._joining = path, warn, joining
        self._inputs = {os.path.realpath(file) for file in inputs}
        self._held, self._trajectory = ExitStack(), ExitStack()
        self._stream: TextIO | None = None
        self._incomplete = False

    def __enter__(self) -> "OutputFolder":
        prepare(self.path)
        self._held.enter_context(_locked(self.path, self._joining))
        contents.remove_parts(self.path)
        self._held.callback(contents.remove_parts, self.path)
        self._held.push(self._trajectory)
        return self

    def __exit__(self, *error: Any) -> None:
        self._held.__exit__(*error)

    def clear(self) -> None:
        """Remove the earlier run. Its gains stay until `save`, since agents may be reading them."""
        bag = self.path / contents.BAG
        try:
            for path in (self.path / contents.REPORT, bag / contents.REPORT):
                self._remove(path)
            self._remove(self.path / contents.SUMMARY)
            if contents.is_ours(bag / contents.BAG_DATA):
                (bag / contents.BAG_METADATA).unlink(missing_ok=True)
                (bag / contents.BAG_DATA).unlink()
                with suppress(OSError):  # It stays if the user has put files there.
                    bag.rmdir()
            for name in (contents.TRAJECTORY, contents.SCENARIO):
                self._remove(self.path / name)
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot remove this result of an earlier run: {error.strerror}"
            ) from error

    def trajectory(self, scenario: Scenario) -> TrajectoryWriter:
        """An observer that streams the run to trajectory.csv, which `save` puts in place."""
        writer = TrajectoryWriter(scenario)
        with self.writing():
            if path := self.make_way(contents.TRAJECTORY):
                self._stream = self._trajectory.enter_context(replacing(path))
                writer.add_sink(self._append)
        return writer

    def _append(self, text: str) -> None:
        try:
            if self._stream:
                self._stream.write(text)
        except OSError:
            self._stream = None
            with self.writing(), self._trajectory:  # This drops the part, which frees its space.
                raise

    def save(self, scenario: Scenario, result: Certificate | Summary) -> None:
        certificate = result.certificate if isinstance(result, Summary) else result
        with self.writing():
            self._remove(self.path / contents.GAINS)
            if certificate and certificate.gains and (path := self.make_way(contents.GAINS)):
                save_gains(path, scenario, certificate)
        self._write_json(contents.SCENARIO, scenario.to_dict())
        with self.writing():
            self._trajectory.close()
        self._write_json(contents.SUMMARY, result.to_dict())

    def _write_json(self, name: str, values: dict[str, Any]) -> None:
        with self.writing():
            self._remove(self.path / name)  # A failed write must not leave what it was to correct.
            if path := self.make_way(name):
                write_text(path, json_text(values) + "\n")

    def make_way(self, name: str) -> Path | None:
        """The path for `name`, with a user's file moved aside. None if an input must stay there."""
        path = self.path / name
        if name == contents.BAG:
            files = contents.BAG_DATA, contents.BAG_METADATA
            taken = path.is_file() or any((path / file).exists() for file in files)
        else:
            taken = path.exists() and not contents.is_ours(path)
        if self._is_input(path) and (taken or name != contents.GAINS):
            # Saved gains are the exception: they are written again, with their new certificate.
            if taken:
                self._warn(f"{path} is an input of this command, so it is not overwritten.")
            return None
        if taken:
            kept = contents.set_aside(path)
            self._warn(f"{path} was not written by gcsync, so it is kept as {kept.name}.")
        return path

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Report a write that fails in this block, and go on after the block."""
        try:
            yield
        except (InputError, OSError) as error:
            self._incomplete = True
            named = isinstance(error, InputError)
            self._warn(str(error) if named else f"{self.path}: cannot write: {error}")

    def exit_status(self, of_result: Exit) -> Exit:
        """A command that could not write all its files has not succeeded."""
        return Exit.FAILED if self._incomplete and of_result == Exit.SUCCESS else of_result

    def _is_input(self, path: Path) -> bool:
        return os.path.realpath(path) in self._inputs

    def _remove(self, path: Path) -> None:
        if contents.is_ours(path) and not self._is_input(path):
            path.unlink()
