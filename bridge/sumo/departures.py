"""Follows vehicles until they enter the road, since SUMO's record of trips leaves out those that it discards."""

from typing import NamedTuple

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.reading.times import parse_time
from noir_sumo.networks.sumo.demand_scan import DemandScan
from noir_sumo.networks.sumo.fleet import Fleet
from noir_sumo.networks.sumo.sumocfg import SumoConfig

PATIENCE_OPTION = "max-depart-delay"
_ROLL_CALL_S = 30.0
"""Asking SUMO for all its vehicles takes time, so it is done only this often."""


class Discard(NamedTuple):
    """A vehicle that was due, and that SUMO dropped before it entered."""

    due_s: float
    waited_s: float
    """At least this long."""
    has_given_up: bool
    """Whether it waited past `max-depart-delay`. Otherwise the scenario had closed its road, or the like."""


def is_patience_lifted(config: SumoConfig) -> bool:
    """Whether the scenario's own `max-depart-delay` is off for the run, so that all the demand is served."""
    return _patience_s(config) is not None and PATIENCE_OPTION not in config.overridden


def _patience_s(config: SumoConfig) -> float | None:
    """How long the options let a vehicle wait to enter before SUMO discards it, or None for any time."""
    seconds = parse_time(config.options.get(PATIENCE_OPTION) or "-1")
    return seconds if seconds >= 0 else None


class Departures:
    """Knows which vehicles were discarded. Its `demand` knows which are never due, and its `fleet` their types."""

    def __init__(self, sumo: Sumo, config: SumoConfig) -> None:
        self.discarded: dict[str, Discard] = {}
        """May also hold one that entered unnoticed, from a saved state. SUMO's trips have that."""
        self.demand = DemandScan(config)
        self.fleet = Fleet(config)
        self._patience_s = None if is_patience_lifted(config) else _patience_s(config)
        self._step_s = config.step_length_s
        self._loaded = sumo.call("simulation", "getLoadedIDList")
        self._departed = sumo.call("simulation", "getDepartedIDList")
        self._existing = sumo.call("vehicle", "getLoadedIDList")
        self._delay_s = sumo.call("vehicle", "getDepartDelay")
        self._unseen = set(self._existing()) - set(sumo.api.vehicle.getIDList())
        """Those that were loaded since the last roll call, and have not entered."""
        self._due_s: dict[str, float] = {}
        """When each of the others that have not entered is due."""
        self._called_s = config.begin_s
        self.call_roll(config.begin_s)

    @property
    def needs_every_step(self) -> bool:
        """Whether `see` must follow each of SUMO's steps, because it matters just when a discarded one was due."""
        return self._patience_s is not None

    def see(self, time_s: float) -> None:
        """Call it each time that SUMO has moved on, which it has to this time."""
        loaded = self._loaded()
        self._unseen.update(loaded)
        for vehicle in self._departed():
            self._unseen.discard(vehicle)
            self._due_s.pop(vehicle, None)
        is_urgent = self.needs_every_step or any(map(self.demand.may_be_thinned, loaded))
        if is_urgent or time_s >= self._called_s + _ROLL_CALL_S:
            self.call_roll(time_s)

    def call_roll(self, time_s: float) -> None:
        """Find which of those that have not entered are gone. Call it at the run's end too."""
        existing = set(self._existing()) if self._unseen or self._due_s else set()
        for vehicle in self._due_s.keys() - existing:
            self._discard(vehicle, self._due_s.pop(vehicle), time_s)
        for vehicle in self._unseen:
            if vehicle in existing:
                self._due_s[vehicle] = time_s - self._delay_s(vehicle)
            elif self.demand.is_demand(vehicle) and not self.demand.may_be_thinned(vehicle):
                self._discard(vehicle, time_s - self._step_s, time_s)
        self._unseen.clear()
        self._called_s = time_s

    def _discard(self, vehicle: str, due_s: float, time_s: float) -> None:
        has_given_up = self._patience_s is not None and time_s - due_s > self._patience_s
        self.discarded[vehicle] = Discard(due_s, max(self._called_s - due_s, 0.0), has_given_up)
