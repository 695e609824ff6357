"""The files that --out writes."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from gcsync_core.accounting.ledger import Observer, Periods
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.files import FORMAT_VERSION, json_text, replacing, write_text
from gcsync_core.results.gains_file import save_gains
from gcsync_core.results.summary import Summary

GAINS = "gains.yaml"
SUMMARY = "summary.json"
SCENARIO = "scenario.resolved.json"
TRAJECTORY = "trajectory.csv"
REPORT = "report.html"
BAG = "bag"


def prepare(folder: Path) -> None:
    """Make the folder now, so that a bad path is refused before any work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the output folder: {error.strerror}") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: the output folder is not writable.")


def save_result(folder: Path, scenario: Scenario, result: Certificate | Summary) -> None:
    certificate = result.certificate if isinstance(result, Summary) else result
    if certificate and certificate.gains:
        save_gains(folder / GAINS, scenario, certificate)
    write_text(folder / SCENARIO, json_text(scenario.to_dict()) + "\n")
    write_text(folder / SUMMARY, json_text(result.to_dict()) + "\n")


def parse_summary(text: str, source: Path) -> Summary:
    try:
        values: dict[str, Any] = json.loads(text)
        if values["format_version"] <= FORMAT_VERSION:
            return Summary.from_dict(values)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source}: not the summary of a gcsync run ({error!r}).") from error
    raise InputError(f"{source}: format_version {values['format_version']} needs a newer gcsync.")


def trajectory_columns(scenario: Scenario) -> list[str]:
    def channels(**sizes: int) -> list[str]:
        return [f"{name}_{i + 1}" for name, size in sizes.items() for i in range(size)]

    n, m = scenario.states, scenario.inputs
    planned = channels(r=n, f=m) if scenario.plan else []
    return ["step", "time", "agent", *channels(x=n, phi=n, u=m), "J_u", "J_xphi", *planned]


class _TrajectoryWriter:
    def __init__(self, stream: TextIO, scenario: Scenario) -> None:
        self._stream = stream
        self._period = scenario.sample_period
        stream.write(",".join(trajectory_columns(scenario)) + "\n")
        channels = ",%.15g" * (2 * scenario.states + scenario.inputs)
        self._agents = [f"{agent + 1}{channels}" for agent in range(scenario.agents)]
        self._planned = ",%.15g" * (scenario.states + scenario.inputs) if scenario.plan else ""

    def __call__(self, periods: Periods, costs: Array) -> None:
        parts = [periods.x, periods.phi, periods.whole_input]
        if self._planned:
            parts.append(np.zeros_like(periods.x) if periods.r is None else periods.r)
            parts.append(np.zeros_like(periods.u) if periods.f is None else periods.f)
        values = np.concatenate(parts, axis=2)
        for index, (J_u, J_xphi) in enumerate(costs.tolist()):
            step = periods.first_step + index
            start = f"{step},{step * self._period:.12g},"
            end = f",{J_u:.15g},{J_xphi:.15g}{self._planned}\n"
            rows = start + (end + start).join(self._agents) + end
            self._stream.write(rows % tuple(values[:, index].ravel().tolist()))


@contextmanager
def trajectory_writers(folder: Path | None, scenario: Scenario) -> Iterator[list[Observer]]:
    """Observers that stream a run to trajectory.csv. There are none without a folder."""
    if folder is None:
        yield []
    else:
        with replacing(folder / TRAJECTORY) as stream:
            yield [_TrajectoryWriter(stream, scenario)]
