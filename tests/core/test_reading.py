import contextlib
import io
import json
import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from gcsync_core import limits
from gcsync_core.errors import InputError
from gcsync_core.reading.document import parse_document
from gcsync_core.reading.scenario import load_scenario, read_scenario, scenario_from_dict
from support.scenarios import DATA, EXPECTED, ROOT, document, example

CLEAN = (DATA / "inputs" / "clean.yaml").read_text()
A = "A: [[0, 1], [0, 0]]"


def contents(scenario):
    return scenario.to_dict() | {"name": "", "parameters": {}, "expressions": {}}


def assert_clean(path):
    assert contents(load_scenario(path)) == contents(example("clean"))


def edited(folder, old, new):
    assert old in CLEAN
    path = folder / "edited.yaml"
    path.write_text(CLEAN.replace(old, new))
    return path


@pytest.mark.parametrize("path", sorted((DATA / "inputs" / "same").iterdir()), ids=lambda p: p.stem)
def test_same_files_read_like_the_clean_one(path):
    assert_clean(path)
    assert not load_scenario(path).warnings


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\r\n")]
)
def test_saving_a_file_otherwise_changes_neither_result_nor_error(tmp_path, encoding, newline):
    def outcome(path):
        try:
            return load_scenario(path).to_dict()
        except InputError as error:
            return str(error).removeprefix(str(path))

    for path in (DATA / "inputs").glob("*/*.yaml"):
        saved = tmp_path / path.name
        saved.write_bytes(path.read_text("utf-8").replace("\n", newline).encode(encoding))
        assert outcome(saved) == outcome(path)


@pytest.mark.parametrize(
    "path", sorted((DATA / "inputs" / "refused").iterdir()), ids=lambda p: p.stem
)
def test_refused_files_name_file_line_and_cause(path):
    word = path.read_text().splitlines()[0].partition(": ")[2]
    with pytest.raises(InputError, match=rf"^{re.escape(str(path))}:\d+: ") as error:
        load_scenario(path)
    assert word in str(error.value).removeprefix(str(path))


