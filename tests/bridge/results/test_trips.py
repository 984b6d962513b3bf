"""Every vehicle counts once, and no way of leaving the simulation lowers the delay."""

from statistics import mean

import audit
import nets
import pytest
from drivers import Restless

from noir_sumo.tools import run

END_S = 150
LIGHT = nets.flows("WC CE", "NC CS", period_s=10)
LIGHT_COUNT = 24
HEAVY = nets.flows("WC CE", period_s=1)
CLOSED = (
    '<rerouter id="works" edges="NC"><interval begin="35" end="75">'
    '<closingReroute id="WC" disallow="all"/></interval></rerouter>'
)
ROUTED = (
    '<route id="we" edges="WC CE"/><flow id="we" route="we" end="120" period="10"/>'
    '<flow id="ns" from="NC" to="CS" end="120" period="10"/>'
)
SINGLE = "".join(f'<trip id="t{i}" depart="{10 * i + 1}" from="WC" to="CE"/>' for i in range(50))


def calibrator(per_hour, position_m=60):
    flow = f'<flow begin="0" end="{END_S}" vehsPerHour="{per_hour}" route="through"/>'
    return f'<route id="through" edges="WC CE"/><calibrator id="count" edge="WC" pos="{position_m}">{flow}</calibrator>'


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


def lost_s(trip):
    return float(trip["timeLoss"]) + float(trip["departDelay"])


def split_up(folder):
    """The trips that SUMO left alone, and those that it took out."""
    trips = audit.trips(folder).values()
    gone = [trip for trip in trips if float(trip["arrival"]) >= 0 and trip["vaporized"]]
    return [trip for trip in trips if trip not in gone], gone


def arrivals(trips):
    return sum(float(trip["arrival"]) >= 0 for trip in trips)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_with_nothing_removed_the_figures_are_those_of_plain_sumo(net, tmp_path, backend):
    late = "".join(f'<trip id="at{s}" depart="{s}" from="NC" to="CS"/>' for s in (149, 149.5, 150, 151))
    config = nets.scenario(net, HEAVY + late)
    summary = run(config, out=tmp_path / "run", controller="fixed", backend=backend)
    plain = audit.trips(nets.plain_sumo(config, tmp_path / "plain")).values()
    assert (summary.vehicles, summary.arrived, summary.removed) == (123, arrivals(plain), 0)
    assert summary.delay_s == pytest.approx(mean(map(lost_s, plain)), abs=0.006)
    assert summary.warnings == ()


def test_waiting_for_a_rider_a_load_or_a_split_is_no_delay(net, tmp_path):
    route = '<route edges="WC CE"/>'
    (net.parent / "more.xml").write_text(
        f'<routes><vehicle id="lorry" depart="containerTriggered">{route}</vehicle></routes>'
    )
    demand = (
        f'<include href="more.xml"/><vehicle id="lift" depart="triggered">{route}</vehicle>'
        f'<vehicle id="rear" depart="split">{route}</vehicle>'
        f'<flow id="cab" begin="triggered" number="2" line="cab">{route}</flow>{LIGHT}'
        '<person id="rider" depart="60" departPos="2"><ride from="WC" to="CE" lines="cab"/></person>'
    )
    summary = run(nets.scenario(net, demand), out=tmp_path, controller="fixed")
    trips = audit.trips(tmp_path)
    assert {"lorry", "lift", "rear", "cab.1"} < trips.keys()
    assert float(trips["cab.0"]["departDelay"]) >= 60
    due_s = [lost_s(trip) for name, trip in trips.items() if name.startswith(("WC", "NC"))]
    assert (summary.vehicles, summary.removed) == (LIGHT_COUNT + 1, 0)
    assert summary.delay_s == pytest.approx(mean([*due_s, float(trips["cab.0"]["timeLoss"])]), abs=0.006)


@pytest.mark.parametrize(
    ("additional", "words"),
    [(calibrator(60), "by a calibrator"), ('<vaporizer id="CE" begin="40" end="80"/>', "by a vaporizer")],
    ids=["calibrator", "vaporizer"],
)
def test_a_trip_that_the_scenario_cuts_short_does_not_lower_the_mean(net, tmp_path, caplog, additional, words):
    summary = run(nets.scenario(net, LIGHT, additional), out=tmp_path, controller="fixed")
    kept, gone = split_up(tmp_path)
    usual_s = mean(map(lost_s, kept))
    assert gone and (summary.vehicles, summary.arrived, summary.removed) == (LIGHT_COUNT, arrivals(kept), len(gone))
    expected_s = mean([*map(lost_s, kept), *(max(lost_s(trip), usual_s) for trip in gone)])
    assert summary.delay_s == pytest.approx(expected_s, abs=0.006)
    assert caplog.messages == [f"Warning: {summary.warnings[0]}"] and f"{words}: {len(gone)}." in caplog.text


