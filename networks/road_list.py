"""Reads a plain `road,from,to` CSV."""

import csv
import io
from pathlib import Path

from noir_sumo.networks.errors import InputError, refuse
from noir_sumo.networks.files import read_text
from noir_sumo.networks.noir_file import NoirFile
from noir_sumo.networks.schema import validated

_COLUMNS = ("road", "from", "to")


def read_road_list(path: Path) -> NoirFile:
    rows = list(csv.reader(io.StringIO(read_text(path), newline="")))
    if not rows or tuple(rows[0]) != _COLUMNS:
        raise InputError(f"{path}: the first row must be the header {','.join(_COLUMNS)}.")
    refuse(
        (f"line {line} needs a road, a from and a to." for line, row in enumerate(rows, 1) if row and len(row) != 3),
        path,
    )
    roads = [dict(zip(("id", "from", "to"), row, strict=True)) for row in rows[1:] if row]
    return validated(NoirFile, {"roads": roads}, path)
