"""What `mpc` charges for a full lane, and for feeding a short street between two signals."""

import numpy as np
import pytest
from drivers import as_sensed
from nets import flows, network, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.mpc.blocking import BlockingTuning, no_blocking, weigh_queues
from noir_sumo.controller.refined.queues import LaneReadings
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.tools import inspect

SIGNAL = 'type="traffic_light"'


def readings(model, halted):
    """All lights are green, and the only vehicles are those that stand on each element."""
    net = model.network
    on_lanes = np.bincount(model.graph.element_lane, halted)
    found = LaneReadings(
        counts=halted,
        halted=halted,
        speeds=0 * halted,
        setbacks=0 * halted,
        advanced=0 * on_lanes,
        lane_vehicles=on_lanes,
        lane_halted=on_lanes,
        passed=np.zeros(len(net.links)),
        lights=np.full(len(net.links), ord("G"), np.uint8),
        backlog=np.zeros(len(net.roads)),
        meter_queues=np.zeros(0),
    )
    return as_sensed(found)


def charged_turns(folder, apart_m, standing):
    """The turns that have a price while one vehicle stands inside a junction, on the turn `standing`."""
    nodes = {"W": (-100, 0), "A": (0, 0, SIGNAL), "B": (apart_m, 0, SIGNAL), "E": (200, 0)}
    nodes |= {"S": (0, -100), "N": (apart_m, 100)}
    edges = [edge for street in ("WA", "AB", "BE", "SA", "NB") for edge in (street, street[::-1])]
    net = inspect(scenario(network(folder, nodes, edges), flows("WA BE")))
    model = RefinedModel(net, Settings())
    graph, turns, road = model.graph, model.turns, [net.roads[lane.road].id for lane in net.lanes]
    halted = np.zeros(len(graph.element_lane))
    halted[graph.lane_elements[-1] :] = [f"{road[k.from_lane]} {road[k.to_lane]}" == standing for k in net.links]
    blocking = no_blocking(graph, turns)
    weigh_queues(blocking, graph, turns, model.parameters, readings(model, halted), BlockingTuning())
    return {f"{road[turns.lane[turn]]} {net.roads[turns.edge[turn]].id}" for turn in np.flatnonzero(blocking.price)}


@pytest.mark.parametrize(
    ("apart_m", "standing", "charged"),
    [
        (30, "AB BN", {"WA AB", "SA AB"}),
        (30, "WA AB", {"WA AB", "EB BA", "NB BA"}),
        (100, "WA AB", set()),
        (30, "WA AS", set()),
        (100, "AB BN", set()),
    ],
)
def test_a_stub_is_not_fed_while_a_vehicle_stands_in_a_junction_at_its_ends(tmp_path, apart_m, standing, charged):
    assert charged_turns(tmp_path, apart_m, standing) == charged


@pytest.mark.parametrize(("full", "worth"), [(["AB_0"], 2), (["AB_0", "AB_1"], 1), (["AB_1"], 1)])
def test_a_full_lane_counts_for_the_traffic_of_an_emptier_one_beside_it(tmp_path, full, worth):
    """Each lane leads only to the one ahead, and both carry as much."""
    nodes = {"W": (-100, 0), "A": (0, 0), "B": (100, 0), "E": (200, 0)}
    net = inspect(scenario(network(tmp_path, nodes, ["WA", "AB", "BE"], "--default.lanenumber", 2), flows("WA BE")))
    model = RefinedModel(net, Settings())
    ids = [lane.id for lane in net.lanes]
    halted = np.isin(model.graph.element_lane, [ids.index(name) for name in full]).astype(float)
    blocking = no_blocking(model.graph, model.turns)
    for _ in range(100):
        weigh_queues(blocking, model.graph, model.turns, model.parameters, readings(model, halted), BlockingTuning())
    assert blocking.worth[ids.index("AB_0")] == pytest.approx(worth, abs=0.01)
