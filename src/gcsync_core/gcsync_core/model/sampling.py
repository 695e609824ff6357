"""Draws the realisation of a scenario's conditions that a seed selects."""

from functools import partial

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.conditions import Conditions
from gcsync_core.model.parameters import Plant
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario


def true_plant(scenario: Scenario, conditions: Conditions, factors: Array) -> Plant:
    """A, B and C with the toleranced parameters, in alphabetical order, scaled by `factors`."""
    nominal = scenario.parameters.scalars if scenario.parameters else {}
    named = zip(sorted(conditions.tolerance), factors.tolist(), strict=True)
    return scenario.plant_with({name: nominal[name] * factor for name, factor in named})


def extreme_plants(scenario: Scenario, conditions: Conditions | None) -> list[Plant]:
    """The nominal plant, and then the plants with one parameter at an end of its tolerance."""
    plants = [(scenario.A, scenario.B, scenario.C)]
    if conditions:
        ends = np.diag([share for _, share in sorted(conditions.tolerance.items())])
        plants += [true_plant(scenario, conditions, 1 + end) for end in (*ends, *-ends)]
    return plants


def chosen_seed(scenario: Scenario, seed: int | None) -> int:
    """The seed that the user gave, or else the scenario's own."""
    if seed is not None:
        return seed
    return scenario.robot.seed if scenario.robot else 0


def draw_realisation(
    scenario: Scenario, seed: int | None, realtime: bool = False
) -> Realisation | None:
    """The realisation of this seed. Without a seed or without conditions, there is none."""
    if seed is None or (conditions := scenario.conditions) is None:
        return None
    team = scenario.model, scenario.new_topology().all_links, scenario.initial_states
    plant = partial(true_plant, scenario, conditions)
    return Realisation(*team, conditions, plant, int(seed), realtime)


def requested_realisation(
    scenario: Scenario, seed: int | None, ideal: bool, realtime: bool = False
) -> Realisation | None:
    """The realisation that the options --seed and --ideal select for a simulated team."""
    return None if ideal else draw_realisation(scenario, chosen_seed(scenario, seed), realtime)
