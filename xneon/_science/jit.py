"""How every kernel is compiled, and the values of a flag."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .jit_cache import cache_on_disk

PASS, FAIL, NOT_EVALUATED = np.int8(0), np.int8(1), np.int8(-1)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the GIL for dask's threads."""
    return cache_on_disk(numba.njit(function, nogil=True, error_model="numpy"))


def floats(values: Any) -> np.ndarray:
    """Contiguous, writable float64: one array type, so that each kernel compiles once."""
    return np.require(values, np.float64, ["C", "W"])


def readings(values: Any) -> np.ndarray:
    """The same, but float32 stays, for a kernel whose time goes in memory traffic."""
    return np.require(values, np.float32 if values.dtype == np.float32 else np.float64, ["C", "W"])


def integers(times: Any) -> np.ndarray:
    """Likewise for times, as int64."""
    return np.require(times, np.int64, ["C", "W"])


def rounding(dtype: np.dtype) -> float:
    """By what fraction of itself a stored value can be off, or a limit after a change of units."""
    return float(np.finfo(dtype).eps) / 2 if dtype.kind == "f" and dtype.itemsize < 8 else 2.0**-49