@pytest.mark.parametrize(
    "spelling",
    [
        "A: [0 1\n      0 0]",
        "A: [0, 1\n      0, 0]",
        "A: |\n    [0, 1;  # position\n     0, 0;]",
        "A: [0 1  % position\n      0 0]",
        "A: [0 ...\n      1; 0 0]",
        "A: [[0 1], [0 0]]",
        "A: 0 1; 0 0",
        "A:\n    0 1\n    0 0",
        "A: >\n    0 1\n    0 0",
        "A:\n    - 0 1\n    - 0, 0",
        "A:\n    - - 0\n      - 1\n    - [0, 0]",
        "A: np.array([[0., 1.], [0., 0.]])",
        "A: |\n    [0 1]\n    [0 0]",
        "A: |\n    [0 1; 0 0];",
        "A: [[+0, 1E0], ['0', -0.0]]",
        "A: [0\t1; 0\u00a00]",
        "A: [0 1; 0 1 - 1]",
        "A: [0 atan2(1,0)*2/pi; 0 0]",
        "A: [0:1; 0 0]",
        "A: [0 : 1; 0, 0]",
        "A: [[0, 2/2], [atan2(0,1), 0]]",
        'A: [[0, "2/2"], [0, 0]]',
        "A: [[0; 0], [1; 0]]",
        "A: [[0; 0], eye(2,1)]",
        "A: [[0, 0], [1, 0]]'",
        "A: 2 * [[0, 0.5], [0, 0]]",
        "A: [0 0;  % it's [m]: position\n1 0]';  % from a.csv",
        "A:  % the plant\n    [0 0; 1 0]'",
        "% the plant\n  A: [0 1; 0 0] ...\n * 1;",
        "A: |\n    0 2/2\n    0 0",
        "A: np.array([[0, 2/2], [0, 0]])",
        "A: [[&zero 0, 1], [*zero, *zero]]",
    ],
)
def test_other_spellings_of_a_matrix(tmp_path, spelling):
    assert_clean(edited(tmp_path, A, spelling))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (A, "A: [0, 1, 0, 0]", 2, "square"),
        (A, "A: [0 1/0; 0 0]", 2, "zero"),
        (A, "A: [0 1;  % a: b\n0 k]';", 3, "unknown name 'k'"),
        (A, "A: [0 0\n  1 0]';\n% note\n  E: 1", 5, "unknown key"),
        (A, "A: [0 1; 0 0", 3, "YAML"),
        (A, "A: [[0, 1], [0, 2*1,5]]", 2, "length 3"),
        ("duration: 5", "duration: 5:5", 16, "seconds"),
        ("duration: 5", "duration: 5 %", 16, "percent"),
        ("duration: 5", "duration: 1 000", 16, "thousands"),
        ("period: 0.02", "period: 20 ms", 15, "unit"),
        ("period: 0.02", "period: 0,02*1", 15, "decimal point"),
        (A, "A: [0,0 1,0; 0,0 0,0]", 2, "decimal commas"),
        (A, "A: [0,,1; 0,0]", 2, "must follow"),
        (A, "A: [[0, 1],\n      [0, 0j]]", 3, "complex"),
        (A, "A: [[0, 1], [0, 1e999]]", 2, "finite"),
        (A, "A: [[0, true], [0, 0]]", 2, "unknown name"),
        (A, "A: __import__('os').getcwd()", 2, "no meaning"),
        (A, "A: !!python/object/apply:os.getcwd []", 2, "tag"),
        (A, f"{A}\n  a: 0", 3, "twice"),
        (A, f"{A}\n  D: 1", 3, "must be zero"),
        ("B: [[0], [1]]", "B: [[0, 1]]", 3, "transposed"),
        ("Q: [[1, 0], [0, 1]]", "Q: 1,5", 10, "shape"),
        ("Q: [[1, 0], [0, 1]]", "Q: [[1, 2], [2, 1]]", 10, "positive definite"),
        ("budget: 1000", "budget: 1,000", 12, "decimal point"),
        ("duration: 5", "duration: 1:30", 16, "not a number"),
        ("duration: 5", "duration: 1e7", 16, "limit"),
        ("duration: 5", "duration: 5\n  delay_steps: 0.5", 17, "whole number"),
        ("  duration", "\tduration", 16, "tabs"),
        ("  A:", "\tA:", 2, "tabs"),
        ("[3, 4]]", "[3, 5]]", 8, "numbered 1 to 4"),
        ("[3, 4]]", "[3, 4], [2, 2]]", 8, "itself"),
        ("[3, 4]]", "[3, 4, -1]]", 8, "positive weight"),
        ("[3, 4]]", "[4, 3]]\n  directed: yes", 8, "not connected"),
        ("leader: 1", "leader: 9", 7, "no agent 9"),
        ("leader: 1", "leader: 1\n  topology: ring", 8, "exactly one"),
        ("run:", "formation: [0 0; 0 1; 0 0; 0 0]\nrun:", 14, "cannot hold"),
        ("run:", "robot: {kind: differential_drive}\nrun:", 14, "controls a point"),
        ("run:", "robot: {kind: joint, look_ahead: 1}\nrun:", 14, "unknown key"),
        ("run:", "---\nrun:", 14, "second document"),
    ],
)
def test_doubtful_text_is_refused_at_its_line(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=rf"edited.yaml:{line}: .*{cause}"):
        load_scenario(edited(tmp_path, old, new))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = "# größer, à 20 °C\n" + CLEAN.replace(A, "A: [0 1\n      0 0]")
    (tmp_path / "s.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert_clean(tmp_path / "s.yaml")


@pytest.mark.parametrize("style", [{}, {"indent": "\t"}, {"separators": (",", ":")}])
def test_json(tmp_path, style):
    (tmp_path / "s.json").write_text(json.dumps(document("clean"), **style))
    assert_clean(tmp_path / "s.json")


@pytest.mark.parametrize("name", ["a.npy", "all.mat", "all.mat:A", "one.MAT", "a.csv", "excel.csv"])
def test_matrices_from_files(tmp_path, name):
    matrix = np.array([[0, 1], [0, 0]])
    np.save(tmp_path / "a.npy", np.asfortranarray(matrix))
    scipy.io.savemat(tmp_path / "all.mat", {"B": np.eye(2), "A": matrix})
    scipy.io.savemat(tmp_path / "one.MAT", {"plant": matrix}, appendmat=False)
    (tmp_path / "a.csv").write_text("0,1\n0,0\n")
    (tmp_path / "excel.csv").write_text("pos;vel\r\n0,0;1,0\r\n0;0;\r\n;\r\n", encoding="utf-8-sig")
    assert_clean(edited(tmp_path, A, f"A: {name}"))


def _npy(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.npy", _npy(np.array([{}], dtype=object)), "real numbers"),
        ("a.npy", _npy(1j * np.eye(2)), "real numbers"),
        ("a.npy", _npy(np.eye(2)).replace(b"(2, 2), }      ", b"(9999, 9999), }"), "limit"),
        ("a.npy", _npy(np.full((2, 2), np.nan)), "finite"),
        ("a.mat", b"not a mat file" * 20, "not a readable"),
        ("a.csv", b"0,1\n0,x\n", "a.csv:2"),
        ("a.csv", b"0;1,000\n0;0\n", "ambiguous"),
    ],
    ids=range(7),
)
def test_bad_matrix_files(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"edited.yaml:2: agent.A: .*{cause}"):
        load_scenario(edited(tmp_path, A, f"A: {name}"))


