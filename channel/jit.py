"""The one way in which functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the no-NaN and no-infinity flags: K is −∞ without line of sight.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
    "cache": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that releases the GIL and is cached on disk."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper that LLVM must inline, so that loops calling it still vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def lean(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so needs no reference counts.

    Counting is atomic: on arrays that two threads share it costs more than a link's arithmetic.
    """
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS)(function))


def lean_inlined(function: Function) -> Function:
    """Compile a helper of `lean` kernels. It has no wrapper, so Python cannot call it."""
    options = _OPTIONS | {"cache": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **options)(function))
