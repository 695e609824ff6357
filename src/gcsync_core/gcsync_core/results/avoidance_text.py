"""Keeping apart in words, as predicted and as measured."""

from gcsync_core.results.certificate import Certificate
from gcsync_core.results.positions import source_rows, travel_rows
from gcsync_core.results.summary import Summary


def predicted_rows(c: Certificate) -> list[tuple[str, str]]:
    if c.avoidance_acts is None:
        return travel_rows(c)
    if c.avoidance_acts:
        words = (
            f"predicted to act, for up to {c.avoided_for:.3g} s a robot. The bound lapses once it "
            f"acts. With it, the model's run costs {c.cost_with_avoidance:.6g}"
        )
    else:
        words = "not predicted to act from this start. The bound lapses once it acts"
    return [("Avoidance", words), *travel_rows(c)]


def caveat(c: Certificate) -> str:
    """What follows the verdict 'certified'."""
    if c.certified and c.drift_stop_at is not None:
        return f", but robot.drift is predicted to stop the team at {c.drift_stop_at:.3g} s"
    if not (c.certified and c.avoidance_acts):
        return ""
    words = ", until avoidance acts"
    if c.stuck:
        return f"{words}, and the team is predicted to be stuck"
    if c.cost_with_avoidance is not None and c.cost_with_avoidance > c.budget:
        return f"{words}, and the run is predicted to pass the budget"
    return words


def measured_rows(s: Summary) -> list[tuple[str, str]]:
    if s.closest is None:
        return []
    words = f"{s.closest:.3g} m between two centres"
    if s.avoided_for:
        words += f", and avoidance acted for up to {s.avoided_for:.3g} s a robot"
    elif s.avoided_for is not None:
        words += ", and avoidance never acted"
    return [("Closest", words), *source_rows(s)]
