"""What to run, and every check that can be made before SUMO starts."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

from noir_sumo.bridge.cautions import demand_warnings, driven_signal_warnings, left_signal_warnings, wait_limit_warnings
from noir_sumo.bridge.clock import latest_end_s, ticks_in, whole_steps
from noir_sumo.bridge.controllers import Choice, choose_controller
from noir_sumo.bridge.forecasting.learned import Learned, load_calibration
from noir_sumo.bridge.forecasting.models import MODELS
from noir_sumo.bridge.sensing.placing import equip
from noir_sumo.bridge.sensing.sensors import sensor_problems, sensor_warnings
from noir_sumo.bridge.sumo.display import display_problems
from noir_sumo.bridge.sumo.run_options import emission_warnings, option_warnings
from noir_sumo.controller.estimation.equipment import Equipment
from noir_sumo.controller.settings import OPTION_PREFIX, OwnOptions, Settings, flattened, parse_settings
from noir_sumo.networks.errors import InputError, held_warnings, refuse, suggestion
from noir_sumo.networks.network import Network
from noir_sumo.networks.scenario import Scenario, open_scenario, realise
from noir_sumo.networks.signals.yellows import with_least_yellow
from noir_sumo.networks.sumo.sumocfg import SumoConfig

BACKENDS = ("libsumo", "traci", "model")
DEFAULT_SEED = 1
_LARGEST_SEED = 2**31 - 1

T = TypeVar("T")
Routes = str | Path | Sequence[str | Path] | None
"""Route files, as the Python calls take them."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """One run, as the user asked for it."""

    scenario: str | Path
    routes: tuple[str, ...] = ()
    """The route files of a scenario that is a `.net.xml`."""
    controller: str | type | None = None
    """By default `mpc`, or `paper` on the model."""
    seed: int = DEFAULT_SEED
    end_s: float | None = None
    backend: str | None = None
    """By default libsumo, or TraCI with the GUI."""
    gui: bool = False
    settings: Mapping[str, object] = field(default_factory=dict)
    sumo_options: tuple[str, ...] = ()
    model: Path | None = None
    """A calibration."""
    screenshot: Path | None = None
    record: Path | None = None
    least_yellow_s: float = 0.0
    """Shorter yellows of the driven signals are lengthened to this, for sumo-rl's `yellow_time`."""
    keeps_folder: bool = True
    """If not, nobody will read the records of the junctions, and they are not made."""
    reads_no_traffic: bool = False
    """Whether the caller takes only the signals' state from an `Observation`, and asks SUMO for the rest."""

    def __post_init__(self) -> None:
        """Scripts also pass NumPy's numbers, and numbers and paths as options."""
        if isinstance(self.seed, Integral):
            object.__setattr__(self, "seed", int(self.seed))
        if isinstance(self.end_s, Real):
            object.__setattr__(self, "end_s", float(self.end_s))
        elif self.end_s is not None:
            raise InputError(f"end_s is {self.end_s!r}, but must be a number of seconds.")
        object.__setattr__(self, "sumo_options", tuple(map(str, self.sumo_options)))


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """A job that has passed every check."""

    job: Job
    scenario: Scenario
    choice: Choice
    backend: str
    settings: Settings
    """As the bridge goes by them: `tick_s` is the tick of the sensors, the lights and the watchers."""
    ticks_per_decision: int
    config: SumoConfig
    network: Network
    equipment: Equipment
    """The detectors. Ideal sensors have none."""
    end_s: float
    """The latest time at which it ends."""
    calibration: Learned | None = None
    warnings: tuple[str, ...] = ()
    """All that the user should know before the run starts. Nobody has been told yet."""
    input_warnings: tuple[str, ...] = ()
    """Those of them that reading the inputs gave, which hold without a run too."""

    @property
    def controller_settings(self) -> Settings:
        """As the controller and the summary have them: `tick_s` is the time between two decisions."""
        ticks = self.ticks_per_decision
        return replace(self.settings, tick_s=round(self.settings.tick_s * ticks, 9), ticks_per_decision=ticks)

    @property
    def own_model(self) -> bool:
        """Whether the controller plans with one of the models, which then has its name."""
        return self.choice.is_bundled and self.choice.name in MODELS

    @property
    def keeps_own_meters(self) -> bool:
        """Whether nothing sets the meters, so that those for which the scenario has a program run it."""
        decides_nothing = self.choice.is_bundled and self.choice.entry.module is None
        return decides_nothing and self.settings.u0 is None and self.settings.meters != "off"

    def earlier_counts(self, model: str) -> Any:
        """What the calibration holds for this model, or None."""
        return self.calibration and self.calibration.counts_for(model, self.network, self.settings)

    def input_files(self) -> list[Path]:
        """Every file that the run reads."""
        files = [self.scenario.file, self.config.path, self.choice.file, self.job.model, *self.config.indirect_inputs]
        files += [path for paths in self.config.inputs.values() for path in paths]
        return [path for path in dict.fromkeys(path.absolute() for path in files if path) if path.is_file()]

    def input_hashes(self) -> dict[str, str]:
        """The SHA-256 of each input, by its name, or by its path where two have one name."""
        hashes: dict[str, str] = {}
        for path in self.input_files():
            name = str(path) if path.name in hashes else path.name
            with path.open("rb") as stream:
                hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
        return hashes


