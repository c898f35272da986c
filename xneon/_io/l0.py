"""Opening L0 files of any kind as one Dataset."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _processes, _units
from .._calendar import is_alike
from .._errors import FileError, NoDataError, XneonError, listing, once, suggest, warn
from .._model import (
    aircraft,
    ancillary,
    foreign,
    identity,
    intervals,
    level1,
    lookup,
    origin,
    spill,
    timeline,
)
from .._names import key, matches
from . import combine, frames, packed, paths, sensors
from .netcdf import netcdf_in
from .netcdf.source import Headers
from .options import Options

ORIGINAL_UNITS = "original_units"
_OF_TIME = re.compile(r"(?i)year|month|day|date|hour|time|^dt$")
_SENTINEL = re.compile(r"-(9{2,}(\.9+)?|[67]999|3276[78]|[78]{4,})|[67]999|9{3,}(\.9+)?")


def open_files(given: paths.Paths, options: Options, chunks: Any = None) -> xr.Dataset:
    files = paths.expand(given)
    with once():
        ds = combine.combine(read_all(files, options), options.merge_sensors)
    ds = origin.noted(ds, files)
    named = [*(x for x in options.units if x.lower() != "time"), *(options.variables or ())]
    if unknown := [
        name for name in named if not any(matches(str(x), [name]) for x in ds.variables)
    ]:
        warn(f"The files have no variable {unknown[0]!r}. {suggest(unknown[0], ds.data_vars)}")
    if chunks is None:
        return ds
    _processes.return_freed_memory()  # each file's own time axis
    ds = spill.axes_of(ds)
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
    # The axes and their bounds stay in memory, and dask would copy them to give them a name.
    lazy, chunked = ds.copy(), ds.drop_vars([*ds.xindexes, *bounds])
    if isinstance(chunks, Mapping):
        sizes = {dim: size for dim, size in chunks.items() if dim in chunked.dims}
        chunked = (
            ds.chunk(chunks)
            if any(hasattr(x, "freq") for x in sizes.values())
            else chunked.chunk(sizes)
        )
    else:
        chunked = chunked.chunk(chunks)
    chunked = chunked.unify_chunks()  # each variable is read in its own stored chunks
    for name in chunked.variables.keys() - {*ds.xindexes, *bounds}:
        lazy.variables[name].data = chunked.variables[name].data
    spill.release()
    return lazy


def read_all(files: Sequence[Path], options: Options) -> list[combine.File]:
    read = []
    for file in files:
        try:
            read.append((file, read_file(file, options)))
        except NoDataError as error:
            if len(files) == 1 or not may_be_notes(file):
                raise
            warn(f"{error} It is left out.")
    if not read:
        raise NoDataError(f"None of {listing(files, 3)} holds a series. Give the logger's files.")
    return read


def may_be_notes(path: Path) -> bool:
    """Workbooks and zips often lie beside the data, with something else in them."""
    return path.suffix.lower() in (".xlsx", ".zip")


def read_file(
    path: Path, options: Options, only: Sequence[str] | None = None, headers: Headers | None = None
) -> xr.Dataset:
    """One file, with its time dimension named "time". With `only`, the variables not named there
    may be empty shells of the right names and units. `headers` spare a second opening."""
    return _read(path, path, options, only, {} if headers is None else headers)


def _read(
    path: Path, outer: Path, options: Options, only: Sequence[str] | None, headers: Headers
) -> xr.Dataset:
    """`outer` is the file that the user named, of which `path` may be a member."""
    head = paths.read_bytes(path, 600)
    has_sensors = bool(options.sensor_columns)

    def select(ds: xr.Dataset) -> xr.Dataset:
        naming = set(map(key, options.sensor_columns))
        return _selected(_renamed(ds, [outer, path], options), options.variables, naming)

    if head.startswith(netcdf_in.SIGNATURES):
        ds = netcdf_in.read_netcdf(path, options, select, only, headers)
        ds = frames.noted(ds, format="NetCDF", zone="UTC")
        return _finished(_with_time(ds, path), path, outer, options)
    packed.refuse_other_formats(path, head)
    if packed.is_packed(path):
        eager = replace(options, lazy=False)
        with packed.unpacked(path) as members:
            return _as_one([(x, _read(x, outer, eager, only, {})) for x in members], options)
    tables = []
    for label, ds in _tables(path, head, options):
        if not has_sensors and frames.is_own_table(ds) and "sensor" in ds:
            options = replace(options, sensor="sensor")
        elif not has_sensors:
            sensors.check_single(ds, label)
        tables.append((label, _finished(_with_time(select(ds), label), label, outer, options)))
    return _as_one(tables, options)


def _as_one(parts: Sequence[combine.File], options: Options) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0][1]
    return combine.combine(parts, options.merge_sensors)


def _tables(path: Path, head: bytes, options: Options) -> list[combine.File]:
    if head.startswith(b"PAR1"):
        from .parquet import read_parquet

        return [(path, read_parquet(path, options))]
    if not head or path.suffix.lower() in (*paths.NETCDF_SUFFIXES, ".parquet", ".pq"):
        cause = f"does not begin as a {path.suffix} file does" if head else "is empty"
        raise FileError(f"{path} {cause}, so it is truncated or damaged. Copy it again.")
    from .text import columns, documents, icartt, workbook

    if not packed.is_workbook(path):
        if icartt.FIRST_LINE.match(
            re.sub(rb"[^ -~\t\n]", b"", head.replace(b"\r", b"\n")).decode()
        ):
            return [(path, icartt.read(path, documents.decode(paths.read_bytes(path), path)))]
        return [(path, columns.read_text(path, options))]
    found, sheets = [], workbook.sheets(path)
    for name, text in sheets.items():
        label = Path(f"{path} [{name}]") if len(sheets) > 1 else path
        with contextlib.suppress(NoDataError):  # a sheet of notes
            ds = columns.read_text(label, options, text.encode())
            ds.attrs |= {"sheet": name} if "sheet" in options.sensor_columns else {}
            found.append((label, frames.noted(ds, format="workbook")))
    if not found:
        raise NoDataError(f"{path} has no sheet with a column of times. Name it with time=.")
    return found


def _finished(ds: xr.Dataset, path: Path, outer: Path, options: Options) -> xr.Dataset:
    if "=" in str(outer):
        ds = _with_partition(ds, outer)
    if options.sensor is not None:
        ds = sensors.apart(ds, path, options.sensor_columns)
    ds = _stamped(_labelled(ds, options), options.stamps)
    _check_sentinels(ds, path)
    return ds


def _with_partition(ds: xr.Dataset, path: Path) -> xr.Dataset:
    """Folders such as station=A hold the columns that a partitioned table leaves out."""
    pairs = dict(x.split("=", 1) for x in path.absolute().parts[:-1] if re.fullmatch(r"\w+=.+", x))
    own = {k: v for k, v in pairs.items() if not _OF_TIME.search(k)}
    if not own or ds.encoding[frames.READ]["format"] != "Parquet":
        return ds
    # As a label, not as the site, so that it enters no stream's name unless it must.
    labels = {f"partition_{name}": value for name, value in own.items()}
    return ds.assign_attrs(labels | {identity.SOURCE: "_".join(own.values())})


def _check_sentinels(ds: xr.Dataset, path: Path) -> None:
    found: dict[float, list[str]] = {}
    for name, variable in ds.data_vars.variables.items():
        if variable.dtype.kind not in "if" or "time" not in variable.dims:
            continue
        is_read = isinstance(values := variable.data, np.ndarray) and any(values.strides)
        if not is_read or ancillary.COUNTER in variable.attrs:
            continue
        for end in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
            if _SENTINEL.fullmatch(text := f"{end:.7g}"):
                rest = np.abs(values[np.isfinite(values) & (values != end)].astype(float) - end)
                if rest.min() > abs(float(end)) / 2 if rest.size else end < 0:
                    found.setdefault(float(text), []).append(str(name))
    if found:
        marks, names = sorted(found), dict.fromkeys(x for each in found.values() for x in each)
        spelt = ", ".join(f"{mark:g}" for mark in marks)
        warn(
            f"{path}: {listing(names, 4)} has values of {spelt}, far from the rest, and these are "
            f"taken as readings. If they mark missing values, give missing_values=[{spelt}].",
            cause=f"likely sentinels: {spelt}",
            likely={"missing_values": marks},
        )


def relabel(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """What `options` say of names, units and sentinels, for a Dataset that is open already."""
    zone = ds.encoding.get(frames.READ, {}).get("zone")
    if options.timezone and not (
        zone == "in each stamp" or is_alike(zone or "UTC", options.timezone)
    ):
        warn(
            f"timezone={options.timezone!r} under [input] applies to files as they are read, and "
            "the times of a Dataset are taken as UTC. Unless they are, give that zone to open_l0."
        )
    return _stamped(
        _labelled(_renamed(ds, [Path("the Dataset")], options), options), options.stamps
    )


def _stamped(ds: xr.Dataset, stamps: str | None) -> xr.Dataset:
    if stamps is None:
        return ds
    dim = timeline.time_dim(ds)
    if stamps == "instant":
        return intervals.without(ds, dim)
    ds = intervals.attached(ds, dim, intervals.around(timeline.nanoseconds(ds, dim), stamps))
    ds.variables[dim].attrs.pop(timeline.INTERVAL, None)
    return ds


def _renamed(ds: xr.Dataset, known_as: Sequence[Path], options: Options) -> xr.Dataset:
    """Apply `rename`, and take the user's spelling of a name that differs only in letter case."""
    wishes = {old: new for old, new in options.rename.items() if isinstance(new, str)}
    for pattern, local in options.rename.items():
        if isinstance(local, Mapping) and any(
            paths.matches(y, pattern) for x in known_as for y in (paths.absolute(x), x.resolve())
        ):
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
                f"{known_as[-1]} has {new!r} already, so {name!r} cannot take that name. "
                "Change rename."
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


