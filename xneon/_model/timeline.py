"""Finding the time axis, and telling whether it is regular."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _clock
from .._clock import Axis
from .._errors import XneonError, listing
from .._science import slots

# Attributes of a time coordinate. They are checked against the times before they are believed.
INTERVAL, KEEP = "xneon_interval", "xneon_keep"
# On an axis of files with different variables, each at its own times: the shortest interval.
JOINED = "xneon_joined_interval"
# Set on a short stretch of an axis: the usual interval of the whole, which its times may hide.
PACE = "xneon_interval_of_whole"
# Set on a stretch of an axis that is uneven as a whole: the slots [start, end) that it stands for.
SLOTS = "xneon_slots_of_stretch"

Labelled = xr.Dataset | xr.DataArray


def time_dims(data: Labelled) -> list[str]:
    indexes = data.indexes
    return [str(d) for d in data.dims if isinstance(indexes.get(d), pd.DatetimeIndex)]


def time_dim(data: Labelled) -> str:
    """The time dimension. Of several, the one that is marked or named as the time axis."""
    dims = time_dims(data)
    if not dims:
        raise _no_time(data)
    dims = [dim for dim in dims if dim.lower() == "time"] or dims
    if len(dims) > 1:
        import cf_xarray  # noqa: F401

        dims = [dim for dim in dims if dim in data.cf.axes.get("T", [])] or dims
    if len(dims) > 1:
        raise XneonError(
            f"Any of {listing(dims)} could be the time axis. "
            "Give the right one the attribute axis='T', or name it 'time'."
        )
    return dims[0]


def _no_time(data: Labelled) -> XneonError:
    if isinstance(data, xr.Dataset) and not data.variables:
        return XneonError("The Dataset is empty: it has no time axis. Open your data first.")
    subject = "The Dataset" if isinstance(data, xr.Dataset) else repr(data.name)
    if any(isinstance(index, xr.CFTimeIndex) for index in data.indexes.values()):
        return XneonError(
            f"{subject} has a time axis of cftime objects. Sensors run on the real calendar: "
            "use convert_calendar('standard', use_cftime=False)."
        )
    return XneonError(
        f"{subject} has no time axis: no dimension ({listing(data.dims)}) has datetime64 values. "
        "Open the file with xneon.open_l0, or assign the times as a coordinate."
    )


def nanoseconds(data: Labelled, dim: Hashable) -> np.ndarray:
    index = data.indexes[dim]
    if index.size == 0:
        raise XneonError(f"The time axis {dim!r} is empty. Check the files and the time range.")
    if index.hasnans:
        raise XneonError(
            f"{dim!r} has {index.isna().sum()} missing times (NaT). "
            f"Drop them with ds.isel({dim}=ds.{dim}.notnull())."
        )
    if index.unit == "ns":
        return index.asi8
    # Clipping keeps a stray year such as 9999 in range, where it can be named or cut off.
    tick = int(np.timedelta64(1, index.unit) // np.timedelta64(1, "ns"))
    return np.clip(index.asi8, _clock.EARLIEST // tick, _clock.LATEST // tick) * tick


def stated_interval(data: Labelled, dim: str) -> int | None:
    stated = data[dim].attrs.get(INTERVAL) or data[dim].attrs.get(JOINED)
    return None if stated is None else _clock.duration(stated, INTERVAL)


def keeps_all(data: Labelled, dim: str) -> bool:
    return data[dim].attrs.get(KEEP) == "all" and INTERVAL in data[dim].attrs


def as_it_is(data: Labelled, dim: str) -> Axis:
    """The axis in whatever state. Unless it is even, its interval is 0 and it may be unsorted."""
    times = nanoseconds(data, dim)
    if times.size == 1:
        return Axis(dim, stated_interval(data, dim) or _clock.SECOND, int(times[0]), 1)
    step = int(times[1]) - int(times[0])
    ends_fit = step > 0 and int(times[-1]) - int(times[0]) == step * (times.size - 1)
    if ends_fit and slots.is_even(np.ascontiguousarray(times), step):
        return Axis(dim, step, int(times[0]), times.size)
    return Axis(dim, 0, int(times[0]), times.size, times)


def regular(data: Labelled, dim: str) -> Axis | None:
    """The axis, if it is even or `regularize` left it with every reading in a full grid."""
    if SLOTS in data[dim].attrs:
        return None
    axis = as_it_is(data, dim)
    if (pace := data[dim].attrs.get(PACE, axis.interval)) != axis.interval:
        return Axis(dim, pace, axis.start, 1) if axis.size == 1 else None
    if not keeps_all(data, dim):
        return axis if axis.interval else None
    interval, times = stated_interval(data, dim) or 0, axis.times
    if (np.diff(times) < 0).any() or (np.diff(times // interval) > 1).any():
        return None
    return axis if axis.interval == interval else Axis(dim, interval, axis.start, axis.size, times)


def usual_interval(data: Labelled, dim: str) -> int:
    if PACE in data[dim].attrs:
        return int(data[dim].attrs[PACE])
    usual = stated_interval(data, dim) if keeps_all(data, dim) else None
    usual = usual or _clock.usual_interval(nanoseconds(data, dim)) or _clock.SECOND
    # Files joined on time interleave their samples, which hides the rate of each.
    return max(usual, stated_interval(data, dim) or 0)


def coordinate(dim: str, times: np.ndarray, **attrs: Any) -> xr.Variable:
    attrs = {"standard_name": "time", "long_name": "time", "axis": "T"} | attrs
    return indexed(dim, times, attrs)


def indexed(dim: str, times: np.ndarray, attrs: Any, encoding: Any = None) -> xr.Variable:
    """From a bare array, xarray would make a copy."""
    return xr.IndexVariable(
        dim, pd.DatetimeIndex(times.view("M8[ns]"), copy=False), attrs, encoding
    )
