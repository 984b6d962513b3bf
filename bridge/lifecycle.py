"""The life of one run: it starts, is stepped, and leaves a readable folder however it ends."""

from array import array
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from noir_sumo.bridge.cautions import at_signals
from noir_sumo.bridge.controllers import ActionCheck, Guarded
from noir_sumo.bridge.forecasting.models import Learner
from noir_sumo.bridge.job import Job
from noir_sumo.bridge.live import Attachment, Live
from noir_sumo.bridge.loop import Loop
from noir_sumo.bridge.opening import first_summary, open_folder
from noir_sumo.bridge.plants.glances import glances_will_do
from noir_sumo.bridge.plants.plants import needs_sensors
from noir_sumo.bridge.results.conclusion import INTERRUPTED, conclude
from noir_sumo.bridge.results.network_file import write_network
from noir_sumo.bridge.results.summary import DecisionTimes, Status, Summary, reserve_room, write_summary
from noir_sumo.bridge.starting import Progress, part_of, show_progress, show_window, start
from noir_sumo.bridge.sumo.process import WindowClosedError
from noir_sumo.bridge.sumo.pulse import INTERRUPTS, PULSE
from noir_sumo.bridge.supervision.compiling import compiling_announced
from noir_sumo.bridge.truth import Truth
from noir_sumo.controller.catalogue import Remarker
from noir_sumo.controller.protocol import Action, Reporter
from noir_sumo.networks.errors import NoirSumoError, RunError, held_warnings, warn

CLOSED_EARLY = "it was closed before its end"


class _AbandonedError(Exception):
    """Tells the parts of a run that it is cut short from outside, and not by a fault of SUMO's."""


