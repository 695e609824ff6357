"""What a plant has found out about its robot. Its agent passes that on, and prints the warnings."""

from collections import defaultdict
from dataclasses import dataclass, field

SKIPPED_READINGS = "skipped_readings"
TRAVELLED = "travelled"


@dataclass
class RobotDiagnostics:
    """Writing here is cheap. The agent looks for changes at each tick, and before it starts."""

    warnings: dict[str, str] = field(default_factory=dict)
    """By subject. Each is printed once, and the summary gets its last wording."""
    common: dict[str, str] = field(default_factory=dict)
    """What all robots should agree on, such as frame_id. A difference is a warning."""
    exclusive: dict[str, str] = field(default_factory=dict)
    """Keys that no two robots may share, each with its topic. A shared one stops the team."""
    figures: dict[str, float] = field(default_factory=lambda: defaultdict(int))
    """Each becomes a field of this robot's entry in the summary's `robots`."""

    def warn(self, subject: str, text: str) -> None:
        """`text` follows 'The robot of agent 3: ', as in 'its odometry is not zero.'"""
        self.warnings[subject] = text
