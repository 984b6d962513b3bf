"""holds.csv tells what the lights really did."""

import pytest
from audit import timelines
from nets import flows, one_way_crossing, scenario, table

from noir_sumo.controller import Action
from noir_sumo.tools import Session, read_summary


def holds(folder, demand, *, holds_until_s=0, releases=None, **settings):
    """Ask for WC's phase for 100 s, with its link held at first."""
    config = scenario(one_way_crossing(folder), flows(demand, period_s=4), end=100)
    with Session(config, out=folder / "run", settings=settings) as session:
        network = session.network
        phase = next(n for n, phase in enumerate(network.signals[0].phases) if phase.state == "rG")
        while not session.done:
            held = [link.position == 1 and session.observation.time_s < holds_until_s for link in network.links]
            session.step(Action(phases=[phase], held=held, releases=releases))
    return table(folder / "run/holds.csv")


@pytest.mark.parametrize("max_wait_s", [120, 40])
def test_a_hold_lasts_for_as_long_as_sumo_shows_it(tmp_path, max_wait_s):
    rows = holds(tmp_path, "WC CE", holds_until_s=100, max_wait_s=max_wait_s)
    shown = [state for state, seconds in timelines(tmp_path / "run")["C"] for _ in range(int(seconds))]
    assert ("rG" in shown) == (max_wait_s == 40)
    assert {(row["road"], row["by"]) for row in rows} == {("WC", "signal")}
    later_s = sum(float(row["held_s"]) for row in rows if float(row["time_s"]) > 30)
    assert later_s == sum(state[1] != "G" for state in shown[30:100])


def test_a_hold_that_has_ended_gets_no_more_rows(tmp_path):
    assert [(row["time_s"], row["held_s"]) for row in holds(tmp_path, "WC CE", holds_until_s=45)][1:] == [("60", "15")]


def test_in_cyclic_order_nothing_is_held_and_the_run_says_so(tmp_path):
    assert holds(tmp_path, "WC CE", holds_until_s=100, order="cyclic") == []
    assert any("No link is held back" in sentence for sentence in read_summary(tmp_path / "run").warnings)


def test_neither_an_ordinary_red_nor_an_empty_road_counts(tmp_path):
    assert holds(tmp_path, "NC CS", holds_until_s=100) == []


@pytest.mark.parametrize(("rate", "places"), [(0, {("WC", "meter")}), (float("inf"), set())])
def test_a_meter_at_a_signal_holds_unless_it_is_open(tmp_path, rate, places):
    rows = holds(tmp_path, "WC CE", releases=[rate, rate], meters="auto")
    assert {(row["road"], row["by"]) for row in rows} == places
