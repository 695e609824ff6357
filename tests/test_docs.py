"""The manual's examples run, and every pointer into the manual or out of it leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.scenarios import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    found = FENCED.findall(page.read_text())
    return [(language, text) for language, text in found if language in ("sh", "yaml", "python")]


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    return re.findall(r"\]\(([^)]+)\)", prose(page))


def anchors(page):
    """The anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, folder, page=None):
    path, _, anchor = link.partition("#")
    target = folder / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_the_examples_of_each_page_run_in_order(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, text in blocks(page):
        if language == "yaml":
            (tmp_path / text.split()[1]).write_text(text)
            continue
        command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, text + done.stdout + done.stderr


def test_links_lead_to_files_and_headings():
    found = [(page, link) for page in PAGES for link in links(page)]
    assert found
    assert not [(page.name, link) for page, link in found if not resolves(link, page.parent, page)]


def test_the_readme_lists_every_page():
    listed = {ROOT / link for link in links(ROOT / "README.md")}
    assert not set(PAGES[1:]) - listed


def test_the_pages_that_the_source_names_exist():
    """The `see=` of a scenario key is checked as a link of the generated key reference."""
    sources = [ROOT / "Makefile", *(ROOT / "config").iterdir()]
    for folder in ("src", "tests", "benchmarks", "launch", "docs"):
        sources += [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.msg")]
    named = [
        (source.name, link)
        for source in sources
        for link in re.findall(r"docs/[\w/]+\.md(?:#[\w-]+)?", source.read_text())
    ]
    assert named
    assert not [(name, link) for name, link in named if not resolves(link, ROOT)]


def test_the_source_files_that_the_pages_name_exist():
    """A page may name a file or a folder by the end of its path."""
    paths = [
        path.as_posix()
        for folder in ("src", "tests", "benchmarks", "launch", "docs")
        for path in (ROOT / folder).rglob("*")
    ] + [path.as_posix() for path in ROOT.iterdir()]
    named = [
        (page.name, name)
        for page in PAGES
        for name in re.findall(r"`([\w/.]+\.py|(?:src|tests|gcsync_\w+)/[\w/]+/)`", prose(page))
    ]
    assert named
    assert not [
        (page, name)
        for page, name in named
        if not any(path.endswith("/" + name.rstrip("/")) for path in paths)
    ]
