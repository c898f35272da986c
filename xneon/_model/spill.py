"""The long time axes of lazy Datasets, kept in temporary files.

xarray needs an index as one array, and at 8 bytes a sample that outweighs all else in a lazy
Dataset. Mapped from a file it is still that array, but takes memory only while it is read.
"""

from __future__ import annotations

import mmap
import tempfile
import threading
import weakref
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._clock import Axis
from . import timeline

LONG = 2**22  # samples
_BLOCK = 2**17

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_lock = threading.Lock()


def is_lazy(ds: xr.Dataset) -> bool:
    return any(variable.chunks for variable in ds.data_vars.variables.values())


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    found = _mapped(parts) if sum(part.size for part in parts) >= LONG else None
    return np.concatenate(parts) if found is None else found


def times_of(axis: Axis) -> np.ndarray:
    blocks = (axis.part(i, min(i + _BLOCK, axis.size)).times for i in range(0, axis.size, _BLOCK))
    found = _mapped(blocks) if axis.size >= LONG else None
    return axis.times if found is None else found


def axes_of(ds: xr.Dataset) -> xr.Dataset:
    """`ds`, with those of its axes moved that are still in memory."""
    for dim in timeline.time_dims(ds):
        old = ds.variables[dim]
        if old.size >= LONG and not _is_mapped(times := timeline.nanoseconds(ds, dim)):
            ds = ds.assign_coords(
                {dim: timeline.indexed(dim, joined([times]), old.attrs, old.encoding)}
            )
    return ds


def _is_mapped(owner: Any) -> bool:
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, memoryview) and isinstance(owner.obj, mmap.mmap)


def release() -> None:
    """Give back the memory of what has been read."""
    with _lock:
        for each in _maps if hasattr(mmap, "MADV_DONTNEED") else ():
            each.madvise(mmap.MADV_DONTNEED)


def _mapped(parts: Iterable[np.ndarray]) -> np.ndarray | None:
    """None if there is no room. The file has no name, and goes with the array."""
    try:
        with tempfile.TemporaryFile() as file:
            for part in parts:  # filling the map itself would crash on a full disk
                file.write(np.ascontiguousarray(part, np.int64).data)
            file.flush()
            content = mmap.mmap(file.fileno(), 0)
    except OSError:
        return None
    with _lock:
        _maps.add(content)
    return np.frombuffer(content, np.int64)
