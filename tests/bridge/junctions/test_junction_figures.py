"""The figures of junctions.csv, against SUMO's own detectors and trips, and against cases worked out by hand."""

import audit
import nets
import pytest
from lxml import etree

from noir_sumo.bridge.junctions.grading import level_of_service
from noir_sumo.bridge.junctions.junction_files import read_junctions, read_passages
from noir_sumo.tools import run

ARMS = "NESW"
SIGNAL = 'type="traffic_light"'
STEADY = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
"""Drivers who lose time only where something holds them up."""
SPEED = 13.89


def approaches(folder):
    return {row.approach: row for row in read_junctions(folder)}


def total_delay_s(row):
    return row.control_delay_s * (row.vehicles + row.unserved)


def trip_delays_s(folder):
    return {name: float(t["timeLoss"]) + float(t["departDelay"]) for name, t in audit.trips(folder).items()}


def car(name, depart_s, edges, more=""):
    return f'<vehicle id="{name}" depart="{depart_s}" departSpeed="max"><route edges="{edges}"/>{more}</vehicle>'


@pytest.fixture(scope="module")
def isolated(tmp_path_factory):
    """Long arms and random arrivals that turn every way. Entry-exit detectors cover what control delay does."""
    nodes = {name: (x * 3, y * 3) for name, (x, y) in nets.CROSSROADS.items()} | {"C": (0, 0, SIGNAL)}
    net = nets.network(
        tmp_path_factory.mktemp("isolated"), nodes, [e for a in ARMS for e in (f"{a}C", f"C{a}")], "-L", 2
    )
    demand = "".join(
        f'<flow id="{a}{b}" from="{a}C" to="C{b}" end="700" probability="0.03" departSpeed="max"/>'
        for a in ARMS
        for b in ARMS.replace(a, "")
    )
    exits = "".join(f'<detExit lane="C{arm}_{lane}" pos="50"/>' for arm in ARMS for lane in (0, 1))
    detectors = "".join(
        f'<entryExitDetector id="{arm}C" period="9999" openEntry="true" file="e3.xml">'
        f'<detEntry lane="{arm}C_0" pos="-150"/><detEntry lane="{arm}C_1" pos="-150"/>{exits}</entryExitDetector>'
        for arm in ARMS
    )
    lanes = [f"{arm}C_{lane}" for arm in ARMS for lane in (0, 1)]
    detectors += "".join(f'<instantInductionLoop id="{x}" lane="{x}" pos="-150" file="loops.xml"/>' for x in lanes)
    return nets.scenario(net, demand, detectors, end=900)


@pytest.fixture(scope="module", params=["fixed", "actuated", "max-pressure"])
def measured(request, isolated):
    folder = isolated.parent / request.param
    run(isolated, controller=request.param, out=folder)
    return folder


def test_volume_and_control_delay_agree_with_entry_exit_detectors(measured):
    rows = approaches(measured)
    detectors = etree.parse(measured / "sumo/e3.xml").findall("interval")
    assert len(detectors) == 4
    for detector in detectors:
        row = rows[detector.get("id")]
        assert (row.side, row.vehicles, row.unserved) == (row.approach[0], int(detector.get("vehicleSum")), 0)
        assert row.volume_per_h == 4 * row.vehicles > 150
        assert row.control_delay_s == pytest.approx(float(detector.get("meanTimeLoss")), rel=0.05)
    assert total_delay_s(rows[""]) == pytest.approx(sum(total_delay_s(rows[f"{arm}C"]) for arm in ARMS), rel=0.002)


def test_arrivals_on_green_agree_with_a_loop_upstream(measured):
    changes = [(float(x.get("time")), x.get("state")) for x in etree.parse(measured / "sumo/signals.xml").getroot()]
    factors = {name: float(trip["speedFactor"]) for name, trip in audit.trips(measured).items()}
    lights = {row.vehicle: row.light for row in read_passages(measured)}
    on_green = {}
    for call in etree.parse(measured / "sumo/loops.xml").iterfind("instantOut[@state='enter']"):
        name = call.get("vehID")
        arrived_s = float(call.get("time")) + 1 + 150 / (SPEED * factors[name])  # the loop's clock is a step behind
        state = [state for time_s, state in changes if time_s <= arrived_s][-1]
        on_green[name] = state[lights[name]] in "Gg"
    whole = approaches(measured)[""]
    assert whole.arrivals_on_green == pytest.approx(sum(on_green.values()) / whole.vehicles, abs=0.02)


