"""Carries out one job and fills its run folder, however it ends."""

import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from noir_sumo.bridge.controllers import Guarded
from noir_sumo.bridge.job import Job, Prepared, prepare
from noir_sumo.bridge.live import Live, WatcherFactory
from noir_sumo.bridge.loop import Watcher, closed_loop
from noir_sumo.bridge.plants.plants import model_plant, needs_sensors, sumo_plant
from noir_sumo.bridge.results.conclusion import INTERRUPTED, conclude
from noir_sumo.bridge.results.folders import RUN_FILES, clear, folder_problems
from noir_sumo.bridge.results.network_file import write_network
from noir_sumo.bridge.results.recorder import PhaseRecorder, Recorder
from noir_sumo.bridge.results.summary import DecisionTimes, Status, Summary, reserve_room, write_summary
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER
from noir_sumo.bridge.sumo.process import WindowClosedError, start_sumo
from noir_sumo.bridge.sumo.pulse import INTERRUPTS, PULSE
from noir_sumo.bridge.sumo.staging import copy_shared_outputs, stage
from noir_sumo.bridge.supervision.compiling import compiling_announced
from noir_sumo.controller.protocol import Observation
from noir_sumo.controller.settings import as_plain
from noir_sumo.networks.errors import InputError, NoirSumoError, RunError
from noir_sumo.networks.reading.times import parse_time

_DISCARDING = (
    "Warning: under max-depart-delay, SUMO discards vehicles that find no room, and the delay leaves them out. "
    "Add `-- --max-depart-delay -1` to count them."
)

Progress = Callable[[float], None]
"""Told the share of the run that is done."""


def run_job(
    job: Job,
    folder: Path,
    *,
    force: bool = False,
    progress: Progress | None = None,
    watchers: Sequence[WatcherFactory] = (),
) -> Summary:
    """Run, and return the summary. If the run fails or is interrupted, the folder says so and the error is raised."""
    started = perf_counter()
    with INTERRUPTS.handled(), ExitStack() as stack:
        with TemporaryDirectory() as scratch:
            prepared = prepare(job, Path(scratch), _output_problems(job, folder, force=force))
            if prepared.calibration and not (watchers or job.gui or prepared.own_model):
                raise InputError(f"{prepared.choice.name} has no model to calibrate. Leave out --model.")
            if parse_time(prepared.config.options.get("max-depart-delay") or "-1") >= 0:
                print(_DISCARDING, file=sys.stderr)
            folder = folder.absolute()
            clear(folder, RUN_FILES, keep=prepared.input_files())
            prepared = _keep_generated(prepared, Path(scratch), folder / "scenario")
        stack.callback(setattr, PULSE, "folder", None)
        return _Run(prepared, folder, started).carry_out(watchers, progress)


def _output_problems(job: Job, folder: Path, *, force: bool) -> list[str]:
    pictures = [path for path in (job.screenshot, job.record) if path and path.is_file() and not force]
    taken = [f"{path} exists. Name another file, or add --force to replace it." for path in pictures]
    others = [kind for kind in ("batch", "demo") if force and (folder / f"{kind}.json").is_file()]
    taken += [f"{folder} holds a {kind}, which a single run does not replace. Name another folder." for kind in others]
    return folder_problems(folder, force=force) + taken


def _keep_generated(prepared: Prepared, scratch: Path, target: Path) -> Prepared:
    """Move the files that were built for the run into its folder."""
    if not any(scratch.iterdir()):
        return prepared
    try:
        shutil.copytree(scratch, target)
    except shutil.Error as error:
        raise RunError(f"The scenario cannot be written into {target}: {error.args[0][0][2]}") from None

    def moved(path: Path) -> Path:
        return target / path.relative_to(scratch) if path.is_relative_to(scratch) else path

    inputs = {option: tuple(map(moved, paths)) for option, paths in prepared.config.inputs.items()}
    return replace(prepared, config=replace(prepared.config, path=moved(prepared.config.path), inputs=inputs))


