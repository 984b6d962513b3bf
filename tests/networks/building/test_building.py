"""A NOIR becomes a SUMO scenario with exactly its roads, movements and demand."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import audit
import nets
import numpy as np
import pytest
import sumolib

from noir_sumo.networks import RunError
from noir_sumo.networks.building import to_sumo
from noir_sumo.networks.building.routes import departures
from noir_sumo.networks.scenario import open_scenario
from noir_sumo.tools import build, inspect, run

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(EXAMPLES / "t-junction.toml", out=tmp_path_factory.mktemp("built"))


def test_noir53_has_the_facts_of_the_paper():
    noir = open_scenario("noir53").source
    assert (len(noir.roads), len(noir.cycles)) == (53, 13)
    assert (noir.inlets, noir.outlets) == (tuple(map(str, range(1, 9))), tuple(map(str, range(9, 18))))
    assert [{road for road, _ in phase.go} for phase in noir.cycles["10"]] == [{"50"}, {"35"}, {"33"}]
    assert not any(noir.roads[road].start == noir.roads[onward].end for road, onward in noir.turns)


def test_the_network_has_the_lengths_and_movements_given_and_no_u_turn(built):
    edges = {edge.getID(): edge for edge in sumolib.net.readNet(str(built.with_name("network.net.xml"))).getEdges()}
    assert {edge.getLength() for edge in edges.values()} == {150}
    assert {name: sorted(onward.getID() for onward in edge.getOutgoing()) for name, edge in edges.items()} == {
        "storage~~west-in": ["west-in"],
        "storage~~east-in": ["east-in"],
        "west-in": ["east-out", "side-out"],
        "east-in": ["side-out", "west-out"],
        "side-in": ["east-out", "west-out"],
        **{name: [] for name in ("west-out", "east-out", "side-out")},
    }


def test_a_movement_that_netconvert_drops_is_noticed(tmp_path, monkeypatch):
    all_of_them = to_sumo.connections
    monkeypatch.setattr(
        to_sumo, "connections", lambda *given: [c for c in all_of_them(*given) if c.turn != ("side-in", "west-out")]
    )
    with pytest.raises(RunError, match=r"left out .*side-in.*west-out"):
        build(EXAMPLES / "t-junction.toml", out=tmp_path)


def test_plain_sumo_runs_it_as_we_do(built, tmp_path):
    run(EXAMPLES / "t-junction.toml", out=tmp_path / "ours", controller="fixed", end_s=300)
    plain = nets.plain_sumo(built, tmp_path / "plain", "--end", 300)
    assert audit.trips(tmp_path / "ours") == audit.trips(plain) != {}


def test_one_seed_builds_the_same_files(built, tmp_path):
    def files(config):
        return {path.name: path.read_bytes() for path in config.parent.iterdir()}

    again, other = (build(EXAMPLES / "t-junction.toml", out=tmp_path / str(seed), seed=seed) for seed in (1, 2))
    assert files(again) == files(built)
    assert files(other)["demand.rou.xml"] != files(built)["demand.rou.xml"]


def test_routes_follow_the_demand_and_the_turning_fractions(tmp_path):
    (tmp_path / "long.toml").write_text((EXAMPLES / "t-junction.toml").read_text().replace("= 900", "= 36120"))
    routes = audit.read(build(tmp_path / "long.toml", out=tmp_path / "built").with_name("demand.rou.xml"))
    counts = Counter(tuple(route.get("edges").split()[-2:]) for route in routes.iter("route"))
    expected = {("west-in", "east-out"): 5600, ("west-in", "side-out"): 1400, ("east-in", "west-out"): 6300}
    expected |= {("east-in", "side-out"): 700, ("side-in", "east-out"): 1250, ("side-in", "west-out"): 1250}
    assert counts == pytest.approx(expected, rel=0.1)


def test_the_disturbance_averages_a_half_on_each_road_but_the_inlets():
    noir = replace(open_scenario("noir53").source, demand=())
    counts = Counter(departure.road for departure in departures(noir, 1))
    assert counts.keys() == noir.roads.keys() - set(noir.inlets)
    assert counts.total() / 45 / 100 == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("speed_km_h", "yellow_s"), [(50, 3), (100, 5)])
def test_a_program_has_yellow_for_its_speed_and_all_red(tmp_path, speed_km_h, yellow_s):
    text = (EXAMPLES / "t-junction.toml").read_text().replace("[defaults]", f"[defaults]\nspeed_km_h = {speed_km_h}")
    (tmp_path / "fast.toml").write_text(text)
    (signal,) = inspect(tmp_path / "fast.toml").signals
    assert {(timing.yellow_s, timing.clearance_s) for timing in signal.timings} == {(yellow_s, yellow_s + 2)}


def test_a_road_list_gets_boundaries_signals_and_meters_and_keeps_its_names(noir_sumo):
    found = json.loads(noir_sumo("inspect", EXAMPLES / "two-junctions.csv", "--json").out)
    assert found["inlets"] == ["east in", "north in", "south in", "west in"]
    assert sorted(meter["id"] for meter in found["meters"]) == found["inlets"]
    assert found["outlets"] == ["east out", "north out", "south out", "west out"]
    assert {signal["id"]: len(signal["phases"]) for signal in found["signals"]} == {"market": 3, "station": 3}


def test_a_users_scenario_is_described(noir_sumo, tmp_path):
    nodes = nets.CROSSROADS | {"C": (0, 0, 'type="traffic_light"'), "X": (240, 0)}
    config = nets.scenario(nets.network(tmp_path, nodes, ["NC", "WC", "CE", "SE", "EX"]), "")
    found = json.loads(noir_sumo("inspect", config, "--json").out)
    assert (found["inlets"], found["outlets"], found["unsignalised_junctions"]) == (["NC", "SE", "WC"], ["EX"], ["E"])
    assert sorted(found["movements"]) == [["CE", "EX"], ["NC", "CE"], ["SE", "EX"], ["WC", "CE"]]
    assert sorted(phase["movements"] for phase in found["signals"][0]["phases"]) == [[["NC", "CE"]], [["WC", "CE"]]]
    assert found["meters"] == []


@pytest.mark.parametrize("size", ["1x1", "1x12", "4x4", "12x12"])
def test_a_grids_demand_is_under_capacity_at_every_size(size):
    """Flows are followed turn by turn. A lane carries 1,700 vehicles an hour of green."""
    noir = open_scenario(f"grid:{size}").source
    index = {road: number for number, road in enumerate(noir.roads)}
    source, target = np.transpose([(index[road], index[onward]) for road, onward in noir.turns])
    wave = np.bincount([index[d.road] for d in noir.demand], [d.veh_per_h for d in noir.demand], len(index))
    assert np.count_nonzero(wave) == len(noir.inlets) == 2 * sum(map(int, size.split("x")))
    flow = np.zeros(len(index))
    shares = np.array(list(noir.turns.values()))
    while wave.sum() > 0.01:
        flow = flow + wave
        wave = np.bincount(target, wave[source] * shares, len(index))
    assert 300 < flow.max() < 0.6 * 3 * 1700 * 25 / 120


def test_a_grid_does_not_fill_up_in_sumo(tmp_path):
    summary = run("grid:3x3", out=tmp_path, controller="fixed", end_s=1200)
    totals = np.loadtxt(tmp_path / "density.csv", delimiter=",", skiprows=1)[:, 1:].sum(axis=1)
    assert totals[-8:].mean() < 1.2 * totals[-20:-12].mean() and summary.peak_density < 35
