"""Where `meters=auto` puts meters on streets, and that they change nothing while they are open."""

import pytest
from audit import run_faults, trips
from nets import crossroads, flows, network, scenario, table

from noir_sumo.controller import Action
from noir_sumo.networks.sumo.from_sumo import import_network
from noir_sumo.networks.sumo.sumocfg import read_config
from noir_sumo.networks.sumo.trip_starts import read_trip_starts
from noir_sumo.tools import inspect, run

AUTO = {"meters": "auto"}
ALL_WAYS = ("NC CS", "NC CE", "EC CW", "EC CS", "SC CN", "SC CE", "WC CE", "WC CN")


def found(config):
    return sorted(meter.id for meter in inspect(config, settings=AUTO).meters)


class Shut:
    def __init__(self, network, settings):
        self.action = Action(releases=[0] * len(network.meters))

    def decide(self, observation):
        return self.action


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """From A to E, with a side street that joins at B and one that leaves at D."""
    nodes = {name: (100 * number, 0) for number, name in enumerate("ABCDE")} | {"S": (100, -100), "T": (300, 100)}
    return network(tmp_path_factory.mktemp("street"), nodes, ["AB", "SB", "BC", "CD", "DE", "DT"])


def test_a_street_where_trips_begin_is_metered_unless_most_pass_through(street):
    through = '<flow id="through" end="120" number="{}"><route edges="AB BC CD DE"/></flow>'
    assert found(scenario(street, flows("BC DE") + through.format(5))) == ["AB", "BC", "SB"]
    assert found(scenario(street, flows("BC DE") + through.format(50))) == ["AB", "SB"]
    assert found(scenario(street, flows("BC DE", "CD DE"))) == ["AB", "CD", "SB"]


@pytest.mark.parametrize(
    "three",
    [
        '<flow id="f" from="BC" to="DE" number="3"/>',
        '<flow id="f" from="BC" to="DE" begin="0:01:00" end="0:02:00" vehsPerHour="180"/>',
        '<flow id="f" from="BC" to="DE" period="50"/>',
        '<flow id="f" route="named" end="30" period="exp(0.1)"/>',
        '<interval begin="0" end="10"><flow id="f" fromJunction="B" to="DE" probability="0.3"/></interval>',
        '<flow id="f" fromTaz="zone" to="DE" number="3"/>',
        '<flow id="f" route="mix" number="3"/>',
        '<trip id="a" depart="0" from="BC" to="DE"/><vehicle id="b" depart="0" route="named"/>'
        '<vehicle id="c" depart="0" departEdge="1"><route edges="AB BC CD"/></vehicle>',
    ],
)
def test_every_kind_of_demand_counts_towards_the_notable_share(street, three):
    shared = (
        '<route id="named" edges="BC CD"/><taz id="zone"><tazSource id="BC" weight="2"/></taz>'
        '<routeDistribution id="mix"><route refId="named"/><route edges="AB BC" probability="0"/></routeDistribution>'
    )
    for others, origins in ((140, ["BC", "SB"]), (160, ["SB"])):
        config = read_config(scenario(street, f'{three}<flow id="g" from="SB" to="DT" number="{others}"/>', shared))
        assert sorted(read_trip_starts(config, import_network(config)).busy) == origins


def test_a_meter_moves_on_from_an_edge_that_is_too_short_but_not_past_a_merge(tmp_path):
    nodes = {"A": (0, 0), "B": (10, 0), "C": (100, 0), "D": (200, 0), "E": (300, 0), "S": (100, -12)}
    assert found(scenario(network(tmp_path, nodes, ["AB", "BC", "SC", "CD", "DE"]), flows("AB DE", "SC DE"))) == ["BC"]


