"""The plan as a table, for a report or a controller cabinet."""

import csv
import io
from collections.abc import Iterator
from itertools import takewhile

from noir_sumo.bridge.results.recorder import cell
from noir_sumo.controller.timing.timing_plan import Plan, SignalPlan, Stage
from noir_sumo.networks.network import Network, Signal
from noir_sumo.networks.signals.phases import GREEN
from noir_sumo.tools.exporting.program_file import Retiming

FORMAT_VERSION = 1
_HEADER = (
    "signal",
    "cycle_s",
    "offset_s",
    "phase",
    "state",
    "approaches",
    "start_s",
    "green_s",
    "vehicle_green_s",
    "min_green_s",
    "max_green_s",
    "yellow_s",
    "all_red_s",
    "clearance_s",
    "split",
    "own_cycle_s",
    "own_green_s",
    "format_version",
)


def timing_sheet(network: Network, retiming: Retiming, own: Plan) -> bytes:
    """CSV with a row for each stage of each signal."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(_HEADER)
    for index in sorted(retiming.plan):
        table.writerows(_rows(network, index, retiming, own[index]))
    return text.getvalue().encode()


def _rows(network: Network, index: int, retiming: Retiming, own: SignalPlan) -> Iterator[list[str]]:
    signal = network.signals[index]
    timing = retiming.plan[index]
    cycle_s = timing.cycle_s
    for number, (stage, green_s) in enumerate(zip(timing.stages, timing.greens_s, strict=True)):
        limits_s = retiming.green_range_s(stage, green_s)
        yellow_s = sum(interval.seconds for interval in stage.clearance if set(interval.state) & set("yY"))
        all_red_s = sum(interval.seconds for interval in stage.clearance if not set(interval.state) & set("GgyY"))
        yield [
            signal.id,
            cell(cycle_s),
            cell(timing.offset_s % cycle_s),
            str(stage.phase),
            stage.state,
            _approaches(network, signal, stage),
            cell(timing.start_s(number) - timing.offset_s),
            cell(green_s),
            _vehicle_green(network, signal, stage, green_s),
            *(map(cell, limits_s) if limits_s else ("", "")),
            cell(yellow_s),
            cell(all_red_s),
            cell(stage.clearance_s),
            f"{(green_s + stage.clearance_s) / cycle_s:.3f}",
            cell(own.cycle_s),
            cell(stage.own_s),
            str(FORMAT_VERSION),
        ]


def _vehicle_green(network: Network, signal: Signal, stage: Stage, green_s: float) -> str:
    """The green, and the time after it in which all its vehicles still go, as they do while a crossing clears."""
    lights = [at for link in signal.links if stage.state[at := network.links[link].position] in GREEN]
    going_on = takewhile(lambda interval: all(interval.state[at] in GREEN for at in lights), stage.clearance)
    return cell(green_s + sum(interval.seconds for interval in going_on)) if lights else ""


def _approaches(network: Network, signal: Signal, stage: Stage) -> str:
    """The roads and crossings that have a green light in the stage."""
    links = (network.links[link] for link in signal.links)
    roads = [
        network.edges[network.lanes[link.from_lane].road].id for link in links if stage.state[link.position] in GREEN
    ]
    crossings = [walk.edge for walk in signal.crossings if any(stage.state[at] in GREEN for at in walk.positions)]
    return "; ".join(dict.fromkeys([*roads, *crossings]))
