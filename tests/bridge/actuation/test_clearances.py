"""Clearance belongs to a pair of lights, whatever phases come between their greens."""

from random import Random

import audit
import nets
import pytest
from drivers import Restless, Wilful
from signal_programs import drive, signal_of

from noir_sumo.networks.signals.drivable import NO_YELLOW, WIDE_JUNCTION
from noir_sumo.networks.signals.transitions import transition
from noir_sumo.tools import inspect, run

BOTH_WAYS = nets.flows("WA BE", "EB AW", period_s=15, end_s=200)
SIDE_ROAD = [("rGr", 25), ("ryr", 3), ("rrr", 2), ("Grr", 10), ("yrr", 3), ("rrr", 14)]
ROADWORKS = [*SIDE_ROAD, ("rrG", 25), ("rry", 3), ("rrr", 29)]
"""The lights are for a side road, for the eastbound and for the westbound."""


def roadworks(folder, signals=("C", "C")):
    """Both directions share the 150 m from A to B. A side road joins at A."""
    nodes = {"W": (-150, 0), "E": (300, 0), "N": (0, 100)}
    nodes |= {n: (x, 0, f'type="traffic_light" tl="{tl}"') for n, x, tl in zip("AB", (0, 150), signals, strict=True)}
    shared = ['AB spreadType="center" bidi="BA"', 'BA spreadType="center" bidi="AB"']
    ways = ("WA AB", "NA AW", "EB BA", "AB BE", "BA AW")
    links = "".join(
        f'<connection from="{a}" to="{b}" fromLane="0" toLane="0" uncontrolled="{str(a in ("AB", "BA")).lower()}"/>'
        for a, b in map(str.split, ways)
    )
    return nets.network(folder, nodes, ["WA", "AW", "NA", "BE", "EB", *shared], connections=links)


def on_lights(net, steps, **options):
    """The program, with its letters put where this network has the side road and the two directions."""
    places = {x.get("from"): int(x.get("linkIndex")) for x in audit.read(net).iter("connection") if x.get("tl")}
    order = sorted(range(3), key=lambda light: places[("NA", "WA", "EB")[light]])
    return nets.program(*[("".join(state[i] for i in order), s) for state, s in steps], name="own", **options), places


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    return roadworks(tmp_path_factory.mktemp("works"))


@pytest.mark.parametrize("controller", ["mpc", "max-pressure", "actuated", Restless, Wilful])
def test_a_shared_lane_keeps_its_whole_intergreen(works, tmp_path, controller):
    program, at = on_lights(works, ROADWORKS)
    summary = run(nets.scenario(works, BOTH_WAYS, program, end=900), out=tmp_path, controller=controller)
    shown = audit.timelines(tmp_path)["C"]
    assert min(audit.intergreens(shown, at["WA"], at["EB"]) + audit.intergreens(shown, at["EB"], at["WA"])) >= 32
    assert summary.arrived == summary.vehicles and not summary.collisions


@pytest.mark.parametrize("order", ["free", "cyclic"])
def test_a_slow_vehicle_in_a_shared_lane_keeps_the_other_direction_out(works, tmp_path, order):
    tractor = '<vType id="slow" maxSpeed="3"/><trip id="t" type="slow" depart="0" departPos="-5" from="WA" to="BE"/>'
    demand = tractor + '<trip id="car" depart="15" from="EB" to="AW"/>'
    program, at = on_lights(works, ROADWORKS)
    summary = run(nets.scenario(works, demand, program, name="slow", end=300), out=tmp_path, settings={"order": order})
    assert audit.intergreens(audit.timelines(tmp_path)["C"], at["WA"], at["EB"])[0] > 40 and summary.arrived == 2


def test_an_all_red_that_detectors_extend_gets_its_longest_time(works, tmp_path):
    steps = [("GGr", 25), ("yyr", 3), ("rrr", 20), ("rrG", 25), ("rry", 3), ("rrr", 20)]
    program, at = on_lights(works, steps, kind="actuated")
    program = program.replace('duration="20"', 'duration="20" minDur="3" maxDur="35"')
    summary = run(nets.scenario(works, BOTH_WAYS, program, name="long", end=400), out=tmp_path, controller=Restless)
    assert min(audit.intergreens(audit.timelines(tmp_path)["C"], at["WA"], at["EB"])) == 38
    assert "detectors may extend a clearance" in " ".join(summary.warnings)


def test_two_signals_at_the_ends_of_a_shared_lane_are_left_to_their_programs(tmp_path):
    network = inspect(nets.scenario(roadworks(tmp_path, signals=("A", "B")), ""))
    assert not network.signals and "shares a lane with signal 'B'" in dict(network.left_to_sumo)["A"]


