"""Everybody counts once, with a delay that can be worked out on paper, and being kept waiting never pays."""

import json

import audit
import nets
import pytest

from noir_sumo.networks.modes import VehicleType, occupancy
from noir_sumo.tools import batch, read_summary, report, run

TYPES = """
<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>
<vType id="DEFAULT_PEDTYPE" vClass="pedestrian" speedDev="0" desiredMaxSpeed="1"/>
<vType id="bus" vClass="bus" sigma="0" speedDev="0"/>
"""
STOPS = '<busStop id="a" lane="WC_1" startPos="30" endPos="50"/><busStop id="b" lane="CE_1" startPos="50" endPos="70"/>'
WALK_S = 50
GREEN_S = 60
"""Every light is red at first. The crossing is green from the one time until the other, and then the street is."""
END_S = 100
EXACT = {"pedestrian.striping.dawdling": 0, "end": END_S}
BUS = """<vehicle id="bus" type="bus" line="1" depart="0"><route edges="WC CE"/>
    <stop busStop="a" duration="20"/><stop busStop="b" until="90"/></vehicle>"""
RIDER = '<person id="rider" depart="0" departPos="40"><ride from="WC" busStop="b" lines="1"/></person>'


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    """A straight street with a crossing. Its lights are for WC, for EC and for the crossing."""
    nodes = nets.STREET | {"C": (0, 0, 'type="traffic_light"')}
    edges = [f'{edge} speed="10"' for edge in ("WC", "CE", "EC", "CW")]
    crossing = '<crossing node="C" edges="WC CW"/>'
    return nets.network(tmp_path_factory.mktemp("street"), nodes, edges, "--sidewalks.guess", connections=crossing)


def city(net, demand, *, name="city", **options):
    lights = nets.program(("rrr", WALK_S), ("rrG", GREEN_S - WALK_S), ("GGr", 999), name="late")
    return nets.scenario(net, TYPES + demand, STOPS + lights, name=name, **EXACT | options)


def fixed(config, out, **options):
    return run(config, out=out, controller="fixed", **options)


def lost_s(folder, vehicle):
    trip = audit.trips(folder)[vehicle]
    return float(trip["timeLoss"]) + float(trip["departDelay"])


def walker(name, depart_s, from_m=140):
    """Over the crossing, and 10 m on."""
    walk = '<walk from="WC" to="CW" arrivalPos="10"/>'
    return f'<person id="{name}" depart="{depart_s}" departPos="{from_m}">{walk}</person>'


def van(duration_s):
    """It stands where others would enter."""
    stop = f'<stop lane="WC_1" endPos="7" duration="{duration_s}"/>'
    return f'<vehicle id="van" depart="0" departPos="6"><route edges="WC"/>{stop}</vehicle>'


def test_a_walk_a_ride_a_stop_and_an_unfinished_trip_on_paper(net, tmp_path, noir_sumo):
    """Each would pass the light at a known time, and loses the time until its green, and some to get going."""
    car = '<trip id="car" depart="5" from="EC" to="CW" departSpeed="max"/>'
    lorry = """<vType id="lorry" vClass="truck" sigma="0" speedDev="0"/><vehicle id="lorry" type="lorry" depart="80">
        <route edges="EC CW"/><stop lane="EC_1" endPos="8" duration="999"/></vehicle>"""
    stuck = '<trip id="stuck" depart="85" from="EC" to="CW"/>'
    config = city(net, BUS + RIDER + walker("walker", 0) + car + lorry + stuck)
    done = noir_sumo("run", config, "--controller", "fixed", "--out", tmp_path)
    summary = read_summary(tmp_path)

    car_s = GREEN_S - (5 + 143 / 10) + 2  # 143 m at 10 m/s; it takes 4 s to regain that speed
    stuck_s = END_S - 85  # the lorry stands where it would enter
    bus_s = GREEN_S - (6 + 20 + 4 + 98 / 10) + 4  # to the stop, 20 s there, on to the light; 8 s to regain its speed
    walker_s = WALK_S - (8 + 3) / 1  # 8 m to the corner and 3 m to the kerb, at 1 m/s
    rider_s = min(6 + 20, bus_s) + bus_s  # waits until the bus leaves, but no longer than a bus was delayed
    figures = {mode: (found.count, found.delay_s, found.p99_delay_s) for mode, found in summary.by_mode.items()}
    on_paper = {
        "car": (2, (car_s + stuck_s) / 2, car_s),
        "lorry": (1, 0, 0),
        "bus": (1, bus_s, bus_s),
        "pedestrian": (1, walker_s, walker_s),
    }
    assert figures == {mode: pytest.approx(row, abs=1.5) for mode, row in on_paper.items()}
    assert summary.people == 2 * 1.3 + 1 + 1 + 1
    assert summary.person_delay_s == pytest.approx((1.3 * (car_s + stuck_s) + walker_s + rider_s) / 5.6, abs=1)
    assert (summary.vehicles, summary.arrived, summary.stops, summary.co2_kg) == (4, 1, round(2 / 3, 3), None)

    assert json.loads((tmp_path / "summary.json").read_text())["by_mode"]["bus"]["count"] == 1
    rows = {line.rpartition(" ")[0].strip(): line.split()[-1] for line in map(str.strip, done.out.splitlines()) if line}
    assert rows["Delay for each person (s)"] == f"{summary.person_delay_s:.1f}"
    assert rows["Buses: delay (s)"] == f"{summary.by_mode['bus'].delay_s:.1f}"
    assert f"<td>Pedestrians</td><td>1</td><td>{figures['pedestrian'][1]:.1f} s</td>" in report(tmp_path).read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("kind", "mode", "people"),
    [
        (VehicleType(), "car", 1.3),
        (VehicleType("coach"), "bus", 30),
        (VehicleType("rail_urban"), "tram", 60),
        (VehicleType("bus", "bus/flexible", 80), "bus", 80),
        (VehicleType("bus", "passenger/sedan"), "car", 1.3),
        (VehicleType("custom1", "truck/trailer"), "lorry", 1),
        (VehicleType("emergency", "passenger"), "emergency", 1),
        (VehicleType("bicycle", people=0), "bicycle", 0),
    ],
)
def test_a_type_gives_a_mode_and_its_people(kind, mode, people):
    assert occupancy(kind) == (mode, people)


