"""A certificate or a summary as labelled rows of plain text, with the verdict first."""

import math
import textwrap

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.results.certificate import Certificate
from gcsync_core.results.parts.consensus import share_of_initial
from gcsync_core.results.parts.part import Rows, TextContext
from gcsync_core.results.summary import Summary
from gcsync_core.wording import printable

LABEL_WIDTH, TEXT_WIDTH = 12, 88
ROUNDING_DISTANCE = 1e-11
"""A distance below this share of the size of the states is rounding error."""
LARGEST_ROUNDING = 1e-4
"""A distance above this, and above this share of the initial disagreement, is always printed."""
_METHODS = {"lmi": "the paper's Algorithm 1", "exact": "the optimiser", "given": "given"}


def describe(name: str, result: Certificate | Summary) -> str:
    """The terminal output: the verdict and its causes, the run, the guarantee, and the gains."""
    to_paste = []
    if isinstance(result, Summary):
        verdict, certificate = result.verdict, result.certificate
        findings, measured = finding_rows(result), measurement_rows(result)
        to_paste = result.observed.yaml_block()
    else:
        verdict, certificate, measured = _design_verdict(result), result, []
        findings = [("Reason", result.reason)] if result.reason else []
        findings += [("Note", warning) for warning in result.warnings]
    blocks = [[("Verdict", verdict), ("Scenario", name), *findings], measured]
    if certificate:
        guarantee = [row for row in certificate_rows(certificate) if row not in measured]
        blocks += [guarantee, gain_rows(certificate)]
    paragraphs = [*map(_lines, blocks), to_paste]
    return printable("\n\n".join("\n".join(lines) for lines in paragraphs if lines))


def finding_rows(summary: Summary) -> Rows:
    """All that a reader must know beside a run's verdict, the most serious first."""
    certificate = summary.certificate
    rows = [("Failure", failure) for failure in summary.failures]
    if summary.refusal:
        rows.append(("Reason", summary.refusal))
    elif certificate and certificate.reason:
        rows.append(("Reason", f"Not certified. {certificate.reason}"))
    rows += [("Violation", departure) for departure in summary.departures]
    notes = *summary.warnings, *(certificate.warnings if certificate else ())
    return rows + [("Note", note) for note in notes]


def measurement_rows(summary: Summary) -> Rows:
    """The measured cost, and each feature's result of the run."""
    if not summary.steps:
        return []
    context = _run_context(summary)
    cost = f"{_costs(summary.J_u, summary.J_xphi, context)} of budget {summary.budget:.6g}"
    estimate = ", estimated from outputs" * summary.estimated
    rows = [("Measured", f"{cost}, in {summary.steps} steps{estimate}")]
    return rows + [row for part in summary.parts for row in part.rows(context)]


def certificate_rows(c: Certificate) -> Rows:
    """The guarantee, the predictions on the model, and each feature's result of the design."""
    rows, context = [], TextContext(c.budget, c.bound)
    bound = c.switching.switching_bound if c.switching.eigenvalue_range else c.bound
    if bound is not None:
        text = f"cost at most {bound:.6g} from any start with spread {c.spread:.6g}"
        if context.is_zero(bound):
            text = "cost 0, since the team starts in consensus"
        text += f" (budget {c.budget:.6g}), on the model"
        if c.largest_spread is not None:
            text += f"\nThe budget covers a spread of up to {c.largest_spread:.6g}."
        rows.append(("Guarantee", text))
    if c.J_u is not None and c.J_xphi is not None:
        rows.append(("Predicted", f"{_costs(c.J_u, c.J_xphi, context)} from this start"))
    if c.stable and c.decay_rate is not None:
        rows.append(("Decay rate", f"{c.decay_rate:.4g} 1/s"))
    if c.settles_to is not None:
        rows.append(("Settles to", f"{share_of_initial(c.settles_to)}, on the model"))
    return rows + [row for part in c.parts for row in part.rows(context)]


def gain_rows(c: Certificate) -> Rows:
    if not c.gains:
        return []
    source = _METHODS.get(c.method, c.method) + f", {c.objective}" * bool(c.objective)
    return [("Gains", source), ("K_u", _matrix(c.gains.K_u)), ("K_phi", _matrix(c.gains.K_phi))]


def _design_verdict(c: Certificate) -> str:
    if not c.certified:
        return "not certified"
    caveats = [part.caveat(TextContext(c.budget, c.bound)) for part in c.parts]
    return ", ".join(["certified", *filter(None, caveats)])


def _run_context(summary: Summary) -> TextContext:
    mobile = bool(summary.positions.positions_from) or summary.separation.closest is not None
    initial = math.sqrt(summary.certificate.spread if summary.certificate else 0)
    final = np.zeros(0) if summary.final_states is None else np.abs(summary.final_states)
    size = max(initial, final[np.isfinite(final)].max(initial=0))
    # The cap keeps a team whose states have blown up from being said to agree.
    resolution = min(ROUNDING_DISTANCE * size, LARGEST_ROUNDING * max(initial, 1.0))
    return TextContext(
        summary.budget,
        unit=" m" * mobile,
        resolution=resolution if summary.cost_steps == summary.steps else None,
    )


def _matrix(matrix: Array) -> str:
    # An entry is rounding error only if it is tiny in both its row and its column, since the
    # units of the states and of the inputs may differ by any factor.
    size = np.abs(matrix)
    scale = np.minimum(size.max(axis=0), size.max(axis=1, keepdims=True))
    shown = np.where(size < ROUNDING_DISTANCE * scale, 0.0, matrix + 0.0)
    cells = [[f"{value:.5g}" for value in row] for row in shown]
    width = max(len(cell) for row in cells for cell in row)
    return "\n".join("[" + "  ".join(cell.rjust(width) for cell in row) + "]" for row in cells)


def _costs(J_u: float, J_xphi: float, context: TextContext) -> str:
    return f"{context.cost(J_u + J_xphi)} (J_u {context.cost(J_u)} + J_xphi {context.cost(J_xphi)})"


def _lines(rows: Rows) -> list[str]:
    lines = []
    for label, text in rows:
        pieces = [text] if label == "Scenario" else _wrap(text)
        lines += [f"{'' if i else label:<{LABEL_WIDTH}}{piece}" for i, piece in enumerate(pieces)]
    return lines


def _wrap(text: str) -> list[str]:
    if text.startswith("["):
        return text.splitlines()
    wrapper = textwrap.TextWrapper(TEXT_WIDTH, break_long_words=False, break_on_hyphens=False)
    return [piece for line in text.split("\n") for piece in wrapper.wrap(line)]
