"""Where clearances take up the longest wait, the run says so, and greens stay long enough to be of use."""

import audit
import nets
import pytest
from drivers import Stubborn

from noir_sumo.controller import Action
from noir_sumo.tools import run


class TakesTurns(Stubborn):
    def decide(self, observation):
        return Action(phases=(observation.phases + (observation.phase_age_s >= 40)) % 2)


@pytest.fixture(scope="module")
def crossing(tmp_path_factory):
    return nets.one_way_crossing(tmp_path_factory.mktemp("crossing"))


def with_all_red(net, seconds, end):
    own = nets.program(("Gr", 40), ("yr", 3), ("rr", seconds), ("rG", 40), ("ry", 3), ("rr", seconds), name="long")
    return nets.scenario(net, nets.flows("NC CS", "WC CE", period_s=15, end_s=end), own, end=end)


def test_a_limit_that_cannot_be_kept_gives_way_to_the_own_programs_red(crossing, tmp_path):
    summary = run(with_all_red(crossing, 60, 700), out=tmp_path, controller=TakesTurns)
    assert min(seconds for state, seconds in audit.timelines(tmp_path)["C"][:-1] if "G" in state) == 40
    assert "cannot be kept. The longest wait there is 166 s" in " ".join(summary.warnings)


def test_that_red_is_a_limit_too(crossing, tmp_path):
    run(with_all_red(crossing, 60, 250), out=tmp_path, controller=Stubborn)
    assert 160 < float(audit.trips(tmp_path)["WCCE.0"]["waitingTime"]) <= 168


@pytest.mark.parametrize(("all_red_s", "is_tight"), [(50, True), (30, False), (2, False)])
def test_a_limit_that_cuts_greens_short_is_named(crossing, tmp_path, all_red_s, is_tight):
    summary = run(with_all_red(crossing, all_red_s, 5), out=tmp_path, controller=Stubborn)
    assert ("set it to 146" in " ".join(summary.warnings)) == bool(summary.warnings) == is_tight
