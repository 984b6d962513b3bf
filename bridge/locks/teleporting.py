"""Frees locks with SUMO's own teleport, so that SUMO places, logs and counts each vehicle as it always does.

TraCI has no command for that, and SUMO's option would also move vehicles that wait at a red light. But a type of
vehicle can have a time of its own, so the chosen vehicle is given such a type for one step.
"""

from typing import NamedTuple

from noir_sumo.bridge.locks.lock import Party
from noir_sumo.bridge.locks.moment import Moment, Standing
from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.bridge.sumo.staging import TELEPORTED_TYPE

_AGAIN_S = 10.0
"""How long the members of a lock must have stood anew for it to count as closed again."""
_COPIED = ("VehicleClass", "EmissionClass", "Length", "Width", "MinGap", "MaxSpeed")
"""What decides where a teleported vehicle fits, and what it emits meanwhile."""


class _Chosen(NamedTuple):
    vehicle: str
    own_type: str
    speed_factor: float


class Teleporter:
    """Takes one vehicle at a time out of each lock, until the others move."""

    def __init__(self, sumo: Sumo) -> None:
        self._api = sumo.api
        self._followed: dict[Party, set[str]] = {}
        self._chosen: list[_Chosen] = []
        self._types: dict[str, str] = {}

    @property
    def is_busy(self) -> bool:
        """Whether `restore` is due after SUMO's next step."""
        return bool(self._chosen)

    @property
    def is_following(self) -> bool:
        """Whether somebody of a lock is still where it formed, so that `free` is due again soon."""
        return bool(self._followed)

    def follow(self, lock: Standing, moment: Moment) -> None:
        """Free this lock, also if it closes again as its queues move up."""
        self._followed.update(dict.fromkeys(lock, moment.edges(lock)))

    def free(self, moment: Moment) -> bool:
        """Have one vehicle of each ring teleported. Returns False if a ring holds none that SUMO can teleport."""
        self._followed = {party: edges for party, edges in self._followed.items() if moment.edges([party]) & edges}
        standing = [party for party in self._followed if moment.stood_s(party) >= _AGAIN_S]
        all_can_be_freed = True
        for ring in moment.locks(standing, _AGAIN_S):
            if self._followed.keys().isdisjoint(ring):
                continue
            heads = [party for party in ring if not party.is_on_foot and self._is_first(party, moment)]
            if heads:
                self.follow(ring, moment)
                # The latest to come goes first, so that of two queues that meet head-on, only one has to go.
                self._choose(
                    min(heads, key=lambda head: (moment.obstacles.is_at_red(head.name), -ring[head], head)).name
                )
            else:
                self._followed = {party: edges for party, edges in self._followed.items() if party not in ring}
                all_can_be_freed = False
        return all_can_be_freed

    def restore(self) -> None:
        """Give the teleported vehicles their own types back."""
        vehicles = self._api.vehicle
        for chosen in self._chosen:
            if chosen.vehicle not in self._api.simulation.getArrivedIDList():
                vehicles.setType(chosen.vehicle, chosen.own_type)
                vehicles.setSpeedFactor(chosen.vehicle, chosen.speed_factor)
        self._chosen.clear()

    def _is_first(self, party: Party, moment: Moment) -> bool:
        """SUMO teleports only the first on a lane, leaving aside those at a stop."""
        on_lane = self._api.lane.getLastStepVehicleIDs(moment.lane(party))
        return [name for name in on_lane if not self._api.vehicle.isStopped(name)][-1:] == [party.name]

    def _choose(self, vehicle: str) -> None:
        vehicles = self._api.vehicle
        own_type = vehicles.getTypeID(vehicle)
        if own_type.endswith(f"@{vehicle}"):  # SUMO deletes a type that was made for one vehicle, once it is replaced
            self._api.vehicletype.copy(own_type, f"{own_type}.kept")
            own_type = f"{own_type}.kept"
        self._chosen.append(_Chosen(vehicle, own_type, vehicles.getSpeedFactor(vehicle)))
        vehicles.setType(vehicle, self._teleported_type(own_type))

    def _teleported_type(self, own_type: str) -> str:
        if own_type not in self._types:
            types = self._api.vehicletype
            name = self._types[own_type] = f"{TELEPORTED_TYPE}.{own_type}"
            types.copy(TELEPORTED_TYPE, name)
            for attribute in _COPIED:
                getattr(types, f"set{attribute}")(name, getattr(types, f"get{attribute}")(own_type))
        return self._types[own_type]
