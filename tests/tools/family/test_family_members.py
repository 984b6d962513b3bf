"""The generated scenarios are what their recipes say, and the same every time."""

import hashlib
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from lxml import etree
from nets import crossroads
from sumolib.net import readNet

from noir_sumo.networks.sumo.binaries import binary
from noir_sumo.tools.family.drawn_demand import LONGEST_S, MOST_VEHICLES, draw_demand
from noir_sumo.tools.family.members import read_members, write_member
from noir_sumo.tools.family.recipes import PARTS, recipes
from noir_sumo.tools.family.supply import CARS_PER_HOUR, capacity_per_hour

PLAIN_GRID = recipes("tuning")[0]


def written(recipe, folder):
    """The member's network, and its vehicles."""
    config = write_member(recipe, folder).config(folder)
    net = readNet(str(config.with_suffix(".net.xml")))
    return net, etree.parse(config.with_suffix(".rou.xml")).findall("vehicle")


def test_the_parts_share_no_seed():
    draws = [recipe.random("routes").random() for part in PARTS for recipe in recipes(part)]
    assert len(set(draws)) == 24 + 33


@pytest.mark.parametrize("part", PARTS)
def test_each_part_has_every_kind(part):
    members = recipes(part)
    levels = Counter(recipe.level for recipe in members)
    assert levels["light"] == len(members) / 3
    assert levels["overloaded"] >= len(members) / 2
    assert len({(recipe.shape, recipe.level) for recipe in members if recipe.level != "busy"}) == 6
    assert {recipe.main_lanes for recipe in members} == {1, 2, 3}
    assert {60, 250} <= {recipe.block_m for recipe in members}
    assert len({recipe.fleet for recipe in members}) == 4


@pytest.mark.parametrize(
    ("index", "digest"), [(0, "9f8c2e84d4ae595d"), (9, "16b7a3778fe275a2")], ids=["grid", "random"]
)
def test_a_name_gives_the_same_files_everywhere(index, digest, tmp_path):
    """A change here makes another family, so the figures in the docs have to be renewed with it."""
    member = write_member(recipes("tuning")[index], tmp_path)
    content = b"".join(path.read_bytes() for path in sorted((tmp_path / member.name).iterdir()))
    assert hashlib.sha256(content).hexdigest()[:16] == digest
    assert read_members(tmp_path) == [member]


def test_the_plain_grid_has_a_surge_of_twenty_minutes_and_inlets_that_end_at_signals(tmp_path):
    net, vehicles = written(PLAIN_GRID, tmp_path)
    inlets = {net.getEdge(vehicle[0].get("edges").split()[0]) for vehicle in vehicles}
    assert len(inlets) == 16
    assert {inlet.getToNode().getType() for inlet in inlets} == {"traffic_light"}
    assert {edge.getLaneNumber() for edge in net.getEdges()} == {1}
    capacity = capacity_per_hour(net, [vehicle[0].get("edges").split() for vehicle in vehicles])
    departures = [float(vehicle.get("depart")) for vehicle in vehicles]
    assert departures == sorted(departures)
    assert 3 * sum(180 <= time < 1380 for time in departures) / capacity == pytest.approx(PLAIN_GRID.load, rel=0.05)
    assert departures[-1] <= 1560


@pytest.mark.parametrize("shape", ["grid", "spider", "random"])
def test_sumo_runs_a_member_with_every_feature(shape, tmp_path):
    features = {"main_lanes": 2, "has_turn_lanes": True, "signal_share": 0.6, "fleet": "bicycles", "inner_share": 0.3}
    recipe = replace(PLAIN_GRID, shape=shape, size=(4, 2), block_m=60, level="light", load=0.5, **features)
    net, vehicles = written(recipe, tmp_path)
    assert {edge.getLaneNumber() for edge in net.getEdges()} == {1, 2, 3}
    junctions = {node.getType() for node in net.getNodes() if len(node.getIncoming()) >= 3}
    assert junctions == {"traffic_light", "priority"}
    assert {vehicle.get("type") for vehicle in vehicles} == {"car", "lorry", "bus", "bicycle"}
    starts = [net.getEdge(vehicle[0].get("edges").split()[0]) for vehicle in vehicles]
    assert sum(bool(edge.getIncoming()) for edge in starts) / len(starts) == pytest.approx(0.3, abs=0.12)
    config = read_members(tmp_path)[0].config(tmp_path)
    trips = tmp_path / "trips.xml"
    subprocess.run([binary("sumo"), "-c", config, "--end", "400", "--tripinfo", trips], check=True, capture_output=True)
    assert len(etree.parse(trips).findall("tripinfo")) > 30


def test_wide_streets_meet_only_at_signals(tmp_path):
    net, _ = written(replace(PLAIN_GRID, size=(2, 2), main_lanes=2, side_lanes=2, signal_share=0.5), tmp_path)
    assert len(net.getTrafficLights()) == 4


def test_a_wide_network_stays_within_the_limits(tmp_path):
    recipe = replace(PLAIN_GRID, size=(2, 2), main_lanes=3, side_lanes=3, level="busy", load=1.4, is_surge=False)
    net, vehicles = written(recipe, tmp_path)
    assert 0.9 * MOST_VEHICLES < len(vehicles) <= MOST_VEHICLES
    assert float(vehicles[-1].get("depart")) + 900 <= draw_demand(recipe, net).end_s <= LONGEST_S


@pytest.mark.parametrize(
    ("routes", "lanes_at_once"),
    [(["NC CS"], 1), (["NC CS", "SC CN"], 2), (["NC CS", "WC CE"], 1), (["NC CS", "SC CW"], 1)],
    ids=["one stream", "opposite streams", "crossing streams", "a left turn"],
)
def test_capacity_is_shared_between_streams_that_conflict(routes, lanes_at_once, tmp_path):
    net = readNet(str(crossroads(tmp_path)))
    assert capacity_per_hour(net, [route.split() for route in routes] * 10) == lanes_at_once * CARS_PER_HOUR
