"""Bringing variables of different rates onto one time axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis
from .._engine.resample import Placement, by_window, hold, in_order, window_edges
from .._engine.series import apply
from .._errors import XneonError
from .._science.windows import count_equal
from . import timeline


def lattice(data: timeline.Labelled, dim: str) -> Axis | None:
    """The axis, if it is regular but for holes."""
    if axis := timeline.regular(data, dim):
        return axis
    times, interval = timeline.nanoseconds(data, dim), timeline.usual_interval(data, dim)
    steps = np.diff(times)
    if (steps > 0).all() and not (steps % interval).any():
        return Axis(dim, interval, int(times[0]), times.size, times)
    return None


def in_time_order(array: xr.DataArray) -> tuple[xr.Variable, Axis]:
    """A variable at any rate, sorted if it was not."""
    dim = timeline.time_dim(array)
    axis = timeline.as_it_is(array, dim)
    if axis.uneven is None or (np.diff(axis.uneven) >= 0).all():
        return array.variable, axis
    order = in_order(axis.uneven, _clock.EARLIEST, _clock.LATEST + 1)
    placement = Placement.of(order, np.arange(order.size), order.size)
    (variable,) = placement.place([array.variable], dim, [None], [array.dtype])
    return variable, Axis(dim, 0, int(axis.uneven[order[0]]), order.size, axis.uneven[order])


def onto(
    array: xr.DataArray, target: xr.DataArray, fill: Any = np.nan, worst: bool = False
) -> xr.Variable:
    """`array` at the times of `target`: held if it is slower, sampled if it is faster.

    With `worst`, it is a flag, and a slot fails if any of the faster samples in it does.
    """
    if not (timeline.time_dims(array) and timeline.time_dims(target)):
        return array.variable
    dim, new_dim = timeline.time_dim(array), timeline.time_dim(target)
    if (index := array.indexes[dim]) is target.indexes[new_dim] or index.equals(
        target.indexes[new_dim]
    ):
        dims = [new_dim if each == dim else each for each in array.dims]
        return xr.Variable(dims, array.data)
    dtype = array.dtype if isinstance(fill, int) else np.dtype(np.float64)
    wanted = lattice(target, new_dim) or _sorted_axis(target, new_dim)
    variable, source = array.variable, lattice(array, dim)
    if source is None or source.interval < wanted.interval:
        interval = max(timeline.usual_interval(array, dim), wanted.interval)
        origin = wanted.start if wanted.uneven is None and interval == wanted.interval else 0
        source = Axis.covering(dim, interval, wanted.start, wanted.last, origin)
        lead = _clock.lead(interval)
        if worst:
            variable, axis = in_time_order(array)
            (variable,) = apply(
                by_window(axis.later(lead), source, _any_fails), [variable], dim, [dtype]
            )
        else:
            placement = Placement.on_grid(timeline.nanoseconds(array, dim), source.later(-lead))
            (variable,) = placement.place([variable], dim, [fill], [dtype])
    return hold(variable, source, wanted, fill, dtype)


def _any_fails(axis: Axis, slots: Axis, flag: np.ndarray) -> list[np.ndarray]:
    edges, flag = window_edges(axis, slots), np.require(flag, np.int8, ["C", "W"])
    failed, passed = (count_equal(flag, outcome, edges) > 0 for outcome in (1, 0))
    return [np.where(failed | passed, failed, -1)]


def _sorted_axis(data: xr.DataArray, dim: str) -> Axis:
    times = timeline.nanoseconds(data, dim)
    if (np.diff(times) < 0).any():
        raise XneonError(f"The times of {data.name!r} are out of order. Call regularize first.")
    return Axis(dim, timeline.usual_interval(data, dim), int(times[0]), times.size, times)


def fastest(arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    """The array whose time axis a result of them all takes."""
    return max(arrays, key=lambda x: x.sizes[timeline.time_dim(x)] if timeline.time_dims(x) else 0)
