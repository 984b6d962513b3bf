"""Everything that `--set` can change. docs/settings.md explains each."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any

from noir_sumo.networks.errors import refuse, suggestion

REFINEMENTS = ("platoons", "spillback", "blocking", "stalls", "learning", "switching", "speeds")
"""The parts of `mpc` that `without` can switch off, to measure what each is worth."""


def _number(default: float | None, low: float, high: float, kind: type = float) -> Any:
    return field(default=default, metadata={"kind": kind, "range": (low, high)})


def _choice(*choices: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


@dataclass(frozen=True, kw_only=True)
class Settings:
    step_s: float = _number(30.0, 1, 3600)
    """Δt: the step of the paper's model, and of the run folder's tables."""
    tick_s: float = _number(1.0, 0.1, 3600)
    """Time between observations. A run rounds it up to whole steps of SUMO."""
    order: str = _choice("free", "cyclic")
    max_wait_s: float = _number(120.0, 10, 86_400)
    meters: str = _choice("on", "auto", "off")
    u0: float | None = _number(None, 0, 1e6)
    """Φ2: vehicles that all meters together release in a step."""
    rho_max: float | None = _number(None, 1, 1e6)
    """Φ1: the most vehicles on any road. Without it, each road's own capacity."""
    horizon_steps: int = _number(3, 1, 20, int)
    """Nτ."""
    max_hold_steps: int = _number(3, 1, 1000, int)
    """T_L."""
    p_green: float = _number(0.85, 0.01, 1)
    """p on the model plant, and the first guess of it in SUMO."""
    p_red: float = _number(0.0, 0, 1)
    solver: str = _choice("osqp", "cvxpy")
    horizon_s: float = _number(60.0, 20, 180)
    """How far `mpc` plans its phases."""
    without: tuple[str, ...] = field(default=(), metadata={"choices": REFINEMENTS})
    forecast: str = _choice("median", "mean")
    """Which count stands for a prediction of ρ in SUMO."""
    alinea_occupancy: float = _number(0.2, 0.01, 1)
    """ALINEA's set point: the share of a standing queue's density."""


def parse_settings(*layers: Mapping[str, object]) -> Settings:
    """Settings from text or TOML values. A later layer overrides an earlier one."""
    known = {item.name: item for item in fields(Settings)}
    values, problems = {}, []
    for key, given in {key: given for layer in layers for key, given in layer.items()}.items():
        if key not in known:
            problems.append(f"Unknown setting '{key}'.{suggestion(key, known) or ' Known: ' + ', '.join(known) + '.'}")
            continue
        try:
            values[key] = _parse(known[key], given)
        except ValueError as error:
            problems.append(f"The setting {key} is {given!r}, but must be {error}")
    refuse(problems)
    return Settings(**values)


def _parse(setting: Field[Any], given: object) -> Any:
    if setting.default == ():
        items = given if isinstance(given, list | tuple) else str(given).split(",")
        return tuple(sorted({_parse_choice(setting, item) for item in items if item not in ("", "none")}))
    if "choices" in setting.metadata:
        return _parse_choice(setting, given)
    if setting.default is None and str(given).lower() in ("none", "off"):
        return None
    kind, (low, high) = setting.metadata["kind"], setting.metadata["range"]
    try:
        number = float(str(given))
    except ValueError:
        number = float("nan")
    if not low <= number <= high or kind(number) != number:
        raise ValueError(f"a {'whole ' * (kind is int)}number from {low:g} to {high:g}.")
    return kind(number)


def _parse_choice(setting: Field[Any], given: object) -> str:
    choices, word = setting.metadata["choices"], str(given).strip().lower()
    if word not in choices:
        raise ValueError(f"one of {', '.join(choices)}.{suggestion(word, choices)}")
    return word
