"""Plans in running agents, and the common correction."""

import numpy as np
import pytest

import gcsync
from gcsync_agent.agent.correction_rounds import CorrectionRounds
from gcsync_agent.agent.life_cycle import Phase
from gcsync_core.accounting.references import ReferenceRows
from gcsync_core.accounting.telemetry import Collector, row_width
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.runtime import topics
from support.agent_rig import AgentRig
from support.reference.carts import EVERYTHING, carts
from support.steered_team import MOVE, SteeredTeam, square

LEGS = [
    {"at": 0.2, "takes": 0.8, "move": [3, 0]},
    {"at": 1, "takes": 0.7, "formation": [[0, 0], [-1, 0], [2, 0], [1, 0]]},
]
LEADER = {"agents": 4, "edges": [[1, 2], [2, 3], [3, 4], [1, 4], [1, 3]], "leader": 1}
ONE_WAY = {"agents": 4, "directed": True, "edges": [[1, 2, 2], [2, 3], [3, 1, 0.5], [3, 4]]}
SHORT = [{"at": 0.5, "takes": 3, "move": [0.6, 0]}, {"at": 3.5, "takes": 2, "turn": 0.3}]
long = pytest.mark.long


def kill(bridge, index, step):
    seat = bridge.seats[index]
    send = seat.send_sample
    seat.send_sample = lambda k, *rest: send(k, *rest) if k < step else seat.agent.scheduler.halt()
    bridge.until(lambda: len(seat.sent_at) == step and not seat.agent.scheduler.running)
    del bridge.seats[index]


def with_network(file, network):
    return file | {"network": network} if network else file


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("sections", [{}, {"network": LEADER}])
def test_a_plan_moves_the_model_and_changes_neither_cost(realtime, sections):
    planned, still = carts(None, plan=LEGS, **sections), carts(None, **sections)
    with_plan, without = (
        AgentRig(s, realtime, force=True).watched(force=True).verdict() for s in (planned, still)
    )
    assert with_plan.J_u == pytest.approx(without.J_u, rel=1e-12)
    assert with_plan.J_xphi == pytest.approx(without.J_xphi, rel=1e-12)
    moved = np.add(LEGS[1]["formation"], [3, 0]) - still.formation
    np.testing.assert_allclose(with_plan.final_states, without.final_states + moved, atol=1e-12)
    assert with_plan.final_disagreement == pytest.approx(without.final_disagreement)
    assert with_plan.J_plan == pytest.approx(gcsync.simulate(planned).J_plan)
    assert with_plan.J_plan > 1
    assert without.J_plan == 0
    assert max(with_plan.off_plan, without.off_plan) < 1e-9


def test_in_a_world_agents_follow_the_plan_as_the_simulation_does():
    s = carts(EVERYTHING, plan=LEGS)
    world = draw_realisation(s, 3)
    summary = (
        AgentRig(s, force=True, realisation=world).watched(force=True, realisation=world).verdict()
    )
    expected = gcsync.simulate(s, seed=3)
    for name in ("J_u", "J_xphi", "J_plan", "off_plan", "peak_input"):
        assert getattr(summary, name) == pytest.approx(getattr(expected, name), rel=1e-9), name
    assert summary.off_plan > 0.01


@pytest.mark.parametrize("network", [None, LEADER, ONE_WAY])
def test_on_the_model_the_correction_is_zero_wherever_robots_start_and_whatever_is_cut(network):
    file = square("base", 6, apart=0.3, plan=SHORT, robot={"sensor": "pose", "max_speed": 0.45})
    bridge = SteeredTeam(with_network(file, network), realtime=False, mocap=True)
    bridge.mail.clear()
    for driver, off in zip(bridge.drivers, [0.9, -0.6, 0.2, 0.1], strict=True):
        driver.state[0] += off
        bridge.report(driver)
    summary = bridge.verdict()
    assert len(bridge.shortfalls) > 90
    assert np.abs([report.shift for report in bridge.shortfalls]).max() < 1e-12
    assert summary.peak_input == pytest.approx(0.45, abs=0.02)
    assert summary.J_plan == pytest.approx(bridge.scenario.plan.energy(120))


def test_a_cut_input_is_made_up_for_and_costs_no_mismatch():
    """What the limit takes goes into φ, so e never learns of it."""
    legs = [{"at": 0, "takes": 3, "move": [0.6, 0]}]
    slow, fast = (
        SteeredTeam(square("base", 12, 0.5, plan=legs, robot={"max_speed": top}), False).verdict()
        for top in (0.4, 5)
    )
    assert slow.peak_input <= 0.4 < fast.peak_input
    assert slow.J_xphi == pytest.approx(fast.J_xphi, rel=1e-9)
    np.testing.assert_allclose(slow.final_states, fast.final_states, atol=1e-3)


