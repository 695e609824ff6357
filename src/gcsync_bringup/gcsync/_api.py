"""The commands that need no ROS, as functions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any, Literal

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
from gcsync_core.reading.injected_losses import run_topology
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
    """The result of `gcsync.simulate`: the verdict, the measured cost and the trajectory.

    Every field of `gcsync simulate --json` is an attribute, and `to_dict()` returns that object.
    The trajectory has every step while that takes under five million numbers, and a selection of
    steps beyond.

    Attributes
    ----------
    times : ndarray, shape (samples,)
        The times of the samples, in seconds.
    states : ndarray, shape (samples, agents, states)
        The agents' true states.
    inputs : ndarray, shape (samples, agents, inputs)
        The inputs, with a plan's feedforward. Each is held until the next step.
    verdict : str
        The outcome in words, such as "within budget" or "over budget".
    within_budget : bool or None
        Whether J_u + J_xphi is at most `budget`. None if the run cannot tell.
    J_u, J_xphi : float
        The input cost and the disagreement cost over the run.
    steps : int
        The sample periods that were completed.
    final_states : ndarray, shape (agents, states)
        The states at the end. A lost agent keeps its last state, and is NaN in `states` after it.
    lost_agents : sequence of dict
        Each lost `agent`, and the time `at` which it was lost.
    peak_input : float
        The largest input of any agent.
    warnings : sequence of str
        What a reader should know beside the verdict.
    certificate : Certificate
        The certificate of the gains that were run.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.load("leaderless_published_gains")
    >>> result = gcsync.simulate(scenario)
    >>> result.states.shape == (scenario.steps + 1, scenario.agents, len(scenario.A))
    True
    """

    scenario: Scenario = field(repr=False)
    _history: History = field(repr=False)

    @property
    def times(self) -> Array:
        return self._history.times

    @property
    def states(self) -> Array:
        """The states, indexed by time, agent and state."""
        return self._history.states

    @property
    def inputs(self) -> Array:
        """The inputs, indexed by time, agent and input."""
        return self._history.inputs


def load(path: str | Path, *, gains: str | Path | None = None) -> Scenario:
    """Read a scenario file, or one of the examples.

    Parameters
    ----------
    path : str or path
        A YAML file, or a name that `gcsync new --list` shows.
    gains : str or path, optional
        A saved gains.yaml, whose gains replace the scenario's own.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        If a file cannot be read or is not valid. The message names the key and the cause.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.load("leaderless")
    >>> scenario.agents, scenario.budget
    (6, 6000.0)
    """
    _expect("path", path, str | PathLike, "a file's or an example's name")
    _expect("gains", gains, str | PathLike | None, "the name of a saved gains.yaml")
    return with_warnings_shown(load_with_gains(find_scenario(str(Path(path))), gains))


def _expect(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: needs {wanted}, not a value of type {type(value).__name__}.")


def _expect_scenario(scenario: object) -> None:
    _expect("scenario", scenario, Scenario, "a Scenario from gcsync.load or gcsync.build")


def _expect_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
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
    """Find gains that bring the team to consensus within its cost budget, and certify them.

    The gains K_u and K_phi must make the sampled network stable, and keep the cost J_u + J_xphi
    within the budget from every initial state with the scenario's spread. J_u weighs the inputs by
    R. J_xphi weighs, by Q, the differences in x − φ between neighbours, where φ is an agent's
    protocol state. If the scenario has conditions, the gains must meet those too. A scenario that
    has its own gains is checked instead.

    Parameters
    ----------
    scenario : Scenario
        The team, from `load` or `build`.
    method : {"exact", "lmi"}, optional
        Optimise the exact bound, or solve the linear matrix inequalities of the original paper,
        which needs CVXPY. The default is the scenario's `design.method`.
    objective : {"cheapest", "fastest"}, optional
        The least worst-case cost, or the fastest decay within the budget. The default is the
        scenario's `design.objective`.
    solver : {"clarabel", "scs"}
        The solver of the linear matrix inequalities.
    time_limit : float
        The time after which the search settles for the best gains so far, in seconds.

    Returns
    -------
    Certificate
        If no gains fit, `certified` is False and `reason` says why. That is not an exception.

    Raises
    ------
    InputError
        If an argument is not valid, or the problem is over a size limit.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.build(
    ...     ([[0]], [[1]], [[1]]), "ring", Q=1, R=1, budget=50,
    ...     initial_states=[[-1], [0], [2]], sample_period=0.05, duration=10,
    ... )
    >>> certificate = gcsync.design(scenario)
    >>> certificate.certified and certificate.bound <= 50
    True
    """
    _expect_scenario(scenario)
    _expect("time_limit", time_limit, Real, "a number of seconds")
    _expect_choice("method", method, options.METHODS)
    _expect_choice("objective", objective, options.OBJECTIVES)
    _expect_choice("solver", solver, options.SOLVERS)
    if not 0 < time_limit <= 1e6:
        raise InputError(f"time_limit: {time_limit!r} is not between 0 and a million seconds.")
    request = designer.Request(method, objective, solver, time_limit, say)
    return designer.design(scenario, request)


def _validated_gains(scenario: Scenario, gains: Gains | Certificate | None) -> Gains:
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
    checked = read_gains(given, scenario.states, scenario.inputs, scenario.outputs)
    _expect("gains.lyapunov_matrices", gains.lyapunov_matrices, np.ndarray | None, "an array")
    return replace(checked, lyapunov_matrices=gains.lyapunov_matrices)


def check(
    scenario: Scenario,
    gains: Gains | Certificate | None = None,
    *,
    solver: Literal["clarabel", "scs"] = "clarabel",
) -> Certificate:
    """Prove a bound on the cost of given gains, and find their robustness margins.

    Parameters
    ----------
    scenario : Scenario
        The team, from `load` or `build`.
    gains : Gains or Certificate, optional
        The gains to check. A certificate gives only its gains. The default is the scenario's own.
    solver : {"clarabel", "scs"}
        The solver for `lmi_bound`, the original paper's bound on the same gains.

    Returns
    -------
    Certificate
        If the gains are unstable or over budget, `certified` is False and `reason` says why.

    Raises
    ------
    InputError
        If there are no gains, or their shapes do not fit the scenario.

    Examples
    --------
    >>> import gcsync
    >>> scenario = gcsync.build(
    ...     ([[0]], [[1]], [[1]]), "ring", Q=1, R=1, budget=50,
    ...     initial_states=[[-1], [0], [2]], sample_period=0.05, duration=10,
    ... )
    >>> gcsync.check(scenario, gcsync.Gains(K_u=[[-1]], K_phi=[[-2]])).certified
    True
    >>> gcsync.check(scenario, gcsync.Gains(K_u=[[1]], K_phi=[[-2]])).stable
    False
    """
    _expect_scenario(scenario)
    _expect_choice("solver", solver, options.SOLVERS)
    request = designer.Request(solver=solver, progress=say)
    return designer.check(scenario, _validated_gains(scenario, gains), request)


def simulate(
    scenario: Scenario,
    gains: Gains | Certificate | None = None,
    *,
    seed: int | None = None,
    ideal: bool = False,
    lose: Mapping[int, float] | None = None,
    cut: Mapping[tuple[int, int], float] | None = None,
) -> Simulation:
    """Simulate the team in this process, without ROS, and measure its cost.

    The plants are sampled with a zero-order hold. If the scenario has conditions, one random
    realisation of its loss, latency, noise and model errors is simulated.

    Parameters
    ----------
    scenario : Scenario
        The team, from `load` or `build`.
    gains : Gains or Certificate, optional
        The gains to run. They are checked again, and are run even if they are not certified. The
        default is the scenario's own gains, or else a new design.
    seed : int, optional
        Selects the realisation of the conditions. The default is `robot.seed`, or 0.
    ideal : bool
        Simulate the nominal model, without the conditions.
    lose : dict, optional
        Agents that drop out, each with its time in seconds, as in ``{3: 2.5}``. Agents are
        numbered from 1. `conditions.lost_agents` says how many the certificate covers.
    cut : dict, optional
        Links that break in both directions, each with its time, as in ``{(1, 2): 4.0}``.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        If an argument is not valid, or the gains' shapes do not fit the scenario.

    Examples
    --------
    >>> import gcsync
    >>> result = gcsync.simulate(gcsync.load("leaderless_published_gains"))
    >>> result.verdict
    'within budget'
    >>> result.J_u + result.J_xphi <= result.certificate.bound
    True
    """
    _expect_scenario(scenario)
    _expect("ideal", ideal, int | np.bool_ | None, "True or False")
    check_seed("seed", seed)
    _expect("lose", lose, Mapping | None, "a dict of agents and times, such as {3: 2.5}")
    _expect("cut", cut, Mapping | None, "a dict of links and times, such as {(1, 2): 4.0}")
    topology = run_topology(scenario, _as_options(lose), _as_options(cut))
    realisation = requested_realisation(scenario, seed, ideal)
    given = (
        scenario if gains is None else replace(scenario, gains=_validated_gains(scenario, gains))
    )
    certificate = designer.for_running(given, designer.Request(progress=say))
    history = History(scenario, most_steps=scenario.steps)
    summary = network.simulate(scenario, certificate, [history], realisation, topology)
    values = {part.name: getattr(summary, part.name) for part in fields(summary)}
    return Simulation(**values, scenario=scenario, _history=history)


def _as_options(times: Mapping[Any, float] | None) -> list[str]:
    """`lose` or `cut` as the values of the command's option, so that both are checked alike."""
    return [
        f"{'-'.join(map(str, who)) if isinstance(who, tuple) else who}@{seconds}"
        for who, seconds in (times or {}).items()
    ]


def plot(result: Simulation, report: str | Path | None = None) -> dict[str, "Figure"]:
    """Draw the figures of a simulation, and optionally write its HTML report.

    Parameters
    ----------
    result : Simulation
        What `simulate` returned.
    report : str or path, optional
        The file to write the report to. It needs no other file and no network.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The figures "cost", "states", "disagreement", "inputs" and "graph". Mobile robots add
        "paths", and conditions add "trials" and "latency". None of them is shown on the screen.

    Examples
    --------
    >>> import gcsync
    >>> figures = gcsync.plot(gcsync.simulate(gcsync.load("leaderless_published_gains")))
    >>> sorted(figures)
    ['cost', 'disagreement', 'graph', 'inputs', 'states']
    >>> figures["cost"].savefig("cost.png")
    """
    from gcsync_bringup.report.figures import draw_all
    from gcsync_bringup.report.page import write_report

    _expect("result", result, Simulation, "the Simulation that gcsync.simulate returns")
    _expect("report", report, str | PathLike | None, "a file's name")
    if report is not None:
        write_report(Path(report), result.scenario, result, result._history)
    return draw_all(result.scenario, result, result._history)
