"""The results as CSV, Markdown and LaTeX. In each, a user's name is text and can do nothing."""

import csv
import re
from collections.abc import Iterable, Sequence
from io import StringIO
from pathlib import Path

from noir_sumo.bridge.results.metrics import METRICS, MODE_LABELS, delays_by_mode
from noir_sumo.tools.batches.figures import SPECIFICATIONS, titles
from noir_sumo.tools.batches.outcomes import BatchRun
from noir_sumo.tools.comparison.estimates import Comparison, Estimate, compare

METHOD = (
    "Means over seeds, ± half of the 95% interval (Student's t). Differences are paired by seed. "
    "A mean or median is given only if every one of its runs finished, and none was stopped at a lock."
)
BY_MODE_CAPTION = "Mean delay in seconds by mode of travel, with the change against the baseline."
_NAME_COLUMNS = 2
_HELD = {True: "held", False: "broken", None: ""}
_NO_TEXT_TO_A_SPREADSHEET = re.compile(
    r"\s*[=+\-@'].*|[\t\r].*|[\s\d.,:/%-]*\d([eE][+-]?\d+|[\s%]*)|true|false", re.I | re.S
)
_NUMBER_OR_TRUTH = re.compile(r"\s*([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|true|false)\s*", re.I)
_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row, these two would be read as its arguments
    "*": "{*}",
    "±": r"$\pm$",
    "ρ": r"$\rho$",
}


def runs_csv(runs: Sequence[BatchRun], folder: Path) -> str:
    """The text of runs.csv, for the batch in `folder`."""
    swept = list(dict.fromkeys(key for run in runs for key in run.sweep))
    metrics = titles(run.metrics for run in runs)
    header = ["scenario", "controller", "seed", "status", *metrics, *SPECIFICATIONS, *swept, "folder", "reason"]
    rows = (
        [
            _text(run.scenario),
            _text(run.controller),
            run.seed,
            run.status,
            *(run.metrics.get(metric) for metric in metrics),
            *(_HELD[run.held.get(name)] for name in SPECIFICATIONS),
            *(_swept(run.sweep.get(key)) for key in swept),
            _text(run.folder.relative_to(folder).as_posix()),
            _text(" ".join(run.reason.split())),
        ]
        for run in runs
    )
    return _csv(header, rows)


def comparison_csv(runs: Sequence[BatchRun], baseline: str) -> str:
    """The text of comparison.csv, which compares the controllers in every metric."""
    header = ["scenario", "controller", "metric", "runs", "finished", "mean", "low", "high", "baseline"]
    header += ["difference", "difference_low", "difference_high", "difference_percent", "p_value", "median", "locked"]
    rows = (
        [
            _text(row.scenario),
            _text(row.controller),
            row.metric,
            row.runs,
            row.finished,
            *_interval(row.value),
            _text(row.baseline),
            *_interval(row.difference),
            row.difference_percent,
            row.difference.p_value if row.difference else None,
            row.median,
            row.locked,
        ]
        for metric in titles(run.metrics for run in runs)
        for row in compare(runs, metric, baseline)
    )
    return _csv(header, rows)


def _interval(value: Estimate | None) -> tuple[float | None, float | None, float | None]:
    if value is None or value.half_width is None:
        return value.mean if value else None, None, None
    return value.mean, value.mean - value.half_width, value.mean + value.half_width


def _swept(value: str | None) -> str | None:
    """A number or a truth value stays one. A controller's own option may also be any text."""
    return value if value is None or _NUMBER_OR_TRUTH.fullmatch(value) else _text(value)


def _text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from taking it for a formula, a number or a date."""
    return f"'{name}" if _NO_TEXT_TO_A_SPREADSHEET.fullmatch(name) else name


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A name with a semicolon is quoted too, for the spreadsheets that split there."""
    buffer = StringIO()
    plain = csv.writer(buffer, lineterminator="\n")
    quoted = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    plain.writerow(header)
    for row in rows:
        cells = [float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in row]
        writer = quoted if any(";" in str(cell) for cell in cells) else plain
        writer.writerow(cells)
    return buffer.getvalue()


def readable(comparisons: Sequence[Comparison]) -> list[list[str]]:
    """One metric's comparisons for people: a header, then the rows."""
    first = comparisons[0]
    header = ["Scenario", "Controller", "Runs", METRICS[first.metric].title, "Median", "Locked"]
    header += [f"Against {first.baseline}", "Change", "p"]
    rows = [
        [
            row.scenario,
            row.controller,
            f"{row.finished} of {row.runs}",
            _value_text(row),
            "" if row.median is None else f"{row.median:.2f}",
            "unknown" if row.locked is None else str(row.locked),
            mean_text(row.difference, "+") if row.difference else "",
            "" if row.difference_percent is None else f"{row.difference_percent:+.1f}%",
            _p_value(row.difference),
        ]
        for row in comparisons
    ]
    return [header, *rows]


def by_mode(runs: Sequence[BatchRun], baseline: str) -> list[list[str]]:
    """The mean delay of all people and of each mode: a header, then the rows. Empty unless there are several modes."""
    modes = delays_by_mode(run.metrics for run in runs)
    if not modes:
        return []
    header = ["Scenario", "Controller", "All people", *(MODE_LABELS[metric.mode] for metric in modes)]
    columns = [compare(runs, name, baseline) for name in ("person_delay_s", *(metric.name for metric in modes))]
    rows = [[row[0].scenario, row[0].controller, *map(_with_change, row)] for row in zip(*columns, strict=True)]
    return [header, *rows]


def _with_change(row: Comparison) -> str:
    if row.value is None:
        return ""
    change = "" if row.difference_percent is None else f" ({row.difference_percent:+.0f}%)"
    return f"{row.value.mean:.1f}{change}"


def _value_text(row: Comparison) -> str:
    if row.value:
        return mean_text(row.value)
    if row.stopped:
        return "stopped at a lock"
    return "not measured" if row.finished == row.runs else "incomplete"


def mean_text(value: Estimate, sign: str = "") -> str:
    """A mean with ± half of its interval. With `sign="+"`, a positive one shows its sign too."""
    return f"{value.mean:{sign}.2f}" + ("" if value.half_width is None else f" ± {value.half_width:.2f}")


def _p_value(difference: Estimate | None) -> str:
    if difference is None or difference.p_value is None:
        return ""
    return "<0.001" if difference.p_value < 0.001 else f"{difference.p_value:.3f}"


def markdown(comparisons: Sequence[Comparison], modes: Sequence[Sequence[str]] = ()) -> str:
    """The text of comparison.md. `modes` is what `by_mode` returns."""
    text = f"{_markdown_table(readable(comparisons))}\n{METHOD}\n"
    return f"{text}\n{BY_MODE_CAPTION}\n\n{_markdown_table(modes)}" if modes else text


def _markdown_table(table: Sequence[Sequence[str]]) -> str:
    header, *rows = ([_markdown(cell) for cell in row] for row in table)
    rule = ["---"] * _NAME_COLUMNS + ["--:"] * (len(header) - _NAME_COLUMNS)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$@]|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def latex(comparisons: Sequence[Comparison]) -> str:
    """The text of comparison.tex."""
    table = readable(comparisons)
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in table)
    columns = "l" * _NAME_COLUMNS + "r" * (len(table[0]) - _NAME_COLUMNS)
    lines = [f"% {METHOD}", rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _latex(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(character, character) for character in text))
