"""The ways in which kernels are compiled: on first use, and kept on disk wherever Numba may write.

Numba renews a kept kernel only when its own file changes, so a kernel calls none from another file.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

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


def _compiled(function: F, **options: object) -> F:
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep it
        return cast(F, numba.njit(**options)(function))
