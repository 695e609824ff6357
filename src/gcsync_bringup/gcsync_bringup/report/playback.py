"""The report's player of a mobile team's motion. Its data are numbers, and never users' text."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from gcsync_bringup.report.figures import DRAWN_ROBOTS
from gcsync_bringup.report.graph_figure import graphs_of, links_of
from gcsync_bringup.report.history import History
from gcsync_bringup.report.panels import agent_colour
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import consensus_positions
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.summary import Summary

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


def _losses(summary: Summary, history: History, robots: int) -> list[dict[str, Any]]:
    """Each lost robot, where it was last known to be, and until when it stayed out of the team."""
    losses, times = [], history.times
    for each in summary.losses.lost_agents:
        robot, at = each["agent"] - 1, float(each["at"])
        known = np.isfinite(history.states[:, robot]).all(axis=1)
        after = times > at * (1 + 1e-9)
        if robot < robots and (known & ~after).any():
            place = _listed(history.states[known & ~after, robot][-1], 3)
            until = float(times[known & after].min(initial=2 * times[-1]))
            losses.append({"robot": robot, "at": at, "until": until, "place": place})
    return losses


def _recording(scenario: Scenario, summary: Summary, history: History) -> dict[str, Any]:
    assert scenario.footprint
    robots, kept = min(scenario.agents, DRAWN_ROBOTS), len(history.times)
    frames = np.linspace(0, kept - 1, min(kept, MOST_POSITIONS // robots)).round().astype(int)
    first = history.states[0] if np.isfinite(history.states[0]).all() else scenario.initial_states
    goals = consensus_positions(scenario, first)[:robots] + history.references[frames, :robots]
    graphs = [np.unique(np.sort(links_of(each), axis=1), axis=0) for each in graphs_of(scenario)]
    changes, period = scenario.team_changes, scenario.sample_period
    return {
        "times": history.times[frames].tolist(),
        "places": _listed(history.states[frames, :robots], 3),
        "goals": _listed(goals, 3),
        "costs": _listed(history.costs[frames].sum(axis=1), 12),
        "budget": scenario.budget,
        "radius": scenario.footprint.size / 2,
        "graphs": [links[links[:, 1] < robots][:MOST_LINKS].tolist() for links in graphs],
        "dwell": period * (changes.dwell_steps(period) if changes else 1),
        "losses": _losses(summary, history, robots),
        "cuts": [
            {"link": [int(j) - 1 for j in each["agents"]], "at": float(each["at"])}
            for each in summary.losses.lost_links
        ],
        "colours": [to_hex(agent_colour(agent, scenario.agents)) for agent in range(robots)],
    }


def player(scenario: Scenario, summary: Summary, history: History) -> str:
    """The player's HTML. Empty unless the robots are mobile and some steps were run."""
    if not scenario.footprint or len(history.times) < 2:
        return ""
    caption = "Discs are the robots' states. Rings are where the formation is to be."
    if scenario.team_changes or summary.losses.lost_agents or summary.losses.lost_links:
        caption += " Dotted lines are the links in force. A lost robot is grey, with a red rim."
    if scenario.agents > DRAWN_ROBOTS:
        caption += f" These are the first {DRAWN_ROBOTS} of {scenario.agents:,}."
    data = json.dumps(
        _recording(scenario, summary, history), separators=(",", ":"), allow_nan=False
    )
    return (
        '<section id="playback" hidden><h2>Playback</h2><figure><div class="views"></div>'
        f"{_CONTROLS}<figcaption>{caption}</figcaption></figure></section>\n"
        f'<script id="recording" type="application/json">{data}</script>\n'
        f"<script>{_script()}</script>"
    )
