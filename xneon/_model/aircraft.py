"""NCAR/RAF's conventions: high-rate dimensions, missing values, coefficients and position."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._errors import XneonError
from . import align, ancillary, lookup, timeline

FLIGHT_STARTS = "xneon_flight_starts"  # on a time coordinate that was joined from several flights
MISSING_MARKS = ("_FillValue", "missing_value", "MissingValue")
_POSITION = {
    "latitude": ("latitude_coordinate", ("LATC", "GGLAT", "LAT"), "degrees_north"),
    "longitude": ("longitude_coordinate", ("LONC", "GGLON", "LON"), "degrees_east"),
    "altitude": ("zaxis_coordinate", ("GGALT", "GGALTC", "ALT"), "m"),
}
POSITION_NAMES = (*(x for _, names, _ in _POSITION.values() for x in names), "lat*", "lon*", "alt*")


def numbers_in(attribute: object) -> list[float]:
    """The numbers of an attribute, which RAF's R tools may have saved as text: "c(0, 1)"."""
    if isinstance(attribute, str):
        return [
            float(x) for x in re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", attribute)
        ]
    return [] if attribute is None else [float(x) for x in np.ravel(attribute)]  # type: ignore[call-overload]


def is_marked(values: Any, marks: Sequence[object]) -> Any:
    """Where `values` hold one of the marks of a missing value; None if there are no marks."""
    numbers = [x for mark in marks for x in numbers_in(mark) if not np.isnan(x)]
    if not numbers:
        return None
    # In a file of float32, -999.9 is not the float64 of that name.
    with np.errstate(over="ignore"):
        stored = np.unique(np.array(numbers, values.dtype if values.dtype.kind == "f" else float))
    return functools.reduce(operator.or_, (values == mark for mark in stored))


def masked(ds: xr.Dataset) -> xr.Dataset:
    """Missing values as NaN, where a reader has left their mark as an attribute."""
    changed = {}
    for name, variable in ds.data_vars.variables.items():
        if variable.attrs.keys().isdisjoint(MISSING_MARKS) or variable.dtype.kind not in "iuf":
            continue
        if "flag_masks" in variable.attrs and variable.attrs.keys() & MISSING_MARKS == {
            "_FillValue"
        }:
            continue  # bits stay integers
        attrs = dict(variable.attrs)
        missing = is_marked(
            variable.data, [attrs.pop(key) for key in MISSING_MARKS if key in attrs]
        )
        data = variable.data if missing is None else np.where(missing, np.nan, variable.data)
        changed[name] = xr.Variable(variable.dims, data, attrs, variable.encoding)
    return ds.assign(changed) if changed else ds


def with_base_time(ds: xr.Dataset) -> xr.Dataset:
    """The time axis of an old file, which has only `base_time` and `time_offset`."""
    base, offset = ds["base_time"].values.ravel()[0], ds["time_offset"].values
    if offset.dtype.kind != "M":
        if base.dtype.kind != "M":
            base = np.datetime64(int(base), "s")
        if offset.dtype.kind != "m":
            offset = np.round(offset.astype(np.float64) * 1e6).astype("m8[us]")
        offset = base + offset
    return ds.assign_coords({ds["time_offset"].dims[0]: offset.astype("M8[ns]")})


def _rate(dim: Hashable) -> int | None:
    match = re.fullmatch(r"sps(\d+)", str(dim))
    return int(match[1]) if match else None


def unfolded(ds: xr.Dataset) -> xr.Dataset:
    """(Time, spsN) variables as plain series. The fastest take the time dimension's name, and
    slower ones get a dimension such as ``time_1hz``."""
    if not any(_rate(dim) for dim in ds.dims) or not timeline.time_dims(ds):
        return ds
    dim = timeline.time_dim(ds)
    along = {name: v for name, v in ds.variables.items() if dim in v.dims and name != dim}
    folds = {name: next((d for d in v.dims if _rate(d)), None) for name, v in along.items()}
    rates = {name: along[name].sizes[fold] if fold else 1 for name, fold in folds.items()}
    if odd := [fold for name, fold in folds.items() if fold and rates[name] != _rate(fold)]:
        raise XneonError(
            f"{odd[0]!r} has {ds.sizes[odd[0]]} samples, so their times are unknown. "
            "Keep the whole dimension, or select one sample."
        )
    dims = {n: dim if n == max(rates.values()) else f"{dim}_{n}hz" for n in rates.values()}
    seconds, new = timeline.nanoseconds(ds, dim), dict[Hashable, xr.Variable]()
    for rate, axis in dims.items():
        times = (seconds[:, None] + np.arange(rate) * _clock.SECOND // rate).ravel()
        attrs = {k: v for k, v in ds[dim].attrs.items() if k != timeline.INTERVAL}
        new[axis] = xr.Variable(axis, times.view("M8[ns]"), attrs, ds[dim].encoding)
    coords = list(new) + [name for name in ds.coords if name in along]
    for name, variable in along.items():
        folded = variable.transpose(..., dim, *filter(None, [folds[name]]))
        kept = 2 if folds[name] else 1
        data = folded.data.reshape(*folded.shape[:-kept], -1)
        new[name] = xr.Variable((*folded.dims[:-kept], dims[rates[name]]), data, variable.attrs)
    return ds.drop_dims(dim).assign_coords({x: new.pop(x) for x in coords}).assign(new)


def flight_of(attrs: Mapping[Any, Any]) -> str:
    return " ".join(str(attrs[k]).strip() for k in ("ProjectName", "FlightNumber") if k in attrs)


def with_trajectory(ds: xr.Dataset, name: str) -> xr.Dataset:
    """The aircraft's position as coordinates of `name`, if the file has it."""
    import cf_xarray  # noqa: F401

    coords, standard = {}, ds.cf.standard_names
    for axis, (pointer, usual, units) in _POSITION.items():
        candidates = [str(ds.attrs.get(pointer)), *usual, *standard.get(axis, [])]
        if found := next((x for x in candidates if x in ds.variables and ds[x].ndim), None):
            array = ds[found]
            if axis == "altitude" and lookup.has_units(array):
                units = lookup.units_of(array)
            attrs = {"standard_name": axis, "long_name": axis, "units": units}
            attrs |= {"positive": "up", "axis": "Z"} if axis == "altitude" else {}
            coords[axis] = ancillary.described(align.onto(array, ds[name]), **attrs)
    if not coords.keys() >= {"latitude", "longitude"} or any(c.ndim > 1 for c in coords.values()):
        return ds
    attrs = {"cf_role": "trajectory_id", "long_name": "flight"}
    coords["trajectory"] = xr.Variable((), flight_of(ds.attrs) or "flight", attrs)
    return ds.assign_coords(coords).assign_attrs(featureType="trajectory")
