"""Looks for locks as a run goes on, and does with them what the setting `on_lock` says."""

from noir_sumo.bridge.locks.detector import Detector
from noir_sumo.bridge.locks.lock import Lock
from noir_sumo.bridge.locks.moment import Moment, Standing
from noir_sumo.bridge.locks.pedestrians import pedestrians_can_lock
from noir_sumo.bridge.locks.places import describe, in_words, standstill_in_words
from noir_sumo.bridge.locks.streets import Streets, edge_of
from noir_sumo.bridge.locks.teleporting import Teleporter
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.network import Network

STOPPED_AT_LOCK = "it met a lock, and on_lock is stop"
_CUT_SHORT = "The run stopped at its first lock, so its figures leave out all the delay that would have followed."
_NOT_FREED = "A lock stays although on_lock is teleport, since it holds no vehicle that SUMO can teleport."
_MOST_TOLD = 5
_STANDSTILL_S = 480.0
"""A wait this long is told of even if no lock is found, since SUMO can block a vehicle in ways that show no ring."""
_FREEING_S = 5.0
"""The time between two looks at a lock that is being freed."""


class Lookout:
    """The clock calls it between SUMO's steps, so it sees the same whatever the controller and its tick."""

    def __init__(self, sumo: Sumo, network: Network, on_lock: str) -> None:
        self.locks: list[Lock] = []
        """Those found so far."""
        self.warnings: list[str] = []
        """What the user has yet to be told. Whoever tells it empties the list."""
        self.due_s = float(sumo.api.simulation.getTime())
        self._sumo = sumo
        self._network = network
        self._on_lock = on_lock
        self._streets = Streets(sumo, network)
        self._with_pedestrians = pedestrians_can_lock(sumo)
        self._detector = Detector()
        self._has_told_of_standstill = False
        self._storage = {meter.storage.edge for meter in network.meters}
        """A meter may keep its queue waiting for any time."""
        self._teleporter = Teleporter(sumo)

    def look(self, time_s: float) -> None:
        """Record the locks that are new, free them if that is wanted, and set `due_s`."""
        moment = Moment(self._sumo, self._streets, time_s, with_pedestrians=self._with_pedestrians)
        self._teleporter.restore()
        if time_s >= self._detector.due_s:
            for ring in self._detector.new_rings(moment):
                if ring.is_new_lock:
                    self._record(ring.members, moment)
                if self._on_lock == "teleport":
                    self._teleporter.follow(ring.members, moment)
            self._tell_of_standstill(moment)
        self.due_s = self._detector.due_s
        if self._teleporter.is_following:
            if not self._teleporter.free(moment):
                self.warnings.append(_NOT_FREED)
            self.due_s = time_s if self._teleporter.is_busy else min(self.due_s, time_s + _FREEING_S)

    def ending(self) -> str | None:
        """Why the run is to stop, if it is."""
        return STOPPED_AT_LOCK if self.locks and self._on_lock == "stop" else None

    def _tell_of_standstill(self, moment: Moment) -> None:
        """Once, and only in a run that has no lock to draw the user's eye."""
        if self.locks or self._has_told_of_standstill:
            return
        old = {
            party: since_s
            for party, since_s in self._detector.census.items()
            if since_s <= moment.time_s - _STANDSTILL_S
        }
        unmoved = moment.unmoved(old).items()
        if standing := {party: s for party, s in unmoved if edge_of(moment.lane(party)) not in self._storage}:
            self._has_told_of_standstill = True
            first = min(standing, key=lambda party: (standing[party], party))
            self.warnings.append(standstill_in_words(first, moment, self._sumo, self._network))

    def _record(self, members: Standing, moment: Moment) -> None:
        self.locks.append(describe(members, moment, self._sumo, self._network))
        if len(self.locks) <= _MOST_TOLD:
            self.warnings.append(in_words(self.locks[-1]))
        else:
            self.warnings.append(f"More than {_MOST_TOLD} locks were found. summary.json lists them all.")
        if self._on_lock == "stop":
            self.warnings.append(_CUT_SHORT)
