"""A crowd counts by its size, whether a sensor counts it or a push button only tells of its first."""

import nets
import pytest

from noir_sumo.tools import Session, run

CARS = nets.flows("WC CE", "EC CW", period_s=16, end_s=240)
CROWD = """<personFlow id="p" begin="0" end="240" period="exp(1.2)" departPos="135">
    <walk from="WC" to="CW" arrivalPos="10"/></personFlow>"""


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    nodes = nets.STREET | {"C": (0, 0, 'type="traffic_light"')}
    crossing = '<crossing node="C" edges="WC CW"/>'
    folder = tmp_path_factory.mktemp("street")
    net = nets.network(folder, nodes, ["WC", "CE", "EC", "CW"], "--sidewalks.guess", connections=crossing)
    return nets.scenario(net, CARS + CROWD, end=240)


@pytest.mark.parametrize(("controller", "sensors"), [("mpc", "ideal"), ("mpc", "loops"), ("max-pressure", "ideal")])
def test_a_crowd_outweighs_a_few_cars(street, tmp_path, controller, sensors):
    people, vehicles = (
        run(street, out=tmp_path / aim, controller=controller, settings={"objective": aim, "sensors": sensors})
        for aim in ("people", "vehicles")
    )
    assert people.by_mode["pedestrian"].delay_s < vehicles.by_mode["pedestrian"].delay_s
    assert people.person_delay_s < vehicles.person_delay_s


@pytest.mark.parametrize(("sensors", "is_counted"), [("ideal", True), ("camera", True), ("loops", False)])
def test_a_push_button_gives_no_count(street, tmp_path, sensors, is_counted):
    counts = []
    with Session(street, out=tmp_path, end_s=60, settings={"sensors": sensors}) as session:
        while not session.done:
            counts.append(session.observation.pedestrians_waiting[0])
            session.step()
    assert max(counts) > 10 if is_counted else max(counts) == 1