def prepare(job: Job, scratch: Path, other_problems: list[str] | None = None) -> Prepared:
    """Check the job and build what it needs in `scratch`. Raises one InputError with all that is wrong."""
    with held_warnings() as of_inputs:
        prepared = _checked(job, scratch, other_problems)
    warnings = dict.fromkeys([*of_inputs, *_run_warnings(prepared)])
    return replace(prepared, warnings=tuple(warnings), input_warnings=tuple(of_inputs))


def _run_warnings(prepared: Prepared) -> Iterator[str]:
    """What this run will ignore, change or leave undone."""
    own = prepared.choice.own_options()
    if ignored := _ignored_options(prepared.scenario.settings, own):
        yield f"{own.controller} has no options, so the scenario's {', '.join(ignored)} is ignored."
    choice = prepared.choice
    if choice.is_bundled and not choice.entry.has_objective and prepared.settings.objective != Settings.objective:
        yield f"The setting objective does nothing under {choice.name}. Only mpc and max-pressure go by it."
    has_own_greens = choice.entry.sumo_programs == "own" or prepared.backend == "model"
    if has_own_greens and prepared.settings.min_green_s != Settings.min_green_s:
        where = "on the model back end" if prepared.backend == "model" else f"under {choice.name}"
        yield f"The setting min_green_s changes no light {where}."
    yield from left_signal_warnings(prepared.network, prepared.choice.entry)
    yield from demand_warnings(prepared.config)
    yield from option_warnings(prepared.config)
    yield from driven_signal_warnings(prepared.network, prepared.choice.entry)
    yield from sensor_warnings(prepared.network, prepared.equipment, prepared.settings)
    if prepared.backend != "model":
        yield from wait_limit_warnings(prepared.network, prepared.choice.entry, prepared.settings)
    if prepared.settings.junctions == "events" and (prepared.backend == "model" or not prepared.network.signals):
        lack = "the model back end has no lights" if prepared.backend == "model" else "no signal can be driven"
        yield f"There will be no events.csv: {lack}."
    if prepared.settings.emissions and prepared.backend == "model":
        yield "The setting emissions is ignored: the model back end has no vehicles that could emit."
    elif prepared.settings.emissions:
        yield from emission_warnings(prepared.config)


