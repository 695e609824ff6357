"""Laplacians, discrete-time models, other layouts of states, MATLAB objects and flat gains."""

import io
import struct
import zlib

import numpy as np
import pytest
import yaml
from scipy import signal
from scipy.io import savemat
from scipy.linalg import block_diag

from gcsync_core.errors import InputError
from gcsync_core.model.continuous import NoContinuousModel, to_continuous
from gcsync_core.reading.scenario import load_scenario, scenario_from_dict
from gcsync_core.results.gains_file import certificate_from_parameters, load_gains
from support.scenarios import document, example, random_document, saved

CLEAN = example("clean")
PATH = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
ONE_WAY = np.array([[0, 0, 0, 0], [-2, 2, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1]])


def with_network(**network):
    return scenario_from_dict(document("clean") | {"network": network})


def sampled(A, B, dt):
    A, B = np.array(A, dtype=float), np.array(B, dtype=float)
    return signal.cont2discrete((A, B, np.eye(len(A)), np.zeros(B.shape)), dt)[:2]


@pytest.mark.parametrize(
    "network",
    [
        {"laplacian": PATH, "pinning": [2, 0, 0]},
        {"laplacian": PATH, "pinning": np.diag([2, 0, 0])},
        {"adjacency": np.diag([1, 2, 1]) - PATH, "pinning": np.diag([2, 0, 0])},
        {"laplacian": "[2 -2 0 0; -2 3 -1 0; 0 -1 2 -1; 0 0 -1 1]", "leader": 1},
    ],
)
def test_matrices_give_the_graph_of_the_edges(network):
    assert with_network(**network).fingerprint == CLEAN.fingerprint


@pytest.mark.parametrize("seed", range(12))
def test_a_random_laplacian_gives_its_graph(seed):
    values = random_document(seed)
    network = values["network"]
    L = np.zeros((network["agents"],) * 2)
    for i, j, weight in network["edges"]:
        for speaker, listener in [(i, j)] if network["directed"] else [(i, j), (j, i)]:
            L[listener - 1, speaker - 1] -= weight
            L[listener - 1, listener - 1] += weight
    scenario = scenario_from_dict(
        values | {"network": {"laplacian": L, "leader": network["leader"]}}
    )
    assert scenario.fingerprint == scenario_from_dict(values).fingerprint
    assert scenario_from_dict(scenario.to_dict()).fingerprint == scenario.fingerprint


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ({"laplacian": ONE_WAY.T}, "row 1 sums to -2. The rows of its transpose do"),
        ({"laplacian": ONE_WAY - np.diag([0, 0, 1e-6, 0])}, r"row 3 sums to -1e-06\.$"),
        ({"laplacian": -ONE_WAY}, "negated"),
        ({"laplacian": 1 - np.eye(4)}, "network.adjacency"),
        ({"adjacency": ONE_WAY}, "Laplacian, give it as network.laplacian"),
        ({"adjacency": np.eye(4, k=1), "leader": 1}, "transpose it"),
        ({"laplacian": PATH + np.diag([2, 0, 0])}, "network.pinning"),
        ({"laplacian": PATH + np.diag([2, 0, 0]), "pinning": [2, 0, 0]}, "already includes"),
        ({"laplacian": PATH, "pinning": np.ones((3, 3))}, "not diagonal"),
        ({"laplacian": PATH, "pinning": np.eye(4)}, "per follower, which makes 3"),
        ({"laplacian": PATH, "pinning": [0, 0, 0]}, "not connected"),
        ({"laplacian": ONE_WAY, "directed": False}, "laplacian: is not symmetric"),
        ({"laplacian": ONE_WAY, "topology": "ring"}, "exactly one"),
    ],
)
def test_a_wrong_network_matrix_is_explained(network, cause):
    with pytest.raises(InputError, match=cause):
        with_network(**network)


