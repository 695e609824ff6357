"""The keys `robot.keep_apart` and `robot.drift`, and the places that they rule out."""

from gcsync_core.model.plan.slot_assignment import as_written
from gcsync_core.model.robots.settings import ODOMETRY, RobotSettings
from gcsync_core.model.safety.spacing import too_tight
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section
from gcsync_core.wording import round_up


def read_keep_apart(robot: Section, settings: RobotSettings) -> float | None:
    if "keep_apart" not in robot:
        return None
    if settings.footprint is None:
        robot.fail("keep_apart", "is only for kinds whose state is a place in space.")
    return robot.positive("keep_apart")


def read_drift(robot: Section, settings: RobotSettings) -> float | None:
    if "drift" not in robot:
        return None
    if settings.positions_from != ODOMETRY:
        robot.fail("drift", "is only for mobile robots with sensor: odometry. Remove it.")
    drift = robot.number("drift")
    if not 0 <= drift < 1:
        robot.fail(
            "drift",
            f"is {drift:g}, but must be at least 0 and below 1. It is a share of the distance "
            "travelled, so write 0.08 for 8 cm per metre.",
        )
    return drift


def refuse_tight(root: Section, scenario: Scenario) -> None:
    """Call this once the conditions are read, since their noise widens the margin."""
    if not scenario.keep_apart:
        return
    config = scenario.robot_config()
    assert config.spacing
    if reason := too_tight(config, scenario.initial_states):
        root.fail("initial_states", reason)
    if "formation" not in root:
        root.section("robot", None).fail(
            "keep_apart",
            "needs a formation, or the robots are to meet in one point. Give one whose places "
            f"are at least {round_up(config.spacing)} m apart.",
        )
    if reason := too_tight(config, as_written(scenario.formation, scenario.places)):
        root.fail("formation", reason)
