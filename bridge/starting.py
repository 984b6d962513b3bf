"""Starts a prepared job's plant, with the watchers that every run has."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.junctions.junction_records import write_junction_records
from noir_sumo.bridge.junctions.survey import CLOSE_LOOK_S, LOOK_S, Survey
from noir_sumo.bridge.live import Live
from noir_sumo.bridge.locks.lookout import Lookout
from noir_sumo.bridge.overseers import Overseers
from noir_sumo.bridge.plants.plants import model_plant, sumo_plant
from noir_sumo.bridge.results.recorder import EstimateRecorder, HoldRecorder, PhaseRecorder, Recorder
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER
from noir_sumo.bridge.states.notes import NoteTaker
from noir_sumo.bridge.states.staged_state import stage_state
from noir_sumo.bridge.sumo.departures import PATIENCE_OPTION, Departures, is_patience_lifted
from noir_sumo.bridge.sumo.process import Sumo, start_sumo
from noir_sumo.bridge.sumo.staging import Staged, stage
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.settings import is_ideal
from noir_sumo.networks.errors import named

Progress = Callable[[float], None]
"""Told the share of the run that is done."""


def start(prepared: Prepared, folder: Path, stack: ExitStack, *, has_sensors: bool, glances: bool = False) -> Live:
    """The run at its first tick. Closing the stack ends it."""
    if prepared.backend == "model":
        phases = PhaseRecorder(stack, folder, prepared.network)
        live = Live(prepared, folder, model_plant(prepared, phases.record), None, stack)
    else:
        staged = _stage(prepared, folder)
        sumo = stack.enter_context(
            start_sumo(staged.path, prepared.backend, gui=prepared.job.gui, in_own_directory=staged.needs_own_directory)
        )
        departures = Departures(sumo, prepared.config)
        lookout = Lookout(sumo, prepared.network, prepared.settings.on_lock)
        survey = _new_survey(prepared, sumo)
        overseer = Overseers(survey, lookout) if survey else lookout
        plant = sumo_plant(prepared, sumo, departures, overseer, has_sensors=has_sensors, glances=glances)
        live = Live(prepared, folder, plant, sumo, stack, departures, locks=lookout.locks)
        _tell_of_locks(live, lookout)
        if survey:
            _record_junctions(live, survey)
        if not is_ideal(prepared.settings):
            _follow_estimate(live)
        if has_sensors and prepared.config.saves_states:
            live.watchers.of_lights.append(NoteTaker(sumo, prepared.settings.tick_s).note)
    live.watchers.of_truth.append(Recorder(stack, folder, prepared.network, prepared.settings.step_s).record)
    live.watchers.of_truth.append(HoldRecorder(stack, folder, prepared.network, prepared.settings.step_s).record)
    return live


def show_window(live: Live) -> None:
    """Keep sumo-gui up to date with the run."""
    from noir_sumo.bridge.gui.window import Window

    live.watchers.of_truth.append(Window(live).show)


def show_progress(live: Live, progress: Progress) -> None:
    """Tell `progress` at every tick how much of the run is done."""
    begin_s = live.prepared.config.begin_s
    length_s = live.prepared.end_s - begin_s

    def tell(truth: Truth) -> None:
        progress((truth.time_s - begin_s) / length_s)

    live.watchers.of_truth.append(tell)


def _new_survey(prepared: Prepared, sumo: Sumo) -> Survey | None:
    wanted = prepared.settings.junctions
    if wanted == "off" or not prepared.job.keeps_folder or not prepared.network.signals:
        return None
    return Survey(sumo, prepared.network, CLOSE_LOOK_S if wanted == "events" else LOOK_S)


def _record_junctions(live: Live, survey: Survey) -> None:
    """Take a last look, unless the run is cut short, and write what was seen once SUMO has closed."""

    def look_last(error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            survey.look_last()

    def write() -> None:
        with_events = live.prepared.settings.junctions == "events"
        write_junction_records(live.folder, live.prepared.network, survey.findings(), with_events=with_events)

    live.stack.push(look_last)
    live.last_writers.append(write)


def part_of(progress: Progress | None, number: int, count: int) -> Progress | None:
    """For one of several equal parts of the work, counted from 0."""
    return None if progress is None else lambda share: progress((number + share) / count)


def _tell_of_locks(live: Live, lookout: Lookout) -> None:
    def tell(_: Truth) -> None:
        while lookout.warnings:
            live.warn(lookout.warnings.pop(0))

    live.watchers.of_truth.append(tell)


def _follow_estimate(live: Live) -> None:
    """Record it, and tell at the end which detectors it had to do without."""
    from noir_sumo.bridge.plants.sumo_plant import SumoPlant

    plant = live.plant
    assert isinstance(plant, SumoPlant)  # `needs_sensors` sees to that

    def tell() -> None:
        ignored = plant.ignored_detectors()
        outcome = "A light that this left with none was served in every cycle."
        if stuck := [name for name, may_be_unused in ignored.items() if not may_be_unused]:
            live.warn(f"These detectors seemed stuck, and were ignored: {named(stuck)}. {outcome}")
        if silent := [name for name, may_be_unused in ignored.items() if may_be_unused]:
            live.warn(
                f"These detectors reported nobody where vehicles were expected, and were ignored: {named(silent)}. "
                f"Either nobody drives there, or they have failed. {outcome}"
            )

    recorder = EstimateRecorder(live.stack, live.folder, live.prepared.network, live.prepared.settings.step_s)
    live.watchers.of_observations.append(lambda seen: recorder.record(seen.time_s, seen.density))
    live.stack.callback(tell)


def _stage(prepared: Prepared, run_folder: Path) -> Staged:
    folder = run_folder / SUMO_FOLDER
    extra = {PATIENCE_OPTION: "-1"} if is_patience_lifted(prepared.config) else {}
    if prepared.job.gui:
        from noir_sumo.bridge.gui.gui_view import gui_options

        extra |= gui_options(prepared.config, prepared.network, folder)
    programs = prepared.choice.entry.sumo_programs
    staged = stage(
        prepared.config,
        prepared.network,
        folder,
        seed=prepared.job.seed,
        programs=programs,
        drives_meters=not prepared.keeps_own_meters,
        frees_locks=prepared.settings.on_lock == "teleport",
        emissions=prepared.settings.emissions,
        extra=extra,
    )
    driven = {signal.sumo_id for signal in prepared.network.signals if programs is None}
    stage_state(staged.path, prepared.config, driven)
    return staged
