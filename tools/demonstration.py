"""`noir-sumo demo`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from noir_sumo.bridge.display import display_problems
from noir_sumo.bridge.folders import RUN_FILES, clear, folder_problems
from noir_sumo.bridge.job import Job
from noir_sumo.bridge.runner import part_of, run_job
from noir_sumo.bridge.summary import Summary, read_summary
from noir_sumo.networks.errors import refuse
from noir_sumo.tools.reports.demo import DEMO_FILE, mark_as_demo, write_demo_report
from noir_sumo.tools.reports.page import REPORT_FILE
from noir_sumo.tools.validation import validate_job

SCENARIO = "noir53"
CONTROLLERS = ("mpc", "paper", "fixed", "actuated", "max-pressure")


@dataclass(frozen=True)
class Demo:
    summaries: tuple[Summary, ...]
    report: Path


def demo(
    *, out: str | Path, gui: bool = False, force: bool = False, progress: Callable[[float], None] | None = None
) -> Demo:
    """Run the paper's example under `mpc`, `paper` and the baselines, and compare them. `gui` shows the first."""
    folder = Path(out)
    refuse([*folder_problems(folder, force=force), *(display_problems() if gui else ())])
    clear(folder, [DEMO_FILE, REPORT_FILE, *(f"{name}/{file}" for name in CONTROLLERS for file in RUN_FILES)])
    mark_as_demo(folder, CONTROLLERS)
    for number, name in enumerate(CONTROLLERS):
        job = Job(scenario=SCENARIO, controller=name, gui=gui and name == "mpc")
        carry_out = validate_job if name == "mpc" else run_job
        carry_out(job, folder / name, force=True, progress=part_of(progress, number, len(CONTROLLERS)))
    return Demo(tuple(read_summary(folder / name) for name in CONTROLLERS), write_demo_report(folder))