def _selected(ds: xr.Dataset, variables: Sequence[str] | None, naming: set[str]) -> xr.Dataset:
    if variables is None:
        return ds
    names = [str(name) for name in ds.data_vars if matches(str(name), variables)]
    stems = (name for name in level1.variables(ds) if matches(name, variables))
    names += [name for stem in stems for name in level1.outputs(ds, stem)]
    kept = {*names, *(x for name in names for x in ancillary.find(ds, name).values())}
    for name in names:
        kept.update(ancillary.linked(ds.variables[name]), foreign.linked(ds, name))
    kept.update(str(name) for name in ds.data_vars if key(name) in naming)
    kept.update(str(name) for name, v in ds.variables.items() if netcdf_in.is_structure(name, v))
    return ds.drop_vars(unused) if (unused := ds.data_vars.keys() - kept) else ds


def _with_time(ds: xr.Dataset, path: Path) -> xr.Dataset:
    try:
        dim = timeline.time_dim(ds)
    except XneonError as error:
        raise FileError(f"{path}: {error}") from None
    for each in timeline.time_dims(ds):
        if ds.indexes[each].hasnans:
            undated = ds.indexes[each].isna()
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
    ds, names = ds.copy(), list(map(str, ds.variables))
    given, default, more = (
        lookup.by_name(each, names)
        for each in (options.units, options.default_units, options.attributes)
    )
    for name, variable in ds.variables.items():
        quantified = hasattr(variable._data, "magnitude")
        if variable.dtype.kind not in "biuf" or name in ds.xindexes or quantified:
            continue
        attrs, variable.encoding = variable.attrs, {}
        attrs |= more.get(str(name), {})
        stated = str(attrs["units"]) if lookup.has_units(variable) else None
        implied = default.get(str(name)) or str(attrs.get(ORIGINAL_UNITS, ""))
        if units := given.get(str(name)) or stated or implied:
            attrs["units"] = _units.canonical(units)
            if name in given:
                if attrs.keys().isdisjoint({"standard_name", "modulus_range"}):
                    attrs |= frames.kind_by_name(str(name), units)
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
