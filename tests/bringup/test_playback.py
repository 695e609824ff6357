"""The report's player, in a real browser."""

import numpy as np
import pytest
from playwright.sync_api import expect

import gcsync
from gcsync_bringup.report.page import write_report
from gcsync_bringup.report.sources import read_folder
from support.browser import opened
from support.commands import gcsync as command
from support.scenarios import saved

NAME = "</script><script>document.title='run'</script>"
CENTRES = """all => all.map(e => e.getBoundingClientRect())
    .map(box => [box.x + box.width / 2, box.y + box.height / 2])"""


def simulated(folder, example, size):
    gains = {"K_u": f"-0.4*eye({size})", "K_phi": f"-4*eye({size})"}
    command("simulate", saved(folder, example, gains=gains, name=NAME), "--out", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def tour(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("tour"), "robots_tour", 2)


def rows_of(folder):
    return np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True)


def seek(page, time):
    page.get_by_label("Time").fill(f"{time:g}")


def assert_to_scale(view, rows, page, upright):
    """What the browser draws is one enlargement of the CSV, with the upright axis flipped."""
    drawn, true = [], []
    for time in (0, 3, 18.5, 31):
        seek(page, time)
        corner = view.bounding_box()
        centres = view.locator(".robot circle").evaluate_all(CENTRES)
        drawn += [(x - corner["x"], corner["y"] - y) for x, y in centres]
        true += rows[np.isclose(rows["time"], time)][["x_1", upright]].tolist()
        assert all(0 < x < corner["width"] and 0 < -y < corner["height"] for x, y in drawn)
    drawn, true = (np.array(points) - np.mean(points, axis=0) for points in (drawn, true))
    scale = np.sum(drawn * true) / np.sum(true**2)
    assert scale > 50
    np.testing.assert_allclose(drawn / scale, true, atol=0.003)


def test_the_player_shows_the_trajectory_and_obeys_its_controls(tour):
    rows = rows_of(tour)
    with opened(tour / "report.html") as page:
        assert page.title() == f"{NAME}: within budget"
        view, readout = page.get_by_label("From above"), page.locator("output")
        assert_to_scale(view, rows, page, "x_2")
        seek(page, 0)
        page.get_by_role("button", name="Play").click()
        expect(readout).not_to_contain_text("0.0 s")
        page.get_by_role("button", name="Pause").click()
        held = readout.inner_text()
        page.wait_for_timeout(300)
        assert readout.inner_text() == held
        seek(page, 40)
        page.get_by_label("Speed").select_option("16")
        page.get_by_role("button", name="Play").click()
        cost = rows["J_u"][-1] + rows["J_xphi"][-1]
        expect(readout).to_have_text(f"48.0 s, cost {cost:#.3g} of 10")
        expect(page.get_by_role("button")).to_have_text("Play")
        robots, goals = (view.locator(s).evaluate_all(CENTRES) for s in (".robot circle", ".goal"))
        np.testing.assert_allclose(robots, goals, atol=0.5)


def test_drones_are_also_played_from_the_side(tmp_path):
    folder = simulated(tmp_path, "drones", 3)
    with opened(folder / "report.html") as page:
        assert_to_scale(page.get_by_label("From the side"), rows_of(folder), page, "x_3")


def test_a_lost_robot_vanishes_and_the_others_play_on(tour, tmp_path):
    scenario, summary, history = read_folder(tour)
    history.states[history.times > 10, 2] = np.nan
    write_report(tmp_path / "report.html", scenario, summary, history)
    with opened(tmp_path / "report.html") as page:
        for time, shown in [(5, 6), (20, 5)]:
            seek(page, time)
            expect(page.locator(".robot:visible")).to_have_count(shown)


def test_without_scripts_the_page_shows_no_dead_controls(tour):
    with opened(tour / "report.html", java_script_enabled=False) as page:
        expect(page.get_by_alt_text("Paths")).to_be_visible()
        expect(page.locator("#playback")).to_be_hidden()


@pytest.mark.long
def test_a_large_team_plays_from_a_small_file(tmp_path):
    places = np.mgrid[:25, :20].reshape(2, -1).T
    starts = places + np.random.default_rng(0).uniform(-0.3, 0.3, places.shape)
    scenario = gcsync.build(
        (np.zeros((2, 2)), np.eye(2), np.eye(2)),
        "grid",
        **{"Q": 1, "R": 1, "budget": 1e9, "sample_period": 0.05, "duration": 100},
        **{"initial_states": starts, "formation": places, "robot": {"kind": "holonomic"}},
    )
    result = gcsync.simulate(scenario, gcsync.Gains(-np.eye(2), -np.eye(2)))
    gcsync.plot(result, path := tmp_path / "report.html")
    assert path.stat().st_size < 5e6
    with opened(path) as page:
        expect(page.locator(".robot:visible")).to_have_count(300)
        expect(page.locator("#playback figcaption")).to_contain_text("the first 300 of 500")
