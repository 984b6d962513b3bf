"""The ways in which kernels are compiled: on first use, and kept on disk wherever Numba may write.

Numba renews a kept kernel only when its own file changes, so a kernel calls none from another file.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    return _compiled(function)


def lean_kernel(function: F) -> F:
    """For one that makes no array. It counts no references, which would cost more than its work."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """For one that only a lean kernel calls. It is compiled into its caller."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def fixed_types(compiled: F) -> F:
    """The kernel, for a caller that always gives it the same types. Numba would work them out at every call."""
    entry: Callable[..., object] | None = None

    def call(*arguments: object) -> object:
        nonlocal entry
        entry = entry or cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(F, call)


def _compiled(function: F, **options: object) -> F:
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # nowhere to keep it
        compiled._cache = _QuickCache(function)
    return cast(F, compiled)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own first imports all that compiling could need, SciPy included. That outlasts a small simulation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