def test_neither_the_back_end_nor_the_size_of_a_block_changes_the_records(isolated, tmp_path, monkeypatch):
    def records(name, **options):
        run(isolated, controller="fixed", end_s=200, out=tmp_path / name, **options)
        return [(tmp_path / name / file).read_text() for file in ("junctions.csv", "passages.csv")]

    expected = records("plain")
    assert expected[1].count("\n") > 40 and approaches(tmp_path / "plain")[""].unserved > 0
    assert records("socket", backend="traci") == expected
    monkeypatch.setattr("noir_sumo.bridge.junctions.survey._SIGHTINGS_AT_ONCE", 10)
    assert records("blocks") == expected
    run(isolated, controller="fixed", end_s=200, out=tmp_path / "blocks", settings={"junctions": "off"}, force=True)
    assert not list((tmp_path / "blocks").glob("junctions.csv"))
    assert audit.trips(tmp_path / "blocks") == audit.trips(tmp_path / "plain")


def test_an_overloaded_approach_accounts_for_the_delay_of_every_trip(tmp_path):
    """The queue outgrows the road, and many still wait to enter at the end."""
    net = nets.one_way_crossing(tmp_path, programs=nets.program(("Gr", 12), ("yr", 3), ("rG", 42), ("ry", 3)))
    demand = STEADY + '<flow id="n" from="NC" to="CS" end="600" period="4" departSpeed="max"/>'
    summary = run(nets.scenario(net, demand, end=600), controller="fixed", out=tmp_path / "run")
    rows = approaches(tmp_path / "run")
    row = rows["NC"]
    assert total_delay_s(row) == pytest.approx(sum(trip_delays_s(tmp_path / "run").values()), rel=0.02)
    assert row.vehicles == summary.arrived and row.unserved >= summary.vehicles - summary.arrived - 3 > 50
    assert row.entry_delay_s > row.control_delay_s / 3 and row.level_of_service == "F"
    assert row.queue_95_m == pytest.approx(7.5 * row.unserved, rel=0.1)
    assert (row.greens, row.split_failures) == (10, 9)  # nobody had come to a stand in the first
    assert rows["WC"][3:] == (0, 0, 0, None, None, "", 0, None, 0, 9)


def test_a_queue_over_several_roads_counts_at_an_approach_under_a_metre_long(tmp_path):
    """30 cars meet one long red. The first green is too short for them, and a bus stops on the way."""
    nodes = {"W": (-600, 0), "V": (-90, 0), "U": (-10, 0), "C": (0, 0, SIGNAL), "E": (200, 0)}
    edges = ["WV", "VU", 'UC length="0.5"', "CE"]
    net = nets.network(
        tmp_path, nodes, edges, programs=nets.program(("r", 130), ("G", 20), ("y", 3), ("r", 27), ("G", 200))
    )
    cars = "".join(car(number, 2 * number, "WV VU UC CE") for number in range(30))
    bus = car("bus", 250, "WV VU UC CE", '<stop lane="VU_0" endPos="60" duration="40"/>')
    run(nets.scenario(net, STEADY + cars + bus, end=370), controller="fixed", out=tmp_path / "run")
    row = approaches(tmp_path / "run")["UC"]
    assert (row.vehicles, row.split_failures) == (31, 1)
    assert row.queue_95_m == pytest.approx(30 * 7.5, abs=8)
    assert row.arrivals_on_green == round(1 / 31, 3)
    expected_s = trip_delays_s(tmp_path / "run")
    passages = {passage.vehicle: passage for passage in read_passages(tmp_path / "run")}
    assert {name: passage.delay_s for name, passage in passages.items()} == pytest.approx(expected_s, abs=2)
    assert passages["29"].stood_m > 210 and str(passages["bus"].stood_m) == "nan"


