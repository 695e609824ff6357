"""Conditions through the programs: the README's comparison, long trials, and nodes."""

import re
import signal

import pytest
import yaml

from gcsync_bringup.processes import plan
from gcsync_core.results.gains_file import certificate_from_parameters, save_gains
from gcsync_core.results.text import describe
from gcsync_core.runtime.settings import Settings
from gcsync_design.certificate.certify import certify
from support.commands import Command, gcsync, wait_until
from support.scenarios import ROOT, example, saved

GAINS = {"K_u": [[110.64, 1.7969]], "K_phi": [[-0.6844], [-29.938]]}
"""They bear uneven_maglev's conditions."""
MINUTES = {"risk": 3e-6}
"""Trials that no test outlasts."""


@pytest.mark.long
def test_the_readme_compares_what_its_commands_give(tmp_path):
    readme = (ROOT / "README.md").read_text()
    plain, judged, designed = (
        gcsync(*words.split(), "--json", status=status, cwd=tmp_path).json
        for words, status in zip(
            re.findall(r"^\$ gcsync (\w+ \w*maglev[^#\n]*)", readme, re.M), (0, 1, 0), strict=True
        )
    )
    assert plain["K_u"] == judged["K_u"]
    assert judged["corner_bound"] is None
    rows = re.findall(r"^\| With.*?\| ([\d.]+) \|.*\| ([\d,]+) of ([\d,]+)", readme, re.M)
    for result, (bound, failed, trials) in zip((judged, designed), rows, strict=True):
        assert result["bound"] == pytest.approx(float(bound), rel=0.01)
        assert result["failed_trials"] == pytest.approx(int(failed), rel=0.05)
        assert f"{result['trials']:,}" == trials


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "status"), [("check", 3), ("simulate", 3), ("agent --id 1", 0), ("parameters", 0)]
)
def test_long_trials_show_progress_and_obey_ctrl_c(tmp_path, words, status):
    if words == "parameters":  # Here the node is already up, with signal handlers of its own.
        path = saved(tmp_path, "uneven_maglev", conditions=MINUTES)
        flat = [f"{key}:={[x for row in rows for x in row]}" for key, rows in GAINS.items()]
        arguments = ["agent", path, "--id", 1, "--ros-args", "-p", flat[0], "-p", flat[1]]
    else:
        name, *options = words.split()
        path = saved(tmp_path, "uneven_maglev", conditions=MINUTES, gains=GAINS)
        arguments = [name, path, *options]
    with Command(*arguments) as command:
        progress = r"Certifying .* 1,535,\d+ Monte Carlo trials .* to go"
        wait_until(lambda: re.search(progress, command.stderr))
        command.process.send_signal(signal.SIGINT)
        command.process.wait(10)
        assert "certified" not in command.ends_with(status).stdout


def test_saved_gains_still_say_what_is_statistical(tmp_path):
    scenario = example("uneven_maglev", gains=GAINS, conditions={"risk": 0.02})
    save_gains(tmp_path / "gains.yaml", scenario, certify(scenario, scenario.gains))
    values = yaml.safe_load((tmp_path / "gains.yaml").read_text())["/**"]["ros__parameters"]
    text = " ".join(describe("team", certificate_from_parameters(values, scenario)).split())
    assert re.search("Monte Carlo 0 of 228 random teams failed, .* at most 2% Not covered", text)


def test_the_nodes_of_a_run_wait_for_its_trials():
    def wait(**changes):
        scenario = example("uneven_maglev", gains=GAINS, **changes)
        monitor = plan.network(scenario, Settings(scenario=ROOT / "s.yaml", timeout=7))[0]
        return float(re.search(r"--timeout[= ](\S+)", " ".join(monitor.arguments))[1])

    assert wait(conditions=None) == 7
    assert wait(conditions=MINUTES) > 600 > wait() > 7
