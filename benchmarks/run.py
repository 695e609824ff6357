"""Print the tables of docs/reference/performance.md."""

import argparse
import os

import check_speed
import design_speed
import filter_speed
import positions_speed
import ros_speed
import simulate_speed
import trials_speed
from harness import HERE
from pairs import RELEASED, Rival, compile_sources

PARTS = {
    "lockstep": ros_speed.lockstep,
    "realtime": lambda _: ros_speed.realtime(),
    "waiting": ros_speed.waiting,
    "guard": lambda _: ros_speed.guard(),
    "filter": lambda _: filter_speed.main(),
    "positions": lambda _: positions_speed.main(),
    "simulate": simulate_speed.main,
    "trials": lambda _: trials_speed.main(),
    "design": design_speed.main,
    "check": lambda _: check_speed.main(),
    "methods": lambda _: design_speed.methods(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--against", metavar="COMMIT", help="compare with this, not the release")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rival = Rival.of(given.against or RELEASED)
    if given.against and not rival.tree:
        parser.error(f"this copy does not hold commit {given.against}.")
    compile_sources(HERE)
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name, part in PARTS.items():
        if name in (given.parts or PARTS):
            part(rival)


if __name__ == "__main__":
    main()
