"""`check_controller` passes a sound controller, and words the fault of each broken one."""

from dataclasses import dataclass
from itertools import count

import pytest
from drivers import Restless

from noir_sumo.controller import Action
from noir_sumo.tools import check_controller


class NeedsASignal(Restless):
    def __init__(self, network, settings):
        super().__init__(network, settings)
        self.first = network.signals[0]


class FourPhasesEverywhere(Restless):
    def decide(self, observation):
        return Action(phases=[3] * len(self.signals))


class Silent(Restless):
    def decide(self, observation):
        super().decide(observation)


class SharesItsState(Restless):
    runs = count()

    def __init__(self, network, settings):
        self.action = Action(releases=[next(self.runs)] * len(network.meters))

    def decide(self, observation):
        return self.action


class HasNoDefault(Restless):
    @dataclass
    class Options:
        gain: float


def test_a_sound_controller_passes():
    assert check_controller(Restless) == ()


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        (NeedsASignal, "On one meter and no signal: The controller NeedsASignal failed at its start: IndexError"),
        (FourPhasesEverywhere, "signal 'A' has phases 0 to 2, not 3"),
        (Silent, "It never asked for a phase or a release"),
        (SharesItsState, "It decided differently when the same run was made again"),
        (HasNoDefault, "Options.gain has no default"),
        (int, "must be a class with a method decide"),
    ],
)
def test_a_fault_is_worded(controller, words):
    assert words in check_controller(controller)[0]


class HoldsByChance(Restless):
    runs = count()

    def __init__(self, network, settings):
        self.action = Action(held=[next(self.runs) == 0] * len(network.links))

    def decide(self, observation):
        return self.action


def test_held_links_count_as_requests_and_a_total_release_may_be_set():
    (fault,) = check_controller(HoldsByChance, settings={"u0": 3})
    assert "It decided differently" in fault
