"""How large an input may be. docs/files.md lists these for users."""

MB = 10**6

TYPED_BYTES = 32 * MB
"""A TOML file or a road list. The largest NOIR takes a third of this."""
WORKBOOK_BYTES = 200 * MB
"""A workbook, unpacked. Its cells take several times the room of the same ones in a CSV file."""
WORKBOOK_CELLS = 10_000_000
"""From A1 to the last cell that holds something, over all sheets. The empty ones in between cost memory too."""
LOADED_BYTES = 2000 * MB
"""A file that is held in memory whole, such as a SUMO network."""
STREAMED_BYTES = 32_000 * MB
"""A file that is only passed through, such as SUMO's routes, with all that it includes."""
LOADED_TAGS = 40_000_000
"""Each XML element costs memory, however short it is."""
PACKING_RATIO = 300
"""Gzip shrinks real files to a tenth or so, and a run of one byte to a thousandth."""
ALWAYS_UNPACKED_BYTES = 32 * MB
"""Up to here the ratio does not count."""

NESTING = 32
"""Of TOML and JSON values, and of XML files that include each other."""
XML_NESTING = 256
"""libxml2's own limit."""
INCLUDED_FILES = 2_000
"""That one of SUMO's inputs includes. A file counts each time that it is included."""

ROADS = 100_000
ROADS_AT_NODE = 24
"""Twelve two-way arms. Conflicts are checked for each pair of movements, so the work grows with the fourth power."""
NAME_CHARACTERS = 200
PHASES = 64
"""Of one junction of a NOIR."""
DEMAND_STREAMS = 200_000
"""Each road of each demand entry has a random generator of its own."""
VEHICLES = 10_000_000
"""That a NOIR's demand is expected to bring."""
ROUTE_ROADS = 200_000
"""Routes are drawn turn by turn, so one may circle almost for ever."""
DISTURBANCE_DRAWS = 50_000_000
"""The disturbance is drawn for each road in each of its steps."""
