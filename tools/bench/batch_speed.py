"""Measures what a second job gains, and whether the parent's memory grows with the number of runs.

    python -m noir_sumo.tools.bench.batch_speed

Needs two idle cores, and Linux for the memory.
"""

import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Annotated

import typer

from noir_sumo.tools.api.build import build
from noir_sumo.tools.workers.local import usable_cores

_POLL_S = 0.05
_SHORT_RUN_S = 60


def main(
    scenario: Annotated[str, typer.Option(help="For the speed.")] = "noir53",
    controller: Annotated[str, typer.Option(help="For the speed.")] = "fixed",
    runs: Annotated[int, typer.Option(min=2, help="In each timed batch.")] = 8,
    repeats: Annotated[int, typer.Option(min=1, help="Of each timed batch.")] = 3,
    few: Annotated[int, typer.Option(min=1, help="Runs in the small batch for the memory.")] = 20,
    many: Annotated[int, typer.Option(min=1, help="Runs in the large one.")] = 200,
) -> None:
    """Time whole batches with one job and with two, in turn. Then weigh the parent of a small and of a large one."""
    words = [scenario, "--controllers", controller]
    _measure(words, runs=1, jobs=1)  # warms the caches
    pairs = [[_measure(words, runs=runs, jobs=jobs)[0] for jobs in (1, 2)] for _ in range(repeats)]
    one_s, two_s = (median(times) for times in zip(*pairs, strict=True))
    print(f"{runs} runs of {scenario} under {controller} on {usable_cores()} cores, medians of {repeats}:")
    print(f"  one job {one_s:.1f} s, two jobs {two_s:.1f} s, ratio {one_s / two_s:.2f}", flush=True)
    with TemporaryDirectory() as folder:
        words = [str(build("grid:1x1", out=folder)), "--controllers", "fixed", "--end", str(_SHORT_RUN_S)]
        few_mb, many_mb = (_measure(words, runs=count, jobs=2)[1] for count in (few, many))
    print("The parent's peak memory:")
    print(f"  {few} runs {few_mb:.1f} MB, {many} runs {many_mb:.1f} MB, ratio {many_mb / few_mb:.2f}")


def _measure(words: list[str], *, runs: int, jobs: int) -> tuple[float, float]:
    """The command's wall time in seconds, and the peak megabytes of its own process without its children."""
    with TemporaryDirectory() as folder, (log := Path(folder) / "log").open("wb") as output:
        command = [sys.executable, "-P", "-c", "from noir_sumo.tools.cli import main; main()", "batch", *words]
        command += ["--seeds", f"1-{runs}", "--jobs", str(jobs), "--out", str(Path(folder) / "batch")]
        started = perf_counter()
        peak_mb = 0.0
        with subprocess.Popen(command, stdout=output, stderr=output) as process:
            while process.poll() is None:
                peak_mb = max(peak_mb, _peak_mb(process.pid))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_S)
        if process.returncode:
            sys.exit(log.read_text())
        return perf_counter() - started, peak_mb


def _peak_mb(pid: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


if __name__ == "__main__":
    typer.run(main)
