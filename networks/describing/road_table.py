"""Finds a road list's header and rows, in a text file or in a workbook."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from noir_sumo.networks.errors import InputError, suggestion, warn
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.files import read_text
from noir_sumo.networks.reading.sheets.cells import Cell, Row
from noir_sumo.networks.reading.unpacking import archive_bytes

NEEDED = ("road", "from", "to")
NUMBERS = ("lanes", "length_m", "speed_km_h", "storage_m")
COLUMNS = (*NEEDED, *NUMBERS, "meter")

_SEPARATORS = ",;\t|"
_HEADER_LINES = 100
"""The header is looked for in this many lines."""


class Header(NamedTuple):
    """The row that names the columns, and the form of the table that it belongs to."""

    source: str
    """What messages call the table: its file, and its sheet if it has one."""
    number: int
    """As `Row.number`."""
    separator: str
    """What stands between two cells. It is empty in a workbook."""
    names: list[str]
    """Each column's name, spelt as in `COLUMNS`."""

    def place(self, number: int) -> str:
        """What messages call the row with this number."""
        return f"line {number}" if self.separator else f"row {number}"

    def shown(self, row: Row) -> str:
        """The row, as messages quote it."""
        return f"{(self.separator or ',').join(row.texts)!r:.80}"

    def known_cells(self, row: Row) -> dict[str, Cell]:
        """The row's cells that hold something and stand in one of `COLUMNS`, by their column's name."""
        return {name: cell for name, cell in zip(self.names, row.cells, strict=False) if name in COLUMNS and cell.text}


def read_table(path: Path) -> tuple[Header, list[Row]]:
    """The header, and the rows below it that hold something. A workbook is told by its content, not by its name."""
    archive = archive_bytes(path, limits.TYPED_BYTES)
    header, rows = _text_table(path) if archive is None else _workbook_table(archive, path)
    filled = list(islice((row for row in rows if _is_content(row, header)), limits.ROADS + 1))
    if len(filled) > limits.ROADS:
        raise InputError(
            f"{header.source}: it has more rows than the limit of {limits.ROADS:,} roads. Use a smaller part."
        )
    return header, filled


def _text_table(path: Path) -> tuple[Header, Iterator[Row]]:
    """The header is the first line with all the needed names, however it is separated. Above it is a title."""
    lines = iter(io.StringIO(read_text(path, limits.TYPED_BYTES), newline=None))
    seen = []
    for number, line in enumerate(islice(lines, _HEADER_LINES), 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            header = Header(str(path), number, separator, _column_names(cells))
            if set(NEEDED) <= set(header.names):
                return header, _text_rows(lines, header)
            seen.append(header)
    raise _no_header(seen, path)


def _text_rows(lines: Iterator[str], header: Header) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    line = header.number + 1
    try:
        for texts in reader:
            yield Row(line, [Cell(text.strip()) for text in texts])
            line = header.number + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{header.source}: line {line} cannot be read: {error}. Is a quote left open?") from None


def _workbook_table(data: bytes, path: Path) -> tuple[Header, Iterator[Row]]:
    """The one sheet that has a header. A hidden sheet counts only if no other has one."""
    from noir_sumo.networks.reading.sheets.workbooks import read_sheets

    seen = []
    shown: dict[str, tuple[Header, Iterator[Row]]] = {}
    hidden: dict[str, tuple[Header, Iterator[Row]]] = {}
    for sheet in read_sheets(data, path):
        rows = sheet.rows()
        for row in islice(rows, _HEADER_LINES):
            header = Header(f"{path}, sheet '{sheet.name}'", row.number, "", _column_names(row.texts))
            if set(NEEDED) <= set(header.names):
                tables = hidden if sheet.is_hidden else shown
                tables[sheet.name] = (header, rows)
                break
            seen.append(header)
    tables = shown or hidden
    if not tables:
        raise _no_header(seen, path)
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {_quoted(tables)} each hold a road list. Join them, or leave only one unhidden."
        )
    if shown and hidden:
        warn(f"{path}: only the sheet {_quoted(shown)} is read, and not the hidden road list in {_quoted(hidden)}.")
    return next(iter(tables.values()))


def _no_header(seen: Sequence[Header], path: Path) -> InputError:
    """The error for a file without a header, which points at the row that came nearest to being one."""
    if not any(any(header.names) for header in seen):
        return InputError(f"{path}: the file is empty. A road list starts with the header {','.join(NEEDED)}.")
    best = max(seen, key=lambda header: (len(set(NEEDED) & set(header.names)), len(header.names) >= len(NEEDED)))
    missing = [name for name in NEEDED if name not in best.names]
    hints = ""
    for name in best.names[:20]:
        hint = suggestion(name, missing)
        if hint:
            hints += f" '{name}' is unknown.{hint}"
    return InputError(
        f"{best.source}: it needs a header with the columns {', '.join(NEEDED)}, "
        f"but {best.place(best.number)} has no {' and no '.join(map(repr, missing))}.{hints}"
    )


def as_name(text: str) -> str:
    """The text in small letters, with one _ between its words: `Speed (km/h)` is speed_km_h."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).casefold()).strip("_")


def _column_names(texts: list[str]) -> list[str]:
    """Without a column `road`, `id` is the road, as in a NOIR file."""
    names = [as_name(text) for text in texts]
    return names if "road" in names else ["road" if name == "id" else name for name in names]


def _is_content(row: Row, header: Header) -> bool:
    """False for an empty row, a repeated header, the fence of a pasted listing, and DOS's mark for the end."""
    texts = row.texts
    if not any(texts) or texts in (["```"], ["\x1a"]):
        return False
    return "from" not in map(str.casefold, texts) or _column_names(texts) != header.names


def _quoted(names: Iterable[str]) -> str:
    return " and ".join(f"'{name}'" for name in names)
