"""What each member of the family is to be like. Its name seeds every draw, so the name alone decides."""

from dataclasses import dataclass
from random import Random
from typing import Literal

Shape = Literal["grid", "spider", "random"]
Level = Literal["light", "busy", "overloaded"]

PARTS = {"tuning": 24, "held-out": 33}
"""The number of members in each part."""

_LEVELS: tuple[Level, ...] = ("overloaded", "light", "overloaded", "busy", "overloaded", "light")
"""The members take these in turn."""
_SHAPES: tuple[Shape, ...] = ("grid", "spider", "random", "grid", "random", "spider", "grid")
"""And these. The two lengths share no factor, so that every level meets every shape."""
_LOADS = {"light": (0.5, 0.7), "busy": (0.9, 1.4), "overloaded": (1.8, 2.0)}
_FLEETS = ("cars", "cars", "mixed", "slow lorries", "bicycles")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The choices that make one scenario."""

    name: str
    shape: Shape
    size: tuple[int, int]
    """A grid's columns and rows, or a spider's arms and rings. A random network has their product in junctions."""
    block_m: int
    main_lanes: int
    side_lanes: int
    has_turn_lanes: bool
    signal_share: float
    """Of the junctions at which three or more streets meet."""
    fleet: str
    inner_share: float
    """Of the trips' starts, and of their ends, that lie inside the network and not on its fringe."""
    level: Level
    load: float
    """The demand at its height, over the estimated capacity."""
    is_surge: bool

    def random(self, purpose: str) -> Random:
        """A source of random numbers for one purpose, so that a change to one step leaves the others' draws alone."""
        return Random(f"{self.name}: {purpose}")


_PLAIN_GRID = Recipe(
    name="tuning-01",
    shape="grid",
    size=(4, 4),
    block_m=120,
    main_lanes=1,
    side_lanes=1,
    has_turn_lanes=False,
    signal_share=1.0,
    fleet="cars",
    inner_share=0.0,
    level="overloaded",
    load=1.8,
    is_surge=True,
)
"""The textbook case, and the only member that is not drawn."""


def recipes(part: str) -> list[Recipe]:
    """The members of one of `PARTS`."""
    drawn = [_draw(f"{part}-{index + 1:02}", index) for index in range(PARTS[part])]
    return [_PLAIN_GRID if recipe.name == _PLAIN_GRID.name else recipe for recipe in drawn]


def _draw(name: str, index: int) -> Recipe:
    """A lock needs a ring of roads that can fill, so overloaded members are large, with short blocks and few lanes."""
    random = Random(name)
    level = _LEVELS[index % len(_LEVELS)]
    shape = _SHAPES[index % len(_SHAPES)]
    is_overloaded = level == "overloaded"
    main_lanes = random.choice((1, 1, 2, 2) if is_overloaded else (1, 2, 2, 3, 3))
    return Recipe(
        name=name,
        shape=shape,
        size=random.choice(_sizes(shape, is_overloaded)),
        block_m=random.choice((60, 60, 90, 120, 160) if is_overloaded else (60, 90, 120, 180, 250, 250)),
        main_lanes=main_lanes,
        side_lanes=1 if is_overloaded else random.choice((1, main_lanes)),
        has_turn_lanes=random.random() < 0.3,
        signal_share=random.choice((1.0, 1.0, 0.6)),
        fleet=random.choice(_FLEETS),
        inner_share=random.choice((0.0, 0.0, 0.15, 0.3)),
        level=level,
        load=round(random.uniform(*_LOADS[level]), 2),
        is_surge=is_overloaded or random.random() < 0.4,
    )


def _sizes(shape: Shape, is_overloaded: bool) -> list[tuple[int, int]]:
    if shape == "spider":
        return [(8, 2), (5, 3)] if is_overloaded else [(4, 1), (4, 2), (5, 2), (6, 2), (4, 3)]
    if is_overloaded:
        return [(4, 3), (4, 4), (5, 3)] if shape == "grid" else [(4, 4), (5, 3)]
    return [(2, 2), (3, 2), (3, 3), (4, 3), (4, 4)]
