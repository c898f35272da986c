"""Records that cover an interval. CF bounds are the one record of it."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis, format_duration, format_instant
from .._errors import XneonError, warn
from . import timeline

STAMPS = ("instant", "start", "middle", "end")
LOST = "xneon_lost"  # in a file: what a variable was linked to, but was saved without
_SIDE = "xneon_stamped"  # in the bounds' encoding: 0 if the stamps were their starts, 1 if ends
_SLACK = 10**6  # for times that were stored as floats


def _stated(time: xr.Variable | xr.DataArray) -> str | None:
    return time.attrs.get("bounds") or time.encoding.get("bounds") or time.attrs.get(LOST)


def name_of(ds: xr.Dataset, dim: Hashable) -> Hashable | None:
    """The variable with the bounds, also if it or the axis has been renamed."""
    pairs = [
        name
        for name, v in ds.variables.items()
        if v.dtype.kind == "M" and dim in v.dims and 2 in (v.sizes[d] for d in v.dims if d != dim)
    ]
    stated = _stated(ds.variables[dim])
    named = [x for x in pairs if x == stated or str(x).endswith(("_bounds", "_bnds"))]
    return next(iter(named or (pairs if stated else ())), None)


def stored(ds: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Rows of (start, end), as they are."""
    if (name := name_of(ds, dim)) is None:
        return None
    variable = ds.variables[name]
    twos = [d for d in variable.dims if d != dim and variable.sizes[d] == 2]
    pair = max(twos, key=lambda d: bool(re.search("(?i)bound|bnd|nv", str(d))))
    rows = _in_memory(variable).transpose(dim, pair, ...).values.astype("M8[ns]", copy=False)
    # where() spreads them over other dimensions, and blanks some.
    rows = rows.view(np.int64).reshape(len(rows), 2, -1).max(axis=2, initial=_clock.NOT_A_TIME)
    if (blank := np.minimum(rows[:, 0], rows[:, 1]) == _clock.NOT_A_TIME).any():
        if blank.all():
            return None
        stamps = timeline.nanoseconds(ds, dim)[:, None]
        usual = np.median((rows - stamps)[~blank], axis=0).astype(np.int64)
        rows[blank] = stamps[blank] + usual
    return rows


def _in_memory(bounds: xr.Variable) -> xr.Variable:
    """Bounds are part of the time axis, which decides the shape of a result, so they cannot wait.
    Reading them in this thread starts no cluster, and no other part of a chain."""
    try:
        return bounds.compute(scheduler="synchronous") if bounds.chunks else bounds
    except (ValueError, RuntimeError, TypeError):  # they were persisted on a cluster
        return bounds.compute()


def _hold_their_stamps(bounds: np.ndarray, stamps: np.ndarray) -> bool:
    return bool(((stamps >= bounds[:, 0] - _SLACK) & (stamps <= bounds[:, 1] + _SLACK)).all())


