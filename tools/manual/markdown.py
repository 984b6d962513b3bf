"""Writes Markdown tables."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, right_from: int | None = None) -> str:
    """Empty if there are no rows. Columns are aligned to the right from number `right_from` on."""
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    left = len(header) if right_from is None else right_from
    rule = "|---" * left + "|--:" * (len(header) - left) + "|"
    return "\n".join([lines[0], rule, *lines[1:]]) if len(lines) > 1 else ""
