import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog, nnls
from scipy.spatial.distance import pdist

from gcsync_core.errors import Exit, InputError
from gcsync_core.model.safety.centres import Centres
from gcsync_core.model.safety.deviation import Deviation
from gcsync_core.model.safety.projection import nearest
from gcsync_core.model.safety.safety_filter import SafetyFilter
from gcsync_core.model.safety.separation import OtherRobot, SeparationRule
from gcsync_core.model.sampling import draw_realisation
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary
from gcsync_core.results.text import describe
from gcsync_core.simulation import avoidance_forecast
from gcsync_core.simulation.network import simulate
from gcsync_design.designer import Request, design, for_running
from support import filter_rig
from support.filter_rig import filtered

HERE = 0.0, 0.0, 0.0
PAIR = filter_rig.circle(2, 1)


def document(kind, starts, goals, duration=40, robot=None, **sections):
    values = filter_rig.document(kind, starts, goals, duration, **(robot or {}))
    values["network"] = {"agents": len(starts), "topology": "ring" if len(starts) > 2 else "path"}
    values["gains"]["K_phi"] /= 2
    values["run"]["sample_period"] = 0.1
    return values | sections


def team(*arguments, **sections):
    return scenario_from_dict(document(*arguments, **sections))


def swap(kind="base", count=4, **sections):
    starts = filter_rig.circle(count, 1, filter_rig.KINDS[kind][1])
    return team(kind, starts, -starts, **sections)


def without_keep_apart(values):
    del values["robot"]["keep_apart"]
    return scenario_from_dict(values)


def run(s, seed=None):
    """The summary, and the places by step, agent and axis."""
    seen = []
    certificate = Certificate(True, None, "given", s.gains, s.budget, s.spread, stable=True)
    summary = simulate(
        s, certificate, [lambda periods, _: seen.append(periods.x)], draw_realisation(s, seed)
    )
    return summary, np.concatenate(seen, axis=1).swapaxes(0, 1)


def least(places):
    one, other = np.triu_indices(places.shape[1], 1)
    return np.linalg.norm(places[:, one] - places[:, other], axis=2).min()


def rule(s):
    return SeparationRule(s.robot_config())


def speed_towards(s, other, speed=1.0):
    return filtered(s, [speed, 0.0], HERE, [other]).u[0]


def test_the_projection_meets_the_optimality_conditions_or_there_is_no_point():
    random, empty = np.random.default_rng(0), 0
    for case in range(300):
        normals = random.normal(size=(random.integers(1, 9), 3)) * [1, 1, case % 2]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        bounds, point = random.uniform(-0.3, 1, len(normals)), 2 * random.normal(size=3)
        found = nearest(tuple(point), np.column_stack([normals, bounds]).tolist())
        if found is None:
            empty += 1
            assert linprog(np.zeros(3), normals, bounds, bounds=(None, None)).status == 2
            continue
        room = bounds - normals @ found
        assert room.min() > -1e-9
        active = np.vstack([normals[room < 1e-9], np.zeros(3)])
        assert nnls(active.T, point - found)[1] < 1e-8
    assert 0 < empty < 100


@pytest.mark.parametrize("kind", filter_rig.KINDS)
def test_a_command_within_the_limits_can_stop_within_half_of_each_gap(kind):
    s, random = swap(kind, robot={"max_speed": 0.4}), np.random.default_rng(1)
    n = s.states
    for _ in range(300):
        towards = random.normal(size=(5, 3)) * [1, 1, n == 3]
        towards /= np.linalg.norm(towards, axis=1, keepdims=True)
        gaps, ages, heading = (
            random.uniform(0, 1, 5) ** 2,
            random.uniform(0, 0.5, 5),
            random.normal(),
        )
        places, pushes = towards * (rule(s).spacing + gaps[:, None]), -towards * random.random()
        others = [
            OtherRobot(tuple(q), a, tuple(p)) for q, a, p in zip(places, ages, pushes, strict=True)
        ]
        safe = filtered(s, random.normal(size=n), HERE, others, heading).u
        applied = s.robot.settings.limit(safe, heading, s.sample_period)[1]
        closing = np.maximum(towards[:, :n] @ applied, 0)
        assert (closing * (0.4 + ages) + closing**2 / (2 * 0.5) <= gaps / 2 + 1e-3).all()


def test_a_wheeled_robot_does_not_reverse_its_axle_into_another():
    s = swap("wheeled")
    angle = math.radians(160)
    towards = np.array([math.cos(angle), math.sin(angle)])
    other = OtherRobot((*(rule(s).spacing * towards), 0.0))
    past = 0.1 * np.array([-towards[1], towards[0]])
    assert past[0] < -0.03
    assert -0.01 < filtered(s, past, HERE, [other]).u[0] < 0


