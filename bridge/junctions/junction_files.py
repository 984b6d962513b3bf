"""junctions.csv and passages.csv, written and read back."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from math import nan
from pathlib import Path
from typing import NamedTuple

from noir_sumo.bridge.results.tables import read_rows

JUNCTIONS_FILE = "junctions.csv"
PASSAGES_FILE = "passages.csv"


class JunctionRow(NamedTuple):
    """The figures of one approach, or of a whole signal. docs/junctions.md defines them."""

    signal: str
    approach: str
    """The road that ends at the stop line. Empty in the signal's own row."""
    side: str
    vehicles: int
    unserved: int
    volume_per_h: float
    control_delay_s: float | None
    entry_delay_s: float | None
    level_of_service: str
    queue_95_m: float
    arrivals_on_green: float | None
    split_failures: int
    greens: int


class PassageRow(NamedTuple):
    """One vehicle at one stop line, as in `Passage`. What did not happen is NaN here, and empty in the file."""

    vehicle: str
    signal: str
    approach: str
    light: int
    line_m: float
    arrived_s: float
    passed_s: float
    delay_s: float
    stood_s: float
    stood_m: float
    moved_s: float
    moved_m: float


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write the whole table, or none: a part of one would pass for a quiet run."""
    try:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            table = csv.writer(stream, lineterminator="\n")
            table.writerow(header)
            table.writerows(rows)
    except OSError:
        path.unlink(missing_ok=True)
        raise


def read_junctions(folder: Path) -> list[JunctionRow]:
    """The rows of junctions.csv. A folder from version 0.1 has none."""
    return list(read_rows(folder / JUNCTIONS_FILE, _junction_row))


def read_passages(folder: Path) -> Iterator[PassageRow]:
    """The rows of passages.csv. Those of one vehicle follow each other, in the order of its route."""
    return read_rows(folder / PASSAGES_FILE, _passage_row)


def _junction_row(cells: list[str]) -> JunctionRow:
    signal, approach, side, vehicles, unserved, volume, delay, entry, level, queue, on_green, failures, greens = cells
    return JunctionRow(
        signal=signal,
        approach=approach,
        side=side,
        vehicles=int(vehicles),
        unserved=int(unserved),
        volume_per_h=float(volume),
        control_delay_s=float(delay) if delay else None,
        entry_delay_s=float(entry) if entry else None,
        level_of_service=level,
        queue_95_m=float(queue),
        arrivals_on_green=float(on_green) if on_green else None,
        split_failures=int(failures),
        greens=int(greens),
    )


def _passage_row(cells: list[str]) -> PassageRow:
    if len(cells) != len(PassageRow._fields):
        raise ValueError(f"it has {len(cells)} cells, not {len(PassageRow._fields)}")
    return PassageRow(cells[0], cells[1], cells[2], int(cells[3]), *(float(cell or nan) for cell in cells[4:]))
