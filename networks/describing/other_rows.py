"""Tells the rows of totals and of units in a road list from its roads.

Words alone never decide, since a road may well be called Total. A row is skipped only if its `from` and `to` show that
it is no road.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from math import isclose

from noir_sumo.networks.describing.road_table import NEEDED, Header, as_name
from noir_sumo.networks.errors import refuse, warn
from noir_sumo.networks.reading.decimals import possible_values
from noir_sumo.networks.reading.sheets.cells import Row


def _words(text: str) -> frozenset[str]:
    return frozenset(as_name(word) for word in text.split())


_TOTAL = _words(
    "total totals subtotal subtotals sum average mean count "
    "summe zwischensumme gesamt gesamtsumme insgesamt ergebnis gesamtergebnis somme totaux totale totaal totalt suma "
    "soma summa razem celkem összesen toplam yhteensä σύνολο итого всего разом 合计 总计 合計 總計 합계"
)
_BESIDE_TOTAL = _words("grand sub general général overall of all road roads rows length lanes network m")
_DESCRIPTIONS = _words(
    "unit units einheit einheiten unité unités unidad unidades text string str name id label node junction "
    "road from to start end none n/a in"
)
"""What a row of units says of a column that has no unit."""
_METRES = _words("m metre metres meter meters mètre mètres metro metros м")
_UNITS = {
    "lanes": _words("lane lanes count number no nr n num qty pcs int integer anzahl"),
    "length_m": _METRES | _words("length"),
    "storage_m": _METRES | _words("storage"),
    "speed_km_h": _words("km/h kmh kph kmph km/hr h-1 speed км/ч"),
    "meter": _words("meter bool boolean true/false yes/no y/n or flag"),
}
"""The words for the unit that each column is read in."""
_OTHER_UNITS = _words(
    "km км kilometre kilometres kilometer kilometers mi mile miles ft foot feet yd yard yards cm mm "
    "mph mi/h m/s м/с ft/s fps knots"  # noqa: RUF001 - Russian
)
_OUR_UNITS = "Lengths are read in m, and speeds in km/h."
_MOST_WARNINGS = 5


def only_roads(header: Header, rows: list[Row]) -> list[Row]:
    """The rows without those of totals or units, which get a warning. Units other than ours are refused."""
    table = _Table(header, rows)
    roads = []
    warnings = []
    for index, row in enumerate(rows):
        texts = _known_texts(header, row)
        place = header.place(row.number)
        is_sound = not any(cell.flaw for cell in row.cells)
        if is_sound and _gives_units(texts, is_first=index == 0):
            refuse(_wrong_units(texts, place), header.source)
            warnings.append(f"{place} is skipped as a row of units: {header.shown(row)}. {_OUR_UNITS}")
        elif table.gives_totals(row, texts):
            warnings.append(f"{place} is skipped as a row of totals: {header.shown(row)}.")
        else:
            roads.append(row)
            if _is_road_shaped(texts) and _has_doubtful_name(texts):
                warnings.append(
                    f"{place} is read as a road: {header.shown(row)}. If it gives totals or units, delete it."
                )
    if len(warnings) > _MOST_WARNINGS + 1:
        skipped = len(rows) - len(roads)
        warnings[_MOST_WARNINGS:] = [f"there are more such rows. In all, {skipped:,} are skipped."]
    for warning in warnings:
        warn(f"{header.source}: {warning}")
    return roads


def _known_texts(header: Header, row: Row) -> dict[str, str]:
    return {name: cell.text for name, cell in header.known_cells(row).items()}


def _is_road_shaped(texts: Mapping[str, str]) -> bool:
    """Whether the row has a name and two different nodes, as every road must."""
    return all(name in texts for name in NEEDED) and texts["from"] != texts["to"]


def _has_doubtful_name(texts: Mapping[str, str]) -> bool:
    return _is_total_label(texts["road"]) or all(_is_made_of(texts[name], _DESCRIPTIONS) for name in NEEDED)


def _is_made_of(text: str, words: frozenset[str]) -> bool:
    """Whether the text has no other words than these. A dash or empty brackets have none at all."""
    return all(as_name(word) in words for word in text.split() if as_name(word))


def _gives_units(texts: Mapping[str, str], *, is_first: bool) -> bool:
    """Whether each cell names a unit or describes its column, and the row could not be read as a road."""
    if not all(_is_made_of(texts.get(name, ""), _DESCRIPTIONS) for name in NEEDED):
        return False
    units = {name: text for name, text in texts.items() if name in _UNITS}
    if is_first and not _is_road_shaped(texts) and not any(map(possible_values, units.values())):
        return True  # whatever words it has for the units
    if not all(_is_made_of(text, _UNITS[name] | _OTHER_UNITS | _DESCRIPTIONS) for name, text in units.items()):
        return False
    return any(as_name(text) for text in units.values()) or (is_first and bool(units))


def _wrong_units(texts: Mapping[str, str], place: str) -> Iterator[str]:
    """Skipping such a row would turn kilometres into metres."""
    for name, text in texts.items():
        if name in _UNITS and any(as_name(word) in _OTHER_UNITS for word in text.split()):
            yield f"{place} gives '{name}' in {text}. {_OUR_UNITS} Convert the column."


def _is_total_label(text: str) -> bool:
    """True for `Total`, `Grand total:` and `Total (12 roads)`, but not for `Total Street`."""
    words = {word for word in as_name(text).split("_") if not word.isdigit()}
    return bool(words & _TOTAL) and words <= _TOTAL | _BESIDE_TOTAL


class _Table:
    """Holds a row against the sums of the rows that are plainly roads."""

    def __init__(self, header: Header, rows: list[Row]) -> None:
        self.header = header
        self.rows = rows

    def gives_totals(self, row: Row, texts: Mapping[str, str]) -> bool:
        """Whether the row has no nodes, and says that it is a total or holds a column's sum."""
        labels = [name for name in NEEDED if _is_total_label(texts.get(name, ""))]
        others = [name for name in NEEDED if name not in labels and as_name(texts.get(name, ""))]
        if _is_road_shaped(texts):
            return labels == ["road"] and all(self._is_tally(name, texts[name]) for name in ("from", "to"))
        if labels:
            is_one_count = texts.get("from", "").isdecimal() and texts["from"] == texts.get("to")
            has_name = "road" in others
            return not has_name and (is_one_count or all(self._is_tally(name, texts[name]) for name in others))
        if others == ["road"]:  # a label in some other language, or a road that lacks its nodes
            is_last = row is self.rows[-1]
            return is_last and self._is_sum_of("length_m", texts.get("length_m", ""))
        is_labelled = any(_is_total_label(text) for text in row.texts)
        return not others and (is_labelled or any(self._is_sum(*cell) for cell in enumerate(row.texts)))

    def _is_tally(self, name: str, text: str) -> bool:
        """Whether a cell is no node of any road, but the number of roads or the sum of its column."""
        if not possible_values(text) or text in self._nodes:
            return False
        return len(self._roads) in possible_values(text) or self._is_sum_of(name, text)

    def _is_sum_of(self, name: str, text: str) -> bool:
        return name in self.header.names and self._is_sum(self.header.names.index(name), text)

    def _is_sum(self, column: int, text: str) -> bool:
        if len(self._roads) < 2 or column not in self._sums:
            return False
        return any(isclose(value, self._sums[column], abs_tol=0.5) for value in possible_values(text))

    @cached_property
    def _roads(self) -> list[Row]:
        roads = []
        for row in self.rows:
            texts = _known_texts(self.header, row)
            if _is_road_shaped(texts) and not _has_doubtful_name(texts):
                roads.append(row)
        return roads

    @cached_property
    def _nodes(self) -> set[str]:
        columns = [self.header.names.index(name) for name in ("from", "to")]
        return {row.cells[column].text for row in self._roads for column in columns}

    @cached_property
    def _sums(self) -> Mapping[int, float]:
        """Of each column that has numbers. A number that could be read in two ways counts as the smaller."""
        sums: dict[int, float] = defaultdict(float)
        for row in self._roads:
            for column, text in enumerate(row.texts):
                values = possible_values(text)
                if values:
                    sums[column] += min(values)
        return sums
