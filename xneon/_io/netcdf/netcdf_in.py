"""NetCDF as xneon, RAF, ARM and others write it.

A day of data is so little that xarray's opening and decoding would cost more than reading it,
so this goes to netCDF4 directly.
"""

from __future__ import annotations

import functools
import re
import struct
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._errors import FileError, XneonError, listing
from ..._model import aircraft, assembly, edge, intervals, timeline
from ..._version import NETCDF_FORMAT
from .. import dates, sensors
from ..options import Options
from . import access
from .source import Header, Headers, Source
from .values import decoded

FORMAT_ATTRIBUTE = "xneon_format_version"
SIGNATURES = (b"CDF", b"\x89HDF")
_OLD_TIME = {"base_time", "time_offset"}

Variables = dict[Any, xr.Variable]


def read_netcdf(
    path: Path,
    options: Options,
    select: Callable[[xr.Dataset], xr.Dataset],
    only: Collection[str] | None,
    headers: Headers,
) -> xr.Dataset:
    """`select` renames and drops variables before any is read. With `only`, the other series
    are left as empty shells. `headers` has those of earlier calls, and gains this file's."""
    try:
        with Source(path, headers.get(path)) as file:
            header = select(_shells(file.header, path))
            file.expect([shell.encoding["name"] for shell in header.variables.values()])
            headers[path] = file.header
            variables: Variables = {}
            for name, shell in header.variables.items():
                stored = shell.encoding["name"]
                needed = (
                    name in shell.dims
                    or is_structure(name, shell)
                    or name in (*options.time_columns, *options.sensor_columns)
                )
                if not needed and only is not None and name not in only:
                    variables[name] = shell
                    for mark in aircraft.MISSING_MARKS:  # so that no one looks for them
                        shell.attrs.pop(mark, None)
                else:
                    lazy = options.lazy and not needed and shell.dtype.kind in "iuf"
                    values = file.lazily(stored) if lazy else file.values(stored)
                    variables[name] = decoded(shell, values, header.attrs.get("xneon_version"))
    except XneonError:
        raise
    except (OSError, RuntimeError, struct.error, ValueError, KeyError, AttributeError) as error:
        if access.is_being_written(path):
            raise FileError(
                f"{path} is still open for writing, so it cannot be read yet. Wait until its "
                "writer closes it, or have that write to another name and rename it when done."
            ) from error
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"{path} is truncated or damaged NetCDF ({cause}). Copy it again."
        ) from error
    times = _decode_times(variables, path, options)
    coords = {
        name: variables.pop(name)
        for name in list(variables)
        if name in header.coords or name in times
    }
    for name in (x for x in times if coords[x].dims == (x,)):
        time = coords[name]
        coords[name] = timeline.indexed(name, time.data, time.attrs, time.encoding)
    ds = assembly.dataset(variables, coords, header.attrs)
    return edge.enter(sensors.from_ragged(ds, path) if sensors.is_ragged(ds) else ds)


def is_structure(name: Any, variable: xr.Variable) -> bool:
    """Whether a variable says when or where the others were measured."""
    units = str(variable.attrs.get("units"))
    timing = str(name).lower() in ("time", "time_offset") or "since" in units
    return (
        timing
        or not variable.attrs.keys().isdisjoint(sensors.MARKS)
        or variable.size <= 1
        or str(name).endswith(("_bounds", "_bnds"))
        or "bounds_of" in variable.encoding
    )


def _shells(header: Header, path: Path) -> xr.Dataset:
    """The file's variables, each with zeros that take no memory."""
    attrs, shells = dict(header.attrs), {}
    if max(aircraft.numbers_in(attrs.get(FORMAT_ATTRIBUTE)), default=0) > NETCDF_FORMAT:
        raise FileError(
            f"{path} has format {attrs[FORMAT_ATTRIBUTE]}, from a newer xneon. Upgrade xneon."
        )
    for name, (dims, shape, dtype, own) in header.variables.items():
        if dtype == "S1" and dims:  # text, spelt out along its last dimension
            dims, shape = dims[:-1], shape[:-1]
        if dtype.kind in "iufSU" and len(set(dims)) == len(dims):
            shells[name] = xr.Variable(dims, _zeros(shape, dtype), own, {"name": name}, True)
    for name, shell in shells.items():
        if (bounds := shells.get(str(shell.attrs.get("bounds")))) is not None:
            bounds.encoding["bounds_of"] = name
    pointed = {
        x
        for each in (attrs, *(v.attrs for v in shells.values()))
        for x in str(each.pop("coordinates", "")).split()
    }
    coords = {
        name: shells.pop(name)
        for name in list(shells)
        if name in pointed or name in shells[name].dims
    }
    return assembly.dataset(shells, xr.Coordinates(coords, indexes={}), attrs)