@pytest.mark.parametrize(
    "text",
    [
        "#" * (limits.FILE_BYTES + 1),
        "a: " + "[" * 100_000,
        "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
        "a: &a 1\nb: [" + "*a," * (limits.ALIASES + 1) + "]",
        CLEAN.replace(A, f"A: {np.eye(limits.STATES + 1).tolist()}"),
        CLEAN.replace(A, "A: " + "1 " * (limits.TEXT_MATRIX_ENTRIES + 1)),
    ],
    ids=["size", "nesting", "expansion", "aliases", "states", "text"],
)
def test_input_past_a_limit_is_refused(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match="limit"):
        load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("topology", "degrees"),
    [
        ("ring", [2, 2, 2, 2, 2, 2]),
        ("path", [1, 2, 2, 2, 2, 1]),
        ("star", [5, 1, 1, 1, 1, 1]),
        ("complete", [5] * 6),
        ("grid", [2, 3, 2, 2, 3, 2]),
    ],
)
def test_topologies(topology, degrees):
    graph = example("leaderless", network={"edges": None, "topology": topology}).graph
    assert graph.undirected
    assert graph.laplacian.diagonal().tolist() == degrees


@pytest.mark.parametrize("name", EXPECTED)
def test_examples_have_their_spread_and_survive_a_round_trip(name):
    scenario = load_scenario(ROOT / "config" / f"{name}.yaml")
    assert scenario.spread == pytest.approx(EXPECTED[name]["spread"])
    again = scenario_from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert (again.fingerprint, again.to_dict()) == (scenario.fingerprint, scenario.to_dict())


PIECES = [
    *"[]{},;:-#&*!|>'\"\n\t %?.\\\x00",
    *("", "0", "-1", "1e300", "1e-320", "1e15", ".nan", "null", "[]", "[[]]", "{}", "&a ", "*a"),
    *("eye(2)", "diag([])", "x.mat", "99999999999999999999", "\n  leader: 2", "\n  directed: true"),
    *('"\\ud800"', '"\\0.csv"', "[[1, 2], 3]", "...", "\nrobot: {kind: joint}", "\n  pinning: 1"),
]
SOURCES = [CLEAN, *(path.read_text() for path in sorted(ROOT.glob("config/[dr]*.yaml")))]
SOURCES += [path.read_text() for path in sorted((DATA / "inputs" / "same").iterdir())]


@settings(max_examples=1200)
@given(
    st.sampled_from(SOURCES),
    st.lists(
        st.tuples(st.integers(0, 10_000), st.sampled_from(PIECES) | st.text(max_size=3)),
        min_size=1,
        max_size=3,
    ),
)
def test_no_text_raises_anything_but_an_input_error(source, edits):
    tokens = re.findall(r"[\w.-]+|\s+|.", source)
    for place, piece in edits:
        tokens[place % len(tokens)] = piece
    with contextlib.suppress(InputError):
        scenario = read_scenario(parse_document("".join(tokens), "fuzz"), "fuzz")
        assert np.isfinite(scenario.spread)
        assert scenario.steps >= 1


@pytest.mark.parametrize(
    ("design", "settle"),
    [
        ({}, 0.1),
        ({"objective": "fastest"}, 0.1),
        ({"decay_rate": 0.5}, None),
        ({"settle": 0.02}, 0.02),
        ({"decay_rate": 0.5, "settle": 1}, 1),
    ],
)
def test_settle_applies_unless_only_a_rate_is_given_and_survives_a_round_trip(design, settle):
    plain = document("clean") | {"design": {}}
    scenario = scenario_from_dict(plain | {"design": design})
    again = scenario_from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert scenario.design.settle == again.design.settle == settle
    assert scenario.fingerprint == scenario_from_dict(plain).fingerprint


@pytest.mark.parametrize("settle", [0, -0.1, 10, "soon", [0.1, 0.2]])
def test_settle_must_be_a_share(settle):
    with pytest.raises(InputError, match=r"design\.settle"):
        example("clean", design={"settle": settle})
