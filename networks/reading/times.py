"""Times as SUMO writes them."""

from noir_sumo.networks.errors import InputError

_UNITS_S = (1, 60, 3600, 86_400)
_LONGEST_S = 2**63 / 1000
"""SUMO counts milliseconds in 64 bits."""


def parse_time(text: str) -> float:
    """Seconds, from `90.5`, `7:00:50` or `1:07:00:50`."""
    parts = text.strip().split(":")
    try:
        seconds = sum(float(part) * unit for part, unit in zip(reversed(parts), _UNITS_S, strict=False))
    except ValueError:
        seconds = float("nan")
    if len(parts) not in (1, 3, 4) or not abs(seconds) <= _LONGEST_S:
        hint = " SUMO takes a decimal point, and no comma." if "," in text else ""
        raise InputError(f"'{text}' is no time. Write seconds, or hours:minutes:seconds.{hint}")
    return seconds


def milliseconds(seconds: float) -> int:
    """A time in SUMO's own unit, in which sums and comparisons are exact."""
    return round(seconds * 1000)
