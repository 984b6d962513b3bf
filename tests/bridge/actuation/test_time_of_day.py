"""Under a time-of-day plan, the program that is really active is the one that is driven."""

from itertools import groupby, takewhile
from statistics import median

import audit
import nets
import pytest
from drivers import Restless, Stubborn

from noir_sumo.bridge.actuation.handovers import switches
from noir_sumo.tools import inspect, run

ACROSS = nets.flows("NC CS", "WC CE", period_s=8, end_s=380)
QUICK = [("Gr", 20), ("yr", 3), ("rG", 20), ("ry", 3)]
CAREFUL = [("rG", 20), ("ry", 5), ("rr", 2), ("gr", 20), ("yr", 5), ("rr", 2)]
PROGRAMS = nets.program(*QUICK, name="quick") + nets.program(*CAREFUL, name="careful")
PROGRAMS += nets.program(("oO", 999), name="blinking")


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


def plan(first, *switches, period=0, name="w", procedure="JustSwitch"):
    rows = "".join(f'<wautSwitch time="{time}" to="{program}"/>' for time, program in switches)
    waut = f'<WAUT id="{name}" refTime="0" startProg="{first}" period="{period}">{rows}</WAUT>'
    return f'{waut}<wautJunction wautID="{name}" junctionID="C" procedure="{procedure}"/>'


def planned(net, first, *switches, period=0, demand=ACROSS, **options):
    return nets.scenario(net, demand, PROGRAMS + plan(first, *switches, period=period), **{"end": 450} | options)


def seconds_of(folder):
    """The state in each second."""
    return [state for state, seconds in audit.timelines(folder)["C"] for _ in range(round(seconds))]


def between(folder, start, end):
    return [(state, 1) for state in seconds_of(folder)[start:end]]


@pytest.mark.parametrize("controller", ["mpc", "max-pressure", "paper", Restless])
def test_each_program_has_its_own_phases_and_times_and_the_handover_is_safe(crossing, tmp_path, controller):
    summary = run(planned(crossing, "quick", (150, "careful"), (300, "quick")), out=tmp_path, controller=controller)
    assert audit.faults(QUICK, between(tmp_path, 0, 150)) == audit.faults(CAREFUL, between(tmp_path, 160, 300)) == []
    assert "gr" in seconds_of(tmp_path)[160:300] and "gr" not in seconds_of(tmp_path)[310:]
    whole = audit.timelines(tmp_path)["C"]
    assert min(audit.intergreens(whole, 0, 1) + audit.intergreens(whole, 1, 0)) >= 3 and not summary.emergency_stops


@pytest.mark.parametrize("controller", ["actuated", "delay-based"])
def test_sumos_adaptive_controllers_adapt_each_program_in_its_turn(crossing, tmp_path, controller):
    run(planned(crossing, "quick", (200, "careful")), out=tmp_path, controller=controller)
    shown = audit.timelines(tmp_path)["C"]
    assert {("yr", 3), ("yr", 5)} <= set(shown)
    for green in ("Gr", "gr"):
        assert median(seconds for state, seconds in shown if state == green) != 20


@pytest.mark.parametrize("dark", ["off", "blinking"])
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_sumo_has_the_signal_while_it_is_dark(crossing, tmp_path, dark, backend):
    config = planned(crossing, "quick", (100, dark), (200, "quick"), period=300, end=500)
    summary = run(config, out=tmp_path, controller=Restless, backend=backend)
    shown = seconds_of(tmp_path)
    assert [t for t, state in enumerate(shown) if set(state) <= set("oO")] == [*range(100, 200), *range(400, 500)]
    assert set(shown[99]) <= set("ry") and shown[200:203] == ["yy"] * 3 and len(set(shown[210:390])) >= 4
    assert summary.arrived == summary.vehicles and not summary.collisions and f"'{dark}'" in " ".join(summary.warnings)


