"""Everything that `--set` can change. docs/reference/settings.md is written from this file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from noir_sumo.controller.options import Declared, declarations, option
from noir_sumo.networks.errors import refuse, suggestion
from noir_sumo.networks.modes import DEFAULT_PEOPLE
from noir_sumo.networks.signals.intergreens import MIN_GREEN_S

REFINEMENTS = ("platoons", "spillback", "blocking", "stalls", "learning", "switching", "speeds", "gating", "preemption")
"""The parts of `mpc` that `without` can switch off, to measure what each is worth."""
SENSOR_KINDS = ("camera", "loops", "own", "probes")
OPTION_PREFIX = "controller."
"""Begins the key of a controller's own option."""
_MOST_PEOPLE = 10_000

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What concerns a whole run. A controller is given them, and reads its own options with `options`."""

    step_s: float = option(30.0, low=1, high=3600)
    """Δt: the step of the paper's model, of the meters' releases, and of the run folder's tables."""
    tick_s: float = option(1.0, low=0.1, high=3600)
    """Time between two decisions. A run rounds it up to whole steps of SUMO."""
    signals: tuple[str, ...] = option(())
    """The only signals to drive, with commas between. With none, all are. The others run their own programs, get no
    detectors, and are not in `network.signals` or `phases.csv`. Meters are not affected."""
    order: str = option("free", choices=("free", "cyclic"))
    """A `free` signal may skip phases. A `cyclic` one shows them all in its program's order, as `paper` always does."""
    max_wait_s: float = option(120.0, low=10, high=86_400)
    """The longest that anyone waits for green at a driven signal."""
    min_green_s: float = option(MIN_GREEN_S, low=MIN_GREEN_S, high=120)
    """The shortest green of any light. At the default, a shorter one in its own program stays. See docs/safety.md."""
    meters: str = option("on", choices=("on", "auto", "off"))
    """`auto` also finds places for meters, and `off` holds every meter open. See docs/meters.md."""
    objective: str = option("people", choices=("people", "vehicles"))
    """Whose delay `mpc` and `max-pressure` lessen. See docs/people.md."""
    sensors: str = option("ideal")
    """What control is told of the traffic: `ideal`, or any of `camera`, `loops`, `own` and `probes` with commas
    between. See docs/sensors.md."""
    failed_detectors: float = option(0.0, low=0, high=1)
    """The share of the loops, cameras and lane-area detectors that are stuck on or off."""
    camera_reach_m: float = option(50.0, low=10, high=500)
    """How far before its light a camera sees."""
    camera_misses: float = option(0.04, low=0, high=1)
    """The share of the vehicles that each picture, and the count of turns, lacks."""
    camera_false_calls: float = option(0.02, low=0, high=1)
    """Vehicles that a picture shows wrongly, for each that is there."""
    camera_delay_s: float = option(1.0, low=0, high=10)
    """How late a picture comes, to the nearest tick."""
    loop_distance_m: float = option(40.0, low=15, high=500)
    """How far before its stop line the second loop of a lane lies."""
    loop_misses: float = option(0.02, low=0, high=1)
    """The share of the vehicles that a loop does not notice."""
    loop_false_calls: float = option(0.01, low=0, high=1)
    """Times that some loop goes on with nobody over it, for each vehicle that passes one."""
    probe_share: float = option(0.1, low=0, high=1)
    """The share of the vehicles that report where they are."""
    probe_noise_m: float = option(5.0, low=0, high=100)
    """The standard deviation of a reported position, along the road."""
    probe_delay_s: float = option(2.0, low=0, high=30)
    """How late a report comes, to the nearest tick."""
    on_lock: str = option("continue", choices=("continue", "stop", "teleport"))
    """What a run does when vehicles wait for each other for good. See docs/run-folder.md#locks."""
    emissions: bool = option(False)
    """Whether SUMO works out what every vehicle emits, for `co2_kg`."""
    junctions: str = option("figures", choices=("figures", "events", "off"))
    """What is recorded of each signal. `events` adds `events.csv` to its figures. See docs/junctions.md."""
    people_per_car: float = option(DEFAULT_PEOPLE["car"], low=0, high=_MOST_PEOPLE)
    """The people in a car, where the scenario does not say."""
    people_per_lorry: float = option(DEFAULT_PEOPLE["lorry"], low=0, high=_MOST_PEOPLE)
    """The same for a lorry."""
    people_per_bus: float = option(DEFAULT_PEOPLE["bus"], low=0, high=_MOST_PEOPLE)
    """The same for a bus."""
    people_per_tram: float = option(DEFAULT_PEOPLE["tram"], low=0, high=_MOST_PEOPLE)
    """The same for a tram or a train."""
    people_per_bicycle: float = option(DEFAULT_PEOPLE["bicycle"], low=0, high=_MOST_PEOPLE)
    """The same for a bicycle."""
    people_per_emergency: float = option(DEFAULT_PEOPLE["emergency"], low=0, high=_MOST_PEOPLE)
    """The same for an emergency vehicle."""
    u0: float | None = option(None, low=0, high=1e6)
    """Φ2: vehicles that all meters together release in a step. `none` lifts a scenario's own."""
    rho_max: float | None = option(None, low=1, high=1e6)
    """Φ1: the most vehicles on any road. Without it, what fits on each at 7.5 m a car."""
    horizon_steps: int = option(3, low=1, high=20)
    """Nτ: the steps that `paper` looks ahead."""
    max_hold_steps: int = option(3, low=1, high=1000)
    """T_L: the most steps for which `paper` holds a phase."""
    p_green: float = option(0.85, low=0.01, high=1)
    """p: the share of a road's vehicles that leave in a step of green, on the model. In SUMO, `paper`'s first guess."""
    p_red: float = option(0.0, low=0, high=1)
    """The same on red. Anything but 0 departs from the paper."""
    solver: str = option("osqp", choices=("osqp", "cvxpy"))
    """`cvxpy` solves the QP of `paper`, and that of `mpc` for ramps, in its readable form. It is slower."""
    horizon_s: float = option(60.0, low=20, high=180)
    """How far `mpc` plans its phases."""
    without: tuple[str, ...] = option((), choices=REFINEMENTS)
    """The parts of `mpc` to switch off, with commas between. See docs/method.md#switching-parts-off."""
    forecast: str = option("median", choices=("median", "mean"))
    """For `validate` and the GUI: `mean` gives predictions as expected counts, and not in whole vehicles."""
    alinea_occupancy: float = option(0.2, low=0.01, high=1)
    """The set point of `alinea`, as a share of a standing queue's density."""
    controller: Mapping[str, Any] = field(default_factory=dict, hash=False, metadata={"is_hidden": True})
    """The values of the controller's own options, by key."""
    ticks_per_decision: int = field(default=1, compare=False, repr=False, metadata={"is_hidden": True})
    """A controller with `between_decisions` is shown so many ticks in each `tick_s`. The run sets it."""

    def options(self, kind: type[T]) -> T:
        """A controller's own options, as they were set with `controller.KEY`.

        Args:
            kind: The controller's dataclass `Options`. What was not set has its default there.
        """
        values = {}
        for key, declared in declarations(kind).items():
            if declared.setting:
                values[key] = getattr(self, declared.setting)
            elif key in self.controller:
                values[key] = self.controller[key]
        return kind(**values)


