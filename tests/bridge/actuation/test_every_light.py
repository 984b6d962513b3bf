"""Every light is driven and everyone who waits at one is served: NEMA, inner stop lines, opposed turns, holds."""

import audit
import nets
import numpy as np
import pytest
from drivers import Restless, Stubborn, watched_run

from noir_sumo.controller import Action
from noir_sumo.tools import inspect, run

ALL_WAYS = nets.flows("NC CS", "SC CN", "WC CE", "EC CW", "NC CE", "WC CN", "EC CS", period_s=20, end_s=250)


@pytest.fixture(scope="module")
def nema(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nema")
    net = nets.crossroads(folder, "--tls.default-type", "NEMA", "--default.lanenumber", 3, "--tls.min-dur", 8)
    return nets.scenario(net, ALL_WAYS, end=400)


def ring_phases(config):
    """Each NEMA phase's protected lights, by its number."""
    steps = audit.read(config.with_name("city.net.xml")).iter("phase")
    return {int(x.get("name")): {at for at, letter in enumerate(x.get("state")) if letter == "G"} for x in steps}


def numbers_shown(state, rings):
    return {number for number, lights in rings.items() if all(state[at] == "G" for at in lights)}


@pytest.mark.parametrize("order", ["free", "cyclic"])
def test_nema_keeps_its_rings_barriers_and_minimum_greens(nema, tmp_path, order):
    run(nema, out=tmp_path, controller=Restless, settings={"order": order})
    rings, shown = ring_phases(nema), audit.timelines(tmp_path)["C"]
    together = {frozenset(numbers_shown(state, rings)) for state, _ in shown}
    pairs = {frozenset((a, b)) for side in ((1, 2, 5, 6), (3, 4, 7, 8)) for a in side[:2] for b in side[2:]}
    assert all(any(numbers <= pair for pair in pairs) for numbers in together) and set().union(*together) == set(rings)
    for number in rings:
        lit = "".join("x" * round(s) if number in numbers_shown(state, rings) else " " for state, s in shown)
        assert min(map(len, lit.split()[:-1])) >= 8


@pytest.mark.parametrize(
    ("ring1", "ring2"), [("2,1,3,4", "5,6,7,8"), ("2,1,4,3", "6,5,8,7"), ("3,4,1,2", "5,6,7,8"), ("1,2,0,4", "0,6,0,4")]
)
def test_lagging_turns_and_other_rings_never_set_foes_against_each_other(nema, ring1, ring2):
    net = nema.with_name("city.net.xml")
    turns = [x for x in audit.read(net).iter("connection") if x.get("tl")]
    steps = ""
    for number, arm in zip((2, 5, 6, 1, 4, 7, 8, 3), "NNSSEEWW", strict=True):
        lit = {
            int(x.get("linkIndex")) for x in turns if x.get("from")[0] == arm and (x.get("dir") == "l") == number % 2
        }
        state = "".join("G" if at in lit else "r" for at in range(len(turns)))
        steps += f'<phase name="{number}" state="{state}" duration="20" yellow="3" red="2"/>'
    keys = {"ring1": ring1, "ring2": ring2, "barrierPhases": f"4,{max(ring2[4::2])}", "barrier2Phases": "2,6"}
    steps += "".join(f'<param key="{key}" value="{value}"/>' for key, value in keys.items())
    config = nets.scenario(net, "", f'<tlLogic id="C" type="NEMA" programID="x">{steps}</tlLogic>', name="rings")
    states = [phase.state for phase in inspect(config).signals[0].phases]
    assert len(states) == (3 if "0" in ring1 else 8)
    assert not [state for state in states for a, b in audit.conflicts(net) if state[a] == state[b] == "G"]


def test_mpc_beats_a_nema_program(nema, tmp_path):
    driven, own = (run(nema, out=tmp_path / name, controller=name) for name in ("mpc", "fixed"))
    assert driven.delay_s < 0.8 * own.delay_s and not driven.left_to_sumo and not driven.collisions


def test_a_nema_program_with_unreadable_rings_is_left_to_sumo_with_the_reason(nema):
    logic = audit.read(nema.with_name("city.net.xml")).find("tlLogic")
    logic.set("programID", "odd")
    logic.find("param[@key='ring1']").set("value", "1,2,3,9")
    config = nets.scenario(nema.with_name("city.net.xml"), "", audit.ElementTree.tostring(logic, "unicode"), name="odd")
    assert "NEMA rings" in dict(inspect(config).left_to_sumo)["C"]


@pytest.mark.parametrize(("controller", "longest_s"), [(Stubborn, 60), ("mpc", 20), ("max-pressure", 20)])
def test_a_cyclist_at_a_stop_line_inside_the_junction_is_served(tmp_path, controller, longest_s):
    turn = '<connection from="NC" to="CE" fromLane="0" toLane="0" indirect="true"/>'
    net = nets.crossroads(tmp_path, "--bikelanes.guess")
    (tmp_path / "turn.xml").write_text(f"<connections>{turn}</connections>")
    nets.call(
        "netconvert", "-s", net.name, "-x", "turn.xml", "--tls.rebuild", "-o", net.name, "-X", "never", folder=tmp_path
    )
    bike = '<vType id="b" vClass="bicycle"/><trip id="bike" type="b" depart="0" from="NC" to="CE"/>'
    config = nets.scenario(net, bike + nets.flows("SC CN"), end=200)
    assert sum(link.inner_position >= 0 for link in inspect(config).links) == 1
    run(config, out=tmp_path / "run", controller=controller, settings={"max_wait_s": 60})
    trip = audit.trips(tmp_path / "run")["bike"]
    assert float(trip["arrival"]) > 0 and 0 < float(trip["waitingTime"]) <= longest_s + 2


@pytest.mark.parametrize("relief", ["rgr", "rGr"])
def test_a_turner_who_finds_no_gap_gets_the_phase_that_stops_the_oncoming(tmp_path, relief):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    ways = "".join(f'<connection from="{a}" to="{b}"/>' for a, b in (("EC", "CW"), ("WC", "CN"), ("SC", "CN")))
    net = nets.network(
        tmp_path, nodes, ['EC priority="9"', 'CW priority="9"', 'WC priority="9"', "CN", "SC"], connections=ways
    )
    at = {x.get("from"): int(x.get("linkIndex")) for x in audit.read(net).iter("connection") if x.get("tl")}
    order = sorted(range(3), key=lambda light: at[("EC", "WC", "SC")[light]])
    steps = [("Ggr", 40), ("ygr", 3), (relief, 10), ("ryr", 3), ("rrG", 6), ("rry", 3)]
    program = nets.program(*[("".join(state[i] for i in order), s) for state, s in steps], name="own")
    stream = '<flow id="on" from="EC" to="CW" end="200" period="2" departSpeed="max"/>'
    config = nets.scenario(net, stream + '<trip id="left" depart="10" from="WC" to="CN"/>', program, end=200)
    run(config, out=tmp_path / "run", controller=Stubborn, settings={"max_wait_s": 60})
    trip = audit.trips(tmp_path / "run")["left"]
    assert len(inspect(config).signals[0].phases) == 3
    assert float(trip["arrival"]) > 0 and 40 < float(trip["waitingTime"]) <= 63


class SkipsTheRelief(Stubborn):
    def decide(self, observation):
        return Action(phases=[2 * (observation.time_s % 50 > 37)])


def test_a_turners_wait_goes_on_while_another_light_clears_first(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    ways = "".join(f'<connection from="{a}" to="{b}"/>' for a, b in (("EC", "CW"), ("WC", "CN"), ("SC", "CN")))
    edges = ['EC priority="9"', 'CW priority="9"', 'WC priority="9"', "CN", "SC"]
    net = nets.network(tmp_path, nodes, edges, "--no-internal-links", connections=ways)
    steps = [("GrgG", 40), ("Grgy", 3), ("Grgr", 3), ("yryr", 3), ("rrGr", 6), ("rryr", 3), ("rGrr", 6), ("ryrr", 3)]
    stream = '<flow id="on" from="EC" to="CW" end="80" period="2" departSpeed="max"/>'
    config = nets.scenario(
        net, stream + '<trip id="left" depart="10" from="WC" to="CN"/>', nets.program(*steps, name="own"), end=52
    )
    watched = watched_run(tmp_path / "run", scenario=config, controller=SkipsTheRelief)
    turn = next(number for number, link in enumerate(watched.network.links) if link.position == 2)
    waits = [seen.waited_s[turn] for seen in watched.seen if 35 <= seen.time_s <= 46]
    assert waits[0] > 5 and set(np.diff(waits)) == {1}


class HoldsTheNorth(Stubborn):
    def __init__(self, network, settings):
        is_north = [network.roads[network.lanes[link.from_lane].road].id == "NC" for link in network.links]
        self.action = Action(phases=[0], held=np.array(is_north))


@pytest.mark.parametrize("order", ["free", "cyclic"])
def test_an_approach_is_held_while_its_phase_is_green_but_no_longer_than_the_limit(tmp_path, order):
    config = nets.scenario(nets.crossroads(tmp_path), nets.flows("NC CS", "SC CN", period_s=40), end=200)
    summary = run(config, out=tmp_path / "run", controller=HoldsTheNorth, settings={"max_wait_s": 60, "order": order})
    waits = {name: float(trip["waitingTime"]) for name, trip in audit.trips(tmp_path / "run").items()}
    assert audit.run_faults(tmp_path / "run", config.with_name("city.net.xml")) == []
    assert max(wait for name, wait in waits.items() if name.startswith("SC")) == 0
    if order == "free":
        assert 55 < waits["NCCS.0"] <= 61 and summary.safety_overrides >= 2
    else:
        assert waits["NCCS.0"] == 0 and "cyclic order" in " ".join(summary.warnings)


def test_a_run_says_which_lights_never_change(tmp_path):
    net = nets.one_way_crossing(tmp_path, programs=nets.program(("Gr", 30), ("yr", 3), ("rr", 30)))
    warnings = " ".join(run(nets.scenario(net, "", end=5), out=tmp_path / "run").warnings)
    assert "never shows green at some lights" in warnings and "only one green state" in warnings
