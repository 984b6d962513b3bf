"""Finds the controller that a user names, and holds it to the protocol."""

import sys
import sysconfig
import traceback
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

from noir_sumo.controller.catalogue import CONTROLLERS, Entry, Idle
from noir_sumo.controller.numerics.arrays import ints
from noir_sumo.controller.options import declarations
from noir_sumo.controller.protocol import Action, Observation
from noir_sumo.controller.settings import OwnOptions, Settings
from noir_sumo.networks.errors import InputError, RunError, suggestion
from noir_sumo.networks.network import Network

_USERS_OWN = Entry(None, runs_on_model=True)
_OUR_PACKAGES = ("networks", "controller", "bridge", "tools")


class CallersLoop(Idle):
    """Stands for the controller of a `Session` that names none, and whose caller makes the actions."""


@dataclass(frozen=True)
class Choice:
    """The controller of a run."""

    name: str
    entry: Entry
    users_class: type | None = None
    file: Path | None = None
    """That of a user's class."""

    @property
    def is_bundled(self) -> bool:
        """Whether it comes with noir-sumo."""
        return self.users_class is None

    def load(self) -> Any:
        """Its class."""
        return self.users_class or self.entry.load()

    def own_options(self) -> OwnOptions:
        """What `controller.KEY` may set. Raises InputError if its `Options` cannot be read."""
        if self.users_class is CallersLoop:
            return OwnOptions("a session that is given no controller=", {})
        options = getattr(self.load(), "Options", None)
        try:
            return OwnOptions(self.name, declarations(options) if options else {})
        except InputError as error:
            if is_dataclass(options):
                raise InputError(f"The controller {self.name}: {error}") from None
            return OwnOptions(f"{self.name}, whose Options is no @dataclass,", {})


def choose_controller(controller: str | type) -> Choice:
    """A bundled name, `my_file.py:Name`, `package.module:Name`, or a class."""
    if isinstance(controller, str) and controller in CONTROLLERS:
        return Choice(controller, CONTROLLERS[controller])
    if controller is CallersLoop:
        return Choice("session", _USERS_OWN, CallersLoop)
    if not isinstance(controller, str):
        name = getattr(controller, "__name__", repr(controller))
        found = controller
    elif ":" in controller:
        name = controller
        found = _load(*controller.rsplit(":", 1))
    elif controller.endswith(".py"):
        raise InputError(f"Name the controller's class after its file, as in {controller}:MyController.")
    else:
        raise InputError(
            f"Unknown controller '{controller}'.{suggestion(controller, CONTROLLERS)} "
            f"Choose from {', '.join(CONTROLLERS)}, or name your own as my_file.py:MyController."
        )
    if not isinstance(found, type) or not callable(getattr(found, "decide", None)):
        raise InputError(f"The controller {name} must be a class with a method decide(self, observation).")
    named_file = name.rpartition(":")[0]
    file = named_file if named_file.endswith(".py") else getattr(sys.modules.get(found.__module__), "__file__", None)
    return Choice(name, _USERS_OWN, found, Path(file) if file else None)


def _load(where: str, name: str) -> Any:
    is_file = where.endswith(".py")
    if is_file and not Path(where).is_file():
        raise InputError(f"The controller's file {where} does not exist.")
    folder = str(Path(where).absolute().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a user's files cannot hide a library
    try:
        module = _import_file(Path(where)) if is_file else import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"The controller's module {where} cannot be loaded: {_described(error)}") from None
    if not hasattr(module, name):
        raise InputError(f"{where} has no class '{name}'.{suggestion(name, vars(module))}")
    return getattr(module, name)


def _import_file(path: Path) -> Any:
    spec = spec_from_file_location(f"noir_sumo_user_{path.stem}", path.absolute())
    assert spec is not None and spec.loader is not None  # a .py file always has both
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _described(error: BaseException) -> str:
    last = _place(error)
    place = f" ({Path(last.filename).name}, line {last.lineno})" if last else ""
    hint = ""
    if isinstance(error, AttributeError) and error.name:
        hint = suggestion(error.name, (name for name in dir(error.obj) if not name.startswith("_")))
    return f"{type(error).__name__}: {error}{place}{'.' if hint else ''}{hint}"