def test_a_sampled_double_integrator_comes_back_to_the_last_bit():
    typed = {"A": "[1 0.02; 0 1]", "B": "[0.0002; 0.02]", "dt": 0.02}
    computed = dict(zip("AB", sampled(CLEAN.A, CLEAN.B, 0.37), strict=True), dt=0.37)
    for agent in (typed, computed):
        scenario = example("clean", agent=agent)
        assert scenario.fingerprint == CLEAN.fingerprint
        assert scenario_from_dict(scenario.to_dict()).fingerprint == CLEAN.fingerprint


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        (np.zeros((2, 2)), 0.1),
        (np.eye(6, k=1), 0.5),  # A Jordan block at 1.
        ([[0, 1], [0, -3]], 2),
        ([[0, 1], [-9, 0]], 1),  # Poles at −0.99 ± 0.14i.
        ([[0, 1e6], [-4e-6, -1]], 0.5),
        ([[-500, 0], [1, -1]], 0.1),  # A pole at 2e-22.
        ([[1, -1], [1, -1]], 0.3),
        ([[8]], 1),
    ],
)
def test_hard_models_are_recovered(A, dt):
    B = np.arange(1, 2 * len(A) + 1).reshape(-1, 2)
    found = to_continuous(*sampled(A, B, dt), dt)
    np.testing.assert_allclose(np.hstack(found), np.hstack([A, B]), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_random_models_are_recovered(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 7, 2)
    A, B = random.normal(size=(n, n)), random.normal(size=(n, m))
    A[:, 0] *= seed % 2
    dt = 10 ** random.uniform(-3, 0.4) / max(1, np.abs(np.linalg.eigvals(A)).max())
    found = to_continuous(*sampled(A, B, dt), dt)
    np.testing.assert_allclose(np.hstack(found), np.hstack([A, B]), atol=1e-10)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ([[0]], "pole at 0,"),
        (np.eye(3, k=1), "pole at 0,"),
        ([[-0.5]], "pole at -0.5,"),
        (-np.eye(2), "pole at -1,"),
        ([[-0.5, 1], [0, -0.5]], "pole at -0.5,"),
    ],
)
def test_poles_without_a_counterpart_are_named(block, cause, hidden):
    A = block_diag(block, 0.9, 1)
    if hidden:
        T = np.random.default_rng(1).normal(size=A.shape)
        A = T @ A @ np.linalg.inv(T)
    with pytest.raises(NoContinuousModel, match=cause):
        to_continuous(A, np.ones((len(A), 1)), 0.1)


def test_a_conversion_that_doubles_cannot_reproduce_is_refused():
    T = np.array([[1, 2], [3, 7]])
    A = T @ [[-0.5, 1], [-1e-10, -0.5]] @ np.linalg.inv(T)
    with pytest.raises(NoContinuousModel, match="reproduces"):
        to_continuous(A, np.ones((2, 1)), 0.1)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        ({"dt": 0.1}, r"scenario.yaml:\d+: agent.A: .* pole at 0"),
        ({"dt": -1}, "agent.dt: must be greater than zero, not -1. It is the model's step"),
        ({"A": np.eye(2).tolist(), "B": [0, 1e9], "dt": 1e-9}, "agent.dt: .* limit"),
    ],
)
def test_a_wrong_discrete_model_is_explained(tmp_path, agent, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(saved(tmp_path, "clean", agent=agent))


@pytest.mark.parametrize("agents", [4, None])
@pytest.mark.parametrize("key", ["initial_states", "formation"])
@pytest.mark.parametrize(
    ("shape", "cause"),
    [((2, 4), "transpose"), ((8,), "stacked"), ((8, 1), "stacked"), ((1, 8), "stacked")],
)
def test_other_layouts_of_states_are_named(agents, key, shape, cause):
    with pytest.raises(InputError, match=f"{key}: .*{cause}"):
        example("clean", network={"agents": agents}, **{key: np.zeros(shape)})


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_with_object(variables, compressed):
    """An `ss` comes first, as class 17, and the objects' data last, as a nameless matrix."""

    def matrix(kind, *parts):
        whole = element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))
        packed = zlib.compress(whole)
        return struct.pack("<II", 15, len(packed)) + packed if compressed else whole

    def shape(*sizes):
        return element(5, struct.pack("<ii", *sizes)) + element(1, b"")

    ids = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    inner = element(14, element(6, struct.pack("<II", 13, 0)) + shape(6, 1) + ids)
    system = matrix(17, *(element(1, word) for word in (b"sys", b"MCOS", b"ss")), inner)
    plain = io.BytesIO()
    savemat(plain, variables, do_compression=compressed)
    data = plain.getvalue()
    return data[:128] + system + data[128:] + matrix(9, shape(1, 8), element(2, bytes(8)))


@pytest.mark.parametrize("compressed", [False, True])
def test_plain_matrices_are_read_beside_a_matlab_object(tmp_path, compressed):
    (tmp_path / "m.mat").write_bytes(mat_with_object({"A": CLEAN.A, "Bc": CLEAN.B}, compressed))
    path = saved(tmp_path, "clean", agent={"A": "m.mat", "B": "m.mat:Bc"})
    assert load_scenario(path).fingerprint == CLEAN.fingerprint
    with pytest.raises(InputError, match=r"no matrix sys.*A, Bc\..*ssdata"):
        load_scenario(saved(tmp_path, "clean", agent={"A": "m.mat:sys"}))


@pytest.mark.parametrize("wrapped", [False, True])
def test_flat_gains_mean_the_same_in_a_gains_file_as_in_parameters(tmp_path, wrapped):
    scenario = example("clean", agent={"C": np.eye(2)}, gains=None)
    values = {"K_u": [1.0, 2.0], "K_phi": [3.0, 4.0, 5.0, 6.0]}
    path = tmp_path / "gains.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}} if wrapped else values))
    gains = load_gains(path, scenario)
    assert gains.K_phi.tolist() == [[3, 4], [5, 6]]
    assert gains.fingerprint == certificate_from_parameters(values, scenario).gains.fingerprint
    path.write_text(yaml.safe_dump(values | {"K_phi": [1, 2, 3]}))
    with pytest.raises(InputError, match=r"K_phi.*4, not 3"):
        load_gains(path, scenario)
