"""Saves what sumo-gui shows: a picture of the busiest moment, and an animation of the whole run."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from noir_sumo.bridge.live import Live
from noir_sumo.bridge.steps import Steps
from noir_sumo.bridge.truth import Truth
from noir_sumo.networks.errors import RunError

VIEW = "View #0"
MOST_FRAMES = 300
FRAME_MS = 100
FRAME_WIDTH = 800


class Camera:
    """SUMO takes a picture at the end of the step in which it was asked for, so the last tick can have none."""

    def __init__(self, live: Live) -> None:
        assert live.sumo is not None
        prepared = live.prepared
        self._gui = live.sumo.api.gui
        self._job = prepared.job
        self._folder = Path(live.stack.enter_context(TemporaryDirectory()))
        self._steps = Steps(prepared.settings.step_s)
        self._busiest = -1.0
        length_s = prepared.end_s - prepared.config.begin_s
        self._frames = Steps(max(length_s / MOST_FRAMES, prepared.settings.tick_s))
        for path in filter(None, (self._job.screenshot, self._job.record)):
            path.parent.mkdir(parents=True, exist_ok=True)
        live.stack.push(self._save)

    def watch(self, truth: Truth) -> None:
        """Ask for a picture of this tick, if one is due."""
        total = float(truth.density.sum())
        if self._job.screenshot and self._steps.begins_one(truth.time_s) and total >= self._busiest:
            self._busiest = total
            for older in sorted(self._folder.glob("still-*"))[:-1]:
                older.unlink()
            self._gui.screenshot(VIEW, str(self._folder / f"still-{self._steps.begun:09}.png"))
        if self._job.record and self._frames.begins_one(truth.time_s):
            self._gui.screenshot(VIEW, str(self._folder / f"frame-{self._frames.begun:09}.png"))

    def _save(self, failure: type[BaseException] | None, *_: object) -> None:
        stills = list(self._readable("still-*"))
        frames = list(self._readable("frame-*"))
        if self._job.screenshot and stills:
            shutil.copyfile(stills[-1], self._job.screenshot)
        if self._job.record and frames:
            first = _frame(frames[0])
            rest = map(_frame, frames[1:])
            first.save(self._job.record, "GIF", save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
        for wanted, taken in ((self._job.screenshot, stills), (self._job.record, frames)):
            if wanted and not taken and failure is None:
                raise RunError(f"sumo-gui took no picture for {wanted}. See sumo/sumo.log in the run's folder.")

    def _readable(self, pattern: str) -> Iterator[Path]:
        """A picture may be half written if the window was closed."""
        for path in sorted(self._folder.glob(pattern)):
            with suppress(OSError, SyntaxError), Image.open(path) as picture:
                picture.verify()
                yield path


def _frame(path: Path) -> Image.Image:
    with Image.open(path) as picture:
        small = picture.convert("RGB")
    small.thumbnail((FRAME_WIDTH, FRAME_WIDTH), Image.Resampling.LANCZOS)
    return small.quantize(128, dither=Image.Dither.NONE)
