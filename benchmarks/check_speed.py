"""What `check` costs beside the proof alone, and how closely a design keeps its time limit."""

from statistics import median

from harness import ROOT, measure, row, write

import gcsync

FAULTS = ROOT / "tests" / "data" / "faults"
TURNS = 3


def ratios(ours: tuple[str, ...], base: tuple[str, ...]) -> dict[str, float]:
    """The median ratios of time and memory between two commands that take turns."""
    pairs = [(measure(*ours).figures, measure(*base).figures) for _ in range(TURNS)]
    return {key: median(one[key] / other[key] for one, other in pairs) for key in pairs[0][0]}


def forty_states() -> None:
    path = str(FAULTS / "forty_states.yaml")
    design = ("design", path, "--time-limit", "1")
    found = measure(*design).result
    gains = {key: found[key] for key in ("K_u", "K_phi")}
    given = write(gcsync.load(path).to_dict() | {"gains": gains})
    for key, ratio in ratios(("check", given), ("simulate", given)).items():
        row(f"`gcsync check`, 40 states, {key}", f"{ratio:.2f} times `simulate`", "3", ratio <= 3)
    ratio = median(
        (measure(*design).seconds - 1) / measure("simulate", given).seconds for _ in range(TURNS)
    )
    work = "`gcsync design --time-limit 1`, 40 states, past the limit"
    row(work, f"{ratio:.2f} times `simulate`, which certifies too", "2", ratio <= 2)


def eight_hours() -> None:
    path = str(FAULTS / "long_run_slow_check.yaml")
    short = gcsync.load(path).to_dict()
    short["run"]["duration"] = 20
    ratio = ratios(("check", path), ("check", write(short)))["seconds"]
    row("`gcsync check`, a run of 8 hours", f"{ratio:.2f} times one of 20 s", "1.5", ratio <= 1.5)


def main() -> None:
    forty_states()
    eight_hours()
