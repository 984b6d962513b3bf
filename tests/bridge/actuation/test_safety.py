"""The safety layer, under random requests on random programs."""

from itertools import pairwise
from random import Random

import audit
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from signal_programs import arbitrary_programs, drive, engineered_programs, signal_of

from noir_sumo.bridge.actuation.safety import SafetyLayer
from noir_sumo.networks.network import Phase, Signal, Timing
from noir_sumo.networks.signals.transitions import transition

PROGRAMS = engineered_programs() | arbitrary_programs()
SEEDS, TICKS_S = st.integers(0, 999), st.sampled_from([1.0, 0.7, 2.0])
THREE_ARMS = [
    *[("Grr", 20), ("yrr", 3), ("rrr", 1), ("rur", 1)],
    *[("rGr", 20), ("ryr", 4), ("rrr", 1), ("rru", 1)],
    *[("rrG", 20), ("rry", 3), ("rrr", 1), ("urr", 1)],
]
SECOND_BRANCH = [
    *[("rGr", 30, [0, 2]), ("grr", 30, [4]), ("ryr", 3, [3])],
    *[("rrr", 1, [1]), ("yrr", 4, [5]), ("yur", 2, [0])],
]


@settings(max_examples=200)
@given(PROGRAMS, SEEDS, TICKS_S, st.booleans(), st.sampled_from([10.0, 120.0]))
@example(SECOND_BRANCH, 1, 1.0, False, 120.0)
def test_no_request_makes_the_lights_less_safe_than_the_program(program, seed, tick_s, cyclic, max_wait_s):
    driven = drive(signal_of(program), Random(seed), tick_s=tick_s, cyclic=cyclic, max_wait_s=max_wait_s, ticks=200)
    assert audit.faults(program, driven.timeline) == []


@given(PROGRAMS, SEEDS, TICKS_S, st.booleans(), st.sampled_from([-10, 0, 3, 30]))
def test_nobody_waits_longer_than_the_limit_or_one_cycle(program, seed, tick_s, cyclic, spare_s):
    signal = signal_of(program)
    phases = range(len(signal.phases))
    cycle_s = tick_s * sum(max(transition(signal, a, b, tick_s).ticks for a in phases) for b in phases)
    limit_s = max(10.0, cycle_s + spare_s)
    driven = drive(signal, Random(seed), tick_s=tick_s, cyclic=cyclic, max_wait_s=limit_s)
    assert driven.longest_wait_s <= max(limit_s, cycle_s) + 1e-6


@pytest.mark.parametrize("seed", [167, 443, 1051, *range(8)])
def test_the_longest_wait_holds_where_phases_overlap(seed):
    """With the first three seeds, a newcomer changes which phase is best for those who already wait."""
    random = Random(seed)
    count, lights = random.randint(5, 8), range(random.randint(6, 10))
    states = ["".join(random.choice("Grr") for _ in lights) for _ in range(count)]
    phases = tuple(Phase(state, 10, ((number + 1) % count,)) for number, state in enumerate(states))
    timings = tuple(Timing(5, 3, random.choice([3, 5, 9]), 0) for _ in lights)
    signal = Signal("s", "s", phases, timings, (), ())
    assert drive(signal, random, cyclic=seed % 4 == 0, ticks=500).longest_wait_s <= 120


@given(arbitrary_programs())
def test_every_light_that_the_program_serves_has_a_phase(program):
    def greens(states):
        return {at for state in states for at, letter in enumerate(state) if letter in "Gg"}

    assert greens(phase.state for phase in signal_of(program).phases) == greens(step[0] for step in program)


@pytest.mark.parametrize("seed", [0, 5, 6])
def test_cyclic_order_keeps_the_programs_order_whatever_is_asked(seed):
    order = ["Grr", "rGr", "rrG", "Grr"]
    driven = drive(signal_of(THREE_ARMS), Random(seed), cyclic=True, max_wait_s=40.0)
    assert audit.moves(driven.timeline, order) == set(pairwise(order))


def test_a_request_is_met_as_soon_as_the_lights_allow():
    layer = SafetyLayer([signal_of(THREE_ARMS)], [None], tick_s=1.0, cyclic=False, max_wait_s=np.array([120.0]))
    changes = {tick: state for tick in range(30) for _, state in layer.step(np.array([2]), {})}
    assert changes == {0: "Grr", 5: "yrr", 8: "rrr", 9: "rru", 10: "rrG"}
    assert layer.overrides == 0


def test_a_controller_is_overruled_no_sooner_than_needed():
    layer = SafetyLayer([signal_of(THREE_ARMS)], [None], tick_s=1.0, cyclic=False, max_wait_s=np.array([120.0]))
    changes = {tick: state for tick in range(121) for _, state in layer.step(np.array([0]), {0: {1: float(tick)}})}
    assert changes == {0: "Grr", 115: "yrr", 118: "rrr", 119: "rur", 120: "rGr"}
    assert layer.overrides == 1


@pytest.mark.parametrize(
    ("step", "replacement", "fault"),
    [
        (4, ("rGr", 4), "4 s of green"),
        (5, ("ryr", 3), "3 s of yellow"),
        (5, ("rrr", 4), "0 s of yellow"),
        (6, ("rrr", 0.5), "5.5 s of clearance"),
        (7, ("rrr", 1), "0 s of red-amber"),
        (4, ("GGr", 20), "allows GGr"),
    ],
)
def test_the_audit_finds_each_fault(step, replacement, fault):
    assert audit.faults(THREE_ARMS, THREE_ARMS) == []
    broken = [*THREE_ARMS[:step], replacement, *THREE_ARMS[step + 1 :]]
    assert fault in " ".join(audit.faults(THREE_ARMS, broken))
