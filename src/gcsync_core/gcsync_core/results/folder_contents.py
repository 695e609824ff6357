"""The names in an output folder, and how gcsync tells its own files there from the user's."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

GAINS = "gains.yaml"
SUMMARY = "summary.json"
SCENARIO = "scenario.resolved.json"
TRAJECTORY = "trajectory.csv"
REPORT = "report.html"
BAG = "bag"
BAG_DATA = "bag.mcap"
BAG_METADATA = "metadata.yaml"
BAG_DRAFT_PREFIX = ".bag"
"""Of the temporary folder in which a bag is written."""

_OPENINGS = {
    GAINS: rb"# Gains from gcsync\.",
    SUMMARY: rb'\{\s*"format_version":',
    SCENARIO: rb'\{\s*"name":.*"agent":',
    TRAJECTORY: rb"step,time,agent,x_1,",
    REPORT: rb'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta http-equiv='
    rb'"Content-Security-Policy" content="default-src \'none\'; img-src data:;',
    BAG_DATA: rb"\x89MCAP0.*rosbags.*std_msgs/msg/String.*/scenario",
}
"""How each file begins, in every released version."""
_OPENING_BYTES = 4096
_FILE_PART = re.compile(rf"\.({'|'.join(map(re.escape, _OPENINGS))})\.\d+\.part")
_BAG_DRAFT = re.compile(rf"{re.escape(BAG_DRAFT_PREFIX)}[a-z0-9_]{{8}}")


def is_ours(path: Path) -> bool:
    """Whether gcsync wrote this file. A name alone does not show that."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return bool(re.match(_OPENINGS[path.name], stream.read(_OPENING_BYTES), re.DOTALL))
    except OSError:
        return False


def remove_parts(folder: Path) -> None:
    """Remove the unfinished files of killed writers. The caller must hold the folder's lock."""
    for path in (*folder.glob(".*"), *folder.glob(f"{BAG}/.*")):
        with suppress(OSError):
            if _FILE_PART.fullmatch(path.name):
                path.unlink()
            elif _BAG_DRAFT.fullmatch(path.name) and path.is_dir():
                inside = {entry.name for entry in path.rglob("*")}
                if inside <= {BAG, BAG_DATA, BAG_METADATA}:
                    shutil.rmtree(path)


def set_aside(path: Path) -> Path:
    """Rename a file or folder of the user's to the first free name like `gains.kept-1.yaml`."""
    number = 1
    while (kept := path.with_stem(f"{path.stem}.kept-{number}")).exists():
        number += 1
    return path.rename(kept)
