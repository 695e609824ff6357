"""Figures of this tree beside those of another commit, from alternating runs."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from harness import FOLDER, HERE, ROOT, Tree, row

RELEASED = "a6fab49"
PAIRS = 5
"""Enough for a median that one or two disturbed pairs do not move."""
MOST_LOSS = 1.1

Figures = dict[str, float]
"""What one run measured, by name. Less is better."""


@dataclass(frozen=True)
class Rival:
    commit: str
    tree: Tree | None
    """None where git or the commit is absent, as in a shallow clone or a source archive."""

    @classmethod
    def of(cls, commit: str) -> "Rival":
        try:
            archive = subprocess.check_output(
                ["git", "-C", str(ROOT), "archive", commit], stderr=subprocess.DEVNULL
            )
        except (OSError, subprocess.CalledProcessError):
            return cls(commit, None)
        tree = Tree(Path(tempfile.mkdtemp(dir=FOLDER.name)))
        subprocess.run(["tar", "-x", "-C", str(tree.root)], input=archive, check=True)
        compile_sources(tree)
        found = Path(tree.python("import gcsync; print(gcsync.__file__)").strip())
        if not found.is_relative_to(tree.root):
            raise RuntimeError(f"{commit} would be measured with the sources in {found.parent}.")
        return cls(commit, tree)


def compile_sources(tree: Tree) -> None:
    """So that no measured run pays for it."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree.root / "src"], check=True)


@dataclass(frozen=True)
class Turns:
    """The runs of each side. Those of the same index are a pair."""

    ours: list[Figures]
    theirs: list[Figures]
    bare: list[Figures]

    def median(self, name: str) -> float:
        return median(run[name] for run in self.ours)

    def ratios(self, name: str, others: list[Figures]) -> list[float]:
        return [a[name] / b[name] for a, b in zip(self.ours, others, strict=False)]

    def decided(self) -> bool:
        """Whether further pairs could no longer move a median of five across the limit."""
        return all(
            max(sum(r <= MOST_LOSS for r in ratios), sum(r > MOST_LOSS for r in ratios))
            > PAIRS // 2
            for ratios in (self.ratios(name, self.theirs) for name in self.ours[0])
        )


def alternate(
    measure: Callable[[Tree], Figures],
    rival: Rival,
    bare: Callable[[], Figures] | None = None,
) -> Turns:
    """Run this tree between the others, which swap sides, so a drifting machine favours none.

    `bare` always gets five pairs. The rival gets fewer, if its verdict is then already certain.
    """
    turns = Turns([], [], [])
    for turn in range(PAIRS):
        sides = [(turns.ours, lambda: measure(HERE))]
        if (tree := rival.tree) and not (turn and turns.decided()):
            sides.insert(0, (turns.theirs, lambda tree=tree: measure(tree)))
        elif turn > PAIRS // 2 and not bare:
            break
        if bare:
            sides.append((turns.bare, bare))
        for runs, run in reversed(sides) if turn % 2 else sides:
            runs.append(run())
    return turns


def compared(turns: Turns, name: str, others: list[Figures], unit: str) -> tuple[float, str]:
    """The median of the pairs' ratios, and the details to print with it."""
    ratios = turns.ratios(name, others)
    ours, theirs = (median(r[name] for r in runs[: len(ratios)]) for runs in (turns.ours, others))
    spread = f"{len(ratios)} pairs from {min(ratios):.2f} to {max(ratios):.2f}"
    return median(ratios), f"({ours:.4g} and {theirs:.4g} {unit}; {spread})"


def rival_row(work: str, turns: Turns, name: str, unit: str, rival: Rival) -> None:
    work = f"{work}, against {rival.commit}"
    if not turns.theirs:
        row(work, f"skipped: this copy does not hold commit {rival.commit}", f"{MOST_LOSS:g}")
        return
    ratio, details = compared(turns, name, turns.theirs, unit)
    row(work, f"{ratio:.2f} times {details}", f"{MOST_LOSS:g}", ratio <= MOST_LOSS)
