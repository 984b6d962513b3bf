"""Signals of every kind that SUMO has, driven by a controller that changes its mind at every tick."""

import audit
import nets
import pytest
from drivers import Restless, Stubborn, watched_run

from noir_sumo.tools import inspect, run

ACROSS = nets.flows("NC CS", "WC CE")
ALL_WAYS = nets.flows("NC CS", "SC CN", "WC CE", "EC CW", "NC CE", "WC CS", period_s=20)
TWO_PHASES = [("Gr", 20), ("yr", 3), ("rG", 20), ("ry", 3)]
WALKER = '<person id="walker" depart="0" departPos="-15"><walk from="{}" to="{}" arrivalPos="10"/></person>'


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


@pytest.fixture(scope="module")
def with_footways(tmp_path_factory):
    return nets.crossroads(tmp_path_factory.mktemp("footways"), "--sidewalks.guess", "--crossings.guess")


def driven_safely(config, out, **settings):
    """Run under the restless controller, check that it was safe and that traffic flowed, and return the timelines."""
    summary = run(config, out=out, controller=Restless, end_s=300, settings=settings)
    files = [config.with_name("city.net.xml"), *config.parent.glob(f"{config.stem}.add.xml")]
    assert audit.run_faults(out, *files) == []
    assert (summary.collisions, summary.emergency_stops, summary.arrived) == (0, 0, summary.vehicles)
    timelines = audit.timelines(out)
    assert all(len(timeline) > 30 for timeline in timelines.values())
    return timelines


def test_crossings(with_footways, tmp_path):
    config = nets.scenario(with_footways, WALKER.format("NC", "CS") + ALL_WAYS)
    (signal,) = inspect(config).signals
    assert (len(signal.crossings), len(signal.links), len(signal.phases)) == (4, 12, 2)
    driven_safely(config, tmp_path)
    assert float(audit.trips(tmp_path, "personinfo")["walker"]["duration"]) > 0


def test_one_signal_over_several_junctions(tmp_path):
    lit = 'type="traffic_light" tl="both"'
    nodes = {"W": (-120, 0), "A": (0, 0, lit), "B": (60, 0, lit), "E": (180, 0), "N": (0, 120), "S": (60, -120)}
    net = nets.network(tmp_path, nodes, ["WA", "AB", "BE", "NA", "SB"])
    config = nets.scenario(net, nets.flows("WA BE", "NA BE", "SB BE", period_s=20))
    network = inspect(config)
    (signal,) = network.signals
    assert {network.roads[network.lanes[network.links[i].from_lane].road].end for i in signal.links} == {"A", "B"}
    driven_safely(config, tmp_path / "run")


def test_links_that_share_a_position(tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path, "--tls.group-signals"), ALL_WAYS)
    (signal,) = inspect(config).signals
    assert len(signal.phases[0].state) < len(signal.links) == 12
    driven_safely(config, tmp_path / "run")


def test_left_hand_traffic(tmp_path):
    config = nets.scenario(nets.crossroads(tmp_path, "--lefthand"), ALL_WAYS)
    network = inspect(config)
    letters = {
        (link.direction, phase.state[link.position]) for link in network.links for phase in network.signals[0].phases
    }
    assert {turn for turn, letter in letters if letter == "g"} == {"r"}
    assert {link.direction for link in network.links if link.gives_way_to} >= {"r"}
    driven_safely(config, tmp_path / "run")


def test_red_amber(crossing, tmp_path):
    steps = [("Gr", 20), ("yr", 3), ("rr", 1), ("ru", 2), ("rG", 20), ("ry", 3), ("rr", 1), ("ur", 2)]
    config = nets.scenario(crossing, ACROSS, nets.program(*steps, name="own"), name="amber")
    assert {("ru", 2), ("ur", 2)} <= set(driven_safely(config, tmp_path)["C"])