RECKLESS = (
    '<vType id="reckless" tau="0.1" decel="1" emergencyDecel="1"/>'
    '<flow id="f" type="reckless" from="WC" to="CE" end="100" period="2" departSpeed="max" insertionChecks="none"/>'
)


@pytest.mark.parametrize(
    ("demand", "options", "words"),
    [
        (LIGHT, ["--time-to-teleport", 10, "--time-to-teleport.remove"], "in a jam"),
        (RECKLESS, ["--collision.action", "remove"], "after a collision"),
    ],
    ids=["jam", "collision"],
)
def test_one_that_is_removed_because_of_the_traffic_waits_until_the_end(net, tmp_path, demand, options, words):
    summary = run(nets.scenario(net, demand), out=tmp_path, controller="fixed", sumo_options=options)
    kept, gone = split_up(tmp_path)
    assert gone and (summary.arrived, summary.removed) == (arrivals(kept), len(gone))
    expected_s = mean([*map(lost_s, kept), *(lost_s(trip) + END_S - float(trip["arrival"]) for trip in gone)])
    assert summary.delay_s == pytest.approx(expected_s, abs=0.006)
    assert words in summary.warnings[0]


def test_the_scenarios_own_max_depart_delay_is_lifted_aloud(net, tmp_path):
    patient = run(nets.scenario(net, HEAVY), out=tmp_path / "patient", controller="fixed")
    lifted = run(nets.scenario(net, HEAVY, max_depart_delay=5), out=tmp_path / "lifted", controller="fixed")
    assert (lifted.vehicles, lifted.removed, lifted.delay_s) == (120, 0, patient.delay_s)
    assert "max-depart-delay is ignored" in lifted.warnings[0]


@pytest.mark.parametrize(("controller", "backend", "limit_s"), [("fixed", "traci", 0), (Restless, "libsumo", 8)])
def test_one_that_gives_up_entering_waits_until_the_end(net, tmp_path, controller, backend, limit_s):
    options = ["--max-depart-delay", limit_s]
    summary = run(nets.scenario(net, HEAVY), out=tmp_path, controller=controller, backend=backend, sumo_options=options)
    trips = audit.trips(tmp_path)
    missing_s = [END_S - due_s for due_s in range(120) if f"WCCE.{due_s}" not in trips]
    assert missing_s and (summary.vehicles, summary.removed) == (120, len(missing_s))
    assert summary.delay_s == pytest.approx(mean([*map(lost_s, trips.values()), *missing_s]), abs=0.006)


@pytest.mark.parametrize("controller", ["fixed", Restless])
@pytest.mark.parametrize(
    ("demand", "additional", "due"),
    [(LIGHT, '<vaporizer id="WC" begin="35" end="75"/>', LIGHT_COUNT), (ROUTED, CLOSED, LIGHT_COUNT)],
    ids=["vaporizer", "closed"],
)
def test_one_whose_first_road_is_barred_counts(net, tmp_path, controller, demand, additional, due):
    config = nets.scenario(net, demand, additional, ignore_route_errors="true")
    summary = run(config, out=tmp_path, controller=controller)
    kept, gone = split_up(tmp_path)
    assert len(kept) + len(gone) == due - 4
    assert (summary.vehicles, summary.removed) == (due, 4 + len(gone))
    assert summary.delay_s >= round(mean(map(lost_s, kept)), 2)


@pytest.mark.parametrize(
    ("demand", "additional", "options"),
    [
        (SINGLE, "", {"scale": 0.5, "end": 500}),
        ('<vType id="DEFAULT_VEHTYPE" scale="0.5"/>' + SINGLE, "", {"end": 500}),
        (LIGHT, calibrator(3000), {}),
    ],
    ids=["scale", "scale-of-a-type", "calibrator-without-room"],
)
def test_what_was_never_demand_is_not_removed(net, tmp_path, demand, additional, options):
    summary = run(nets.scenario(net, demand, additional, **options), out=tmp_path, controller="fixed")
    kept, gone = split_up(tmp_path)
    assert (summary.vehicles, summary.removed) == (len(kept) + len(gone), len(gone))
    assert int(audit.read(tmp_path / "sumo/statistics.xml").find("vehicles").get("loaded")) > summary.vehicles


def test_a_thinned_demand_still_shows_its_discards(net, tmp_path):
    config = nets.scenario(net, SINGLE, '<vaporizer id="WC" begin="295" end="395"/>', scale=0.5, end=500)
    summary = run(config, out=tmp_path, controller="fixed")
    assert summary.vehicles == 25 > len(audit.trips(tmp_path))
