import random

import numpy as np
import pytest
from gcsync_msgs.msg import References

from gcsync_agent.monitor.telemetry_pairing import TelemetryPairing


@pytest.mark.parametrize("seed", range(20))
def test_rows_meet_their_own_references_whatever_is_first_or_lost(seed):
    draw, pairing, paired = random.Random(seed), TelemetryPairing(2), []
    rows, references = (sorted(draw.sample(range(12), 9)) for _ in range(2))
    expected = sorted({*rows} & {*references})
    while rows or references:
        queue = draw.choice([each for each in (rows, references) if each])
        step = queue.pop(0)
        if queue is rows:
            pairing.add_rows(1, 7, step, np.array([step]))
        else:
            for instance, value in ((8, -1.0), (7, float(step))):
                message = References(agent=2, instance=instance, first_step=step, reference=[value])
                pairing.add_references(message)
        paired += [(b.first_step, *b.rows, *b.references.reference) for b in pairing.take(1, 7)]
    assert paired == [(step, step, step) for step in expected]
