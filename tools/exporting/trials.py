"""Runs a saved run's scenario again, with SUMO alone in charge of the signals."""

from collections.abc import Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from noir_sumo.bridge.clock import EMPTIED
from noir_sumo.bridge.job import Job, Prepared, prepare
from noir_sumo.bridge.live import Attachment, Live
from noir_sumo.bridge.results.summary import Summary
from noir_sumo.bridge.session import run_job
from noir_sumo.bridge.starting import Progress
from noir_sumo.controller.timing.counting import Count, Surveyor
from noir_sumo.networks.errors import InputError, held_warnings
from noir_sumo.networks.sumo.sumocfg import with_outputs_in

_KEPT_SETTINGS = ("step_s", "signals", "min_green_s")
_VEHICLE_STEPS = 3.2e6
"""What all trials together may simulate. It takes about a minute."""
_FEWEST_TRIALS = 4
_MOST_TRIALS = 10


def affordable_trials(summary: Summary, step_length_s: float) -> int:
    """How many plans to try for this run, if the user does not say. It is the same on every machine."""
    steps = ((summary.end_s or summary.begin_s) - summary.begin_s) / step_length_s
    one_run = max((summary.mean_total_density or 0.0) * steps, 1.0)
    return min(max(round(_VEHICLE_STEPS / one_run), _FEWEST_TRIALS), _MOST_TRIALS)


class Trials:
    """The scenario of one run, with its end and its SUMO options. Meters stand open, and nothing is driven."""

    def __init__(self, summary: Summary, scratch: Path) -> None:
        self._summary = summary
        self._scratch = scratch
        self._started_in = Path(summary.started_in if Path(summary.started_in).is_dir() else ".").absolute()
        settings = {key: summary.settings[key] for key in _KEPT_SETTINGS if key in summary.settings}
        with chdir(self._started_in):
            options = with_outputs_in(scratch, summary.sumo_options)
        self._job = Job(
            scenario=summary.scenario,
            routes=summary.routes,
            controller="fixed",
            seed=summary.seed,
            end_s=None if summary.reason == EMPTIED else summary.end_s,
            settings=settings
            | {"u0": None, "meters": "on", "sensors": "ideal", "on_lock": "continue", "junctions": "off"},
            sumo_options=options,
        )

    def scenario(self) -> Prepared:
        """The scenario as it is now. Raises InputError if that is not what the run read."""
        built = Path(mkdtemp(dir=self._scratch))
        with chdir(self._started_in), held_warnings():
            try:
                prepared = prepare(self._job, built)
            except InputError as error:
                raise InputError("The export needs the run's scenario, as and where it was.", *error.problems) from None
            hashes = prepared.input_hashes()
            generated = {path.name for path in prepared.input_files() if path.is_relative_to(built)}
        before = self._summary.input_hashes
        if changed := [
            name for name in hashes if name not in generated and before.get(name, "") not in hashes.values()
        ]:
            raise InputError(f"{' and '.join(changed)} changed since the run. Run the scenario again, and export that.")
        return prepared

    def run(
        self, seed: int, programs: bytes | None, progress: Progress | None, attachments: Sequence[Attachment] = ()
    ) -> Summary:
        """One run: with an additional file that holds these programs, or else with the scenario's own."""
        folder = Path(mkdtemp(dir=self._scratch))
        job = replace(self._job, seed=seed)
        if programs is not None:
            (folder / "plan.add.xml").write_bytes(programs)
            job = replace(job, sumo_options=(*job.sumo_options, "+additional-files", str(folder / "plan.add.xml")))
        with chdir(self._started_in), held_warnings(tell_on_error=False):  # the user has had them from the run itself
            return run_job(job, folder / "run", progress=progress, attachments=attachments)

    def counted(self, seed: int, programs: bytes | None, progress: Progress | None) -> tuple[Summary, Count]:
        """The same, with a count of its traffic."""
        surveyors = []

        def attach(live: Live) -> None:
            surveyors.append(Surveyor(live.prepared.network, live.prepared.settings))
            live.watchers.of_observations.append(surveyors[0].update)

        summary = self.run(seed, programs, progress, [attach])
        return summary, surveyors[0].survey().whole
