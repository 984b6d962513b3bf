"""The key to the roads' colours. SUMO's own has a caption that cannot be changed, and says only `edgeParam`."""

from typing import Any

from PIL import ImageColor

from noir_sumo.bridge.gui.gui_view import DENSITY_COLOURS, DENSITY_SCHEME, ERROR_COLOURS, ERROR_SCHEME, LABEL_KEY
from noir_sumo.bridge.gui.pictures import VIEW

WIDTH_SHARE = 0.14
"""The legend takes this much of the view, on its right."""
_ROW_SHARE = 0.05
"""And each of its rows this much of the view's height."""
_KEYS = {
    DENSITY_SCHEME: ("Road is", DENSITY_COLOURS, ("empty", "25% full", "50% full", "75% full", "full")),
    ERROR_SCHEME: ("Forecast is", ERROR_COLOURS, ("5 too few", "2 too few", "right", "2 too many", "5 too many")),
}
"""For each of our schemes: the caption, the colours, and their words."""
_ROWS = 5
_LAYER = 200
_UNSEEN = (255, 255, 255, 0)
_ID = "noir-sumo-legend"


class Legend:
    """Shapes on the map, which follow the view as the user moves it or picks another scheme."""

    def __init__(self, api: Any) -> None:
        self._api = api
        self._shown: object = None
        for row in range(_ROWS + 1):
            api.poi.add(f"{_ID}-words-{row}", 0, 0, (255, 255, 255, 1), "legend", layer=_LAYER)
        for row in range(_ROWS):
            api.polygon.add(f"{_ID}-colour-{row}", [(0, 0)] * 3, _UNSEEN, True, "legend", _LAYER)

    def follow(self) -> None:
        """Draw it anew if the view has changed."""
        view = self._api.gui.getSchema(VIEW), self._api.gui.getBoundary(VIEW)
        if view != self._shown:
            self._shown = view
            self._draw(*view)

    def _draw(self, scheme: str, boundary: tuple[tuple[float, float], tuple[float, float]]) -> None:
        (left, bottom), (right, top) = boundary
        caption, colours, words = _KEYS.get(scheme, ("", {}, ("",) * _ROWS))
        fills = [ImageColor.getrgb(colour) for colour in colours.values()] or [_UNSEEN] * _ROWS
        side = _ROW_SHARE * (top - bottom)
        x = right - side
        words_x = (right - WIDTH_SHARE * (right - left) + x) / 2  # SUMO centres the words, a little above their point
        lowest = top - (_ROWS + 1.5) * side
        for row in range(_ROWS):
            y = lowest + row * side
            corners = [(x, y), (x + side / 2, y), (x + side / 2, y + side), (x, y + side)]
            self._api.polygon.setShape(f"{_ID}-colour-{row}", corners)
            self._api.polygon.setColor(f"{_ID}-colour-{row}", fills[row])
            self._write(row, words[row], words_x, y + side / 6)
        self._write(_ROWS, caption, words_x, lowest + _ROWS * side)

    def _write(self, row: int, words: str, x: float, y: float) -> None:
        self._api.poi.setPosition(f"{_ID}-words-{row}", x, y)
        self._api.poi.setParameter(f"{_ID}-words-{row}", LABEL_KEY, words)
