"""Moving every variable of a Dataset into the slots of a clock."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _limits
from .._clock import Axis, format_duration, format_instant
from .._engine.resample import Placement, in_order
from .._errors import XneonError, warn
from . import ancillary, timeline


def ensure_regular(ds: xr.Dataset, name: str) -> tuple[xr.Dataset, Axis]:
    """The Dataset with the time axis of `name` regular, and that axis."""
    dim = timeline.time_dim(ds[name])
    if axis := timeline.regular(ds, dim):
        return ds, axis
    step = timeline.usual_interval(ds, dim)
    keep = "all" if timeline.keeps_all(ds, dim) else "first"
    ds = on_grid(ds, dim, step, keep, (_clock.EARLIEST, _clock.LATEST))
    warn(
        f"{dim!r} has jitter, holes, duplicates or disorder, so it was regularized at its usual "
        f"interval, {format_duration(step)}. To choose, call .neon.regularize(interval) first."
    )
    return ensure_regular(ds, name)


def on_grid(ds: xr.Dataset, dim: str, step: int, keep: str, span: tuple[int, int]) -> xr.Dataset:
    times = timeline.nanoseconds(ds, dim)
    grid = _grid(times, dim, step, span)
    stale = (timeline.KEEP, timeline.PACE, "bounds", "actual_range")
    attrs = {k: v for k, v in ds[dim].attrs.items() if k not in stale}
    attrs |= {timeline.INTERVAL: format_duration(step)} | (
        {timeline.KEEP: keep} if keep == "all" else {}
    )
    ds = ds.drop_vars(ds[dim].attrs.get("bounds", []), errors="ignore")

    if keep == "all":
        placement, new_times = _every_reading(times, grid)
    else:
        placement, new_times = Placement.on_grid(times, grid, keep == "last"), grid.times
    unmoved = new_times.size == times.size == placement.sources.size and not placement.leaves_holes
    unmoved = unmoved and bool((placement.sources == placement.slots).all())
    moved = {} if unmoved else move(ds, dim, placement)
    moved[dim] = timeline.coordinate(dim, new_times, **attrs)
    moved[dim].encoding = {k: v for k, v in ds[dim].encoding.items() if k == "units"}

    return xr.Dataset(
        {name: moved.get(name, ds.variables[name]) for name in ds.data_vars},
        {name: moved.get(name, ds.variables[name]) for name in ds.coords},
        ds.attrs,
    )


def _grid(times: np.ndarray, dim: str, step: int, span: tuple[int, int]) -> Axis:
    start, end = span
    if start > _clock.EARLIEST and end < _clock.LATEST:
        return _within_limits(Axis.covering(dim, step, start, end - 1), None)
    low = start - start % step if start > _clock.EARLIEST else start
    inside = (
        times if span == (_clock.EARLIEST, _clock.LATEST) else times[(times >= low) & (times < end)]
    )
    if inside.size == 0:
        raise XneonError(
            "No sample lies between start and end: the data run from "
            f"{format_instant(times.min())} to {format_instant(times.max())}. "
            "Correct start= or end=."
        )
    refuse_stray(inside, step)
    first = start if start > _clock.EARLIEST else int(inside.min())
    last = end - 1 if end < _clock.LATEST else int(inside.max())
    return _within_limits(Axis.covering(dim, step, first, last), inside.size)


def refuse_stray(times: np.ndarray, step: int) -> None:
    """A few samples a year away from the rest, or any five years away, come from a bad clock."""
    if int(times.max()) - int(times.min()) < max(366 * _clock.DAY, 1000 * step):
        return
    ordered = np.sort(times)
    days = np.diff(ordered // _clock.DAY)
    for gap in np.flatnonzero(days > max(366, 1000 * step // _clock.DAY)):
        before, after = gap + 1, times.size - gap - 1
        if days[gap] > 5 * 366 or min(before, after) <= max(1, times.size // 100):
            stray, rest = (
                (ordered[0], ordered[gap + 1]) if before < after else (ordered[-1], ordered[gap])
            )
            raise XneonError(
                f"The timestamp {format_instant(stray)} looks stray: {days[gap]:,} days without a "
                f"sample part it from the data at {format_instant(rest)}. Say which times you "
                "want with regularize(interval, start=..., end=...)."
            )


def _within_limits(grid: Axis, samples: int | None) -> Axis:
    sparse = samples is not None and grid.size > max(_limits.SPARSE_GRID_SLOTS, 100 * samples)
    if grid.size > _limits.GRID_SLOTS or sparse:
        raise XneonError(
            f"A grid of {format_duration(grid.interval)} from {format_instant(grid.start)} to "
            f"{format_instant(grid.last)} has {grid.size:,} slots"
            + (f" for {samples:,} samples" if sparse else f"; the limit is {_limits.GRID_SLOTS:,}")
            + ". Choose a longer interval, give start= and end=, or use xneon.reprocess."
        )
    return grid


def _every_reading(times: np.ndarray, grid: Axis) -> tuple[Placement, np.ndarray]:
    sources = in_order(times, grid.start, grid.last + grid.interval)
    readings = times[sources]
    empty = np.ones(grid.size, bool)
    empty[(readings - grid.start) // grid.interval] = False
    fillers = grid.times[empty]
    places = np.arange(readings.size) + np.searchsorted(fillers, readings)
    new_times = np.sort(np.concatenate([readings, fillers]), kind="stable")
    return Placement(sources, places, new_times.size), new_times


def move(ds: xr.Dataset, dim: str, placement: Placement) -> dict[Hashable, xr.Variable]:
    """Every variable along `dim` in its new slots. Ancillaries go with their variable's samples."""
    holes, moved = placement.leaves_holes, {}
    along = [str(name) for name, v in ds.variables.items() if dim in v.dims and name != dim]
    roles = {name: ancillary.find(ds, name) for name in along}
    followers = {other: role for found in roles.values() for role, other in found.items()}
    for name in sorted(along, key=followers.__contains__):
        if name in moved:
            continue
        dims = set(ds.variables[name].dims)
        names = [name, *(x for x in roles[name].values() if set(ds.variables[x].dims) == dims)]
        family = [ds.variables[x] for x in names]
        filling = [
            _filling(v, followers.get(x, ""), holes) for x, v in zip(names, family, strict=True)
        ]
        results = placement.place(family, dim, *zip(*filling, strict=True))
        for member, old, new in zip(names, family, results, strict=True):
            moved[member] = xr.Variable(new.dims, new.data, old.attrs)
    return moved  # type: ignore[return-value]


def _filling(variable: xr.Variable, role: str, holes: bool) -> tuple[Any, np.dtype]:
    """What an empty slot holds, and a type that can hold it."""
    dtype = variable.dtype
    if dtype.kind == "i" and (role or -1 in np.ravel(variable.attrs.get("flag_values", 0))):
        return ancillary.empty_slot(role), dtype
    if dtype.kind in "biu":
        return np.nan, np.dtype(np.float64) if holes else dtype
    return {"f": np.nan, "c": np.nan, "M": "NaT", "m": "NaT"}.get(dtype.kind, ""), dtype