def test_each_second_goes_to_the_signal_that_cost_it(tmp_path):
    """A and B are one signal, and C follows closely. One car is turned off before C by a rerouter."""
    joined = f'{SIGNAL} tl="AB"'
    nodes = {"W": (-300, 0), "A": (0, 0, joined), "B": (30, 0, joined), "D": (70, 0), "C": (110, 0, SIGNAL)}
    nodes |= {"E": (125, 0), "S": (70, -100)}
    programs = nets.program(("rG", 50), ("GG", 200), signal="AB") + nets.program(("r", 140), ("G", 200))
    net = nets.network(tmp_path, nodes, ["WA", "AB", "BD", "DC", "CE", "DS"], programs=programs)
    turn = '<rerouter id="r" edges="AB"><interval begin="180"><destProbReroute id="DS"/></interval></rerouter>'
    demand = STEADY + car("early", 0, "WA AB BD DC CE") + car("late", 170, "WA AB BD DC CE")
    run(nets.scenario(net, demand, turn, end=None), controller="fixed", out=tmp_path / "run")
    rows = read_junctions(tmp_path / "run")
    assert {(row.signal, row.approach): row.vehicles for row in rows} == {
        ("AB", ""): 2, ("AB", "WA"): 2, ("AB", "AB"): 2, ("C", ""): 1, ("C", "DC"): 1
    }  # fmt: skip
    delays_s = {row.signal: total_delay_s(row) for row in rows if not row.approach}
    assert delays_s == pytest.approx({"AB": 50 - 300 / SPEED + 2, "C": 140 - 50 - 110 / SPEED}, abs=4)
    assert sum(delays_s.values()) == pytest.approx(trip_delays_s(tmp_path / "run")["early"], abs=3)


@pytest.mark.parametrize("demand", ["", car("beyond", 0, "CS") + car("short", 0, "NC")], ids=["none", "elsewhere"])
def test_a_signal_that_nobody_passes_has_empty_figures(tmp_path, demand):
    run(nets.scenario(nets.one_way_crossing(tmp_path), demand, end=20), controller="fixed", out=tmp_path / "run")
    assert [(row.vehicles, row.control_delay_s) for row in read_junctions(tmp_path / "run")] == [(0, None)] * 3


def test_a_run_from_a_saved_state_counts_only_what_is_lost_after_it(tmp_path):
    """A car stands at a red light that lasts until 100 s. SUMO's steps are short, and the state is of 60 s."""
    net = nets.one_way_crossing(tmp_path, programs=nets.program(("rG", 97), ("ry", 3), ("Gr", 97), ("yr", 3)))
    config = nets.scenario(net, STEADY + car("waits", 0, "NC CS"), step_length=0.3)
    state = tmp_path / "state.xml"
    nets.plain_sumo(config, tmp_path / "plain", "--save-state.times", 60, "--save-state.files", state)
    run(config, controller="fixed", out=tmp_path / "run", sumo_options=["--load-state", str(state)])
    row = approaches(tmp_path / "run")["NC"]
    assert (row.vehicles, row.volume_per_h) == (1, 40)
    assert row.control_delay_s == pytest.approx(40 + SPEED / (2 * 2.6), abs=0.5)


def test_each_level_of_service_includes_its_upper_limit():
    delays_s = (0, 10, 10.01, 20, 20.01, 35, 35.01, 55, 55.01, 80, 80.01)
    assert "".join(map(level_of_service, delays_s)) == "AABBCCDDEEF"


def test_a_lane_that_has_no_light_is_no_part_of_the_approach(tmp_path):
    """The road is too short for every vehicle to be seen on it."""
    nodes = {"W": (-200, 0), "V": (-20, 0), "C": (0, 0, SIGNAL), "E": (200, 0)}
    links = "".join(
        f'<connection from="VC" to="CE" fromLane="{lane}" toLane="{lane}" uncontrolled="{1 - lane}"/>'
        for lane in (0, 1)
    )
    net = nets.network(tmp_path, nodes, ["WV", "VC", "CE"], "-L", 2, connections=links)
    kind = '<vType id="DEFAULT_VEHTYPE" lcKeepRight="0" lcSpeedGain="0"/>'
    demand = "".join(
        f'<flow id="{lane}" from="WV" to="CE" departLane="{lane}" period="10" number="{9 - 4 * lane}"/>'
        for lane in (0, 1)
    )
    own = nets.program(("G", 140), ("y", 3), ("r", 7), name="own")
    run(nets.scenario(net, kind + demand, own), controller="fixed", out=tmp_path / "run")
    assert sorted(row.vehicle for row in read_passages(tmp_path / "run")) == [f"1.{number}" for number in range(5)]