def test_the_correction_leaves_the_disagreement_of_weak_robots_alone(monkeypatch):
    file = square("base", 8, apart=0.3, plan=SHORT)
    corrected = SteeredTeam(file, realtime=False, strength=0.8).verdict()
    monkeypatch.setattr(CorrectionRounds, "take", lambda *_: None)
    left = SteeredTeam(file, realtime=False, strength=0.8).verdict()
    assert left.off_plan == pytest.approx(0.2 * 0.6, rel=1e-6)
    assert (left.missed_plan, corrected.missed_plan) == (True, False)
    assert corrected.off_plan < 1e-3
    assert corrected.J_u == pytest.approx(left.J_u, rel=1e-9)
    assert corrected.J_xphi == pytest.approx(left.J_xphi, rel=1e-9)


def test_agents_correct_as_the_simulation_does():
    conditions = {"input_error": 0.2, "latency": 0.1, "loss": 0.2, "risk": 0.5}
    file = square("base", 6, apart=0.2, plan=SHORT, conditions=conditions, robot={"max_speed": 5})
    file["robot"] |= {"command_frame": "world", "sensor": "pose"}
    world = draw_realisation(scenario_from_dict(file), 4)

    class Played(SteeredTeam):
        def add(self, index):
            driver = self.drivers[index]
            driver.strength = world.robots.actuator_gain[index]
            driver.latency = 0.05 * world.robots.latency_steps[index]
            return super().add(index, realisation=world)

    bridge = Played(file, realtime=False, mocap=True, world_frame=True)
    summary = bridge.watched(force=True, realisation=world).verdict()
    expected = gcsync.simulate(scenario_from_dict(file), seed=4)
    assert np.abs([report.shift for report in bridge.shortfalls]).max() > 0.005
    for name in ("J_u", "J_xphi", "J_plan", "off_plan"):
        assert getattr(summary, name) == pytest.approx(getattr(expected, name), rel=1e-9), name


@pytest.mark.parametrize(
    ("network", "rounds_lost"),
    [(None, 0.1), *(pytest.param(*case, marks=long) for case in [(LEADER, 0.5), (ONE_WAY, 0.3)])],
)
def test_weak_wheeled_robots_end_a_move_of_3_m_at_their_goal(network, rounds_lost):
    file = with_network(square(plan=MOVE, apart=0.3), network)
    bridge = SteeredTeam(file, loss=0.1, strength=0.85, latency=0.1, noise=0.002)
    bridge.rounds_lost, s = rounds_lost, bridge.scenario
    summary = bridge.verdict()
    assert not summary.failures
    goals = s.graph.influence @ (s.initial_states - s.formation) + s.formation + [3, 0]
    errors = bridge.points - goals
    assert np.linalg.norm(errors, axis=1).max() < 0.03
    assert summary.off_plan == pytest.approx(np.linalg.norm(s.graph.influence @ errors), abs=0.01)


def test_a_robot_that_ignores_the_feedforward_is_found_out():
    bridge = SteeredTeam(square(plan=[{"at": 0, "takes": 5, "move": [1.5, 0]}], duration=6))
    for driver in bridge.drivers:
        driver.strength = 0
    summary = bridge.verdict()
    assert bridge.phases == [Phase.FAILED] * 4
    assert "robot of agent 1" in " ".join(summary.failures)


@pytest.mark.parametrize("realtime", [True, pytest.param(False, marks=long)])
def test_an_agent_that_rejoins_takes_up_the_plan_where_the_team_is(realtime):
    legs = [{"at": 0, "takes": 8, "move": [2, 0]}]
    bridge = SteeredTeam(
        square("base", 14, plan=legs), realtime, strength=0.85, command_timeout=0.3
    )
    kill(bridge, 2, step=50)
    bridge.add(2, rejoin=True)
    if not realtime:
        bridge.report(bridge.drivers[2])
    summary = bridge.verdict()
    assert (summary.rejoined, bridge.phases) == ([3], [Phase.FINISHED] * 4)
    assert np.linalg.norm(bridge.centre - [3, 2]) < 0.02
    assert bridge.out_of_shape() < 0.02


def test_lock_step_goes_on_without_the_rounds_of_an_agent_that_died():
    bridge = SteeredTeam(square("base", 6, plan=SHORT), realtime=False)
    kill(bridge, 2, step=30)
    bridge.until_ended()
    assert bridge.phases == [Phase.FINISHED] * 3


def test_reports_that_an_earlier_run_has_left_move_nobody():
    file = square("base", 2, plan=[{"at": 0, "takes": 2, "move": [0.3, 0]}])
    earlier = SteeredTeam(file, realtime=False, strength=0.6).until_ended()
    bridge = SteeredTeam(file, realtime=False)
    for report in earlier.shortfalls:
        for seat in bridge.seats:
            seat.agent.receive(topics.SHORTFALL, report)
    assert bridge.verdict().off_plan < 1e-12


def test_malformed_references_are_refused():
    s = carts(None)
    row, pair = np.zeros(row_width(s)), [1.0, 1.0]
    for parts in ([pair], [pair, pair, [1.0]], [pair, pair, 2 * pair], [[np.nan, 1.0], pair, pair]):
        assert not Collector(s).put(0, 0, row, ReferenceRows(*parts))
    assert not Collector(s).put(0, 0, np.r_[row, np.inf, 3 * pair])
    assert Collector(s).put(0, 0, row, ReferenceRows(pair, pair, pair))