def test_a_light_that_ends_twice_keeps_each_pairs_own_clearance():
    program = [
        ("Grr", 20),
        ("yrr", 3),
        ("rGr", 20),
        ("ryr", 3),
        ("Grr", 20),
        ("yrr", 3),
        ("rrr", 9),
        ("rrG", 9),
        ("rry", 3),
    ]
    shown = drive(signal_of(program), Random(0), ticks=3000).timeline
    assert (min(audit.intergreens(shown, 0, 1)), min(audit.intergreens(shown, 0, 2))) == (3, 12)


def test_a_short_phase_in_between_does_not_cut_an_intergreen():
    shown = drive(signal_of(ROADWORKS, foes=[], head_on=[(1, 2), (2, 1)]), Random(0), ticks=3000).timeline
    assert min(audit.intergreens(shown, 1, 2)) == 32 and min(audit.intergreens(shown, 1, 0)) == 5
    assert audit.pair_faults(ROADWORKS, [("rGr", 9), ("ryr", 3), ("rrr", 1), ("rrG", 9)], {(1, 2)}) != []


def test_a_program_without_yellow_gets_one_and_says_so(tmp_path):
    net = nets.one_way_crossing(tmp_path, programs=nets.program(("Gr", 30), ("rG", 30)))
    summary = run(
        nets.scenario(net, nets.flows("NC CS", "WC CE", period_s=5)), out=tmp_path / "run", controller=Restless
    )
    shown = audit.timelines(tmp_path / "run")["C"]
    assert ("yr", 3) in shown and min(audit.intergreens(shown, 0, 1)) == 5
    assert summary.emergency_stops == summary.emergency_braking == 0 and "no yellow" in " ".join(summary.warnings)


@pytest.mark.parametrize("controller", ["actuated", "delay-based"])
def test_sumos_adaptive_controllers_do_not_stretch_a_crossings_clearance(tmp_path, controller):
    net = nets.crossroads(tmp_path, "--sidewalks.guess", "--crossings.guess", "--tls.crossing-clearance.time", 6)
    config = nets.scenario(net, nets.flows("NC CS", "WC CE", period_s=3, end_s=400), end=400)
    run(config, out=tmp_path / "run", controller=controller)
    clearances = {phase.quiet_state for phase in inspect(config).signals[0].phases}
    shown = audit.timelines(tmp_path / "run")["C"][:-1]
    assert {seconds for state, seconds in shown if state in clearances} == {6}
    assert len({seconds for _, seconds in shown}) > 3


def wide_junction(folder, users, users_of_nc):
    """Three one-way streets meet in a junction 60 m across. Its lights are for NC, WC and SC, which all conflict."""
    centre = (0, 0, 'type="traffic_light" shape="-30,-30 30,-30 30,30 -30,30"')
    nodes = {"C": centre, "N": (0, 150), "W": (-150, 0), "S": (0, -150), "E": (150, 0)}
    links = "".join(f'<connection from="{edge}" to="CE"/>' for edge in ("NC", "WC", "SC"))
    streets = [f'NC allow="{users_of_nc}"', f'WC allow="{users}"', "SC", "CE"]
    return nets.network(folder, nodes, streets, connections=links)


@pytest.mark.parametrize(
    ("users", "users_of_nc", "needed_s"),
    [("passenger", "all", 3), ("all", "all", 3), ("bicycle", "all", 11), ("all", "bicycle", 11)],
)
def test_skipping_a_phase_leaves_cyclists_the_time_to_cross_a_wide_junction(tmp_path, users, users_of_nc, needed_s):
    """65 m at 5 m/s, less the 2 s in which the next stream reaches their way. Cars are through within their yellow.

    Where any street has a cycle lane, cyclists are expected among the cars too.
    """
    net = wide_junction(tmp_path, users, users_of_nc)
    at = {x.get("from"): int(x.get("linkIndex")) for x in audit.read(net).iter("connection") if x.get("tl")}
    lights = [(at[edge], letter, s) for edge in ("WC", "NC", "SC") for letter, s in (("G", 20), ("y", 3))]
    steps = [("r" * place + letter + "r" * (2 - place), seconds) for place, letter, seconds in lights]
    signal = inspect(nets.scenario(net, "", nets.program(*steps, name="own"))).signals[0]
    assert [len(transition(signal, 0, target, 1.0).states) for target in (1, 2)] == [3, needed_s]
    assert (WIDE_JUNCTION in signal.remarks) == (needed_s > 3)


def test_an_ordinary_junction_with_no_yellow_is_not_called_wide(tmp_path):
    one_arm_at_a_time = [("rrr" * arm + "GGG" + "rrr" * (3 - arm), 20) for arm in range(4)]
    net = nets.crossroads(tmp_path)
    signal = inspect(nets.scenario(net, "", nets.program(*one_arm_at_a_time, name="own"))).signals[0]
    assert signal.remarks == (NO_YELLOW,)
