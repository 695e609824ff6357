"""Draw docs/tour.gif from a ROS 2 run of six simulated robots."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gcsync_bringup.report.figures import draw_robots
from gcsync_bringup.report.history import History
from gcsync_bringup.report.sources import read_folder
from gcsync_core.model.scenario import Scenario

SPEED, FRAMES_PER_SECOND, LAST_FRAME_MS = 5, 12.5, 1500
TRAIL_SECONDS, MARGIN = 5.0, 0.3
DOING = {"move": "cross the room", "turn": "turn", "formation": "change shape"}


def frame(scenario: Scenario, history: History, time: float) -> Image.Image:
    assert scenario.plan
    figure = Figure(figsize=(8, 4.2), dpi=100)
    panel = figure.add_axes((0.02, 0.02, 0.96, 0.88))
    shown = (history.times <= time) & (history.times >= time - TRAIL_SECONDS)
    draw_robots(panel, scenario, history.states[shown], mark_starts=False)
    low, high = history.states.min(axis=(0, 1)) - MARGIN, history.states.max(axis=(0, 1)) + MARGIN
    panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="", ylabel="")
    panel.tick_params(left=False, bottom=False, labelleft=False, labelbottom=False)
    panel.grid(color="#e6e9ee")
    panel.spines[:].set_color("#c5cbd3")
    doing = ["gather", *(DOING[leg.kind] for leg in scenario.plan.legs if leg.at <= time)][-1]
    cost = history.costs[shown][-1].sum()
    panel.set_title(f"{time:2.0f} s: {doing}", loc="left")
    panel.set_title(f"cost {cost:.2f} of a budget of {scenario.budget:g}", loc="right")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "gcsync_bringup", "run", "robots_tour", "--out", folder]
        subprocess.run([sys.executable, *command], check=True)
        scenario, _, history = read_folder(Path(folder))
    times = np.linspace(0, scenario.duration, round(scenario.duration / SPEED * FRAMES_PER_SECOND))
    frames = [frame(scenario, history, time) for time in times]
    # With one palette, the file stores only what changes from frame to frame.
    palette = frames[len(frames) // 2].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [1000 / FRAMES_PER_SECOND] * len(rest) + [LAST_FRAME_MS]
    path = Path(__file__).with_name("tour.gif")
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main()
