"""The setting min_green_s raises every light's shortest green, whatever its own program gives."""

from itertools import groupby

import audit
import nets
import pytest
from drivers import Restless

from noir_sumo.tools import export, run

ACTUATED = """<tlLogic id="C" type="actuated" programID="own">
  <phase state="Gr" duration="50" minDur="15" maxDur="60"/><phase state="yr" duration="3"/>
  <phase state="rG" duration="40" minDur="10" maxDur="60"/><phase state="ry" duration="3"/>
</tlLogic>"""
FIXED = nets.program(("Gr", 60), ("yr", 3), ("rG", 10), ("ry", 3), name="own")
DEMAND = nets.flows("NC CS", "WC CE", period_s=11, end_s=300)
ADVICE = "a minDur of up to 15 s, but a green may be cut to 5 s"


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    net = nets.one_way_crossing(tmp_path_factory.mktemp("min-green"))
    programs = {"actuated": ACTUATED, "fixed": FIXED, "fixed with minDur": ACTUATED.replace("actuated", "static")}
    return {
        name: nets.scenario(net, DEMAND, program, name=name.replace(" ", "-"), end=300)
        for name, program in programs.items()
    }


def shortest_greens_s(folder, lights=(0, 1)):
    """For each of these lights. The first and the last stretch of a run are not whole."""
    found = []
    for light in lights:
        stretches = groupby(audit.timelines(folder)["C"], key=lambda shown: shown[0][light])
        lengths = [(letter, sum(seconds for _, seconds in stretch)) for letter, stretch in stretches]
        found.append(min(seconds for letter, seconds in lengths[1:-1] if letter == "G"))
    return found


def test_a_run_says_where_it_may_cut_a_programs_own_minimum(cities, tmp_path):
    summary = run(cities["actuated"], out=tmp_path, controller=Restless)
    assert shortest_greens_s(tmp_path) == [5, 5]
    assert any(ADVICE in warning for warning in summary.warnings)


@pytest.mark.parametrize("program", ["actuated", "fixed", "fixed with minDur"])
def test_each_light_gets_the_setting(cities, tmp_path, program):
    summary = run(cities[program], out=tmp_path, controller=Restless, settings={"min_green_s": 16})
    assert shortest_greens_s(tmp_path) == [16, 16]
    assert not summary.warnings


@pytest.mark.parametrize("controller", ["mpc", "max-pressure", "scoot", "actuated"])
def test_every_controller_that_retimes_keeps_it(cities, tmp_path, controller):
    summary = run(cities["fixed"], out=tmp_path, controller=controller, settings={"min_green_s": 25})
    assert min(shortest_greens_s(tmp_path)) >= 25 and summary.arrived > 40


def test_a_nema_program_keeps_it_too(tmp_path):
    net = nets.crossroads(tmp_path, "--tls.default-type", "NEMA")
    config = nets.scenario(net, DEMAND, end=300)
    run(config, out=tmp_path / "run", controller=Restless, settings={"min_green_s": 22})
    assert shortest_greens_s(tmp_path / "run", lights=(1, 4)) == [22, 22]


def test_a_run_says_where_so_long_a_cycle_passes_the_longest_wait(tmp_path):
    arms = ["".join(letter if at // 3 == arm else "r" for at in range(12)) for arm in range(4) for letter in "Gy"]
    program = nets.program(*[(state, 10 if "G" in state else 3) for state in arms], name="own")
    config = nets.scenario(nets.crossroads(tmp_path), DEMAND, program, end=10)
    summary = run(config, out=tmp_path / "run", controller=Restless, settings={"min_green_s": 45})
    assert any("a red of up to about 147 s" in warning for warning in summary.warnings)


def test_the_own_programs_say_that_they_ignore_it(cities, tmp_path):
    summary = run(cities["fixed"], out=tmp_path, controller="fixed", settings={"min_green_s": 15})
    assert summary.warnings == ("The setting min_green_s changes no light under fixed.",)


def exported(city, folder, min_green_s):
    run(city, out=folder / "run", settings={"min_green_s": min_green_s})
    return export(folder / "run", out=folder / "plan.add.xml", trials=1, seeds=1)


def test_an_export_keeps_it(cities, tmp_path):
    usual, longer = (
        [float(row["green_s"]) for row in nets.table(exported(cities["fixed"], tmp_path / str(s), s).sheet)]
        for s in (5, 30)
    )
    assert usual[0] < 30 <= min(longer) < 60


def test_an_export_says_where_it_may_cut_a_programs_own_minimum(cities, tmp_path):
    assert any(ADVICE in warning for warning in exported(cities["actuated"], tmp_path, 5).warnings)
