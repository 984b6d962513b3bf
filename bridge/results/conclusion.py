"""Completes a run's summary from its saved files, which works just as well after its process has died."""

import csv
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from noir_sumo.bridge.results.network_file import read_network
from noir_sumo.bridge.results.recorder import PHASES_FILE, PHASES_HEADER, TABLES, cell
from noir_sumo.bridge.results.summary import Status, Summary, read_summary, write_summary
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER, read_metrics, shown_phases
from noir_sumo.bridge.results.tables import read_density, read_estimate, read_meters, read_phases, trim
from noir_sumo.bridge.sumo.delivery import deliver_outputs
from noir_sumo.bridge.sumo.departures import Departures
from noir_sumo.controller.catalogue import CONTROLLERS
from noir_sumo.controller.monitor import Monitor
from noir_sumo.controller.settings import parse_settings
from noir_sumo.networks.errors import warn
from noir_sumo.networks.network import Network

INTERRUPTED = "it was interrupted"
_CUT_SHORT = "The output files were cut short. Check that the disk is not full."


def conclude_abandoned(folder: Path, status: Status, reason: str) -> Summary:
    """Write the summary of a run whose own process could not."""
    return conclude(replace(read_summary(folder), status=status, reason=reason), folder, read_network(folder))


def conclude(
    summary: Summary,
    folder: Path,
    network: Network,
    departures: Departures | None = None,
    writers: Sequence[Callable[[], None]] = (),
) -> Summary:
    """Add every figure that the folder gives, and write the summary. A run whose files are cut short has failed.

    The `writers` add files that are made from SUMO's own, if those are whole.
    """
    for failure in deliver_outputs(folder / SUMO_FOLDER):
        warn(failure)
        summary = replace(summary, warnings=(*summary.warnings, failure))
    for name in TABLES:
        with suppress(OSError):
            trim(folder / name)
    entry = CONTROLLERS.get(summary.controller)
    settings = parse_settings(summary.settings)
    is_cyclic = settings.order == "cyclic" or bool(entry and entry.sumo_programs)
    monitor = Monitor(network, settings, cyclic=is_cyclic)
    summary = _with_density(summary, folder, network, monitor)
    summary = _with_estimate(summary, folder, network)
    summary = _with_meters(summary, folder, network, monitor)
    known_until_s = summary.end_s or summary.begin_s
    is_whole = True
    if summary.backend == "model":
        for change in read_phases(folder, network):
            monitor.see_phase(*change)
    else:
        metrics, warnings = read_metrics(folder / SUMO_FOLDER, departures, settings)
        summary = replace(summary, **metrics, warnings=(*summary.warnings, *warnings))
        last_change_s = _write_phases(folder, network, monitor)
        is_whole = summary.vehicles is not None and last_change_s is not None
        if not is_whole:
            known_until_s = last_change_s or summary.begin_s
        is_whole = is_whole and _can_write(writers)
    if summary.status == "finished" and not is_whole:
        summary = replace(summary, status="failed", reason=_CUT_SHORT)
    summary = replace(summary, specifications=monitor.verdicts(known_until_s))
    write_summary(summary, folder)
    return summary


def _can_write(writers: Sequence[Callable[[], None]]) -> bool:
    try:
        for write in writers:
            write()
    except OSError:
        return False
    return True


def _with_density(summary: Summary, folder: Path, network: Network, monitor: Monitor) -> Summary:
    rows = 0
    peak = 0.0
    total = 0.0
    time_s = 0.0
    for time_s, density in read_density(folder, network):
        monitor.see_density(time_s, density)
        rows += 1
        peak = max(peak, float(density.max()))
        total += float(density.sum())
    if not rows:
        return summary
    end_s = time_s if summary.end_s is None else summary.end_s
    return replace(summary, end_s=end_s, peak_density=round(peak, 3), mean_total_density=round(total / rows, 2))


def _with_estimate(summary: Summary, folder: Path, network: Network) -> Summary:
    rows = zip(read_estimate(folder, network), read_density(folder, network), strict=False)
    errors = [float(abs(estimate - density).mean()) for (_, estimate), (_, density) in rows]
    return replace(summary, estimation_mae=round(sum(errors) / len(errors), 3)) if errors else summary


def _with_meters(summary: Summary, folder: Path, network: Network, monitor: Monitor) -> Summary:
    steps = 0
    released = 0.0
    for step in read_meters(folder, network):
        monitor.see_meters(step.time_s, step.released, step.queue)
        steps += 1
        released += float(step.released.sum())
    return replace(summary, released_per_step=round(released / steps, 3)) if steps else summary


def _write_phases(folder: Path, network: Network, monitor: Monitor) -> float | None:
    """A row for each time that a signal began another phase. Returns the last time, or None if the disk is full."""
    shown: dict[int, int] = {}
    time_s = 0.0
    try:
        with (folder / PHASES_FILE).open("w", encoding="utf-8", newline="") as stream:
            table = csv.writer(stream, lineterminator="\n")
            table.writerow(PHASES_HEADER)
            for time_s, index, phase in shown_phases(folder / SUMO_FOLDER, network):
                monitor.see_phase(time_s, index, phase)
                if phase is not None and phase != shown.get(index):
                    shown[index] = phase
                    table.writerow((cell(time_s), network.signals[index].id, phase))
    except OSError:
        return None
    return time_s
