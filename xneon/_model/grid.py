"""Moving every variable of a Dataset into the slots of a clock."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _clock, _limits
from .._clock import Axis, format_duration, format_instant
from .._engine.resample import Placement, in_order
from .._errors import XneonError, warn
from . import ancillary, assembly, intervals, lookup, spill, timeline

_STRAY = 10  # fewer dropped readings than this are not worth a word


def ensure_regular(ds: xr.Dataset, name: str) -> tuple[xr.Dataset, Axis]:
    """The Dataset with the time axis of `name` regular, and that axis."""
    dim = timeline.time_dim(ds[name])
    if axis := timeline.regular(ds, dim):
        return ds, axis
    step = timeline.usual_interval(ds, dim)
    keep = "all" if timeline.keeps_all(ds, dim) else "first"
    stretch = ds[dim].attrs.get(timeline.SLOTS)
    ds, loss = on_grid(ds, dim, step, keep, stretch or (_clock.EARLIEST, _clock.LATEST))
    if loss or not stretch:  # an archive speaks of its whole stream
        warn(
            f"{dim!r} has jitter, holes, duplicates or disorder, so it was regularized at its "
            f"usual interval, {format_duration(step)}. To choose, call .neon.regularize(interval) "
            f"first. {loss}".strip(),
            cause=f"{dim} was regularized",
        )
    return ensure_regular(ds, name)


def deciding_times(ds: xr.Dataset, dim: str, step: int, align: str) -> np.ndarray:
    """For each record, a time inside the slot that it belongs to."""
    return intervals.middles(ds, dim) + _lead(ds, dim, step, align)


def _lead(ds: xr.Dataset, dim: str, step: int, align: str) -> int:
    return _clock.lead(step, align if intervals.name_of(ds, dim) is None else "floor")


def on_grid(
    ds: xr.Dataset, dim: str, step: int, keep: str, span: tuple[int, int], align: str = "floor"
) -> tuple[xr.Dataset, str]:
    """`ds` in the slots, and what the user should know of the readings that found none."""
    bounds = intervals.checked(ds, dim)
    ds = intervals.without(ds, dim) if bounds is None else ds
    if keep == "all":
        times, lead = timeline.nanoseconds(ds, dim) if bounds is None else bounds[:, 0], 0
    else:
        times, lead = intervals.middles(ds, dim), _lead(ds, dim, step, align)
    grid, ds, loss = _grid(times, lead, dim, step, span), intervals.without(ds, dim), ""
    stale = (timeline.KEEP, timeline.PACE, timeline.SLOTS, timeline.JOINED, "actual_range")
    attrs = {k: v for k, v in ds[dim].attrs.items() if k not in stale}
    attrs[timeline.INTERVAL] = format_duration(step)

    if keep == "all":
        attrs[timeline.KEEP] = keep
        placement, new_times = _every_reading(times, grid)
    else:
        placement = Placement.on_grid(times, grid.later(-lead), keep == "last")
        new_times = spill.times_of(grid) if spill.is_lazy(ds) else grid.times
        loss = _loss(ds, placement, grid, times if align == "floor" and bounds is None else None)
    spill.release()
    unmoved = new_times.size == times.size and placement.moves_nothing
    moved = {} if unmoved else move(ds, dim, placement)
    moved[dim] = timeline.coordinate(dim, new_times, **attrs)
    moved[dim].encoding = {k: v for k, v in ds[dim].encoding.items() if k == "units"}
    result = assembly.dataset(
        {name: moved.get(name, ds.variables[name]) for name in ds.data_vars},
        {name: moved.get(name, ds.variables[name]) for name in ds.coords},
        {k: v for k, v in ds.attrs.items() if not str(k).startswith("time_coverage_")},
    )
    if bounds is None:
        return result, loss
    covered = np.stack([new_times, new_times + step * (keep != "all")], axis=1)
    if keep == "all":
        covered[placement.slots] = bounds[placement.sources]
    else:
        cure = "Choose the records' own interval, or aggregate them without regularize."
        intervals.check_fit(bounds, grid, f"slots of {format_duration(step)}", cure)
    return intervals.attached(result, dim, covered), loss


def _loss(ds: xr.Dataset, placement: Placement, grid: Axis, times: np.ndarray | None) -> str:
    """Words for the readings that share a slot, if they are more than stray ones."""
    sources, places = placement.rivals
    if _repeats(places).size < _STRAY:
        return ""
    series = [v for v in ds.data_vars.variables.values() if grid.dim in v.dims]
    rows: list[np.ndarray] = []
    if not any(v.chunks for v in series):  # joined files each leave the others' times empty
        along = (v.transpose(..., grid.dim).values for v in series)
        rows = [row for x in along for row in x.reshape(-1, x.shape[-1])[:20]]
    elif timeline.JOINED in ds[grid.dim].attrs:
        return ""
    rows = rows or [np.broadcast_to(0, ds.sizes[grid.dim])]
    losses = [_repeats(places[pd.notna(row[sources])]) for row in rows]
    lost, row = max(zip(losses, rows, strict=True), key=lambda pair: pair[0].size)
    present = pd.notna(row)
    total = min(int(placement.runs[:, 2].sum()), int(np.count_nonzero(present)))
    crowded = np.unique(lost)
    in_a_row = (crowded[_STRAY - 1 :] - crowded[: 1 - _STRAY] == _STRAY - 1).any()
    if lost.size < _STRAY or not (in_a_row or 200 * lost.size > total):
        return ""
    cure = "Check the clock and the interval; keep='all' keeps them, and aggregate averages them."
    if times is not None:
        placed = placement.sources
        nearest = np.sort((times[placed[present[placed]]] + grid.interval // 2) // grid.interval)
        if 4 * _repeats(nearest).size < lost.size:
            cure = "The times jitter about the tick: give regularize align='nearest'."
    return (
        f"{lost.size:,} of {total:,} readings were dropped, as they share a slot of "
        f"{format_duration(grid.interval)} with another, first at "
        f"{format_instant(grid.at(lost[0]))}. {cure}"
    )


def _repeats(slots: np.ndarray) -> np.ndarray:
    return slots[1:][slots[1:] == slots[:-1]]


def _grid(times: np.ndarray, lead: int, dim: str, step: int, span: tuple[int, int]) -> Axis:
    start, end = span
    if start > _clock.EARLIEST and end < _clock.LATEST:
        return _within_limits(Axis.covering(dim, step, start, end - 1), None)
    low = start - start % step if start > _clock.EARLIEST else start
    is_open = span == (_clock.EARLIEST, _clock.LATEST)
    inside = times if is_open else times[(times >= low - lead) & (times < end - lead)]
    if inside.size == 0:
        raise XneonError(
            "No sample lies between start and end: the data run from "
            f"{format_instant(times.min())} to {format_instant(times.max())}. "
            "Correct start= or end=."
        )
    refuse_stray(inside, step)
    first = start if start > _clock.EARLIEST else int(inside.min()) + lead
    last = end - 1 if end < _clock.LATEST else int(inside.max()) + lead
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
    return Placement.of(sources, places, new_times.size), new_times


def move(ds: xr.Dataset, dim: str, placement: Placement) -> dict[Hashable, xr.Variable]:
    """Every variable along `dim` in its new slots. Ancillaries go with their variable's samples."""
    holes, moved = placement.leaves_holes, {}
    along = [str(name) for name, v in ds.variables.items() if dim in v.dims and name != dim]
    roles = {name: ancillary.find(ds, name) for name in along}
    followers = {other: role for found in roles.values() for role, other in found.items()}
    links = {x: [y for y in ancillary.linked(ds.variables[x]) if y in along] for x in along}
    second = {*followers, *(other for each in links.values() for other in each)}
    for name in sorted(along, key=second.__contains__):
        if name in moved:
            continue
        dims = set(ds.variables[name].dims)
        others = [x for x in [*roles[name].values(), *links[name]] if x not in moved]
        names = [name, *dict.fromkeys(x for x in others if set(ds.variables[x].dims) == dims)]
        family = [lookup.unfilled(ds.variables[x]) for x in names]
        filling = [
            _filling(v, followers.get(x, ""), holes) for x, v in zip(names, family, strict=True)
        ]
        results = placement.place(family, dim, *zip(*filling, strict=True))
        for member, old, new in zip(names, family, results, strict=True):
            moved[member] = xr.Variable(new.dims, new.data, old.attrs)
            if "flag_masks" in old.attrs and ds.variables[member].dtype.kind in "iu":
                moved[member] = lookup.filled(moved[member], ds.variables[member].dtype)
    return moved  # type: ignore[return-value]


def _filling(variable: xr.Variable, role: str, holes: bool) -> tuple[Any, np.dtype]:
    """What an empty slot holds, and a type that can hold it."""
    dtype = variable.dtype
    if dtype.kind == "i" and (role or -1 in np.ravel(variable.attrs.get("flag_values", 0))):
        return ancillary.empty_slot(role), dtype
    if dtype.kind in "biu":
        return (np.nan, np.dtype(np.float64)) if holes else (0, dtype)
    return {"f": np.nan, "c": np.nan, "M": "NaT", "m": "NaT"}.get(dtype.kind, ""), dtype
