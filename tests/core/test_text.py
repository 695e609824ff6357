import pickle
import re
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pytest

from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.part import Part, flattened
from gcsync_core.results.summary import Summary
from gcsync_core.results.text import certificate_rows, describe

PLAIN = Certificate(True, None, "exact", None, budget=100, spread=1, stable=True, bound=20.0)
RUN = Summary(
    "team", PLAIN, 100, True, steps=5, cost_steps=5, final_states=np.ones((2, 2)), J_plan=2.0
)


def rows(**changes):
    return dict(certificate_rows(replace(PLAIN, **changes)))


def test_there_is_one_comparison_with_the_paper():
    assert rows(paper_bound=50.0, lmi_bound=900.0)["Paper"] == rows(paper_bound=50.0)["Paper"]
    assert "guarantee 50, or 2.5 times this cost" in rows(paper_bound=50.0)["Paper"]
    assert "test guarantees 900, or 45 times this cost" in rows(lmi_bound=900.0)["Paper"]
    assert "Paper" not in rows() | rows(bound=0.0, paper_bound=0.0)


def test_settling_is_shown_unless_the_team_starts_together():
    assert rows(settles_to=0.034)["Settles to"].startswith("3.4% of the initial disagreement")
    assert rows(settles_to=2.1)["Settles to"].startswith("2.1 times the initial disagreement")
    assert "Settles to" not in rows()


def test_the_margins_have_a_line_each_under_their_usual_names():
    text = rows(most_latency=0.15, input_error_range=(0.4, 3.0), most_noise=0.02)["Margins"]
    delay, gain, noise = (" ".join(line.split()) for line in text.splitlines())
    assert delay == "delay margin 0.15 s of actuator latency"
    assert gain == "gain margin 0.4 to 3 times the model's actuator gain"
    assert noise.startswith("sensor noise a standard deviation of 0.02")
    assert "under one period" in rows(most_latency=0.0)["Margins"]


def test_the_verdict_and_its_reason_come_first():
    refused = replace(PLAIN, certified=False, reason="Too dear.", warnings=("Slow.",))
    assert describe("team", refused).splitlines()[:4] == [
        "Verdict     not certified",
        "Scenario    team",
        "Reason      Too dear.",
        "Note        Slow.",
    ]
    assert describe("team", RUN).startswith("Verdict     within budget\n")


def test_rounding_error_is_not_printed_as_a_result():
    at_rest = replace(PLAIN, bound=7e-26, spread=3e-29, J_u=1e-27, J_xphi=2e-27, lmi_bound=1e-9)
    run = replace(RUN, certificate=at_rest, J_u=4e-28, off_plan=8.88e-16, final_disagreement=2e-16)
    text = describe("team", run)
    assert not re.search(r"\de-\d", text)
    assert "ended on the plan" in text
    assert "cost 0, since the team starts in consensus" in text


def test_small_results_of_a_small_problem_are_printed():
    tiny = replace(PLAIN, budget=1e-20, bound=3e-21, spread=1e-18)
    run = replace(RUN, certificate=tiny, final_states=np.full((2, 2), 1e-9), off_plan=2e-12)
    text = describe("team", run)
    assert "cost at most 3e-21" in text
    assert "2e-12 off the plan" in text


def test_a_team_that_blew_up_is_not_said_to_be_on_its_plan():
    run = replace(RUN, final_states=np.full((2, 2), 1e120), off_plan=3e105)
    assert "3e+105 off the plan" in describe("team", run)


def test_only_mobile_robots_have_their_distances_in_metres():
    run = replace(RUN, off_plan=0.02, final_disagreement=0.003)
    assert "0.02 off the plan" in describe("team", run)
    text = describe("team", replace(run, positions_from="pose"))
    assert "0.02 m off the plan" in text
    assert "0.003 m from consensus" in text


def test_a_new_feature_needs_only_its_part():
    @dataclass(frozen=True)
    class Losses(Part):
        lost: int = 0

        def rows(self, context):
            return [("Lost", f"agent {self.lost}")]

        def event(self):
            return f"agent {self.lost} was lost"

    @flattened
    @dataclass(frozen=True, eq=False)
    class Extended(Summary):
        losses: Losses = field(default_factory=Losses)

    run = Extended.from_dict(RUN.to_dict() | {"lost": 3})
    assert (run.lost, replace(run, lost=4).losses) == (3, Losses(4))
    assert run.verdict == "within budget, and agent 3 was lost"
    assert "\nLost        agent 3\n" in describe("team", run)


@pytest.mark.parametrize("result", [PLAIN, RUN], ids=["certificate", "summary"])
def test_each_json_field_has_one_owner_and_is_an_attribute(result):
    names = [f.name for owner in (result, *result.parts) for f in fields(owner)]
    assert len(names) == len(set(names))
    repeated = {"format_version", "K_u", "K_phi", "bound", "reason"}
    assert all(hasattr(result, name) for name in result.to_dict().keys() - repeated)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
