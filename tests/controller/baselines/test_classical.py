"""`webster` and `scoot` in SUMO, and the rules of `hero`."""

import audit
import nets
import numpy as np
import pytest
from corridors import STAGES, corridor

from noir_sumo.controller import Settings
from noir_sumo.controller.baselines.hero import Hero, upstream_meters
from noir_sumo.controller.protocol import blank_observation
from noir_sumo.networks import InputError
from noir_sumo.tools import Session, inspect, run

SIDE = "Gr"
MAIN = "rG"


def greens_s(folder, state, signal="A"):
    return [seconds for shown, seconds in audit.timelines(folder)[signal][:-1] if shown == state]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    config = corridor(folder / "city", end_s=650)
    return config, run(config, out=folder / "fixed", controller="fixed").delay_s


@pytest.mark.parametrize(
    ("controller", "settings"),
    [("webster", {}), ("webster", {"sensors": "loops", "tick_s": 2}), ("scoot", {"sensors": "loops"})],
)
def test_the_main_street_gets_more_green_and_the_delay_falls(street, tmp_path, controller, settings):
    config, own_delay_s = street
    summary = run(config, out=tmp_path, controller=controller, settings=settings)
    assert summary.delay_s < 0.7 * own_delay_s and summary.safety_overrides == 0
    assert greens_s(tmp_path, MAIN)[-1] > 1.5 * greens_s(tmp_path, SIDE)[-1]
    assert audit.run_faults(tmp_path, config.with_name("city.net.xml")) == []
    if controller == "webster":
        assert len(set(greens_s(tmp_path, MAIN, "B")[-3:])) == 1
    else:
        assert 0 < max(abs(np.diff(greens_s(tmp_path, MAIN)[1:]))) <= 12


@pytest.mark.parametrize("controller", ["webster", "scoot"])
def test_a_session_follows_time_of_day_programs_with_steps_under_a_second(tmp_path, controller):
    careful = [("gr", 20), ("yr", 5), ("rr", 2), ("rG", 20), ("ry", 5), ("rr", 2)]
    programs = nets.program(*careful, signal="A", name="careful") + nets.program(("oO", 99), signal="A", name="dark")
    switches = '<wautSwitch time="80" to="careful"/><wautSwitch time="200" to="dark"/>'
    waut = f'<WAUT id="w" refTime="0" startProg="0">{switches}</WAUT><wautJunction wautID="w" junctionID="A"/>'
    config = corridor(tmp_path / "city", additional=programs + waut, end_s=230, step_length=0.5)
    with Session(config, out=tmp_path / "run", controller=controller) as session:
        while not session.done:
            session.step(session.decide())
    shown = [state for state, seconds in audit.timelines(tmp_path / "run")["A"] for _ in range(round(seconds))]
    assert audit.faults(STAGES, [(state, 1) for state in shown[:80]]) == []
    assert audit.faults(careful, [(state, 1) for state in shown[95:185]]) == []
    assert {"gr", MAIN} <= set(shown[95:185]) and shown[-1] == "oO"


@pytest.mark.parametrize("controller", ["webster", "scoot"])
def test_a_nema_junction_with_crossings_serves_everyone_in_turn(tmp_path, controller):
    options = "--tls.default-type", "NEMA", "--default.lanenumber", 2, "--sidewalks.guess", "--crossings.guess"
    demand = nets.flows("NC CS", "SC CN", "WC CE", "EC CW", "NC CE", "WC CN", period_s=25, end_s=60)
    demand += '<person id="p" depart="0" departPos="90"><walk from="NC" to="CS" arrivalPos="5"/></person>'
    summary = run(
        nets.scenario(nets.crossroads(tmp_path, *options), demand, end=240), out=tmp_path / "run", controller=controller
    )
    assert summary.arrived == summary.vehicles == 18 and summary.safety_overrides == 0


def test_scoot_lengthens_a_cycle_in_which_every_stage_is_at_its_shortest(tmp_path):
    """The first cycle has room for only the shortest greens, and three quarters of it are lost."""
    nodes = {"C": (0, 0, 'type="traffic_light"'), "N": (0, 200), "W": (-200, 0), "S": (0, -200), "E": (200, 0)}
    links = "".join(f'<connection from="{edge}" to="CE"/>' for edge in ("NC", "WC", "SC"))
    lights = [(at, letter, s) for at in range(3) for letter, s in (("G", 5), ("y", 3), ("r", 12))]
    own = nets.program(*[("r" * at + letter + "r" * (2 - at), s) for at, letter, s in lights])
    net = nets.network(tmp_path, nodes, ["NC", "WC", "SC", "CE"], connections=links, programs=own)
    run(
        nets.scenario(net, nets.flows("NC CE", "WC CE", "SC CE", period_s=8, end_s=700), end=700),
        out=tmp_path / "run",
        controller="scoot",
    )
    assert greens_s(tmp_path / "run", "Grr", "C")[-1] >= 12


def test_webster_says_where_no_plan_will_do(tmp_path):
    config = corridor(tmp_path, main_veh_per_h=1500, side_veh_per_h=1200, end_s=150)
    summary = run(config, out=tmp_path / "run", controller="webster")
    assert any("'A'" in warning and "more traffic than any cycle passes" in warning for warning in summary.warnings)


def test_a_scenario_that_sumo_refuses_is_refused_by_the_survey_too(tmp_path):
    config = corridor(tmp_path, additional='<busStop id="s" lane="nowhere"/>')
    with pytest.raises(InputError, match="nowhere"):
        run(config, out=tmp_path / "run", controller="webster")


@pytest.fixture(scope="module")
def motorway():
    return inspect("freeway-corridor")


def test_hero_knows_which_ramps_lie_upstream(motorway):
    assert [meter.id for meter in motorway.meters] == ["ramp1", "ramp2", "ramp3"]
    assert upstream_meters(motorway) == [[], [0], [1, 0]]


def test_hero_recruits_ramp_after_ramp_and_lets_them_go(motorway):
    hero = Hero(motorway, Settings(tick_s=30))
    merge = [road.id for road in motorway.roads].index("merge3")

    def releases(occupancy, *queues):
        density = np.zeros(len(motorway.roads))
        density[merge] = occupancy * motorway.roads[merge].capacity
        readings = {"meter_queues": np.array(queues, float), "crossings": np.zeros(len(motorway.links))}
        return hero.decide(blank_observation(0, density, **readings)).releases

    assert np.isinf(releases(0.25, 0, 0, 5)).tolist() == [True, True, False] and not hero.slaves
    assert np.isinf(releases(0.25, 0, 0, 20)).tolist() == [True, False, False] and hero.slaves == {2: [1]}
    assert np.isfinite(releases(0.25, 0, 10, 25)).all() and hero.slaves == {2: [1, 0]}
    assert np.isinf(releases(0.25, 10, 10, 2))[:2].all() and not hero.slaves
    assert np.isinf(releases(0.25, 0, 0, 60))[2]