def test_far_robots_make_no_difference_and_a_free_command_is_left_alone():
    s, u, near = swap(), np.array([0.4, 0.1]), OtherRobot((0.6, 0.0, 0.0))
    for age in (0.0, 0.3, 2.0):
        far = OtherRobot((rule(s).range(math.hypot(*u), age) + 1e-9, 0.0, 0.0), age)
        free, both, one = (filtered(s, u, HERE, each) for each in ([far], [near, far], [near]))
        assert (free.acted, both.acted, one.acted) == (False, True, True)
        assert np.array_equal(free.u, u)
        assert np.array_equal(both.u, one.u)
        assert not np.array_equal(one.u, u)


def test_the_filter_obeys_every_source_in_its_list():
    class Wall:
        def __init__(self, *half_space):
            self.half_space = half_space

        def constrain(self, found, position, heading, speed):
            found.half_spaces.append(self.half_space)

    own = SafetyFilter(swap().robot_config(), [Wall(1.0, 0.0, 0.0, 0.1)])
    assert not own.filter(np.array([0.05, 0.4]), HERE, 0.0).acted
    own.sources.append(Wall(0.0, 1.0, 0.0, 0.2))
    safe, acted = own.filter(np.array([0.05, 0.4]), HERE, 0.0)
    assert acted
    assert safe == pytest.approx([0.1, 0.2])


def test_latency_strength_and_age_each_slow_the_approach():
    ahead = OtherRobot((1.0, 0.0, 0.0))
    ordinary = speed_towards(swap(), ahead)
    assert speed_towards(swap(conditions={"loss": 0.1}), ahead) == ordinary
    assert 0 < speed_towards(swap(), ahead._replace(age=0.4)) < 0.8 * ordinary
    for conditions in ({"latency": 0.8}, {"input_error": 0.7}):
        assert 0 < speed_towards(swap(conditions=conditions), ahead) < 0.8 * ordinary


def test_a_stale_robot_may_be_anywhere_but_a_stopped_one_stays_put():
    s, place = swap(), (3.0, 0.0, 0.0)
    stale = [speed_towards(s, OtherRobot(place, age)) for age in (0.5, 1.5, 2.5, 3.5)]
    assert stale[0] > stale[1] > stale[2] > stale[3] == 0
    stopped = {speed_towards(s, OtherRobot(place, age, radius=2.0)) for age in (0, 5, 1000)}
    assert len(stopped) == 1
    assert 0 < stopped.pop() < stale[0]
    assert rule(s).stopping_radius(0.5, 0.2) == pytest.approx(0.2 * 0.9 + 0.2**2 / (2 * 0.5))


@pytest.mark.parametrize(
    "other",
    [OtherRobot(HERE), OtherRobot((math.nan, 0.0, 0.0)), OtherRobot((1.0, 0.0, 0.0), radius=1.5)],
)
def test_a_robot_stands_still_if_another_may_be_on_any_side(other):
    assert not filtered(swap(), [-0.3, 0.1], HERE, [other]).u.any()


@pytest.mark.parametrize(("kind", "count"), [("wheeled", 2), ("wheeled", 12), ("base", 6)])
def test_late_robots_swap_across_a_circle(kind, count):
    starts = filter_rig.circle(count, max(1, count / 6))
    outcome = filter_rig.drive(kind, starts, -starts)
    assert outcome.closest >= filter_rig.KEEP_APART
    assert outcome.off < 0.01
    assert not outcome.held
    assert not outcome.ever_stuck


@pytest.mark.parametrize("axis", np.eye(3))
def test_drones_swap_along_any_axis(axis):
    starts = np.array([axis, -axis])
    outcome = filter_rig.drive("drone", starts, -starts)
    assert outcome.closest >= filter_rig.KEEP_APART
    assert outcome.off < 0.01


@pytest.mark.parametrize("count", [5, 45])
def test_closest_is_that_of_the_axles_of_robots_on_arcs(count):
    random, times = np.random.default_rng(count), 0.1 * np.arange(41)[:, None]
    start, headings = [1, 1j] @ random.uniform(-5, 5, (2, count)), random.normal(size=count)
    speeds, turns = random.uniform(0.2, 1, count), random.uniform(0.2, 2, count)
    facing = np.exp(1j * (headings + turns * times))
    axles = start + speeds / turns * (facing - facing[0]) / 1j
    axles, places = (np.stack([z.real, z.imag], axis=2) for z in (axles, axles + 0.1 * facing))
    values = document("wheeled", places[0], places[0], robot={"headings": headings})
    centres = Centres(without_keep_apart(values).robot_config())
    for first in (0, 7):
        centres.follow(first, places[first : 41 if first else 7].swapaxes(0, 1))
    centres.follow(41, np.full((count, 2, 2), np.nan))
    distance, one, other, time = centres.closest
    assert distance == pytest.approx(least(axles), abs=1e-9)
    assert time > 0
    assert math.dist(*axles[round(time / 0.1), [one - 1, other - 1]]) == pytest.approx(distance)


