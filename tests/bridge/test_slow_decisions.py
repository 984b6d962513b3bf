"""A controller that is asked seldom gets the same lights and the same counts as one that keeps quiet in between."""

import copy

import audit
import numpy as np
import pytest
from nets import flows, one_way_crossing, program, scenario

from noir_sumo.controller import Action
from noir_sumo.tools import Session, run

OWN = program(("Gr", 20), ("yr", 3), ("rr", 1), ("rG", 20), ("ry", 3), ("rr", 1))
DEMAND = flows("NC CS", "WC CE", period_s=4)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return scenario(one_way_crossing(tmp_path_factory.mktemp("city"), programs=OWN), DEMAND, end=93)


def driven(config, folder, asks, **settings):
    """Each observation by its time, when `asks` gives the phases that are requested at some times."""
    seen = {}
    with Session(config, out=folder, settings=settings) as session:
        while True:
            time_s = session.observation.time_s
            seen[time_s] = copy.deepcopy(session.observation)
            if session.done:
                return seen, session.summary
            session.step(Action(phases=[asks[time_s]]) if time_s in asks else None)


@pytest.mark.parametrize("settings", [{}, {"sensors": "loops", "max_wait_s": 30}], ids=str)
def test_only_the_asking_is_slower(city, tmp_path, settings):
    asks = {10: 1, 15: 0, 30: 1}
    fast, fast_summary = driven(city, tmp_path / "fast", asks, **settings)
    slow, summary = driven(city, tmp_path / "slow", asks, tick_s=5, **settings)
    assert list(slow) == [*range(0, 93, 5), 93] and summary.settings["tick_s"] == 5
    assert audit.timelines(tmp_path / "slow") == audit.timelines(tmp_path / "fast")
    assert summary.safety_overrides == fast_summary.safety_overrides and bool(summary.safety_overrides) == bool(
        settings
    )
    before_s = -1
    for time_s, seen in slow.items():
        ticks = [fast[at] for at in fast if before_s < at <= time_s]
        for name in ("passed", "began", "ended"):
            assert getattr(seen, name) == pytest.approx(sum(getattr(tick, name) for tick in ticks))
        assert seen.elements.advanced == pytest.approx(sum(tick.elements.advanced for tick in ticks))
        for name in ("lane_vehicles", "lights", "waited_s", "phase_age_s", "free_in_s"):
            assert np.array_equal(getattr(seen, name), getattr(ticks[-1], name))
        before_s = time_s
    assert sum(seen.passed.sum() for seen in slow.values()) > 15


def test_a_request_that_comes_too_early_takes_effect_when_it_may(city, tmp_path):
    seen, _ = driven(city, tmp_path, {10: 1, 15: 0}, tick_s=5)
    assert not seen[15].can_change[0] and seen[15].free_in_s[0] == 4 and seen[10].free_in_s[0] == 0
    assert audit.timelines(tmp_path)["C"][:6] == [("Gr", 10), ("yr", 3), ("rr", 1), ("rG", 5), ("ry", 3), ("rr", 1)]


@pytest.mark.parametrize(("step_s", "tick_s", "ticks_s"), [(1, 5, 1), (0.5, 2.5, 0.5), (0.2, 3, 1), (2, 4, 2)])
def test_a_controller_can_watch_the_ticks_in_between(city, tmp_path, step_s, tick_s, ticks_s):
    times_s = []
    asked_s = []
    began = []

    class Watchful:
        def __init__(self, network, settings):
            assert settings.tick_s == tick_s

        def between_decisions(self, observation):
            times_s.append(observation.time_s)
            began.append(observation.began.sum())

        def decide(self, observation):
            self.between_decisions(observation)
            asked_s.append(observation.time_s)

    options = ["--step-length", step_s]
    run(city, out=tmp_path, controller=Watchful, end_s=12, settings={"tick_s": tick_s}, sumo_options=options)
    assert times_s == pytest.approx(np.arange(0, 12, ticks_s)) and asked_s == pytest.approx(np.arange(0, 12, tick_s))
    assert sum(began) == 6
