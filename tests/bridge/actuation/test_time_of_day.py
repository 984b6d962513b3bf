"""Under a time-of-day plan, the program that is really active is the one that is driven."""

from statistics import median

import audit
import nets
import pytest
from drivers import Restless, Stubborn

from noir_sumo.tools import inspect, run

ACROSS = nets.flows("NC CS", "WC CE", period_s=8, end_s=380)
QUICK = [("Gr", 20), ("yr", 3), ("rG", 20), ("ry", 3)]
CAREFUL = [("rG", 20), ("ry", 5), ("rr", 2), ("gr", 20), ("yr", 5), ("rr", 2)]
PROGRAMS = nets.program(*QUICK, name="quick") + nets.program(*CAREFUL, name="careful")
PROGRAMS += nets.program(("oO", 999), name="blinking")


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


def planned(net, first, *switches, period=0, demand=ACROSS, **options):
    rows = "".join(f'<wautSwitch time="{time}" to="{name}"/>' for time, name in switches)
    plan = f'<WAUT id="w" refTime="0" startProg="{first}" period="{period}">{rows}</WAUT>'
    return nets.scenario(
        net, demand, f'{PROGRAMS}{plan}<wautJunction wautID="w" junctionID="C"/>', **{"end": 450} | options
    )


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