def test_people_come_from_the_vehicle_then_its_type_then_the_settings(net, tmp_path):
    (net.parent / "types.xml").write_text(
        '<routes><vType id="long" vClass="bus"><param key="people" value="70"/></vType></routes>'
    )
    types = """<include href="types.xml"/><vType id="heir" refId="long"/>
        <vTypeDistribution id="permits"><vType id="permit" vClass="bus" guiShape="passenger"/></vTypeDistribution>
        <vType id="odd" vClass="truck"><param key="people" value="many"/></vType>"""
    people = {"bus": 20, "long": 70, "heir": 70, "permits": 2, "odd": 1, "DEFAULT_BIKETYPE": 1}
    demand = "".join(f'<trip id="of{name}" type="{name}" depart="0" from="WC" to="CE"/>' for name in people)
    demand += '<flow id="full" type="long" personNumber="5" begin="0" number="1" from="EC" to="CW"/>'
    summary = fixed(city(net, types + demand), tmp_path, settings={"people_per_bus": 20, "people_per_car": 2})
    weights = {f"of{name}": count for name, count in people.items()} | {"full.0": 5}
    total_s = sum(count * lost_s(tmp_path, vehicle) for vehicle, count in weights.items())
    assert (summary.people, summary.person_delay_s) == (169, pytest.approx(total_s / 169, abs=0.006))
    assert {mode: found.count for mode, found in summary.by_mode.items()} == {
        "car": 1,
        "lorry": 1,
        "bus": 4,
        "bicycle": 1,
    }
    assert ["'many'" in summary.warnings[0], "not as buses: 'permit'" in summary.warnings[1]] == [True, True]


def test_a_timetable_is_no_delay_and_only_travellers_count(net, tmp_path):
    """The bus comes at 200 s, when all is green. It counts with its one rider, and the next with none."""
    others = """<person id="sleeper" depart="0"><stop edge="WC" duration="999"/><walk to="CW"/></person>
        <container id="box" depart="0"><tranship from="WC" to="WC" arrivalPos="20"/></container>"""
    empty = '<trip id="empty" type="bus" depart="200" from="EC" to="CW"/>'
    demand = others + RIDER + BUS.replace('depart="0"', 'depart="200"') + empty + walker("late", 310)
    summary = fixed(city(net, demand, end=300), tmp_path)
    assert (summary.people, list(summary.by_mode)) == (1, ["bus"]) and summary.person_delay_s < 1


@pytest.mark.parametrize(
    ("end_s", "options", "least_s"),
    [
        (15, [], 15),
        (55, [], 15),
        (END_S, ["--time-to-teleport", 5, "--time-to-teleport.remove"], END_S - 50),
        (END_S, ["--time-to-teleport.ride", 2], END_S),
    ],
    ids=["not set off", "aboard", "removed with the bus", "given up"],
)
def test_a_ride_that_does_not_end_as_planned_counts(net, tmp_path, end_s, options, least_s):
    summary = fixed(city(net, BUS + RIDER, end=end_s), tmp_path, sumo_options=options, settings={"people_per_bus": 0})
    assert summary.people == 1 and least_s <= summary.person_delay_s <= end_s + 26


