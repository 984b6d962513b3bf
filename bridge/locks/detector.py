"""Decides when a lock has formed, while asking SUMO as little as it can.

A lock is closed by the last of its members to come to a stand. So the search starts only from those that have just
stood for `STOOD_S`, and it passes over a queue in one move.
"""

from math import ceil, inf
from typing import NamedTuple

from noir_sumo.bridge.locks.lock import Party
from noir_sumo.bridge.locks.moment import Moment, Standing
from noir_sumo.bridge.locks.rings import behind, explore, rings

LOOK_S = 15.0
"""The least time between two looks."""
STOOD_S = 210.0
"""How long all in a lock must have stood. SUMO's drivers take up to 180 s to lose patience and force a gap."""
_GIVE_UP_S = 285.0
"""Until a party has stood this long, each search starts from it: a light or a passer-by can hide a lock once."""
_CENSUS_S = 150.0
"""The time between two readings of everybody's waiting time. Nobody can reach `STOOD_S` unseen."""
_SWEEP_S = 900.0
"""The time between two searches from everybody, for a lock that stayed hidden."""


class Ring(NamedTuple):
    """Parties that wait for each other."""

    members: Standing
    is_new_lock: bool
    """False if it shares a road with an earlier ring, as when each lane round a block has one."""


class _Stand(NamedTuple):
    """A party for as long as it does not move."""

    party: Party
    since_s: float


class Detector:
    """Finds each ring once. Show it a moment whenever it is due."""

    def __init__(self) -> None:
        self.due_s = -inf
        self._census_s = -inf
        self._sweep_s = -inf
        self._watched: Standing = {}
        self._suspected: list[Standing] = []
        self._locked: list[Standing] = []
        """For each ring that was found and lasts, those of its members that have not moved since."""
        self._stuck: set[Party] = set()
        """Those members, and the heads of the queues that are known to wait for them."""
        self._heads: dict[_Stand, _Stand] = {}
        self.census: Standing = {}
        """Those who had stood for some time at the last census."""

    def new_rings(self, moment: Moment) -> list[Ring]:
        """The rings that the last look found, if nobody in them has moved: a light may just have turned green."""
        lasting = [left for lock in self._locked if (left := moment.unmoved(lock))]
        if lasting != self._locked:
            self._locked = lasting
            self._stuck.clear()
        new = []
        for ring in self._suspected:
            if moment.unmoved(ring) == ring:
                is_new_lock = not any(moment.edges(ring) & moment.edges(lock) for lock in self._locked)
                new.append(Ring(ring, is_new_lock))
                self._locked.append(ring)
        self._suspected = self._search(moment, self._starting_points(moment))
        self.due_s = moment.time_s + LOOK_S * self._looks_to_wait(moment.time_s)
        return new

    def _looks_to_wait(self, time_s: float) -> int:
        """In flowing traffic, there is nothing to look at until the next census."""
        if self._suspected:
            return 1
        due_s = min([self._census_s + _CENSUS_S, *(since_s + STOOD_S for since_s in self._watched.values())])
        return max(1, ceil((due_s - time_s) / LOOK_S))

    def _search(self, moment: Moment, first: Standing) -> list[Standing]:
        def heads_waited_for(party: Party) -> set[Party]:
            others = () if party in self._stuck else moment.waits_for(party)
            return {self._head(moment, other) for other in others if moment.stood_s(other) >= STOOD_S}

        self._stuck.update(*self._locked)
        graph = explore({self._head(moment, party) for party in first}, heads_waited_for)
        self._stuck |= behind(self._stuck & graph.keys(), graph)
        return moment.locks((party for ring in rings(graph) for party in ring), STOOD_S, self._stuck)

    def _starting_points(self, moment: Moment) -> Standing:
        time_s = moment.time_s
        if time_s >= self._census_s + _CENSUS_S:
            self._census_s = time_s
            self._watched = moment.standing(STOOD_S - _CENSUS_S - LOOK_S)
            self.census = self._watched
            if time_s >= self._sweep_s + _SWEEP_S:
                self._sweep_s = time_s
                self._heads.clear()
                self._stuck.clear()
                return self._ripe(time_s)
        self._watched = {party: since_s for party, since_s in self._watched.items() if time_s - since_s < _GIVE_UP_S}
        return moment.unmoved(self._ripe(time_s))

    def _ripe(self, time_s: float) -> Standing:
        return {party: since_s for party, since_s in self._watched.items() if time_s - since_s >= STOOD_S}

    def _head(self, moment: Moment, party: Party) -> Party:
        """The first in the party's queue that has stood long. The answer is kept until that one moves."""
        stand = _stand(moment, party)
        queue: set[_Stand] = set()
        while stand not in queue and not stand.party.is_on_foot:
            queue.add(stand)
            head = self._heads.get(stand)
            if head is not None and head == _stand(moment, head.party):
                stand = head
                break
            leader = moment.obstacles.just_ahead(stand.party.name)
            if leader is None or moment.stood_s(Party(leader)) < STOOD_S:
                break
            stand = _stand(moment, Party(leader))
        self._heads.update(dict.fromkeys(queue, stand))
        return stand.party


def _stand(moment: Moment, party: Party) -> _Stand:
    return _Stand(party, round(moment.since_s(party), 1))
