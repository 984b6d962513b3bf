"""Reads the metrics and the phases off SUMO's own output files, also where they were cut short."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from lxml import etree

from noir_sumo.bridge.results.people import Journeys, people_metrics
from noir_sumo.bridge.results.trips import Trips
from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.bridge.sumo.staging import SIGNALS_FILE, STATISTICS_FILE, TRIPS_FILE
from noir_sumo.controller.numerics.arrays import Bools, Floats, floats
from noir_sumo.controller.settings import Settings, default_people
from noir_sumo.networks.network import Network
from noir_sumo.networks.signals.phases import phase_showing

SUMO_FOLDER = "sumo"


class Stays(NamedTuple):
    """When each vehicle that entered the network was in it. Each array is (vehicles,)."""

    entered_s: Floats
    left_s: Floats
    """Infinite for one that was still under way."""
    has_arrived: Bools


class Starts(NamedTuple):
    """Where and when each vehicle that was due set out."""

    lanes: list[str]
    entered_s: Floats
    """-1 for one that never did, which has no lane either."""
    waited_s: Floats


def _rows(path: Path, *tags: str) -> Iterator[etree._Element]:
    with suppress(OSError, etree.XMLSyntaxError):
        for _, element in etree.iterparse(str(path), tag=tags, resolve_entities=False):
            yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]


def _is_whole(path: Path, root: str) -> bool:
    """SUMO goes on without a word when it cannot write."""
    with suppress(OSError), path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 64))
        return f"</{root}>".encode() in stream.read()
    return False


def read_metrics(folder: Path, departures: Departures | None, settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The metrics that SUMO's files give, by their attribute in `Summary`, and warnings about them.

    There are none if SUMO did not close. Those of people need the `departures`, which know the vehicle types.
    """
    rows = _rows(folder / STATISTICS_FILE, "performance", "teleports", "safety")
    statistics = {row.tag: dict(row.attrib) for row in rows}
    if "safety" not in statistics or not _is_whole(folder / TRIPS_FILE, "tripinfos"):
        return {}, []  # the trips lack those that were still under way
    end_s = float(statistics["performance"]["end"])
    journeys = Journeys(end_s)
    trips = Trips(_vehicle_rows(folder, journeys), departures, end_s, emissions=settings.emissions)
    safety = statistics["safety"]
    metrics = trips.metrics() | {
        "teleports": int(statistics["teleports"]["total"]),
        "collisions": int(safety["collisions"]),
        "emergency_stops": int(safety["emergencyStops"]),
        "emergency_braking": int(safety["emergencyBraking"]),
    }
    if departures is not None:
        metrics |= people_metrics(trips.all, journeys, departures.fleet, default_people(settings))
    return metrics, list(trips.warnings())


def _vehicle_rows(folder: Path, journeys: Journeys) -> Iterator[etree._Element]:
    """The persons stand in the same file, and go to `journeys` on the way."""
    for row in _rows(folder / TRIPS_FILE, "tripinfo", "personinfo"):
        if row.tag == "personinfo":
            journeys.add(row)
        else:
            yield row


def read_stays(folder: Path) -> Stays | None:
    """None if SUMO did not close, since its trips then lack those that were still under way."""
    if not _is_whole(folder / TRIPS_FILE, "tripinfos"):
        return None
    trips = _rows(folder / TRIPS_FILE, "tripinfo")
    rows = ((float(row.get("depart")), float(row.get("arrival")), bool(row.get("vaporized"))) for row in trips)
    values = np.fromiter(rows, (np.float64, 3))
    entered_s, left_s, is_removed = values[values[:, 0] >= 0].T
    return Stays(entered_s, np.where(left_s >= 0, left_s, np.inf), (left_s >= 0) & (is_removed == 0))


def read_starts(folder: Path) -> Starts | None:
    """None if SUMO did not close."""
    if not _is_whole(folder / TRIPS_FILE, "tripinfos"):
        return None
    trips = _rows(folder / TRIPS_FILE, "tripinfo")
    rows = [(row.get("departLane"), float(row.get("depart")), float(row.get("departDelay"))) for row in trips]
    return Starts([row[0] for row in rows], floats(row[1] for row in rows), floats(row[2] for row in rows))


def shown_phases(folder: Path, network: Network) -> Iterator[tuple[float, int, int | None]]:
    """For each change of the lights: its time, the signal's index, and the phase shown, or None for a transition."""
    for _, together in groupby(_changes(folder, network), key=lambda change: change[0]):
        # SUMO lists the changes of one moment in an order that differs from run to run.
        yield from sorted(together, key=lambda change: change[1])


def shown_states(folder: Path, network: Network) -> Iterator[tuple[float, int, str]]:
    """For each change of the lights: its time, the signal's index, and its new state."""
    index_of = {signal.sumo_id: index for index, signal in enumerate(network.signals)}
    for row in _rows(folder / SIGNALS_FILE, "tlsState"):
        if (index := index_of.get(row.get("id"))) is not None:
            yield float(row.get("time")), index, row.get("state")


def _changes(folder: Path, network: Network) -> Iterator[tuple[float, int, int | None]]:
    shown: dict[int, int] = {}
    for time_s, index, state in shown_states(folder, network):
        phase = phase_showing(network.signals[index], state, shown.get(index, 0))
        if phase is not None:
            shown[index] = phase
        yield time_s, index, phase