class _Run:
    def __init__(self, prepared: Prepared, folder: Path, started: float) -> None:
        self.prepared, self.folder, self.started = prepared, folder, started
        self.summary = _first_summary(prepared)
        self.controller: Guarded | None = None
        self.live: Live | None = None
        self.recorder: Recorder | None = None

    def carry_out(self, factories: Sequence[WatcherFactory], progress: Progress | None) -> Summary:
        write_summary(self.summary, self.folder)
        try:
            reserve_room(self.folder)
            write_network(self.prepared.network, self.folder)
            PULSE.folder = self.folder
            ending = self._execute(factories, progress)
        except WindowClosedError:
            return self._finish("interrupted", "the window was closed")
        except KeyboardInterrupt:
            self._finish("interrupted", INTERRUPTED)
            raise
        except OSError as error:
            reason = f"{error.filename or self.folder} cannot be written: {error.strerror or error}."
            raise RunError(self._finish("failed", reason).reason) from error
        except Exception as error:
            self._finish("failed", str(error) if isinstance(error, NoirSumoError) else repr(error))
            raise
        summary = self._finish("finished", ending)
        if summary.status == "failed":
            raise RunError(summary.reason)
        INTERRUPTS.check()
        return summary

    def _execute(self, factories: Sequence[WatcherFactory], progress: Progress | None) -> str:
        prepared, folder, gui = self.prepared, self.folder, self.prepared.job.gui
        has_sensors = prepared.backend != "model" and (gui or bool(factories) or needs_sensors(prepared))
        with ExitStack() as stack:
            if has_sensors:
                stack.enter_context(compiling_announced())
            earlier = [prepared.earlier_counts(prepared.choice.name)] if prepared.own_model else []
            self.controller = Guarded(prepared.choice, prepared.network, prepared.settings, *earlier)
            watchers: list[Watcher] = []
            if prepared.backend == "model":
                sumo, plant = None, model_plant(prepared)
                watchers.append(PhaseRecorder(stack, folder, prepared.network))
            else:
                sumo = stack.enter_context(start_sumo(self._stage(), prepared.backend, gui=gui))
                plant = sumo_plant(prepared, sumo, has_sensors=has_sensors)
            self.recorder = Recorder(stack, folder, prepared.network, plant, prepared.settings.step_s)
            self.live = Live(prepared, folder, plant, sumo, stack)
            watchers += [self.recorder, *(factory(self.live) for factory in factories)]
            if gui:
                from noir_sumo.bridge.gui.window import Window

                watchers.append(Window(self.live))
            if progress is not None:
                watchers.append(_ProgressWatcher(progress, prepared.config.begin_s, prepared.end_s))
            return closed_loop(plant, self.controller, watchers)

    def _stage(self) -> Path:
        prepared, folder, extra = self.prepared, self.folder / SUMO_FOLDER, {}
        if prepared.job.gui:
            from noir_sumo.bridge.gui.gui_view import gui_options

            extra = gui_options(prepared.config, prepared.network, folder)
        programs = prepared.choice.entry.sumo_programs
        return stage(prepared.config, prepared.network, folder, seed=prepared.job.seed, programs=programs, extra=extra)

    def _finish(self, status: Status, reason: str) -> Summary:
        with INTERRUPTS.held():
            with suppress(OSError):  # on a full disk, the summary matters more
                copy_shared_outputs(self.prepared.config, self.folder / SUMO_FOLDER)
                if self.live and self.controller:
                    self.live.save_counts(self.controller.inner)
            wall_s = round(perf_counter() - self.started, 2)
            summary = replace(self.summary, status=status, reason=reason, wall_s=wall_s, **self._figures())
            return conclude(summary, self.folder, self.prepared.network)

    def _figures(self) -> dict[str, Any]:
        """Those that no file holds."""
        figures: dict[str, Any] = {"end_s": self.recorder and self.recorder.time_s}
        if safety := self.live and getattr(self.live.plant, "safety", None):
            figures["safety_overrides"] = int(safety.overrides)
        if self.controller and self.controller.decisions_s:
            times_ms = 1000 * np.array(self.controller.decisions_s, np.float64)
            values = times_ms.mean(), *np.percentile(times_ms, [50, 99])
            figures["decision_ms"] = DecisionTimes(*(round(float(value), 3) for value in values))
        if self.controller and self.prepared.choice.users_class is None:
            figures["events"] = getattr(self.controller.inner, "events", {})
        return figures


def _first_summary(prepared: Prepared) -> Summary:
    """What stays in the folder if nothing gets to replace it."""
    job = prepared.job
    return Summary(
        status="interrupted",
        reason="it was still running, or its process was killed",
        scenario=prepared.scenario.name,
        controller=prepared.choice.name,
        seed=job.seed,
        backend=prepared.backend,
        settings=as_plain(prepared.settings),
        sumo_options=job.sumo_options,
        model=None if job.model is None else str(job.model),
        started_in=str(Path.cwd()),
        versions={name: version(name) for name in ("noir-sumo", "eclipse-sumo", "numpy")},
        input_hashes=prepared.input_hashes(),
        begin_s=prepared.config.begin_s,
    )


class _ProgressWatcher:
    def __init__(self, progress: Progress, begin_s: float, end_s: float) -> None:
        self._progress, self._begin_s, self._length_s = progress, begin_s, end_s - begin_s

    def watch(self, observation: Observation) -> None:
        self._progress((observation.time_s - self._begin_s) / self._length_s)
