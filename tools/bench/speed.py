"""`make bench`: what noir-sumo costs over plain SUMO, and where that time goes. Run it on an idle machine."""

import json
import os
import subprocess
import sys
from pathlib import Path
from shutil import copytree
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, time
from typing import Annotated

import typer

from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.networks.sumo.binaries import binary, sumo_variables
from noir_sumo.tools.api.build import build
from noir_sumo.tools.bench.stopwatch import PARTS
from noir_sumo.tools.cli.terminal import print_table

_COMMAND = str(Path(sys.executable).with_name("noir-sumo"))


def measure(command: list[str], folder: Path) -> tuple[float, float]:
    """A whole process's wall time in seconds, and its peak memory in MB."""
    started = perf_counter()
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | sumo_variables())
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{(folder / 'log').read_text(errors='replace')}")
    return perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def compare(scenario: str, controllers: list[str], end: list[str], repeats: int, folder: Path) -> list[list[str]]:
    """Time plain SUMO and each controller on one scenario, and return the table's rows."""
    if scenario.endswith(".sumocfg"):  # plain SUMO writes into the scenario's folder
        config = copytree(Path(scenario).parent, folder / "copy", copy_function=_writable_copy) / Path(scenario).name
        config.parent.chmod(0o700)
    else:
        config = build(scenario, out=folder / "copy")
    commands = {"sumo": [str(binary("sumo")), "-c", str(config), "--seed", "1", "--time-to-teleport", "-1", *end]}
    commands["sumo"] += ["--no-step-log"]
    for name in controllers:
        commands[name] = [_COMMAND, "run", scenario, "--controller", name, "--out", str(folder / name), "--force", *end]
    parts = {name: _parts(commands[name], folder) for name in controllers}  # also warms the kernels' cache
    rounds = [{name: measure(command, folder) for name, command in commands.items()} for _ in range(repeats)]
    seconds = {name: median(figures[name][0] for figures in rounds) for name in commands}
    rows = []
    for name in commands:
        row = [f"{Path(scenario).stem} {name}", f"{seconds[name]:.2f}", f"{seconds[name] / seconds['sumo']:.2f}"]
        row.append(f"{max(figures[name][1] for figures in rounds):.0f}")
        if name in parts:
            decision = read_summary(folder / name).decision_ms
            row += [*(f"{parts[name][part]:.2f}" for part in PARTS), f"{decision.mean:.2f}", f"{decision.p99:.2f}"]
        rows.append(row)
    return rows


def _writable_copy(source: str, target: str) -> None:
    Path(target).write_bytes(Path(source).read_bytes())


def _parts(command: list[str], folder: Path) -> dict[str, float]:
    result = folder / "parts.json"
    measure([sys.executable, "-m", "noir_sumo.tools.bench.stopwatch", str(result), str(time()), *command[1:]], folder)
    return dict(json.loads(result.read_text()))


def main(
    scenarios: Annotated[list[str] | None, typer.Argument(help="By default freeway and grid:4x4.")] = None,
    controllers: str = "fixed,mpc",
    end: str | None = None,
    repeats: int = 3,
) -> None:
    """Time whole processes in turn, and give the medians. One more run of each splits its time into parts."""
    rows = []
    for scenario in scenarios or ["freeway", "grid:4x4"]:
        with TemporaryDirectory() as scratch:
            rows += compare(scenario, controllers.split(","), ["--end", end] if end else [], repeats, Path(scratch))
    print_table(["Run", "Wall (s)", "Ratio", "MB", *PARTS, "Decision (ms)", "p99"], rows)
