"""A run that loses a robot and a link, as the command, the CSV, the report and the API show it."""

import json

import numpy as np
import pytest

import gcsync
from gcsync_bringup.report.figures import draw_all
from gcsync_bringup.report.sources import read_folder
from support.browser import opened
from support.commands import gcsync as command
from support.scenarios import saved

LOST = 200


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("losses")
    graphs = [
        {"topology": "complete"},
        {"edges": [[i, (i + d - 1) % 6 + 1] for i in range(1, 7) for d in (1, 2)]},
    ]
    scenario = saved(
        folder,
        "robots_tour",
        network={"topology": None, "graphs": graphs, "dwell": 2},
        conditions={"lost_agents": 1, "lost_links": 1},
        cost={"Q": 1, "R": 1, "budget": 100},
        gains={"K_u": "-0.4*eye(2)", "K_phi": "-1.5*eye(2)"},
        plan=[{"at": 7, "takes": 12, "move": [2, 0]}],
        run={"sample_period": 0.05, "duration": 25},
    )
    command("simulate", scenario, "--lose", "3@10", "--cut", "2-1@5", "--out", folder / "out")
    return folder / "out"


@pytest.mark.long
def test_the_survivors_finish_the_plan_and_the_csv_shows_who_was_lost(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["lost_agents"] == [{"agent": 3, "at": 10}]
    assert summary["lost_links"] == [{"agents": [1, 2], "at": 5}]
    assert max(summary["off_plan"], summary["final_disagreement"]) < 0.02
    assert summary["closest"] >= 0.25
    rows = np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True).reshape(-1, 6)
    assert np.flatnonzero(rows["in_team"] == 0).tolist() == list(range(6 * LOST + 2, rows.size, 6))
    assert rows[["x_1", "x_2"]][LOST, 2].tolist() == pytest.approx(summary["final_states"][2])
    assert np.isnan(rows["x_1"][LOST + 1 :, 2]).all()
    assert rows["graph"][[0, 39, 40, 80], 0].tolist() == [1, 1, 2, 1]
    assert rows["neighbours"][[99, 100, LOST]].tolist() == [
        [5] * 6,
        [4, 4, 5, 5, 5, 5],
        [2, 2, 0, 3, 3, 4],
    ]


@pytest.mark.long
def test_the_figures_name_the_losses(folder):
    figures = draw_all(*read_folder(folder))
    named = {text.get_text() for text in figures["cost"].legends[0].get_texts()}
    assert {"agent 3 lost", "link 1-2 lost"} <= named
    for panel in figures["graph"].axes:
        assert {"lost at 10 s", "lost at 5 s"} <= {text.get_text() for text in panel.texts}


@pytest.mark.long
def test_the_player_shows_the_lost_robot_and_the_links_in_force(folder):
    with opened(folder / "report.html") as page:
        for time, links, lost in (1, 15, 0), (3, 12, 0), (5.5, 14, 0), (11, 7, 1), (13, 9, 1):
            page.get_by_label("Time").fill(f"{time:g}")
            assert page.locator(".links").get_attribute("d").count("M") == links
            assert page.locator(".robot.lost:visible").count() == lost
        assert "agent 3 lost at 10 s" in page.locator("output").inner_text()


def test_the_api_takes_losses_as_dicts():
    scenario = gcsync.load("leaderless_published_gains")
    result = gcsync.simulate(scenario, lose={np.int64(3): 0.5}, cut={(1, 2): 0.25})
    assert result.lost_agents == [{"agent": 3, "at": 0.5}]
    assert result.lost_links == [{"agents": [1, 2], "at": 0.25}]
    assert np.isnan(result.states[-1]).any(axis=1).tolist() == [j == 2 for j in range(6)]
    for wrong in {"lose": 3}, {"lose": {3: None}}, {"lose": {0: 1}}, {"cut": {1: 1}}:
        with pytest.raises(gcsync.InputError, match=next(iter(wrong))):
            gcsync.simulate(scenario, **wrong)
