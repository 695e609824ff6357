"""The colours, axes and legend that all figures share."""

import math
from typing import Any

from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "#777777"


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
