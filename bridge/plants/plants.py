"""Sets up the plant of a run, with no more sensors than the run needs."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from noir_sumo.bridge.clock import Clock, whole_steps
from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.loop import Plant
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.numerics.arrays import Floats, floats
from noir_sumo.networks.signals.transitions import transition


def model_plant(prepared: Prepared) -> Plant:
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
    )


def needs_sensors(prepared: Prepared) -> bool:
    """False if there is nothing to drive, so that counting the roads once a step will do."""
    step_s = prepared.settings.step_s
    is_driven = prepared.choice.entry.sumo_programs is None or bool(prepared.network.meters)
    return is_driven or whole_steps(step_s, prepared.config) != step_s


def sumo_plant(prepared: Prepared, sumo: Sumo, *, has_sensors: bool) -> Plant:
    settings, config = prepared.settings, prepared.config
    if not has_sensors:
        from noir_sumo.bridge.plants.watched_plant import WatchedPlant

        return WatchedPlant(sumo, Clock(sumo, config, prepared.end_s, settings.step_s), prepared.network)
    from noir_sumo.bridge.plants.sumo_plant import SumoPlant

    max_wait_s = longest_waits_s(prepared) if prepared.choice.entry.sumo_programs is None else None
    return SumoPlant(sumo, Clock(sumo, config, prepared.end_s, settings.tick_s), prepared.network, settings, max_wait_s)


def longest_waits_s(prepared: Prepared) -> Floats:
    """(signals,) The setting; or for `paper` one cycle, if that is longer, so that it runs as published."""
    settings = prepared.settings
    if prepared.choice.name != "paper":
        return np.full(len(prepared.network.signals), settings.max_wait_s)
    hold_s = settings.max_hold_steps * settings.step_s
    return floats(
        max(settings.max_wait_s, (len(signal.phases) - 1) * hold_s + (changes + 2) * settings.tick_s)
        for signal in prepared.network.signals
        for changes in [
            sum(len(transition(signal, i, p.following[0], settings.tick_s).states) for i, p in enumerate(signal.phases))
        ]
    )


def standing_releases(plant: Plant) -> Callable[[], Floats]:
    """What the meters of a plant with sensors were last told, in vehicles a step."""
    requests = vars(plant)["requests"]
    return lambda: requests.releases
