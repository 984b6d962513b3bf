"""The real scenarios that come with SUMO, for a minute each."""

import audit
import nets
import pytest
from drivers import Restless

from noir_sumo.networks.sumo.sumocfg import read_config
from noir_sumo.tools import inspect, run

NAMES = ["A10KW", "ramp", "fkk_in", "bs3d", "fokr_bs_demo", "DRT", "corridor", "cross", "square", "grid6", "rail"]


@pytest.mark.parametrize("name", NAMES)
def test_a_real_scenario_is_driven_safely_and_left_as_it_was(name, tmp_path):
    path = nets.GAMES / f"{name}.sumocfg"
    config, before = read_config(path), sorted(nets.GAMES.rglob("*"))
    summary = run(path, out=tmp_path, controller=Restless, end_s=config.begin_s + 60)
    assert (summary.status, summary.end_s) == ("finished", config.begin_s + 60)
    left = tuple(f"{signal}:" for signal, _ in inspect(path).left_to_sumo)
    faults = audit.run_faults(tmp_path, config.net_file, *config.inputs.get("additional-files", ()))
    assert [fault for fault in faults if not fault.startswith(left)] == []
    assert sorted(nets.GAMES.rglob("*")) == before
