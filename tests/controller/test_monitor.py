import nets
import numpy as np
import pytest
from audit import timelines
from drivers import Stubborn

from noir_sumo.controller import Settings
from noir_sumo.controller.monitor import Monitor, Verdict
from noir_sumo.tools import inspect, read_summary, run


@pytest.fixture(scope="module")
def network():
    """One signal of four phases, and four meters."""
    return inspect("grid:1x1")


def violated(summary):
    return [name for name, verdict in summary.specifications.items() if verdict.held is False]


def test_margins_and_first_violations_worked_out_by_hand(network):
    monitor = Monitor(network, Settings(rho_max=10, u0=20, max_hold_steps=2), cyclic=True)
    for time_s, count in ((0, 10), (30, 11), (60, 14), (90, 0)):
        monitor.see_density(time_s, count * (np.arange(len(network.roads)) == 2))
    for time_s, released, queue in ((30, 0, 2), (60, 2, 9), (90, 4, 9), (120, 3.5, 9), (150, 7, 9)):
        monitor.see_meters(time_s, np.full(4, released), np.full(4, queue))
    for time_s, phase in ((0, 0), (60, None), (65, 1), (140, None), (145, 0)):
        monitor.see_phase(time_s, 0, phase)
    signal = network.signals[0].id
    assert monitor.verdicts(150) == {
        "phi1": Verdict(True, False, 30, -4, network.roads[2].id),
        "phi2": Verdict(True, False, 120, -4),
        "phi3": Verdict(True, False, 145, -2, signal),
        "phi4": Verdict(True, False, 125, -15, signal),
        "phi5": Verdict(True, False, 125, -2, signal),
    }


def test_what_does_not_apply_is_not_judged(network):
    monitor = Monitor(network, Settings(), cyclic=False)
    monitor.see_meters(30, np.ones(4), np.ones(4))
    monitor.see_phase(0, 0, 0)
    assert list(monitor.verdicts(1000).values()) == [Verdict(applies=True)] + 4 * [Verdict(applies=False)]


def test_a_recorded_run_of_the_papers_controller_meets_all_five(tmp_path):
    summary = run("grid:1x1", controller="paper", end_s=420, settings={"u0": 4, "rho_max": 40}, out=tmp_path)
    assert [verdict.held for verdict in summary.specifications.values()] == [True] * 5
    assert summary.specifications["phi1"].worst_margin == 40 - summary.peak_density
    assert len(nets.table(tmp_path / "phases.csv")) >= 5
    assert read_summary(tmp_path).specifications == summary.specifications


def test_a_road_over_its_limit_breaks_phi1(tmp_path):
    summary = run("grid:1x1", controller="fixed", end_s=150, settings={"rho_max": 1}, out=tmp_path)
    rows = nets.table(tmp_path / "density.csv")
    over = [float(row.pop("time_s")) for row in rows if any(int(row[road]) > 1 for road in list(row)[1:])]
    assert violated(summary) == ["phi1"]
    assert summary.specifications["phi1"].first_violation_s == over[0]


def test_more_inflow_than_the_meters_can_pass_breaks_phi2(tmp_path):
    (tmp_path / "street.toml").write_text(
        'format_version = 1\nroads = [{id = "a", from = "w", to = "m", lanes = 1}, {id = "b", from = "m", to = "e"}]\n'
        "demand = [{veh_per_h = 3600}]\n"
    )
    summary = run(tmp_path / "street.toml", controller="fixed", end_s=150, settings={"u0": 25}, out=tmp_path / "run")
    assert violated(summary) == ["phi2"]


def test_after_a_switch_of_programs_phi3_is_judged_by_the_new_cycle(tmp_path):
    net = nets.crossroads(tmp_path)
    arms = ["".join(letter if at // 3 == arm else "r" for at in range(12)) for arm in range(4) for letter in "Gy"]
    steps = [(state, 10 if "G" in state else 3) for state in arms]
    backwards = [step for first in (0, 6, 4, 2) for step in steps[first : first + 2]]
    additional = nets.program(*backwards, name="night") + nets.program(*steps, name="day")
    additional += '<WAUT id="w" refTime="0" startProg="day"><wautSwitch time="104" to="night"/></WAUT>'
    config = nets.scenario(net, nets.flows("NC CS"), additional + '<wautJunction wautID="w" junctionID="C"/>')
    summary = run(config, controller="fixed", out=tmp_path / "run")
    shown = [state for state, _ in timelines(tmp_path / "run")["C"] if "G" in state]
    assert shown[:4] == arms[::2] and shown[8:12] == [state for state, _ in backwards[::2]]
    assert violated(summary) == [] and summary.specifications["phi3"].held is True


def test_the_terminal_says_what_a_broken_specification_means(noir_sumo, tmp_path):
    done = noir_sumo("run", "grid:1x1", "--controller", "fixed", "--end", 150, "--set", "rho_max=1", "--out", tmp_path)
    assert "not the safety rules" in done.out and "Φ1: No road holds more vehicles than 1." in done.out
    assert "Φ4" not in done.out


def test_a_phase_held_too_long_breaks_phi4_and_phi5(tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path), nets.flows("NC CS"))
    summary = run(config, controller=Stubborn, settings={"order": "cyclic"}, out=tmp_path / "run")
    assert violated(summary) == ["phi4", "phi5"]
    assert summary.specifications["phi4"] == Verdict(True, False, 90, -60, "C")
