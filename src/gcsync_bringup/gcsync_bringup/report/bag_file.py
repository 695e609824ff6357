"""The bag that --record writes: its scenario, summary and trajectory."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gcsync_bringup import preflight
from gcsync_bringup.report.old_telemetry import split_rows
from gcsync_core.accounting.cost_accumulator import Observer
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.errors import InputError
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results import folder_contents as contents
from gcsync_core.results.files import json_text
from gcsync_core.results.output_folder import parse_summary
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics

_MCAP_MAGIC = b"\x89MCAP0\r\n"
"""An MCAP file begins and ends with these bytes."""


def is_bag(path: Path) -> bool:
    names = contents.BAG_METADATA, contents.BAG_DATA
    return any((path / n).is_file() for n in names) or (path.suffix == ".mcap" and path.is_file())


class Bag:
    """An open bag. `opened` gives one."""

    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader

    def _connections(self, name: str) -> list[Any]:
        return [c for c in self._reader.connections if c.topic.endswith(f"/{name}")]

    def _messages(self, name: str) -> Iterator[Any]:
        chosen = self._connections(name)
        for connection, _, data in self._reader.messages(chosen) if chosen else ():
            yield self._reader.deserialize(data, connection.msgtype)

    def scenario(self) -> Scenario:
        if (note := next(self._messages(topics.BAG_SCENARIO), None)) is None:
            raise InputError(f"{self._path}: this bag was not recorded by gcsync's --record.")
        return scenario_from_dict(json.loads(note.data), str(self._path))

    def summary(self) -> Summary:
        if (note := next(self._messages(topics.BAG_SUMMARY), None)) is None:
            raise InputError(
                f"{self._path}: the summary is missing, so this bag holds no verdict. It was cut, "
                "or its recording ended before the run did."
            )
        return parse_summary(note.data, self._path)

    @property
    def has_trajectory(self) -> bool:
        """Whether the bag holds trajectory.csv. Those of the first release do not."""
        return bool(self._connections(topics.BAG_TRAJECTORY))

    def trajectory_lines(self) -> Iterator[str]:
        for message in self._messages(topics.BAG_TRAJECTORY):
            yield from message.data.splitlines(keepends=True)

    def recount(self, scenario: Scenario, summary: Summary, observer: Observer) -> None:
        """Count the recorded telemetry again, as the monitor counted it."""
        if summary.certificate and summary.certificate.gains:
            seed, realtime = summary.injected.seed, summary.execution.clock == "realtime"
            collector = Collector(scenario, draw_realisation(scenario, seed, realtime))
            collector.open(summary.certificate.gains, [observer])
            for batch in self._messages("telemetry"):
                rows, references = split_rows(batch.rows, scenario)
                collector.put(batch.status.agent - 1, batch.first_step, rows, references)
                collector.count()
            collector.count(last=True)


def _refuse_cut(file: Path) -> None:
    with file.open("rb") as stream:
        start, size = stream.read(len(_MCAP_MAGIC)), file.stat().st_size
        stream.seek(max(size - len(_MCAP_MAGIC), 0))
        if _MCAP_MAGIC.startswith(start) and stream.read() != _MCAP_MAGIC:
            raise InputError(
                f"{file}: the bag is cut short after {size:,} bytes. Its end is missing, with the "
                "index and the run's summary. Report on the run's output folder instead."
            )


@contextmanager
def opened(path: Path) -> Iterator[Bag]:
    """Open a bag for reading. `path` is its folder or its MCAP file."""
    preflight.need("rosbags")
    from rosbags.highlevel import AnyReader, AnyReaderError
    from rosbags.rosbag2 import ReaderError

    if path.is_dir() and not (path / contents.BAG_METADATA).exists():
        path = path / contents.BAG_DATA
    try:
        for file in sorted(path.glob("*.mcap")) if path.is_dir() else [path]:
            _refuse_cut(file)
        with AnyReader([path]) as reader:
            yield Bag(path, reader)
    except InputError:
        raise
    except (AnyReaderError, ReaderError, OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the bag: {error}") from error


def replace_summary(folder: Path, summary: Summary) -> None:
    """Give a finished bag the verdict of the command, which learnt more than its monitor knew."""
    from rosbags.highlevel import AnyReader
    from rosbags.rosbag2 import StoragePlugin, Writer

    with tempfile.TemporaryDirectory(prefix=contents.BAG_DRAFT_PREFIX, dir=folder.parent) as parent:
        draft = Path(parent, folder.name)
        with (
            AnyReader([folder]) as old,
            Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as new,
        ):
            copies = {
                c.id: new.add_connection(
                    c.topic,
                    c.msgtype,
                    typestore=old.typestore,
                    offered_qos_profiles=getattr(c.ext, "offered_qos_profiles", ()),
                )
                for c in old.connections
            }
            for connection, time, data in old.messages():
                if connection.topic.endswith(f"/{topics.BAG_SUMMARY}"):
                    kind = connection.msgtype
                    note = old.typestore.types[kind](data=json_text(summary.to_dict()))
                    data = bytes(old.typestore.serialize_cdr(note, kind))
                new.write(copies[connection.id], time, data)
        for file in draft.iterdir():
            file.replace(folder / file.name)