def test_next_gives_the_cyclic_order(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    steps = [("Grr", 9), ("yrr", 3, [4]), ("rGr", 9), ("ryr", 3, [0]), ("rrG", 9), ("rry", 3, [2])]
    net = nets.network(tmp_path, nodes, ["NC", "SC", "WC", "CE"], programs=nets.program(*steps))
    config = nets.scenario(net, nets.flows("NC CE", "SC CE", "WC CE", period_s=20))
    timeline = driven_safely(config, tmp_path / "run", order="cyclic")["C"]
    assert audit.moves(timeline, {"Grr", "rGr", "rrG"}) == {("Grr", "rrG"), ("rrG", "rGr"), ("rGr", "Grr")}


def test_the_program_loaded_last_is_active_and_its_states_may_be_too_long(crossing, tmp_path):
    last = nets.program(("Grr", 20), ("yrr", 6), ("rGG", 20), ("ryy", 6), name="a", kind="actuated")
    config = nets.scenario(crossing, ACROSS, nets.program(*TWO_PHASES, name="b") + last, name="last")
    assert [phase.state for phase in inspect(config).signals[0].phases] == ["Grr", "rGG"]
    assert ("yrr", 6) in driven_safely(config, tmp_path)["C"]


def test_the_program_that_a_time_of_day_plan_starts_with_is_the_active_one(crossing):
    programs = nets.program(*TWO_PHASES, name="day") + nets.program(("gg", 999), name="night")
    switch = '<WAUT id="w" refTime="0" startProg="day"><wautSwitch time="80000" to="night"/></WAUT>'
    config = nets.scenario(crossing, "", f'{programs}{switch}<wautJunction wautID="w" junctionID="C"/>', name="start")
    assert [phase.state for phase in inspect(config).signals[0].phases] == ["Gr", "rG"]


def left_to_sumo(config, out):
    """Check that the signal C shows what it shows with no controller, and return the reason given."""
    ((signal, reason),) = inspect(config).left_to_sumo
    driven, fixed = (
        run(config, out=out / name, controller=c) for name, c in (("driven", Restless), ("fixed", "fixed"))
    )
    assert audit.timelines(out / "driven") == audit.timelines(out / "fixed")
    assert signal == "C" and driven.arrived > 0 and driven.delay_s == fixed.delay_s
    return reason


def test_a_rail_crossing_is_left_to_sumo(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="rail_crossing"')}
    net = nets.network(tmp_path, nodes, ['NC allow="rail"', 'CS allow="rail"', "WC", "CE"])
    train = '<vType id="train" vClass="rail" length="50"/><trip id="t" type="train" depart="20" from="NC" to="CS"/>'
    assert "rail crossing" in left_to_sumo(nets.scenario(net, nets.flows("WC CE") + train), tmp_path)
    assert len(audit.timelines(tmp_path / "driven")["C"]) > 2


def test_a_rail_signal_is_left_to_sumo(tmp_path):
    nodes = nets.STREET | {"C": (0, 0, 'type="rail_signal"')}
    net = nets.network(tmp_path, nodes, ['WC allow="rail"', 'CE allow="rail"'])
    train = '<vType id="train" vClass="rail" length="50"/><trip id="t" type="train" depart="0" from="WC" to="CE"/>'
    assert "rail signal" in left_to_sumo(nets.scenario(net, train), tmp_path)


def test_signals_that_are_off_are_left_to_sumo(crossing, tmp_path):
    assert "off" in left_to_sumo(nets.scenario(crossing, ACROSS, name="off", **{"tls.all-off": "true"}), tmp_path)


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([("GR", 20), ("yR", 3), ("rG", 20)], "unknown letter 'R'"),
        ([("G", 20), ("y", 3), ("r", 20)], "a letter for each link"),
        ([("Gr", 20), ("yr", 3), ("oO", 20)], "off and on"),
        ([("Gr", 20), ("yr", 3, [7]), ("rG", 20)], "names no phase"),
        ([("rr", 20)], "never shows green"),
    ],
)
def test_a_program_that_cannot_be_driven_safely_is_named_with_the_reason(crossing, noir_sumo, steps, reason):
    shown = noir_sumo("inspect", nets.scenario(crossing, "", nets.program(*steps, name="odd"), name="odd"))
    assert shown.status == 0
    assert reason in shown.out.split("Left to SUMO")[1]


@pytest.mark.parametrize("order", ["free", "cyclic"])
def test_a_controller_that_never_changes_still_lets_a_car_go(crossing, tmp_path, order):
    car = '<trip id="car" depart="0" from="WC" to="CE"/>'
    config = nets.scenario(crossing, car + nets.flows("NC CS", period_s=4, end_s=200), name="car", end=200)
    summary = run(config, out=tmp_path, controller=Stubborn, settings={"order": order})
    trip = audit.trips(tmp_path)["car"]
    assert float(trip["arrival"]) > 0 and 110 < float(trip["waitingTime"]) <= 120
    assert summary.safety_overrides == 1


