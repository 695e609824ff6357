"""The report's player of a mobile team's motion. Its data are numbers, and never users' text."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from gcsync_bringup.report.figures import DRAWN_ROBOTS, agent_colour, links_of
from gcsync_bringup.report.history import History
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import consensus_positions
from gcsync_core.model.scenario import Scenario

MOST_POSITIONS = 30_000
"""Robots times frames, which keeps the player's data near a megabyte."""
MOST_LINKS = 1000
FAR_GONE = 1e12
"""A coordinate beyond this many metres is treated as unknown."""

_CONTROLS = """<div class="controls">
<button type="button">Play</button>
<input type="range" aria-label="Time" min="0" step="any" value="0">
<select aria-label="Speed"><option value="1">1×</option><option value="4">4×</option>
<option value="16">16×</option></select>
<output></output></div>"""


def _script() -> str:
    return Path(__file__).with_name("playback.js").read_text(encoding="utf-8")


def script_hash() -> str:
    """For the page's content security policy."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()}'"


def _listed(values: Array, decimals: int) -> Any:
    unknown = ~(np.abs(values) < FAR_GONE)
    return np.ma.masked_array(np.where(unknown, 0, values).round(decimals), unknown).tolist()


def _recording(scenario: Scenario, history: History) -> dict[str, Any]:
    assert scenario.footprint
    robots, kept = min(scenario.agents, DRAWN_ROBOTS), len(history.times)
    frames = np.linspace(0, kept - 1, min(kept, MOST_POSITIONS // robots)).round().astype(int)
    first = history.states[0] if np.isfinite(history.states[0]).all() else scenario.initial_states
    goals = consensus_positions(scenario, first)[:robots] + history.references[frames, :robots]
    links = np.unique(np.sort(links_of(scenario), axis=1), axis=0)
    return {
        "times": history.times[frames].tolist(),
        "places": _listed(history.states[frames, :robots], 3),
        "goals": _listed(goals, 3),
        "costs": _listed(history.costs[frames].sum(axis=1), 12),
        "budget": scenario.budget,
        "radius": scenario.footprint.size / 2,
        "links": links[links[:, 1] < robots][:MOST_LINKS].tolist(),
        "colours": [to_hex(agent_colour(agent, scenario.agents)) for agent in range(robots)],
    }


def player(scenario: Scenario, history: History) -> str:
    """The player's HTML. Empty unless the robots are mobile and some steps were run."""
    if not scenario.footprint or len(history.times) < 2:
        return ""
    caption = "Discs are the robots' states. Rings are where the formation is to be."
    if scenario.agents > DRAWN_ROBOTS:
        caption += f" These are the first {DRAWN_ROBOTS} of {scenario.agents:,}."
    data = json.dumps(_recording(scenario, history), separators=(",", ":"), allow_nan=False)
    return (
        '<section id="playback" hidden><h2>Playback</h2><figure><div class="views"></div>'
        f"{_CONTROLS}<figcaption>{caption}</figcaption></figure></section>\n"
        f'<script id="recording" type="application/json">{data}</script>\n'
        f"<script>{_script()}</script>"
    )
