"""The sensors, against SUMO's own counts."""

import audit
import nets
import numpy as np
import pytest
from drivers import Restless, watched_run

from noir_sumo.controller import Settings
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.tools import run


def on_the_network(sumo):
    return sum(sumo.edge.getLastStepVehicleNumber(edge) for edge in sumo.edge.getIDList())


def crossed(watched, road):
    """Vehicles seen to leave a road by a link."""
    network = watched.network
    leaves = [network.roads[network.lanes[link.from_lane].road].id == road for link in network.links]
    return sum(seen.crossings[leaves].sum() for seen in watched.seen)


def assert_each_road_balances(watched):
    network, roads = watched.network, len(watched.network.roads)
    source = [network.lanes[link.from_lane].road for link in network.links]
    target = [network.lanes[link.to_lane].road for link in network.links]
    for before, now in zip(watched.seen, watched.seen[1:], strict=False):
        entered, left = (np.bincount(ends, now.crossings, len(network.edges))[:roads] for ends in (target, source))
        assert (now.density - before.density == entered - left + now.began - now.ended).all(), now.time_s


@pytest.fixture(scope="module")
def paper_example(tmp_path_factory):
    def ask(sumo):
        counts = (sumo.simulation.getParameter("", f"stats.vehicles.{name}") for name in ("running", "waiting"))
        return *map(int, counts), sum(sumo.vehicle.getRoadID(name)[0] == ":" for name in sumo.vehicle.getIDList())

    return watched_run(tmp_path_factory.mktemp("run"), ask, scenario="noir53", controller="paper", end_s=300)


def test_vehicles_are_conserved_at_every_step(paper_example):
    running, waiting, inside_junctions = np.transpose(paper_example.asked)
    counted = [seen.density.sum() + seen.backlog.sum() + seen.meter_queues.sum() for seen in paper_example.seen]
    assert counted == list(running + waiting)
    assert len(counted) == 301 and inside_junctions.max() > 10


def test_each_road_gains_what_enters_and_loses_what_leaves(paper_example):
    assert_each_road_balances(paper_example)
    assert sum(seen.ended.sum() for seen in paper_example.seen) == paper_example.summary.arrived > 50


def test_density_csv_holds_what_the_sensors_saw(paper_example):
    rows = nets.table(paper_example.folder / "density.csv")
    assert list(rows[0]) == ["time_s", *map(str, range(1, 54))]
    expected = [[seen.time_s, *seen.density] for seen in paper_example.seen[::30]]
    assert [list(map(float, row.values())) for row in rows] == expected


def test_a_fast_vehicle_is_counted_on_a_road_that_it_skips_between_steps(tmp_path):
    nodes = {"W": (-300, 0), "A": (0, 0), "B": (2, 0), "E": (300, 0)}
    net = nets.network(tmp_path, nodes, ["WA", 'AB length="0.5"', "BE"], "--default.speed", 30)
    config = nets.scenario(net, nets.flows("WA BE", period_s=10, end_s=100))
    watched = watched_run(tmp_path / "run", scenario=config, controller=Restless)
    assert sum(seen.density[0] for seen in watched.seen) < 5 and watched.network.roads[0].id == "AB"
    assert crossed(watched, "AB") == crossed(watched, "WA") == 10
    assert_each_road_balances(watched)


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_parked_and_teleporting_vehicles_are_on_no_road(crossing, tmp_path, backend):
    parker = '<trip id="p" depart="0" from="NC" to="CS"><stop lane="NC_0" duration="40" parking="true"/></trip>'
    blocker = '<trip id="b" depart="0" from="CE" to="CE"><stop lane="CE_0" endPos="9" duration="999"/></trip>'
    config = nets.scenario(crossing, parker + blocker + nets.flows("WC CE"), name="parked")
    watched = watched_run(
        tmp_path,
        lambda sumo: (on_the_network(sumo), sumo.vehicle.getIDCount()),
        scenario=config,
        controller=Restless,
        backend=backend,
        sumo_options=("--time-to-teleport", "20"),
    )
    assert [seen.density.sum() for seen in watched.seen] == [on_roads for on_roads, _ in watched.asked]
    assert watched.summary.teleports > 0 and any(known > on_roads for on_roads, known in watched.asked)
    assert_each_road_balances(watched)