def test_the_key_round_trips_and_enters_the_fingerprint():
    s, wider = swap(), swap(robot={"keep_apart": 0.4})
    again = scenario_from_dict(json.loads(json.dumps(s.to_dict())))
    plain = without_keep_apart(s.to_dict())
    assert (again.keep_apart, again.fingerprint) == (0.3, s.fingerprint)
    assert len({s.fingerprint, wider.fingerprint, plain.fingerprint}) == 3
    assert "keep_apart" not in plain.to_dict()["robot"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial_states": PAIR / 5}, r"initial_states: positions 1 and 2 are 0.4 m .* 0.515 m"),
        ({"formation": PAIR / 5}, r"formation: positions 1 and 2 .* Scale the positions by 1.29"),
        ({"plan": [{"at": 9, "takes": 9, "formation": PAIR / 5}]}, r"plan.*positions 1 and 2"),
        ({"conditions": {"noise": 0.6}}, r"initial_states: .* need 2.315 m"),
        ({"formation": None}, r"keep_apart: needs a formation"),
        ({"robot": {"kind": "generic", "keep_apart": 0.3}}, r"keep_apart: is only for"),
        ({"robot": {"kind": "holonomic", "keep_apart": 0}}, r"keep_apart"),
    ],
)
def test_what_cannot_be_kept_apart_is_refused(changes, words):
    values = document("wheeled", PAIR, -PAIR) | changes
    with pytest.raises(InputError, match=words):
        scenario_from_dict({key: value for key, value in values.items() if value is not None})


def test_without_the_key_robots_pass_through_each_other_with_a_warning():
    summary, places = run(without_keep_apart(swap().to_dict()))
    assert summary.closest == pytest.approx(least(places))
    assert summary.closest < 0.05
    assert summary.avoided_for is None
    assert summary.exit_status == Exit.SUCCESS
    assert any("overlap" in warning for warning in summary.warnings)


def test_avoidance_changes_only_the_energy_and_the_design_predicts_it():
    s = swap()
    (summary, places), plain = run(s), run(without_keep_apart(s.to_dict()))[0]
    assert summary.closest == pytest.approx(least(places))
    assert summary.closest >= 0.3
    assert summary.final_disagreement < 0.01
    assert summary.exit_status == Exit.SUCCESS
    assert summary.J_xphi == pytest.approx(plain.J_xphi, rel=1e-9)
    assert summary.J_u == pytest.approx(np.sum(np.diff(places, axis=0) ** 2) / s.sample_period)
    assert summary.avoided_for > 1
    assert "left the certificate's assumptions" in summary.verdict

    c = Certificate.from_dict(json.loads(json.dumps(for_running(s, Request()).to_dict())))
    assert (c.avoidance_acts, c.avoided_for, c.stuck) == (True, summary.avoided_for, ())
    assert c.cost_with_avoidance == pytest.approx(summary.J_u + summary.J_xphi)
    text = " ".join(describe(s.name, c).split())
    assert "The bound lapses once it acts" in text
    assert "may collide" not in text
    assert text.startswith("Verdict certified, until avoidance acts Scenario")


def test_a_team_that_never_meets_runs_exactly_as_without_the_key():
    values = document("wheeled", 2.2 * PAIR, 2 * PAIR)
    s, plain = scenario_from_dict(values), without_keep_apart(values)
    (summary, places), c = run(s), for_running(s, Request())
    assert np.array_equal(places, run(plain)[1])
    assert (summary.avoided_for, summary.verdict, c.avoidance_acts) == (0, "within budget", False)
    assert "The bound lapses once it acts" in " ".join(describe(s.name, c).split())


def test_a_design_says_when_avoidance_is_to_pass_the_budget():
    values = document("base", 0.16 * PAIR, -0.16 * PAIR, cost={"Q": 1e-3, "R": 1, "budget": 10})
    values["gains"]["K_u"] /= 2
    c = for_running(scenario_from_dict(values), Request())
    assert c.cost_with_avoidance > c.bound
    values["cost"]["budget"] = (c.cost_with_avoidance + c.bound) / 2
    c = for_running(scenario_from_dict(values), Request())
    assert any("Raise cost.budget" in warning for warning in c.warnings)
    assert "predicted to pass the budget" in describe("", c).splitlines()[0]


