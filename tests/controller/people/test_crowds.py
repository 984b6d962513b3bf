"""A crowd counts by its size, whether a sensor counts it or a push button only tells of its first."""

from statistics import fmean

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
    """A push button tells so little that one short run may go either way, so that case is a mean over three seeds."""
    seeds = (1, 2, 3) if sensors == "loops" else (1,)

    def mean_delays_s(aim):
        settings = {"objective": aim, "sensors": sensors}
        runs = [
            run(street, out=tmp_path / f"{aim}-{seed}", controller=controller, seed=seed, settings=settings)
            for seed in seeds
        ]
        return fmean(one.by_mode["pedestrian"].delay_s for one in runs), fmean(one.person_delay_s for one in runs)

    walkers_s, everybody_s = mean_delays_s("people")
    uncounted_walkers_s, uncounted_everybody_s = mean_delays_s("vehicles")
    assert walkers_s < uncounted_walkers_s
    assert everybody_s < uncounted_everybody_s


@pytest.mark.parametrize(("sensors", "is_counted"), [("ideal", True), ("camera", True), ("loops", False)])
def test_a_push_button_gives_no_count(street, tmp_path, sensors, is_counted):
    counts = []
    with Session(street, out=tmp_path, end_s=60, settings={"sensors": sensors}) as session:
        while not session.done:
            counts.append(session.observation.pedestrians_waiting[0])
            session.step()
    assert max(counts) > 10 if is_counted else max(counts) == 1
