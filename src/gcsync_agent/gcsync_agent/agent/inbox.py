"""A buffer that matches the neighbours' samples by step number, in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gcsync_core.arrays import Array

Values = Sequence[float]
"""The content of a sample: y followed by φ."""
OWN = 0
"""The slot of the agent's own samples."""
SKIPPED: Values = ()
"""Stands for the sample of a step without a valid measurement, so that nobody waits for it."""
LATENESS_BINS = 32
"""Late samples are counted by their lateness, up to this many periods."""


@dataclass(eq=False)
class Gap:
    """Consecutive steps for which no sample has come from one sender, from `first` until `end`."""

    slot: int
    first: int
    end: int
    missed: int = 0
    bursts: int = 0
    """What the gap has added to the inbox's counts, less the samples that came late."""


class Inbox:
    """Slot 0 holds the agent's own samples. Each possible sender has one of the following slots."""

    def __init__(self, senders: int, window: int) -> None:
        """It holds samples for `window` steps from `next_step` on, and rejects others."""
        self._slots, self._window = senders + 1, window
        self._steps: dict[int, list[Values | None]] = {}
        self._outstanding: list[dict[int, bool]] = [{} for _ in range(self._slots)]
        """By slot, the past steps whose sample has not come, and whether it was needed."""
        self._forgotten = [-1] * self._slots
        """By slot, the last step that was too old to be kept as outstanding."""
        self.gaps: dict[int, Gap] = {}
        """The latest gap of each slot. It is still growing if it ends at `next_step`."""
        self._resumed_at: list[float] = [0] * self._slots
        """By slot, the first step of a sender that has returned. Infinite until it is known."""
        self.absences: dict[int, Gap] = {}
        """By slot, the latest gap that came before the first step of a restarted sender."""
        self.next_step = 0
        """The step whose samples `take` returns next."""
        self._unlinked: set[int] = set()
        """The slots without a link in the graph of `next_step`. Their samples are not needed."""
        self._abandoned: set[int] = set()
        """The slots whose sender seems dead. Their samples count as missed, and are not awaited."""
        self._away_until: dict[int, int] = {}
        """The first step of each sender that has rejoined, until that step is reached."""
        self._may_lack_samples = False
        """Whether any slot is unlinked, abandoned or away. If not, the fast paths apply."""
        self._first_step = 0
        self.missed = [0] * self._slots
        self.late = [0] * self._slots
        """By slot, the missed samples that came afterwards."""
        self.late_by = [0] * LATENESS_BINS
        """A histogram of all late samples, by the extra periods of delay that they needed."""
        self.bursts = 0
        """The number of unbroken runs of missed samples, over all senders."""
        self._last_missed = [-2] * self._slots
        self.rejected = [0] * self._slots
        self.injected_loss: Iterator[Array] | None = None
        """In a simulated realisation: for each step, whether each sender's sample gets through."""

    def skip_to(self, step: int) -> None:
        """Begin at this step, and ignore the samples of earlier ones."""
        self.next_step = self._first_step = step
        self._steps = {k: samples for k, samples in self._steps.items() if k >= step}
        self.rejected = [0] * self._slots

    def resume(self, slot: int, step: int) -> None:
        """Wait for the samples of this slot again, from `step` on."""
        self._abandoned.discard(slot)
        self._away_until[slot] = self._resumed_at[slot] = step
        self._may_lack_samples = True
        gap = self.gaps.get(slot)
        if gap and gap.first < step < gap.end:  # The news is late, and the absence ended earlier.
            missed = sum(self._outstanding[slot].get(k, False) for k in range(step, gap.end))
            self.gaps[slot], self.absences[slot] = Gap(slot, step, gap.end, missed), gap
            gap.end, gap.missed = step, gap.missed - missed

    def expect_return(self, slot: int) -> None:
        """Wait for the samples of a restarted sender that has yet to name its first step."""
        self.resume(slot, 0)
        self._resumed_at[slot] = math.inf

    def abandon(self, slot: int) -> None:
        """Stop waiting for the samples of a sender that seems dead."""
        self._abandoned.add(slot)
        self._may_lack_samples = True

    def set_unlinked(self, slots: set[int]) -> None:
        """Name the slots that have no link in the graph of `next_step`."""
        self._unlinked = slots
        self._may_lack_samples |= bool(slots)

    def put(self, slot: int, step: int, values: Values) -> bool:
        """Store a sample. Return whether it may have completed its step."""
        if 0 <= step - self.next_step < self._window:
            samples = self._steps.get(step)
            if samples is None:
                samples = self._steps[step] = [None] * self._slots
            if samples[slot] is None:
                samples[slot] = values
                return self._may_lack_samples or None not in samples
        elif step in self._outstanding[slot]:
            if self._resumed_at[slot] == math.inf:
                self.resume(slot, step)
            needed, gap = self._outstanding[slot].pop(step), self.gaps[slot]
            if step >= gap.first:
                gap.first = step + 1
                gap.missed = max(min(gap.missed - needed, gap.end - gap.first), 0)
            if needed:
                self.late[slot] += 1
                self.late_by[min(self.next_step - step, LATENESS_BINS) - 1] += 1
            return False
        self.rejected[slot] += step >= self._first_step and step > self._forgotten[slot]
        return False

    def awaited(self) -> list[int]:
        """The slots whose sample of the next step is needed and still to come."""
        samples = self._steps.get(self.next_step) or [None] * self._slots
        self._away_until = {i: k for i, k in self._away_until.items() if k > self.next_step}
        absent = self._abandoned.union(self._away_until, self._unlinked)
        self._may_lack_samples = bool(absent)
        return [i for i, values in enumerate(samples) if values is None and i not in absent]

    def complete(self) -> bool:
        if self._may_lack_samples:
            return not self.awaited()
        samples = self._steps.get(self.next_step)
        return samples is not None and None not in samples

    def take(self) -> list[Values]:
        """The next step's samples. The agent's own replaces a missing one, dropping that link."""
        samples = self._steps.pop(self.next_step)
        if self.injected_loss:
            self._inject_loss(samples, next(self.injected_loss).tolist())
        if self._unlinked or not all(samples):
            self._drop_links(samples)
        self.next_step += 1
        return samples  # type: ignore[return-value]

    def _inject_loss(self, samples: list[Values | None], delivered: list[bool]) -> None:
        """Samples are dropped only after lock-step has waited for them, so senders keep in step."""
        for slot, is_delivered in enumerate(delivered, OWN + 1):
            if not is_delivered and samples[slot] is not None:
                samples[slot] = SKIPPED

    def _drop_links(self, samples: list[Values | None]) -> None:
        """Without its own sample an agent drops all links, and every slot is then SKIPPED."""
        own = samples[OWN]
        for slot, values in enumerate(samples):
            needed = slot not in self._unlinked
            starts_burst = self._last_missed[slot] != self.next_step - 1
            if not needed:
                samples[slot] = own
            elif slot != OWN and not (values and own):
                samples[slot] = own
                self.missed[slot] += 1
                self.bursts += starts_burst
                self._last_missed[slot] = self.next_step
            if values is None:
                self._note_absence(slot, needed, starts_burst)

    def _note_absence(self, slot: int, needed: bool, starts_burst: bool) -> None:
        step, gap, outstanding = self.next_step, self.gaps.get(slot), self._outstanding[slot]
        if gap is None or gap.end != step or step == self._resumed_at[slot]:
            gap = self.gaps[slot] = Gap(slot, step, step)
        if step < self._resumed_at[slot]:
            self.absences[slot] = gap
        gap.end += 1
        gap.missed += needed
        gap.bursts += needed and starts_burst
        outstanding[step] = needed
        if len(outstanding) > 4 * self._window:
            self._forgotten[slot] = oldest = next(iter(outstanding))
            del outstanding[oldest]
