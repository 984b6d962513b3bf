"""The detectors of a run, and the form in which they report. This is all that the estimator is told.

A *place* is a lane, by its index, or a link, by the number of lanes plus its index. Positions count from its start.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from noir_sumo.controller.numerics.arrays import Bools, Ints

Records: TypeAlias = Any
"""A NumPy array of records. Kernels read a field as an attribute, and Python by its name in brackets."""
Record: TypeAlias = Any

HALTED_M_PER_S = 1.0
"""Below this a vehicle stands. SUMO's own 0.1 would miss those that creep up in a queue."""
AT_LINE_M = 5.0
"""A loop that begins this near a stop line lies under the first vehicle that waits there."""
STOPS_SHORT_M = 1.0
"""A vehicle waits this far before the line."""


@dataclass(frozen=True, slots=True)
class Loop:
    """An induction loop. It is on while any part of a vehicle is over it."""

    id: str
    place: int
    start_m: float
    length_m: float
    is_own: bool = False
    """Whether it is one of the scenario's."""
    lines: tuple[int, ...] = ()
    """The lanes with a light whose traffic passes it shortly before."""
    to_line_m: float = np.inf
    """From its start to the nearest of those lights."""
    stretch: tuple[int, ...] = ()
    """The places between its own and those lights."""


class Span(NamedTuple):
    """The part of one place that is in a view."""

    place: int
    from_m: float
    to_m: float
    exit_m: float
    """From the place's start to where its traffic leaves the view."""


@dataclass(frozen=True, slots=True)
class View:
    """What a camera or a lane-area detector overlooks. No place is in two views."""

    id: str
    spans: tuple[Span, ...]
    lines: tuple[int, ...]
    """As `Loop.lines`."""
    is_camera: bool
    """A camera also tells which link each vehicle takes at the stop line."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Equipment:
    """Where the detectors are. Nothing here tells which of them have failed."""

    loops: tuple[Loop, ...] = ()
    views: tuple[View, ...] = ()
    has_buttons: bool = False
    """Whether a pedestrian who waits at a crossing is noticed."""
    has_probes: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Coverage:
    """How far the safety layer can rely on the detectors to show who waits."""

    is_blind: Bools
    """(lanes,) Those with a light and no working detector."""
    is_trusted: Bools
    """(lanes,) Those at whose light no vehicle can wait unnoticed."""
    is_sound: Bools
    """(lanes,) Those whose detectors work, and seldom miss a vehicle."""
    noticed_within_s: float
    """How long it may take to notice one there."""
    has_buttons: bool


SWITCH = np.dtype([("loop", "i8"), ("ago_s", "f8"), ("is_on", "?")], align=True)
"""A loop went on or off, so long before the tick's end."""
SIGHTING = np.dtype([("in_view", "i8"), ("place", "i8"), ("position_m", "f8"), ("speed", "f8")], align=True)
"""A vehicle's front in a view. Nothing tells which vehicle it is."""
REPORT = np.dtype([("earlier", "i8"), ("edge", "i8"), ("position_m", "f8"), ("speed", "f8")], align=True)
"""What a probe vehicle says of itself. `earlier` is its row in the reports of the tick before, or -1.

It tells no lane, and `edge` is -1 in a junction.
"""


class Detections(NamedTuple):
    """What reaches the cabinet at one tick."""

    switches: Records
    """`SWITCH`, by loop and then in order of time."""
    pictures: Records
    """`SIGHTING` by the cameras, in order of their views."""
    turns: Ints
    """The links that cameras saw vehicles take, once for each vehicle."""
    dark: Ints
    """The views whose camera sends no picture."""
    areas: Records
    """`SIGHTING` by the lane-area detectors, in order of their views."""
    reports: Records
    """`REPORT`."""
    buttons: Bools
    """(crossings,) Whether someone has called at each."""