def test_ramps_and_streets_are_both_taken_but_no_slow_part_of_the_main_line(tmp_path):
    nodes = {name: (300 * number, 0) for number, name in enumerate("ABCD")}
    nodes |= {"R": (400, -60), "S": (300, -60), "T": (400, -160), "U": (500, -160)}
    fast = 'numLanes="2" speed="28"'
    edges = ['AB numLanes="2" speed="16"', f"BC {fast}", f"CD {fast}", "RC", "SR", "TR", "RU"]
    assert found(scenario(network(tmp_path, nodes, edges), flows("AB CD", "SR CD"))) == ["RC", "SR", "TR"]


@pytest.mark.parametrize("kind", ["allway_stop", "right_before_left"])
def test_with_no_place_for_a_meter_the_run_warns_and_goes_on(tmp_path, kind):
    config = scenario(crossroads(tmp_path, centre=f'type="{kind}"'), flows("NC CS"), end=40)
    summary = run(config, out=tmp_path / "run", controller="fixed", settings=AUTO)
    assert summary.arrived and any("nothing is metered" in sentence for sentence in summary.warnings)


@pytest.mark.parametrize("options", [(), ("--no-internal-links",), ("--sidewalks.guess", "--crossings.guess")])
def test_open_meters_on_every_arm_of_a_junction_change_no_trip(tmp_path, options):
    walkers = '<personFlow id="p" end="100" period="6"><walk from="NC" to="CS"/></personFlow>'
    walkers += '<personFlow id="q" end="100" period="7"><walk from="WC" to="CE"/></personFlow>'
    demand = flows(*ALL_WAYS, period_s=17) + walkers * ("--crossings.guess" in options)
    config = scenario(crossroads(tmp_path, *options, centre='type="priority"'), demand)
    assert found(config) == ["EC", "NC", "SC", "WC"]
    run(config, out=tmp_path / "plain", controller="fixed")
    run(config, out=tmp_path / "open", controller="fixed", settings=AUTO)
    assert trips(tmp_path / "open") == trips(tmp_path / "plain")


def test_inlets_that_end_at_a_signal_are_metered_by_its_lights(tmp_path):
    net = crossroads(tmp_path)
    config = scenario(net, flows(*ALL_WAYS, period_s=17), end=90)
    assert [meter.signal for meter in inspect(config, settings=AUTO).meters] == [0] * 4
    run(config, out=tmp_path / "run", controller=Shut, settings=AUTO)
    assert {row["released"] for row in table(tmp_path / "run/meters.csv")} == {"0"}
    assert not run_faults(tmp_path / "run", net)


def test_a_signal_whose_every_approach_is_metered_keeps_its_phases(tmp_path):
    nodes = {"W": (-150, 0), "C": (0, 0, 'type="traffic_light"'), "E": (150, 0)}
    network_with_meters = inspect(
        scenario(network(tmp_path, nodes, ["WC", "CE", "EC", "CW"]), flows("WC CE")), settings=AUTO
    )
    assert [meter.signal for meter in network_with_meters.meters] == [0, 0]


def test_a_named_meter_among_equals_is_warned_of(tmp_path, caplog):
    scenario(crossroads(tmp_path, centre='type="right_before_left"'), flows("NC CS"))
    (tmp_path / "named.toml").write_text("format_version = 1\nsumocfg = 'city.sumocfg'\nmeters = ['NC']")
    assert inspect(tmp_path / "named.toml").meters and "'NC' stands where all give way" in caplog.text


@pytest.mark.parametrize(
    ("demand", "options", "is_told"),
    [
        (flows("NC CS"), {}, True),
        (flows("NC CS"), {"weights.minor-penalty": 0}, False),
        ('<vehicle id="v" depart="0"><route edges="NC CS"/></vehicle>', {}, False),
    ],
)
def test_the_user_is_told_where_meters_can_sway_the_choice_of_routes(tmp_path, caplog, demand, options, is_told):
    found(scenario(crossroads(tmp_path, centre='type="priority"'), demand, **options))
    assert ("minor-penalty" in caplog.text) == is_told
