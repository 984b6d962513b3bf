"""Reads the sheets of an `.xlsx` or `.ods` workbook."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.sheets.cells import Cell, Row
from noir_sumo.networks.reading.sheets.sheet_survey import Survey, survey_sheets


class Sheet(NamedTuple):
    """One sheet of a workbook."""

    name: str
    is_hidden: bool
    values: Sequence[Sequence[object]]
    """As calamine gives them, row by row."""
    survey: Survey

    def rows(self) -> Iterator[Row]:
        """Each row from the first on, with its cells from column A on."""
        above: list[Cell] = []
        height = max(len(self.values), max(self.survey.flaws, default=-1) + 1)  # the last rows may have only flaws
        for index in range(height):
            cells = [_cell(value) for value in self.values[index]] if index < len(self.values) else []
            for column, flaw in self.survey.flaws.get(index, {}).items():
                _put(cells, column, Cell("?", flaw=flaw))
            for column in self.survey.merged_with_above.get(index, ()):
                if column < len(above):
                    _put(cells, column, above[column])
            yield Row(index + 1, cells)
            above = cells


def read_sheets(data: bytes, path: Path) -> list[Sheet]:
    """The sheets of the workbook with these bytes. `path` is what messages call it."""
    try:
        with ZipFile(BytesIO(data)) as archive:
            _check_size(archive, path)
            surveys = survey_sheets(archive, path)
        workbook = CalamineWorkbook.from_filelike(BytesIO(data))
        return [
            Sheet(
                sheet.name,
                is_hidden=sheet.visible != SheetVisibleEnum.Visible,
                values=workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False),
                survey=surveys[sheet.name],
            )
            for sheet in workbook.sheets_metadata
            if sheet.name in surveys
        ]
    except InputError:
        raise
    except PasswordError:
        raise InputError(f"{path}: the workbook has a password. Save it without one.") from None
    except Exception as error:  # zipfile, lxml and calamine each have many ways to fail on a damaged file
        raise InputError(
            f"{path}: the workbook is damaged or cut short ({error}). Save it again, or save the sheet as CSV."
        ) from None


def _check_size(archive: ZipFile, path: Path) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{path}: it unpacks to more than the limit of {limits.WORKBOOK_BYTES // limits.MB:,} MB. "
            "Copy the road list into a workbook of its own."
        )


def _cell(value: object) -> Cell:
    """Calamine's value as a cell. A whole number is written without a point, as the sheet shows it."""
    if isinstance(value, str):
        return Cell(value.strip())
    if isinstance(value, bool):
        return Cell("TRUE" if value else "FALSE")
    if isinstance(value, int | float):
        return Cell(str(int(value)) if float(value).is_integer() else f"{value:.15g}", is_number=True)
    flaw = f"is the date or time {value}. Spreadsheets make one of 1-2 or 1/2. Format the cell as text, and retype it."
    return Cell(str(value), flaw=flaw)


def _put(cells: list[Cell], column: int, cell: Cell) -> None:
    """Set a cell, which may lie beyond the last column that has a value."""
    cells += [Cell("")] * (column + 1 - len(cells))
    cells[column] = cell
