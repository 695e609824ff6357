"""Writes report.html for a stored run."""

from dataclasses import dataclass
from pathlib import Path

from gcsync_bringup.rechecking import rechecked
from gcsync_bringup.report import bag_file
from gcsync_bringup.report.page import write_report
from gcsync_bringup.report.sources import read_run
from gcsync_core.errors import InputError
from gcsync_core.results import folder_contents as contents
from gcsync_core.results.output_folder import OutputFolder, parse_summary
from gcsync_core.results.summary import Summary
from gcsync_core.runtime.console import say


@dataclass(frozen=True)
class Rebuilt:
    """A report that was written again from a stored run."""

    path: Path
    withdrawn: str | None
    """Why the run's certificate, when it was checked again, no longer held."""


def rebuild_report(source: Path, out: Path | None = None) -> Rebuilt:
    """Write report.html in `out`, or else in the source's folder."""
    if not source.exists():
        raise InputError(f"{source}: neither an output folder of gcsync nor a bag.")
    with OutputFolder(out or (source if source.is_dir() else source.parent), say) as folder:
        return report_into(folder, source)


def report_into(folder: OutputFolder, source: Path) -> Rebuilt:
    """Write the report of `source` into a folder that the caller has already locked."""
    scenario, saved, history = read_run(source)
    if not folder.path.samefile(source) and _holds_another_run(folder.path, saved):
        raise InputError(
            f"{folder.path}: this folder holds the results of another run, which the report would "
            "contradict. Choose another --out."
        )
    for sentence in history.missing:
        say(f"warning: {sentence}")
    summary = rechecked(scenario, saved)
    path = folder.make_way(contents.REPORT)
    if path:
        write_report(path, scenario, summary, history)
    fresh = summary.certificate
    return Rebuilt(
        folder.path / contents.REPORT, fresh.reason if fresh and saved.certified else None
    )


def _holds_another_run(folder: Path, summary: Summary) -> bool:
    bags = [
        bag for bag in (folder, folder / contents.BAG) if contents.is_ours(bag / contents.BAG_DATA)
    ]
    try:
        if contents.is_ours(path := folder / contents.SUMMARY):
            held = parse_summary(path.read_text(encoding="utf-8"), path)
        elif bags:
            with bag_file.opened(bags[0]) as bag:
                held = bag.summary()
        else:
            return contents.is_ours(folder / contents.TRAJECTORY)
    except InputError:  # Such as the summary of a design.
        return True
    return held.to_dict() != summary.to_dict()
