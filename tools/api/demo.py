"""`noir-sumo demo`."""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Semaphore

from noir_sumo.bridge.job import DEFAULT_SEED, Job
from noir_sumo.bridge.results.folders import RUN_FILES, clear, folder_problems
from noir_sumo.bridge.results.recorder import DENSITY_FILE
from noir_sumo.bridge.results.summary import Summary, read_summary
from noir_sumo.bridge.sumo.display import display_problems
from noir_sumo.networks.errors import RunError, refuse
from noir_sumo.tools.batches.order import Order
from noir_sumo.tools.reports.demo_page import DEMO_FILE, mark_as_demo, write_demo_report
from noir_sumo.tools.reports.page import REPORT_FILE
from noir_sumo.tools.validation.recording import validate_job
from noir_sumo.tools.workers.launch import LOG_FILE, launch
from noir_sumo.tools.workers.local import usable_cores

SCENARIO = "noir53"
END_S = 1800.0
"""Its first 60 steps, by which the roads have filled. The queue outside makes each later step slower to simulate."""
CONTROLLERS = ("mpc", "paper", "fixed", "max-pressure")
"""The first runs in this process, where it can be watched. The others get the remaining cores."""
_SHOW_EVERY_S = 1.0


@dataclass(frozen=True)
class Demo:
    """The results of the demo.

    Attributes:
        summaries: The summary of each controller's run.
        report: The path of the report.html that compares them.
    """

    summaries: tuple[Summary, ...]
    report: Path


def demo(
    *, out: str | Path, gui: bool = False, force: bool = False, progress: Callable[[float], None] | None = None
) -> Demo:
    """Run half an hour of the paper's example under `mpc`, `paper` and the baselines, and compare them.

    Args:
        out: The folder, which gets a run folder for each controller.
        gui: Whether to watch the run of `mpc` in sumo-gui.
        force: Whether to replace earlier results in the folder.
        progress: Is told the share of the work that is done, from 0 to 1.

    Returns:
        The runs' summaries and the report's path.

    Raises:
        InputError: The folder cannot be used, or `gui` finds no display.
        RunError: One of the runs did not finish.
    """
    folder = Path(out)
    refuse([*folder_problems(folder, force=force), *(display_problems() if gui else ())])
    earlier = [f"{name}/{file}" for name in CONTROLLERS for file in (*RUN_FILES, LOG_FILE)]
    clear(folder, [DEMO_FILE, REPORT_FILE, *earlier])
    mark_as_demo(folder, CONTROLLERS)
    _run_all(folder.absolute(), gui, progress or (lambda _: None))
    return Demo(tuple(read_summary(folder / name) for name in CONTROLLERS), write_demo_report(folder))


def _run_all(folder: Path, gui: bool, progress: Callable[[float], None]) -> None:
    first, *others = CONTROLLERS
    free_cores = Semaphore(usable_cores() - 1)
    called_off = Event()

    def show(share_of_first: float) -> None:
        shares = (future.done() or _share_done(folder / name) for name, future in zip(others, futures, strict=True))
        progress((share_of_first + sum(shares)) / len(CONTROLLERS))

    with ThreadPoolExecutor(len(others)) as threads:
        try:
            futures = [threads.submit(_run_apart, folder / name, free_cores, called_off) for name in others]
            validate_job(
                Job(scenario=SCENARIO, controller=first, end_s=END_S, gui=gui),
                folder / first,
                force=True,
                progress=show,
            )
            free_cores.release()
            while wait(futures, timeout=_SHOW_EVERY_S, return_when=FIRST_EXCEPTION).not_done:
                _raise_failure(futures)
                show(1.0)
            _raise_failure(futures)
            show(1.0)
        finally:
            called_off.set()
            free_cores.release()


def _share_done(run: Path) -> float:
    """A run in another process shows how far it is by the last row of its density.csv."""
    try:
        return min(float((run / DENSITY_FILE).read_bytes().splitlines()[-1].partition(b",")[0]) / END_S, 1.0)
    except (OSError, IndexError, ValueError):
        return 0.0


def _raise_failure(futures: list[Future[None]]) -> None:
    for future in futures:
        if future.done():
            future.result()


def _run_apart(folder: Path, free_cores: Semaphore, called_off: Event) -> None:
    order = Order(
        scenario=SCENARIO,
        controller=folder.name,
        seed=DEFAULT_SEED,
        end_s=END_S,
        backend=None,
        settings={},
        sumo_options=(),
        model=None,
        validates=False,
        time_limit_s=None,
    )
    with free_cores, TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if called_off.is_set():
            return
        outcome = launch(order, folder, home=Path.cwd(), scratch=Path(scratch), is_called_off=called_off.is_set)
    if outcome.status != "finished":
        raise RunError(f"The run under {folder.name} did not finish: {outcome.reason}")