def of(ds: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Each record's (start, end) in nanoseconds, if there are bounds that fit the stamps."""
    bounds = stored(ds, dim)
    fits = bounds is not None and _hold_their_stamps(bounds, timeline.nanoseconds(ds, dim))
    return bounds if fits else None


def checked(ds: xr.Dataset, dim: str) -> np.ndarray | None:
    """The same, for a step whose result rests on them, so it says what is wrong."""
    if (bounds := stored(ds, dim)) is None:
        _check_lost(ds[dim], f"{dim!r}", "Take variables with ds.neon.select, which keeps them")
        return None
    name, stamps = name_of(ds, dim), timeline.nanoseconds(ds, dim)
    cure = "Correct them, or open the file with stamps='start', 'middle', 'end' or 'instant'."
    if (backward := bounds[:, 1] < bounds[:, 0]).any():
        at = format_instant(stamps[backward.argmax()])
        raise XneonError(f"The bounds {name!r} run backward at {at}. {cure}")
    if not _hold_their_stamps(bounds, stamps):
        warn(
            f"The times of {dim!r} lie outside their bounds {name!r}, as after a shift or a "
            "resample(), so they are taken as instants. Shift the bounds too; for another zone, "
            "open the file with timezone=."
        )
        return None
    starts, ends = bounds[np.argsort(bounds[:, 0], kind="stable")].T
    overlap = np.minimum(ends[:-1], ends[1:]) - starts[1:]
    repeated = (np.abs(np.diff(starts)) <= _SLACK) & (np.abs(np.diff(ends)) <= _SLACK)
    if (bad := (overlap > np.maximum((ends - starts)[1:] // 20, _SLACK)) & ~repeated).any():
        raise XneonError(
            f"The bounds {name!r} overlap at {format_instant(starts[1:][bad.argmax()])}, so that "
            f"time would count twice. {cure}"
        )
    return bounds


def _check_lost(time: xr.DataArray, subject: str, cure: str) -> None:
    # Where xneon has laid out the axis, each time is the start of its interval.
    if (stated := _stated(time)) and timeline.INTERVAL not in time.attrs:
        warn(
            f"{subject} has lost its bounds {stated!r}, so its times are taken as instants, and a "
            f"mean that is stamped at its end falls in the next interval. {cure}."
        )


def middles(ds: xr.Dataset, dim: Hashable) -> np.ndarray:
    """The times that decide in which slot or window each record falls."""
    if (bounds := of(ds, dim)) is None:
        return timeline.nanoseconds(ds, dim)
    return bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) // 2


def longest(bounds: np.ndarray) -> int:
    """Less a twentieth, which jitter may add."""
    return int((bounds[:, 1] - bounds[:, 0]).max()) * 19 // 20


def across(bounds: np.ndarray, cells: Axis, slack: Any = 0) -> np.ndarray:
    """Which records lie across a border of these slots or windows, by more than `slack`."""
    starts, ends = bounds[:, 0] + slack, bounds[:, 1] - slack - 1
    if cells.uneven is None:
        return (starts - cells.start) // cells.interval < (ends - cells.start) // cells.interval
    return np.less(*(np.searchsorted(cells.borders, x, "right") for x in (starts, ends)))


def check_fit(bounds: np.ndarray, cells: Axis, kind: str, cure: str) -> None:
    """Say if some do. `kind` names the cells."""
    if (found := across(bounds, cells, (bounds[:, 1] - bounds[:, 0]) // 20 + 1)).any():
        first, last = map(format_instant, bounds[found.argmax()])
        warn(
            f"Records such as that from {first} to {last} lie across the borders of {kind}. "
            f"Each goes wholly where its middle is. {cure}",
            cause=f"across {kind}",
        )


def around(stamps: np.ndarray, place: str) -> np.ndarray:
    """Bounds of the usual length, for stamps at the "start", "middle" or "end" of theirs."""
    times, which = np.unique(stamps, return_inverse=True)
    length = _clock.usual_interval(times) or _clock.SECOND  # a lone record's is unknown
    gaps = np.minimum(np.diff(times), length)
    halves = {"start": (0, 2), "middle": (1, 1), "end": (2, 0)}[place]
    before, after = np.append(length, gaps) * halves[0], np.append(gaps, length) * halves[1]
    return np.stack([times - before // 2, times + after // 2], axis=1)[which]


def without(ds: xr.Dataset, dim: str) -> xr.Dataset:
    name, time = name_of(ds, dim), ds.variables[dim].copy(deep=False)
    if name is None and not _stated(time):
        return ds
    for marks in (time.attrs, time.encoding):
        for key in ("bounds", LOST):
            marks.pop(key, None)
    return ds.drop_vars([] if name is None else [name]).assign_coords({dim: time})


def attached(ds: xr.Dataset, dim: str, bounds: np.ndarray) -> xr.Dataset:
    """`ds` with these bounds, as a coordinate, which arithmetic and where() leave alone."""
    ds = without(ds, dim)
    time = ds.variables[dim].copy(deep=False)
    time.attrs["bounds"] = name = f"{dim}_bounds"
    time.encoding = encoding(timeline.nanoseconds(ds, dim), bounds)
    pairs = xr.Variable((dim, "bounds"), bounds.view("M8[ns]"), encoding=dict(time.encoding))
    for side in (0, 1):
        if np.array_equal(bounds[:, side], timeline.nanoseconds(ds, dim)):
            pairs.encoding[_SIDE] = side
    return ds.assign_coords({dim: time, name: pairs})


def encoding(*times: np.ndarray) -> dict[str, str]:
    """For xarray's own to_netcdf, which would give a time and its bounds different units."""
    tick = "nanoseconds" if any((each % _clock.SECOND).any() for each in times) else "seconds"
    return {"units": f"{tick} since 1970-01-01", "dtype": "int64"}


def at_starts(ds: xr.Dataset) -> xr.Dataset:
    """`ds` with each record at the start of its interval, as every step takes it to be."""
    for dim in timeline.time_dims(ds):
        if (name := name_of(ds, dim)) is None or not ds.sizes[dim]:
            continue
        if ds.variables[name].chunks:  # so that no later step reads them again
            loaded = {name: _in_memory(ds.variables[name])}
            ds = ds.assign_coords(loaded) if name in ds.coords else ds.assign(loaded)
        if (bounds := of(ds, dim)) is None:
            continue
        side = ds.variables[name].encoding.get(_SIDE)
        if side is not None and (bounds[:, side] != timeline.nanoseconds(ds, dim)).all():
            warn(
                f"The times of {dim!r} were shifted, but not their bounds {name!r}, which decide "
                "where a record falls. Shift the bounds too; for another zone, open the file with "
                "timezone=."
            )
        attrs, (start, end) = dict(ds.variables[dim].attrs), bounds[0]
        if len(bounds) == 1 and end > start:
            attrs[timeline.INTERVAL] = format_duration(int(end - start))
        elif np.array_equal(bounds[:, 0], timeline.nanoseconds(ds, dim)):
            continue
        ds = ds.assign_coords({dim: (dim, bounds[:, 0].view("M8[ns]"), attrs)}).copy()
        ds.variables[name].encoding.pop(_SIDE, None)
    return ds


def restamped(result: xr.Dataset, moved: xr.Dataset, given: xr.Dataset) -> xr.Dataset:
    """`result` with the stamps that `given` had, if it still has the records of `moved`."""
    for dim in timeline.time_dims(result) if moved is not given else ():
        if dim in moved.indexes and result.indexes[dim].equals(moved.indexes[dim]):
            result = result.assign_coords({dim: given.variables[dim]}).copy()
            if (name := name_of(result, dim)) in given.variables:
                result.variables[name].encoding = given.variables[name].encoding
    return result


def moved_alike(argument: Any, moved: xr.Dataset, given: xr.Dataset) -> Any:
    """A step's argument. A DataArray cannot hold bounds, but one of the Dataset's has those."""
    if isinstance(argument, list | tuple) and any(isinstance(x, xr.DataArray) for x in argument):
        return [moved_alike(each, moved, given) for each in argument]
    for dim in timeline.time_dims(argument) if isinstance(argument, xr.DataArray) else ():
        if (places := _places(argument, given, dim)) is not None:
            argument = argument.assign_coords({dim: moved.variables[dim][places]})
        else:
            subject = f"The time axis of {argument.name or 'the DataArray'!r}"
            _check_lost(argument[dim], subject, "Take it from its Dataset after regularize")
    return argument


def _places(array: xr.DataArray, ds: xr.Dataset, dim: str) -> Any:
    """Which records of `ds` those of `array` are, if they are its own."""
    if dim not in timeline.time_dims(ds):
        return None
    if array.indexes[dim].equals(index := ds.indexes[dim]):
        return slice(None)
    if (bounds := of(ds, dim)) is not None and np.array_equal(
        timeline.nanoseconds(array, dim), bounds[:, 1]
    ):
        return slice(None)  # from before regularize put the stamps at the starts
    if not (_stated(array[dim]) and index.is_unique and name_of(ds, dim)):
        return None
    places = index.get_indexer(array.indexes[dim])
    alike = timeline.usual_interval(array, dim) == timeline.usual_interval(ds, dim)
    return places if alike and (places >= 0).all() else None