def test_a_signal_that_begins_dark_is_driven_from_when_it_is_lit(crossing, tmp_path):
    run(planned(crossing, "off", (100, "quick")), out=tmp_path)
    shown = seconds_of(tmp_path)
    assert set("".join(shown[:100])) <= set("oO") and {"Gr", "rG"} <= set(shown[100:])


@pytest.mark.parametrize(("begin", "period"), [(50, 0), (120, 0), (250, 0), (120, 300), (250, 300)])
def test_the_first_program_is_the_one_that_plain_sumo_begins_with(crossing, tmp_path, begin, period):
    config = planned(crossing, "quick", (100, "careful"), (200, "quick"), period=period, begin=begin, end=begin + 20)
    run(config, out=tmp_path, controller="fixed")
    name = audit.read(tmp_path / "sumo/signals.xml")[0].get("programID")
    assert inspect(config).signals[0].timings[0].yellow_s == {"quick": 3, "careful": 5}[name]


@pytest.mark.parametrize("switch_s", [60, 66, 70])
def test_the_longest_wait_holds_across_a_switch(crossing, tmp_path, switch_s):
    car = '<trip id="car" depart="0" from="WC" to="CE"/>'
    config = planned(crossing, "quick", (switch_s, "careful"), demand=car, end=150)
    run(config, out=tmp_path, controller=Stubborn, settings={"max_wait_s": 60})
    trip = audit.trips(tmp_path)["car"]
    assert float(trip["arrival"]) > 0 and float(trip["waitingTime"]) <= 60


ODD_PLANS = {
    "two plans": plan("quick", (50, "careful")) + plan("quick", (100, "quick"), name="v"),
    "one of two repeats": plan("quick", (30, "careful"), period=100) + plan("quick", (70, "quick"), name="v"),
    "a program loaded later": plan("quick", (50, "careful")) + nets.program(*QUICK, name="later"),
    "a switch at the period's end": plan("quick", (50, "careful"), (100, "off"), period=100),
    "two switches at once": plan("quick", (50, "careful"), (50, "off"), (90, "quick")),
    "a switch at the begin": plan("careful", (0, "quick"), (50, "careful"), period=100),
}


@pytest.mark.parametrize(("name", "begin"), [*((name, 0) for name in ODD_PLANS), ("a switch at the begin", 50)])
@pytest.mark.parametrize("controller", ["fixed", "actuated"])
def test_the_switches_are_those_that_sumo_makes(crossing, tmp_path, name, begin, controller):
    config = nets.scenario(crossing, "", PROGRAMS + ODD_PLANS[name], begin=begin, end=320)
    run(config, out=tmp_path, controller=controller)
    rows = audit.read(tmp_path / "sumo/signals.xml")
    made = [(float(row.get("time")), row.get("programID").removeprefix("noir-sumo-")) for row in rows]
    signal = inspect(config).signals[0]
    coming = takewhile(lambda switch: switch.time_s < 320, switches(signal))
    foreseen = [(begin, signal.programs[0].name), *((x.time_s, signal.programs[x.program].name) for x in coming)]
    assert changes(foreseen) == changes(made)


def changes(programs):
    return [next(run) for _, run in groupby(programs, key=lambda item: item[1])]


@pytest.mark.parametrize(
    ("waut", "words"),
    [
        (ODD_PLANS["two switches at once"], "no switch after 50 s"),
        (plan("quick", (50, "careful"), procedure="GSP"), "GSP is not used"),
    ],
)
def test_a_run_says_where_a_plan_is_not_followed_as_written(crossing, tmp_path, waut, words):
    summary = run(nets.scenario(crossing, "", PROGRAMS + waut, end=60), out=tmp_path, controller=Stubborn)
    assert words in " ".join(summary.warnings)


def test_paper_follows_the_order_of_the_active_program(crossing, tmp_path):
    additional = PROGRAMS + nets.program(("Gr", 99), name="night") + plan("night", (30, "quick"))
    run(nets.scenario(crossing, nets.flows("WC CE"), additional, end=100), out=tmp_path, controller="paper")
    assert "rG" in seconds_of(tmp_path)
