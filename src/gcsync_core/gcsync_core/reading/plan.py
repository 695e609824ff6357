"""Reads `plan`: puts its legs in order of time, and checks their timing and their targets."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.model.plan.motions import Arc, Motion, turned_part
from gcsync_core.model.plan.plan import Leg, Plan, RestConfiguration
from gcsync_core.model.plan.slot_assignment import assign
from gcsync_core.model.safety.spacing import why_too_close
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading import states
from gcsync_core.reading.formations import first_drifting_state, refuse_large_assignment
from gcsync_core.reading.leg_motions import LegPlanner, seconds
from gcsync_core.reading.robots.mobile import why_not_single_integrator
from gcsync_core.reading.section import Section

_KINDS = ("move", "formation", "turn")


@dataclass(frozen=True)
class _TimedLeg:
    """A leg's section and timing: `at` and `takes` in seconds, `first` and `steps` in periods."""

    section: Section
    number: int
    kind: str
    at: float
    takes: float
    first: int
    steps: int


def read_plan(root: Section, scenario: Scenario) -> Plan | None:
    """Read `plan`, or return None if there is none. Read the robot and the conditions first."""
    sections = root.read("plan")
    if not sections:
        return None
    entries = [_entry(leg, number, scenario) for number, leg in enumerate(sections, 1)]
    entries = _without_overlap(sorted(entries, key=lambda entry: entry.at), scenario)
    kinds = [entry.kind for entry in entries]
    if scenario.places is not None:
        refuse_large_assignment(root, scenario.agents, 1 + kinds.count("formation"))
    shapes = 2 * scenario.formation.size * (len(kinds) - kinds.count("move"))
    if shapes > limits.PLAN_VALUES:
        root.fail(
            "plan",
            f"its turns and formations take {shapes:,} numbers for this team, which is over the "
            f"limit of {limits.PLAN_VALUES:,}.",
        )
    planner = LegPlanner(scenario, limits.PLAN_VALUES - shapes)
    rest, legs = RestConfiguration(np.zeros(scenario.states), scenario.formation), []
    for entry in entries:
        legs.append(_leg(entry, rest, scenario, planner))
        rest = legs[-1].after
    return Plan(tuple(legs), scenario.formation, scenario.R, scenario.sample_period)


def _entry(leg: Section, number: int, scenario: Scenario) -> _TimedLeg:
    kinds = [kind for kind in _KINDS if kind in leg]
    if not kinds:
        leg.fail("", "needs one of move, formation and turn.")
    if len(kinds) > 1:
        leg.fail(kinds[1], f"this leg already has a {kinds[0]}. Give each a leg of its own.")
    at, takes, period = leg.read("at"), leg.read("takes"), scenario.sample_period
    first, steps = round(at / period), round(takes / period)
    if not steps:
        leg.fail("takes", f"{takes:g} s is less than one sample_period, of {period:g} s.")
    return _TimedLeg(leg, number, kinds[0], at, takes, first, steps)


def _without_overlap(entries: list[_TimedLeg], scenario: Scenario) -> list[_TimedLeg]:
    def fitted(entry: _TimedLeg, time: float, step: int) -> _TimedLeg | None:
        """Shorten a leg that ends after `step` only by rounding. None if it really overlaps."""
        if entry.first + entry.steps <= step:
            return entry
        if entry.at + entry.takes <= time * (1 + 1e-12) and entry.first < step:
            return replace(entry, steps=step - entry.first)
        return None

    def end(entry: _TimedLeg) -> str:
        return seconds(entry.first + entry.steps, scenario)

    result = []
    for entry, following in pairwise(entries):
        if not (fit := fitted(entry, following.at, following.first)):
            following.section.fail(
                "at",
                f"this leg starts at {following.at:g} s, and so overlaps leg {entry.number}, which "
                f"lasts until {end(entry)} s. Start it at {end(entry)} s or later.",
            )
        result.append(fit)
    last = entries[-1]
    if not (fit := fitted(last, scenario.duration, scenario.steps)):
        last.section.fail(
            "takes",
            f"this leg ends at {end(last)} s, after the run's end at {scenario.duration:g} s. "
            f"Set run.duration to {end(last)} s or more.",
        )
    return [*result, fit]


def _leg(entry: _TimedLeg, rest: RestConfiguration, scenario: Scenario, planner: LegPlanner) -> Leg:
    leg, slots = entry.section, None
    motion: Motion
    if entry.kind == "turn":
        value, rows = np.array(_angle(leg, scenario)), rest.offsets - rest.offsets.mean(axis=0)
        if not np.ptp(rest.offsets[:, :2], axis=0).any():
            leg.warn("turn", "moves nobody, since the formation has no width to turn.")
        displacement = turned_part(rows, np.expm1([1j * value]))[:, 0]
        after = RestConfiguration(rest.shift, rest.offsets + displacement)
        motion = Arc(entry.steps, float(value), scenario.sample_period)
    elif entry.kind == "move":
        value = _move(leg, scenario)
        rows, after = value[None], RestConfiguration(rest.shift + value, rest.offsets)
        motion = planner.motion(leg, entry.kind, rows, entry.steps)
    else:
        value, slots = _formation(leg, rest, scenario)
        rows, after = value - rest.offsets, RestConfiguration(rest.shift, value)
        motion = planner.motion(leg, entry.kind, rows, entry.steps)
    planner.warn_of_limits(leg, motion, rows)
    rows = np.broadcast_to(rows, rest.offsets.shape)
    return Leg(entry.kind, value, entry.at, entry.takes, entry.first, motion, rows, after, slots)


def _angle(leg: Section, scenario: Scenario) -> float:
    if scenario.states not in (2, 3) or why_not_single_integrator(scenario, scenario.states):
        leg.fail(
            "turn",
            "is for wheeled and holonomic teams, whose state is a position and whose input is its "
            "velocity. For this plant, give the turned offsets as a formation.",
        )
    angle: float = leg.read("turn")
    if abs(angle) >= 15 and angle % 15 == 0:
        leg.warn("turn", f"{angle:g} is read as radians. For degrees, write {angle:g}*pi/180.")
    return angle


def _move(leg: Section, scenario: Scenario) -> Array:
    move = leg.vector("move", scenario.states, "state")
    if found := first_drifting_state(scenario.A, move[None]):
        leg.fail(
            "move",
            f"the plant cannot hold this target without input: state {found[1]} would drift. "
            "A times the move must be zero.",
        )
    return move


def _formation(
    leg: Section, rest: RestConfiguration, scenario: Scenario
) -> tuple[Array, Array | None]:
    offsets = states.per_agent(leg, "formation", *leg.array("formation"), *rest.offsets.shape)
    if scenario.keep_apart and (reason := why_too_close(scenario.robot_config(), offsets)):
        leg.fail("formation", reason)
    if found := first_drifting_state(scenario.A, offsets - scenario.formation[0]):
        leg.fail(
            "formation",
            "the plant cannot hold these offsets without input: state {1} of row {0} would drift. "
            "A times the change of an offset must be zero.".format(*found),
        )
    if scenario.places is None:
        return offsets, None
    slots = assign(rest.offsets, offsets)
    return offsets[slots], slots
