import re

import numpy as np
import pytest
from matplotlib.image import imread

import gcsync
from support.browser import opened
from support.commands import gcsync as command
from support.scenarios import DATA, example

NAME = "<img src=x onerror=alert(1)></title><script>document.title='run'</script> & $HOME"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    scenario = gcsync.build(**_arguments(), name=NAME)
    gcsync.plot(gcsync.simulate(scenario, example("clean").gains), path)
    return path


def _arguments(agents=1000):
    clean, states = example("clean"), np.random.default_rng(0).normal(size=(agents, 2))
    timing = {"sample_period": 0.02, "duration": 20, "initial_states": states}
    return {
        "system": (clean.A, clean.B, clean.C),
        "network": "grid",
        "Q": 1,
        "R": 1,
        "budget": 1e9,
        **timing,
    }


def test_a_thousand_agents_fit_in_one_small_file(report):
    page = report.read_text()
    assert len(page) < 5e6
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    headings = ["Cost", "States", "Disagreement", "Inputs", "Graph", "Certificate"]
    assert re.findall("<h2>(.*?)</h2>", page) == [*headings, "Robustness margins", "Link health"]


def test_a_browser_shows_the_verdict_the_figures_and_the_name_as_text(report, tmp_path):
    with opened(report) as page:
        dom = page.content()
        page.screenshot(path=tmp_path / "page.png")
    assert "<h1>Within budget</h1>" in dom
    assert "<b>&lt;img src=x onerror=alert(1)&gt;&lt;/title&gt;&lt;script&gt;" in dom
    assert "<script" not in dom
    pixels = np.round(255 * imread(tmp_path / "page.png")[:, :, :3])
    green_banner, cost_area = (
        (pixels == c).all(axis=2) for c in ([233, 247, 239], [143, 189, 227])
    )
    assert green_banner[:150].sum() > 30_000
    assert cost_area.sum() > 2_000


@pytest.mark.parametrize("source", ["", "bag", "bag/bag.mcap"])
def test_files_of_format_1_still_open(tmp_path, source):
    command("report", DATA / "format_1" / source, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<h1>Within budget</h1>" in page
    assert page.count("<img") == 5


def test_gains_of_format_1_still_open():
    folder = DATA / "format_1"
    scenario = gcsync.load(folder / "scenario.resolved.json", gains=folder / "gains.yaml")
    assert scenario.gains.fingerprint == example("clean").gains.fingerprint
