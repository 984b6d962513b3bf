"""The data behind a run's map of its junctions and its time-space diagram. junctions.js draws them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from math import dist, inf, isfinite
from pathlib import Path
from statistics import fmean
from typing import Any

from noir_sumo.bridge.junctions.grading import LEVEL_LIMITS_S
from noir_sumo.bridge.junctions.greens import Greens, LightHistory
from noir_sumo.bridge.junctions.junction_files import JunctionRow, PassageRow, read_junctions, read_passages
from noir_sumo.bridge.results.network_file import points
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER, shown_states
from noir_sumo.networks.network import Network

MOST_DIAGRAM_SIGNALS = 100
MOST_PASSAGES = 40_000
"""Which is about 2 MB. The diagram of a larger run has the signals around the worst one, and ends early."""


def signal_places(network: Network) -> dict[str, tuple[float, float]]:
    """Where each signal is: amid its stop lines."""
    places = {}
    for signal in network.signals:
        roads = {network.lanes[network.links[link].from_lane].road for link in signal.links}
        if ends := [point for road in sorted(roads) for point in points(network.edges[road])[-1:]]:
            places[signal.id] = round(fmean(x for x, _ in ends), 1), round(fmean(y for _, y in ends), 1)
    return places


def junction_data(folder: Path, network: Network, begin_s: float, end_s: float) -> dict[str, Any] | None:
    """All that junctions.js reads, with the signal that cost the most time first. None if there are no figures."""
    places = signal_places(network)
    rows = (row for row in read_junctions(folder) if row.signal in places)
    signals = sorted((list(own) for _, own in groupby(rows, key=lambda row: row.signal)), key=_total_s, reverse=True)
    if not signals:
        return None
    worst = places[signals[0][0].signal]
    nearest = sorted(signals, key=lambda rows: dist(places[rows[0].signal], worst))[:MOST_DIAGRAM_SIGNALS]
    return {
        "limits": LEVEL_LIMITS_S,
        "signals": [
            {"id": whole.signal, "place": places[whole.signal], "rows": [_cells(row) for row in (whole, *approaches)]}
            for whole, *approaches in signals
        ],
        "diagram": _diagram(folder, network, [row for rows in nearest for row in rows[1:]], begin_s, end_s),
    }


def _total_s(rows: Sequence[JunctionRow]) -> float:
    return (rows[0].control_delay_s or 0.0) * (rows[0].vehicles + rows[0].unserved)


def _cells(row: JunctionRow) -> dict[str, Any]:
    return {
        "approach": row.approach,
        "side": row.side,
        "volume": round(row.volume_per_h),
        "delay": row.control_delay_s,
        "level": row.level_of_service,
        "queue": round(row.queue_95_m),
        "onGreen": row.arrivals_on_green,
        "failures": row.split_failures,
        "greens": row.greens,
    }


def _diagram(
    folder: Path, network: Network, approaches: Sequence[JunctionRow], begin_s: float, end_s: float
) -> dict[str, Any] | None:
    """None if nobody came to a signal, or if SUMO's record of the lights has been deleted."""
    number_of = {(row.signal, row.approach): number for number, row in enumerate(approaches)}
    shown = {row.signal for row in approaches}
    changes = [row for row in shown_states(folder / SUMO_FOLDER, network) if network.signals[row[1]].id in shown]
    arrivals = Counter(row.arrived_s // 60 for row in read_passages(folder) if row.signal in shown)
    if not changes or not arrivals:
        return None
    until_s = min(_full_by_s(arrivals), end_s)
    history = LightHistory(network, changes)
    greens: list[list[list[float | None]]] = []
    light_of: dict[tuple[str, str, int], int] = {}
    for index, signal in enumerate(network.signals):
        for group in history.groups(index) if signal.id in shown else ():
            road = network.edges[group.road].id
            light_of |= {(signal.id, road, network.links[link].position): len(greens) for link in group.links}
            greens.append(_spans(group.greens, until_s))

    def trip(rows: Iterable[PassageRow]) -> list[list[float | None]]:
        return [
            [number_of[row[1:3]], light_of[row[1:4]], *map(_short, (*row[4:7], *row[8:]))]
            for row in rows
            if row[1:3] in number_of and row[1:4] in light_of and row.arrived_s < until_s
        ]

    trips = (trip(rows) for _, rows in groupby(read_passages(folder), key=lambda row: row.vehicle))
    speeds = {road.id: road.speed_m_per_s for road in network.edges}
    return {
        "begin": begin_s,
        "end": until_s,
        "isWhole": until_s == end_s and len(shown) == len(signal_places(network)),
        "approaches": [
            {"signal": row.signal, "road": row.approach, "side": row.side, "speed": speeds.get(row.approach, 1.0)}
            for row in approaches
        ],
        "greens": greens,
        "trips": [passages for passages in trips if passages],
    }


def _full_by_s(arrivals: Counter[float]) -> float:
    """The end of the minute in which `MOST_PASSAGES` is reached. `arrivals` go by the minute."""
    total = 0
    for minute in sorted(arrivals):
        total += arrivals[minute]
        if total > MOST_PASSAGES:
            return 60 * (minute + 1)
    return inf


def _spans(greens: Greens, until_s: float) -> list[list[float | None]]:
    """When each green began and ended, and when its yellow did."""
    spans = zip(*(times_s.clip(max=until_s).tolist() for times_s in greens), strict=True)
    return [[_short(time_s) for time_s in span] for span in spans if span[0] < until_s]


def _short(value: float) -> float | None:
    if not isfinite(value):
        return None
    return int(value) if float(value).is_integer() else value
