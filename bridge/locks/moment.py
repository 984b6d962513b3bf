"""Who waits for whom at one moment of the simulation, and for how long each has stood."""

from collections.abc import Container, Iterable
from functools import cache, cached_property

from noir_sumo.bridge.locks.lock import Party
from noir_sumo.bridge.locks.obstacles import Obstacles
from noir_sumo.bridge.locks.pedestrians import Pedestrians
from noir_sumo.bridge.locks.rings import closed_rings, explore, rings
from noir_sumo.bridge.locks.streets import Streets, edge_of
from noir_sumo.bridge.sumo.process import Sumo

Standing = dict[Party, float]
"""Parties, each with the time when it came to a stand."""

_ROUNDING_S = 0.01


class Moment:
    """Asks SUMO each question once, and only when it is needed."""

    def __init__(self, sumo: Sumo, streets: Streets, time_s: float, *, with_pedestrians: bool) -> None:
        """Without pedestrians, anybody on foot counts as moving."""
        self.time_s = time_s
        self.obstacles = Obstacles(sumo, streets)
        self._sumo = sumo
        self._with_pedestrians = with_pedestrians
        self._pedestrians = Pedestrians(sumo, streets)
        self._waiting_time = sumo.call("vehicle", "getWaitingTime")
        self.stood_s = cache(self._stood_s)
        """How long a party has stood. It is 0 at a planned stop, and for one that has left."""
        self.waits_for = cache(self._waits_for)

    def standing(self, least_s: float) -> Standing:
        """Everybody who has stood this long."""
        waits = zip(self._vehicles, map(self._waiting_time, self._vehicles), strict=True)
        found = {Party(name): self.time_s - stood_s for name, stood_s in waits if stood_s >= least_s}
        on_foot = (Party(name, is_on_foot=True) for name in self._persons)
        return found | {party: self.since_s(party) for party in on_foot if self.stood_s(party) >= least_s}

    def locks(self, first: Iterable[Party], least_s: float, known: Container[Party] = ()) -> list[Standing]:
        """The rings that these are in or wait for, in which all have stood this long, and which nobody else can undo.

        Whoever also waits for a member of a `known` lock is only in the queue of that one.
        """
        graph = explore(first, lambda party: set() if party in known else self.waits_for(party))
        found = []
        for ring in closed_rings(graph):
            long_standing = {party: graph[party] for party in ring if self.stood_s(party) >= least_s}
            if members := [party for core in rings(long_standing) for party in core]:
                found.append({party: self.since_s(party) for party in members})
        return sorted(found, key=min)

    def since_s(self, party: Party) -> float:
        """When the party came to a stand."""
        return self.time_s - self.stood_s(party)

    def unmoved(self, earlier: Standing) -> Standing:
        """Those of them that still stand where they stood."""
        return {party: since_s for party, since_s in earlier.items() if self.since_s(party) < since_s + _ROUNDING_S}

    def lane(self, party: Party) -> str:
        """Where the party is. One that is parked, teleporting or gone is on no lane."""
        api = self._sumo.api
        domain, present = (api.person, self._persons) if party.is_on_foot else (api.vehicle, self._vehicles)
        return str(domain.getLaneID(party.name)) if party.name in present else ""

    def edges(self, parties: Iterable[Party]) -> set[str]:
        """The edges that they are on."""
        return {edge_of(self.lane(party)) for party in parties} - {""}

    def _stood_s(self, party: Party) -> float:
        if party.is_on_foot:
            return float(self._sumo.api.person.getWaitingTime(party.name)) if party.name in self._persons else 0.0
        return float(self._waiting_time(party.name)) if party.name in self._vehicles else 0.0

    def _waits_for(self, party: Party) -> set[Party]:
        if not self.stood_s(party) or not self.lane(party):
            return set()
        return self._pedestrians.obstacles(party.name) if party.is_on_foot else self.obstacles.of(party.name)

    @cached_property
    def _vehicles(self) -> set[str]:
        return set(self._sumo.api.vehicle.getIDList())

    @cached_property
    def _persons(self) -> set[str]:
        return set(self._sumo.api.person.getIDList()) if self._with_pedestrians else set()
