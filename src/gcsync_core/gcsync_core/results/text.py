"""Results as short plain text, for terminals and launch logs."""

import textwrap

from gcsync_core.arrays import Array
from gcsync_core.results.avoidance_text import caveat, measured_rows, predicted_rows
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.conditions_text import conditions_rows, robots_room
from gcsync_core.results.observed_text import block_to_paste, observed_rows
from gcsync_core.results.places import places_rows
from gcsync_core.results.summary import Summary
from gcsync_core.wording import printable

Rows = list[tuple[str, str]]

_METHODS = {"lmi": "the paper's Algorithm 1", "exact": "the optimiser", "given": "given"}


def _matrix(matrix: Array) -> str:
    cells = [[f"{value:.5g}" for value in row] for row in matrix]
    width = max(len(cell) for row in cells for cell in row)
    return "\n".join("[" + "  ".join(cell.rjust(width) for cell in row) + "]" for row in cells)


def _split(J_u: float, J_xphi: float) -> str:
    return f"{J_u + J_xphi:.6g} (J_u {J_u:.6g} + J_xphi {J_xphi:.6g})"


def _beside_the_paper(c: Certificate) -> Rows:
    """One comparison: with the paper's gains if it has some, or else with its test of these."""
    if c.paper_bound is not None:
        theirs, subject = c.paper_bound, "gains from the original paper's method guarantee"
    elif c.lmi_bound is not None:
        theirs, subject = c.lmi_bound, "for the same gains, the original paper's test guarantees"
    else:
        return []
    if not (c.bound and theirs):  # Both are zero for a team that starts in formation.
        return []
    return [("Paper", f"{subject} {theirs:.6g}, or {theirs / c.bound:.3g} times this cost")]


def _share(value: float) -> str:
    return f"{100 * value:.3g}% of" if value < 1 else f"{value:.4g} times"


def certificate_rows(c: Certificate) -> Rows:
    rows, under_conditions = [], conditions_rows(c)
    if c.gains:
        rows += [
            ("Gains", _METHODS.get(c.method, c.method) + (f", {c.objective}" * bool(c.objective))),
            ("K_u", _matrix(c.gains.K_u)),
            ("K_phi", _matrix(c.gains.K_phi)),
        ]
    if c.bound is not None:
        guarantee = f"cost at most {c.bound:.6g} from any start with spread {c.spread:.6g}"
        on = ", on the model" * bool(under_conditions)
        rows.append(("Guarantee", f"{guarantee} (budget {c.budget:.6g}){on}"))
    rows += under_conditions
    rows += _beside_the_paper(c)
    if c.J_u is not None and c.J_xphi is not None:
        rows.append(("Predicted", _split(c.J_u, c.J_xphi)))
    rows += predicted_rows(c)
    if c.J_plan:
        rows.append(("Plan needs", f"J_plan {c.J_plan:.6g} on the model, outside the budget"))
    if c.stable and c.decay_rate is not None:
        rows.append(("Decay rate", f"{c.decay_rate:.4g} 1/s"))
    if c.settles_to is not None:
        rows.append(("Settles to", f"{_share(c.settles_to)} the first disagreement, on the model"))
    if c.stable and c.edge_scale_range:
        low, high = c.edge_scale_range
        room = (
            f"stable up to a period of {c.longest_period:.3g} s, up to {c.most_delay_steps} "
            f"delay steps, or with edges scaled by {low:.3g} to {high:.3g}"
        )
        if c.largest_spread is not None:
            room += f"; the budget covers a spread of {c.largest_spread:.6g}"
        rows.append(("Room", "; ".join(filter(None, [room, robots_room(c)]))))
    return rows + [("Note", warning) for warning in c.warnings]


def measurement_rows(s: Summary) -> Rows:
    if not s.steps:
        return []
    estimate = ", estimated from outputs" if s.estimated else ""
    run = f"{s.steps} steps"
    if s.steps_per_second:
        run += f" at {s.steps_per_second:.0f} per second"
    if s.clock:
        run += f", {s.clock}, {s.missed_samples} missed samples"
    if s.clock == "realtime" and s.clock_skew is not None:
        run += f", clocks within {1000 * s.clock_skew:.1f} ms"
    rows = [
        ("Run", run),
        ("Measured", f"{_split(s.J_u, s.J_xphi)} of budget {s.budget:.6g}{estimate}"),
    ]
    if s.seed is not None:
        rows.insert(0, ("World", f"seed {s.seed}, drawn from the conditions"))
    elif s.ideal:
        rows.insert(0, ("World", "the model, without the conditions"))
    if s.J_plan:
        end = "" if s.off_plan is None else f", and the centre ended {s.off_plan:.3g} off the plan"
        rows.append(("Plan", f"J_plan {s.J_plan:.6g}, outside the budget{end}"))
    if s.final_disagreement is not None and s.cost_steps == s.steps:
        end = f"no agent is more than {s.final_disagreement:.3g} off"
        if s.disagreement_left is not None:
            end += f", and the team has {_share(s.disagreement_left)} its first disagreement"
        rows.append(("At the end", end))
    return rows + measured_rows(s) + observed_rows(s)


def finding_rows(s: Summary) -> Rows:
    """All that a reader must know beside the verdict."""
    rows = [("Note", warning) for warning in s.warnings]
    rows += [("Departure", departure) for departure in s.departures]
    rows += [("Failure", failure) for failure in s.failures]
    if s.refusal:
        rows.append(("Reason", s.refusal))
    elif s.certificate and s.certificate.reason:
        rows.append(("Reason", f"Not certified. {s.certificate.reason}"))
    return rows


def describe(name: str, result: Certificate | Summary) -> str:
    rows = [("Scenario", name), *places_rows(result.assigned_places)]
    if isinstance(result, Summary):
        rows += certificate_rows(result.certificate) if result.certificate else []
        rows += [*measurement_rows(result), *finding_rows(result), ("Verdict", result.verdict)]
    else:
        rows += certificate_rows(result)
        rows += [("Reason", result.reason)] if result.reason else []
        rows.append(
            ("Verdict", f"certified{caveat(result)}" if result.certified else "not certified")
        )
    lines = []
    for label, text in rows:
        parts = [text] if label == "Scenario" else _wrap(text)
        lines += [f"{label if i == 0 else '':<12}{part}" for i, part in enumerate(parts)]
    if isinstance(result, Summary) and result.suggested_conditions:
        lines += ["", *block_to_paste(result.suggested_conditions)]
    return printable("\n".join(lines))


def _wrap(text: str) -> list[str]:
    if text.startswith("["):
        return text.splitlines()
    return textwrap.wrap(text, 88, break_long_words=False, break_on_hyphens=False)
