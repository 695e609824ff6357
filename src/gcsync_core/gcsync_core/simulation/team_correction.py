"""The correction for actuator gain errors, for a whole team in one process.

Running agents exchange messages to measure the team's shortfall. Here it is computed directly, on
the same schedule. `gcsync_core.model.correction` gives the equations.
"""

import numpy as np

from gcsync_core.arrays import Array
from gcsync_core.model.correction import Correction, round_steps
from gcsync_core.model.reference import Feedback, ReferenceSource, Setpoint
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.switching import Switched
from gcsync_core.model.topology import Topology


def is_corrected(scenario: Scenario) -> bool:
    """Whether the team corrects its plan for actuator gain errors, as mobile robots do."""
    return bool(scenario.plan and scenario.footprint)


class TeamCorrection(ReferenceSource):
    """A source of the reference that follows the plan's. `teams` is the shape of a batch.

    With `on_model`, the outputs are those of the nominal plant, which already leave out r.
    """

    def __init__(
        self,
        scenario: Scenario,
        teams: tuple[int, ...] = (),
        topology: Topology | None = None,
        on_model: bool = False,
    ) -> None:
        self._correction = Correction(scenario.robot_config(), teams)
        self._interval, self._step = round_steps(scenario.sample_period), 0
        self._influence, self._offsets = scenario.graph.influence, scenario.formation
        self._topology = topology or scenario.new_topology()
        self._shares = Switched(self._topology, self._shares_at)
        self._graph, self._on_model = scenario.graph, on_model
        self._first = self._measured = np.zeros_like(self._correction.shift)

    def add_to(self, total: Setpoint | None, step: int, feedback: Feedback) -> Setpoint:
        assert total is not None
        shift = np.broadcast_to(self._correction.shift, total.r.shape)
        signals = feedback.y - self._offsets - feedback.phi
        c = self.advance(signals + shift if self._on_model else signals - total.r)
        return total.plus(Setpoint(shift, c, shift))

    def advance(self, signals: Array, shares: Array | None = None) -> Array:
        """Return this period's input c. `signals` is y − offset − φ − r, with the plan's r.

        The survivors' centre is held to the whole team's first one, so no slot moves at a loss.
        A batch whose teams lose different agents gives its own `shares`, by team and agent.
        """
        if self._step % self._interval == 0:
            if self._step == 0:
                self._first = self._influence @ signals
            shares = self._shares.at(self._step) if shares is None else shares
            centre = np.einsum("...a,...an->...n", shares, signals) - self._correction.shift
            self._correction.shortfall, self._measured = self._measured, self._first - centre
        self._step += 1
        return self._correction.advance()

    def _shares_at(self, step: int) -> Array:
        members, shares = self._topology.members_at(step), np.zeros_like(self._influence)
        shares[members] = self._graph.influence_among(members)
        return shares
