"""The way into and out of every step: pint's quantities, odd time axes, and the history."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from .. import _units
from .._errors import XneonError
from .._parameters import describe
from . import aircraft, ancillary, origin, spill, timeline


def enter(ds: xr.Dataset) -> xr.Dataset:
    """`ds` as the steps expect it: bare arrays, NaN for missing, and time as a dimension in UTC."""
    bare = {name: _dequantified(ds.variables[name]) for name in _quantified(ds)}
    ds = _replaced(ds, bare)
    if packed := [name for name, v in ds.data_vars.variables.items() if "scale_factor" in v.attrs]:
        raise XneonError(f"{packed[0]!r} is still packed. Open the file with xneon.open_l0.")
    ds = _with_ancillaries_as_data(_with_time_dimension(ds))
    return aircraft.unfolded(aircraft.masked(ds))


def leave(
    result: xr.Dataset, given: xr.Dataset, step: str, arguments: Mapping[str, Any]
) -> xr.Dataset:
    """`result` with the call in its history, and quantified if `given` was."""
    spill.release()
    call = ", ".join(f"{name}={describe(value)}" for name, value in arguments.items())
    earlier = str(result.attrs.get("history", "")).rstrip("\n")
    result = origin.carried(result, given)
    result.attrs["history"] = f"{earlier}\nxneon: {step}({call})".lstrip("\n")
    quantified = _quantified(given)
    if not quantified:
        return result
    registry = given.variables[quantified[0]].data._REGISTRY
    names = [name for name in result.data_vars if name not in given.variables]
    names += [name for name in quantified if name in result.variables]
    new = {
        name: _requantified(result.variables[name], given.variables.get(name), registry)
        for name in names
    }
    return _replaced(result, new)


def _quantified(ds: xr.Dataset) -> list[Hashable]:
    # Looking at .data would load a variable that is still on disk.
    return [name for name, variable in ds.variables.items() if hasattr(variable._data, "magnitude")]


def _replaced(ds: xr.Dataset, variables: Mapping[Hashable, xr.Variable]) -> xr.Dataset:
    if not variables:
        return ds
    coords = {name: v for name, v in variables.items() if name in ds.coords}
    return ds.assign_coords(coords).assign(
        {name: v for name, v in variables.items() if name not in coords}
    )


def _dequantified(variable: xr.Variable) -> xr.Variable:
    bare = xr.Variable(variable.dims, variable.data.magnitude, variable.attrs, variable.encoding)
    bare.attrs["units"] = _units.from_pint(variable.data.units)
    return bare


def _requantified(variable: xr.Variable, before: xr.Variable | None, registry: Any) -> xr.Variable:
    attrs = dict(variable.attrs)
    if (units := attrs.pop("units", None)) is None or not _units.parses(units):
        return variable
    was = getattr(before, "data", None)
    if hasattr(was, "magnitude") and units == _units.from_pint(was.units):  # type: ignore[union-attr]
        unit = was.units  # type: ignore[union-attr]
    elif attrs.get("units_metadata") == "temperature: difference":
        unit = registry.Unit(_units.pint_spelling(units).replace("K", "delta_degC"))
    else:
        unit = registry.Unit(_units.pint_spelling(units))
    return xr.Variable(variable.dims, registry.Quantity(variable.data, unit), attrs)


def _with_ancillaries_as_data(ds: xr.Dataset) -> xr.Dataset:
    """cf_xarray, and xarray with decode_coords="all", make coordinates of them."""
    if not (extra := ds.coords.keys() - ds.xindexes.keys()):
        return ds
    links = {x for name in ds.data_vars for x in ancillary.linked(ds.variables[name])}
    return ds.reset_coords(found) if (found := [x for x in extra if x in links]) else ds


def _with_time_dimension(ds: xr.Dataset) -> xr.Dataset:
    for dim, index in ds.indexes.items():
        if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
            ds = ds.assign_coords({dim: (dim, index.tz_convert(None).values, ds[dim].attrs)})
    if timeline.time_dims(ds):
        return ds
    if "base_time" in ds.variables and "time_offset" in ds.variables:
        return aircraft.with_base_time(ds)
    times = [name for name, c in ds.coords.items() if c.ndim == 1 and c.dtype.kind == "M"]
    if len(times) == 1 and ds[times[0]].dims[0] not in ds.coords:
        return ds.swap_dims({ds[times[0]].dims[0]: times[0]})
    return ds
