"""What must hold between the folder, the bag and the summary of any run."""

import numpy as np
import pytest

from gcsync_bringup.report.sources import read_run


def assert_records_agree(folder, printed, tolerance=1e-6):
    """`tolerance` is how far estimated end states may be from the summary's true ones."""
    scenario, summary, history = read_run(folder)
    assert (summary.verdict, summary.J_u) == (printed["verdict"], printed["J_u"])
    assert not history.missing
    if (folder / "bag").exists():
        _, in_bag, from_bag = read_run(folder / "bag")
        assert in_bag.to_dict() == summary.to_dict()
        for name in ("times", "states", "inputs", "references", "costs", "missing"):
            np.testing.assert_array_equal(getattr(from_bag, name), getattr(history, name), name)
    if not summary.failures:
        assert history.costs[-1].sum() == pytest.approx(printed["J_u"] + printed["J_xphi"])
        errors = history.states[-1] - scenario.formation - history.references[-1]
        plotted = np.linalg.norm(errors - errors.mean(axis=0), axis=1).max()
        assert plotted == pytest.approx(printed["final_disagreement"], abs=tolerance)
    return history
