"""What the user is told while a stop command waits for its acknowledgement."""

from types import SimpleNamespace

import numpy as np
import pytest

from gcsync_agent.ros.stopping import Stopping


@pytest.mark.parametrize(
    ("drivers", "acknowledged_at", "warned_at"),
    [
        ({b"reliable": True}, np.inf, [2]),
        ({b"reliable": True}, 5, [2]),
        ({b"reliable": True}, 1, []),
        ({b"best-effort": False}, 0, []),
        ({}, 0, [2]),
    ],
)
def test_an_overdue_acknowledgement_is_reported_once_and_early(drivers, acknowledged_at, warned_at):
    publisher = SimpleNamespace(wait_for_all_acked=lambda _: now >= acknowledged_at)
    stopping, warnings = Stopping(None, publisher, lambda: None, now=0), {}
    stopping._matched_drivers = lambda: drivers
    for now in np.arange(0, 31, 0.125):
        stopping.tick(now)
        if warning := stopping.take_warning(2, now):
            warnings[now] = warning
    assert stopping.outcome
    assert list(warnings) == warned_at
    assert all("agent 3" in text and "may still be moving" in text for text in warnings.values())
