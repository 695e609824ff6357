import control
import networkx as nx
import numpy as np
import pytest
from scipy import signal

import gcsync
from support.scenarios import example

CLEAN = example("clean")
MATRICES = CLEAN.A, CLEAN.B, CLEAN.C
EDGES = [(1, 2, 2), (2, 3), (3, 4)]


def built(system=MATRICES, network=EDGES, leader=1):
    rest = {"initial_states": CLEAN.initial_states, "sample_period": 0.02, "duration": 5}
    return gcsync.build(system, network, leader=leader, Q=np.eye(2), R=0.5, budget=1000, **rest)


@pytest.mark.parametrize(
    "system", [MATRICES, control.ss(*MATRICES, 0), signal.StateSpace(*MATRICES, 0)]
)
def test_systems_of_each_library_give_the_same_scenario(system):
    assert built(system).fingerprint == CLEAN.fingerprint


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx_graphs_keep_their_weights_and_direction(kind):
    graph = kind([("c", "d"), ("b", "c"), ("a", "b", {"weight": 2})])
    expected = example("clean", network={"directed": kind is nx.DiGraph})
    assert built(network=graph, leader="a").fingerprint == expected.fingerprint


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (control.ss(*MATRICES, 1), "agent.D"),
        (signal.StateSpace(*MATRICES, 1), "agent.D"),
        (control.ss(*MATRICES, 0, dt=True), "pole at 0"),
        (signal.StateSpace(*MATRICES, 0, dt=0.1), "pole at 0"),
        (control.tf(1, [1, 0, 0]), "not a state-space"),
        ((CLEAN.A * 1j, CLEAN.B, CLEAN.C), "real numbers"),
    ],
)
def test_unsupported_systems_are_refused_by_name(system, cause):
    with pytest.raises(gcsync.InputError, match=cause):
        built(system)


def test_a_certificate_for_another_scenario_is_not_trusted():
    certificate = gcsync.check(CLEAN)
    assert certificate.certified
    assert not gcsync.simulate(example("clean", run={"sample_period": 0.5}), certificate).certified
    with pytest.raises(gcsync.InputError, match="K_u"):
        gcsync.check(example("leaderless"), certificate)


def test_a_simulation_holds_its_trajectory_and_plots_it():
    result = gcsync.simulate(CLEAN)
    assert (result.states.shape, result.inputs.shape) == ((251, 4, 2), (251, 4, 1))
    np.testing.assert_array_equal(
        result.states[[0, -1]], [CLEAN.initial_states, result.final_states]
    )
    line = gcsync.plot(result)["states"].axes[0].lines[2]
    np.testing.assert_array_equal(line.get_ydata(), result.states[:, 2, 0])
