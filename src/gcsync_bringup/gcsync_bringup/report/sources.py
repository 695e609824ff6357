"""Reads a stored run back, with the same arrays from its output folder and from its bag."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gcsync_bringup.report import bag_file
from gcsync_bringup.report.history import History
from gcsync_core.accounting.cost_accumulator import Periods
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results import folder_contents as contents
from gcsync_core.results.output_folder import parse_summary
from gcsync_core.results.summary import Summary
from gcsync_core.results.trajectory_csv import read_trajectory


class StoredRun(NamedTuple):
    scenario: Scenario
    summary: Summary
    history: History
    """Its `missing` says what the record lacks."""


def read_run(source: Path) -> StoredRun:
    """Open an output folder, a bag's folder or an MCAP file, of any released version."""
    if (source / contents.SUMMARY).is_file():
        return read_folder(source)
    if bag_file.is_bag(source):
        return read_bag(source)
    if any(contents.is_ours(source / name) for name in (contents.SCENARIO, contents.TRAJECTORY)):
        raise InputError(
            f"{source}: {contents.SUMMARY} is missing, so this folder holds no verdict. Its run "
            "was killed, or could not write its results."
        )
    raise InputError(f"{source}: neither an output folder of gcsync nor a bag.")


def read_folder(folder: Path) -> StoredRun:
    path = folder / contents.SUMMARY
    try:
        summary = parse_summary(path.read_text(encoding="utf-8"), path)
        path = folder / contents.SCENARIO
        scenario = scenario_from_dict(json.loads(path.read_text(encoding="utf-8")), str(path))
        path = folder / contents.TRAJECTORY
        replay = _Replay(scenario, summary)
        if summary.steps and path.exists():
            with path.open(encoding="utf-8") as stream:
                replay.read(stream)
        return replay.run(contents.TRAJECTORY)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {error}") from error


def read_bag(path: Path) -> StoredRun:
    with bag_file.opened(path) as bag:
        scenario, summary = bag.scenario(), bag.summary()
        replay = _Replay(scenario, summary)
        if summary.steps and bag.has_trajectory:
            replay.read(bag.trajectory_lines())
        elif summary.steps:
            bag.recount(scenario, summary, replay)
        return replay.run("The bag")


class _Replay:
    """An observer that fills a history, and compares what it saw with the run's summary."""

    def __init__(self, scenario: Scenario, summary: Summary) -> None:
        self._scenario, self._summary, self._history = scenario, summary, History(scenario)
        self._next_step, self._last_cost, self._has_references = 0, 0.0, False

    def __call__(self, periods: Periods, costs: Array) -> None:
        self._history(periods, costs)
        self._next_step, self._last_cost = periods.first_step + len(costs), float(costs[-1].sum())
        self._has_references |= periods.r is not None

    def read(self, lines: Iterable[str]) -> None:
        """Take the monitor's own trajectory, which must be of the same run as the summary."""
        for periods, costs in read_trajectory(lines, self._scenario):
            self(self._with_correction(periods), costs)
        steps, cost = self._summary.steps, self._summary.J_u + self._summary.J_xphi
        differs = not math.isclose(self._last_cost, cost, rel_tol=1e-9)
        # Costs only grow, so a trajectory that was cut may show less than the summary.
        if differs and math.isfinite(cost) and (self._next_step > steps or self._last_cost > cost):
            raise ValueError(
                f"the trajectory and the summary are of different runs. The trajectory's cost is "
                f"{self._last_cost:.6g} at step {self._next_step - 1}, and the summary's is "
                f"{cost:.6g} after {steps} steps"
            )

    def _with_correction(self, periods: Periods) -> Periods:
        """Fill in the correction where the stored trajectory lacks it.

        The first release's CSV has no correction_*. Only a real-time run can be steered, so in any
        other the correction is what r holds beyond the plan.
        """
        plan, steerable = self._scenario.plan, self._summary.execution.clock == "realtime"
        if not (plan and self._scenario.footprint) or steerable or periods.correction is not None:
            return periods
        planned, _ = plan.window(periods.first_step, periods.x.shape[1])
        return replace(periods, correction=periods.r - planned)

    def run(self, record: str) -> StoredRun:
        """`record` names the source, for the sentences that say what it lacks."""
        scenario, summary, missing = self._scenario, self._summary, self._history.missing
        # A run that reached its end has one more step, which holds the end states.
        ended = summary.steps == scenario.steps and not summary.failures
        last = summary.steps if ended else summary.steps - 1
        if self._next_step <= last:
            first, period = self._next_step, scenario.sample_period
            missing.append(
                f"{record} lacks steps {first} to {last} ({first * period:g} s to "
                f"{last * period:g} s), so the figures leave them out. The verdict and the costs "
                f"are those of all {summary.steps} steps."
            )
        if self._next_step and summary.plan.J_plan and not self._has_references:
            missing.append(
                f"{record} lacks the references r_* of this steered run, so the figures show the "
                "steering as disagreement. A bag of the run holds them."
            )
        return StoredRun(scenario, summary, self._history)
