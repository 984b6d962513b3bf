"""The ways in which kernels are compiled: on first use, and kept on disk wherever Numba may write.

A kept kernel holds the functions, constants and named tuples that it takes from other modules. So it is renewed when
its own module changes, or any module of the project that this imports, however indirectly.
"""

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., object])

_IMPORT = re.compile(r"\n(?:from ([\w.]+) )?import (\([^)]*\)|.*)")
"""An import at a module's top level. Parsing the modules in earnest would slow the start of every run."""


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """Compile one that makes no array. It counts no references, which would cost more than its work."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """Compile one that only a lean kernel calls. It becomes part of its caller."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def fixed_types(compiled: F) -> F:
    """The kernel, for a caller that always gives it the same types. Numba would work them out at every call."""
    entry: Callable[..., object] | None = None

    def call(*arguments: object) -> object:
        nonlocal entry
        if entry is None:
            entry = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(F, call)


def _compiled(function: F, **options: object) -> F:
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # nowhere to keep it
        compiled._cache = _KernelCache(function)
    return cast(F, compiled)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made to watch more than one file and to load quickly."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Numba compares the version before it unpickles the kept types, whose classes may no longer exist.
        self._cache_file._version += _fingerprint(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports all that compiling could need, SciPy too. That outlasts a small simulation."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _fingerprint(module: str) -> str:
    """A digest of the module's source, and of that of every module of its project that it leads to."""
    found = [module]
    for name in found:  # the list grows as it is walked
        found += [other for other in _imports(name) if other not in found]
    return sha256("".join(map(_source, found)).encode()).hexdigest()


@cache
def _imports(module: str) -> list[str]:
    """The modules of its own project that a module imports."""
    names = set()
    for package, listed in _IMPORT.findall("\n" + _source(module)):
        names.add(package)
        names.update(f"{package}.{name}" if package else name for name in re.findall(r"[\w.]+", listed))
    project = module.partition(".")[0] + "."
    return sorted(name for name in names if name.startswith(project) and name in sys.modules)


@cache
def _source(module: str) -> str:
    """A module's text, or nothing if Python has none for it."""
    loader: Any = getattr(sys.modules.get(module), "__loader__", None)
    return (loader.get_source(module) if hasattr(loader, "get_source") else None) or ""