@functools.lru_cache
def _zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.broadcast_to(np.zeros((), dtype), shape)


def _decode_times(variables: Variables, path: Path, options: Options) -> list[Any]:
    """Decode in place every variable that holds times, and name those that are time axes."""
    bounds = {str(v.attrs["bounds"]): name for name, v in variables.items() if "bounds" in v.attrs}
    named = [x for x in options.time_columns if x in variables]
    named += [x for x in variables if x.lower() == "time"]
    main = named[0] if named else "time_offset"
    epoch = next((x for name, x in options.units.items() if name.lower() == "time"), None)
    units = {name: str(v.attrs.get("units", "")) for name, v in variables.items()}
    units |= {main: epoch} if epoch else {}
    calendars = {name: str(v.attrs.get("calendar", "standard")) for name, v in variables.items()}
    old = variables.keys() >= _OLD_TIME
    for name, variable in list(variables.items()):
        parent = bounds.get(name, name)
        if old and name in _OLD_TIME:
            continue
        try:
            if variable.dtype.kind == "U" and name == main:
                import pyarrow as pa

                times = dates.parse(pa.array(variable.values), path, options.dates)
            elif variable.dtype.kind in "iuf" and (
                name == main or re.search(r"(?i)\bsince\b", units[parent])
            ):
                times = dates.from_numbers(variable.values, units[parent], calendars[parent], path)
            else:
                continue
        except FileError:
            if (name == main and not old) or (not named and name in variable.dims):
                raise
            continue
        variables[name] = _as_time(variable, times, units[parent])
    for pair in bounds.items():
        family = [variables[x] for x in pair if x in variables and variables[x].dtype.kind == "M"]
        for variable in family if len(family) == 2 else ():
            variable.encoding = intervals.encoding(*(x.values.view(np.int64) for x in family))
    if old:
        _use_base_time(variables, path, epoch if main == "time_offset" else None)
    dated = [name for name, v in variables.items() if v.dtype.kind == "M" and v.ndim == 1]
    axes = [name for name in dated if name == main or name in variables[name].dims]
    if axes or len(dated) == 1:
        return axes or dated
    raise FileError(f"{path} has no time axis among {listing(variables)}. Name it with time=.")


def _as_time(like: xr.Variable, times: np.ndarray, units: str) -> xr.Variable:
    attrs = {k: v for k, v in like.attrs.items() if k not in ("units", "calendar", "actual_range")}
    return xr.Variable(
        like.dims, np.asarray(times).view("M8[ns]"), attrs, {"units": units}, fastpath=True
    )


def _use_base_time(variables: Variables, path: Path, supplied: str | None) -> None:
    """Old files have only these two, and in newer ones they repeat the time axis."""
    base, offset = variables.pop("base_time"), variables.pop("time_offset")
    dim = offset.dims[0]
    if dim not in variables or variables[dim].dtype.kind != "M":
        units = supplied or f"seconds since {_base(base.values, base.attrs, path)} +0000"
        times = dates.from_numbers(offset.values, units, "standard", path)
        variables[dim] = _as_time(xr.Variable(offset.dims, offset.data), times, units)


def _base(values: np.ndarray, attrs: Mapping[Any, Any], path: Path) -> str:
    stated = str(attrs.get("units"))
    units = stated if re.search(r"since +\d", stated) else "seconds since 1970-01-01"
    start = dates.from_numbers(values.ravel()[:1], units, "standard", path).view("M8[ns]")[0]
    return str(start).removesuffix(".000000000").replace("T", " ")