def test_a_forecast_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(avoidance_forecast, "MOST_ROBOT_STEPS", 120)
    c = for_running(swap(plan=[{"at": 20, "takes": 10, "move": [1, 0]}]), Request())
    assert c.stuck is None
    assert any("first 3 s only" in warning for warning in c.warnings)


@pytest.mark.parametrize("budget", [1e5, 1e-3])
def test_a_team_that_is_still_blocked_names_its_robots_and_fails(budget):
    starts = np.vstack([filter_rig.circle(6, 1), [9, 0]])
    goals = starts * ([[-1]] * 6 + [[1]])
    s = team("wheeled", starts, goals, 6, cost={"Q": 1, "R": 1, "budget": budget})
    summary = Summary.from_dict(json.loads(json.dumps(run(s)[0].to_dict())))
    assert summary.stuck == [1, 2, 3, 4, 5, 6]
    assert summary.exit_status == Exit.FAILED
    assert not summary.within_budget
    assert "agents 1, 2, 3, 4, 5 and 6" in summary.failures[0]
    assert for_running(s, Request()).stuck == (1, 2, 3, 4, 5, 6)


def test_a_robot_whose_place_is_taken_for_good_is_stuck():
    s, place, said = swap(), np.array([-2.0, 0.0]), []
    (own, others), deviation = filter_rig.safety_filter(s), Deviation(s.sample_period, s.gains)
    others.robots = [OtherRobot(HERE, radius=0.2)]
    for _ in range(600):
        wanted = -0.5 * place
        safe, acted = own.filter(wanted, (*place, 0.0), 0.0)
        deviation.add(wanted, safe, acted)
        place = place + 0.1 * safe
        said.append(deviation.stuck)
    assert deviation.distance == pytest.approx(np.linalg.norm(place))
    assert deviation.distance > 0.5
    assert not any(said[:300])
    assert said[-1]
    assert deviation.held


@pytest.mark.parametrize("kind", ["base", "drone"])
def test_a_plan_that_crosses_is_kept_apart_under_conditions(kind):
    starts = filter_rig.circle(4, 1, filter_rig.KINDS[kind][1])
    conditions = {"latency": 0.2, "loss": 0.1, "input_error": 0.15, "noise": 0.002}
    plan = [{"at": 2, "takes": 10, "formation": -starts}]
    summary, places = run(team(kind, starts, starts, plan=plan, conditions=conditions), seed=3)
    assert summary.closest == pytest.approx(least(places))
    assert summary.closest >= 0.3
    assert summary.avoided_for > 1
    assert not summary.stuck
    assert summary.final_disagreement < 0.02


@pytest.mark.long
def test_designed_gains_come_with_a_forecast():
    values = swap("wheeled").to_dict()
    del values["gains"]
    c = design(scenario_from_dict(values), Request())
    assert c.certified
    assert c.avoidance_acts
    assert c.closest >= 0.3


def layout(seed):
    random, kind = np.random.default_rng(seed), ("wheeled", "base", "wheeled", "drone")[seed % 4]
    count, spacing = random.integers(2, 13), 0.516 if kind == "wheeled" else 0.316
    return kind, *(
        filter_rig.scatter(random, count, filter_rig.KINDS[kind][1], spacing) for _ in range(2)
    )


@pytest.mark.long
@pytest.mark.parametrize(("assign", "duration", "share"), [(False, 70, 0.95), (True, 25, 0.99)])
def test_random_layouts_stay_apart_and_arrive_or_say_that_they_are_stuck(assign, duration, share):
    arrived = []
    for seed in range(200):
        kind, starts, goals = layout(seed)
        s = team(kind, starts, goals, duration, assign_places=assign)
        summary, places = run(s)
        assert least(places) >= filter_rig.KEEP_APART + 2 * filter_rig.LOOK_AHEAD * (
            kind == "wheeled"
        ), seed
        arrived.append(pdist(places[-1] - s.formation).max() < 0.04)
        assert arrived[-1] or (summary.stuck and summary.exit_status == Exit.FAILED), seed
    print(f"{sum(arrived)} of {len(arrived)} arrived")
    assert np.mean(arrived) >= share


@pytest.mark.long
def test_late_robots_that_brake_slowly_and_lose_news_stay_apart_in_random_layouts():
    outcomes = [filter_rig.drive(*layout(seed), seed, latency=0.3, pull=1.5) for seed in range(60)]
    print(f"closest {min(o.closest for o in outcomes)}, {sum(o.off < 0.02 for o in outcomes)}")
    assert min(outcome.closest for outcome in outcomes) >= filter_rig.KEEP_APART
    assert all(outcome.off < 0.02 or outcome.held for outcome in outcomes)
    assert np.mean([outcome.off < 0.02 for outcome in outcomes]) >= 0.95
