import itertools
import json
import re

import numpy as np
import pytest

import gcsync
from gcsync_core import limits
from gcsync_core.errors import InputError
from gcsync_core.reading.scenario import load_scenario, scenario_from_dict
from gcsync_core.results.text import describe
from support.planned_teams import ERRANDS, LINE, SQUARE, TOUR, carts, carts_document, points


def with_legs(folder, text, **changes):
    """A file whose plan starts on line 1."""
    path = folder / "team.yaml"
    rest = "".join(f"{k}: {json.dumps(v)}\n" for k, v in carts_document(**changes).items())
    path.write_text(f"plan:\n{text}\n{rest}")
    return path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  at: 1", ":1: plan: must be a list"),
        ("- 3", ":2: plan[1]: must hold keys"),
        ("- {at: 1, takes: 1}", ":2: plan[1]: needs one of move, formation and turn"),
        ("- {at: 1, move: [1, 0]}", ":2: plan[1].takes: is required"),
        ("- {at: 1, take: 1}", "plan[1].take: unknown key. Did you mean takes?"),
        ("- {at: -1, takes: 1, move: [1, 0]}", "plan[1].at: cannot be negative, but is -1 s"),
        ("- {at: 1, takes: 0.01, move: [1, 0]}", "less than one sample_period"),
        ("- {at: 1, takes: 1, move: [1, 0], turn: 1}", "plan[1].turn: this leg already has a move"),
        ("- at: 1\n  takes: 1\n  move: [1]", ":4: plan[1].move: needs one number per state"),
        ("- {at: 1, takes: 1, move: [1, 2]}", "cannot hold this target without input: state 1"),
        ("- {at: 1, takes: 1, formation: [0 0; 1 1; 2 0]}", "state 1 of row 2 would drift"),
        ("- {at: 1, takes: 1, formation: [0 0; 1 0]}", "plan[1].formation: its shape is 2 by 2"),
        ("- {at: 1, takes: 1, turn: 1}", "plan[1].turn: is for wheeled and holonomic teams"),
        ("- {at: 3, takes: 2, move: [1, 0]}", "Set run.duration to 5 s or more"),
        ("- {at: 1, takes: 0.05, move: [1, 0]}", "in 0.05 s. Let it take 0.1 s or more"),
        (
            "- {at: 2, takes: 1, move: [1, 0]}\n- {at: 1, takes: 1.5, move: [1, 0]}",
            ":2: plan[1].at: this leg starts at 2 s, and so overlaps leg 2, which lasts until 2.5",
        ),
    ],
)
def test_a_bad_leg_is_refused_with_its_line_and_cause(text, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(with_legs(tmp_path, text))


@pytest.mark.parametrize("A", ["zeros(2)", "[0 0; 0 -1]"])
def test_a_target_that_no_input_reaches_is_refused(A):
    with pytest.raises(InputError, match="its inputs do not move it that way"):
        carts(agent={"A": A}, plan=[{"at": 0, "takes": 1, "move": [1, 0]}])


def test_rounding_to_periods_makes_no_overlap():
    legs = [{"at": at, "takes": 0.16, "move": [1, 0]} for at in (0.16, 0.32)]
    assert [(leg.first, leg.end) for leg in points(plan=legs).plan.legs] == [(2, 3), (3, 5)]


@pytest.mark.parametrize("build", [points, carts])
def test_a_leg_may_leave_everyone_where_they_are(build):
    legs = [
        {"at": 0, "takes": 1, "move": [0, 0]},
        {"at": 1, "takes": 1, "formation": build().formation},
    ]
    assert not np.any([part.any() for part in build(plan=legs).plan.window(0, 60)])


@pytest.mark.parametrize(
    ("build", "changes", "leg", "limit"),
    [
        (points, {"robot": {"kind": "holonomic", "max_speed": 0.5}}, {"move": [3, 0]}, 0.5),
        (points, {"robot": {"kind": "differential_drive", "max_speed": 0.3}}, {"turn": 2}, 0.3),
        (carts, {"robot": {"kind": "generic", "max_command": 0.8}}, {"move": [3, 0]}, 0.8),
        (carts, {"design": {"max_input": 2}}, {"formation": [[4, 0], [1, 0], [2, 0]]}, 2),
    ],
)
def test_a_leg_that_is_too_fast_is_warned_of_with_the_time_that_would_do(
    build, changes, leg, limit
):
    def taking(takes):
        s = build(plan=[{"at": 0, "takes": takes, **leg}], run={"duration": 30}, **changes)
        return s.warnings, np.linalg.norm(s.plan.window(0, s.steps)[1], axis=2).max()

    [warning], _ = taking(1)
    enough = float(re.search(r"Let it take ([\d.]+) s", warning)[1])
    warnings, peak = taking(enough)
    assert not warnings
    assert peak <= limit < taking(enough - 0.1)[1]


def test_a_design_holds_the_whole_input_against_max_input():
    changes = {"plan": [{"at": 0, "takes": 3, "move": [1, 0]}]}
    peak = gcsync.simulate(s := points(**changes)).peak_input
    limited = points(design={"max_input": 0.99 * peak}, **changes)
    assert not limited.warnings
    assert any(
        f"reaches {peak:.4g}, above" in note for note in gcsync.check(limited, s.gains).warnings
    )


def test_a_formation_that_is_too_tight_is_refused():
    legs = [{"at": 0, "takes": 9, "formation": LINE / 10}]
    with pytest.raises(InputError, match=r"plan\[1\].formation: positions .* are 0.1 m apart"):
        points(plan=legs, robot={"kind": "holonomic", "keep_apart": 0.3})


def test_a_turn_in_degrees_is_doubted():
    [warning] = points(plan=[{"at": 0, "takes": 9, "turn": 90}]).warnings
    assert "90*pi/180" in warning


def test_plans_past_the_limits_are_refused():
    with pytest.raises(InputError, match="1,001 items are over the limit"):
        carts(plan=ERRANDS[:1] * (limits.LEGS + 1))
    with pytest.raises(InputError, match="over the limit of 500,000 periods"):
        carts(plan=[{"at": 0, "takes": 1e6, "move": [1, 0]}], run={"duration": 1e6})
    many = {"initial_states": np.zeros((3000, 2)), "formation": np.zeros((3000, 2))}
    with pytest.raises(InputError, match=r"assign_places: .* over the limit"):
        points(assign_places=True, **many)
    with pytest.raises(InputError, match=r"plan: .* over the limit"):
        points(
            plan=[{"at": k / 10, "takes": 0.1, "turn": 1} for k in range(900)],
            run={"duration": 99},
            **many,
        )


def test_a_scenario_reads_back_with_its_plan_and_its_places():
    s = points(plan=TOUR, assign_places=True, formation=SQUARE[[2, 0, 3, 1]].tolist())
    written = json.loads(json.dumps(s.to_dict()))
    again = scenario_from_dict(written)
    assert again.fingerprint == s.fingerprint
    assert again.to_dict() == written
    assert written["expressions"]["plan[2]"] == {"turn": "pi/2"}
    assert again.places.tolist() == s.places.tolist() == [1, 3, 0, 2]
    np.testing.assert_array_equal(again.plan.window(0, 220), s.plan.window(0, 220))


def test_the_fingerprint_covers_every_part_of_a_plan():
    leg = {"at": 1, "takes": 2, "move": [1, 0]}
    others = [{"at": 2}, {"takes": 3}, {"move": [0, 1]}, {"move": None, "turn": 1}, {}]
    scenarios = [points(), points(assign_places=True), *(points(plan=[leg | o]) for o in others)]
    assert len({s.fingerprint for s in scenarios}) == len(scenarios)
    assert points(plan=[], assign_places=False).fingerprint == points().fingerprint


@pytest.mark.parametrize("leader", [None, 1, 4])
@pytest.mark.parametrize("seed", range(4))
def test_assigned_places_make_the_true_ways_shortest(seed, leader):
    starts, first, second = np.random.default_rng(seed).normal(size=(3, 5, 2))
    s = points(
        initial_states=starts + 7,
        formation=first,
        network={"leader": leader},
        assign_places=True,
        plan=[{"at": 0, "takes": 1, "turn": 2}, {"at": 1, "takes": 1, "formation": second}],
    )

    def gathering(offsets):
        ways = offsets - starts
        return np.sum((ways - (ways[leader - 1] if leader else ways.mean(axis=0))) ** 2)

    orders = np.array(list(itertools.permutations(range(5))))
    np.testing.assert_array_equal(s.formation, first[s.places])
    assert gathering(s.formation) == pytest.approx(min(map(gathering, first[orders])))
    turned, last = (s.formation + s.plan.at(step)[0] for step in (10, 20))
    np.testing.assert_allclose(last, second[s.plan.legs[1].slots], atol=1e-14)
    assert np.sum((last - turned) ** 2) == pytest.approx(
        ((second[orders] - turned) ** 2).sum(axis=(1, 2)).min()
    )


def test_the_written_order_stays_where_no_other_is_better():
    assert points(initial_states=np.ones((4, 2)), assign_places=True).places.tolist() == [
        0,
        1,
        2,
        3,
    ]


def test_the_output_says_who_goes_where():
    legs = [{"at": 2, "takes": 3, "formation": 2 * SQUARE[::-1]}]
    s = points(formation=SQUARE[[1, 2, 3, 0]], assign_places=True, plan=legs)
    result = gcsync.simulate(s)
    for output in (result, result.certificate):
        assert output.to_dict()["assigned_places"] == [
            {"at": 0, "places": [4, 1, 2, 3]},
            {"at": 2, "places": [4, 3, 2, 1]},
        ]
        assert "from 2 s, agent 1 goes to slot 4, 2 to 3, 3 to 2, 4 to 1" in describe("", output)
