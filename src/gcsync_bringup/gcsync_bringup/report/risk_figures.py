"""The figures of a certificate under conditions: Monte Carlo costs, and bound against latency."""

from typing import Any

import numpy as np

from gcsync_bringup.report.panels import BLUE, GREY, RED, legend, panels
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary
from gcsync_core.results.trials import Trials

WIDE = 30
"""Costs that span more than this factor get a log scale."""
FURTHEST = 1e6
"""Axes end at this multiple of the budget, so that diverging teams do not flatten the rest."""


def trials(scenario: Scenario, summary: Summary, record: Trials) -> Any:
    figure, [[panel]] = panels(1, 1, 3.6)
    most = FURTHEST * scenario.budget
    costs = np.array([np.inf if cost is None else cost for cost in record.cost_percentiles])
    costs, shares = np.minimum(costs, 2 * most), np.linspace(0, 100, len(costs))
    panel.plot(costs, shares, color=BLUE, lw=1.8, label=f"{record.trials:,} trials")
    panel.fill_betweenx(
        shares, scenario.budget, costs, costs > scenario.budget, color=RED, alpha=0.15, lw=0
    )
    marks = [("budget", scenario.budget, RED, "-")]
    if summary.certificate and (bound := summary.certificate.corners.corner_bound):
        marks.append(("corner bound", bound, "black", "--"))
    if summary.steps and np.isfinite(measured := summary.J_u + summary.J_xphi):
        marks.append(("this run", measured, "black", ":"))
    for name, level, colour, line in marks:
        panel.axvline(level, color=colour, ls=line, lw=1.3, label=f"{name} {level:.5g}")
    scale, limits = _axis([*costs, *(level for _, level, *_ in marks)], most)
    panel.set(xscale=scale, xlim=limits, xlabel="cost of a run", ylim=(0, 102))
    panel.set_ylabel("trials that cost no more (%)")
    legend(figure, panel)
    return figure


def latency(scenario: Scenario, certificate: Certificate) -> Any:
    figure, [[panel]] = panels(1, 1, 3.6)
    bounds = np.array(certificate.corners.latency_bounds, dtype=float)
    late = 1000 * scenario.sample_period * np.arange(len(bounds))
    panel.plot(late, bounds, "o-", color=BLUE, lw=1.5, ms=4, label="worst corner team")
    levels = [("budget", scenario.budget, RED, "-")]
    if certificate.bound is not None:
        levels.append(("bound of the model", certificate.bound, GREY, "--"))
    for name, level, colour, line in levels:
        panel.axhline(level, color=colour, ls=line, lw=1.3, label=f"{name} {level:.5g}")
    if (missing := np.isnan(bounds)).any():
        at_the_top = {"transform": panel.get_xaxis_transform(), "clip_on": False}
        tops = np.ones(missing.sum())
        panel.plot(late[missing], tops, "x", color=RED, mew=2, label="no bound", **at_the_top)
    shown = [*bounds[~missing], *(level for _, level, *_ in levels)]
    scale, limits = _axis(shown, FURTHEST * scenario.budget)
    panel.set(yscale=scale, ylim=limits, xlabel="latency (ms)", ylabel="worst-case cost")
    if len(late) <= 12:
        panel.set_xticks(late)
    legend(figure, panel)
    return figure


def _axis(costs: list[float], most: float) -> tuple[str, tuple[float, float]]:
    """The scale and the limits that show these costs, as far as `most`."""
    least, top = min(costs), min(max(costs), most)
    if top > WIDE * least > 0:
        return "log", (least / 1.5, 1.5 * top)
    return "linear", (0, 1.08 * top)


def draw_all(scenario: Scenario, summary: Summary) -> dict[str, Any]:
    """Every figure that applies, by name."""
    drawn, c = {}, summary.certificate
    if c and (record := c.monte_carlo.trial_record) and record.cost_percentiles:
        drawn["trials"] = trials(scenario, summary, record)
    if c and c.corners.latency_bounds:
        drawn["latency"] = latency(scenario, c)
    return drawn
