"""The commands that need no ROS, as functions."""

from dataclasses import dataclass, field, fields, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Literal

import numpy as np

from gcsync._building import with_warnings_shown
from gcsync_bringup.report.history import History
from gcsync_core import options
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.sampling import requested_realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.document import from_python
from gcsync_core.reading.scenario import read_gains
from gcsync_core.reading.section import Section
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.gains_file import load_with_gains
from gcsync_core.results.parts.part import flattened
from gcsync_core.results.summary import Summary
from gcsync_core.runtime.console import say
from gcsync_core.runtime.examples import find_scenario
from gcsync_core.runtime.settings import check_seed
from gcsync_core.simulation import network
from gcsync_design import designer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@flattened
@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Summary):
    """The fields of `gcsync simulate --json`, and the trajectory.

    The trajectory has every step while that takes under five million numbers, and a selection
    of steps beyond.
    """

    scenario: Scenario = field(repr=False)
    _history: History = field(repr=False)

    @property
    def times(self) -> Array:
        return self._history.times

    @property
    def states(self) -> Array:
        """By time, agent and state."""
        return self._history.states

    @property
    def inputs(self) -> Array:
        """By time, agent and input."""
        return self._history.inputs


def load(path: str | Path, *, gains: str | Path | None = None) -> Scenario:
    """Read a scenario file or an example. `gains` names a saved gains.yaml to use with it."""
    _expect("path", path, str | PathLike, "a file's or an example's name")
    _expect("gains", gains, str | PathLike | None, "the name of a saved gains.yaml")
    return with_warnings_shown(load_with_gains(find_scenario(str(Path(path))), gains))


def _expect(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: needs {wanted}, not a value of type {type(value).__name__}.")


def _expect_scenario(scenario: object) -> None:
    _expect("scenario", scenario, Scenario, "a Scenario from gcsync.load or gcsync.build")


def _chosen(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}.")


def design(
    scenario: Scenario,
    *,
    method: Literal["exact", "lmi"] | None = None,
    objective: Literal["cheapest", "fastest"] | None = None,
    solver: Literal["clarabel", "scs"] = "clarabel",
    time_limit: float = options.DESIGN_SECONDS,
) -> Certificate:
    """Find gains and certify them. If none fit, `certified` is false and `reason` says why."""
    _expect_scenario(scenario)
    _expect("time_limit", time_limit, Real, "a number of seconds")
    _chosen("method", method, options.METHODS)
    _chosen("objective", objective, options.OBJECTIVES)
    _chosen("solver", solver, options.SOLVERS)
    if not 0 < time_limit <= 1e6:
        raise InputError(f"time_limit: {time_limit!r} is not between 0 and a million seconds.")
    request = designer.Request(method, objective, solver, time_limit, say)
    return designer.design(scenario, request)


def _fitting(scenario: Scenario, gains: Gains | Certificate | None) -> Gains:
    _expect("gains", gains, Gains | Certificate | None, "Gains(K_u, K_phi) or a Certificate")
    if isinstance(gains, Certificate):
        if gains.gains is None:
            raise InputError(f"gains: the design found none. {gains.reason}")
        gains = gains.gains
    gains = gains or scenario.gains
    if gains is None:
        raise InputError("gains: there are none to check. Pass some, or call design.")
    given = Section(
        from_python({"K_u": gains.K_u, "K_phi": gains.K_phi}), "", "gains", ("K_u", "K_phi")
    )
    return read_gains(given, scenario.states, scenario.inputs, scenario.outputs)


def check(
    scenario: Scenario,
    gains: Gains | Certificate | None = None,
    *,
    solver: Literal["clarabel", "scs"] = "clarabel",
) -> Certificate:
    """Certify these gains, or the scenario's own."""
    _expect_scenario(scenario)
    _chosen("solver", solver, options.SOLVERS)
    request = designer.Request(solver=solver, progress=say)
    return designer.check(scenario, _fitting(scenario, gains), request)


def simulate(
    scenario: Scenario,
    gains: Gains | Certificate | None = None,
    *,
    seed: int | None = None,
    ideal: bool = False,
) -> Simulation:
    """Run these gains, the scenario's own, or new ones. Given gains are certified again.

    `seed` says which world is drawn from the scenario's conditions, and `ideal` runs the model.
    """
    _expect_scenario(scenario)
    _expect("ideal", ideal, int | np.bool_ | None, "True or False")
    check_seed("seed", seed)
    world = requested_realisation(scenario, seed, ideal)
    given = scenario if gains is None else replace(scenario, gains=_fitting(scenario, gains))
    certificate = designer.for_running(given, designer.Request(progress=say))
    history = History(scenario, most_steps=scenario.steps)
    summary = network.simulate(scenario, certificate, [history], world)
    values = {part.name: getattr(summary, part.name) for part in fields(summary)}
    return Simulation(**values, scenario=scenario, _history=history)


def plot(result: Simulation, report: str | Path | None = None) -> dict[str, "Figure"]:
    """Return Matplotlib figures by name. With `report`, also write that HTML file."""
    from gcsync_bringup.report.figures import draw_all
    from gcsync_bringup.report.page import write_report

    _expect("result", result, Simulation, "the Simulation that gcsync.simulate returns")
    _expect("report", report, str | PathLike | None, "a file's name")
    if report is not None:
        write_report(Path(report), result.scenario, result, result._history)
    return draw_all(result.scenario, result, result._history)
