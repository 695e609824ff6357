"""Print the tables of docs/performance.md. Name design, simulate or ros to run only those parts."""

import os
import sys

import design_speed
import ros_speed
import simulate_speed

PARTS = {"design": design_speed.main, "simulate": simulate_speed.main, "ros": ros_speed.main}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        sys.exit(__doc__)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name in chosen:
        PARTS[name]()
    if "design" in chosen:
        design_speed.methods()


if __name__ == "__main__":
    main()
