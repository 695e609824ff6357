"""Draw docs/formation.png from a ROS 2 run of six simulated robots."""

import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from gcsync_bringup.report.figures import draw_robots
from gcsync_bringup.report.sources import read_folder

MOMENTS = (0, 2.5, 20)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "gcsync_bringup", "run", "robots_hexagon", "--out", folder]
        subprocess.run([sys.executable, *command], check=True)
        scenario, _, history = read_folder(Path(folder))
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    for panel, moment in zip(figure.subplots(1, 3, sharex=True, sharey=True), MOMENTS, strict=True):
        shown = history.times <= moment
        draw_robots(panel, scenario, history.states[shown])
        cost = history.costs[shown][-1].sum()
        panel.set_title(f"{moment:g} s: cost {cost:.2f} of {scenario.budget:g}")
        panel.label_outer()
    figure.savefig(Path(__file__).with_name("formation.png"), dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    main()