def _checked(job: Job, scratch: Path, other_problems: list[str] | None) -> Prepared:
    problems = list(other_problems or [])
    flawed_files_settings: dict[str, object] = {}

    def attempt(step: Callable[[], T]) -> T | None:
        try:
            return step()
        except InputError as error:
            problems.extend(error.problems)
            flawed_files_settings.update(getattr(error, "settings", {}))
            return None

    backend = job.backend or ("traci" if job.gui else "libsumo")
    scenario = attempt(lambda: open_scenario(job.scenario, job.routes))
    choice = attempt(lambda: choose_controller(job.controller or ("paper" if backend == "model" else "mpc")))
    own = attempt(choice.own_options) if choice else None
    files_settings = scenario.settings if scenario else flawed_files_settings
    settings = attempt(lambda: parse_settings(_for_this_controller(files_settings, own), job.settings, own=own))
    if settings:
        problems += sensor_problems(settings, backend)
    if settings and settings.signals and backend == "model":
        problems.append("The model back end cannot leave signals to SUMO. Leave out the setting signals.")
    problems += [*_problems(job, backend, scenario, choice), *_gui_problems(job)]
    arguments = job.sumo_options + (() if job.end_s is None else ("--end", f"{job.end_s:.15g}"))
    is_auto = settings is not None and settings.meters == "auto"
    signals = settings.signals if settings and backend != "model" else ()
    min_green_s = (settings or Settings()).min_green_s
    built = scenario and attempt(
        lambda: realise(
            scenario,
            scratch,
            seed=job.seed,
            arguments=arguments,
            auto_meters=is_auto,
            signals=signals,
            min_green_s=min_green_s,
        )
    )
    if built and "seed" in built.config.overridden:
        problems.append("Give the seed as --seed before the --, so that it also seeds the demand.")
    if built and settings and settings.u0 is not None and not built.network.meters:
        problems.append("The setting u0 fixes what the meters release, but this scenario has none.")
    calibration = None
    if built and settings and (model := job.model):
        calibration = attempt(lambda: load_calibration(model, built.network, settings))
    if calibration and choice and choice.name in MODELS and choice.name not in calibration.counts:
        problems.append(f"{job.model} holds nothing for {choice.name}. Calibrate on runs in SUMO.")
    refuse(problems)
    assert scenario and choice and settings and built  # each has either a value or a problem
    tick_s = settings.step_s if backend == "model" else whole_steps(settings.tick_s, built.config)
    if tick_s > settings.step_s:
        raise InputError(f"A tick lasts {tick_s:g} s, which is longer than step_s. Set step_s to at least that.")
    end_s = latest_end_s(built.config)
    if backend == "model" and end_s < settings.step_s:
        raise InputError(f"The end is {end_s:g} s, but the model back end moves in whole steps of {tick_s:g} s.")
    ticks_per_decision = 1 if backend == "model" else ticks_in(tick_s, built.config)
    tick_s = round(tick_s / ticks_per_decision, 9)
    return Prepared(
        job=job,
        scenario=scenario,
        choice=choice,
        backend=backend,
        settings=replace(settings, tick_s=tick_s, order="cyclic" if choice.entry.holds_whole_steps else settings.order),
        ticks_per_decision=ticks_per_decision,
        config=built.config,
        network=with_least_yellow(built.network, job.least_yellow_s) if job.least_yellow_s else built.network,
        equipment=equip(built.network, built.config, settings),
        end_s=end_s,
        calibration=calibration,
    )


def as_path(name: str | Path | None) -> Path | None:
    """A file's name as the Python calls take it, for a `Job`."""
    return None if name is None else Path(name)


def as_routes(routes: Routes) -> tuple[str, ...]:
    """One name for each route file, for a `Job`. As in SUMO, a name may list several, with commas between them."""
    given = [routes] if isinstance(routes, str | Path) else routes or ()
    return tuple(name.strip() for names in given for name in str(names).split(",") if name.strip())


def _for_this_controller(files_settings: Mapping[str, object], own: OwnOptions | None) -> Mapping[str, object]:
    """A scenario's file may set options of one controller, and still be run under a baseline that has none."""
    ignored = _ignored_options(files_settings, own)
    return {key: value for key, value in flattened(files_settings).items() if key not in ignored}


def _ignored_options(files_settings: Mapping[str, object], own: OwnOptions | None) -> list[str]:
    if own is None or own.declared:
        return []
    return [key for key in flattened(files_settings) if key.startswith(OPTION_PREFIX)]


def _gui_problems(job: Job) -> Iterator[str]:
    if job.gui:
        yield from display_problems()
    for option, path, suffix in (("--screenshot", job.screenshot, ".png"), ("--record", job.record, ".gif")):
        if path and not job.gui:
            yield f"{option} takes its pictures in sumo-gui. Add --gui."
        if path and (path.suffix.lower() != suffix or path.is_dir()):
            yield f"{option} is {path}, but must name a {suffix} file."


def _problems(job: Job, backend: str, scenario: Scenario | None, choice: Choice | None) -> Iterator[str]:
    if not 0 <= job.seed <= _LARGEST_SEED:
        yield f"The seed is {job.seed}, but must be from 0 to {_LARGEST_SEED}."
    if job.end_s is not None and not job.end_s > 0:
        yield f"The end is {job.end_s:g} s, but must be above 0."
    if backend not in BACKENDS:
        yield f"Unknown back end '{backend}'.{suggestion(backend, BACKENDS)} Choose from {', '.join(BACKENDS)}."
    elif job.gui and backend != "traci":
        yield f"The GUI needs the traci back end, not {backend}. Leave out --backend."
    if backend != "model":
        return
    if scenario and isinstance(scenario.source, Path):
        yield "The model back end needs a NOIR's demand and turning fractions, which a .sumocfg does not give."
    if choice and not choice.entry.runs_on_model:
        yield f"{choice.name} decides every second, but the model back end moves in whole steps. Use paper or fixed."
    if job.sumo_options:
        yield "The model back end does not start SUMO, so it takes no SUMO options."
