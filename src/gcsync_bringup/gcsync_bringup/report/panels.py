"""The colours, axes and legend that all figures share."""

import math
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "#777777"
NAMED_AGENTS = 10
"""In a team of up to this size, each agent has its own colour and legend entry."""
DRAWN_AGENTS = 30
"""In a larger team, a band shows the range of all agents, and lines show a selection."""


def agent_colour(agent: int, agents: int) -> Any:
    return colormaps["tab10"](agent) if agents <= NAMED_AGENTS else BLUE


def panels(rows: int, columns: int, height: float, width: float = 9.0) -> tuple[Any, Any]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend(figure: Any, panel: Any) -> None:
    handles, labels = panel.get_legend_handles_labels()
    if handles:
        # Matplotlib 3.6 cannot leave height for a figure's legend by itself.
        height = 0.1 + 0.25 * math.ceil(len(handles) / 7)
        figure.get_layout_engine().set(rect=(0, 0, 1, 1 - height / figure.get_figheight()))
        compact = {"frameon": False, "fontsize": 9, "columnspacing": 1.0}
        figure.legend(handles, labels, loc="upper center", ncols=7, **compact)
