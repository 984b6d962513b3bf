"""`noir-sumo doctor`. Whatever might fail to load is tried in another process."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from noir_sumo.networks.errors import RunError
from noir_sumo.networks.sumo.binaries import binary

_MODULES = {
    "eclipse-sumo": "sumo",
    "libsumo": "libsumo",
    "sumo-data": "sumo_data",
    "sumolib": "sumolib",
    "traci": "traci",
}
"""SUMO's packages, and the name that each is imported by."""
_INSTALLERS = ("apt-get install", "dnf install", "pacman -S")
_LIBRARIES = {
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
    "libXext.so.6": ("libxext6", "libXext", "libxext"),
    "libXrender.so.1": ("libxrender1", "libXrender", "libxrender"),
    "libatomic.so.1": ("libatomic1", "libatomic", "gcc-libs"),
    "libexpat.so.1": ("libexpat1", "expat", "expat"),
}
"""What SUMO's wheels need of the system, even without a display, and its package for each installer."""
_XVFB = ("xvfb xauth", "xorg-x11-server-Xvfb", "xorg-server-xvfb")
_PROBE_TIMEOUT_S = 30.0
_OPEN_DISPLAY = """
import ctypes, os, sys
x11 = ctypes.CDLL("libX11.so.6")
x11.XOpenDisplay.restype = ctypes.c_void_p
if not (display := x11.XOpenDisplay(os.environb[b"DISPLAY"])):
    sys.exit("it cannot be opened")
if not x11.XQueryExtension(ctypes.c_void_p(display), b"GLX", *(ctypes.byref(ctypes.c_int()) for _ in range(3))):
    sys.exit("it has no OpenGL (the GLX extension)")
"""


@dataclass(frozen=True)
class Finding:
    """The result of one check. An error stops runs; a warning stops at most `--gui` or SUMO's own tools.

    Attributes:
        check: What was checked.
        status: `ok`, `warning` or `error`.
        detail: What was found.
        remedy: The shell command that mends it, if there is one.
    """

    check: str
    status: Literal["ok", "warning", "error"]
    detail: str
    remedy: str | None = None


def doctor() -> tuple[Finding, ...]:
    """Check SUMO's packages, programs and libraries, SUMO_HOME and the display. It changes nothing.

    Returns:
        The result of each check. A fault raises nothing.
    """
    libraries = _libraries()
    return (
        _versions(),
        _imports(),
        libraries,
        *(_program(name, libraries) for name in ("sumo", "netconvert", "sumo-gui")),
        _libsumo(libraries),
        _home(),
        _display(libraries),
    )


def _wanted_version() -> str:
    pins = (item.partition("==") for item in metadata.requires("noir-sumo") or [])
    return next(version.strip() for name, _, version in pins if name.strip() == "eclipse-sumo")


def _installed_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "missing"


def _reinstall(*packages: str) -> str:
    """SUMO's packages accept any later release of each other, so pip is kept from fetching what they depend on."""
    pins = [f"{package}=={_wanted_version()}" for package in packages]
    return shlex.join([sys.executable, "-m", "pip", "install", "--no-deps", "--force-reinstall", *pins])


def _failure(command: list[str]) -> str | None:
    """The last words of a command that fails, or None if it succeeds."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROBE_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return f"it gave no answer in {_PROBE_TIMEOUT_S:g} s"
    except OSError as error:
        return str(error)
    words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return (words or f"it ended with status {done.returncode}") if done.returncode else None


def _python(code: str) -> list[str]:
    return [sys.executable, "-P", "-c", code]


def _versions() -> Finding:
    wanted = _wanted_version()
    wrong = {package: found for package in _MODULES if (found := _installed_version(package)) != wanted}
    if not wrong:
        return Finding("versions", "ok", f"{', '.join(_MODULES)} are all {wanted}")
    detail = ", ".join(f"{package} is {found}" for package, found in wrong.items())
    return Finding("versions", "error", f"{detail}, but noir-sumo needs {wanted}", _reinstall(*wrong))


def _imports() -> Finding:
    """SUMO's manual tells people to put its tools on PYTHONPATH, where they hide the installed packages."""
    for package, module in _MODULES.items():
        spec = find_spec(module)
        if not (spec and spec.origin) or _installed_version(package) == "missing":
            continue
        found = Path(spec.origin).resolve()
        own = Path(str(metadata.distribution(package).locate_file(""))).resolve()
        if not (found.is_relative_to(own / module) or found.is_relative_to(own / "sumo")):
            place = found.parent if spec.submodule_search_locations else found
            return Finding("imports", "error", f"{place} hides the installed {package}", _uncover(place))
    return Finding("imports", "ok", "nothing hides SUMO's packages")