@pytest.mark.parametrize(("options", "least"), [((), 20), (("--max-depart-delay", "40", "--step-length", "0.25"), 5)])
def test_vehicles_that_find_no_room_are_a_backlog_where_they_will_enter(crossing, tmp_path, options, least):
    def waiting(sumo):
        return [len(sumo.edge.getPendingVehicles(edge)) for edge in ("WC", "NC")]

    config = nets.scenario(crossing, nets.flows("WC CE", "NC CS", period_s=1), name="full")
    watched = watched_run(tmp_path, waiting, scenario=config, controller=Restless, sumo_options=options)
    roads = [[road.id for road in watched.network.roads].index(edge) for edge in ("WC", "NC")]
    assert [seen.backlog[roads].tolist() for seen in watched.seen] == watched.asked
    assert min(watched.asked[-1]) > least


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_speeds_add_up_to_those_of_the_moving_vehicles(crossing, tmp_path, backend):
    def moving(sumo):
        return sum(speed for speed in map(sumo.vehicle.getSpeed, sumo.vehicle.getIDList()) if speed >= 1)

    config = nets.scenario(crossing, nets.flows("WC CE", "NC CS"), name="speeds", end=100)
    watched = watched_run(tmp_path, moving, scenario=config, controller=Restless, backend=backend)
    assert [seen.elements.speeds.sum() for seen in watched.seen] == pytest.approx(watched.asked)
    assert max(watched.asked) > 30


def test_setbacks_give_a_moving_vehicles_exact_place(crossing, tmp_path):
    def ways_m(sumo):
        names = sumo.lane.getLastStepVehicleIDs("WC_0")
        moving = [name for name in names if sumo.vehicle.getSpeed(name) >= 1]
        return sum(sumo.lane.getLength("WC_0") - sumo.vehicle.getLanePosition(name) for name in moving)

    config = nets.scenario(crossing, nets.flows("WC CE", "NC CS"), name="places", end=100)
    watched = watched_run(tmp_path, ways_m, scenario=config, controller=Restless)
    graph = RefinedModel(watched.network, Settings()).graph
    lane = [lane.id for lane in watched.network.lanes].index("WC_0")
    own = slice(*graph.lane_elements[lane : lane + 2])
    middles = np.arange(own.stop - own.start) + 0.5
    found = [(e.counts - e.halted)[own] @ middles + e.setbacks[own].sum() for e in (s.elements for s in watched.seen)]
    assert np.array(found) * graph.lane_length_m[lane] / len(middles) == pytest.approx(watched.asked, abs=1e-6)
    assert max(watched.asked) > 100


def test_crossings_are_flow_and_not_presence(crossing, tmp_path):
    config = nets.scenario(crossing, nets.flows("WC CE", period_s=10, end_s=100), name="flow", end=200)
    watched = watched_run(tmp_path, scenario=config, controller=Restless)
    assert (crossed(watched, "WC"), crossed(watched, "NC")) == (len(audit.trips(tmp_path)), 0) == (10, 0)
    assert sum(seen.began.sum() for seen in watched.seen) == 10


def test_counting_once_a_step_gives_the_same_density_as_full_sensing(tmp_path):
    config = nets.GAMES / "fkk_in.sumocfg"
    watched_run(tmp_path / "full", scenario=config, controller="fixed")
    assert run(config, out=tmp_path / "light", controller="fixed").peak_density > 3
    assert (tmp_path / "full/density.csv").read_text() == (tmp_path / "light/density.csv").read_text()