@dataclass(frozen=True)
class OwnOptions:
    """The options that one controller declares."""

    controller: str
    declared: Mapping[str, Declared]


def parse_settings(*layers: Mapping[str, object], own: OwnOptions | None = None) -> Settings:
    """Settings from text or TOML values. A later layer overrides an earlier one.

    Without `own`, a controller's options are taken unchecked, as those of a stored run can be.
    """
    known = declarations(Settings)
    options = {OPTION_PREFIX + key: declared for key, declared in (own.declared if own else {}).items()}
    values = {key: declared.default for key, declared in options.items() if not declared.setting}
    problems = []
    for key, given in _merged(layers, options).items():
        declared = known.get(key) or options.get(key)
        if declared is not None:
            try:
                values[key] = declared.parse(given)
            except ValueError as error:
                problems.append(f"The setting {key} is {given!r}, but must be {error}")
        elif key.startswith(OPTION_PREFIX) and own is None:
            values[key] = given
        else:
            problems.append(_unknown(key, known, options, own))
    refuse(problems)
    return Settings(
        **{key: value for key, value in values.items() if key in known},
        controller={key.removeprefix(OPTION_PREFIX): value for key, value in values.items() if key not in known},
    )


def sensor_kinds(settings: Settings) -> frozenset[str]:
    """The words of the setting `sensors`."""
    return frozenset(word.strip().lower() for word in settings.sensors.split(","))