def _place(error: BaseException) -> traceback.FrameSummary | None:
    """The last line that ran in the user's own files. Where there is none, the last in the controller's file."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).is_file()]
    called = [frame for frame in frames[1:] if frame.filename != __file__ and "importlib" not in frame.filename]
    users = [frame for frame in called if not _is_a_librarys(Path(frame.filename))]
    candidates = users or [frame for frame in called if frame.filename == called[0].filename]
    return candidates[-1] if candidates else None


def _is_a_librarys(file: Path) -> bool:
    """Whether it is a file of Python, of an installed package or of noir-sumo."""
    folders = [Path(sysconfig.get_path("stdlib")), *(Path(__file__).parents[1] / part for part in _OUR_PACKAGES)]
    is_installed = bool({"site-packages", "dist-packages"} & set(file.parts))
    return is_installed or any(file.is_relative_to(folder) for folder in folders)


class Guarded:
    """Turns a controller's exceptions into errors that name it and the time."""

    def __init__(self, choice: Choice, network: Network, settings: Settings, *more: object) -> None:
        self._name = choice.name
        try:
            self.inner: Any = choice.load()(network, settings, *more)
        except (Exception, SystemExit) as error:
            raise RunError(f"The controller {self._name} failed at its start: {_described(error)}") from error
        self.sees_every_tick = hasattr(self.inner, "between_decisions")

    def decide(self, observation: Observation) -> Action | None:
        """What the controller asks for."""
        return self._call(self.inner.decide, observation)

    def between_decisions(self, observation: Observation) -> None:
        """Show it a tick at which it is not asked."""
        self._call(self.inner.between_decisions, observation)

    def _call(self, method: Callable[[Observation], Action | None], observation: Observation) -> Action | None:
        try:
            return method(observation)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"The controller {self._name} failed at {observation.time_s:.10g} s: {_described(error)}"
            ) from error


class ActionCheck:
    """Refuses an action that does not fit the network."""

    def __init__(self, choice: Choice, network: Network) -> None:
        self._who = (
            "The session was given" if choice.users_class is CallersLoop else f"The controller {choice.name} gave"
        )
        self._network = network
        self._phase_counts = ints(len(signal.phases) for signal in network.signals)

    def check(self, action: object, time_s: float) -> None:
        """Raises RunError with what is wrong, if anything is."""
        if problem := self._problem(action):
            raise RunError(f"{self._who} a bad action at {time_s:.10g} s: {problem}")

    def _problem(self, action: object) -> str | None:
        if not isinstance(action, Action):
            return f"decide returned a {type(action).__name__}, not an Action or None."
        signals = self._network.signals
        meters = self._network.meters
        if action.phases is not None:
            phases = _numbers(action.phases, len(signals), "iu")
            if phases is None:
                return f"phases must hold one whole number for each of the {len(signals)} signals."
            for index in np.flatnonzero((phases < 0) | (phases >= self._phase_counts)):
                signal = signals[index]
                return f"signal '{signal.id}' has phases 0 to {len(signal.phases) - 1}, not {phases[index]}."
        if action.releases is not None:
            releases = _numbers(action.releases, len(meters), "iuf")
            if releases is None:
                return f"releases must hold one number for each of the {len(meters)} meters."
            for index in np.flatnonzero(~(releases >= 0)):
                return f"meter '{meters[index].id}' cannot release {releases[index]} vehicles."
        if action.held is not None and _numbers(action.held, len(self._network.links), "b") is None:
            return f"held must hold True or False for each of the {len(self._network.links)} links."
        return None


def _numbers(values: Any, count: int, kinds: str) -> np.ndarray | None:
    try:
        numbers = np.asarray(values)
    except (ValueError, TypeError):
        return None
    return numbers if numbers.shape == (count,) and (count == 0 or numbers.dtype.kind in kinds) else None
