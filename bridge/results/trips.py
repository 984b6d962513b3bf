"""The delay of every vehicle that was due, such that no way of leaving the simulation lowers the mean."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from lxml import etree

from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.bridge.sumo.staging import TELEPORTED_TYPE
from noir_sumo.networks.modes import VehicleType

_GAVE_UP = "max-depart-delay"
_BARRED = "barred"
_FOR_TRAFFIC = {
    "teleport": "in a jam",
    "collision": "after a collision",
    _GAVE_UP: f"that waited to enter for longer than {_GAVE_UP}",
}
"""Causes of removal that control can bring about, by SUMO's word for each, with ours."""
_BY_SCENARIO = {
    "calibrator": "by a calibrator",
    "vaporizer": "by a vaporizer",
    _BARRED: "that could not enter where or as the scenario says",
}
"""The causes that the scenario has arranged. Any that is in neither table counts as one of these."""
_ROUNDED_S = 1.0
"""A vehicle enters this late merely because it was due between two steps."""
_MOST_SHARE_UNSEEN = 0.01
"""The user is told that emissions are incomplete once the time outside the network is this share of that inside."""
_MG_PER_KG = 1e6


class Trip(NamedTuple):
    """One vehicle that was due."""

    vehicle: str
    kind: VehicleType
    delay_s: float
    held_s: float = 0.0
    """The part of the delay in which it waited to enter."""
    entered_s: float = -1.0
    left_s: float = -1.0
    """These two are -1 if it has not."""
    removal: str = ""
    """The cause, if SUMO took it out."""
    is_triggered: bool = False
    unbooked_s: float = 0.0
    """Time that it stood, but that SUMO books to a stop: a parked vehicle's wait to get back onto the road."""


def mean_and_p99(delays_s: Sequence[float]) -> tuple[float, float]:
    """Of one delay or more, rounded as the summary holds them."""
    ordered_s = np.sort(delays_s)
    return round(float(ordered_s.mean()), 2), round(float(ordered_s[int(0.99 * len(ordered_s))]), 1)


class Trips:
    """Each vehicle of a run, once."""

    def __init__(
        self, rows: Iterable[etree._Element], departures: Departures | None, end_s: float, *, emissions: bool
    ) -> None:
        """`rows` are SUMO's `<tripinfo>` elements, and `end_s` is when it closed."""
        self.all: list[Trip] = []
        self._end_s = end_s
        self._fleet = departures.fleet if departures else None
        self._stops: list[int] = []
        """For each vehicle that entered."""
        self._co2_mg: list[float] | None = [] if emissions else None
        self._inside_s = 0.0
        self._outside_s = 0.0
        """Of all vehicles together: waiting to enter, or stranded."""
        discarded = dict(departures.discarded) if departures else {}
        for row in rows:
            vehicle = row.get("id")
            discarded.pop(vehicle, None)
            self._add_row(row, is_triggered=departures is not None and departures.demand.is_triggered(vehicle))
        for vehicle, (due_s, waited_s, has_given_up) in discarded.items():
            kind = self._fleet.type_of(vehicle) if self._fleet else VehicleType()
            self._outside_s += waited_s
            self._add(
                Trip(vehicle, kind, waited_s, left_s=due_s + waited_s, removal=_GAVE_UP if has_given_up else _BARRED)
            )
        self._make_up_for_cuts()
        self._removed = Counter(trip.removal for trip in self.all if trip.removal)

    def metrics(self) -> dict[str, Any]:
        """The figures, by their attribute in `Summary`."""
        delay_s, p99_delay_s = mean_and_p99([trip.delay_s for trip in self.all]) if self.all else (None, None)
        has_emissions = self._co2_mg is not None and len(self._co2_mg) == len(self._stops)
        return {
            "delay_s": delay_s,
            "p99_delay_s": p99_delay_s,
            "vehicles": len(self.all),
            "arrived": sum(trip.left_s >= 0 and not trip.removal for trip in self.all),
            "removed": self._removed.total(),
            "stops": round(float(np.mean(self._stops)), 3) if self._stops else None,
            "co2_kg": round(sum(self._co2_mg or ()) / _MG_PER_KG, 3) if has_emissions else None,
        }

    def warnings(self) -> Iterator[str]:
        """A sentence for each cause of removal, which says how those vehicles count, and for gaps in `co2_kg`."""
        for cause, count in sorted(self._removed.items()):
            if cause in _FOR_TRAFFIC:
                how = _FOR_TRAFFIC[cause]
                rule = "waiting until the run's end"
            else:
                how = _BY_SCENARIO.get(cause, f"by '{cause}'")
                rule = "delayed at least as much as the others on average"
            yield f"SUMO removed vehicles {how}: {count}. They have not arrived, and count as {rule}."
        if self._co2_mg is not None and len(self._co2_mg) < len(self._stops):
            missing = len(self._stops) - len(self._co2_mg)
            yield f"There is no co2_kg, because SUMO gave no emissions for {missing} of the vehicles."
        elif self._co2_mg is not None and self._outside_s > _MOST_SHARE_UNSEEN * self._inside_s:
            yield (
                f"co2_kg is only what was emitted in the network, in {self._inside_s / 3600:.2f} vehicle-hours. "
                f"Vehicles waited outside it for {self._outside_s / 3600:.2f} more."
            )

    def _add_row(self, row: etree._Element, *, is_triggered: bool) -> None:
        entered_s = float(row.get("depart"))
        if is_triggered and entered_s < 0:
            return
        lost_s = float(row.get("timeLoss"))
        held_s = 0.0 if is_triggered else float(row.get("departDelay"))
        left_s = float(row.get("arrival"))
        self._outside_s += held_s if held_s > _ROUNDED_S else 0.0
        if entered_s >= 0:
            self._note_driving(row)
        type_name = row.get("vType").removeprefix(f"{TELEPORTED_TYPE}.")
        trip = Trip(
            vehicle=row.get("id"),
            kind=self._fleet.type_named(type_name) if self._fleet else VehicleType(),
            delay_s=lost_s + held_s,
            held_s=held_s,
            entered_s=entered_s,
            left_s=left_s,
            removal=row.get("vaporized", "") if left_s >= 0 else "",
            is_triggered=is_triggered,
            unbooked_s=max(float(row.get("waitingTime")) - lost_s, 0.0) if float(row.get("stopTime")) else 0.0,
        )
        self._add(trip)

    def _note_driving(self, row: etree._Element) -> None:
        self._stops.append(int(row.get("waitingCount")))
        self._inside_s += float(row.get("duration"))
        if self._co2_mg is not None and (emitted := row.find("emissions")) is not None:
            self._co2_mg.append(float(emitted.get("CO2_abs")))

    def _add(self, trip: Trip) -> None:
        if trip.removal in _FOR_TRAFFIC:
            stranded_s = self._end_s - trip.left_s
            self._outside_s += stranded_s
            trip = trip._replace(delay_s=trip.delay_s + stranded_s)
        self.all.append(trip)

    def _make_up_for_cuts(self) -> None:
        """Give those that the scenario removed at least the mean delay of the others."""
        whole_s = [trip.delay_s for trip in self.all if not _is_cut_short(trip)]
        least_s = float(np.mean(whole_s)) if whole_s else 0.0
        for index, trip in enumerate(self.all):
            if _is_cut_short(trip):
                self.all[index] = trip._replace(delay_s=max(trip.delay_s, least_s))


def _is_cut_short(trip: Trip) -> bool:
    return bool(trip.removal) and trip.removal not in _FOR_TRAFFIC
