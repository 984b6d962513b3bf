"""The rows and cells of a table, whether it was saved as text or in a workbook."""

from typing import NamedTuple


class Cell(NamedTuple):
    """One cell of a table."""

    text: str
    """Its content, without the spaces around it."""
    is_number: bool = False
    """True if a workbook stores it as a number. Then the text has a decimal point, whatever the sheet shows."""
    flaw: str = ""
    """Why it can be neither a name nor a number, as the rest of a sentence about it. Empty if it is sound."""


class Row(NamedTuple):
    """One row of a table."""

    number: int
    """Its first line in a text file, or its row in a sheet. Both count from 1."""
    cells: list[Cell]

    @property
    def texts(self) -> list[str]:
        """The text of each cell."""
        return [cell.text for cell in self.cells]
