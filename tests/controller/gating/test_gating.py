"""In SUMO, gating keeps a city moving that would lock, and leaves one alone that would not."""

import pytest
from audit import run_faults, timelines, trips
from nets import table

from noir_sumo.tools import run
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


def test_traffic_is_held_only_where_it_enters(surge, gated):
    held = {row["road"] for row in table(gated[1] / "holds.csv")}
    first_roads = {trip["departLane"].rpartition("_")[0] for trip in trips(gated[1]).values()}
    assert len(held) >= 4 and held <= first_roads


def test_in_light_traffic_gating_changes_no_signal(tmp_path):
    light = member(18, tmp_path / "city")
    run(light, out=tmp_path / "gated", seed=21, end_s=600)
    run(light, out=tmp_path / "ungated", seed=21, end_s=600, settings={"without": "gating"})
    assert len(trips(tmp_path / "gated")) > 100
    assert timelines(tmp_path / "gated") == timelines(tmp_path / "ungated")
