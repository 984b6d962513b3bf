"""How queues of vehicles other than cars leave: what the model learns of it, and what `mpc` gains."""

import pytest
from drivers import watched_run
from nets import flows, one_way_crossing, program, scenario

from noir_sumo.controller import Settings
from noir_sumo.controller.refined.refined import RefinedModel
from noir_sumo.tools import run

LIGHTS = program(("Gr", 45), ("yr", 3), ("rG", 45), ("ry", 3))
FLEETS = {
    "lorries": '<vType id="DEFAULT_VEHTYPE" vClass="trailer" accel="0.5" sigma="0"/>',
    "cars": '<vType id="DEFAULT_VEHTYPE" accel="2.6" sigma="0"/>',
}


@pytest.mark.parametrize(("fleet", "acceleration", "has_lag"), [("lorries", 0.5, True), ("cars", 2.6, False)])
def test_acceleration_is_learned_also_for_a_lane_that_has_had_no_traffic(tmp_path, fleet, acceleration, has_lag):
    demand = FLEETS[fleet] + flows("NC CS", period_s=12, end_s=900)
    config = scenario(one_way_crossing(tmp_path, programs=LIGHTS), demand, end=900)
    watched = watched_run(tmp_path / "run", scenario=config, controller="fixed")
    model = RefinedModel(watched.network, Settings())
    for observation in watched.seen:
        model.update(observation)
    used, unused = (link.from_lane for link in sorted(watched.network.links, key=lambda link: link.position))
    found = model.parameters
    assert found.acceleration[[used, unused]] == pytest.approx(acceleration, rel=0.3)
    assert found.saturation[unused] == pytest.approx(found.saturation[used], rel=0.2)
    assert (found.pickup[used] < 0.2) if has_lag else (found.pickup[used] == 1)


def test_slow_lorries_lose_less_time_than_under_long_fixed_greens(tmp_path):
    demand = FLEETS["lorries"] + "".join(
        f'<flow id="{first}" from="{first}" to="{last}" end="900" period="exp(0.1)" departSpeed="max"/>'
        for first, last in [("NC", "CS"), ("WC", "CE")]
    )
    config = scenario(one_way_crossing(tmp_path, programs=LIGHTS), demand, end=1000)
    mpc, fixed = (run(config, out=tmp_path / name, controller=name, seed=11).delay_s for name in ("mpc", "fixed"))
    assert mpc < 0.8 * fixed
