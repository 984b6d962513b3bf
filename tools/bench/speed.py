"""`make bench`: what noir-sumo costs over plain SUMO, and where that time goes. Run it on an idle machine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from shutil import copytree, rmtree
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, time
from typing import Annotated

import typer

from noir_sumo.bridge.results.summary import read_summary
from noir_sumo.controller.settings import SENSOR_KINDS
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
    commands = {"sumo": [*_plain_sumo(scenario, end, folder), "--seed", "1"]}
    for name in controllers:
        commands[name] = [_COMMAND, "run", scenario, *_choosing("--controller", name), *end]
        commands[name] += ["--out", str(folder / name), "--force"]
        measure(commands[name], folder)  # compiles the kernels, if need be
    parts = {name: _parts(scenario, name, end[-1] if end else "", folder) for name in controllers}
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


def compare_batches(
    scenario: str, controllers: list[str], end: list[str], repeats: int, folder: Path, runs: int
) -> list[list[str]]:
    """The same for so many seeds: plain SUMO once for each, against one batch with one job."""
    sumo = _plain_sumo(scenario, end, folder)
    times: dict[str, list[float]] = {name: [] for name in ("sumo", *controllers)}
    for _ in range(repeats):
        times["sumo"].append(sum(measure([*sumo, "--seed", str(seed + 1)], folder)[0] for seed in range(runs)))
        for name in controllers:
            command = [_COMMAND, "batch", scenario, *_choosing("--controllers", name), *end, "--jobs", "1"]
            times[name].append(measure([*command, "--seeds", f"1-{runs}", "--out", str(folder / "batch")], folder)[0])
            rmtree(folder / "batch")
    seconds = {name: median(values) for name, values in times.items()}
    label = f"{runs} × {Path(scenario).stem}"
    return [[f"{label} {name}", f"{value:.2f}", f"{value / seconds['sumo']:.2f}"] for name, value in seconds.items()]


def _plain_sumo(scenario: str, end: list[str], folder: Path) -> list[str]:
    """Its command, on a copy: plain SUMO writes into the scenario's folder."""
    if scenario.endswith(".sumocfg"):
        config = copytree(Path(scenario).parent, folder / "copy", copy_function=_writable_copy) / Path(scenario).name
        config.parent.chmod(0o700)
    else:
        config = build(scenario, out=folder / "copy")
    return [str(binary("sumo")), "-c", str(config), "--time-to-teleport", "-1", "--no-step-log", *end]


def _names(listed: str) -> list[str]:
    """The controllers of a list. The comma in `mpc sensors=loops,probes` does not end one."""
    return re.split(rf",(?!(?:{'|'.join(SENSOR_KINDS)})\b)", listed)


def _choosing(flag: str, name: str) -> list[str]:
    """The options for a controller with its settings, such as `mpc sensors=loops`."""
    controller, *settings = name.split()
    return [flag, controller, *(f"--set={setting}" for setting in settings)]


def _writable_copy(source: str, target: str) -> None:
    Path(target).write_bytes(Path(source).read_bytes())


def _parts(scenario: str, name: str, end: str, folder: Path) -> dict[str, float]:
    result = folder / "parts.json"
    stopwatch = [sys.executable, "-m", "noir_sumo.tools.bench.stopwatch"]
    measure([*stopwatch, str(result), str(time()), scenario, end, *name.split()], folder)
    return dict(json.loads(result.read_text()))


def main(
    scenarios: Annotated[list[str] | None, typer.Argument(help="By default freeway and grid:4x4.")] = None,
    controllers: Annotated[str, typer.Option(help="Each may be followed by settings.")] = "fixed,mpc,mpc sensors=loops",
    end: str | None = None,
    repeats: int = 3,
    batch: Annotated[int, typer.Option(min=0, help="Time so many runs instead, as one batch with one job.")] = 0,
) -> None:
    """Time whole processes in turn, and give the medians. One more run of each splits its time into parts."""
    rows = []
    for scenario in scenarios or ["freeway", "grid:4x4"]:
        with TemporaryDirectory() as scratch:
            task = scenario, _names(controllers), ["--end", end] if end else [], repeats, Path(scratch)
            rows += compare_batches(*task, batch) if batch else compare(*task)
    print_table(["Run", "Wall (s)", "Ratio", *([] if batch else ["MB", *PARTS, "Decision (ms)", "p99"])], rows)
