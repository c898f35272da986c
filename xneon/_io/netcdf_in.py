"""NetCDF as xneon, RAF, ARM and others write it."""

from __future__ import annotations

import math
import re
import struct
import threading
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from .._errors import FileError, XneonError, listing
from .._steps import aircraft, edge, timeline
from .._version import NETCDF_FORMAT
from . import dates
from .options import Options

FORMAT_ATTRIBUTE = "xneon_format_version"
LOCK = threading.RLock()  # netCDF4 is not thread-safe, and xarray does not guard every call
SIGNATURES = (b"CDF", b"\x89HDF")

# From a file's Dataset, still on disk, to the part of it that is wanted.
Selection = Callable[[xr.Dataset], xr.Dataset]


def read_netcdf(path: Path, options: Options, select: Selection = lambda ds: ds) -> xr.Dataset:
    with LOCK:
        try:
            _refuse_truncated(path)
            raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False)
            try:
                _refuse_newer(path, raw.attrs)
                ds = _with_times(select(_unpacked(raw)), path, options)
                return edge.enter(_lazily(ds, path) if options.lazy else ds.load())
            finally:
                raw.close()
        except XneonError:
            raise
        except (OSError, RuntimeError, struct.error, ValueError, KeyError, AttributeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise FileError(
                f"{path} is truncated or damaged NetCDF ({cause}). Copy it again."
            ) from error


def _lazily(ds: xr.Dataset, path: Path) -> xr.Dataset:
    """Chunks of a bounded size, which reopen the file when they are computed."""
    status = path.stat()
    sizes = {dim: 2**21 if dim in timeline.time_dims(ds) else -1 for dim in ds.dims}
    fixed = {name: v.load() for name, v in ds.variables.items() if v.ndim == 0}
    return ds.chunk(sizes, token=f"{path.resolve()}{status.st_mtime_ns}{status.st_size}").assign(
        {name: v for name, v in fixed.items() if name in ds.data_vars}
    )


def _refuse_newer(path: Path, attrs: Mapping[Any, Any]) -> None:
    if max(aircraft.numbers_in(attrs.get(FORMAT_ATTRIBUTE)), default=0) > NETCDF_FORMAT:
        raise FileError(
            f"{path} has format {attrs[FORMAT_ATTRIBUTE]}, from a newer xneon. Upgrade xneon."
        )


def _unpacked(raw: xr.Dataset) -> xr.Dataset:
    import netCDF4

    for variable in raw.variables.values():
        attrs, dtype = variable.attrs, variable.dtype
        if dtype.kind not in "iuf":
            continue
        given = {k: attrs.pop(k) for k in aircraft.MISSING_MARKS if k in attrs}
        marks = [
            x
            for v in given.values()
            for x in (aircraft.numbers_in(v) if isinstance(v, str) else np.ravel(v))
        ]
        if "_FillValue" not in given and (dtype.kind == "f" or "scale_factor" in attrs):
            marks.append(netCDF4.default_fillvals[dtype.str[1:]])  # what was never written
        if dtype.kind != "f":
            marks = [x for x in marks if np.iinfo(dtype).min <= x <= np.iinfo(dtype).max]
        if marks := [x for x in dict.fromkeys(marks) if not np.isnan(x)]:
            attrs["missing_value" if len(marks) > 1 else "_FillValue"] = np.array(
                marks, dtype
            ).squeeze()[()]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _with_times(ds: xr.Dataset, path: Path, options: Options) -> xr.Dataset:
    bounds = {v.attrs["bounds"]: name for name, v in ds.variables.items() if "bounds" in v.attrs}
    supplied = next((u for name, u in options.units.items() if name.lower() == "time"), None)
    main = next(
        (x for x in ds.variables if str(x).lower() in (*options.time_columns, "time")), None
    )
    main = main or next((x for x in options.time_columns if x in ds.variables), None)
    decoded = {}
    for name, variable in ds.variables.items():
        parent = bounds.get(name, name)
        attrs = ds.variables[parent].attrs
        units = (supplied if parent == main else None) or str(attrs.get("units", ""))
        if name == "base_time" and "since" not in units:
            units = "seconds since 1970-01-01"
        if name == "time_offset" and "base_time" in ds.variables:
            continue  # it counts from base_time, whatever its units say
        if variable.dtype.kind in "OUS" and name == main:
            import pyarrow as pa

            times = dates.parse(pa.array(variable.values.astype(str)), path, options.dates)
        elif variable.dtype.kind in "iuf" and (re.search(r"(?i)\bsince\b", units) or name == main):
            try:
                times = dates.from_numbers(
                    variable.values, units, str(attrs.get("calendar", "standard")), path
                )
            except FileError:
                if name == main and not (
                    "base_time" in ds.variables and "time_offset" in ds.variables
                ):
                    raise
                continue
        else:
            continue
        kept = {
            k: v
            for k, v in variable.attrs.items()
            if k not in ("units", "calendar", "actual_range")
        }
        decoded[name] = xr.Variable(
            variable.dims, np.asarray(times).view("M8[ns]"), kept, {"units": units}
        )
    ds = ds.assign_coords(
        {n: v for n, v in decoded.items() if n in ds.coords or (n == main and v.ndim == 1)}
    )
    ds = ds.assign({n: v for n, v in decoded.items() if n not in ds.coords})
    if "base_time" in ds.variables and "time_offset" in ds.variables:
        if not timeline.time_dims(ds):
            ds = aircraft.with_base_time(ds)
        ds = ds.drop_vars(["base_time", "time_offset"])
    if not any(c.ndim == 1 and c.dtype.kind == "M" for c in ds.coords.values()):
        times_named = [x for x in decoded if x in ds.data_vars and ds[x].ndim == 1]
        if len(times_named) != 1:
            units = {
                str(ds[dim].attrs.get("units"))
                for dim in ds.dims
                if "since" in str(ds[dim].attrs.get("units"))
            }
            raise FileError(
                f"{path} has no time axis among {listing(ds.dims)}"
                + (f": {listing(units)} cannot be decoded" if units else "")
                + ". Name it with time=, or supply its epoch with units={'time': 'seconds since ...'}."
            )
        ds = ds.set_coords(times_named)
    return ds


def _refuse_truncated(path: Path) -> None:
    """The library reads the missing end of a NetCDF-3 file as zeros, and does not say so."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic[:3] == b"CDF" and (needed := _classic_size(file, magic[3])) > (
            size := path.stat().st_size
        ):
            raise FileError(
                f"{path} is truncated: it has {size:,} of {needed:,} bytes. Copy it again."
            )


def _classic_size(file: BinaryIO, version: int) -> int:
    """Where the data end, by the header (Unidata's NetCDF classic format specification)."""
    width = 8 if version == 5 else 4
    type_sizes = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)

    def number(size: int = width) -> int:
        return struct.unpack(">q" if size == 8 else ">I", file.read(size))[0]

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def listed() -> range:
        number(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in listed():
            skip(number())
            skip(type_sizes[number(4) % 12] * number())

    records, lengths = number(), {}
    for dim in listed():
        skip(number())
        lengths[dim] = number()
    skip_attributes()
    ends, slabs = [0], []
    for _ in listed():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = type_sizes[number(4) % 12] * math.prod(n or 1 for n in shape)
        number()
        begin = number(4 if version == 1 else 8)
        if shape[:1] == [0]:
            slabs.append((begin, size))
        else:
            ends.append(begin + size)
    record = (
        sum(size + -size % 4 for _, size in slabs)
        if len(slabs) > 1
        else sum(size for _, size in slabs)
    )
    if 0 < records < 2**32 - 1:
        ends += [begin + (records - 1) * record + size for begin, size in slabs]
    return max(ends)