def test_holding_back_one_bus_counts_for_those_who_then_take_the_next(net, tmp_path):
    held = '<trip id="held" type="bus" line="1" depart="0" from="WC" to="CE"><stop busStop="b" duration="1"/></trip>'
    prompt = """<vehicle id="prompt" type="bus" line="1" depart="70" departPos="60"><route edges="CE"/>
        <stop busStop="b" duration="1"/><stop lane="CE_1" endPos="120" duration="1"/></vehicle>"""
    rider = '<person id="rider" depart="0" departPos="60"><ride from="CE" to="CE" arrivalPos="120" lines="1"/></person>'
    summary = fixed(city(net, van(999) + held + rider + prompt), tmp_path, settings={"people_per_car": 0})
    assert lost_s(tmp_path, "prompt") < 1 and summary.people == 1 and 70 < summary.person_delay_s < 80


@pytest.mark.parametrize(("end_s", "options"), [(30, []), (END_S, []), (END_S, ["--max-depart-delay", 10])])
def test_a_rider_whose_car_cannot_enter_is_delayed(net, tmp_path, end_s, options):
    """A van stands where they would enter from 5 s until about 55 s, and after that nothing holds them."""
    riders = """
        <vehicle id="own" depart="triggered"><route edges="WC CE"/></vehicle>
        <person id="owner" depart="5" departPos="2"><ride from="WC" to="CE" lines="own"/></person>
        <vehicle id="shared" depart="5"><route edges="WC CE"/></vehicle>
        <person id="guest" depart="triggered"><ride from="WC" to="CE" lines="shared"/></person>"""
    summary = fixed(
        city(net, van(50) + riders, end=end_s), tmp_path, sumo_options=options, settings={"people_per_car": 0}
    )
    expected_s = 50 if end_s == END_S and not options else end_s - 5
    assert (summary.people, summary.person_delay_s) == (2, pytest.approx(expected_s, abs=2))


def test_a_bus_that_cannot_leave_its_bay_is_delayed(net, tmp_path):
    bay = """<vehicle id="bus" type="bus" depart="0"><route edges="WC CE"/>
        <stop lane="WC_1" endPos="140" duration="15" parking="true"/></vehicle>"""
    summary = fixed(city(net, bay + nets.flows("WC CE", period_s=2, begin_s=2, end_s=12)), tmp_path)
    trip = audit.trips(tmp_path)["bus"]
    kept_s = float(trip["stopTime"]) - 15
    assert lost_s(tmp_path, "bus") < 10 < kept_s <= summary.by_mode["bus"].delay_s + 1


def test_a_walk_that_has_not_ended_counts_as_it_would_so_far(net, tmp_path):
    """One dawdles for 100 m, and then waits at the light until 200 s. The other has finished a walk by then."""
    stroll = '<person id="stroller" depart="0"><walk edges="CE" arrivalPos="100"/></person>'
    lights = nets.program(("rrr", 200), ("GGG", 999), name="late")
    config = nets.scenario(net, TYPES + stroll + walker("held", 0, from_m=50), lights, end=220)
    whole, cut = (fixed(config, tmp_path / str(end_s), end_s=end_s).by_mode["pedestrian"] for end_s in (220, 200))
    assert whole.count == cut.count == 2
    assert whole.p99_delay_s > 98 and cut.p99_delay_s == pytest.approx(whole.p99_delay_s, abs=4)


def test_a_vehicle_that_is_discarded_keeps_its_mode(net, tmp_path):
    buses = '<flow id="line" type="bus" from="WC" to="CE" end="10" period="1"/>'
    summary = fixed(city(net, buses), tmp_path, sumo_options=["--max-depart-delay", 1])
    assert summary.removed > 3 and (summary.by_mode["bus"].count, summary.people) == (10, 300)
    assert summary.by_mode["bus"].delay_s == summary.delay_s == summary.person_delay_s


def test_the_scenarios_own_way_of_writing_trips_changes_no_figure(net, tmp_path):
    demand = BUS + RIDER + walker("walker", 0) + walker("unfinished", 95, from_m=0)
    options = {"personinfo_output": "people.xml", "human_readable_time": "true", "device.tripinfo.probability": 0}
    plain = fixed(city(net, demand), tmp_path / "plain")
    odd = fixed(city(net, demand, **options | {"tripinfo-output.write-unfinished": "false"}), tmp_path / "odd")
    assert (odd.by_mode, odd.person_delay_s, odd.people) == (plain.by_mode, plain.person_delay_s, 3)


