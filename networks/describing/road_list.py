"""Reads a `road,from,to` table, as spreadsheets save it."""

import re
from collections.abc import Iterator
from pathlib import Path

from noir_sumo.networks.describing.noir_checks import parse_noir_file
from noir_sumo.networks.describing.noir_file import FORMAT_VERSION, NoirFile
from noir_sumo.networks.describing.other_rows import only_roads
from noir_sumo.networks.describing.road_table import COLUMNS, NEEDED, NUMBERS, Header, read_table
from noir_sumo.networks.errors import InputError, refuse, suggestion, warn
from noir_sumo.networks.reading.decimals import decimal_marks, plain_number
from noir_sumo.networks.reading.sheets.cells import Row


def read_road_list(path: Path) -> NoirFile:
    """The table in a text file or a workbook, as a NOIR file that has only roads."""
    header, rows = read_table(path)
    refuse(_header_problems(header), header.source)
    rows = only_roads(header, rows)
    if not rows:
        raise InputError(f"{header.source}: there is no road below the header.")
    refuse((problem for row in rows for problem in _row_problems(row, header)), header.source)
    roads = _roads(rows, header)
    try:
        return parse_noir_file({"format_version": FORMAT_VERSION, "roads": roads}, header.source)
    except InputError as error:
        raise InputError(*(_by_row(problem, rows, header) for problem in error.problems)) from None


def _header_problems(header: Header) -> Iterator[str]:
    """The columns that stand twice. One that looks misspelt only gets a warning."""
    absent = [name for name in COLUMNS if name not in header.names]
    for name in header.names[:100]:
        hint = "" if name in COLUMNS else suggestion(name, absent)
        if hint:
            warn(f"{header.source}: the column '{name}' is ignored.{hint}")
    for name in COLUMNS:
        if header.names.count(name) > 1:
            yield f"{header.place(header.number)}: the column '{name}' stands more than once. Keep one."


def _row_problems(row: Row, header: Header) -> Iterator[str]:
    """What keeps the row from being read: its separators and quotes, an empty needed cell, or a flawed cell."""
    place = header.place(row.number)
    cells = header.known_cells(row)
    missing = [name for name in NEEDED if name not in cells]
    if header.separator and _has_extra_cells(row, header):
        yield (
            f"{place} has more cells than the header has names. "
            f"Put quotes around a name or a number that holds {header.separator!r}."
        )
    elif header.separator and any(text.partition("\n")[2].count(header.separator) > 1 for text in row.texts):
        yield f"{place}: a quote is left open, and takes in the rows below. Close it."
    elif missing:
        yield f"{place} has no {' and no '.join(map(repr, missing))}: {header.shown(row)}."
    for name, cell in cells.items():
        if cell.flaw:
            yield f"{place}: '{name}' {cell.flaw}"


def _has_extra_cells(row: Row, header: Header) -> bool:
    """Whether something stands beyond the last named column, which shows that a separator was meant as text."""
    width = max(index for index, name in enumerate(header.names, 1) if name)
    return any(row.texts[width:])


def _roads(rows: list[Row], header: Header) -> list[dict[str, str]]:
    """Each row as an entry of a NOIR file's `roads`, with its numbers as Python reads them."""
    roads = []
    written = []  # the numbers that are text, and so have whichever decimal mark their author uses
    for row in rows:
        cells = header.known_cells(row)
        road = {"id" if name == "road" else name: cell.text for name, cell in cells.items()}
        roads.append(road)
        written += [(row, road, name) for name in NUMBERS if name in cells and not cells[name].is_number]
    marks = decimal_marks(road[name] for _, road, name in written) or ({"."} if header.separator == "," else set())
    problems = []
    for row, road, name in written:
        try:
            road[name] = plain_number(road[name], marks)
        except ValueError as error:
            problems.append(f"{header.place(row.number)}: '{name}' is '{road[name]}': {error}")
    refuse(problems, header.source)
    return roads


def _by_row(problem: str, rows: list[Row], header: Header) -> str:
    """The problem as a place in the table, not in a NOIR file."""

    def place(found: re.Match[str]) -> str:
        return f"{header.place(rows[int(found[1]) - 1].number)}: '"

    problem = re.sub(r"'roads\[(\d+)\]\.", place, problem, count=1)
    return problem.replace(": 'id' is", ": 'road' is", 1)
