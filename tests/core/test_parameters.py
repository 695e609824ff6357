import json
import pickle

import numpy as np
import pytest

import gcsync
from gcsync_bringup import preflight
from gcsync_core.errors import InputError
from gcsync_core.reading.document import parse_document
from gcsync_core.reading.scenario import read_scenario, scenario_from_dict
from gcsync_core.runtime.settings import Settings
from support.scenarios import DATA

CLEAN = (DATA / "inputs" / "clean.yaml").read_text()
CARTS = """\
parameters:
  m: 0.5;  % load: kg
  M: 1.5
  total: m + M
  n: 3
  on: 1/4
agent:
  A: [0 1; 0 -on/total]
  B: [0 1/total]'
  C: [1 0]
network:
  agents: n
  edges: [[1, 2, 2*m], [n - 1, n]]
cost: {Q: 1, R: 1/2, budget: 10^3}
initial_states: [1:n; zeros(1,n)]'
run:
  sample_period: 1/50;
  duration: 5
robot:
  kind: joint  % an arm
  max_effort: 2*total
"""


def read(text):
    return read_scenario(parse_document(text, "s.yaml"), "s.yaml")


def resolved(scenario):
    return json.loads(json.dumps(scenario.to_dict()))


def test_expressions_give_the_scenario_of_their_numbers():
    plain = scenario_from_dict(
        {
            "agent": {"A": [[0, 1], [0, -0.125]], "B": [0, 0.5], "C": [1, 0]},
            "network": {"edges": [[1, 2], [2, 3]]},
            "cost": {"Q": 1, "R": 0.5, "budget": 1000},
            "initial_states": [[1, 0], [2, 0], [3, 0]],
            "run": {"sample_period": 0.02, "duration": 5},
            "robot": {"kind": "joint", "max_effort": 4},
        },
        "s",
    )
    carts = read(CARTS)
    written = resolved(carts)
    assert written.pop("parameters") == {"m": 0.5, "M": 1.5, "total": 2, "n": 3, "on": 0.25}
    assert written.pop("expressions")["run"] == {"sample_period": "1/50;"}
    assert (written, carts.fingerprint, carts.warnings) == (plain.to_dict(), plain.fingerprint, ())


def test_the_plant_follows_its_parameters_also_in_a_copy():
    carts = read(CARTS)
    again = scenario_from_dict(resolved(carts))
    assert again.to_dict() == carts.to_dict()
    for scenario in (carts, again, pickle.loads(pickle.dumps(carts))):
        for changes, total in (({"m": 2.5}, 4), ({"M": 0.5}, 1), ({"total": 8, "m": 9}, 8)):
            A, B, C = scenario.plant_with(changes)
            assert A.tolist() == [[0, 1], [0, -0.25 / total]]
            assert (B.tolist(), C.tolist()) == ([[0], [1 / total]], [[1, 0]])
    for changes, cause in (({"mass": 1}, "not a parameter"), ({"m": -1.5}, "zero")):
        with pytest.raises(InputError, match=cause):
            carts.plant_with(changes)


def test_a_discrete_plant_follows_its_parameters():
    built = gcsync.build(
        ("exp(-a*h)", [["(1 - exp(-a*h))/a"]], np.eye(1)),
        "path",
        parameters={"a": 2, "h": "1/10"},
        dt="h",
        **{"Q": 1, "R": "a", "budget": 9, "initial_states": [0, "a"]},
        **{"sample_period": "h/2", "duration": 1},
    )
    for scenario in (built, scenario_from_dict(resolved(built))):
        assert np.ravel(scenario.plant_with({"a": 3})) == pytest.approx([-3, 1, 1])


@pytest.mark.parametrize(("section", "key"), [("parameters", "m"), ("agent", "B")])
def test_numbers_that_left_their_expressions_are_refused(section, key):
    written = resolved(read(CARTS))
    written[section][key] = (2 * np.array(written[section][key])).tolist()
    with pytest.raises(InputError, match="expressions: these no longer give"):
        scenario_from_dict(written)


@pytest.mark.parametrize(
    ("parameters", "line", "cause"),
    [
        ("a: 1\n  b: c\n  c: d\n  d: [b a]", 3, "cycle b -> c -> d -> b"),
        ("a: a + 1", 2, "cycle a -> a"),
        ("a: 2*b\n  b: 1", 2, "defined later"),
        ("m: 1\n  a: [1\n    M]", 4, "unknown name 'M'"),
        ("pi: 3", 2, "another name"),
        ("my mass: 3", 2, "not a name"),
        ("null: 3", 2, "no value"),
        ("a:", 2, "no value"),
        ("a: []", 2, "empty"),
        ("a: sqrt(-1)", 2, "complex"),
        ("a: zeros(1e9)", 2, "limit"),
        ("a: 1,5", 2, "decimal point"),
        ("a: 1,000", 2, "thousands"),
        ("a: 5%", 2, "percent"),
    ],
)
def test_bad_parameters(parameters, line, cause):
    with pytest.raises(InputError, match=rf"^s.yaml:{line}: parameters.*{cause}"):
        read(f"parameters:\n  {parameters}\n{CLEAN}")


@pytest.mark.parametrize(
    ("text", "value", "word"),
    [
        ("diag(-2, -1)", [[-2, 0], [0, -1]], "MATLAB"),
        ("3 -1", [[3, -1]], "MATLAB"),
        ("'[[1 2] [3 4]]'", [[1, 2], [3, 4]], "MATLAB"),
        ("[1, 2,\n    3, 4]", [[1, 2, 3, 4]], "MATLAB"),
        ("[1,000]", [[1, 0]], "thousands"),
        ("[0,5, 1]", [[0, 5, 1]], "decimal"),
        ("5 %", [[5]], "comment"),
    ],
)
def test_doubtful_plain_numbers_keep_their_meaning_and_warn(text, value, word):
    scenario = read(f"parameters:\n  a: {text}\n{CLEAN}")
    (warning,) = scenario.warnings
    assert scenario.parameters.values["a"].tolist() == value
    assert warning.startswith("s.yaml:2: parameters.a: ")
    assert word in warning


def test_commands_and_python_show_warnings(tmp_path, capsys):
    path = tmp_path / "s.yaml"
    path.write_text(CLEAN.replace("Q: [[1, 0], [0, 1]]", "Q: diag(1, 1)"))
    preflight.load(Settings(scenario=path))
    assert "s.yaml:10: cost.Q" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="MATLAB"):
        gcsync.load(path)
