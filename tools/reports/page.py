"""The frame of every report: one HTML file that opens offline, in which users' names stay text.

A template begins with `{% extends "page.html" %}`, fills the block `body`, and shows a figure with
`{{ figure | chart }}`. It may add a block `script`, which runs after every chart has been drawn.
"""

import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from noir_sumo.networks.reading.writing import write_whole

TEMPLATES = Path(__file__).parent / "templates"
REPORT_FILE = "report.html"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
"""Okabe and Ito's palette, which readers with any common colour blindness can tell apart."""

Figure = Mapping[str, Any]
"""A Plotly figure as plain data: `data` and `layout`."""


def label(name: str) -> str:
    """A user's name for use in a figure, where Plotly would read tags in it."""
    return escape(name, quote=False)


def figure(traces: Sequence[Mapping[str, Any]], x_title: str, y_title: str, **layout: Any) -> Figure:
    """`layout` is Plotly's; what it says of `xaxis` and `yaxis` is added to their titles."""
    axes = {
        name: {"title": {"text": title}, **layout.pop(name, {})}
        for name, title in (("xaxis", x_title), ("yaxis", y_title))
    }
    return {"data": list(traces), "layout": axes | layout}


def write_page(path: Path, template: Path, *, title: str, **context: Any) -> Path:
    """Fill the template, and write the page all at once. Returns `path`."""
    from plotly.offline import get_plotlyjs

    environment = Environment(
        loader=FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["chart"] = _chart
    environment.policies["json.dumps_function"] = _compact_json
    text = environment.get_template(template.name).render(
        title=title, plotly=Markup(get_plotlyjs()), colours=COLOURS, **context
    )
    write_whole(path, text.encode(errors="replace"))
    return path


def _compact_json(value: Any, **_: Any) -> str:
    """Takes NumPy's arrays and Plotly's own figures too. NaN becomes null."""
    from plotly.utils import PlotlyJSONEncoder

    return json.dumps(value, cls=PlotlyJSONEncoder, separators=(",", ":"))


def _chart(shown: Figure, name: str = "") -> Markup:
    """`name` becomes the element's id, by which a script finds the chart."""
    from jinja2.utils import htmlsafe_json_dumps

    identifier = Markup(' id="{}"').format(name) if name else ""
    frame = Markup('<div class="chart"{}></div><script type="application/json">{}</script>')
    return frame.format(identifier, htmlsafe_json_dumps(shown, _compact_json))
