"""Draws results as a plain SVG, which a git host can show: a row for each scenario, and a mark for each series."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from math import log10

_WIDTH = 540
_LEFT = 124
_RIGHT = 24
_TOP = 48
_ROW = 22
_LETTER = 8
"""The room for one letter of the legend."""
_TICKS = [step * 10**power for power in range(-1, 6) for step in (1, 2, 5)]
_LOOKS = (("#0072b2", "●"), ("#e69f00", "▲"), ("#009e73", "◆"), ("#cc79a7", "■"), ("#666666", "✚"), ("#000000", "▼"))
"""Colours that survive colour blindness, each with a shape. The last series gets the first."""


def dot_chart(values: Mapping[str, Sequence[float | None]], series: Sequence[str], axis_title: str) -> str:
    """`values` holds each row's value in each of the series. The axis is logarithmic, so they must be over 0."""
    numbers = [value for row in values.values() for value in row if value]
    low = max((tick for tick in _TICKS if tick <= min(numbers)), default=min(numbers))
    high = min((tick for tick in _TICKS if tick > max(numbers)), default=max(numbers))
    bottom = _TOP + _ROW * len(values)
    looks = _LOOKS[: len(series)][::-1]

    def x_of(value: float) -> float:
        return _LEFT + (_WIDTH - _LEFT - _RIGHT) * log10(value / low) / log10(high / low)

    def parts() -> Iterator[str]:
        yield f'<rect width="{_WIDTH}" height="{bottom + 48}" fill="white"/>'
        for tick in (tick for tick in _TICKS if low <= tick <= high):
            yield f'<path d="M{x_of(tick):.1f} {_TOP - 6}V{bottom}" stroke="#e4e4e4"/>'
            yield _text(x_of(tick), bottom + 14, f"{tick:g}")
        yield _text((_LEFT + _WIDTH) / 2, bottom + 36, f"{axis_title}, on a logarithmic scale")
        x = _RIGHT
        for name, (colour, shape) in zip(series, looks, strict=True):
            yield _text(x, 20, shape, colour) + _text(x + 12, 20, name, anchor="start")
            x += _LETTER * (len(name) + 5)
        for number, (name, row) in enumerate(values.items()):
            y = _TOP + _ROW * number + _ROW / 3
            yield f'<path d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}" stroke="#f0f0f0"/>'
            yield _text(_LEFT - 14, y, name, anchor="end")
            yield from (_text(x_of(v), y, shape, colour) for v, (colour, shape) in zip(row, looks, strict=True) if v)

    size = f'width="{_WIDTH}" height="{bottom + 48}" viewBox="0 0 {_WIDTH} {bottom + 48}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([head, *parts(), "</svg>\n"])


def _text(x: float, y: float, words: str, colour: str = "#222222", *, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y + 4.5:.1f}" fill="{colour}" text-anchor="{anchor}">{escape(words)}</text>'
