"""Reading `conditions`: values, refusals, the round trip and the fingerprint."""

import json
import re

import pytest

import gcsync
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import load_scenario, scenario_from_dict

TEXT = """\
parameters:
  Mass: 2
  drag: 0.5
  rate: drag/Mass
  zero: 0
  weight: 3
  row: [1 0]
agent: {A: "[0 1; zero -rate]", B: "[0; 1/Mass]", C: row}
network: {topology: ring}
cost: {Q: 3, R: 1, budget: 100}
initial_states: [[1, 0], [0, 0], [-1, 0]]
run: {sample_period: 0.01, duration: 5}
"""
ALL = """\
conditions:
  loss: 1/10
  burst: 3
  latency: 0.03
  input_error: 0.2
  noise: [0.01]
  tolerance: {Mass: 0.1, drag: 1/5}
  risk: 0.01
"""


@pytest.fixture
def read(tmp_path):
    def reader(text):
        (tmp_path / "team.yaml").write_text(text)
        return load_scenario(tmp_path / "team.yaml")

    return reader


def test_all_keys_are_read_and_come_back_from_json(read):
    scenario = read(TEXT + ALL)
    again = scenario_from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert again.conditions.to_dict() == {
        "loss": 0.1,
        "burst": 3,
        "latency": 0.03,
        "input_error": 0.2,
        "noise": [0.01],
        "tolerance": {"Mass": 0.1, "drag": 0.2},
        "risk": 0.01,
    }
    assert again.conditions.latency_steps(0.01) == 3
    assert (again.fingerprint, again.to_dict()) == (scenario.fingerprint, scenario.to_dict())


def test_build_takes_conditions():
    scenario = gcsync.build(
        (0, "1/m", 1),
        "path",
        **{"Q": 1, "R": 1, "budget": 9, "sample_period": 0.1, "duration": 5},
        initial_states=[[0], [1]],
        parameters={"m": 2},
        conditions={"loss": 0.8, "burst": 4, "tolerance": {"m": 0.1}},
    )
    met = scenario.conditions
    assert (met.loss, met.burst, met.tolerance, met.risk) == (0.8, 4, {"m": 0.1}, 0.001)
    assert scenario_from_dict(scenario.to_dict()).fingerprint == scenario.fingerprint


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("loss: 1/10", "loss: 0.2"),
        ("  burst: 3\n", ""),
        ("latency: 0.03", "latency: 0.04"),
        ("input_error: 0.2", "input_error: 0.1"),
        ("[0.01]", "0.02"),
        ("Mass: 0.1, drag: 1/5", "Mass: 0.2, drag: 0.1"),
        ("risk: 0.01", "risk: 0.02"),
        ("duration: 5", "duration: 6"),
        ("drag/Mass", "drag/2"),
        ("1/Mass", "2/Mass^2"),
    ],
)
def test_the_fingerprint_covers_what_the_guarantee_depends_on(read, old, new):
    assert read((TEXT + ALL).replace(old, new)).fingerprint != read(TEXT + ALL).fingerprint


def test_the_fingerprint_leaves_out_the_rest(read):
    same = (TEXT + ALL).replace("weight: 3", "weight: 4").replace("1/10", "0.1")
    assert read(same).fingerprint == read(TEXT + ALL).fingerprint
    assert read(TEXT.replace("duration: 5", "duration: 6")).fingerprint == read(TEXT).fingerprint


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("loss: 1", "loss: is a share from 0 to below 1, not 1"),
        ("loss: -0.1", "loss: is a share"),
        ("loss: 0.5%", "loss: is a share, not a percentage"),
        ("risk: 0.1 %", "risk: is a share, not a percentage"),
        ("noise: 1%", "noise: .* not a percentage"),
        ("losses: 0.1", "losses: unknown key. Did you mean loss"),
        ("burst: 0.5", "burst: 0.5 is under the limit of 1. It is counted in sample periods"),
        ("burst: 2\n  loss: 0.9", "burst: bursts of 2 cannot add up .* a burst of 9 or more"),
        ("burst: 2\n  loss: 0.8", "burst: bursts of 2 cannot add up .* a burst of 4 or more"),
        ("latency: -1", "latency: cannot be negative, but is -1 s"),
        ("latency: 30", "latency: 30 s is 3,000 periods, over the limit .* Within reach is 1 s"),
        ("input_error: 20", "input_error: is a share"),
        ("noise: [1, 2]", "noise: needs one number per output"),
        ("noise: -1", "noise: is a standard deviation"),
        ("risk: 0", "risk: must be greater than zero"),
        ("risk: 1e-9", "risk: a risk of 1e-09 takes .* Within reach is a risk of"),
        ("risk: 1e-320", "risk: .* too long"),
        ("tolerance: 0.1", "tolerance: must name parameters"),
        ("tolerance: {mass: 0.1}", "tolerance.mass: is not a parameter. Did you mean Mass"),
        ("tolerance: {row: 0.1}", "tolerance.row: is 1 by 2"),
        ("tolerance: {weight: 0.1}", "tolerance.weight: does not change A, B or C"),
        ("tolerance: {zero: 0.1}", "tolerance.zero: is zero"),
        ("tolerance: {Mass: 1}", "tolerance.Mass: is a share"),
        ("tolerance: {Mass: }", "tolerance.Mass: needs a share"),
    ],
)
def test_a_bad_value_gets_file_line_and_cause(read, line, cause):
    with pytest.raises(InputError, match=rf"team\.yaml:14: conditions\.{cause}"):
        read(f"{TEXT}conditions:\n  {line}\n")


def test_a_corner_without_a_plant_is_refused(read):
    text = TEXT.replace("drag/Mass", "sqrt(Mass - 3.5*drag)")
    with pytest.raises(InputError, match=r"yaml:13: .* no plant with Mass = 1\.8, drag = 0\.55"):
        read(text + "conditions: {tolerance: {Mass: 0.1, drag: 0.1}}")


def test_advice_on_too_many_corners_works(read):
    text = TEXT + ALL.replace("0.03", "0.9")
    with pytest.raises(InputError, match=r"yaml:19: .* over the limit of 1,024") as refusal:
        read(text)
    latency = re.search(r"a latency of (\S+) s", str(refusal.value))[1]
    assert read(text.replace("0.9", latency)).conditions.latency == float(latency)
    assert "1 of the 2 parameters" in str(refusal.value)
    assert read(text.replace("Mass: 0.1, ", "")).conditions.tolerance == {"drag": 0.2}
