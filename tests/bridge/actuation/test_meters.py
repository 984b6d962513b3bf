"""Meters as real signals: their rates, on users' own networks, and under the controllers that set them."""

import numpy as np
import pytest
from audit import run_faults
from nets import GAMES, contents, flows, network, scenario, table

from noir_sumo.controller import Action
from noir_sumo.controller.mpc.capacity import CapacityTuning, CriticalDensity
from noir_sumo.networks import InputError
from noir_sumo.tools import inspect, run

ONE_METER = """
format_version = 1
end_s = 720
truck_share = 0.2
roads = [{{ id = "in", from = "a", to = "b" }}, {{ id = "out", from = "b", to = "c" }}]
demand = [{{ veh_per_h = {demand} }}]
defaults = {{ lanes = {lanes}, speed_km_h = {speed} }}
"""


def releasing(veh_per_h):
    class Steady:
        def __init__(self, network, settings):
            self.action = Action(releases=[veh_per_h * settings.step_s / 3600] * len(network.meters))

        def decide(self, observation):
            return self.action

    return Steady


@pytest.mark.parametrize(("lanes", "speed"), [(1, 50), (1, 80), (2, 50)])
@pytest.mark.parametrize("rate", [200, 500, 800, 1100])
def test_a_meter_with_a_queue_delivers_its_rate(tmp_path, rate, lanes, speed):
    (tmp_path / "noir.toml").write_text(ONE_METER.format(demand=1700 * lanes, lanes=lanes, speed=speed))
    summary = run(tmp_path / "noir.toml", out=tmp_path / "run", controller=releasing(rate * lanes))
    rows = table(tmp_path / "run/meters.csv")[-20:]
    assert min(float(row["queue"]) for row in rows) > 3
    assert sum(float(row["released"]) for row in rows) == pytest.approx(rate * lanes / 6, rel=0.05)
    assert summary.emergency_braking == summary.emergency_stops == 0
    assert not run_faults(tmp_path / "run", tmp_path / "run/scenario/network.net.xml")


@pytest.fixture(scope="module")
def motorway(tmp_path_factory):
    nodes = {"A": (0, 0), "B": (300, 0), "C": (500, 0), "D": (800, 0), "R": (100, -60), "S": (95, -62)}
    fast = 'numLanes="2" speed="28"'
    edges = [f"AB {fast}", 'BC numLanes="3" speed="28"', f"CD {fast}", 'RB speed="17"', 'SR speed="17"']
    routes = '<flow id="listed" end="300" period="5"><route edges="RB BC CD"/></flow>'
    return scenario(network(tmp_path_factory.mktemp("own"), nodes, edges), flows("AB CD") + routes, end=300)


def naming(folder, config, *meters):
    (folder / "metered.toml").write_text(f"format_version = 1\nsumocfg = '{config}'\nmeters = {list(meters)}")
    return folder / "metered.toml"


def test_a_named_edge_gets_a_meter_in_a_copy_and_routes_stay_valid(motorway, tmp_path):
    before = contents(motorway.parent)
    plain = run(motorway, out=tmp_path / "plain", controller="fixed")
    held = run(naming(tmp_path, motorway, "RB"), out=tmp_path / "held", controller=releasing(240))
    assert contents(motorway.parent) == before and not table(tmp_path / "plain/meters.csv")
    assert held.vehicles == plain.vehicles and held.delay_s > plain.delay_s + 20
    assert held.released_per_step == pytest.approx(2, abs=0.3)


def test_meters_off_holds_them_open(motorway, tmp_path):
    plain = run(motorway, out=tmp_path / "plain", controller="fixed")
    off = run(
        naming(tmp_path, motorway, "RB"), out=tmp_path / "off", controller=releasing(0), settings={"meters": "off"}
    )
    assert off.delay_s == pytest.approx(plain.delay_s, abs=0.1)


def test_auto_meters_the_ramp_once_and_not_the_main_line(motorway):
    assert [meter.id for meter in inspect(motorway, settings={"meters": "auto"}).meters] == ["RB"]


def test_an_existing_signal_can_be_the_meter(tmp_path):
    network = inspect(naming(tmp_path, GAMES / "ramp.sumocfg", "gneJ16"))
    assert [meter.sumo_id for meter in network.meters] == ["gneJ16"] and not network.signals
    found = inspect(GAMES / "ramp.sumocfg", settings={"meters": "auto"})
    assert [meter.sumo_id for meter in found.meters] == ["gneJ16"] and not found.signals


def test_every_impossible_meter_is_named_before_sumo_starts(motorway, tmp_path):
    with pytest.raises(InputError) as error:
        run(naming(tmp_path, motorway, "RBB", "CD", "SR"), out=tmp_path / "run")
    unknown, outlet, short = error.value.problems
    assert "Did you mean 'RB'" in unknown and "leads nowhere" in outlet and "to stop" in short
    assert not (tmp_path / "run").exists()


def open_steps(folder):
    return [row["commanded"] == row["released"] for row in table(folder / "meters.csv")]


@pytest.mark.parametrize("controller", ["mpc", "alinea"])
def test_the_meter_stands_open_below_capacity_and_holds_back_above(tmp_path, controller):
    run("freeway", out=tmp_path, controller=controller, end_s=1350)
    is_open, queue = open_steps(tmp_path), [float(row["queue"]) for row in table(tmp_path / "meters.csv")]
    assert all(is_open[:18]) and not all(is_open[25:]) and max(queue[25:]) > 30


@pytest.mark.parametrize("peak", [0.16, 0.32])
def test_the_critical_density_is_learned(peak):
    learner = CriticalDensity(np.array([100.0]), CapacityTuning())
    for share in np.random.default_rng(1).uniform(0.05, 0.45, 1000):
        learner.add(np.array([100 * share]), np.array([1.2 - 3 * abs(share - peak)]), 5.0)
    assert learner.critical()[0] == pytest.approx(100 * peak, abs=2.5)
