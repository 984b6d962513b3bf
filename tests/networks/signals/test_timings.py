"""Phases, timings and transitions, against programs worked out on paper."""

import pytest
from signal_programs import signal_of

from noir_sumo.networks.network import Timing
from noir_sumo.networks.signals.transitions import transition


@pytest.mark.parametrize(
    ("program", "phases"),
    [
        pytest.param(
            [("Gr", 20), ("yr", 3), ("rr", 2), ("ru", 1), ("rG", 9), ("ry", 3), ("rr", 2), ("ur", 1)],
            [("Gr", 20, (1,)), ("rG", 9, (0,))],
            id="all-red and red-amber",
        ),
        pytest.param(
            [("Gr", 5), ("Gr", 10), ("yr", 3), ("rG", 9), ("ry", 3), ("Gr", 5)],
            [("Gr", 20, (1,)), ("rG", 9, (0,))],
            id="a repeat, also round the end",
        ),
        pytest.param(
            [("GGr", 20), ("Grr", 5), ("yrr", 3), ("rrG", 9), ("rry", 3)],
            [("GGr", 20, (1,)), ("rrG", 9, (0,))],
            id="a crossing's clearance is no phase",
        ),
        pytest.param(
            [("Ggr", 20), ("ygr", 3), ("rGr", 6), ("ryr", 3), ("rrG", 9), ("rry", 3)],
            [("Ggr", 20, (1,)), ("rGr", 6, (2,)), ("rrG", 9, (0,))],
            id="a protected turn is one",
        ),
        pytest.param(
            [("Gsr", 20), ("ysr", 3), ("rGG", 9), ("ryy", 3)],
            [("Gsr", 20, (1,)), ("rGG", 9, (0,))],
            id="a turn on red",
        ),
        pytest.param(
            [("Grr", 9), ("yrr", 3, [4]), ("rGr", 9), ("ryr", 3, [0]), ("rrG", 9), ("rry", 3, [2])],
            [("Grr", 9, (2,)), ("rGr", 9, (0,)), ("rrG", 9, (1,))],
            id="next overrides the order",
        ),
        pytest.param(
            [("GG", 9), ("yy", 3), ("Gr", 9), ("yr", 3), ("rG", 9), ("ry", 3, [2])],
            [("Gr", 9, (1,)), ("rG", 9, (0,))],
            id="next leaves a start-up behind",
        ),
    ],
)
def test_the_real_phases_are_found(program, phases):
    assert [(phase.state, phase.duration_s, phase.following) for phase in signal_of(program).phases] == phases


def test_each_light_has_its_own_times():
    signal = signal_of([("Gr", 20), ("yr", 4), ("rr", 2), ("ru", 1), ("rG", 3), ("ry", 3), ("rr", 1)])
    assert signal.timings == (
        Timing(green_s=5, yellow_s=4, clearance_s=7, red_amber_s=0),
        Timing(green_s=3, yellow_s=3, clearance_s=4, red_amber_s=1),
    )


def test_a_crossing_turns_red_early_and_shows_no_yellow():
    signal = signal_of([("GGr", 20), ("Grr", 5), ("yrr", 3), ("rrG", 9), ("rry", 3)])
    assert transition(signal, 0, 1, 1.0).states == ("Grr",) * 5 + ("yrr",) * 3


def test_the_all_red_is_kept_beside_a_light_that_stays_green():
    signal = signal_of([("GGr", 20), ("yGr", 3), ("rGr", 2), ("rGG", 20), ("rGy", 3), ("rGr", 2)])
    assert transition(signal, 0, 1, 1.0).states == ("yGr",) * 3 + ("rGr",) * 2


def test_a_clearance_lasts_until_the_last_rival_starts():
    """The crossing, which is light 1, starts early because light 0 is no danger to it. Light 2 must wait for 7 s."""
    signal = signal_of([("Grr", 20), ("yrr", 3), ("rGr", 4), ("rGG", 20), ("rry", 3)])
    assert transition(signal, 0, 1, 1.0).states == ("yrr",) * 3 + ("rrr",) * 4


def test_times_are_rounded_up_to_whole_ticks():
    change = transition(signal_of([("Gr", 20), ("yr", 3), ("rr", 2), ("rG", 20), ("ry", 3), ("rr", 2)]), 0, 1, 2.0)
    assert (change.states, change.hold) == (("yr", "yr", "rr"), 3)
