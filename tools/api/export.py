"""`noir-sumo export`."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from noir_sumo.bridge.cautions import left_signal_warnings
from noir_sumo.bridge.job import Prepared
from noir_sumo.bridge.results.summary import Summary, read_summary, run_folder_problems
from noir_sumo.bridge.starting import part_of
from noir_sumo.bridge.surveying.survey_run import SURVEY_SEED
from noir_sumo.controller.catalogue import CONTROLLERS
from noir_sumo.controller.settings import parse_settings
from noir_sumo.controller.timing.counting import PERIOD_S
from noir_sumo.controller.timing.timing_plan import Plan
from noir_sumo.controller.timing.webster_plan import LONGEST_CYCLE_S
from noir_sumo.networks.errors import InputError, RunError, named, refuse, warn
from noir_sumo.networks.network import Network
from noir_sumo.networks.reading.writing import write_whole
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.tools.exporting.measured import read_count
from noir_sumo.tools.exporting.program_file import Retiming, program_file, read_own_plans
from noir_sumo.tools.exporting.retimer import LEAST_SHARES, Retimer
from noir_sumo.tools.exporting.timing_sheet import timing_sheet
from noir_sumo.tools.exporting.trials import Trials, affordable_trials

_WALKING = "pedestrian"
_NOTABLY_MORE = 1.1
"""The user is told if pedestrians lose this many times what they did."""


@dataclass(frozen=True)
class Export:
    """What `export` wrote, and how its check turned out.

    Attributes:
        path: The additional file for SUMO.
        sheet: The timing sheet.
        before: A run of each of the check's seeds under the scenario's own programs.
        after: The same under the new ones.
        is_better: Whether the new ones had less delay on average. If not, both files hold the scenario's own timings.
        warnings: What the user was told.
    """

    path: Path
    sheet: Path
    before: tuple[Summary, ...]
    after: tuple[Summary, ...]
    is_better: bool
    warnings: tuple[str, ...]


def export(
    run: str | Path,
    *,
    out: str | Path,
    actuated: bool = False,
    trials: int | None = None,
    seeds: int = 2,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Export:
    """Retime the signals for the traffic of a saved run, and write programs that plain SUMO runs.

    Args:
        run: The run's folder. Its scenario's files must be unchanged.
        out: The additional file to write. The timing sheet goes beside it: `plan.csv` for `plan.add.xml`.
        actuated: Whether to write actuated programs, with minimum and maximum greens.
        trials: How many plans to try in SUMO. Each corrects the model for the next. By default four to ten:
            the more, the less traffic there is to simulate.
        seeds: On how many seeds to check the best of them. Neither the run nor a trial has used these.
        force: Whether to replace the two files.
        progress: Told the share of the work that is done.

    Returns:
        The files, and the runs of the check.

    Raises:
        InputError: The run cannot be exported, or the files cannot be written.
        RunError: SUMO failed. Nothing was written.
    """
    folder = Path(run)
    path = Path(out)
    sheet = path.parent / (path.name.removesuffix(".xml").removesuffix(".add") + ".csv")
    refuse(_problems(folder, path, sheet, force=force, counts={"trials": trials, "seeds": seeds}))
    summary = read_summary(folder)
    if summary.end_s is None or summary.end_s <= summary.begin_s:
        raise InputError(f"{folder} measured no traffic: {summary.reason.rstrip('.')}. Export another run.")
    warnings: list[str] = []

    def tell(sentence: str) -> None:
        warnings.append(sentence)
        warn(sentence)

    with TemporaryDirectory() as scratch:
        runner = Trials(summary, Path(scratch))
        prepared = runner.scenario()
        network = prepared.network
        own = read_own_plans(prepared.config, network, prepared.settings.min_green_s)
        _refuse_overwriting(prepared, path, sheet)
        for sentence in (*left_signal_warnings(network, CONTROLLERS["webster"]), *own.warnings):
            tell(sentence)
        if not own.plan:
            raise InputError(f"{summary.scenario} has no signal that can be retimed.")
        for sentence in _known_beforehand(summary, prepared):
            tell(sentence)

        measured = read_count(folder, summary, network)
        trials = trials or affordable_trials(summary, prepared.config.step_length_s)
        runs = (measured is None) + trials + actuated * len(LEAST_SHARES) + 2 * seeds
        parts = (part_of(progress, number, runs) for number in count())
        if measured is None:
            tell(
                "The run kept no counts of turning traffic, so its seed is run again for them, under the own programs."
            )
            measured = runner.counted(summary.seed, None, next(parts))[1]
        if not measured.due.any():
            raise InputError(f"No trip began in {folder}, so there is no traffic to time the signals for.")
        retimer = Retimer(network, own, runner, SURVEY_SEED, parts.__next__)
        retiming = retimer.fixed(measured, trials, min(LONGEST_CYCLE_S, parse_settings(summary.settings).max_wait_s))
        if actuated:
            retiming = retimer.actuated(retiming)
        if retimer.was_cut_short:
            tell("The network is too large to optimise every signal. Some have Webster's splits and green waves.")
        programs = program_file(network, retiming, own)
        fresh = list(islice((seed for seed in count(1) if seed not in (summary.seed, SURVEY_SEED)), seeds))
        before = tuple(runner.run(seed, None, next(parts)) for seed in fresh)
        after = tuple(runner.run(seed, programs, next(parts)) for seed in fresh)

    is_better = mean_delay_s(after) < mean_delay_s(before)
    for sentence in _verdicts(before, after, is_better=is_better):
        tell(sentence)
    if is_better and (short := list(_with_shortest_walks(network, retiming.plan, own.plan))):
        tell(f"At {named(short)}, a crossing's green is cut to its minimum. A run's min_green_s can raise that.")
    if not is_better:
        programs = own.file
        retiming = Retiming(own.plan)
    _write({path: programs, sheet: timing_sheet(network, retiming, own.plan)})
    return Export(path, sheet, before, after, is_better, tuple(warnings))


def mean_delay_s(runs: Sequence[Summary], mode: str | None = None) -> float:
    """Of all vehicles, or of one mode of travel. A run in which there were none counts as 0."""
    if mode is None:
        return fmean(run.delay_s or 0.0 for run in runs)
    found = ((run.by_mode or {}).get(mode) for run in runs)
    return fmean(figures.delay_s if figures else 0.0 for figures in found)


def _problems(folder: Path, path: Path, sheet: Path, *, force: bool, counts: dict[str, int | None]) -> Iterator[str]:
    yield from run_folder_problems([folder])
    for name, number in counts.items():
        if number is not None and number < 1:
            yield f"--{name} is {number}, but must be at least 1."
    if path.is_dir() or path.suffix != ".xml":
        yield f"--out is {path}, but must name an .xml file, such as plan.add.xml."
        return
    if "," in path.name:
        yield f"SUMO could not load {path.name}, because it takes a comma to part two files. Name another file."
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        yield f"{path} cannot be written, since {nearest} is no folder that may be written to."
    for file in (path, sheet):
        if file.is_dir():
            yield f"{file} is a folder. Name another file."
        elif file.exists() and not force:
            yield f"{file} exists. Name another file, or add --force to replace it."


def _refuse_overwriting(prepared: Prepared, *files: Path) -> None:
    inputs = {path.resolve() for path in prepared.input_files()}
    refuse(f"{file} is one of the scenario's own files. Name another." for file in files if file.resolve() in inputs)


def _known_beforehand(summary: Summary, prepared: Prepared) -> Iterator[str]:
    if signals := summary.settings.get("signals"):
        yield f"The run's setting signals names only {named(signals)}, so no other signal is retimed."
    if prepared.network.meters or summary.settings.get("meters") == "auto":
        yield "Only signals are exported. No meter is set, in the plan or in its check."
    assert summary.end_s is not None  # `export` has refused such a run
    if summary.status != "finished":
        yield f"The run did not finish, so the plan is made and checked only for the time until {summary.end_s:g} s."
    if summary.end_s - summary.begin_s < PERIOD_S:
        yield f"The run lasted only {summary.end_s - summary.begin_s:g} s, so its flows are mostly chance."


def _verdicts(before: Sequence[Summary], after: Sequence[Summary], *, is_better: bool) -> Iterator[str]:
    if not is_better:
        yield (
            f"The new plan is no better: it has {mean_delay_s(after):.1f} s of delay, and the scenario's own programs "
            f"{mean_delay_s(before):.1f} s. The files hold the scenario's own timings."
        )
        return
    pairs = zip(before, after, strict=True)
    if worse := [str(new.seed) for old, new in pairs if mean_delay_s([new]) >= mean_delay_s([old])]:
        yield f"The new plan is better on average, but not with seed {' or '.join(worse)}. Check it with more --seeds."
    if locked := sum(bool(run.locks) for run in after):
        yield f"Traffic locked under the new plan, in {locked} of the check's {len(after)} runs."
    if mean_delay_s(after, _WALKING) > _NOTABLY_MORE * mean_delay_s(before, _WALKING):
        yield (
            f"The plan is made for vehicles. Pedestrians lose {mean_delay_s(after, _WALKING):.1f} s under it, "
            f"and {mean_delay_s(before, _WALKING):.1f} s under the scenario's own programs."
        )


def _with_shortest_walks(network: Network, plan: Plan, own: Plan) -> Iterator[str]:
    """The signals at which a phase that serves a crossing has been cut to its shortest green."""
    for index, timing in plan.items():
        signal = network.signals[index]
        walks = [position for crossing in signal.crossings for position in crossing.positions]
        for stage, new_s, old_s in zip(timing.stages, timing.greens_s, own[index].greens_s, strict=True):
            if new_s <= stage.least_s < old_s and any(stage.state[position] in GREEN for position in walks):
                yield signal.id
                break


def _write(files: dict[Path, bytes]) -> None:
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, content)
        except OSError as error:
            raise RunError(f"{path} cannot be written: {error.strerror}.") from None
