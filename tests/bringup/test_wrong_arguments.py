"""Whatever a public function is given, it works or raises InputError."""

import gzip
import inspect
import subprocess
import sys

import control
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gcsync
from support.scenarios import example

CLEAN = example("clean")
MATRICES = CLEAN.A, CLEAN.B, CLEAN.C
GOOD = {
    "system": MATRICES,
    "network": "ring",
    "Q": np.eye(2),
    "R": 0.5,
    "budget": 1000,
    "initial_states": CLEAN.initial_states,
    "sample_period": 0.02,
    "duration": 5,
}
WRONG = [
    "x",
    b"x",
    1j,
    [0, 2],
    [[1], [2, 3]],
    {"a": 1},
    {1},
    np.ones(3),
    np.ones((2, 2, 2)),
    object,
]
OCTAVE = b"# Created by Octave 8.4.0\n# name: A\n# type: matrix\n# rows: 1\n# columns: 2\n 0 1\n"


@pytest.mark.parametrize("network", ["ring", nx.path_graph(4)], ids=["name", "networkx"])
@pytest.mark.parametrize("name", inspect.signature(gcsync.build).parameters)
def test_build_raises_nothing_but_input_errors(name, network):
    refused = 0
    for value in [*WRONG, None, [], 5]:
        try:
            gcsync.build(**GOOD | {"network": network, name: value})
        except gcsync.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "function", [gcsync.load, gcsync.design, gcsync.check, gcsync.simulate, gcsync.plot]
)
def test_each_argument_of_the_other_functions_refuses_wrong_types(function):
    first, *others = inspect.signature(function).parameters
    good = {"path": "leaderless", "scenario": CLEAN}.get(first) or gcsync.simulate(CLEAN)
    for name in (first, *others):
        for value in WRONG[name == "report" :]:  # Any text names a report.
            with pytest.raises(gcsync.InputError):
                function(**{first: good, name: value})


@pytest.mark.parametrize("agents", [2, 3, 4])
@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_matrix])
def test_a_bare_adjacency_matrix_is_told_how_to_name_itself(agents, form):
    matrix = form(1 - np.eye(agents))
    given = GOOD | {"initial_states": CLEAN.initial_states[:agents]}
    with pytest.raises(gcsync.InputError, match="'adjacency': matrix"):
        gcsync.build(**given | {"network": matrix})
    assert gcsync.build(**given | {"network": {"adjacency": matrix}}).agents == agents


def test_three_weighted_edges_are_not_taken_for_a_matrix():
    assert (
        gcsync.build(**GOOD | {"network": np.array([[1, 2, 1], [2, 3, 1], [3, 4, 2]])}).agents == 4
    )


@pytest.mark.parametrize("count", [2, 3, 4, 6])
@pytest.mark.parametrize("system", [MATRICES, control.ss(*MATRICES, 0)])
def test_a_list_of_systems_is_told_that_agents_share_one(system, count):
    with pytest.raises(gcsync.InputError, match="share one model"):
        gcsync.build(**GOOD | {"system": [system] * count})


@pytest.mark.parametrize("data", [OCTAVE, gzip.compress(OCTAVE, mtime=0)], ids=["text", "zip"])
def test_a_file_in_octave_s_format_gets_the_option_that_it_needs(data, tmp_path):
    (tmp_path / "A.mat").write_bytes(data)
    with pytest.raises(gcsync.InputError, match="-v7"):
        gcsync.build(**GOOD | {"system": (str(tmp_path / "A.mat"), CLEAN.B, CLEAN.C)})


def test_a_bare_node_takes_an_example_s_name(tmp_path):
    """It finds the example, since it knows how many agents that has."""
    command = [sys.executable, "-m", "gcsync_agent.agent_process", "leaderless", "--id", "99"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "agents are 1 to 6" in done.stderr