def test_a_controller_that_never_changes_still_lets_a_pedestrian_go(with_footways, tmp_path):
    config = nets.scenario(with_footways, WALKER.format("WC", "CE"), name="walk", end=200)
    watched = watched_run(tmp_path, scenario=config, controller=Stubborn, settings={"max_wait_s": 60})
    walker = audit.trips(tmp_path, "personinfo")["walker"]
    assert float(walker["duration"]) > 0 and 50 < float(walker["waitingTime"]) <= 60
    assert max(seen.pedestrian_waited_s.max() for seen in watched.seen) == pytest.approx(60, abs=1)


def test_a_controller_that_never_changes_still_lets_a_tram_go(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"')}
    edges = ["NC", "CS", 'WC allow="tram"', 'CE allow="tram"']
    straight = '<connection from="NC" to="CS"/><connection from="WC" to="CE"/>'
    net = nets.network(tmp_path, nodes, edges, connections=straight, programs=nets.program(*TWO_PHASES))
    tram = '<vType id="tram" vClass="tram"/><trip id="tram" type="tram" depart="0" from="WC" to="CE"/>'
    run(nets.scenario(net, tram), out=tmp_path / "run", controller=Stubborn, settings={"max_wait_s": 60})
    trip = audit.trips(tmp_path / "run")["tram"]
    assert float(trip["arrival"]) > 0 and 50 < float(trip["waitingTime"]) <= 60


def test_a_car_behind_a_very_short_approach_is_seen_to_wait(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"'), "X": (-12, 0)}
    edges = ["NC", "CS", "WX", 'XC length="0.2"', "CE"]
    straight = '<connection from="NC" to="CS"/><connection from="XC" to="CE"/>'
    net = nets.network(tmp_path, nodes, edges, connections=straight, programs=nets.program(*TWO_PHASES))
    config = nets.scenario(net, '<trip id="car" depart="0" from="WX" to="CE"/>')
    watched = watched_run(
        tmp_path / "run",
        lambda sumo: sumo.edge.getLastStepHaltingNumber("XC"),
        scenario=config,
        controller=Stubborn,
        settings={"max_wait_s": 60},
    )
    trip = audit.trips(watched.folder)["car"]
    assert max(watched.asked) == 0
    assert float(trip["arrival"]) > 0 and 50 < float(trip["waitingTime"]) <= 60


def test_a_phase_is_held_for_as_long_as_nobody_waits(crossing, tmp_path):
    run(nets.scenario(crossing, nets.flows("NC CS"), name="held", end=300), out=tmp_path, controller=Stubborn)
    assert audit.timelines(tmp_path)["C"] == [("Gr", 300)]


@pytest.mark.parametrize("controller", ["actuated", "delay-based"])
def test_sumos_adaptive_programs_end_a_green_that_nobody_uses(crossing, tmp_path, controller):
    demand = nets.flows("WC CE", period_s=2, end_s=300)
    config = nets.scenario(crossing, demand, nets.program(*TWO_PHASES, name="own"), name="adaptive", end=300)
    run(config, out=tmp_path, controller=controller)
    timeline = audit.timelines(tmp_path)["C"][:-1]
    assert {seconds for state, seconds in timeline if state == "Gr"} == {5}
    assert max(seconds for state, seconds in timeline if state == "rG") > 20


def test_a_vehicle_that_starts_too_fast_for_a_red_light_waits_and_is_not_lost(tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"'), "W": (-25, 0)}
    straight = '<connection from="NC" to="CS"/><connection from="WC" to="CE"/>'
    net = nets.network(tmp_path, nodes, ["NC", "CS", "WC", "CE"], connections=straight)
    trip = '<trip id="fast" depart="5" departSpeed="13" from="WC" to="CE"/>'
    summary = run(nets.scenario(net, trip, end=200), out=tmp_path / "run", controller=Stubborn)
    assert summary.vehicles == summary.arrived == 1 and 100 < summary.delay_s < 130
