"""The time limit holds, long work shows progress, and a check does only the work that it needs."""

import multiprocessing
import threading
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import gcsync
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.simulation import avoidance_forecast, forecast, network
from gcsync_design import designer, sdp
from gcsync_design.certificate.graph.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser import robust_method, screening
from gcsync_design.optimiser.bfgs import descend
from gcsync_design.optimiser.method import CUT_SHORT, Design, optimise
from gcsync_design.optimiser.objective import NominalCost
from gcsync_design.optimiser.robust_design import RobustDesign
from gcsync_design.paper import analysis
from gcsync_design.paper.synthesis import Theorem
from support.scenarios import DATA, example

FORTY = gcsync.load(DATA / "faults" / "forty_states.yaml")
EIGHT_HOURS = gcsync.load(DATA / "faults" / "long_run_slow_check.yaml")


def spy(monkeypatch, owner, name):
    """The arguments of each call, which is passed on."""
    calls, original = [], getattr(owner, name)

    def recorded(*arguments, **keywords):
        calls.append(arguments)
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, recorded)
    return calls


@pytest.mark.parametrize("limit", [1, 10, 52, 55, 70])
def test_a_descent_ends_within_one_evaluation_of_its_stop(limit):
    calls = []

    def quartic(x):
        calls.append(x)
        return float(np.sum(x**4)), 4 * x**3

    descend(quartic, np.linspace(1, 2, 50), 1e-30, 1000, lambda _: len(calls) >= limit)
    assert limit <= len(calls) <= limit + 1


@pytest.mark.parametrize("objective", ["cheapest", "fastest"])
def test_forty_states_end_on_time_with_certified_gains(monkeypatch, objective):
    """The clock counts evaluations of the cost, of which one Hessian takes 1,601."""
    evaluations = spy(monkeypatch, NominalCost, "__call__")
    s = replace(FORTY, design=replace(FORTY.design, objective=objective))
    result = optimise(Design(s, Spectrum(s), Deadline(40, clock=lambda: len(evaluations))), [])
    assert result.certified
    assert CUT_SHORT in result.warnings
    assert 40 <= len(evaluations) <= 50


def test_screening_trials_end_at_the_limit_and_certifying_trials_do_not(monkeypatch):
    s = example("double_integrators", conditions={"input_error": 0.05, "risk": 0.2})
    screened = spy(monkeypatch, screening, "run_trials")
    deadline = Deadline(1, clock=lambda: len(screened))
    result = robust_method.optimise_for_conditions(
        RobustDesign(s, s.conditions, Spectrum(s), deadline), []
    )
    assert len(screened) == 1
    assert CUT_SHORT in result.warnings
    assert result.certified
    assert result.trials == result.trial_record.planned


def test_a_solver_that_never_reads_its_clock_is_ended(monkeypatch):
    monkeypatch.setattr(sdp, "LARGE_CONE", 0)
    monkeypatch.setattr(sdp, "_solve", lambda *_: threading.Event().wait())
    deadline = Deadline(3, clock=count().__next__)
    assert Theorem(example("leaderless"), (1.0, 4.0), "clarabel", deadline).floor is None
    assert deadline.cut_short
    assert not multiprocessing.active_children()


def test_a_child_process_gives_the_same_solution(monkeypatch):
    s = example("leaderless_published_gains")
    direct = gcsync.check(s).lmi_bound
    monkeypatch.setattr(sdp, "LARGE_CONE", 0)
    assert gcsync.check(s).lmi_bound == pytest.approx(direct, rel=1e-9)


def test_a_proof_that_never_calls_back_still_shows_progress(monkeypatch):
    monkeypatch.setattr("gcsync_design.deadline._QUIET_SECONDS", -1)
    heard, certify = threading.Event(), designer.certify
    monkeypatch.setattr(designer, "certify", lambda *given: heard.wait(30) and certify(*given))
    request = designer.Request(progress=lambda line: "proving the bound" in line and heard.set())
    assert designer.for_running(example("leaderless_published_gains"), request).certified
    assert "progress" not in [thread.name for thread in threading.enumerate()]


def axes(strengths, coupling=0.0):
    """Damped double integrators, whose gains differ, and are coupled by this much."""
    size, n = len(strengths), 2 * len(strengths)
    plant = {"A": FORTY.A[:n, :n], "B": FORTY.B[:n, :size], "C": FORTY.C[:size, :n]}
    s = replace(FORTY, **plant, Q=np.eye(n), R=np.eye(size), plan=None)
    s = replace(s, initial_states=s.initial_states[:, :n], formation=s.formation[:, :n])
    K_u = np.kron(np.diag(strengths) + coupling, [[-1, -1]])
    gains = gcsync.Gains(K_u, np.kron(np.eye(size), [[-1], [-0.5]]))
    return analysis.lmi_bound(s, gains, (1.0, 4.0), "clarabel", Deadline(600))


def test_independent_subsystems_give_the_bound_of_the_whole_lmi(monkeypatch):
    strengths = [0.5, 2.0, 1.0]
    whole, coupled = axes(strengths), axes(strengths, 0.2)
    monkeypatch.setattr(analysis, "SPLIT_ABOVE", 0)
    solved = spy(monkeypatch, analysis, "_least_solution")
    assert axes(strengths, 1e-11) == pytest.approx(whole, rel=1e-4)
    assert axes(strengths, 0.2) == pytest.approx(coupled, rel=1e-9)
    assert [len(Fs[0]) // 2 for Fs, *_ in solved] == [2, 2, 2, 6]


def test_no_lmi_of_forty_states_is_solved(monkeypatch):
    solved = spy(monkeypatch, analysis, "_least_solution")
    assert axes([1.0] * 20) is not None
    assert axes([1.0] * 20, 0.01) is None
    assert [len(Fs[0]) // 2 for Fs, *_ in solved] == [2] * 20


def test_eight_hours_take_as_many_steps_to_check_as_one(monkeypatch):
    simulated = spy(monkeypatch, avoidance_forecast, "simulate")
    followed = spy(monkeypatch, forecast, "Simulator")
    long, short = (gcsync.check(replace(EIGHT_HOURS, duration=d)) for d in (28_800, 3600))
    for calls in (simulated, followed):
        first, second = (scenario.steps for scenario, *_ in calls)
        assert first == second < 1500
    assert (long.stuck, long.warnings) == ((), short.warnings)


def test_a_forecast_that_ends_at_rest_has_the_figures_of_the_whole_run():
    """The robots swap places through one another, after a long wait."""
    values = EIGHT_HOURS.to_dict()
    values["plan"] = [{"at": 30, "takes": 10, "formation": (-EIGHT_HOURS.formation).tolist()}]
    values["run"]["duration"] = 200
    s = scenario_from_dict(values)
    result = gcsync.check(s)
    run = network.simulate(s, result, [])
    assert result.avoided_for == run.avoided_for > 0
    assert result.closest == pytest.approx(run.closest, abs=1e-6)
    assert result.cost_with_avoidance == pytest.approx(run.J_u + run.J_xphi, rel=1e-9)
    assert result.stuck == run.stuck == ()
