"""Opening L0 files of any kind as one Dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from .. import _units
from .._errors import FileError, XneonError, suggest, warn
from .._model import aircraft, ancillary, foreign, intervals, lookup, origin, timeline
from .._names import matches
from . import combine, paths
from .netcdf import netcdf_in
from .options import Options

ORIGINAL_UNITS = "original_units"


def open_files(given: paths.Paths, options: Options, chunks: Any = None) -> xr.Dataset:
    files = paths.expand(given)
    ds = combine.combine(
        [(file, read_file(file, options)) for file in files], options.merge_sensors
    )
    ds = origin.noted(ds, files)
    named = [*(x for x in options.units if x.lower() != "time"), *(options.variables or ())]
    if unknown := [
        name for name in named if not any(matches(str(x), [name]) for x in ds.variables)
    ]:
        warn(f"The files have no variable {unknown[0]!r}. {suggest(unknown[0], ds.data_vars)}")
    if chunks is None:
        return ds
    if isinstance(chunks, Mapping):
        chunks = {
            "time" if str(dim).lower() == "time" else dim: size for dim, size in chunks.items()
        }
        if unknown := [dim for dim in chunks if dim not in ds.dims]:
            raise XneonError(
                f"chunks names {unknown[0]!r}, which is no dimension. "
                f"{suggest(unknown[0], ds.dims)}"
            )
    bounds = {intervals.name_of(ds, dim) for dim in timeline.time_dims(ds)} - {None}
    lazy = ds.chunk(chunks)
    for name in bounds:  # which belong to the time axis
        lazy.variables[name].data = ds.variables[name].data
    return lazy


def read_file(path: Path, options: Options, only: Sequence[str] | None = None) -> xr.Dataset:
    """One file, with its time dimension named "time". With `only`, the variables not named there
    may be empty shells of the right names and units."""
    head = paths.read_bytes(path, 8)

    def select(ds: xr.Dataset) -> xr.Dataset:
        return _selected(_renamed(ds, path, options), options.variables)

    binary = path.suffix.lower() in (*paths.NETCDF_SUFFIXES, ".parquet", ".pq")
    if head.startswith(netcdf_in.SIGNATURES):
        ds = netcdf_in.read_netcdf(path, options, select, only)
    elif (is_parquet := head.startswith(b"PAR1")) or (head and not binary):
        from .text import columns

        ds = select((columns.read_parquet if is_parquet else columns.read_text)(path, options))
    else:
        cause = f"does not begin as a {path.suffix} file does" if head else "is empty"
        raise FileError(f"{path} {cause}, so it is truncated or damaged. Copy it again.")
    return _stamped(_labelled(_with_time(ds, path), options), options.stamps)


def relabel(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """What `options` say of names, units and sentinels, for a Dataset that is open already."""
    return _stamped(_labelled(_renamed(ds, Path("the Dataset"), options), options), options.stamps)


def _stamped(ds: xr.Dataset, stamps: str | None) -> xr.Dataset:
    if stamps is None:
        return ds
    dim = timeline.time_dim(ds)
    if stamps == "instant":
        return intervals.without(ds, dim)
    ds = intervals.attached(ds, dim, intervals.around(timeline.nanoseconds(ds, dim), stamps))
    ds.variables[dim].attrs.pop(timeline.INTERVAL, None)
    return ds


def _renamed(ds: xr.Dataset, path: Path, options: Options) -> xr.Dataset:
    """Apply `rename`, and take the user's spelling of a name that differs only in letter case."""
    wishes = {old: new for old, new in options.rename.items() if isinstance(new, str)}
    for pattern, local in options.rename.items():
        if isinstance(local, Mapping) and paths.matches(path.resolve(), pattern):
            wishes |= local
    spellings = [
        *options.spellings,
        *(options.variables or ()),
        *options.default_units,
        *options.units,
    ]
    by_lower = {x.lower(): x for x in spellings} | {old.lower(): new for old, new in wishes.items()}
    names: dict[str, str] = {}
    for name in map(str, ds.data_vars):
        new = wishes.get(name) or by_lower.get(name.lower(), name)
        taken = new in names.values() or (new in ds.variables and new not in wishes)
        if new != name and taken and name in wishes:
            raise FileError(
                f"{path} has {new!r} already, so {name!r} cannot take that name. Change rename."
            )
        if new != name and not taken and new.lower() != "time":
            names[name] = new
    if not names:
        return ds
    ds = ds.copy()
    for name in map(str, ds.data_vars):  # whose links must follow
        variable = ds.variables[name]
        links = [*ancillary.linked(variable), *ancillary.find(ds, name).values()]
        links += foreign.linked(ds, name)
        if links and not names.keys().isdisjoint([name, *links]):
            renamed = dict.fromkeys(names.get(x, x) for x in links)
            variable.attrs["ancillary_variables"] = " ".join(renamed)
    return ds.rename_vars(names)


def _selected(ds: xr.Dataset, variables: Sequence[str] | None) -> xr.Dataset:
    if variables is None:
        return ds
    names = [str(name) for name in ds.data_vars if matches(str(name), variables)]
    kept = {*names, *(x for name in names for x in ancillary.find(ds, name).values())}
    for name in names:
        kept.update(ancillary.linked(ds.variables[name]), foreign.linked(ds, name))
    kept.update(str(name) for name, v in ds.variables.items() if netcdf_in.is_structure(name, v))
    return ds.drop_vars(unused) if (unused := ds.data_vars.keys() - kept) else ds


def _with_time(ds: xr.Dataset, path: Path) -> xr.Dataset:
    try:
        dim = timeline.time_dim(ds)
    except XneonError as error:
        raise FileError(f"{path}: {error}") from None
    for each in timeline.time_dims(ds):
        if (undated := ds.indexes[each].isna()).any():
            warn(f"{path}: {undated.sum()} samples have no time, and are left out.")
            ds = ds.isel({each: ~undated})
    if ds.sizes[dim] == 0:
        raise FileError(f"{path} has no samples. Leave it out, or copy it again.")
    if dim == "time":
        return ds
    names = {
        each: "time" + each.removeprefix(dim)
        for each in timeline.time_dims(ds)
        if each.startswith(dim)
    }
    return ds.drop_vars("time", errors="ignore").rename(names)


def _labelled(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """With units in CF's spelling, and declared sentinels as NaN."""
    sentinels = [x for x in options.missing_values if not isinstance(x, str)]
    ds = ds.copy()
    for name, variable in ds.variables.items():
        quantified = hasattr(variable._data, "magnitude")
        if name in ds.indexes or variable.dtype.kind not in "biuf" or quantified:
            continue
        attrs, variable.encoding = variable.attrs, {}
        attrs |= options.attributes.get(str(name), {})
        stated = str(attrs["units"]) if lookup.has_units(variable) else None
        if units := options.units.get(str(name)) or stated or options.default_units.get(str(name)):
            attrs["units"] = _units.canonical(units)
            if name in options.units:
                attrs.pop(ORIGINAL_UNITS, None)
            elif stated and stated != attrs["units"]:
                attrs[ORIGINAL_UNITS] = stated
    if not sentinels:
        return ds
    measured = {
        n: v
        for n, v in ds.data_vars.variables.items()
        if v.dtype.kind in "iuf" and "flag_meanings" not in v.attrs
    }
    marked = {name: aircraft.is_marked(v.data, sentinels) for name, v in measured.items()}
    return ds.assign(
        {name: measured[name].where(~x) for name, x in marked.items() if x is not None}
    )
