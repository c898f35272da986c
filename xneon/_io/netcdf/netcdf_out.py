"""Writing NetCDF: CF-1.11, or the layout of NCAR's Research Aviation Facility (RAF)."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import _clock
from ..._errors import XneonError, check_choice
from ..._model import aircraft, ancillary, assembly, flags, intervals, lookup, origin, timeline
from ..._version import NETCDF_FORMAT, __version__
from .. import paths
from ..l0 import ORIGINAL_UNITS
from . import raf_out, store, udunits
from .netcdf_in import FORMAT_ATTRIBUTE
from .values import VALID

_SPELT = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_SMALLEST_COMPRESSED = 4096  # values; below this, HDF5's chunk index outweighs the gain
_CHUNK = 2**18
_IMPLIED: dict[Any, dict[str, str]] = {
    "degrees_north": {"standard_name": "latitude"},
    "degrees_east": {"standard_name": "longitude"},
    **{name: {"positive": "up"} for name in ("altitude", "height")},
    **{units: {"units_metadata": "temperature: unknown"} for units in ("degC", "degF", "K")},
}


def to_netcdf(ds: xr.Dataset, path: paths.PathLike, layout: str = "cf") -> Path:
    check_choice("layout", layout, ("cf", "raf"))
    if not ds.data_vars:
        raise XneonError(
            "The Dataset is empty, so there is nothing to write. Open your data first."
        )
    if bad := [
        name for name in ds.variables if not re.fullmatch(r"\w[^/\x00-\x1f]*(?<! )", str(name))
    ]:
        raise XneonError(f"NetCDF cannot hold the name {bad[0]!r}. Rename that variable.")
    stamp = {FORMAT_ATTRIBUTE: np.int32(NETCDF_FORMAT), "xneon_version": __version__}
    stored = (_as_cf(ds) if layout == "cf" else raf_out.as_raf(ds)).assign_attrs(stamp)
    stored.attrs = _storable(stored.attrs)
    for variable in stored.variables.values():
        variable.attrs = _storable(variable.attrs)
    with paths.atomic(path, origin.files(ds)) as partial:
        store.write(stored, partial, "NETCDF4" if layout == "cf" else "NETCDF4_CLASSIC")
    return Path(path).expanduser()


def _storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): _attribute(value) for name, value in attrs.items() if value is not None}


def _attribute(value: Any) -> Any:
    """Text, numbers and lists of them stay. NetCDF has no other kind of attribute."""
    if isinstance(value, list | tuple):
        plain = all(isinstance(x, str | int | float | np.number) for x in value)
        return value if plain else str(value)
    if not isinstance(value, int | float | np.generic | np.ndarray):
        return str(value)
    kind = np.asarray(value).dtype.kind
    return np.int8(value) if kind == "b" else value if kind in "iufU" else str(value)


def _as_cf(ds: xr.Dataset) -> xr.Dataset:
    bounds = {
        v.attrs["bounds"]: name
        for name, v in ds.variables.items()
        if v.attrs.get("bounds") in ds.variables
    }
    bounds |= {x: dim for dim in timeline.time_dims(ds) if (x := intervals.name_of(ds, dim))}
    ds = ds.reset_coords([name for name in bounds if name in ds.coords])
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in ds.variables.items():
        if variable.dtype.kind == "M" and (name in ds.indexes or name in bounds):
            axis = bounds.get(name, name)
            family = [axis, *(x for x in bounds if bounds[x] == axis)]
            variables[name] = _cf_time(ds, name, family, name in bounds)
        else:
            variables[name] = _cf_variable(ds, name, name in bounds)
    attrs = {
        re.sub(r"\W", "_", str(k)).lstrip("_0123456789") or "attribute": v
        for k, v in ds.attrs.items()
    }
    attrs.pop("standard_name_vocabulary", None)  # an input's, which our names need not be in
    attrs = {k: v for k, v in attrs.items() if not (isinstance(v, str) and not v.strip())}
    attrs.setdefault("title", "Sensor data processed with xneon")
    attrs.setdefault("history", "xneon: to_netcdf()")
    return assembly.dataset(
        {x: variables[x] for x in ds.data_vars},
        {x: variables[x] for x in ds.coords},
        attrs | {"Conventions": "CF-1.11"},
    )


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.size < _SMALLEST_COMPRESSED or variable.dtype.kind not in "iufM":
        return {}
    chunks = [
        max(1, n * _CHUNK // max(variable.size, _CHUNK)) if n == max(variable.shape) else n
        for n in variable.shape
    ]
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": tuple(chunks)}


def _cf_time(
    ds: xr.Dataset, name: Hashable, family: list[Hashable], is_bounds: bool
) -> xr.Variable:
    """Whole numbers of the coarsest unit that loses nothing."""
    every = {x: ds.variables[x].values.astype("M8[ns]").view(np.int64) for x in family}
    if (every[family[0]] == _clock.NOT_A_TIME).any():
        timeline.nanoseconds(ds, family[0])  # says what is wrong
    unit, tick = _clock.coarsest_unit(*every.values())
    variable, attrs = ds.variables[name], {}
    if not is_bounds:
        attrs = {"long_name": "time"} | variable.attrs | {"standard_name": "time", "axis": "T"}
        attrs |= {"units": f"{_SPELT[unit]} since 1970-01-01 00:00:00", "calendar": "standard"}
        attrs["units_metadata"] = "leap_seconds: none"
        attrs.pop("strptime_format", None)
        if (stated := attrs.pop("bounds", None)) and len(family) == 1:
            attrs[intervals.LOST] = stated
        elif len(family) > 1:
            attrs["bounds"] = family[1]
    encoding = (
        _encoding(variable) | {"_FillValue": None} | ({"coordinates": None} if is_bounds else {})
    )
    return xr.Variable(variable.dims, every[name] // tick, attrs, encoding)


def _cf_variable(ds: xr.Dataset, name: Hashable, is_bounds: bool) -> xr.Variable:
    variable = ds.variables[name]
    attrs = {k: v for k, v in variable.attrs.items() if k != "actual_range"}
    data, encoding = variable.data, _encoding(variable)
    if variable.dtype.kind not in "Mm":
        attrs = _with_cf_units(attrs, lookup.has_units(variable))
    if not is_bounds and "standard_name" not in attrs:
        attrs.setdefault("long_name", str(name))
    if variable.encoding.keys() & {"scale_factor", "add_offset"}:  # xarray leaves them packed
        attrs = {k: v for k, v in attrs.items() if k not in VALID}
    attrs.pop("ancillary_variables", None)
    if links := [each for each in ancillary.linked(variable) if each in ds.variables]:
        attrs["ancillary_variables"] = " ".join(links)
    if lost := [each for each in ancillary.linked(variable) if each not in links]:
        attrs[intervals.LOST] = " ".join(lost)  # CF allows no link to nothing
    if "flag_values" in attrs and variable.dtype.kind == "f" and "_qf_" in str(name):
        data = flags.as_int8(variable, str(name).rpartition("_qf_")[2])
    elif "flag_masks" in attrs and variable.dtype.kind == "f":
        dtype = np.asarray(attrs["flag_masks"]).dtype
        bits = lookup.filled(variable, dtype if dtype.kind in "iu" else np.dtype(np.int32))
        data, attrs["_FillValue"] = bits.data, bits.attrs["_FillValue"]
    for key in attrs.keys() & {"flag_values", "flag_masks", *VALID}:
        if data.dtype.kind in "iuf":
            given = np.array(aircraft.numbers_in(attrs[key]))
            attrs[key] = given.astype(data.dtype).squeeze()[()]
            if key in VALID and (attrs[key] != given).any():  # it masked nothing, and must not now
                del attrs[key]
    if name in ds.indexes or is_bounds:
        encoding["_FillValue"] = None
    if name in ds.indexes and variable.dtype.kind in "OUT":
        # CF keeps a coordinate variable for numbers, but allows labels spelt out in characters.
        data, encoding = np.asarray(data).astype(str), {"dtype": "S1"}
    return xr.Variable(variable.dims, data, attrs, encoding)


def _with_cf_units(attrs: dict[Any, Any], has_units: bool) -> dict[Any, Any]:
    """Units as UDUNITS spells them, and what CF wants beside some. Others keep another name."""
    stated = str(attrs.pop("units", "")).strip()
    if has_units and (spelt := udunits.spelling(stated)):
        attrs["units"] = spelt
    elif has_units:
        attrs.setdefault(ORIGINAL_UNITS, stated)
    attrs = _IMPLIED.get(attrs.get("units"), {}) | attrs
    return _IMPLIED.get(attrs.get("standard_name"), {}) | attrs
