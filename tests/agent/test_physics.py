import pytest

from gcsync_agent.simulated.physics import Diverged, Physics
from support.commands import gcsync
from support.scenarios import saved

SLIDER = """<mujoco><worldbody><body><joint name="j" type="slide" axis="1 0 0"/><geom size="1"/>
</body></worldbody><actuator><motor joint="j"/></actuator></mujoco>"""


@pytest.mark.parametrize(
    ("field", "named"),
    [
        ("qpos", "position"),
        ("qvel", "velocity"),
        ("qfrc_applied", "acceleration"),
        ("ctrl", "command"),
    ],
)
def test_a_reset_is_an_error_and_leaves_no_log(field, named, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    physics = Physics(SLIDER)
    physics.advance(0.01)
    getattr(physics.data, field)[:] = 1e15
    for _ in range(2):
        with pytest.raises(Diverged, match=f"{named} passed MuJoCo's limit of 1e.10"):
            physics.advance(0.01)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


@pytest.mark.long
def test_a_reset_fails_the_run_by_name(tmp_path):
    gains = {"K_u": "[1 1 0 0]", "K_phi": "[0 0; 50 0; 0 0; 0 0]"}
    states = [[0, 0, 0, 0]] * 5 + [[9e9, 0, 0, 0]]
    path = saved(tmp_path, "elastic_arms", gains=gains, initial_states=states)
    result = gcsync("run", path, "--force", "--json", status=3, cwd=tmp_path).json
    assert any("agent 6" in each and "MuJoCo" in each for each in result["failures"])
    assert not (tmp_path / "MUJOCO_LOG.TXT").exists()