class Run:
    """What a `Session` holds. Any call that fails concludes the run before it raises."""

    loop: Loop

    def __init__(
        self,
        job: Job,
        folder: Path,
        *,
        force: bool,
        progress: Progress | None,
        attachments: Sequence[Attachment],
        is_observed: bool,
    ) -> None:
        """`is_observed` tells that the caller reads the observations, whatever the controller does."""
        self.summary: Summary | None = None
        """None until the run has ended."""
        self._started = perf_counter()
        self._parts = ExitStack()
        self._live: Live | None = None
        self._controller: Guarded | None = None
        self._remarker: Remarker | None = None
        self._given: list[object] = []
        """What the controller is made from, besides the network and the settings."""
        self._time_s: float | None = None
        self._waiting_since = self._started
        self._decisions_s = array("f")
        with ExitStack() as process:
            process.enter_context(INTERRUPTS.handled())
            self.prepared = open_folder(job, folder, force=force, has_watchers=bool(attachments))
            self._folder = folder.absolute()
            self._first_summary = first_summary(self.prepared)
            write_summary(self._first_summary, self._folder)
            process.callback(PULSE.name_folder, PULSE.folder)
            self._process = process.pop_all()
        self._check = ActionCheck(self.prepared.choice, self.prepared.network)
        self._checks_actions = is_observed or not self.prepared.choice.is_bundled
        try:
            self._start(progress, attachments, is_observed)
        except BaseException as error:
            self._fail(error)
        else:
            self._arrive()

    def decide(self) -> Action | None:
        """What the job's own controller asks for at this tick."""
        try:
            controller = self._own_controller()
            action = controller.decide(self.loop.latest if controller.sees_every_tick else self.loop.observation)
            if self._remarker is not None and self._remarker.remarks:
                self._pass_on(self._remarker.remarks)
            return action
        except BaseException as error:
            self._fail(error)
            return None

    def step(self, action: Action | None) -> None:
        """Move on to the next decision. The time since the last counts as the action's decision."""
        try:
            decision_s = perf_counter() - self._waiting_since
            self.loop.spent.deciding += decision_s
            if action is not None:
                self._decisions_s.append(decision_s)
                if self._checks_actions:
                    self._check.check(action, self.loop.observation.time_s)
                    self._warn_of_what_is_ignored(action)
            own = self._controller
            self.loop.step(action, own.between_decisions if own and own.sees_every_tick else None)
        except BaseException as error:
            self._fail(error)
        else:
            self._arrive()

    def abandon(self, error: BaseException | None) -> None:
        """End the run where it stands, because of the caller's own exception if there is one."""
        if self.summary is not None:
            return
        try:
            self._close_parts(_AbandonedError())
        finally:
            if error is None or isinstance(error, GeneratorExit | SystemExit):
                self._conclude("interrupted", CLOSED_EARLY)
            elif isinstance(error, KeyboardInterrupt):
                self._conclude("interrupted", INTERRUPTED)
            else:
                self._conclude("failed", f"the program that stepped it raised {error!r}")

    def _start(self, progress: Progress | None, attachments: Sequence[Attachment], is_observed: bool) -> None:
        prepared = self.prepared
        reserve_room(self._folder)
        write_network(prepared.network, self._folder)
        PULSE.name_folder(self._folder)
        is_watched = is_observed or prepared.job.gui or bool(attachments)
        has_sensors = prepared.backend != "model" and (is_watched or needs_sensors(prepared))
        if has_sensors:
            self._parts.enter_context(compiling_announced())
        if prepared.choice.entry.needs_survey:
            from noir_sumo.bridge.surveying.survey_run import take_survey

            self._given = [take_survey(prepared, part_of(progress, 0, 2))]
            progress = part_of(progress, 1, 2)
        if not is_observed:
            self._own_controller()  # one that fails at its start need not wait for SUMO to load
        glances = prepared.job.reads_no_traffic and glances_will_do(prepared)
        with held_warnings() as while_starting:
            live = start(prepared, self._folder, self._parts, has_sensors=has_sensors, glances=glances)
        self._live = live
        for sentence in while_starting:
            live.warn(sentence)
        live.watchers.of_truth.insert(0, self._note_time)
        for attach in attachments:
            attach(live)
        if prepared.job.gui:
            show_window(live)
        if progress is not None:
            show_progress(live, progress)
        self.loop = Loop(live.plant, live.watchers, prepared.ticks_per_decision, glances=glances)

    def _own_controller(self) -> Guarded:
        if self._controller is None:
            prepared = self.prepared
            earlier = [prepared.earlier_counts(prepared.choice.name)] if prepared.own_model else self._given
            self._controller = Guarded(prepared.choice, prepared.network, prepared.controller_settings, *earlier)
            if prepared.choice.is_bundled and isinstance(self._controller.inner, Remarker):
                self._remarker = self._controller.inner
            self._waiting_since = perf_counter()
        return self._controller

    def _pass_on(self, remarks: dict[str, list[str]]) -> None:
        assert self._live is not None  # the controller is asked only once the run has started
        for sentence in at_signals(remarks):
            self._live.warn(sentence)
        remarks.clear()

    def _warn_of_what_is_ignored(self, action: Action) -> None:
        assert self._live is not None  # it is stepped only once it has started
        prepared = self.prepared
        holds_links = action.held is not None and bool(np.any(action.held))
        if prepared.backend != "model" and prepared.choice.entry.sumo_programs is not None:
            if holds_links or action.phases is not None:
                self._live.warn(f"Under {prepared.choice.name} SUMO runs the signals, so requests for them do nothing.")
        elif holds_links and (prepared.backend == "model" or prepared.settings.order == "cyclic"):
            self._live.warn("No link is held back: cyclic order and the model back end show whole phases.")

    def _note_time(self, truth: Truth) -> None:
        self._time_s = truth.time_s

    def _arrive(self) -> None:
        """Wait for the next action, or finish if this tick is the last."""
        if self.loop.ending is None:
            self._waiting_since = perf_counter()
            return
        try:
            self._parts.close()
        except BaseException as error:
            self._fail(error)
            return
        with self._process.pop_all():  # an interrupt that comes now is raised once the folder is whole
            summary = self._conclude("finished", self.loop.ending)
            if summary.status == "failed":
                raise RunError(summary.reason)
            INTERRUPTS.check()

    def _fail(self, cause: BaseException) -> None:
        """Conclude, and raise the error in the project's own terms. A closed window is none."""
        error = cause
        try:
            self._close_parts(cause)
        except BaseException as translated:
            error = translated
        summary = self._conclude(*self._account_of(error))
        if isinstance(error, OSError):
            raise RunError(summary.reason) from error
        if not isinstance(error, WindowClosedError):
            raise error

    def _close_parts(self, error: BaseException) -> None:
        """They raise another error in place of one of SUMO's."""
        self._parts.__exit__(type(error), error, error.__traceback__)

    def _account_of(self, error: BaseException) -> tuple[Status, str]:
        if isinstance(error, WindowClosedError):
            return "interrupted", "the window was closed"
        if isinstance(error, KeyboardInterrupt):
            return "interrupted", INTERRUPTED
        if isinstance(error, OSError):
            return "failed", f"{error.filename or self._folder} cannot be written: {error.strerror or error}."
        return "failed", str(error) if isinstance(error, NoirSumoError) else repr(error)

    def _conclude(self, status: Status, reason: str) -> Summary:
        self.summary = replace(self._first_summary, status=status, reason=reason, end_s=self._time_s)
        with self._process, INTERRUPTS.held():
            with suppress(OSError):  # on a full disk, the summary matters more
                self._save_counts()
            so_far = self._with_own_figures(self.summary)
            departures = self._live.departures if self._live else None
            writers = self._live.last_writers if self._live else ()
            self.summary = conclude(so_far, self._folder, self.prepared.network, departures, writers)
            for sentence in self.summary.warnings[len(so_far.warnings) :]:
                warn(sentence)
        return self.summary

    def _save_counts(self) -> None:
        if self._live is None:
            return
        controller = self._controller and self._controller.inner
        if self.prepared.own_model and isinstance(controller, Learner):
            self._live.learners.setdefault(self.prepared.choice.name, controller)
        self._live.save_counts()

    def _with_own_figures(self, summary: Summary) -> Summary:
        """Those that no file holds."""
        if self._live:
            summary = replace(summary, safety_overrides=self._live.plant.safety_overrides)
            summary = replace(summary, warnings=(*summary.warnings, *self._live.warnings))
            if self._live.locks is not None:
                summary = replace(summary, locks=tuple(self._live.locks))
        if self._decisions_s:
            times_ms = 1000 * np.array(self._decisions_s, np.float64)
            figures = times_ms.mean(), *np.percentile(times_ms, [50, 99])
            summary = replace(summary, decision_ms=DecisionTimes(*(round(float(value), 3) for value in figures)))
        controller = self._controller and self._controller.inner
        if self.prepared.choice.is_bundled and isinstance(controller, Reporter):
            summary = replace(summary, events=controller.events)
        return replace(summary, wall_s=round(perf_counter() - self._started, 2))
