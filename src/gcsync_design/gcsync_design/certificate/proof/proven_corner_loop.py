"""The closed loop of a corner team, whose robots differ from the model, in ball arithmetic."""

import numpy as np
from scipy.linalg import block_diag

from gcsync_core.model.closed_loop import close_corner
from gcsync_core.model.corners import CornerTeam
from gcsync_core.model.gains import Gains
from gcsync_core.model.protocol import Law, SampledPlant
from gcsync_core.model.scenario import Scenario
from gcsync_design.certificate.arithmetic.ball import concatenate, stack
from gcsync_design.certificate.arithmetic.exponential import Sampled, sampled
from gcsync_design.certificate.proof.proven_loop import ProvenLoop


class ProvenCornerLoop:
    """Builds each corner team's `ProvenLoop`, and caches the exponentials that they share."""

    def __init__(self, scenario: Scenario, gains: Gains) -> None:
        self._scenario, self._gains = scenario, gains
        self._known: dict[tuple[bytes, bool], Sampled] = {}

    def _sampled(self, A: np.ndarray, Q: np.ndarray, precise: bool) -> Sampled:
        key = A.tobytes(), precise
        if key not in self._known:
            self._known[key] = sampled(A, Q, self._scenario.sample_period, precise)
        return self._known[key]

    def of(self, team: CornerTeam, precise: bool = False) -> ProvenLoop:
        s, (A, B, C), n = self._scenario, team.plant, self._scenario.states
        same_A = np.array_equal(A, s.A)
        model = true = self._sampled(s.A, s.Q, precise)
        if not same_A:
            # Within a period, x and φ move side by side, and the cost weighs their difference.
            true = self._sampled(block_diag(A, s.A), np.kron([[1, -1], [-1, 1]], s.Q), precise)
        like = model.change.like
        law = Law(s.model, self._gains, model.change, model.Gamma)
        robot = SampledPlant(true.change[:n, :n], true.Gamma[:n, :n], B, C)
        step = close_corner(law, robot, team, s.delay_steps, like)
        identity = np.eye(step.own.shape[0])

        # Under A_d − I the law gives increments of φ and e, but the delayed values come whole.
        changes = stack([step.own, step.coupled])
        changes[0, 2 * n :] -= identity[2 * n :]

        # What `true.W` weighs is (direct + λ · mixed) z.
        phi, e = like(identity[:n]), like(identity[n : 2 * n])
        into_x, into_phi, zero = B @ step.applied, s.B @ step.u, like(0 * identity[:n])
        if same_A:
            direct = concatenate([e, into_x - into_phi], 0)
            mixed = concatenate([zero, -step.correction], 0)
        else:
            direct = concatenate([phi + e, phi, into_x, into_phi], 0)
            mixed = concatenate([zero, zero, zero, step.correction], 0)
        cross = direct.T @ true.W @ mixed
        effort = step.u.T @ s.R @ step.u * s.sample_period
        weights = [effort, direct.T @ true.W @ direct, cross, cross.T, mixed.T @ true.W @ mixed]
        return ProvenLoop(model, changes, stack(weights), like(identity), like(identity), False)
