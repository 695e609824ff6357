import sys
from dataclasses import replace
from pathlib import Path

import pytest

from gcsync_core.errors import InputError
from gcsync_core.runtime.arguments import node_settings
from gcsync_core.runtime.settings import OPTIONS, Program, Settings, options_of

SAMPLES = {bool: True, int: 7, float: 2.5, str: "/team_a", Path: Path("-a b"), tuple: ("a", "b")}
RELEASED = {
    "DESIGN": "json out gains method objective solver time_limit",
    "CHECK": "json out gains solver time_limit",
    "SIMULATE": "json out gains method objective solver time_limit force",
    "RUN": "json out gains method objective solver time_limit clock processes namespace timeout "
    "force record",
    "AGENT": "id gains json clock processes namespace timeout force wait_for_station",
    "STATION": "json out gains method objective solver time_limit namespace timeout force record",
    "ROBOT": "id clock namespace",
    "DESIGN_NODE": "namespace gains method objective solver time_limit",
    "AGENT_NODE": "namespace id clock force timeout wait_for_station",
    "MONITOR_NODE": "namespace force timeout out record fail_fast result",
    "ROBOT_NODE": "namespace id clock",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_options_remain(name):
    assert set(RELEASED[name].split()) <= set(options_of(Program[name]))


@pytest.mark.parametrize("program", [p for p in Program if p.name.endswith("_NODE")])
def test_a_node_reads_back_its_own_options_and_no_others(program, monkeypatch):
    values = {n: o.choices[-1] if o.choices else SAMPLES[o.kind] for n, o in OPTIONS.items()}
    plain = Settings(Path("/a b.yaml"), ros=("--ros-args", "-p", "use_sim_time:=true"))
    words = replace(plain, **values).arguments(program)
    monkeypatch.setattr(sys, "argv", ["node", *words, *plain.ros])
    expected = replace(plain, **{name: values[name] for name in options_of(program)})
    assert node_settings(program, "") == expected


@pytest.mark.parametrize("seconds", [0.0, -1.0, float("nan")])
def test_seconds_are_positive(seconds):
    with pytest.raises(InputError, match="--time-limit"):
        Settings(Path("a.yaml"), time_limit=seconds)
