"""Sets up the plant of a run, with no more sensors than the run needs."""

from collections.abc import Callable
from pathlib import Path

from noir_sumo.bridge.actuation.wait_limits import wait_limit_s
from noir_sumo.bridge.clock import Clock, Overseer, whole_steps
from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.loop import Plant
from noir_sumo.bridge.plants.watched_plant import WatchedPlant
from noir_sumo.bridge.sensing.sensors import new_sensors
from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.bridge.sumo.vehicles import Vehicles
from noir_sumo.controller.numerics.arrays import Floats, Ints, floats
from noir_sumo.controller.settings import Settings, default_people, is_ideal
from noir_sumo.networks.network import Signal
from noir_sumo.networks.signals.transitions import transition


def model_plant(prepared: Prepared, on_phases: Callable[[float, Ints], None]) -> Plant:
    """The paper's model of the job's NOIR. `on_phases` is told the phases of each step."""
    from noir_sumo.bridge.plants.model_plant import ModelPlant

    noir = prepared.scenario.source
    assert not isinstance(noir, Path)  # `prepare` refuses that
    return ModelPlant(
        noir,
        prepared.network,
        prepared.settings,
        seed=prepared.job.seed,
        end_s=prepared.end_s,
        fixed_cycle=prepared.choice.entry.sumo_programs is not None,
        on_phases=on_phases,
    )


def needs_sensors(prepared: Prepared) -> bool:
    """False if there is nothing to drive or to estimate, so that counting the roads once a step will do."""
    step_s = prepared.settings.step_s
    is_driven = prepared.choice.entry.sumo_programs is None or bool(prepared.network.meters)
    return is_driven or not is_ideal(prepared.settings) or whole_steps(step_s, prepared.config) != step_s


def sumo_plant(
    prepared: Prepared, sumo: Sumo, departures: Departures, overseer: Overseer, *, has_sensors: bool, glances: bool
) -> Plant:
    """The running simulation as a plant. One with no sensors loads no kernel. `glances` is as for `Loop`."""
    settings = prepared.settings
    network = prepared.network
    tick_s = settings.tick_s if has_sensors else settings.step_s
    clock = Clock(sumo, prepared.config, prepared.end_s, tick_s, departures, overseer)
    vehicles = Vehicles(sumo, network)
    if not has_sensors:
        return WatchedPlant(network, clock, vehicles)
    from noir_sumo.bridge.actuation.cabinet import Cabinet
    from noir_sumo.bridge.plants.sumo_plant import SumoPlant
    from noir_sumo.bridge.sensing.tracker import Tracker
    from noir_sumo.bridge.travellers.occupants import Occupants

    max_wait_s = longest_waits_s(prepared) if prepared.choice.entry.sumo_programs is None else None
    sensors = new_sensors(network, prepared.equipment, settings, prepared.job.seed)
    unread_s = glances * (prepared.ticks_per_decision - 1) * tick_s
    cabinet = Cabinet(
        sumo, network, settings, max_wait_s, keeps_own_meters=prepared.keeps_own_meters, unread_s=unread_s
    )
    occupants = Occupants(vehicles, network, departures.fleet, default_people(settings))
    tracker = Tracker(vehicles, occupants, network, None if is_ideal(settings) else prepared.job.seed)
    return SumoPlant(network, clock, tracker, sensors, cabinet)


def longest_waits_s(prepared: Prepared) -> Floats:
    """(signals,) As `wait_limit_s`; or for `paper` one cycle, if that is longer, so that it runs as published."""
    settings = prepared.settings
    signals = prepared.network.signals
    if not prepared.choice.entry.holds_whole_steps:
        return floats(wait_limit_s(signal, settings) for signal in signals)
    return floats(max(wait_limit_s(signal, settings), _longest_red_s(signal, settings)) for signal in signals)


def _longest_red_s(signal: Signal, settings: Settings) -> float:
    """Every other phase is held for T_L steps, and every transition is made."""
    changes = (transition(signal, i, phase.following[0], settings.tick_s) for i, phase in enumerate(signal.phases))
    ticks = sum(len(change.states) for change in changes)
    return (len(signal.phases) - 1) * settings.max_hold_steps * settings.step_s + (ticks + 2) * settings.tick_s
