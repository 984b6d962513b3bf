"""A run whose loop the caller turns."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import TracebackType
from typing import Self

from noir_sumo.bridge.controllers import CallersLoop
from noir_sumo.bridge.job import DEFAULT_SEED, Job, Routes, as_path, as_routes
from noir_sumo.bridge.lifecycle import Run
from noir_sumo.bridge.live import Attachment
from noir_sumo.bridge.loop import TimeSpent
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.starting import Progress
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import RunError
from noir_sumo.networks.network import Network


class Session:
    """Opens a scenario, steps it, and closes it into a run folder.

    ```python
    with Session("city.sumocfg", seed=1, out="runs/mine") as session:
        controller = Mine(session.network, session.settings)
        while not session.done:
            session.step(controller.decide(session.observation))
    print(session.summary.delay_s)
    ```

    However it is left, SUMO ends, and the folder holds what was recorded until then.
    """

    _run: Run
    _scratch: TemporaryDirectory[str] | None = None

    def __init__(
        self,
        scenario: str | Path,
        *,
        out: str | Path | None = None,
        routes: Routes = None,
        controller: str | type | None = None,
        seed: int = DEFAULT_SEED,
        end_s: float | None = None,
        backend: str | None = None,
        gui: bool = False,
        settings: Mapping[str, object] | None = None,
        sumo_options: Sequence[str] = (),
        model: str | Path | None = None,
        screenshot: str | Path | None = None,
        record: str | Path | None = None,
        force: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Start the simulation, and stand at its first tick.

        Args:
            scenario: A `.sumocfg`, a `.net.xml`, a NOIR file, a road list, a scenario file or a bundled name.
            out: The run folder. With None, none is kept.
            routes: The route file, or files, for a `.net.xml`.
            controller: A name or a class, as for `run`. It is what `decide` asks, its options are the ones that may
                be set, and it names the run. Under one that leaves the signals to SUMO, requests for phases do nothing.
            seed: Seeds SUMO and a NOIR's demand.
            end_s: When to stop, on the scenario's clock.
            backend: `libsumo`, `traci` or `model`. By default libsumo, if it is free and there is no window.
            gui: Whether to show the run in sumo-gui.
            settings: What `--set` takes, by key.
            sumo_options: Words for SUMO's command line.
            model: A file from `calibrate`.
            screenshot: With `gui`, a .png file for the busiest moment.
            record: With `gui`, a .gif file for the whole run.
            force: Whether to replace earlier results in `out`.
            progress: Told the share of the run that is done, at every tick.

        Raises:
            InputError: The input is wrong. Nothing was written, unless SUMO itself refused the scenario.
            RunError: The simulation could not start.
        """
        job = Job(
            scenario=scenario,
            routes=as_routes(routes),
            controller=controller,
            seed=seed,
            end_s=end_s,
            backend=backend,
            gui=gui,
            settings=dict(settings or {}),
            sumo_options=tuple(sumo_options),
            model=as_path(model),
            screenshot=as_path(screenshot),
            record=as_path(record),
        )
        self._open(replace(job, controller=controller or CallersLoop), as_path(out), force, progress, (), True)

    @classmethod
    def _of_job(
        cls, job: Job, folder: Path | None, force: bool, progress: Progress | None, attachments: Sequence[Attachment]
    ) -> Self:
        """A session that only the job's own controller steps, so that it gets no more sensors than that needs."""
        session = cls.__new__(cls)
        session._open(job, folder, force, progress, attachments, False)
        return session

    def _open(
        self,
        job: Job,
        folder: Path | None,
        force: bool,
        progress: Progress | None,
        attachments: Sequence[Attachment],
        is_observed: bool,
    ) -> None:
        self._pid = os.getpid()
        if folder is None:
            self._scratch = TemporaryDirectory(ignore_cleanup_errors=True)
            folder = Path(self._scratch.name)
            job = replace(job, keeps_folder=False)
        try:
            self._run = Run(
                job, folder, force=force, progress=progress, attachments=attachments, is_observed=is_observed
            )
        except BaseException:
            self._drop_scratch()
            raise

    @property
    def network(self) -> Network:
        """The roads, signals and meters, as a controller is given them."""
        return self._run.prepared.network

    @property
    def settings(self) -> Settings:
        """The run's settings, as a controller is given them."""
        return self._run.prepared.controller_settings

    @property
    def observation(self) -> Observation:
        """What a controller may know now. The next step renews some of its arrays in place."""
        return self._run.loop.observation

    @property
    def done(self) -> bool:
        """Whether the run has ended, in any way."""
        return self._run.summary is not None

    @property
    def summary(self) -> Summary:
        """How the run ended, and its figures. Raises RunError until it is `done`."""
        if self._run.summary is None:
            raise RunError("The session has no summary until it has ended. Step it until it is done, or close it.")
        return self._run.summary

    def decide(self) -> Action | None:
        """What the session's `controller` asks for now. It must be asked once before every step."""
        self._refuse_if_done()
        return self._run.decide()

    def step(self, action: Action | None = None) -> None:
        """Carry out a request through the safety layer, and move on by `tick_s`.

        Args:
            action: The request. With None, the last one stands.

        Raises:
            RunError: The action is bad, or the simulation failed. The session has then ended.
        """
        self._refuse_if_done()
        self._run.step(action)

    def close(self) -> None:
        """End the run where it stands. Before its end, it counts as interrupted."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: type[BaseException] | None, error: BaseException | None, __: TracebackType | None) -> None:
        try:
            self._run.abandon(error)
        finally:
            self._drop_scratch()

    def __del__(self) -> None:
        """One that is merely dropped, as in a notebook, must not keep libsumo from the next."""
        with suppress(Exception):
            if self._pid == os.getpid():  # a forked copy did not start the simulation
                self.close()

    def _refuse_if_done(self) -> None:
        if self._run.summary is not None:
            raise RunError(f"The session has ended: {self._run.summary.reason.rstrip('.')}. Open a new one.")

    def _drop_scratch(self) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()


def run_job(
    job: Job,
    folder: Path | None,
    *,
    force: bool = False,
    progress: Progress | None = None,
    attachments: Sequence[Attachment] = (),
    on_end: Callable[[TimeSpent], None] | None = None,
) -> Summary:
    """Step a session with the job's own controller to its end. `on_end` is told where the loop's time went."""
    with Session._of_job(job, folder, force, progress, attachments) as session:
        while not session.done:
            session.step(session.decide())
    if on_end is not None:
        on_end(session._run.loop.spent)
    return session.summary
