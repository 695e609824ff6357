"""Certifies saved gains again. This needs no CVXPY, so a robot can do it."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from gcsync_core.model.gains import Gains
from gcsync_core.model.scenario import Scenario
from gcsync_core.options import DESIGN_SECONDS
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.summary import Summary
from gcsync_core.runtime.console import say
from gcsync_core.runtime.process import interruptible


def checker(scenario: Scenario) -> Callable[[Gains], Certificate]:
    """`certify` for the nodes of one process, which all ask about the same gains.

    Trials can take minutes, so they show progress, and a stop signal ends them.
    """
    known: dict[str, Certificate] = {}

    def check(gains: Gains) -> Certificate:
        from gcsync_design.certificate.certify import certify
        from gcsync_design.deadline import Deadline

        if gains.fingerprint not in known:
            report = Deadline(DESIGN_SECONDS, say, "Certifying").report
            with interruptible() if scenario.conditions else nullcontext():
                known[gains.fingerprint] = certify(scenario, gains, report=report)
        return known[gains.fingerprint]

    return check


def rechecked(scenario: Scenario, summary: Summary) -> Summary:
    """A saved run, with a fresh certificate in place of one that is not marked as proven."""
    saved = summary.certificate
    if saved is None or saved.gains is None or not saved.unproven:
        return summary
    fresh = replace(checker(scenario)(saved.gains), method=saved.method, objective=saved.objective)
    return replace(summary, certificate=fresh)
