"""Why no gains were found, and what would help. Only the plant's own modes give a proof."""

from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance, null_space

from gcsync_core.arrays import Array
from gcsync_core.scenario import Gains, Scenario
from gcsync_design.certificate.certify import round_down
from gcsync_design.certificate.large_graph import krylov_basis
from gcsync_design.certificate.spectrum import Spectrum
from gcsync_design.deadline import Deadline
from gcsync_design.optimiser.search import Search

NOT_A_PROOF = "This is the result of a search, not a proof that no gains exist."


def _unreachable_modes(A: Array, B: Array) -> Array:
    reached = krylov_basis([lambda V: A @ V], B, len(A))
    rest = null_space(reached.T) if reached.size else np.eye(len(A))
    return np.linalg.eigvals(rest.T @ A @ rest)


def structural_obstacle(scenario: Scenario) -> str | None:
    """A mode that no gains can move, and that is unstable or too slow."""
    A, B, C, rate = scenario.A, scenario.B, scenario.C, scenario.design.decay_rate
    links = np.abs(A) + np.outer(np.abs(B).sum(axis=1), np.abs(C).sum(axis=0))
    units = matrix_balance(links * (1 - np.eye(len(A))), permute=False, separate=True)[1][0]
    A, B, C = A * units / units[:, None], B / units[:, None], C * units
    cases = [
        (_unreachable_modes(A, B), "(A, B) is not stabilisable", "no input reaches", "an actuator"),
        (_unreachable_modes(A.T, C.T), "(A, C) is not detectable", "no output shows", "a sensor"),
    ]
    stuck = [(complex(mode), *case[1:]) for case in cases for mode in case[0]]
    if stuck:
        mode, name, hidden, part = max(stuck, key=lambda case: case[0].real)
        where = f"{mode.real:.4g}" + (f" ± {abs(mode.imag):.4g}j" if mode.imag else "")
        if mode.real >= -1e-12 * np.abs(A).max():
            return (
                f"{name}: {hidden} the mode at {where}, so no gains can synchronise the agents. "
                f"Add {part} for it."
            )
        if -mode.real <= rate:
            return (
                f"The decay rate of {rate:g} 1/s is out of reach: {hidden} the mode at {where}. "
                f"Set design.decay_rate below {round_down(-mode.real)}, or add {part}."
            )
    return None


def why_infeasible(scenario: Scenario, spectrum: Spectrum, deadline: Deadline) -> str:
    """Ease one thing at a time, until the search finds gains."""
    h, delay, rate = scenario.sample_period, scenario.delay_steps, scenario.design.decay_rate
    deadline.activity = "finding out what would help"

    def attempt(period: float, delay: int, rate: float) -> Gains | None:
        goal = replace(scenario.design, decay_rate=rate, max_input=None)
        eased = replace(scenario, sample_period=period, delay_steps=delay, design=goal)
        found = [] if deadline.passed else Search(eased, spectrum, deadline).starts([], 1)
        return found[0] if found else None

    causes, sizes = [], np.abs(spectrum.eigenvalues)
    gentle = min(rate, 1 / h) / 1000
    if attempt(h, delay, gentle):
        low, high = gentle, rate
        while high > 1.1 * low and not deadline.passed:
            middle = float(round_down((low * high) ** 0.5))
            low, high = (middle, high) if attempt(h, delay, middle) else (low, middle)
        causes.append(
            f"The decay rate of {rate:g} 1/s is out of reach: the fastest found is "
            f"{round_down(low * (1 + 1e-12))} 1/s. Lower design.decay_rate to that."
        )
    if delay and attempt(h, 0, rate):
        good, bad = 0, delay
        while bad - good > 1:
            steps = (good + bad) // 2
            good, bad = (steps, bad) if attempt(h, steps, rate) else (good, steps)
        lead = "Or cut the delay" if causes else f"The delay of {delay} steps is too long"
        causes.append(f"{lead}: gains were found with delay_steps of {good}.")
    else:
        shorter = (float(round_down(h / 2**halvings)) for halvings in range(1, 13))
        if period := next((period for period in shorter if attempt(period, delay, rate)), None):
            lead = (
                "Or shorten the period" if causes else f"The sample period of {h:g} s is too long"
            )
            causes.append(f"{lead}: gains were found with a sample_period of {period:g} s.")
    if not causes and deadline.passed:
        causes.append(
            "The search ran out of time before it found stable gains. Raise --time-limit."
        )
    elif causes and sizes.max() > 30 * sizes.min():
        causes.append(
            "A better connected graph would help too: one gain must serve Laplacian eigenvalues "
            f"from {sizes.min():.3g} to {sizes.max():.3g}."
        )
    elif not causes:
        causes.append(
            "No gains were found that are stable, with margins, for all Laplacian eigenvalues "
            f"from {sizes.min():.3g} to {sizes.max():.3g}, even at shorter periods. A better "
            "connected graph with two-way links would help, and so would more sensors."
        )
    return " ".join([*causes, NOT_A_PROOF])
