"""Warnings and figures about one robot, which its agent prints and sends to the team."""

from collections import defaultdict
from dataclasses import dataclass, field

SKIPPED_READINGS = "skipped_readings"
TRAVELLED = "travelled"


@dataclass
class RobotDiagnostics:
    """Writing here is cheap, since the agent polls for changes outside the control step."""

    warnings: dict[str, str] = field(default_factory=dict)
    """By subject. Each is printed once, and the summary gets its last wording."""
    common: dict[str, str] = field(default_factory=dict)
    """Values that all robots should agree on, such as frame_id. A difference is a warning."""
    exclusive: dict[str, str] = field(default_factory=dict)
    """Keys that no two robots may share, each with its topic. A shared one stops the team."""
    figures: dict[str, float] = field(default_factory=lambda: defaultdict(int))
    """Each becomes a field of this robot's entry in the summary's `robots`."""

    def warn(self, subject: str, text: str) -> None:
        """`text` follows 'The robot of agent 3: ', as in 'its odometry is not zero.'"""
        self.warnings[subject] = text
