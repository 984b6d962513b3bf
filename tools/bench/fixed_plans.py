"""Compares fixed plans: a scenario's own, that of SUMO's two scripts, `webster`'s, and the exported one."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from shutil import copyfile, copytree
from statistics import fmean, mode
from time import process_time
from typing import Annotated

import typer
from lxml import etree

from noir_sumo.bridge.results.sumo_outputs import read_metrics
from noir_sumo.bridge.sumo.staging import SIGNALS_FILE, STATISTICS_FILE, TRIPS_FILE
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.errors import NoirSumoError, RunError
from noir_sumo.networks.reading.files import read_xml
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S
from noir_sumo.networks.sumo.binaries import binary, sumo_home, sumo_variables
from noir_sumo.networks.sumo.sumocfg import SumoConfig, read_config
from noir_sumo.tools.api.export import export, mean_delay_s
from noir_sumo.tools.api.run import run
from noir_sumo.tools.cli.terminal import print_table

RUN_SEED = 11
"""That of the run which is exported."""
CYCLES = {"separate": (), "unified": ("--unified-cycle",)}
"""The two ways to call tlsCycleAdaptation.py."""


def plain_delay_s(config: SumoConfig, plan: Sequence[Path], seed: int, folder: Path) -> float:
    """Run the `sumo` program with these additional files. Its trips, statistics and lights stay in the folder."""
    copy = copytree(config.path.parent, folder / "scenario", copy_function=copyfile)  # SUMO writes into it
    copy.chmod(0o700)
    lights = folder / "lights.add.xml"
    lights.write_text(f'<additional><timedEvent type="SaveTLSSwitchStates" dest="{SIGNALS_FILE}"/></additional>')
    options: list[str | Path] = [
        "-c",
        copy / config.path.name,
        "+a",
        ",".join(map(str, [*plan, lights])),
        *_times(config),
    ]
    options += ["--seed", str(seed), "--time-to-teleport", "-1", "--no-step-log", "--no-warnings"]
    options += ["--tripinfo-output", folder / TRIPS_FILE, "--statistic-output", folder / STATISTICS_FILE]
    _call(binary("sumo"), *options, "--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")
    return float(read_metrics(folder, None, Settings())[0]["delay_s"])


def scripted_plan(config: SumoConfig, options: Sequence[str], folder: Path) -> list[Path]:
    """What SUMO's two scripts make of every trip's route, with the commonest own yellow and the same shortest green."""
    folder.mkdir(parents=True)
    net = folder / "active.net.xml"
    routes = folder / "all.rou.xml"
    cycles = folder / "cycles.add.xml"
    offsets = folder / "offsets.add.xml"
    root = _with_active_programs(config)
    etree.ElementTree(root).write(net)
    yellow_s = mode(float(phase.get("duration")) for phase in root.iter("phase") if "y" in phase.get("state"))
    demand = [
        f"--{name}={','.join(map(str, files))}"
        for name in ("route-files", "additional-files")
        if (files := config.inputs.get(name))
    ]
    _call(binary("duarouter"), "-n", net, *demand, *_times(config), "--ignore-errors", "-o", routes)
    tools = sumo_home() / "tools"
    inputs = "-n", str(net), "-r", str(routes)
    times = f"--begin={config.begin_s:g}", f"--yellow-time={yellow_s:.0f}", f"--min-green={MIN_GREEN_S:.0f}"
    _call(sys.executable, tools / "tlsCycleAdaptation.py", *inputs, *times, *options, "-o", cycles)
    _call(sys.executable, tools / "tlsCoordinator.py", *inputs, "-a", cycles, "-o", offsets)
    return [cycles, offsets]


def scripted_delay_s(config: SumoConfig, seeds: Sequence[int], folder: Path) -> float | None:
    """The mean under whichever of `CYCLES` does better. None if the scripts cannot handle the scenario."""
    means_s = []
    for name, options in CYCLES.items():
        try:
            plan = scripted_plan(config, options, folder / name)
            means_s.append(fmean(plain_delay_s(config, plan, seed, folder / f"{name}-{seed}") for seed in seeds))
        except RunError as error:
            print(f"{config.path}, {name} cycles: {error}", file=sys.stderr)
    return min(means_s, default=None)


def compare(scenario: Path, end_s: float | None, seeds: int, trials: int | None, folder: Path) -> list[str]:
    """One scenario's row of the table."""
    config = read_config(scenario.absolute(), [] if end_s is None else ["--end", f"{end_s:g}"])
    run(scenario, out=folder / "run", seed=RUN_SEED, end_s=end_s, settings={"objective": "vehicles"})
    started_s = process_time()
    result = export(folder / "run", out=folder / "plan.add.xml", trials=trials, seeds=seeds)
    export_s = process_time() - started_s
    checked = [summary.seed for summary in result.before]
    websters = [
        run(scenario, out=folder / f"webster-{seed}", controller="webster", seed=seed, end_s=end_s) for seed in checked
    ]
    figures = [
        mean_delay_s(result.before),
        scripted_delay_s(config, checked, folder),
        mean_delay_s(websters),
        fmean(plain_delay_s(config, [result.path], seed, folder / f"exported-{seed}") for seed in checked),
        export_s,
    ]
    return [scenario.parent.name, *("" if figure is None else f"{figure:.1f}" for figure in figures)]


def _with_active_programs(config: SumoConfig) -> etree._Element:
    """The scripts read programs only from the network, and take one for each signal. It gets the one loaded last."""
    root = read_xml(config.net_file)
    loaded = [logic for other in (root, *config.additional_roots()) for logic in other.iter("tlLogic")]
    active = {logic.get("id"): phases for logic in loaded if (phases := logic.findall("phase"))}
    for logic in root.findall("tlLogic"):
        if logic.get("id") in active:
            logic[:] = active.pop(logic.get("id"))
        else:
            root.remove(logic)
    return root


def _times(config: SumoConfig) -> list[str]:
    return [f"--begin={config.begin_s:g}", *([] if config.end_s is None else [f"--end={config.end_s:g}"])]


def _call(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | sumo_variables(), check=False)
    if done.returncode:
        raise RunError(f"{Path(command[command[0] == sys.executable]).name} failed: {done.stderr.strip()[-300:]}")


def main(
    scenarios: Annotated[list[Path], typer.Argument(help="Each is a .sumocfg in a folder of its own.")],
    out: Annotated[Path, typer.Option(help="A new folder, for the plans and SUMO's outputs.")],
    end: float | None = None,
    seeds: int = 2,
    trials: int | None = None,
) -> None:
    """Give the mean delay in seconds under each plan, and the CPU seconds of the export."""
    if out.exists():
        sys.exit(f"{out} exists. Name a new folder.")
    try:
        rows = [compare(path, end, seeds, trials, out.absolute() / path.absolute().parent.name) for path in scenarios]
    except NoirSumoError as error:
        sys.exit(str(error))
    print_table(["Scenario", "Own programs", "SUMO's scripts", "webster", "Exported", "Export (CPU s)"], rows)


if __name__ == "__main__":
    typer.run(main)
