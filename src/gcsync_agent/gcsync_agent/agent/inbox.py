"""Samples matched by step number, in bounded memory."""

from collections.abc import Iterator, Sequence

from gcsync_core.arrays import Array

Values = Sequence[float]
OWN = 0
"""The slot of the agent's own samples."""
SKIPPED: Values = ()
"""Takes the place of a sample in a step without a good reading, so that nobody waits for it."""
LATEST = 32
"""Late samples are counted by their lateness up to this many periods."""


class Inbox:
    """After the agent's own slot comes one for each agent that it hears."""

    def __init__(self, speakers: int, window: int) -> None:
        self._slots, self._window = speakers + 1, window
        self._steps: dict[int, list[Values | None]] = {}
        self._missing: list[dict[int, None]] = [{} for _ in range(self._slots)]
        self.next_step = 0
        self.abandoned: set[int] = set()
        """Slots that are no longer waited for."""
        self._away_until: dict[int, int] = {}
        """The first step of each speaker that has rejoined, until that step is reached."""
        self._first_step = 0
        self.missed = [0] * self._slots
        self.late = [0] * self._slots
        """Missed samples that came afterwards."""
        self.late_by = [0] * LATEST
        """The late samples of all speakers, by the periods of delay that would have saved them."""
        self.bursts = 0
        """The runs of missed samples, of all speakers."""
        self._last_missed = [-2] * self._slots
        self.rejected = [0] * self._slots
        self.links: Iterator[Array] | None = None
        """In a simulated world: for each step, whether each speaker's link is up."""

    def skip_to(self, step: int) -> None:
        """Begin at this step. Samples of earlier ones are of no concern."""
        self.next_step = self._first_step = step
        self._steps = {k: samples for k, samples in self._steps.items() if k >= step}
        self.rejected = [0] * self._slots

    def resume(self, slot: int, step: int) -> None:
        """Wait for this slot again, from that step on."""
        self.abandoned.discard(slot)
        self._away_until[slot] = step

    def put(self, slot: int, step: int, values: Values) -> bool:
        """Return whether the sample may have completed its step."""
        if self.next_step <= step < self.next_step + self._window:
            samples = self._steps.get(step)
            if samples is None:
                samples = self._steps[step] = [None] * self._slots
            if samples[slot] is None:
                samples[slot] = values
                return None not in samples or bool(self.abandoned or self._away_until)
        elif step in self._missing[slot]:
            del self._missing[slot][step]
            self.late[slot] += 1
            self.late_by[min(self.next_step - step, LATEST) - 1] += 1
            return False
        self.rejected[slot] += step >= self._first_step
        return False

    def awaited(self) -> list[int]:
        """The slots whose sample of the next step is still to come."""
        samples = self._steps.get(self.next_step) or [None] * self._slots
        self._away_until = {i: k for i, k in self._away_until.items() if k > self.next_step}
        absent = self.abandoned.union(self._away_until)
        return [i for i, values in enumerate(samples) if values is None and i not in absent]

    def complete(self) -> bool:
        if self.abandoned or self._away_until:
            return not self.awaited()
        samples = self._steps.get(self.next_step)
        return samples is not None and None not in samples

    def take(self) -> list[Values]:
        """The next step's samples. The agent's own replaces a missing one, dropping that edge."""
        samples = self._steps.pop(self.next_step)
        if self.links:
            self._lose(samples, next(self.links).tolist())
        if not all(samples):
            self._drop_edges(samples)
        self.next_step += 1
        return samples  # type: ignore[return-value]

    def _lose(self, samples: list[Values | None], links_up: list[bool]) -> None:
        """Only now, so that lock-step has waited for them, and speakers keep their pace."""
        for slot, up in enumerate(links_up, OWN + 1):
            if not up and samples[slot] is not None:
                samples[slot] = SKIPPED

    def _drop_edges(self, samples: list[Values | None]) -> None:
        """Without its own sample an agent drops them all, and every slot is then SKIPPED."""
        own = samples[OWN]
        for slot, values in enumerate(samples):
            if slot != OWN and not (values and own):
                samples[slot] = own
                self.missed[slot] += 1
                self.bursts += self._last_missed[slot] != self.next_step - 1
                self._last_missed[slot] = self.next_step
            if values is None:
                missing = self._missing[slot]
                missing[self.next_step] = None
                if len(missing) > 4 * self._window:
                    del missing[next(iter(missing))]
