"""Rows of several sensors in one table: telling so, and laying them along a dimension."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _clock, _limits
from .._errors import DoubtError, FileError, listing, suggest, warn
from .._model import identity, intervals, timeline
from .._names import key
from .union import union

DIM = "sensor"
MARKS = ("sample_dimension", "instance_dimension", "cf_role")  # of CF's discrete geometries


def check_single(ds: xr.Dataset, path: Path) -> None:
    """Refuse a table in which some column tells sensors apart."""
    times = timeline.nanoseconds(ds, "time")
    repeats = 0 if (np.diff(times) > 0).all() else times.size - np.unique(times).size
    for name, column in ds.data_vars.variables.items():
        is_text = column.dtype.kind in "OUT"
        if column.dims != ("time",) or column.chunks or not (is_text or 3 * repeats > times.size):
            continue
        codes, labels = pd.factorize(column.values)
        if not 1 < len(labels) <= (times.size if key(name) in identity.KEYS else times.size // 2):
            continue
        in_order = codes[np.argsort(times, kind="stable")]
        in_order = in_order[in_order != (list(labels).index("") if "" in list(labels) else -1)]
        changes = np.count_nonzero(np.diff(in_order))
        left = pd.DataFrame({"time": times, "code": codes}).duplicated().sum() if repeats else 0
        parts_them = 5 * repeats > times.size and 20 * left <= repeats
        message = (
            f"{path} mixes the rows of {name} {listing(x for x in labels if x != '')}. "
            f"Give sensor={name!r}, for a series of each."
        )
        if key(name) in identity.KEYS and changes < len(set(labels) - {""}) and not parts_them:
            warn(
                f"{path} holds {name} {listing(filter(None, labels))}, one after the other. They "
                f"form one series; sensor={name!r} keeps them apart."
            )
        elif is_text and (parts_them or key(name) in identity.KEYS):
            raise DoubtError(message, {"sensor": name})
        elif is_text and times.size > 20 and changes > 0.9 * times.size > 4 * len(labels):
            warn(f"{message} They are taken as one, as their times differ.")
        elif parts_them and len(labels) * (times.size - repeats) < 2 * times.size:
            warn(f"{message} If that is a count of readings, keep them with keep='all'.")
            return


def apart(ds: xr.Dataset, path: Path, names: Sequence[str]) -> xr.Dataset:
    """`ds` along the dimension of the sensors that these columns, or attributes, name."""
    known = {key(x).removeprefix("partition"): x for x in [*ds.attrs, *ds.variables]}
    if absent := [name for name in names if key(name) not in known]:
        raise FileError(f"{path} has no column {absent[0]!r}. {suggest(absent[0], known.values())}")
    found = [known[key(name)] for name in names]
    if found == [DIM] and DIM in ds.dims:
        return ds
    each = [_as_text(ds[x].values if x in ds.variables else ds.attrs[x]) for x in found]
    if any(x.shape not in ((1,), (ds.sizes["time"],)) for x in each):
        raise FileError(f"{path}: {listing(found)} has no label for each row. Name a column.")
    labels = each[0]
    for more in each[1:]:
        labels = labels + "_" + more
    ds = ds.drop_vars(found, errors="ignore")
    ds.attrs = {k: v for k, v in ds.attrs.items() if k not in found}
    return _pivoted(ds, path, np.broadcast_to(labels, ds.sizes["time"]))


def _as_text(values: Any) -> np.ndarray:
    codes, labels = pd.factorize(np.ravel(values), use_na_sentinel=False)
    texts = [f"{x:.15g}" if isinstance(x, float) else str(x).strip() for x in labels]
    return np.array(texts, object)[codes]


def _pivoted(ds: xr.Dataset, path: Path, labels: np.ndarray) -> xr.Dataset:
    codes, sensors = pd.factorize(labels)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    times, bounds = timeline.nanoseconds(ds, "time"), intervals.stored(ds, "time")
    joined, places = union([times[each] for each in rows])
    if joined.size * len(sensors) > max(_limits.SPARSE_GRID_SLOTS, 10 * times.size):
        raise FileError(
            f"{path} has {len(sensors):,} sensors at {joined.size:,} different times, which is too "
            "sparse for one grid. Check sensor=, or save each sensor in a file of its own."
        )
    picks = np.full((joined.size, len(sensors)), -1)
    for number, (mine, slots) in enumerate(zip(rows, places, strict=True)):
        picks[slots, number] = mine
    ds, index = intervals.without(ds, "time"), xr.Variable(("time", DIM), picks)

    def spread(variable: xr.Variable) -> xr.Variable:
        if "time" not in variable.dims:
            return variable
        taken, blank = variable.isel(time=index), "" if variable.dtype.kind in "OUT" else None
        if (picks >= 0).all():
            return taken
        holed = taken.where(index >= 0) if blank is None else taken.where(index >= 0, blank)
        return xr.Variable(holed.dims, holed.data, variable.attrs)

    attrs = dict(ds["time"].attrs)
    rates = list(filter(None, (_clock.usual_interval(times[each]) for each in rows)))
    if rates and (picks < 0).any():
        attrs[timeline.JOINED] = _clock.format_duration(min(rates))
    coords: dict[Hashable, Any] = {x: spread(ds.variables[x]) for x in ds.coords if x != "time"}
    coords["time"] = ("time", joined.view("M8[ns]"), attrs)
    coords[DIM] = (DIM, np.array(sensors, str), {"long_name": DIM})
    result = xr.Dataset({x: spread(ds.variables[x]) for x in ds.data_vars}, coords, ds.attrs)
    result.encoding = ds.encoding
    return result if bounds is None else intervals.attached(result, "time", bounds[picks.max(1)])


def is_ragged(ds: xr.Dataset) -> bool:
    return any(not v.attrs.keys().isdisjoint(MARKS[:2]) for v in ds.variables.values())


def from_ragged(ds: xr.Dataset, path: Path) -> xr.Dataset:
    """CF's contiguous or indexed ragged array of stations."""
    name, marker = next(
        x for x in ds.variables.items() if not x[1].attrs.keys().isdisjoint(MARKS[:2])
    )
    numbers = np.nan_to_num(marker.values, nan=0).astype(int)
    if "sample_dimension" in marker.attrs:
        stations, samples = marker.dims[0], marker.attrs["sample_dimension"]
        which = np.repeat(np.arange(numbers.size), numbers)
    else:
        stations, samples, which = marker.attrs["instance_dimension"], marker.dims[0], numbers
    clocks = [x for x, v in ds.variables.items() if v.dims == (samples,) and v.dtype.kind == "M"]
    if not clocks or which.size != ds.sizes[samples] or which.max() >= ds.sizes.get(stations, 0):
        raise FileError(
            f"{path} is a ragged array whose {name!r} gives no series of stations. "
            "Save each station in a file of its own."
        )
    roles = (v for v in ds.variables.values() if "cf_role" in v.attrs and v.dims == (stations,))
    labels = _as_text(next(roles, ds[stations]).values)
    fixed = [x for x, v in ds.variables.items() if stations in v.dims and x != name]
    own = ds.reset_coords()[[x for x in fixed if x != stations]].drop_vars(
        [stations], errors="ignore"
    )
    rows = ds.drop_vars([name, *fixed]).swap_dims({samples: clocks[0]})
    rows = rows.rename({clocks[0]: "time"} if clocks[0] != "time" else {})
    result = _pivoted(rows, path, labels[which])
    places = [list(labels).index(label) for label in result[DIM].values]
    for other, variable in own.isel({stations: places}, missing_dims="ignore").variables.items():
        dims = [DIM if dim == stations else dim for dim in variable.dims]
        result.coords[other] = xr.Variable(dims, variable.data, variable.attrs)
    return result