def _uncover(place: Path) -> str:
    return _without(place.parent, "PYTHONPATH") or shlex.join(["mv", str(place), f"{place}.old"])


def _without(folder: Path, variable: str) -> str | None:
    """The command that takes a folder off a search path, if it is on it."""
    entries = os.environ[variable].split(os.pathsep) if os.environ.get(variable) else []
    kept = [entry for entry in entries if Path(entry).resolve() != folder.resolve()]
    if kept == entries:
        return None
    return f"export {variable}={shlex.quote(os.pathsep.join(kept))}" if any(kept) else f"unset {variable}"


def _libraries() -> Finding:
    if sys.platform != "linux":
        return Finding("libraries", "ok", "the wheels bring their own on this system")
    failures = {name: why for name in _LIBRARIES if (why := _failure(_python(f"import ctypes; ctypes.CDLL({name!r})")))}
    if not failures:
        return Finding("libraries", "ok", f"{', '.join(name.partition('.')[0] for name in _LIBRARIES)} load")
    detail = "; ".join(why.removeprefix("OSError: ") for why in failures.values())
    broken = re.match(r"/[^:]+", detail)
    remedy = _without(Path(broken[0]).parent, "LD_LIBRARY_PATH") if broken else None
    return Finding("libraries", "error", detail, remedy or _install([_LIBRARIES[name] for name in failures]))


def _install(packages: list[tuple[str, str, str]]) -> str:
    index = next((i for i, installer in enumerate(_INSTALLERS) if shutil.which(installer.split()[0])), 0)
    sudo = "sudo " if os.geteuid() else ""
    command = f"{sudo}{_INSTALLERS[index]} {' '.join(names[index] for names in packages)}"
    return f"{sudo}apt-get update && {command}" if index == 0 else command


def _program(name: str, libraries: Finding) -> Finding:
    """sumo-gui is not started, since it would look for a display of its own accord."""
    status: Literal["warning", "error"] = "warning" if name == "sumo-gui" else "error"
    try:
        path = binary(name)
    except RunError:
        return Finding(name, status, "the eclipse-sumo package is not found", _reinstall("eclipse-sumo"))
    if not path.is_file():
        return Finding(name, status, f"{path} is missing", _reinstall("eclipse-sumo"))
    if not os.access(path, os.X_OK):
        return Finding(name, status, f"{path} may not be run", shlex.join(["chmod", "+x", str(path)]))
    if name == "sumo-gui":
        return Finding(name, "ok", f"{path} is in place")
    if why := _failure([str(path), "--version"]):
        return Finding(name, status, f"it does not start: {why}", libraries.remedy or _reinstall("eclipse-sumo"))
    return Finding(name, "ok", f"{path} starts")


def _libsumo(libraries: Finding) -> Finding:
    if why := _failure(_python("import libsumo; libsumo.simulation.isLoaded()")):
        remedy = libraries.remedy or _imports().remedy or _reinstall("libsumo", "sumo-data", "sumolib", "traci")
        return Finding("libsumo", "error", f"it does not load: {why}", remedy)
    return Finding("libsumo", "ok", "it loads")


def _home() -> Finding:
    if not (home := os.environ.get("SUMO_HOME")):
        return Finding("SUMO_HOME", "ok", "not set, and not needed")
    specs = filter(None, map(find_spec, ("sumo", "sumo_data")))  # importing libsumo points it at the second
    folders = {Path(folder).resolve() for spec in specs for folder in spec.submodule_search_locations or []}
    if Path(home).resolve() in folders:
        return Finding("SUMO_HOME", "ok", "it names the installed package")
    kind = "not the installed package" if Path(home).is_dir() else "no folder"
    detail = f"{home} is {kind}. noir-sumo ignores it, but SUMO's own tools and your scripts will not"
    return Finding("SUMO_HOME", "warning", detail, "unset SUMO_HOME")


def _display(libraries: Finding) -> Finding:
    if sys.platform == "win32":
        return Finding("display", "ok", "Windows needs none set")
    remedy = "xvfb-run -a noir-sumo demo --gui"
    if sys.platform == "darwin":
        remedy = "brew install --cask xquartz"
    elif not shutil.which("xvfb-run"):
        remedy = f"{_install([_XVFB])} && {remedy}"
    if not (display := os.environ.get("DISPLAY")):
        return Finding("display", "warning", "DISPLAY is not set. Only --gui needs a desktop, ssh -X or Xvfb", remedy)
    if sys.platform == "linux" and (why := _failure(_python(_OPEN_DISPLAY))):
        return Finding("display", "warning", f"--gui cannot use {display}: {why}", libraries.remedy or remedy)
    return Finding("display", "ok", display)
