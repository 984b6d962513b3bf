"""Carries out one job and fills its run folder, however it ends."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from noir_sumo.bridge.clock import Clock, whole_steps
from noir_sumo.bridge.controllers import Guarded
from noir_sumo.bridge.folders import RUN_FILES, clear, folder_problems
from noir_sumo.bridge.job import Job, Prepared, prepare
from noir_sumo.bridge.loop import Plant, Watcher, closed_loop
from noir_sumo.bridge.process import Sumo, start_sumo
from noir_sumo.bridge.recorder import PHASES_FILE, PhaseRecorder, Recorder
from noir_sumo.bridge.staging import copy_shared_outputs, stage
from noir_sumo.bridge.summary import DecisionTimes, Status, Summary, write_summary
from noir_sumo.bridge.sumo_outputs import read_metrics, write_phases
from noir_sumo.controller.arrays import Floats, floats
from noir_sumo.controller.protocol import Observation
from noir_sumo.networks.errors import NoirSumoError
from noir_sumo.networks.transitions import transition

Progress = Callable[[float], None]
"""Told the share of the run that is done."""


@dataclass(frozen=True)
class Live:
    """A run that has started: what a watcher is made from."""

    prepared: Prepared
    folder: Path
    plant: Plant
    sumo: Sumo | None
    stack: ExitStack
    """Closes when the run ends, before SUMO does."""


WatcherFactory = Callable[[Live], Watcher]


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
    with TemporaryDirectory() as scratch:
        prepared = prepare(job, Path(scratch), folder_problems(folder, force=force))
        folder = folder.absolute()
        clear(folder, RUN_FILES, keep=prepared.input_files())
        prepared = _keep_generated(prepared, Path(scratch), folder / "scenario")
    run = _Run(prepared, folder, started)
    write_summary(run.summary("interrupted", "it was still running, or its process was killed"), folder)
    try:
        ending = run.execute(watchers, progress)
    except KeyboardInterrupt:
        run.finish("interrupted", "it was interrupted")
        raise
    except Exception as error:
        run.finish("failed", str(error) if isinstance(error, NoirSumoError) else f"{type(error).__name__}: {error}")
        raise
    return run.finish("finished", ending)


def _keep_generated(prepared: Prepared, scratch: Path, target: Path) -> Prepared:
    """Move the files that were built for the run into its folder."""
    if not any(scratch.iterdir()):
        return prepared
    shutil.copytree(scratch, target)

    def moved(path: Path) -> Path:
        return target / path.relative_to(scratch) if path.is_relative_to(scratch) else path

    inputs = {option: tuple(map(moved, paths)) for option, paths in prepared.config.inputs.items()}
    return replace(prepared, config=replace(prepared.config, path=moved(prepared.config.path), inputs=inputs))


def longest_waits_s(prepared: Prepared) -> Floats:
    """(signals,) The setting; or for `paper` one cycle, if that is longer, so that it runs as published."""
    settings = prepared.settings
    if prepared.choice.name != "paper":
        return np.full(len(prepared.network.signals), settings.max_wait_s)
    hold_s = settings.max_hold_steps * settings.step_s
    return floats(
        max(settings.max_wait_s, (len(signal.phases) - 1) * hold_s + (changes + 2) * settings.tick_s)
        for signal in prepared.network.signals
        for changes in [
            sum(len(transition(signal, i, p.following[0], settings.tick_s).states) for i, p in enumerate(signal.phases))
        ]
    )


class _Run:
    def __init__(self, prepared: Prepared, folder: Path, started: float) -> None:
        self.prepared, self.folder, self.started = prepared, folder, started
        self.hashes = prepared.input_hashes()
        self.controller: Guarded | None = None
        self.plant: Plant | None = None
        self.recorder: Recorder | None = None

    def execute(self, factories: Sequence[WatcherFactory], progress: Progress | None) -> str:
        prepared, folder = self.prepared, self.folder
        self.controller = Guarded(prepared.choice, prepared.network, prepared.settings)
        with ExitStack() as stack:
            watchers: list[Watcher] = []
            if prepared.backend == "model":
                sumo, self.plant = None, self._model_plant()
                watchers.append(PhaseRecorder(stack, folder, prepared.network))
            else:
                sumo = stack.enter_context(start_sumo(self._stage(), prepared.backend, gui=prepared.job.gui))
                self.plant = self._sumo_plant(sumo, is_watched_closely=bool(factories))
            self.recorder = Recorder(stack, folder, prepared.network, self.plant, prepared.settings.step_s)
            live = Live(prepared, folder, self.plant, sumo, stack)
            watchers += [self.recorder, *(factory(live) for factory in factories)]
            if progress is not None:
                watchers.append(_ProgressWatcher(progress, prepared.config.begin_s, prepared.end_s))
            return closed_loop(self.plant, self.controller, watchers)

    def _stage(self) -> Path:
        prepared = self.prepared
        extra = {"start": "true", "quit-on-end": "true"} if prepared.job.gui else {}
        programs = prepared.choice.entry.sumo_programs
        return stage(
            prepared.config,
            prepared.network,
            self.folder / "sumo",
            seed=prepared.job.seed,
            programs=programs,
            extra=extra,
        )

    def _model_plant(self) -> Plant:
        from noir_sumo.bridge.model_plant import ModelPlant

        prepared, noir = self.prepared, self.prepared.scenario.source
        assert not isinstance(noir, Path)  # `prepare` refuses that
        is_fixed = prepared.choice.entry.sumo_programs is not None
        return ModelPlant(
            noir,
            prepared.network,
            prepared.settings,
            seed=prepared.job.seed,
            end_s=prepared.end_s,
            fixed_cycle=is_fixed,
        )

    def _sumo_plant(self, sumo: Sumo, *, is_watched_closely: bool) -> Plant:
        prepared, settings, config = self.prepared, self.prepared.settings, self.prepared.config
        is_driven = prepared.choice.entry.sumo_programs is None
        fits_ticks = whole_steps(settings.step_s, config) == settings.step_s
        if not (is_driven or is_watched_closely or prepared.network.meters) and fits_ticks:
            from noir_sumo.bridge.watched_plant import WatchedPlant

            return WatchedPlant(sumo, Clock(sumo, config, prepared.end_s, settings.step_s), prepared.network)
        from noir_sumo.bridge.sumo_plant import SumoPlant

        clock = Clock(sumo, config, prepared.end_s, settings.tick_s)
        return SumoPlant(sumo, clock, prepared.network, settings, longest_waits_s(prepared) if is_driven else None)

    def finish(self, status: Status, reason: str) -> Summary:
        figures = self._figures()
        if (outputs := self.folder / "sumo").is_dir():
            figures |= asdict(read_metrics(outputs))
            write_phases(outputs, self.prepared.network, self.folder / PHASES_FILE)
            copy_shared_outputs(self.prepared.config, outputs)
        summary = replace(self.summary(status, reason), **figures, wall_s=round(perf_counter() - self.started, 2))
        write_summary(summary, self.folder)
        return summary

    def _figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        if self.recorder and self.plant and (end_s := self.recorder.time_s) is not None:
            figures["end_s"] = end_s
            figures["peak_density"] = round(self.recorder.peak_density, 3)
            figures["mean_total_density"] = round(self.recorder.mean_total_density, 2)
            steps = (end_s - self.prepared.config.begin_s) / self.prepared.settings.step_s
            if self.prepared.network.meters and steps > 0:
                figures["released_per_step"] = round(float(self.plant.released.sum()) / steps, 3)
            if safety := getattr(self.plant, "safety", None):
                figures["safety_overrides"] = int(safety.overrides)
        if self.controller and self.controller.decisions_s:
            times_ms = 1000 * np.array(self.controller.decisions_s, np.float64)
            values = times_ms.mean(), *np.percentile(times_ms, [50, 99])
            figures["decision_ms"] = DecisionTimes(*(round(float(value), 3) for value in values))
        if self.controller and self.prepared.choice.users_class is None:
            figures["events"] = getattr(self.controller.inner, "events", {})
        return figures

    def summary(self, status: Status, reason: str) -> Summary:
        prepared = self.prepared
        return Summary(
            status=status,
            reason=reason,
            scenario=prepared.scenario.name,
            controller=prepared.choice.name,
            seed=prepared.job.seed,
            backend=prepared.backend,
            settings=asdict(prepared.settings) | {"without": list(prepared.settings.without)},
            sumo_options=prepared.job.sumo_options,
            versions={name: version(name) for name in ("noir-sumo", "eclipse-sumo", "numpy")},
            input_hashes=self.hashes,
            begin_s=prepared.config.begin_s,
        )


class _ProgressWatcher:
    def __init__(self, progress: Progress, begin_s: float, end_s: float) -> None:
        self._progress, self._begin_s, self._length_s = progress, begin_s, end_s - begin_s

    def watch(self, observation: Observation) -> None:
        self._progress((observation.time_s - self._begin_s) / self._length_s)
