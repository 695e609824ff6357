"""Running agents whose neighbours, reference and last step change, against a plain simulation."""

import numpy as np
import pytest
from scipy import sparse
from scipy.signal import cont2discrete

from gcsync_agent.agent import assembly
from gcsync_agent.agent.life_cycle import Phase
from gcsync_core.model.graph import Graph
from gcsync_core.model.reference import ReferenceSource, Setpoint
from gcsync_core.model.topology import Topology
from gcsync_core.reading.scenario import scenario_from_dict
from support.agent_rig import AgentRig

A, B, C = np.array([[0, 1], [-0.5, -0.2]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
K_U, K_PHI, PERIOD = np.array([[-1.0, -2]]), np.array([[-1.0], [-0.5]]), 0.05
A_D, GAMMA, *_ = cont2discrete((A, np.eye(2), C, 0), PERIOD)
STARTS = np.array([[1.0, 0], [-2, 1], [0.5, -1], [3, 0.3]])
RING = np.array([[0, 1, 0, 2], [1, 0, 0.5, 0], [0, 0.5, 0, 1], [2, 0, 1, 0]])
STAR = np.array([[0, 1, 3, 1], [1, 0, 0, 0], [3, 0, 0, 0], [1, 0, 0, 0.0]])
DWELL, CUT, MENDED, LOST, BACK, PUSHED, REVERSED, LAST = 7, 10, 31, 17, 38, 13, 26, 50


def weights_at(step):
    weights = [RING, STAR][step // DWELL % 2].copy()
    if CUT <= step < MENDED:
        weights[0, 1] = weights[1, 0] = 0
    if LOST <= step < BACK:
        weights[3] = weights[:, 3] = 0
    return weights


def expected_rows(delay):
    """The equations of the method for the whole team, in absolute states."""
    x, phi, r, rows = STARTS, np.zeros((4, 2)), np.zeros((4, 2)), []
    waiting = [np.zeros((4, 1))] * delay
    for step in range(LAST):
        f = np.arange(1.0, 5)[:, None] * ((step >= PUSHED) - 3 * (step >= REVERSED))
        signals, weights = (x - r - phi) @ C.T, weights_at(step)
        waiting.append(weights @ signals - weights.sum(axis=1)[:, None] * signals)
        u, v = phi @ K_U.T, waiting.pop(0)
        rows.append(np.hstack([x, phi, u, v]))
        x = x @ A_D.T + (u + f) @ (GAMMA @ B).T
        r = r @ A_D.T + f @ (GAMMA @ B).T
        phi = phi @ A_D.T + (u @ B.T + v @ K_PHI.T) @ GAMMA.T
    return np.stack([*rows, np.hstack([x, phi, np.zeros((4, 2))])], axis=1)


class ConstantForce(ReferenceSource):
    def __init__(self, force):
        self._r, self._f = np.zeros(2), np.array([float(force)])

    def add_to(self, total, step, feedback):
        own = Setpoint(self._r, self._f, np.zeros(2))
        self._r = A_D @ self._r + GAMMA @ B @ self._f
        return own if total is None else total.plus(own)


@pytest.mark.parametrize(
    ("delay", "realtime", "absolute"), [(0, False, False), (3, False, True), (2, True, False)]
)
def test_neighbours_reference_and_last_step_change_at_named_steps(
    monkeypatch, delay, realtime, absolute
):
    scenario = scenario_from_dict(
        {
            "agent": {"A": A, "B": B, "C": C},
            "network": {"adjacency": RING},
            "cost": {"Q": 1, "R": 1, "budget": 1e5},
            "initial_states": STARTS,
            "run": {"sample_period": PERIOD, "duration": 2, "delay_steps": delay},
            "gains": {"K_u": K_U, "K_phi": K_PHI},
        }
    )
    graphs = [Graph(sparse.csr_matrix(weights)) for weights in (RING, STAR)]
    monkeypatch.setattr(assembly, "run_topology", lambda *_: Topology(graphs, DWELL))
    rig = AgentRig(scenario, realtime, force=True)
    rig.loses = lambda sender, receiver, step: not weights_at(step)[receiver, sender]
    loops = [seat.agent.parts.loop for seat in rig.seats]
    for loop in loops:
        loop.topology.set_link(0, 1, CUT, up=False)
        if absolute:  # Like a robot, the plant then gets u + f, and reports its whole state.
            loop.plant.track = lambda setpoint: setpoint

    rig.until(lambda: any(loop.step for loop in loops))
    assert max(loop.step for loop in loops) < PUSHED
    for number, loop in enumerate(loops, 1):
        loop.topology.set_link(1, 0, MENDED, up=True)
        loop.topology.set_agent(3, BACK, present=True)
        loop.topology.set_agent(3, LOST, present=False)
        push = ConstantForce(number)
        loop.reference.switch(REVERSED, [push, ConstantForce(-3 * number)])
        loop.reference.switch(PUSHED, [push])
        loop.last_step = LAST
    logs = [[] for _ in loops]
    for loop, log in zip(loops, logs, strict=True):
        loop.take_log = lambda take=loop.take_log, log=log: log.append(take()) or log[-1]

    assert rig.until_ended().phases == [Phase.FINISHED] * 4
    rows = [np.concatenate([batch.rows for batch in log]).reshape(-1, 6) for log in logs]
    np.testing.assert_allclose(rows, expected_rows(delay), atol=1e-12)
    assert not any(sum(loop.inbox.missed + loop.inbox.rejected) for loop in loops)
