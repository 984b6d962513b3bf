"""The networks that come with noir-sumo."""

import re
from pathlib import Path

from noir_sumo.networks.describing.noir_checks import parse_noir_file
from noir_sumo.networks.describing.noir_file import NoirFile
from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading.files import read_toml

_DATA = Path(__file__).parents[1] / "data"
_GRID_SPACING_M = 175.0
_LARGEST_GRID_SIDE = 100


def bundled_file(name: str) -> NoirFile:
    """The description of a bundled network, such as `noir53` or `grid:4x6`."""
    if name.startswith("grid:"):
        return _grid(name)
    data = read_toml(_DATA / f"{name}.toml")
    if name == "noir53-surge":  # holds only what differs
        data = read_toml(_DATA / "noir53.toml") | data
    return parse_noir_file(data, name)


def _grid(name: str) -> NoirFile:
    """Rows and columns of two-way streets, with an inlet and an outlet at each end of each."""
    size = re.fullmatch(r"grid:([0-9]{1,9})[xX×]([0-9]{1,9})", name)
    rows = int(size[1]) if size else 0
    columns = int(size[2]) if size else 0
    if not (1 <= rows <= _LARGEST_GRID_SIDE and 1 <= columns <= _LARGEST_GRID_SIDE):
        raise InputError(f"'{name}' is no grid. Write rows x columns, each 1 to {_LARGEST_GRID_SIDE}, as in grid:4x6.")
    streets = [((r, c), (r, c + 1)) for r in range(1, rows + 1) for c in range(columns + 1)]
    streets += [((r, c), (r + 1, c)) for r in range(rows + 1) for c in range(1, columns + 1)]
    node = {cell: f"r{cell[0]}c{cell[1]}" for street in streets for cell in street}
    ends = [(node[a], node[b]) for street in streets for a, b in (street, street[::-1])]
    return NoirFile.model_validate(
        {
            "roads": [{"id": f"{start}-{end}", "from": start, "to": end} for start, end in ends],
            "nodes": {label: (c * _GRID_SPACING_M, -r * _GRID_SPACING_M) for (r, c), label in node.items()},
        }
    )
