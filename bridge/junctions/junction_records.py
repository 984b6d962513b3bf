"""Writes what a survey saw into the run folder, once SUMO has closed its record of the lights."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from noir_sumo.bridge.junctions.grading import Index, junction_rows
from noir_sumo.bridge.junctions.greens import Group, LightHistory
from noir_sumo.bridge.junctions.junction_files import (
    JUNCTIONS_FILE,
    PASSAGES_FILE,
    JunctionRow,
    PassageRow,
    write_table,
)
from noir_sumo.bridge.junctions.passages import Passages
from noir_sumo.bridge.junctions.survey import LOOK_S, Findings
from noir_sumo.bridge.results.sumo_outputs import SUMO_FOLDER, shown_states
from noir_sumo.controller.numerics.arrays import Floats
from noir_sumo.networks.network import Network

_ROWS_AT_ONCE = 10_000


def write_junction_records(folder: Path, network: Network, findings: Findings, *, with_events: bool) -> None:
    """Write junctions.csv and passages.csv, and events.csv if it is wanted. Raises OSError if the disk is full."""
    history = LightHistory(network, shown_states(folder / SUMO_FOLDER, network))
    groups = [group for signal in range(len(network.signals)) for group in history.groups(signal)]
    if not with_events:
        _settle_passing_times(network, findings.passages, groups)
    write_table(folder / JUNCTIONS_FILE, JunctionRow._fields, junction_rows(network, findings, groups))
    write_table(folder / PASSAGES_FILE, PassageRow._fields, _passage_rows(network, findings))
    if with_events:
        from noir_sumo.bridge.junctions.event_log import write_events

        write_events(folder, network, findings, history, groups)


def _settle_passing_times(network: Network, passages: Passages, groups: Sequence[Group]) -> None:
    """They are estimated from looks that lie seconds apart, so one that falls in a red has most likely missed."""
    by_link = Index(passages["link"], len(network.links))
    for group in groups:
        rows = by_link.rows(group.links)
        passages["passed_s"][rows] = group.greens.nearest_open(passages["passed_s"][rows], LOOK_S)


def _passage_rows(network: Network, findings: Findings) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(findings.passages), _ROWS_AT_ONCE):
        part = findings.passages[start : start + _ROWS_AT_ONCE]
        links = [network.links[link] for link in part["link"].tolist()]
        yield from zip(
            [findings.names[vehicle] for vehicle in part["vehicle"].tolist()],
            [network.signals[link.signal].id for link in links],
            [network.edges[network.lanes[link.from_lane].road].id for link in links],
            [link.position for link in links],
            *(_cells(part[name]) for name in PassageRow._fields[4:]),
            strict=True,
        )


def _cells(values: Floats) -> list[str]:
    """To a tenth. Most values recur, so each is made into text only once."""
    distinct, which = np.unique(values.round(1), return_inverse=True)
    texts = np.array([f"{value:.15g}" if value == value else "" for value in distinct.tolist()], object)
    cells: list[str] = texts[which].tolist()
    return cells
