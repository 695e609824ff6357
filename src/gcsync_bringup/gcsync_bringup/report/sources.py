"""Reads a finished run back from its output folder or its bag, to report on it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gcsync_bringup import preflight
from gcsync_bringup.rechecking import rechecked
from gcsync_bringup.report.history import History
from gcsync_bringup.report.page import write_report
from gcsync_core.accounting.ledger import Periods
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.world import played
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results import output_folder
from gcsync_core.results.summary import Summary
from gcsync_core.runtime import topics

Run = tuple[Scenario, Summary, History]


@dataclass(frozen=True)
class Rebuilt:
    path: Path
    withdrawn: str | None
    """Why the run's certificate, when it was checked again, no longer held."""


def rebuild_report(source: Path, out: Path | None = None) -> Rebuilt:
    """Write report.html in `out`, or else in the source's folder."""
    if (source / output_folder.SUMMARY).is_file():
        scenario, saved, history = read_folder(source)
    elif (source / "metadata.yaml").is_file() or (source.suffix == ".mcap" and source.is_file()):
        scenario, saved, history = read_bag(source)
    else:
        raise InputError(f"{source}: neither an output folder of gcsync nor a bag.")
    folder = out or (source if source.is_dir() else source.parent)
    output_folder.prepare(folder)
    summary, path = rechecked(scenario, saved), folder / output_folder.REPORT
    write_report(path, scenario, summary, history)
    fresh = summary.certificate
    return Rebuilt(path, fresh.reason if fresh and saved.certified else None)


def read_folder(folder: Path) -> Run:
    path = folder / output_folder.SUMMARY
    try:
        summary = output_folder.parse_summary(path.read_text(encoding="utf-8"), path)
        path = folder / output_folder.SCENARIO
        scenario = scenario_from_dict(json.loads(path.read_text(encoding="utf-8")), str(path))
        path, history = folder / output_folder.TRAJECTORY, History(scenario)
        if summary.steps:
            _replay_csv(path, scenario, history)
    except InputError:
        raise
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot read: {error}") from error
    return scenario, summary, history


def _replay_csv(path: Path, scenario: Scenario, history: History) -> None:
    agents, n, columns = (
        scenario.agents,
        scenario.states,
        output_folder.trajectory_columns(scenario),
    )
    with path.open(encoding="utf-8") as stream:
        if stream.readline().strip().split(",") != columns:
            raise ValueError("its columns are not those of this scenario")
        while lines := list(islice(stream, agents * (1 + 20_000 // agents))):
            rows = np.loadtxt(lines, delimiter=",").reshape(-1, agents, len(columns)).swapaxes(0, 1)
            sizes = np.cumsum([n, n, scenario.inputs, 2, n])
            x, phi, whole, costs, r, _ = np.split(rows[:, :, 3:], sizes, axis=2)
            first, reference = int(rows[0, 0, 0]), r if scenario.plan else None
            history(Periods(first, x, phi, whole, np.empty(0), reference), costs[0])


def read_bag(path: Path) -> Run:
    """The figures come from the recorded telemetry, counted again as the monitor counted it."""
    preflight.need("rosbags")
    from rosbags.highlevel import AnyReader, AnyReaderError

    try:
        with AnyReader([path]) as bag:

            def messages(name: str) -> Iterator[Any]:
                chosen = [c for c in bag.connections if c.topic.endswith(f"/{name}")]
                for connection, _, data in bag.messages(chosen) if chosen else ():
                    yield bag.deserialize(data, connection.msgtype)

            notes = [
                next(messages(name), None) for name in (topics.BAG_SCENARIO, topics.BAG_SUMMARY)
            ]
            if notes[0] is None or notes[1] is None:
                raise InputError(f"{path}: this bag was not recorded by gcsync's --record.")
            summary = output_folder.parse_summary(notes[1].data, path)
            scenario = scenario_from_dict(json.loads(notes[0].data), str(path))
            world = played(scenario, summary.seed, summary.clock == "realtime")
            history, collector = History(scenario), Collector(scenario, world)
            if summary.steps and summary.certificate and summary.certificate.gains:
                collector.open(summary.certificate.gains, [history])
                for batch in messages("telemetry"):
                    collector.put(batch.status.agent - 1, batch.first_step, batch.rows)
                    collector.count()
                collector.count(last=True)
    except (AnyReaderError, OSError) as error:
        raise InputError(f"{path}: cannot read the bag: {error}") from error
    return scenario, summary, history
