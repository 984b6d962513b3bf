"""Reads a `road,from,to` table, as spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from noir_sumo.networks.describing.noir_checks import parse_noir_file
from noir_sumo.networks.describing.noir_file import FORMAT_VERSION, NoirFile
from noir_sumo.networks.errors import InputError, refuse, suggestion, warn
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.decimals import decimal_marks, plain_number
from noir_sumo.networks.reading.files import read_text

_NEEDED = ("road", "from", "to")
_NUMBERS = ("lanes", "length_m", "speed_km_h", "storage_m")
_COLUMNS = (*_NEEDED, *_NUMBERS, "meter")
_SEPARATORS = ",;\t|"
_HEADER_LINES = 100
"""The header is looked for in this many lines."""


class _Header(NamedTuple):
    """The line that names the columns, with the names as `_column_names` spells them."""

    line: int
    separator: str
    cells: list[str]


def read_road_list(path: Path) -> NoirFile:
    """The table as a NOIR file that has only roads."""
    lines = iter(io.StringIO(read_text(path, limits.TYPED_BYTES), newline=None))
    header = _find_header(lines, path)
    refuse(_header_problems(header, path), path)
    rows = dict(islice(_rows(lines, header, path), limits.ROADS + 1))
    if not rows:
        raise InputError(f"{path}: there is no road below the header.")
    refuse(chain.from_iterable(_row_problems(line, cells, header) for line, cells in rows.items()), path)
    roads = _roads(rows, header, path)
    try:
        return parse_noir_file({"format_version": FORMAT_VERSION, "roads": roads}, path)
    except InputError as error:
        raise InputError(*(_by_line(problem, list(rows)) for problem in error.problems)) from None


def _find_header(lines: Iterator[str], path: Path) -> _Header:
    """The first line with all the needed names, however it is separated. The lines above it are a title."""
    seen = []
    for number, line in enumerate(islice(lines, _HEADER_LINES), 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            header = _Header(number, separator, _column_names(cells))
            seen.append(header)
            if set(_NEEDED) <= set(header.cells):
                return header
    if not any(any(header.cells) for header in seen):
        raise InputError(f"{path}: the file is empty. A road list starts with the header {','.join(_NEEDED)}.")
    best = max(seen, key=lambda header: (len(set(_NEEDED) & set(header.cells)), len(header.cells) >= len(_NEEDED)))
    missing = [name for name in _NEEDED if name not in best.cells]
    hints = ""
    for cell in best.cells[:20]:
        hint = suggestion(cell, missing)
        if hint:
            hints += f" '{cell}' is unknown.{hint}"
    raise InputError(
        f"{path}: it needs a header with the columns {', '.join(_NEEDED)}, "
        f"but line {best.line} has no {' and no '.join(map(repr, missing))}.{hints}"
    )


def _column_names(cells: list[str]) -> list[str]:
    """`Speed (km/h)` is speed_km_h, and `id` is the road, as in a NOIR file."""
    names = [re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", cell).casefold()).strip("_") for cell in cells]
    return names if "road" in names else ["road" if name == "id" else name for name in names]


def _header_problems(header: _Header, path: Path) -> Iterator[str]:
    """The columns that stand twice. One that looks misspelt only gets a warning."""
    absent = [name for name in _COLUMNS if name not in header.cells]
    for name in header.cells[:100]:
        hint = "" if name in _COLUMNS else suggestion(name, absent)
        if hint:
            warn(f"{path}: the column '{name}' is ignored.{hint}")
    for name in _COLUMNS:
        if header.cells.count(name) > 1:
            yield f"line {header.line}: the column '{name}' stands more than once. Keep one."


def _rows(lines: Iterator[str], header: _Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with the number of its first line. A repeated header is no row."""
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and cells not in (["```"], ["\x1a"]) and not _is_header(cells, header):
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line} cannot be read: {error}. Is a quote left open?") from None


def _is_header(cells: list[str], header: _Header) -> bool:
    return "from" in map(str.casefold, cells) and _column_names(cells) == header.cells


def _row_problems(line: int, cells: list[str], header: _Header) -> Iterator[str]:
    """What is wrong with the row's shape: too many cells, an open quote, or a needed cell that is empty."""
    row = dict(zip(header.cells, cells, strict=False))
    width = (
        max(index for index, name in enumerate(header.cells, 1) if name) if len(cells) > len(_NEEDED) else len(cells)
    )
    missing = [name for name in _NEEDED if not row.get(name)]
    if any(cells[width:]):
        yield (
            f"line {line} has more cells than the header has names. "
            f"Put quotes around a name or a number that holds {header.separator!r}."
        )
    elif any("\n" in cell and cell.partition("\n")[2].count(header.separator) > 1 for cell in cells):
        yield f"line {line}: a quote is left open, and takes in the rows below. Close it."
    elif missing:
        yield f"line {line} has no {' and no '.join(map(repr, missing))}: {header.separator.join(cells)!r:.80}."


def _roads(rows: Mapping[int, list[str]], header: _Header, path: Path) -> list[dict[str, str]]:
    """Each row as an entry of a NOIR file's `roads`, with its numbers as Python reads them."""
    keys = {header.cells.index(name): "id" if name == "road" else name for name in _COLUMNS if name in header.cells}
    roads = [{key: cells[at] for at, key in keys.items() if at < len(cells) and cells[at]} for cells in rows.values()]
    numbers = [(line, road, key) for line, road in zip(rows, roads, strict=True) for key in _NUMBERS if key in road]
    marks = decimal_marks(road[key] for _, road, key in numbers) or ({"."} if header.separator == "," else set())
    problems = []
    for line, road, key in numbers:
        try:
            road[key] = plain_number(road[key], marks)
        except ValueError as error:
            problems.append(f"line {line}: '{key}' is '{road[key]}': {error}")
    refuse(problems, path)
    return roads


def _by_line(problem: str, lines: list[int]) -> str:
    """The problem as a place in the table, not in a NOIR file."""
    problem = re.sub(r"'roads\[(\d+)\]\.", lambda found: f"line {lines[int(found[1]) - 1]}: '", problem, count=1)
    return problem.replace(": 'id' is", ": 'road' is", 1)
