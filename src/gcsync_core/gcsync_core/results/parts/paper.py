"""The comparison of a certificate with the method of the original paper."""

from dataclasses import dataclass

from gcsync_core.results.parts.part import Part, Rows, TextContext


@dataclass(frozen=True)
class PaperComparison(Part):
    lmi_bound: float | None = None
    """The least budget that the paper's LMI test accepts for the certificate's gains."""
    paper_bound: float | None = None
    """The exact bound of the gains that the paper's Algorithm 1 finds."""

    def rows(self, context: TextContext) -> Rows:
        """Compare with the paper's gains if it found some, or else with its test."""
        theirs, subject = self.paper_bound, "gains from the original paper's method guarantee"
        if theirs is None:
            theirs = self.lmi_bound
            subject = "for the same gains, the original paper's test guarantees"
        if not (theirs and context.bound) or context.is_zero(context.bound):
            return []
        ratio = theirs / context.bound
        return [("Paper", f"{subject} {theirs:.6g}, or {ratio:.3g} times this cost")]
