"""An agent's options from the command line, and the checks of --rejoin and --pose."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gcsync_agent.agent.parts import RunOptions
from gcsync_core.errors import InputError
from gcsync_core.model.gains import Gains
from gcsync_core.model.realisation import Realisation
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.runtime.arguments import parse_ids
from gcsync_core.runtime.settings import Settings


@dataclass(frozen=True)
class AgentOptions(RunOptions):
    """Adds the options that only the assembly and the node need."""

    certificate: Certificate | None = None
    """Gains to use instead of the design node's."""
    certify: Callable[[Gains], Certificate] | None = None
    """Checks gains that come without a proven certificate for this scenario."""
    realisation: Realisation | None = None
    """The realisation of the conditions to inject. None if the robot may be a real one."""
    pose: tuple[float, ...] | None = None
    """Where the centre of a mobile robot stands in the common frame, and then its heading."""
    lose: tuple[str, ...] = ()
    cut: tuple[str, ...] = ()
    """The losses to inject, as the options --lose and --cut name them."""


def rejoining_pose(scenario: Scenario, settings: Settings) -> tuple[float, ...] | None:
    """Check --rejoin and --pose against the scenario, and return the pose if one is given."""
    if settings.pose is None:
        if settings.rejoin and scenario.robot and scenario.robot.settings.starts_at_first_reading:
            raise InputError(
                "--rejoin needs --pose with robot.origins: first_reading. A restarted agent would "
                "otherwise take its robot to be back at the start."
            )
        return None
    if not settings.rejoin:
        raise InputError("--pose needs --rejoin. For a new run, set initial_states and headings.")
    if not scenario.footprint:
        raise InputError("--pose is only for differential_drive and holonomic robots.")
    if len(parse_ids(settings.id, scenario.agents)) != 1:
        raise InputError("--pose is the pose of one robot, so --id must name one agent.")
    names = [*"XYZ"[: scenario.footprint.dimensions], "HEADING"]
    try:
        pose = tuple(map(float, settings.pose.strip("[] ").replace(",", " ").split()))
    except ValueError:
        pose = ()
    if len(pose) != len(names) or not all(map(math.isfinite, pose)):
        raise InputError(
            f"--pose: {settings.pose[:60]!r} is not the {len(names)} numbers {' '.join(names)}, "
            "in metres and radians."
        )
    if abs(pose[-1]) > math.tau + 0.01:
        raise InputError(f"--pose: a heading of {pose[-1]:g} is over a full turn. Give radians.")
    return pose