def default_people(settings: Settings) -> dict[str, float]:
    """The people in a vehicle of each mode, as `networks.modes.occupancy` takes them."""
    return DEFAULT_PEOPLE | {
        "car": settings.people_per_car,
        "lorry": settings.people_per_lorry,
        "bus": settings.people_per_bus,
        "tram": settings.people_per_tram,
        "bicycle": settings.people_per_bicycle,
        "emergency": settings.people_per_emergency,
    }


def of_each_tick(settings: Settings) -> Settings:
    """The settings with the short tick at which a controller with `between_decisions` is shown the traffic."""
    return replace(settings, tick_s=round(settings.tick_s / settings.ticks_per_decision, 9), ticks_per_decision=1)


def is_ideal(settings: Settings) -> bool:
    """Whether control is told the truth."""
    return sensor_kinds(settings) == {"ideal"}


def flattened(layer: Mapping[str, T]) -> dict[str, T]:
    """TOML reads `controller.gain = 2` as a table named controller. This makes one key of it again."""
    flat: dict[str, T] = {}
    for key, given in layer.items():
        if f"{key}." == OPTION_PREFIX and isinstance(given, Mapping):
            flat |= {OPTION_PREFIX + str(name): value for name, value in given.items()}
        else:
            flat[key] = given
    return flat


def as_plain(settings: Settings) -> dict[str, Any]:
    """Every setting and option by its key, as JSON holds them and `parse_settings` takes them."""
    values = {key: getattr(settings, key) for key in declarations(Settings)}
    values |= {OPTION_PREFIX + key: value for key, value in settings.controller.items()}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}


def option_hint(key: str, known: Collection[str]) -> str:
    """The nearest of the known keys, or else all. They are compared without the prefix, which makes them look alike."""
    close = suggestion(key.removeprefix(OPTION_PREFIX), [name.removeprefix(OPTION_PREFIX) for name in known])
    return close.replace("'", f"'{OPTION_PREFIX}", 1) or _listed(known)


def _merged(layers: tuple[Mapping[str, object], ...], options: Mapping[str, Declared]) -> dict[str, object]:
    """An option that stands for a setting goes by the setting's key, so that either overrides the other."""
    aliases = {key: declared.setting for key, declared in options.items() if declared.setting}
    return {aliases.get(key, key): given for layer in layers for key, given in flattened(layer).items()}


def _unknown(key: str, known: Mapping[str, Declared], options: Mapping[str, Declared], own: OwnOptions | None) -> str:
    if own is None or not key.startswith(OPTION_PREFIX):
        hint = suggestion(OPTION_PREFIX + key, [name for name in options if name == OPTION_PREFIX + key])
        return f"Unknown setting '{key}'.{hint or suggestion(key, [*known, *options]) or _listed(known)}"
    if not options:
        return f"Unknown setting '{key}': {own.controller} has no options."
    return f"Unknown setting '{key}' for {own.controller}.{option_hint(key, options)}"


def _listed(known: Collection[str]) -> str:
    return f" Known: {', '.join(known)}."
