"""Priority follows from the people that a green serves, and from nothing else."""

from itertools import accumulate, pairwise

import audit
import nets
import pytest

from noir_sumo.tools import run

TYPES = """<vType id="bus" vClass="bus"/><vType id="ambulance" vClass="emergency"/>
    <vType id="pool"><param key="people" value="6"/></vType>"""
CARS = nets.flows("NC CS", period_s=3, end_s=200)
"""They keep the other street's green busy."""


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


def driven(net, out, demand, *, controller="mpc", additional="", **settings):
    config = nets.scenario(net, TYPES + demand, additional, end=200)
    summary = run(config, out=out, controller=controller, settings=settings)
    assert audit.run_faults(out, net) == []
    return summary


def from_the_west(kind):
    return f'<flow id="w" type="{kind}" from="WC" to="CE" begin="30" end="170" period="35" departSpeed="max"/>'


def lost_s(out):
    losses = [float(trip["timeLoss"]) for name, trip in audit.trips(out).items() if name.startswith("w")]
    return sum(losses) / len(losses)


@pytest.mark.parametrize("sensors", ["ideal", "loops"])
@pytest.mark.parametrize("controller", ["mpc", "max-pressure"])
def test_a_bus_goes_before_cars_only_if_people_count(net, tmp_path, controller, sensors):
    demand = CARS + from_the_west("bus")
    options = {"controller": controller, "sensors": sensors}
    people = driven(net, tmp_path / "people", demand, **options)
    vehicles = driven(net, tmp_path / "vehicles", demand, objective="vehicles", **options)
    assert people.by_mode["bus"].delay_s < 0.5 * vehicles.by_mode["bus"].delay_s
    assert people.person_delay_s < vehicles.person_delay_s


def test_full_cars_go_before_others(net, tmp_path):
    demand = CARS + nets.flows("WC CE", period_s=7, end_s=200).replace('id="WCCE"', 'id="w" type="pool"')
    for objective in ("people", "vehicles"):
        driven(net, tmp_path / objective, demand, objective=objective)
    assert lost_s(tmp_path / "people") < 0.75 * lost_s(tmp_path / "vehicles")


@pytest.mark.parametrize("controller", ["mpc", "max-pressure"])
@pytest.mark.parametrize("before_line_m", [1, 25])
def test_no_green_is_held_for_a_bus_that_is_boarding(net, tmp_path, controller, before_line_m):
    """Three buses stay for 40 s each. The first teaches that, and the last is watched."""
    stop = f'<stop lane="WC_0" endPos="-{before_line_m}" duration="40"/>'
    buses = f'<flow id="w" type="bus" from="WC" to="CE" begin="0" end="130" period="60">{stop}</flow>'
    driven(net, tmp_path, CARS + buses, controller=controller)
    states, seconds = zip(*audit.timelines(tmp_path)["C"], strict=True)
    spans = zip(states, accumulate(seconds, initial=0), accumulate(seconds), strict=False)
    greens = [range(round(start), round(end)) for state, start, end in spans if state == "rG"]
    assert not any(time_s in green for green in greens for time_s in range(135, 165))
    assert float(audit.trips(tmp_path)["w.2"]["waitingTime"]) <= 6


@pytest.mark.parametrize("objective", ["people", "vehicles"])
@pytest.mark.parametrize("controller", ["mpc", "max-pressure"])
def test_an_emergency_vehicle_does_not_stop(net, tmp_path, controller, objective):
    driven(net, tmp_path, CARS + from_the_west("ambulance"), controller=controller, objective=objective)
    trips = [trip for name, trip in audit.trips(tmp_path).items() if name.startswith("w")]
    assert [trip["waitingCount"] for trip in trips] == ["0"] * 4


def test_an_emergency_vehicle_on_a_full_corridor_loses_under_a_third(tmp_path):
    config = corridor(tmp_path)
    losses_s = []
    for without in ("", "preemption"):
        out = tmp_path / f"without {without}"
        losses_s.append(run(config, out=out, settings={"without": without}).by_mode["emergency"].delay_s)
        assert audit.run_faults(out, tmp_path / "city.net.xml") == []
    assert losses_s[0] <= losses_s[1] / 3


def corridor(folder, block_m=100, lanes=1, end_s=1500):
    """Four signals in a row, at each of which the flows need nearly all the green there is."""
    row = "WABCDE"
    nodes = {name: (block_m * place, 0, 'type="traffic_light"' * (name in "ABCD")) for place, name in enumerate(row)}
    edges = [f'{a}{b} numLanes="{lanes}"' for a, b in pairwise(row)]
    routes = {"WA DE": 0.21 * lanes}
    for junction, north, south in zip("ABCD", "FGHI", "JKLM", strict=True):
        nodes |= {north: (nodes[junction][0], 150), south: (nodes[junction][0], -150)}
        edges += [north + junction, junction + south]
        routes[f"{north}{junction} {junction}{south}"] = 0.19
    demand = "".join(
        f'<flow id="{route[:2]}" from="{route[:2]}" to="{route[3:]}" end="{end_s}" period="exp({per_s})" '
        'departSpeed="max" departLane="best"/>'
        for route, per_s in routes.items()
    )
    demand += f"""<flow id="w" type="ambulance" from="WA" to="DE" begin="120" end="{end_s - 100}" period="130"
        departSpeed="max" departLane="best"/>"""
    return nets.scenario(nets.network(folder, nodes, edges), TYPES + demand, end=end_s)


def test_a_controller_that_has_no_objective_says_so(tmp_path):
    summary = run("grid:1x1", out=tmp_path, controller="fixed", end_s=5, settings={"objective": "vehicles"})
    assert "The setting objective does nothing under fixed. Only mpc and max-pressure go by it." in summary.warnings
