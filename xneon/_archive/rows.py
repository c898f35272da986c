"""Digests of a table's rows by the hour, which tell the periods that a change to it reaches."""

from __future__ import annotations

import base64
import hashlib

import numpy as np
import pandas as pd
import xarray as xr

from .. import _clock
from .._digest import digest_of
from .._science.slots import unrolled

_ODD = np.uint64(0x9E3779B97F4A7C15)


def by_hour(ds: xr.Dataset, times: np.ndarray) -> str:
    """Pairs of an hour and a digest of its rows, in their order, and of the table's metadata."""
    order = slice(None) if _clock.is_sorted(times) else np.argsort(times, kind="stable")
    hours, mixed = times[order] // _clock.HOUR, np.zeros(times.size, np.uint64)
    about: list[object] = [ds.attrs]
    for name, variable in ds.variables.items():
        about.append([name, variable.dims, variable.attrs])
        if "time" not in variable.dims:
            about.append(variable.values)
            continue
        for column in variable.transpose(..., "time").values.reshape(-1, times.size):
            mixed *= _ODD
            mixed += pd.util.hash_array(
                column.astype(object) if column.dtype.kind in "SU" else column
            )
    starts = np.flatnonzero(np.diff(hours, prepend=hours[0] - 1))
    ranks = unrolled(0 * starts, np.diff(starts, append=times.size))
    sums = np.add.reduceat(pd.util.hash_array(mixed[order] + ranks.astype(np.uint64)), starts)
    sums ^= np.uint64(int(digest_of(about)[:16], 16))
    pairs = np.stack([hours[starts], sums.view(np.int64)], axis=1).astype("<i8")
    return base64.b64encode(pairs.tobytes()).decode()


def unpacked(hours: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(hours), "<i8").reshape(-1, 2).T.copy()


def digest_within(hours: np.ndarray, start: int, end: int) -> str:
    low, high = np.searchsorted(hours[0], [start // _clock.HOUR, -(-end // _clock.HOUR)])
    return hashlib.sha256(hours[:, low:high].tobytes()).hexdigest()[:32]
