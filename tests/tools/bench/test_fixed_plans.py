"""SUMO's scripts are given the programs that really run, and plain SUMO runs what they write."""

import audit
import nets
from corridors import corridor

from noir_sumo.networks.sumo.sumocfg import read_config
from noir_sumo.tools.bench.fixed_plans import plain_delay_s, scripted_plan


def test_the_scripts_retime_the_active_programs_and_keep_their_yellow(tmp_path):
    slow = [("Gr", 60), ("yr", 5), ("rG", 20), ("ry", 5)]
    programs = "".join(nets.program(*slow, signal=signal, name="slow") for signal in "AB")
    config = read_config(corridor(tmp_path / "city", additional=programs, end_s=300))
    plan = scripted_plan(config, (), tmp_path / "scripts")
    steps = audit.read(plan[0]).findall("tlLogic[@id='A']/phase")
    assert [step.get("state") for step in steps] == [state for state, _ in slow]
    assert [step.get("duration") for step in steps[1::2]] == ["5", "5"]
    assert plain_delay_s(config, plan, 1, tmp_path / "new") < plain_delay_s(config, [], 1, tmp_path / "own")
