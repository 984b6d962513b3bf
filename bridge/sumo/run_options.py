"""Which of a scenario's options a run keeps, and what it tells the user of the others."""

from collections.abc import Iterator

from noir_sumo.bridge.sumo.input_copies import EVERY_EMISSION, EVERY_TRIP
from noir_sumo.networks.sumo.sumocfg import SumoConfig

_IN_THE_NAMES = ("output-prefix", "output-suffix", "output.format")
"""`OutputNames` carries these out."""
_SAMPLING = ("device.tripinfo.probability", "device.tripinfo.explicit", "device.tripinfo.deterministic")
_IGNORED = {
    "--seed decides the random numbers": ("random",),
    "noir-sumo is SUMO's only client": ("remote-port", "num-clients"),
    "SUMO would save it and not run": ("save-configuration", "save-template", "save-schema"),
    "noir-sumo runs the signals and the window": ("game", "game.mode", "demo"),
    "the packaged SUMO has no 3D view": ("osg-view",),
}
_OURS = {
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    "no-step-log": "true",
}
_FULL_PRECISION = 2


def run_options(config: SumoConfig, seed: int, *, emissions: bool) -> dict[str, str]:
    """The options of the run that name no file."""
    dropped = {*_IN_THE_NAMES, *_SAMPLING, *(name for names in _IGNORED.values() for name in names)}
    options = {name: value for name, value in config.options.items() if name not in dropped}
    if _is_drawn(config, "tripinfo"):
        options["device.tripinfo.probability"] = EVERY_TRIP["device.tripinfo.probability"]
    if emissions:
        options["device.emissions.probability"] = EVERY_EMISSION["device.emissions.probability"]
        options["device.emissions.deterministic"] = "false" if _is_drawn(config, "emissions") else "true"
    if "time-to-teleport" not in config.overridden:
        options["time-to-teleport"] = "-1"
    return options | _OURS | {"seed": str(seed)}


def _is_drawn(config: SumoConfig, device: str) -> bool:
    """Whether each vehicle draws a random number for it. One draw more or less would change who gets other devices."""
    has_chance = float(config.options.get(f"device.{device}.probability") or -1) >= 0
    return has_chance and not config.is_set(f"device.{device}.deterministic")


def emission_warnings(config: SumoConfig) -> Iterator[str]:
    """For a run with the setting `emissions`: what of the scenario's own choice of vehicles is set aside."""
    given = {*config.options, *config.device_parameters}
    if sampling := sorted({*EVERY_EMISSION, "device.emissions.explicit"} & given):
        yield f"The scenario's {' and '.join(sampling)} is ignored: with emissions on, every vehicle's are worked out."


def option_warnings(config: SumoConfig) -> Iterator[str]:
    """A sentence for each thing that the scenario sets and a run does otherwise."""
    for reason, names in _IGNORED.items():
        ignored = [name for name in names if config.options.get(name, "false").lower() not in ("false", "0", "")]
        if ignored:
            yield f"The scenario's {' and '.join(ignored)} is ignored: {reason}."
    sampling = sorted({*_SAMPLING, *EVERY_TRIP} & {*config.options, *config.device_parameters})
    if sampling:
        yield f"The scenario's {' and '.join(sampling)} is ignored: every trip is logged, so that every vehicle counts."
    teleport = config.options.get("time-to-teleport", "0")
    if "time-to-teleport" not in config.overridden and teleport.strip("0.:") and not teleport.startswith("-"):
        yield f"The scenario's time-to-teleport is ignored. To keep it, add: -- --time-to-teleport {teleport}"
    precision = int(config.options.get("precision") or _FULL_PRECISION)
    if precision < _FULL_PRECISION:
        yield (
            f"The scenario's precision of {precision} also rounds the times that the figures come from. "
            f"For exact ones, add: -- --precision {_FULL_PRECISION}"
        )
