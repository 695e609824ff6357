from dataclasses import replace

from gcsync_core.results.certificate import Certificate
from gcsync_core.results.text import certificate_rows

PLAIN = Certificate(True, None, "exact", None, budget=100, spread=1, stable=True, bound=20.0)


def rows(**changes):
    return dict(certificate_rows(replace(PLAIN, **changes)))


def test_there_is_one_comparison_with_the_paper():
    assert rows(paper_bound=50.0, lmi_bound=900.0)["Paper"] == rows(paper_bound=50.0)["Paper"]
    assert "guarantee 50, or 2.5 times this cost" in rows(paper_bound=50.0)["Paper"]
    assert "test guarantees 900, or 45 times this cost" in rows(lmi_bound=900.0)["Paper"]
    assert "Paper" not in rows() | rows(bound=0.0, paper_bound=0.0)


def test_settling_is_shown_unless_the_team_starts_together():
    assert rows(settles_to=0.034)["Settles to"].startswith("3.4% of the initial disagreement")
    assert rows(settles_to=2.1)["Settles to"].startswith("2.1 times the initial disagreement")
    assert "Settles to" not in rows()
