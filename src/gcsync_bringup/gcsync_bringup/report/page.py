"""report.html: one file with no links out, which allows no script but its own player."""

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from gcsync_bringup.report import figures, playback
from gcsync_bringup.report.history import History
from gcsync_core.errors import Exit
from gcsync_core.model.scenario import Scenario
from gcsync_core.results import text
from gcsync_core.results.files import write_text
from gcsync_core.results.parts.part import TextContext
from gcsync_core.results.summary import Summary
from gcsync_core.wording import printable

MOST_LINKS = 24
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_FIGURES = {
    "cost": ("Cost", "The running cost, against the prediction, the bound and the budget."),
    "paths": ("Paths", "Where the robots went. Rings mark the start, and discs the end."),
    "states": (
        "States",
        "Each state against the synchronisation function c(t), and its difference from it.",
    ),
    "disagreement": (
        "Disagreement",
        "On a log scale. The dashed line has the certified decay rate.",
    ),
    "inputs": ("Inputs", "The inputs that were applied."),
    "graph": ("Graph", "The communication graph."),
    "trials": (
        "Monte Carlo trials",
        "Statistical: the costs of random teams under the conditions, from these initial states "
        "and over this duration. A trial also fails if its team ends further apart.",
    ),
    "latency": (
        "Latency",
        "Exact: the largest bound among the corner teams that act this late, without noise. "
        "Teams between the corners can cost more.",
    ),
}


def _safe(value: object) -> str:
    return escape(printable(str(value)))


def _table(rows: Iterable[Sequence[object]], heading: Sequence[str] = ()) -> str:
    lines = ["<tr>" + "".join(f"<th>{_safe(name)}</th>" for name in heading) + "</tr>"] * bool(
        heading
    )
    for first, *rest in rows:
        cells = "".join(
            f"<td><pre>{_safe(cell)}</pre></td>"
            if str(cell)[:1] == "["
            else "<td>" + _safe(cell).replace("\n", "<br>") + "</td>"
            for cell in rest
        )
        lines.append(f'<tr><th scope="row">{_safe(first)}</th>{cells}</tr>')
    return "<table>" + "\n".join(lines) + "</table>"


def _figure(name: str, figure: Any, scenario: Scenario, summary: Summary) -> str:
    title, caption = _FIGURES[name]
    channels = {"states": scenario.states, "inputs": scenario.inputs}.get(name, 0)
    if channels > figures.DRAWN_CHANNELS:
        caption += f" These are the first {figures.DRAWN_CHANNELS} of {channels}."
    if name in ("states", "disagreement", "inputs") and scenario.agents > figures.DRAWN_AGENTS:
        caption += f" The band holds all agents, and the lines are {figures.DRAWN_AGENTS} of them."
    if name == "graph" and scenario.agents <= figures.DRAWN_AGENTS:
        caption += " A directed link has an arrow at its receiver. Weights other than 1 are shown."
    if name == "graph" and (changes := scenario.team_changes) and len(changes.graphs) > 1:
        dwell = changes.dwell_steps(scenario.sample_period) * scenario.sample_period
        caption += f" The graphs take turns, each for {dwell:g} s."
    if name == "graph" and (summary.losses.lost_agents or summary.losses.lost_links):
        caption += " Lost agents are crossed out, and the links that went down are red and dashed."
    if name == "graph" and scenario.graph.leader is not None:
        caption += f" The leader, agent {scenario.graph.leader + 1}, has a red ring."
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure.savefig(picture, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    width = round(100 * figure.get_figwidth())
    return (
        f'<h2>{title}</h2><figure><img alt="{title}" width="{width}" src="{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _margins(scenario: Scenario, summary: Summary) -> str:
    c = summary.certificate
    if c is None or c.margins.edge_scale_range is None:
        return "<p>There are no stable gains, so there are no margins.</p>"
    nominal = {
        "sample period": f"{scenario.sample_period:g} s",
        "link delay": f"{scenario.delay_steps} steps",
        "delay margin": "0 s",
        "gain margin": "× 1",
        "edge weights": "× 1",
        "sensor noise": "0",
    }
    limits = c.margins.limits(TextContext(c.budget, c.bound))
    rows = [(name.capitalize(), nominal.get(name, ""), limit) for name, limit in limits.items()]
    return _table(rows, ("", "The model", "Limit, with all else unchanged"))


def _link_health(summary: Summary) -> str:
    if not (links := summary.execution.links):
        return "<p>No samples went over ROS topics in this run.</p>"
    links = sorted(links, key=lambda link: -(link.late + link.lost + link.rejected))
    rows = [
        (
            f"{link.speaker} → {link.listener}",
            *(link.late, link.lost, link.rejected),
            "unknown" if link.clock_skew is None else f"{1000 * link.clock_skew:+.1f} ms",
        )
        for link in links[:MOST_LINKS]
    ]
    shown = f" The {MOST_LINKS} worst are shown." * (len(links) > MOST_LINKS)
    lead = f"<p>{summary.missed_samples} missed samples on {len(links)} links.{shown}</p>"
    return lead + _table(rows, ("Link", "Late", "Lost", "Rejected", "Clock skew"))


def write_report(path: Path, scenario: Scenario, summary: Summary, history: History) -> None:
    outcome = "bad" if summary.exit_status == Exit.NOT_WITHIN_BUDGET else "uncertain"
    has_caveats = summary.departures or summary.consensus.further_apart or history.missing
    if summary.exit_status == Exit.SUCCESS and summary.certified and not has_caveats:
        outcome = "good"
    team = (
        f"{scenario.agents:,} agents with {scenario.states} states each, "
        f"{scenario.duration:g} s at a period of {scenario.sample_period:g} s"
    )
    findings = [("Missing", sentence) for sentence in history.missing]
    findings += text.finding_rows(summary) + text.measurement_rows(summary)
    c = summary.certificate
    design = text.certificate_rows(c) + text.gain_rows(c) if c else []
    drawn = figures.draw_all(scenario, summary, history)
    player = playback.player(scenario, summary, history)
    policy = _POLICY + (f"; script-src {playback.script_hash()}" if player else "")
    body = [
        f'<header class="{outcome}"><h1>{_safe(summary.verdict.capitalize())}</h1>',
        f"<p><b>{_safe(scenario.name)}</b>: {team}</p></header>",
        _table(findings),
        player,
        *(_figure(name, figure, scenario, summary) for name, figure in drawn.items()),
        "<h2>Certificate</h2>" * bool(design),
        _table(row for row in design if row[0] != "Margins" and row not in findings),
        f"<h2>Robustness margins</h2>{_margins(scenario, summary)}",
        f"<h2>Link health</h2>{_link_health(summary)}",
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{_safe(scenario.name)}: {_safe(summary.verdict)}</title><style>{style}</style>"
    )
    page = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
    write_text(path, page + "\n".join(body) + "\n</body></html>\n")