@pytest.mark.parametrize("sampling", [{}, {"device.emissions.probability": 0.3}])
def test_every_vehicles_co2_counts_and_no_trip_changes(net, tmp_path, sampling):
    """Who gets an FCD device shows whether the devices' random numbers have moved."""
    opted_out = '<vType id="shy"><param key="has.emissions.device" value="false"/></vType>'
    demand = opted_out + '<trip id="shy" type="shy" depart="0" from="EC" to="CW"/>' + nets.flows("WC CE", end_s=90)
    config = city(net, demand, **sampling | {"device.fcd.probability": 0.5})
    without = fixed(config, tmp_path / "off")
    summary = fixed(config, tmp_path / "on", settings={"emissions": "on"})
    drawn = [
        {name for name, trip in audit.trips(tmp_path / out).items() if "fcd" in trip["devices"]}
        for out in ("on", "off")
    ]
    assert drawn[0] == drawn[1] != set() and (without.delay_s, without.co2_kg) == (summary.delay_s, None)
    every = city(net, demand.replace("false", "true"), name="every")
    nets.plain_sumo(every, tmp_path / "plain", "--emission-output", "steps.xml")
    each_second_mg = [float(row.get("CO2")) for row in audit.read(tmp_path / "plain/steps.xml").iter("vehicle")]
    assert summary.co2_kg == pytest.approx(sum(each_second_mg) / 1e6, rel=0.02)
    assert len(summary.warnings) == 1 and "has.emissions.device is ignored" in summary.warnings[0]


def test_a_run_says_what_its_co2_leaves_out(net, tmp_path):
    jam = fixed(city(net, nets.flows("WC CE", period_s=1)), tmp_path / "jam", settings={"emissions": "on"})
    assert jam.co2_kg > 0 and "Vehicles waited outside" in jam.warnings[0]
    model = fixed("grid:1x1", tmp_path / "model", backend="model", end_s=30, settings={"emissions": "on"})
    assert (model.co2_kg, model.by_mode) == (None, None) and "emissions is ignored" in model.warnings[0]


def test_a_batch_ranks_by_people_and_guards_one_mode(net, tmp_path, noir_sumo):
    """The bus loses less than the cars, so the run in which it is full has the lower delay for each person."""
    config = city(net, BUS + nets.flows("EC CW", end_s=30), name="compared")
    (tmp_path / "people.toml").write_text(f"""
        format_version = 1
        scenarios = ["{config}"]
        controllers = ["fixed", {{ controller = "fixed", label = "off-peak", settings.people_per_bus = 1 }}]
        seeds = [1]
        metric = "person_delay_s"
        settings.emissions = "on"
        require = [
            {{ metric = "bus_delay_s", at_most = 0.9, relative_to = "fixed" }},
            {{ metric = "tram_delay_s", at_most = 99, controllers = ["off-peak"] }},
            {{ metric = "co2_kg", at_most = 99 }},
            {{ metric = "stops", at_most = 1 }},
        ]
    """)
    done = noir_sumo("batch", tmp_path / "people.toml", "--jobs", 1, "--out", tmp_path / "out")
    result = batch(tmp_path / "people.toml", out=tmp_path / "out")
    full, nearly_empty = (read_summary(one.folder) for one in result.runs)
    assert done.status == 1 and full.person_delay_s < nearly_empty.person_delay_s
    assert result.verdicts["compared"].startswith("fixed has the lowest delay for each person")
    assert [miss.split()[3:5] for miss in result.misses] == [["bus_delay_s", "is"], ["tram_delay_s", "cannot"]]
    row = nets.table(result.folder / "runs.csv")[0]
    assert (float(row["bus_delay_s"]), row["car_count"]) == (full.by_mode["bus"].delay_s, "4")
    assert float(row["co2_kg"]) == full.co2_kg > 0 and "tram_delay_s" not in row
    assert "bus_p99_delay_s" in {row["metric"] for row in nets.table(result.folder / "comparison.csv")}
    cell = f"{full.by_mode['bus'].delay_s:.1f} (+0%)"
    for text in (done.out, *((result.folder / name).read_text("utf-8") for name in ("comparison.md", "report.html"))):
        assert "Buses" in text and cell in text


@pytest.mark.parametrize("ride", ['lines="1"', 'lines="ANY"', 'intended="bus"'])
def test_a_bus_counts_only_the_scenarios_own_riders_even_if_none_gets_in(net, tmp_path, ride):
    """Otherwise a controller could gain 30 people by making the one rider miss the bus."""
    late = f'<person id="rider" depart="60" departPos="40"><ride from="WC" busStop="b" {ride}/></person>'
    assert fixed(city(net, BUS + late), tmp_path).people == 1
