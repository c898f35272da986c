"""RAF's own layout: whole seconds along `Time`, high rates folded into `spsN`, and -32767."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ... import _clock
from ..._clock import SECOND, Axis
from ..._engine.resample import Placement
from ..._errors import XneonError
from ..._model import intervals, timeline
from ..._model.align import lattice
from ..._model.grid import move
from .. import dates
from ..l0 import ORIGINAL_UNITS

MISSING = -32767
_RAF_UNITS = {"degC": "deg_C", "g m-3": "gram/m3", "g kg-1": "gram/kg"}
_CF_ONLY = ("trajectory", "latitude", "longitude", "altitude")


def as_raf(ds: xr.Dataset) -> xr.Dataset:
    main = timeline.time_dim(ds)
    ds = intervals.without(intervals.at_starts(ds), main)
    if "trajectory" in ds.coords:
        copies = [x for x in _CF_ONLY if x in ds.coords]
        has_own = any(
            ds[x].attrs.get("units") == "degrees_north" or "LAT" in str(x) for x in ds.data_vars
        )
        ds = ds.drop_vars(copies if has_own else "trajectory")
    axes = {dim: _axis(ds, dim) for dim in timeline.time_dims(ds)}
    first, last = min(a.start for a in axes.values()), max(a.last for a in axes.values())
    seconds = Axis.covering("Time", SECOND, first, last)

    variables = {name: v for name, v in ds.variables.items() if axes.keys().isdisjoint(v.dims)}
    for dim, axis in axes.items():
        rate = SECOND // axis.interval
        grid = Axis(dim, axis.interval, seconds.start, seconds.size * rate)
        for name, variable in move(ds, dim, Placement.on_grid(axis.times, grid)).items():
            variables[name] = _folded(variable, dim, rate)
    stored = {name: _described(variable) for name, variable in variables.items()}
    attrs = {k: v for k, v in ds.attrs.items() if k != "featureType"}
    attrs["Conventions"] = "NCAR-RAF/nimbus"
    attrs.setdefault("ConventionsVersion", "1.3")
    ends = (_clock.format_instant(time)[11:19] for time in (seconds.start, seconds.last))
    attrs |= {"TimeInterval": "-".join(ends), "time_coordinate": "Time"}
    return xr.Dataset(stored, {"Time": _time(ds[main], seconds)}, attrs)


def _axis(ds: xr.Dataset, dim: str) -> Axis:
    axis = lattice(ds, dim)
    if axis is None or SECOND % axis.interval or (axis.times % axis.interval).any():
        raise XneonError(
            "RAF's layout needs a whole number of evenly spaced samples in each second, and "
            f"{dim!r} has not. Use regularize first, or write layout='cf'."
        )
    return axis


def _folded(variable: xr.Variable, dim: str, rate: int) -> xr.Variable:
    variable = variable.transpose(dim, ...)
    dims: list[Hashable] = [
        "Time",
        *([f"sps{rate}"] if rate > 1 or variable.ndim > 1 else []),
        *variable.dims[1:],
    ]
    shape = (-1, *([rate] if len(dims) > variable.ndim else []), *variable.shape[1:])
    return xr.Variable(dims, variable.data.reshape(shape), variable.attrs)


def _described(variable: xr.Variable) -> xr.Variable:
    attrs = dict(variable.attrs)
    if ORIGINAL_UNITS in attrs:
        attrs["units"] = attrs.pop(ORIGINAL_UNITS)
    elif "units" in attrs:
        attrs["units"] = _RAF_UNITS.get(attrs["units"], attrs["units"])
    encoding = {"_FillValue": variable.dtype.type(MISSING)} if variable.dtype.kind == "f" else {}
    return xr.Variable(variable.dims, variable.data, attrs, encoding)


def _time(time: xr.DataArray, seconds: Axis) -> xr.Variable:
    """As whole seconds since the input's epoch, if that was RAF's, or else since midnight."""
    units = str(time.encoding.get("units", ""))
    if not (units.startswith("seconds since") and units.endswith("+0000")):
        units = f"seconds since {_clock.format_instant(seconds.start)[:10]} 00:00:00 +0000"
    epoch = dates.from_numbers(np.zeros(1, np.int64), units, "standard", "the Dataset")
    attrs = {"long_name": "time of measurement", "standard_name": "time", "units": units}
    attrs["strptime_format"] = "seconds since %F %T %z"
    return xr.Variable("Time", ((seconds.times - epoch) // SECOND).astype(np.int32), attrs)
