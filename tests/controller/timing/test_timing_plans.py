"""Stages, Webster's formula, green waves, the keeper and the model, against what can be worked out by hand."""

from dataclasses import replace
from itertools import groupby

import audit
import numpy as np
import pytest
from corridors import corridor
from hypothesis import given, settings
from signal_programs import engineered_programs, signal_of

from noir_sumo.bridge.actuation.safety import SafetyLayer
from noir_sumo.controller.protocol import blank_observation
from noir_sumo.controller.refined.graph import build_graph
from noir_sumo.controller.refined.lane_estimator import LaneCounts
from noir_sumo.controller.timing.climbing import Climber
from noir_sumo.controller.timing.correcting import saturation_factors, with_factors
from noir_sumo.controller.timing.design_flows import counted_flows
from noir_sumo.controller.timing.green_waves import Waves, find_ties
from noir_sumo.controller.timing.keeper import Keeper
from noir_sumo.controller.timing.profiles import Profiles
from noir_sumo.controller.timing.stages import driven_stages, own_plan, timed_stages
from noir_sumo.controller.timing.timing_plan import SignalPlan, around_zero, shortest_cycle_s
from noir_sumo.controller.timing.webster_plan import Splits
from noir_sumo.networks.signals.programs import Step
from noir_sumo.tools import inspect

SATURATION_VEH_PER_S = 0.47
TRAVEL_S = 300 / (0.9 * 13.89)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return inspect(corridor(tmp_path_factory.mktemp("corridor")))


def flows_of(network, main, side):
    """The flows are shares of the saturation flow."""
    shares = {"WA": main, "NA": side, "MB": side}
    demand = np.array([SATURATION_VEH_PER_S * shares.get(road.id, 0.0) for road in network.roads])
    return counted_flows(network, LaneCounts.none(build_graph(network)), demand)


def both(network, greens_s, offset_s=0.0):
    stages = timed_stages(network, (0, 0), 1.0)
    return {0: SignalPlan(stages[0], greens_s), 1: SignalPlan(stages[1], greens_s, offset_s)}


@pytest.mark.parametrize(("main", "side"), [(0.4, 0.2), (0.5, 0.25), (0.3, 0.3)])
def test_the_cycle_and_the_splits_are_websters(network, main, side):
    splits = Splits(flows_of(network, main, side), 0, driven_stages(network.signals[0], 1.0), 120)
    lost_s = 2 * (3 + 1 + 1)
    assert splits.webster_s == pytest.approx((1.5 * lost_s + 5) / (1 - main - side), rel=0.1)
    side_s, main_s = splits.at(80).greens_s
    assert side_s + main_s == 72 and (main_s - 1) / (side_s - 1) == pytest.approx((main / side) ** (8 / 9), rel=0.04)
    assert (
        splits.excess_veh_per_s
        == 0
        < Splits(flows_of(network, 0.7, 0.4), 0, splits.loading.stages, 120).excess_veh_per_s
    )


def test_the_green_wave_and_the_model_agree_with_the_travel_time(network):
    flows = flows_of(network, 0.35, 0.2)
    waves = Waves(flows, find_ties(flows), both(network, (22, 30))).best()
    assert abs(around_zero(waves[1].offset_s - waves[0].offset_s - TRAVEL_S, 60)) < 4
    profiles = Profiles(flows, 60)
    queued = [profiles.queued(both(network, (22, 30), offset_s)) for offset_s in range(60)]
    assert abs(np.argmin(queued) - TRAVEL_S) < 4 and max(queued) > 1.5 * min(queued)


def test_the_models_queue_at_a_lone_signal_is_websters_uniform_delay(network):
    flows = flows_of(network, 0.15, 0.0)
    red_s = 60 - (30 - 1)
    delay_s = red_s**2 / (2 * 60 * (1 - 0.15))
    queued = Profiles(flows, 60).queued({0: both(network, (22, 30))[0]})
    assert queued == pytest.approx(0.15 * SATURATION_VEH_PER_S * delay_s, rel=0.1)


@pytest.mark.parametrize(("main", "is_overloaded"), [(0.4, False), (0.9, True)])
def test_climbing_beats_a_poor_plan_and_keeps_a_common_cycle(network, main, is_overloaded):
    flows = flows_of(network, main, 0.2)
    poor = both(network, (40, 40))
    climber = Climber(flows, {index: timing.stages for index, timing in poor.items()}, longest_s=120, work=1e8)
    plan = climber.best(poor)
    assert climber.is_overloaded == is_overloaded and not climber.was_cut_short
    assert {timing.cycle_s for timing in plan.values()} <= {88, 44}
    profiles = Profiles(flows, 88, is_overloaded=is_overloaded)
    assert profiles.queued(plan) < 0.8 * profiles.queued(poor)


def test_the_correction_finds_the_approach_that_passes_less(network):
    flows = flows_of(network, 0.35, 0.25)
    plan = both(network, (22, 30), 24)
    slow = [road.id for road in network.roads].index("NA")
    real = with_factors(flows, np.where(np.arange(len(network.roads)) == slow, 0.75, 1.0))
    factors = saturation_factors(flows, plan, 0.8 * Profiles(real, 60).by_edge(plan))
    assert 0.7 < factors[slow] < 0.85 and np.delete(factors, slow) == pytest.approx(1, abs=0.02)


@settings(max_examples=40)
@given(engineered_programs())
def test_the_shortest_greens_on_a_programs_own_steps_are_safe_and_leave_out_no_phase(program):
    signal = signal_of(program)
    steps = [Step(state, seconds, None, tuple(*rest)) for state, seconds, *rest in program]
    own = own_plan(signal, steps, 0.0)
    shown = list(own.stretched(shortest_cycle_s(own.stages)).intervals()) * 4
    shown = [(state, sum(seconds for _, seconds in run)) for state, run in groupby(shown, key=lambda step: step[0])]
    assert audit.faults(program, shown) == []
    assert {stage.state for stage in own.stages} == {phase.state for phase in signal.phases}


def test_a_stage_within_an_intergreen_keeps_it():
    program = [("Grr", 20), ("yrr", 3), ("rrG", 12), ("rry", 3), ("rGr", 20), ("ryr", 3)]
    signal = signal_of(program, foes=[(0, 1), (1, 0), (1, 2), (2, 1)], head_on=[(0, 1)])
    assert [stage.least_s for stage in driven_stages(signal, 1.0)] == [5, 12, 5]


@pytest.mark.parametrize("offset_s", [0, 7, 31, 55])
def test_the_keeper_gets_in_step_through_the_safety_layer_and_stays_there(network, offset_s):
    timing = replace(both(network, (22, 30))[0], offset_s=offset_s)
    layer = SafetyLayer(network.signals[:1], [None], tick_s=1.0, cyclic=False, max_wait_s=np.array([120.0]))
    keeper = Keeper(1.0)
    states = [""]
    for time_s in range(300):
        seen = blank_observation(time_s, np.zeros(0), phases=layer.phases.copy(), phase_age_s=layer.phase_age_s)
        states.append(dict(layer.step(keeper.phases({0: timing}, seen), {})).get(0, states[-1]))
    assert states[181:] == [row.tobytes().decode() for row in timing.letters_at(np.arange(180.5, 300))]
