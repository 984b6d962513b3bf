"""In SUMO, gating keeps a city moving that would lock, and leaves one alone that would not."""

import pytest
from audit import run_faults, timelines, trips
from locking import block
from nets import flows, scenario, table

from noir_sumo.controller.gating.gating import GatingTuning
from noir_sumo.controller.gating.ring_guard import GuardTuning
from noir_sumo.controller.mpc.mpc import Mpc
from noir_sumo.tools import Session, run
from noir_sumo.tools.family.members import write_member
from noir_sumo.tools.family.recipes import recipes


def member(number, folder):
    return write_member(recipes("tuning")[number - 1], folder).config(folder)


@pytest.fixture(scope="module")
def surge(tmp_path_factory):
    """A one-lane grid whose inlets end at signals, with a surge of nearly twice what it can carry."""
    return member(1, tmp_path_factory.mktemp("surge"))


@pytest.fixture(scope="module")
def gated(surge, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gated")
    return run(surge, out=folder, seed=21), folder


def test_a_grid_that_locks_without_gating_empties_with_it(surge, gated, tmp_path):
    ungated = run(surge, out=tmp_path, seed=21, settings={"without": "gating", "on_lock": "stop"})
    summary, _ = gated
    assert ungated.locks and ungated.arrived < summary.vehicles / 2
    assert not summary.locks and summary.arrived == summary.vehicles


def test_gates_are_held_within_the_safety_rules(surge, gated):
    summary, folder = gated
    assert run_faults(folder, surge.with_suffix(".net.xml")) == [] and summary.collisions == 0


def test_traffic_is_held_where_it_enters_and_inside_only_for_moments(surge, gated):
    """Inside, a turn waits only for a stranded vehicle or a closed ring."""
    holds = table(gated[1] / "holds.csv")
    first_roads = {trip["departLane"].rpartition("_")[0] for trip in trips(gated[1]).values()}
    at_gates = [row for row in holds if row["road"] in first_roads]
    assert len({row["road"] for row in at_gates}) >= 4
    assert sum(float(row["held_s"]) for row in at_gates) > 0.99 * sum(float(row["held_s"]) for row in holds)


def test_no_hold_is_left_standing_once_no_gate_has_a_rate(tmp_path):
    """A request stands until it is replaced, so the last one has to free every link."""
    inlets = flows("aA AB", "cC CD", period_s=2, end_s=100)
    config = scenario(block(tmp_path, junction="traffic_light").with_name("city.net.xml"), inlets, name="rush", end=600)
    asked = []
    with Session(config, out=tmp_path / "run", settings={"rho_max": 1}) as session:
        controller = Mpc(session.network, session.settings)
        while not session.done:
            action = controller.decide(session.observation)
            asked += [] if action.held is None else [action.held.any()]
            session.step(action)
    assert any(asked) and not asked[-1] and action.held is None


def test_a_meter_on_a_street_stops_all_its_lanes_together(tmp_path):
    """Under lights that differ, drivers swerve to the green one at the last moment, and some collide."""
    run("noir53-surge", out=tmp_path, end_s=200, settings={"rho_max": 2})
    states = {state for name, shown in timelines(tmp_path).items() if "meter" in name for state, _ in shown}
    assert states == {"GGG", "yyy", "rrr"}


def test_in_light_traffic_gating_changes_no_signal(tmp_path):
    light = member(18, tmp_path / "city")
    run(light, out=tmp_path / "gated", seed=21, end_s=600)
    run(light, out=tmp_path / "ungated", seed=21, end_s=600, settings={"without": "gating"})
    assert len(trips(tmp_path / "gated")) > 100
    assert timelines(tmp_path / "gated") == timelines(tmp_path / "ungated")


def test_the_guard_alone_keeps_a_block_from_locking(tmp_path):
    """With no prices, no gate is ever held."""

    def unpriced(*constants):
        class Unpriced(Mpc):
            def __init__(self, network, settings):
                free = GatingTuning(full_price=0.0, ring_price=0.0, ring_worth=0.0)
                super().__init__(network, settings, constants=[free, *constants])

        return Unpriced

    config = block(tmp_path, junction="traffic_light")
    guarded = run(config, out=tmp_path / "guarded", controller=unpriced())
    unguarded = run(config, out=tmp_path / "unguarded", controller=unpriced(GuardTuning(closing_tightness=2.0)))
    assert unguarded.locks and not guarded.locks
    assert guarded.arrived > 2 * unguarded.arrived
