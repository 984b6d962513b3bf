"""How the constants of a run come from their defaults, from `without`, from the tick and from a tuning script."""

import pkgutil
from importlib import import_module

import pytest

import noir_sumo.controller
from noir_sumo.controller.mpc.mpc import Mpc
from noir_sumo.controller.refined.gates import GateTuning
from noir_sumo.controller.refined.queues import HeadTuning
from noir_sumo.controller.refined.tuning import WITHOUT, Tuning
from noir_sumo.tools import run


class Restated(Mpc):
    def __init__(self, network, settings):
        super().__init__(network, settings, constants=[GateTuning()])


class Hesitant(Mpc):
    def __init__(self, network, settings):
        super().__init__(network, settings, constants=[GateTuning(start_up_s=15.0)])


def test_every_value_that_switches_a_part_off_belongs_to_one_group():
    found = pkgutil.walk_packages(noir_sumo.controller.__path__, "noir_sumo.controller.")
    modules = [import_module(module.name) for module in found]
    groups = {value for module in modules for name, value in vars(module).items() if name.endswith("Tuning")}
    names = [name for group in groups - {Tuning} for name in group._fields]
    for changes in WITHOUT.values():
        assert {name: names.count(name) for name in changes} == dict.fromkeys(changes, 1)


def test_what_is_given_for_a_second_is_compounded_to_the_tick():
    tuning = Tuning(tick_s=2, constants=[GateTuning(gap_chance=0.5), HeadTuning(stays_on_green=0.5)])
    assert tuning.of(GateTuning)._asdict() == pytest.approx(
        GateTuning(tick_s=2.0, gap_chance=0.75, planned_gap_chance=0.7975, stop_chance=0.51)._asdict()
    )
    assert tuning.of(HeadTuning).stays_on_green == 0.25
    assert Tuning(tick_s=1).of(GateTuning) == GateTuning()


def test_a_part_that_is_off_stays_off_whatever_is_tried():
    tuning = Tuning(tick_s=1, without=["stalls"], constants=[HeadTuning(stall_factor=9.0, recovery_s=5.0)])
    assert tuning.of(HeadTuning) == HeadTuning(
        stall_factor=0.0, recovery_s=5.0, stays_on_green=1.0, stays_on_give_way=1.0
    )


def test_a_script_can_run_mpc_with_other_constants(tmp_path):
    def delay_s(controller):
        return run("grid:1x1", controller=controller, end_s=200, out=tmp_path / controller.__name__).delay_s

    assert delay_s(Mpc) == delay_s(Restated) != delay_s(Hesitant)
