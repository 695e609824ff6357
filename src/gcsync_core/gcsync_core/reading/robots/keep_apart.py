"""Refuses scenarios in which `robot.keep_apart` or `robot.drift` cannot apply or be kept."""

from gcsync_core.model.plan.slot_assignment import as_written
from gcsync_core.model.robots.settings import ODOMETRY, RobotSettings
from gcsync_core.model.safety.spacing import why_too_close
from gcsync_core.model.scenario import Scenario
from gcsync_core.reading.section import Section
from gcsync_core.wording import round_up


def refuse_inapplicable(robot: Section, settings: RobotSettings) -> None:
    """`keep_apart` and `stops_within` need a mobile robot, and `drift` one with odometry."""
    for key in ("keep_apart", "stops_within"):
        if key in robot and settings.footprint is None:
            robot.fail(key, "is only for kinds whose state is a position in space.")
    if "drift" in robot and settings.positions_from != ODOMETRY:
        robot.fail("drift", "is only for mobile robots with sensor: odometry. Remove it.")


def refuse_close_positions(root: Section, scenario: Scenario) -> None:
    """Refuse a start or formation that is too tight. Read the conditions first: noise counts."""
    if not scenario.keep_apart:
        return
    config = scenario.robot_config()
    assert config.spacing
    if reason := why_too_close(config, scenario.initial_states):
        root.fail("initial_states", reason)
    if "formation" not in root:
        root.section("robot", None).fail(
            "keep_apart",
            "needs a formation, or the robots would converge to one point. Give one whose slots "
            f"are at least {round_up(config.spacing)} m apart.",
        )
    if reason := why_too_close(config, as_written(scenario.formation, scenario.places)):
        root.fail("formation", reason)
