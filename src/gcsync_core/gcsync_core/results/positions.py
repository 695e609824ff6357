"""Add the source of mobile robots' positions, and their odometry drift, to a summary."""

from dataclasses import replace

from gcsync_core.model.safety.odometry import Crowded
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure
from gcsync_core.results.parts.avoidance import PositionSource
from gcsync_core.results.summary import Summary
from gcsync_core.wording import name_agents


def drift_stop(crowded: Crowded) -> Failure:
    """The failure of a team that stops because two robots' drift margins no longer fit."""
    pair = name_agents([crowded.one, crowded.other])
    return Failure(Cause.DRIFT_LIMIT, what=pair, number=crowded.travelled)


def with_positions(
    summary: Summary, scenario: Scenario, source: str | None, travelled: float
) -> Summary:
    """Call this once `closest` is known. `travelled` is the longest path of any robot."""
    summary = replace(summary, positions=PositionSource(source))
    if not (scenario.robot and scenario.footprint) or scenario.robot.drift is None:
        return summary
    error, size = scenario.robot.drift * travelled, scenario.footprint.size
    closest = summary.separation.closest
    if not scenario.keep_apart and closest and 0 <= closest - size < 2 * error:
        summary = summary.with_warnings(
            f"With a robot.drift of {scenario.robot.drift:g}, each robot may end {error:.2g} m "
            f"from where its odometry says, so robots {closest:.3g} m apart may overlap at "
            f"their size of {size:g} m. Set robot.keep_apart, so that the team stops in time."
        )
    return replace(summary, positions=PositionSource(source, error))
