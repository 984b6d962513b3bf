"""Times as SUMO writes them."""

from math import isfinite

from noir_sumo.networks.errors import InputError

_UNITS_S = (1, 60, 3600, 86_400)


def parse_time(text: str) -> float:
    """Seconds, from `90.5`, `7:00:50` or `1:07:00:50`."""
    parts = text.strip().split(":")
    try:
        seconds = sum(float(part) * unit for part, unit in zip(reversed(parts), _UNITS_S, strict=False))
    except ValueError:
        seconds = float("nan")
    if len(parts) not in (1, 3, 4) or not isfinite(seconds):
        raise InputError(f"'{text}' is no time. Write seconds, or hours:minutes:seconds.")
    return seconds


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
