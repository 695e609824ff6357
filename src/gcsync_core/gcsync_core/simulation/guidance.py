"""The correction for actuator gain errors, as a source of a whole team's reference."""

import numpy as np

from gcsync_core.model.correction import TeamCorrection
from gcsync_core.model.reference import Feedback, ReferenceSource, Setpoint
from gcsync_core.model.scenario import Scenario


class CorrectionSource(ReferenceSource):
    def __init__(self, scenario: Scenario) -> None:
        self._correction, self._offsets = TeamCorrection(scenario), scenario.formation

    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint:
        assert total is not None
        shift = np.broadcast_to(self._correction.shift, total.r.shape)
        c = self._correction.advance(feedback.y - self._offsets - feedback.phi - total.r)
        return total.plus(Setpoint(shift, c, shift))
