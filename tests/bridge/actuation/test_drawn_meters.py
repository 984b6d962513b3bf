"""Meters as people draw them: some of a signal's links, with a program of their own."""

import audit
import nets
import pytest

from noir_sumo.controller import Action
from noir_sumo.networks import InputError
from noir_sumo.tools import inspect, run


class TwoInAStep:
    def __init__(self, network, settings):
        self.action = Action(releases=[2] * len(network.meters))

    def decide(self, observation):
        return self.action


def naming(config, *meters):
    config.with_name("metered.toml").write_text(
        f"format_version = 1\nsumocfg = '{config.name}'\nmeters = {list(meters)}"
    )
    return config.with_name("metered.toml")


@pytest.fixture(scope="module")
def merge(tmp_path_factory):
    """The signal stands at the merge, and has a light for the main line that is always green."""
    nodes = {"W": (-300, 0), "C": (0, 0, 'type="traffic_light"'), "E": (300, 0), "R": (-200, -60)}
    links = (
        '<connection from="RC" to="CE" fromLane="0" toLane="0"/><connection from="WC" to="CE" fromLane="0" toLane="1"/>'
    )
    own = nets.program(("GG", 4), ("yG", 2), ("rG", 14))
    net = nets.network(
        tmp_path_factory.mktemp("merge"), nodes, ["WC", "RC", 'CE numLanes="2"'], connections=links, programs=own
    )
    return nets.scenario(net, nets.flows("WC CE", "RC CE", period_s=5, end_s=300), end=300)


@pytest.mark.parametrize("name", ["RC", "C"])
def test_a_meter_at_the_merge_never_stops_the_main_line(merge, tmp_path, name):
    summary = run(naming(merge, name), out=tmp_path, controller=TwoInAStep)
    assert {state[1] for state, _ in audit.timelines(tmp_path)["C"]} == {"G"}
    assert summary.released_per_step == pytest.approx(2, abs=0.3)


def test_fixed_runs_a_meters_own_program(merge, tmp_path):
    run(naming(merge, "C"), out=tmp_path / "fixed", controller="fixed")
    assert audit.trips(tmp_path / "fixed") == audit.trips(nets.plain_sumo(merge, tmp_path / "plain"))
    assert ("rG", 14) in audit.timelines(tmp_path / "fixed")["C"]


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    net = nets.crossroads(tmp_path_factory.mktemp("junction"))
    return nets.scenario(net, nets.flows("NC CS", "SC CN", period_s=5, end_s=600), end=600)


def test_a_meter_may_be_one_approach_of_a_junction(junction, tmp_path):
    summary = run(naming(junction, "NC"), out=tmp_path, controller=TwoInAStep)
    assert audit.run_faults(tmp_path, junction.with_name("city.net.xml")) == []
    assert summary.released_per_step == pytest.approx(2, abs=0.3)
    assert all(trip["waitingTime"] == "0.00" for name, trip in audit.trips(tmp_path).items() if name.startswith("SC"))


def test_such_a_meter_says_that_it_cannot_work_while_sumo_runs_the_signal(junction, tmp_path):
    summary = run(naming(junction, "NC"), out=tmp_path, controller="alinea", end_s=5)
    assert "'NC'" in " ".join(summary.warnings)


def test_alinea_says_so_where_there_is_no_meter(junction, tmp_path):
    summary = run(junction, out=tmp_path, controller="alinea", end_s=70)
    assert summary.status == "finished" and "the scenario has none" in " ".join(summary.warnings)


def test_a_signal_that_stops_several_roads_is_no_one_meter(junction):
    with pytest.raises(InputError, match=r"stops 4 roads\. Name the edges to be metered: EC, NC, SC, WC"):
        inspect(naming(junction, "C"))


def test_lanes_that_take_turns_before_they_merge_do_not_both_get_priority(tmp_path):
    nodes = nets.STREET | {"C": (0, 0, 'type="traffic_light"')}
    links = "".join(f'<connection from="WC" to="CE" fromLane="{lane}" toLane="0"/>' for lane in (0, 1))
    own = nets.program(("Gr", 2), ("rr", 2), ("rG", 2), ("rr", 2))
    net = nets.network(tmp_path, nodes, ['WC numLanes="2"', "CE"], connections=links, programs=own)
    demand = "".join(f'<flow id="{n}" from="WC" to="CE" end="150" period="5" departLane="{n}"/>' for n in (0, 1))
    config = nets.scenario(net, demand, end=250, **{"collision.check-junctions": "true"})
    summary = run(naming(config, "C"), out=tmp_path / "run", controller=TwoInAStep, settings={"meters": "off"})
    assert summary.collisions == 0 and summary.arrived == summary.vehicles


def test_a_meter_that_is_dark_until_the_peak_is_known_by_its_signal_and_says_that_the_plan_is_ignored(merge, tmp_path):
    plan = '<WAUT id="w" startProg="off"><wautSwitch time="20" to="0"/></WAUT><wautJunction wautID="w" junctionID="C"/>'
    config = nets.scenario(merge.with_name("city.net.xml"), "", plan, name="planned", end=30)
    summary = run(naming(config, "C"), out=tmp_path, controller=TwoInAStep)
    assert inspect(naming(config, "C")).meters[0].storage.edge == "RC"
    assert "time-of-day plan is ignored" in " ".join(summary.warnings)
