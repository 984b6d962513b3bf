"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps with grouped thousands."""

import re
from collections.abc import Iterable

_WRITTEN_WITH = {
    ".": re.compile(r"\d*\.\d+|[1-9]\d{0,2}([,'\u2019\s]\d{3})+(\.\d+)?"),
    ",": re.compile(r"\d*,\d+|[1-9]\d{0,2}([.'\u2019\s]\d{3})+(,\d+)?"),
}
"""The forms of a number, for each decimal mark."""


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that some of the numbers prove. 1,5 proves the comma, and 1,500 proves nothing."""
    return {next(iter(readings)) for readings in map(_readings, numbers) if len(readings) == 1}


def plain_number(text: str, marks: set[str]) -> str:
    """The number as Python reads it, in a file with these decimal marks. What is no number is left as it is."""
    readings = _readings(text)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), text)
    if len(marks) != 1:
        raise ValueError(
            f"it could be {' or '.join(f'{float(value):g}' for value in readings.values())}. Write the one you mean."
        )
    return readings[next(iter(marks))]


def possible_values(text: str) -> set[float]:
    """Each number that the text could stand for: none for a word, and two for 1,500."""
    if text.isdecimal():
        return {float(text)}
    return {float(reading) for reading in _readings(text).values()}


def _readings(text: str) -> dict[str, str]:
    """For each decimal mark that the text could be written with, the number as Python would write it."""
    fitting = (mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(text))
    return {mark: re.sub(rf"[^\d{mark}]", "", text).replace(",", ".") for mark in fitting}
