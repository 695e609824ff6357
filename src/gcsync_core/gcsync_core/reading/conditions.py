"""Reads the `conditions` section: packet loss, latency, model errors and noise.

It also refuses conditions whose corner cases or Monte Carlo trials would take too long to certify.
"""

import difflib
import itertools
from collections.abc import Mapping

import numpy as np

from gcsync_core import limits
from gcsync_core.arrays import Array
from gcsync_core.errors import InputError
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.draws import link_chances
from gcsync_core.model.keys import CONDITIONS
from gcsync_core.model.parameters import Plant
from gcsync_core.model.risk import out_of_reach
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import PERCENTAGE, Section
from gcsync_core.wording import round_down, round_up

_ROUNDING = 1e-12
"""A loss of 0.8 in bursts of 4 needs a chance of exactly 1, which doubles put just above it."""


def read_conditions(section: Section, scenario: Scenario) -> Conditions | None:
    """None if the section only allows lost agents or links, which `team_changes` reads."""
    if section.keys and not any(key.name in section.keys for key in CONDITIONS):
        return None
    noise, tolerance = _read_noise(section), _read_tolerance(_tolerances(section), scenario)
    conditions = Conditions(**section.read_all(CONDITIONS, noise=noise, tolerance=tolerance))
    _refuse_short_bursts(section, conditions.loss, conditions.burst)
    if not conditions.risk:
        section.fail("risk", "must be greater than zero: no Monte Carlo test can show a risk of 0.")
    _refuse_long_latency(section, scenario, conditions)
    _refuse_too_many_corners(section, scenario, conditions)
    _check_corner_plants(_tolerances(section), scenario, conditions.tolerance)
    if cause := out_of_reach(scenario, conditions):
        section.fail("risk", cause)
    return conditions


def _tolerances(section: Section) -> Section:
    if "tolerance" in section and not isinstance(section.written("tolerance"), dict):
        section.fail("tolerance", "must name parameters, each with its share, as in {mass: 0.1}.")
    return section.section("tolerance", None, optional=True, exact=True)


def _refuse_short_bursts(section: Section, loss: float, burst: float | None) -> None:
    if burst is not None and link_chances(loss, burst)[0] > 1 + _ROUNDING:
        least = round_up(loss / (1 - loss) * (1 - _ROUNDING / 2))
        section.fail(
            "burst",
            f"bursts of {burst:g} cannot add up to a loss of {loss:g}, since a sample arrives "
            f"between two bursts. That takes a burst of {least} or more. "
            "For independent losses, leave burst out.",
        )


def _read_noise(section: Section) -> Array:
    if "noise" in section and PERCENTAGE.match(section.source("noise")):
        section.fail("noise", "is a standard deviation in the output's units, not a percentage.")
    noise: Array = section.read("noise")
    if noise.min() < 0:
        section.fail("noise", f"is a standard deviation, so it cannot be {noise.min():g}.")
    return noise


def _read_tolerance(section: Section, scenario: Scenario) -> dict[str, float]:
    """Read `conditions.tolerance`: the relative uncertainty of each parameter, by name.

    A share of zero is dropped, so that it adds no corner cases.
    """
    values = scenario.parameters.values if scenario.parameters else {}
    for name in section.keys:
        if name not in values:
            near = difflib.get_close_matches(name[:60], values, 1)
            near = [known for known in values if known.lower() == name.lower()] or near
            hint = "Define it under parameters, and use it in agent."
            section.fail(
                name, f"is not a parameter. {f'Did you mean {near[0]}?' if near else hint}"
            )
        if values[name].size != 1:
            shape = "{} by {}".format(*values[name].shape)
            section.fail(name, f"is {shape}. Only a parameter of one number takes a tolerance.")
        if name not in section:
            section.fail(name, "needs a share, such as 0.1 for 10%.")
    shares = {name: section.share(name) for name in sorted(section.keys)}
    return {name: share for name, share in shares.items() if share}


def _refuse_long_latency(section: Section, scenario: Scenario, conditions: Conditions) -> None:
    most = min(limits.LATENCY_STEPS, limits.LATE_INPUTS // scenario.inputs)
    if (steps := conditions.latency_steps(scenario.sample_period)) > most:
        section.fail(
            "latency",
            f"{conditions.latency:g} s is {steps:,} periods, over the limit of {most}. Within "
            f"reach is {round_down(most * scenario.sample_period)} s, or a longer sample_period.",
        )


def _refuse_too_many_corners(section: Section, scenario: Scenario, conditions: Conditions) -> None:
    latencies = conditions.latency_steps(scenario.sample_period) + 1
    others = bool(conditions.loss) + bool(conditions.input_error)
    names = len(conditions.tolerance)
    if latencies << (others + names) <= limits.CORNERS:
        return
    most_names = (limits.CORNERS // (latencies << others)).bit_length() - 1
    remedies = [f"a tolerance on {most_names} of the {names} parameters"] * (most_names > 0)
    if (steps := (limits.CORNERS >> (others + names)) - 1) > 0:
        remedies.append(f"a latency of {round_down(steps * scenario.sample_period)} s")
    section.fail(
        "tolerance" if names else "latency",
        f"the corner teams are over the limit of {limits.CORNERS:,}: one for each period of "
        "latency and for none, doubled by loss, by input_error and by each tolerance. "
        f"Within reach is {', or '.join(remedies) or 'a lower latency with fewer tolerances'}.",
    )


def _check_corner_plants(
    section: Section, scenario: Scenario, tolerance: Mapping[str, float]
) -> None:
    """Each parameter with a tolerance must change the plant, and each corner must be valid."""
    nominal = scenario.parameters.scalars if scenario.parameters else {}
    ends = {
        name: (nominal[name] * (1 - share), nominal[name] * (1 + share))
        for name, share in tolerance.items()
    }

    def plant(key: str, changes: Mapping[str, float]) -> Plant:
        try:
            return scenario.plant_with(changes)
        except InputError as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
            cause = str(error).removeprefix(f"{section.file}: ").removeprefix(f"{scenario.name}: ")
            section.fail(key, f"there is no plant with {where}: {cause}")

    for name, values in ends.items():
        if not nominal[name]:
            section.fail(name, "is zero, so a share of it changes nothing.")
        middle, *moved = (plant(name, {name: value}) for value in (nominal[name], *values))
        if all(all(map(np.array_equal, middle, end)) for end in moved):
            section.fail(
                name,
                "does not change A, B or C, so its tolerance would cover nothing. "
                "Use it in agent, or remove it here.",
            )
    if len(ends) > 1:
        for corner in itertools.product(*ends.values()):
            plant("", dict(zip(ends, corner, strict=True)))
