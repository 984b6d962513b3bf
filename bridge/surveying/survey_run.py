"""The traffic count that `webster` starts from: a run of its own, before the one that the user asked for."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from noir_sumo.bridge.job import Job, Prepared, prepare
from noir_sumo.bridge.loop import Loop
from noir_sumo.bridge.starting import Progress, show_progress, start
from noir_sumo.controller.settings import OPTION_PREFIX, as_plain
from noir_sumo.controller.timing.counting import Surveyor, TrafficSurvey
from noir_sumo.networks.errors import RunError, held_warnings
from noir_sumo.networks.sumo.sumocfg import with_outputs_in

SURVEY_SEED = 1000
"""One count serves every seed, as one plan serves every day. A run with this very seed is surveyed with the next."""


def take_survey(prepared: Prepared, progress: Progress | None) -> TrafficSurvey:
    """Count the scenario's traffic under its own programs, with the run's sensors and another seed.

    Locks are undone, since nothing could be counted behind one. The survey leaves no file.
    """
    try:
        with held_warnings(tell_on_error=False):  # the run itself tells them
            return _counted(prepared, progress)
    except RunError as error:
        raise RunError(f"The survey run that {prepared.choice.name} needs has failed. {error}") from None


def _counted(prepared: Prepared, progress: Progress | None) -> TrafficSurvey:
    asked = prepared.job
    settings = {key: value for key, value in as_plain(prepared.settings).items() if not key.startswith(OPTION_PREFIX)}
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        folders = [Path(scratch, name) for name in ("scenario", "outputs", "run")]
        for folder in folders:
            folder.mkdir()
        job = Job(
            scenario=asked.scenario,
            routes=asked.routes,
            controller="fixed",
            seed=SURVEY_SEED + (asked.seed == SURVEY_SEED),
            end_s=asked.end_s,
            backend=prepared.backend,
            settings=settings | {"on_lock": "teleport", "emissions": False, "junctions": "off"},
            sumo_options=with_outputs_in(folders[1], asked.sumo_options),
        )
        live = start(prepare(job, folders[0]), folders[2], stack, has_sensors=True)
        surveyor = Surveyor(prepared.network, prepared.settings)
        live.watchers.of_observations.append(surveyor.update)
        if progress is not None:
            show_progress(live, progress)
        loop = Loop(live.plant, live.watchers)
        while loop.ending is None:
            loop.step(None)
        return surveyor.survey()
