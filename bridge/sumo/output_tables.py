"""Writes one of SUMO's XML outputs as a table, laid out as SUMO's own CSV and Parquet files are."""

import csv
import gzip
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from lxml import etree

NAMING_ATTRIBUTES = ("id", "name", "programID", "type", "vType", "vehicle", "ego", "foe", "leader", "actType")
"""These hold text, even where it looks like a number or a time."""

Column = tuple[str, ...]
"""The tags down to an element, and then one of its attributes."""
Row = dict[Column, str]


@dataclass(frozen=True)
class TableStyle:
    """SUMO's options `output.column-header`, `output.column-separator` and `output.compression`."""

    header: str
    separator: str
    compression: str


def open_output(path: Path) -> TextIO:
    """Open a text file for writing, packed if its name says so."""
    if path.name.endswith(".gz"):
        return gzip.open(path, "wt", encoding="utf-8", newline="")
    return path.open("w", encoding="utf-8", newline="")


def records(path: Path) -> Iterator[etree._Element]:
    """The elements just below the root, one at a time, as far as the file is whole."""
    with suppress(etree.XMLSyntaxError), path.open("rb") as stream:
        for _, element in etree.iterparse(stream, resolve_entities=False):
            parent = element.getparent()
            if parent is not None and parent.getparent() is None:
                yield element
                parent.remove(element)


def write_table(
    read: Callable[[], Iterable[etree._Element]], path: Path, table_format: str, style: TableStyle, *, is_one_row: bool
) -> None:
    """Write records as `csv` or `parquet`.

    Args:
        read: Gives the records. It is called twice, so that a CSV file is never held in memory.
        path: The file to write.
        table_format: Which of the two.
        style: The scenario's options for tables.
        is_one_row: Whether all the records stand side by side, as SUMO's statistics do.
    """

    def rows() -> Iterable[Row]:
        separate = (row for record in read() for row in _rows(record))
        return [_joined(separate)] if is_one_row else separate

    columns = list(dict.fromkeys(column for row in rows() for column in row))
    headings = [_heading(column, style.header) for column in columns]
    if table_format == "parquet":
        _write_parquet(list(rows()), columns, headings, path, style.compression)
        return
    with open_output(path) as stream:
        table = csv.writer(stream, delimiter=style.separator, lineterminator="\n")
        if style.header != "none":
            table.writerow(headings)
        table.writerows([row.get(column, "") for column in columns] for row in rows())


def _rows(element: etree._Element, above: Column = ()) -> list[Row]:
    """A row for each innermost element, such as a person's walk. What a vehicle's devices add stays in its row."""
    tags = (*above, element.tag)
    own = {(*tags, attribute): value for attribute, value in element.attrib.items()}
    inner = [row for child in element.iterchildren(etree.Element) for row in _rows(child, tags)]
    if element.tag == "tripinfo" or not inner:
        return [_joined([own, *inner])]
    return [own | row for row in inner]


def _joined(rows: Iterable[Row]) -> Row:
    return {column: value for row in rows for column, value in row.items()}


def _heading(column: Column, header: str) -> str:
    if header == "plain":
        return column[-1]
    return "_".join(column if header == "full" else column[-2:])


def _write_parquet(rows: list[Row], columns: list[Column], headings: list[str], path: Path, compression: str) -> None:
    from arro3.core import Array, DataType, Table
    from arro3.io import write_parquet

    def typed(column: Column) -> Array:
        texts = [row.get(column) for row in rows]
        numbers: list[tuple[Any, DataType]] = [(int, DataType.int64()), (float, DataType.float64())]
        if column[-1] not in NAMING_ATTRIBUTES and not column[-1].endswith("Lane") and any(texts):
            for number, kind in numbers:
                with suppress(ValueError):
                    return Array([number(text) if text else None for text in texts], kind)
        return Array(texts, DataType.string())

    arrays = [typed(column) for column in columns] or [Array([], DataType.string())]
    codec = {"gzip": "gzip(6)", "zstd": "zstd(1)", "brotli": "brotli(8)", "snappy": "snappy", "lz4": "lz4_raw"}
    with path.open("wb") as stream:
        table = Table.from_arrays(arrays, names=headings or ["id"])
        write_parquet(table, stream, compression=codec.get(compression, "uncompressed"))
