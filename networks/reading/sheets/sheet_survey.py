"""Finds the cells of a workbook that calamine would give as empty though they are not.

These are errors such as #N/A, formulas that were saved without a result, and the lower parts of merged cells. An empty
cell in a road list takes a default, so each of them would be misread. The survey also keeps the sheets within the limit
on cells, before calamine sets memory aside for them.
"""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZipFile

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading import limits

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_NO_RESULT = "is a formula that was saved without its result. Open the workbook in a spreadsheet, and save it again."


@dataclass
class Survey:
    """What was found in one sheet. Rows and columns count from 0."""

    path: Path
    room: int
    """The cells that the sheets before it have left of the limit."""
    height: int = 0
    width: int = 0
    flaws: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """By row and then by column, as in `Cell.flaw`."""
    merged_with_above: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    """For each row, the columns in which the cell above reaches down into it."""

    def add_cells(self, rows: range, columns: range, flaw: str = "") -> None:
        """Note a block of cells that hold something."""
        self.height = max(self.height, rows.stop)
        self.width = max(self.width, columns.stop)
        if self.height * self.width > self.room:
            raise InputError(
                f"{self.path}: its sheets span more than the limit of {limits.WORKBOOK_CELLS:,} cells. "
                "Delete stray cells far from the table, or copy the road list into a workbook of its own."
            )
        if flaw:
            for row in rows:
                self.flaws[row].update(dict.fromkeys(columns, flaw))

    def add_merger(self, rows: range, column: int) -> None:
        """Note a cell that is merged over these rows."""
        self.add_cells(rows, range(column, column + 1))
        for row in rows[1:]:
            self.merged_with_above[row].add(column)


def survey_sheets(archive: ZipFile, path: Path) -> dict[str, Survey]:
    """A survey of each sheet, by its name. `path` is what messages call the workbook."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _survey_xlsx(archive, path)
    if "mimetype" in names and b"opendocument.spreadsheet" in archive.read("mimetype"):
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise InputError(f"{path}: the workbook has a password. Save it without one.")
        return _survey_ods(archive, path)
    raise InputError(f"{path}: this is a ZIP archive, but no .xlsx or .ods workbook. Unpack it, or save it as one.")


def _survey_xlsx(archive: ZipFile, path: Path) -> dict[str, Survey]:
    relations = _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    parts = {
        relation.get("Id"): posixpath.join("/xl", relation.get("Target")).lstrip("/")
        for relation in relations
        if relation.get("Type").endswith("/worksheet")
    }
    surveys: dict[str, Survey] = {}
    for sheet in _elements(archive, "xl/workbook.xml", "{*}sheet"):
        relation_id = next(value for key, value in sheet.items() if key.endswith("}id"))
        if relation_id in parts:
            survey = _next_survey(surveys, sheet.get("name"), path)
            _survey_xlsx_sheet(_elements(archive, parts[relation_id], "{*}row", "{*}mergeCell"), survey)
    return surveys


def _survey_xlsx_sheet(elements: Iterator[etree._Element], survey: Survey) -> None:
    """A row or a cell that does not give its place follows the one before."""
    row = -1
    for element in elements:
        if element.tag.endswith("mergeCell"):
            corners = element.get("ref").split(":")
            top, column = _place(corners[0])
            bottom, _ = _place(corners[-1])
            survey.add_merger(range(top, bottom + 1), column)
            continue
        row = int(element.get("r")) - 1 if element.get("r") else row + 1
        column = -1
        for cell in element.iterchildren("{*}c"):
            column += 1
            if cell.get("r"):
                row, column = _place(cell.get("r"))
            if len(cell):
                survey.add_cells(range(row, row + 1), range(column, column + 1), _xlsx_flaw(cell))


def _xlsx_flaw(cell: etree._Element) -> str:
    if cell.get("t") == "e":
        return _error(cell.findtext("{*}v", ""))
    is_formula = cell[0].tag.endswith("}f")
    if is_formula and cell.get("t") not in ("str", "inlineStr") and not cell.findtext("{*}v"):
        return _NO_RESULT
    return ""


def _place(reference: str) -> tuple[int, int]:
    """The row and the column of a cell such as B7."""
    letters = re.sub(r"\d", "", reference)
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference.removeprefix(letters)) - 1, column - 1


def _survey_ods(archive: ZipFile, path: Path) -> dict[str, Survey]:
    """One element stands for a whole run of equal rows, or of equal cells."""
    surveys: dict[str, Survey] = {}
    rows = range(0)
    for element in _elements(archive, "content.xml", f"{_TABLE}table-row"):
        name = next(element.iterancestors(f"{_TABLE}table")).get(f"{_TABLE}name")
        if name not in surveys:
            _next_survey(surveys, name, path)
            rows = range(0)
        rows = range(rows.stop, rows.stop + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
        columns = range(0)
        for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            columns = range(columns.stop, columns.stop + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            if len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                surveys[name].add_cells(rows, columns, _ods_flaw(cell))
            height = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
            if height > 1:
                surveys[name].add_merger(range(rows.start, rows.start + height), columns.start)
    return surveys


def _ods_flaw(cell: etree._Element) -> str:
    if cell.get(f"{_LIBREOFFICE}value-type") == "error" or cell.get(f"{_OFFICE}value-type") == "error":
        return _error(cell.findtext("{*}p", ""))
    if cell.get(f"{_TABLE}formula") and not len(cell) and not cell.get(f"{_OFFICE}value-type"):
        return _NO_RESULT
    return ""


def _error(shown: str) -> str:
    return f"shows the error {shown}. Mend its formula, or empty the cell."


def _next_survey(surveys: dict[str, Survey], name: str, path: Path) -> Survey:
    """Add an empty survey, with the room that the one before has left."""
    last = next(reversed(surveys.values()), None)
    surveys[name] = Survey(path, last.room - last.height * last.width if last else limits.WORKBOOK_CELLS)
    return surveys[name]


def _elements(archive: ZipFile, part: str, *tags: str) -> Iterator[etree._Element]:
    """The part's elements with these tags. Each is emptied after its turn, and nothing is expanded or fetched."""
    with archive.open(part) as stream:
        for _, element in etree.iterparse(stream, tag=tags, resolve_entities=False, remove_comments=True):
            yield element
            element.clear()
