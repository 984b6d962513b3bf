"""What the process of one episode does, once the `nursery` has forked it."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from noir_sumo.bridge.clock import EMPTIED
from noir_sumo.bridge.controllers import CallersLoop
from noir_sumo.bridge.episodes.lane_reports import LaneReporter, Layout
from noir_sumo.bridge.episodes.open_run import OpenRun
from noir_sumo.bridge.episodes.relay import relay
from noir_sumo.bridge.episodes.traffic_gauge import TrafficGauge
from noir_sumo.bridge.job import Job, as_routes
from noir_sumo.bridge.results.summary import DecisionTimes, Summary
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER
from noir_sumo.bridge.sumo.process import LOG_FILE, Sumo
from noir_sumo.bridge.supervision.supervisor import supervised
from noir_sumo.controller.protocol import Action
from noir_sumo.networks.errors import NoirSumoError, RunError, held_warnings
from noir_sumo.tools.envs.messages import Assignment, Moment, Signals, Survey
from noir_sumo.tools.workers import warming


class Episode:
    """The learner's process calls its public methods by name, `start` first."""

    _run: OpenRun | None = None
    _draw: Callable[[], Any] | None = None
    _layout: Layout | None = None
    _gauge: Callable[[float], Any] | None = None

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def start(self, assignment: Assignment, seed: int) -> Moment:
        """Load the scenario."""
        self._assignment = assignment
        fields = {"controller": CallersLoop, **assignment.job, "routes": as_routes(assignment.job.get("routes"))}
        reads_no_traffic = assignment.reported_signals is not None
        run = OpenRun(Job(**fields, seed=seed, keeps_folder=False, reads_no_traffic=reads_no_traffic), self._folder)
        self._run = run
        if assignment.measures is not None:
            self._gauge = TrafficGauge(run.live, assignment.measures).read
        if assignment.reported_signals is not None:
            signals = assignment.reported_signals or [signal.sumo_id for signal in run.prepared.network.signals]
            reporter = run.read(partial(LaneReporter, self._sumo, signals))
            self._layout = reporter.layout
            self._gauge = reporter.read
        return self._moment()

    def step(self, phases: Sequence[int] | None, releases: Sequence[float] | None) -> Moment:
        """Move on to the next decision."""
        self._started.refuse_if_ended()
        self._started.step(Action(phases=phases, releases=releases))
        return self._moment()

    def finish(self) -> Summary:
        """End the run. The summary leaves out the computer's times, so that it repeats too."""
        return replace(self._started.finish(), wall_s=None, decision_ms=DecisionTimes())

    def survey(self) -> Survey:
        """Describe the scenario."""
        prepared = self._started.prepared
        return Survey(prepared.network, prepared.controller_settings, self._layout, self._moment())

    def loaded(self) -> bytes:
        """What the nursery should load for later episodes. It takes a step to find that out."""
        if self._started.loop.ending is None:
            self._started.step(None)
        return warming.loaded().packed()

    def draw(self, size: tuple[int, int]) -> Any:
        """A picture of this moment."""
        from noir_sumo.bridge.episodes.sketch import Sketch

        run = self._started
        self._draw = self._draw or run.read(partial(Sketch, self._sumo, run.prepared.network, size)).draw
        return run.read(self._draw)

    def ask_sumo(self, domain: str, method: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        """Make a TraCI call."""
        return relay(self._sumo, domain, method, arguments, keywords)

    def close(self) -> None:
        """End the run where it stands."""
        if self._run is None:
            return
        config = self._run.prepared.config
        if config.overridden & config.outputs.keys():  # the user has named files, which the conclusion delivers
            with suppress(NoirSumoError):
                self._run.finish()
        else:
            self._run.discard()
        if self._assignment.shows_log:
            with suppress(OSError):
                sys.stderr.write((self._folder / SUMO_FOLDER / LOG_FILE).read_text("utf-8", errors="replace"))

    @property
    def _started(self) -> OpenRun:
        assert self._run is not None  # the learner's side closes an episode whose start failed
        return self._run

    @property
    def _sumo(self) -> Sumo:
        sumo = self._started.live.sumo
        assert sumo is not None  # an environment has no model back end
        return sumo

    def _moment(self) -> Moment:
        run = self._started
        assignment = self._assignment
        observation = run.loop.observation
        time_s = observation.time_s
        truth = run.read(lambda: self._gauge(time_s) if self._gauge else None)
        seen: Any = observation if assignment.sends_observation else None
        if assignment.features is not None:
            seen = assignment.features.read(observation)
        ending = run.loop.ending
        return Moment(time_s, Signals.of(observation), seen, truth, ending is not None, ending == EMPTIED)


def serve(connection: Connection) -> None:
    """Answer calls until the learner hangs up. Each answer is the warnings, the result, and an error or None."""
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        home, environment = connection.recv()
        os.environ.clear()
        os.environ.update(environment)
        tempfile.tempdir = None  # it may have read TMPDIR before the fork
        folder = None
        try:
            os.chdir(home)
            folder = Path(tempfile.mkdtemp(prefix="noir-sumo-episode-"))
            with supervised():
                _answer(connection, Episode(folder))
        except ConnectionError:
            raise
        except (NoirSumoError, OSError) as error:  # among them the supervisor's account of a crash or a hang
            connection.send(([], None, RunError(str(error))))
        finally:
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)


def _answer(connection: Connection, episode: Episode) -> None:
    with held_warnings() as warnings:
        try:
            while True:
                name, arguments = connection.recv()
                try:
                    connection.send((warnings, getattr(episode, name)(*arguments), None))
                except NoirSumoError as error:
                    connection.send((warnings, None, error))
                warnings.clear()
        finally:
            try:
                episode.close()
            finally:
                warnings.clear()  # an episode that nobody waits for has nothing more to tell
