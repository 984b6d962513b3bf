"""Draws runs of one scenario side by side, as an animation in the colours of the GUI."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from noir_sumo.bridge.gui.gui_view import DENSITY_COLOURS
from noir_sumo.bridge.results.network_file import points
from noir_sumo.tools.reports.saved import SavedRun, load_run

_SIDE = 360
"""Of each run's map, in pixels."""
_CAPTION = 52
_MARGIN = 14
_ROAD = 5
_FRAME_MS = 110
_LAST_FRAME_MS = 2500
_INK = "#222222"


def write_film(folders: Sequence[Path], path: Path) -> None:
    """A frame for each step of the longest run. One that has ended stays as it was."""
    runs = [load_run(folder) for folder in folders]
    frames = []
    for step in range(max(len(run.times_s) for run in runs)):
        frame = Image.new("RGB", (_SIDE * len(runs), _SIDE + _CAPTION))
        for place, run in enumerate(runs):
            frame.paste(_panel(run, min(step, len(run.times_s) - 1)), (place * _SIDE, 0))
        frames.append(frame.quantize(64, dither=Image.Dither.NONE))
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


def _panel(run: SavedRun, step: int) -> Image.Image:
    panel = Image.new("RGB", (_SIDE, _SIDE + _CAPTION), "white")
    pen = ImageDraw.Draw(panel)
    minute = (run.times_s[step] - run.times_s[0]) // 60
    state = f"minute {minute:.0f}: {run.density[step].sum():.0f} vehicles on the roads"
    pen.text((_SIDE / 2, 16), run.summary.controller, _INK, ImageFont.load_default(20), anchor="mm")
    pen.text((_SIDE / 2, 40), state, _INK, ImageFont.load_default(14), anchor="mm")
    shapes = [np.array(points(road)) for road in run.network.roads]
    low = np.concatenate(shapes).min(axis=0)
    scale = (_SIDE - 2 * _MARGIN) / np.ptp(np.concatenate(shapes), axis=0).max()
    for shape, share in zip(shapes, run.density[step] / run.limits, strict=True):
        line = (shape - low) * scale * (1, -1) + (_MARGIN, _SIDE + _CAPTION - _MARGIN)
        along = (line[-1] - line[0]) / max(np.linalg.norm(line[-1] - line[0]), 1e-9)
        line += np.array([-along[1], along[0]]) * _ROAD / 2  # so that a street's two directions both show
        pen.line([tuple(point) for point in line], _colour(share), _ROAD)
    return panel


def _colour(share: float) -> tuple[int, ...]:
    channels = zip(*map(ImageColor.getrgb, DENSITY_COLOURS.values()), strict=True)
    return tuple(round(float(np.interp(share, list(DENSITY_COLOURS), channel))) for channel in channels)
