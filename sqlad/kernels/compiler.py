"""The one way kernels are compiled: serial, without the GIL, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's `parallel=True` can abort the process when DuckDB calls it from several threads.
SETTINGS: dict[str, Any] = {"nogil": True, "cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with exact floating-point semantics."""
    return cast(Function, numba.njit(**SETTINGS)(function))


def vector_kernel(function: Function) -> Function:
    """Compile with sums reordered so that they vectorise. Every value it meets must be finite."""
    return cast(Function, numba.njit(fastmath=True, **SETTINGS)(function))
