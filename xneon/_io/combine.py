"""Joining files on time: one after another, overlapping, or each with other variables."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._errors import FileError, UnitsError, listing, warn
from .._model import (
    aircraft,
    ancillary,
    assembly,
    identity,
    intervals,
    level1,
    lookup,
    spill,
    timeline,
)
from .._model.grid import move
from .union import merged

File = tuple[Path, xr.Dataset]
_COMPARED = 2000  # samples of an overlap


def combine(files: Sequence[File], merge_sensors: bool = False) -> xr.Dataset:
    """Where files overlap, the one that starts first stands, and later ones fill its holes."""
    files = in_common_units(in_order(files), {})
    check(files, merge_sensors)
    return join(files)


def in_order(files: Sequence[File]) -> list[File]:
    return sorted(files, key=lambda file: (_ends(file[1])[0], str(file[0])))


def _ends(ds: xr.Dataset) -> tuple[int, int]:
    times = timeline.nanoseconds(ds, "time")
    is_sorted = ds.indexes["time"].is_monotonic_increasing  # which pandas remembers
    return (times[0], times[-1]) if is_sorted else (times.min(), times.max())


def check(files: Sequence[File], merge_sensors: bool) -> None:
    """Refuse files that are not of one series."""
    if len(files) > 1:
        _refuse_other_tables(files)
        if not merge_sensors:
            _refuse_other_sensors(files)
        _check_overlaps(files, merge_sensors)


def join(files: Sequence[File]) -> xr.Dataset:
    if len(files) == 1:
        return files[0][1].copy()
    bounds = [intervals.stored(ds, "time") for _, ds in files]
    if all(each is None for each in bounds):
        ds = _joined(_aligned(files))
    else:
        ds = _joined(_aligned([(path, intervals.without(ds, "time")) for path, ds in files]))
        ds = intervals.attached(ds, "time", _joined_bounds(files, bounds, ds))
    ds.encoding = dict(files[0][1].encoding)
    return ds


def _joined_bounds(files: Sequence[File], each: Sequence[Any], whole: xr.Dataset) -> np.ndarray:
    """Of records with one stamp the shortest stands, and none reaches into another file's."""
    stamps = [timeline.nanoseconds(ds, "time") for _, ds in files]
    each = [np.stack([t, t], 1) if x is None else x for t, x in zip(stamps, each, strict=True)]
    kinds: dict[int, File] = {}
    for file, bounds in zip(files, each, strict=True):
        if len(bounds) > 1:
            kinds.setdefault(int(np.median(bounds[:, 1] - bounds[:, 0])), file)
    for (path, _), (other, _) in _overlapping(list(kinds.values())):
        warn(
            f"{path} and {other} cover the same time with records of different lengths. On one "
            "axis, the longer records are taken for as short as the others. Open them separately.",
            cause="records of different lengths",
        )
    times, bounds = np.concatenate(stamps), np.concatenate(each)
    owner = np.repeat(np.arange(len(files)), [x.size for x in stamps])
    order = np.lexsort((bounds[:, 1] - bounds[:, 0], times))
    order = order[np.append(True, np.diff(times[order]) > 0)]
    times, bounds, border = times[order], bounds[order], np.flatnonzero(np.diff(owner[order]))
    meeting = np.clip(bounds[border, 1], times[border], times[border + 1])
    bounds[border, 1] = np.minimum(bounds[border, 1], meeting)
    bounds[border + 1, 0] = np.maximum(bounds[border + 1, 0], meeting)
    return bounds[np.searchsorted(times, timeline.nanoseconds(whole, "time"))]


def _measured(ds: xr.Dataset) -> list[Hashable]:
    return [
        name
        for name, variable in ds.data_vars.variables.items()
        if "time" in variable.dims
        and variable.dtype.kind != "M"
        and ancillary.COUNTER not in variable.attrs
    ]


def in_common_units(files: Sequence[File], units: Mapping[str, str]) -> list[File]:
    """Each variable in the `units` given for it, or else in those of the first file with it."""
    wanted: dict[Any, str] = dict(units)
    for _, ds in files:
        for name, variable in ds.data_vars.variables.items():
            if lookup.has_units(variable):
                wanted.setdefault(name, variable.attrs["units"])
    converted = []
    for path, ds in files:
        changed = {}
        for name in wanted.keys() & ds.data_vars.keys():
            variable = ds.variables[name]
            if (stated := variable.attrs.get("units")) == wanted[name]:
                continue
            if (
                not lookup.has_units(variable)
                or _units.conversion(str(stated), wanted[name]) is None
            ):
                raise UnitsError(
                    f"{name!r} is in {wanted[name]!r} in other files, but "
                    + (f"in {stated!r}" if stated else "has no units")
                    + f" in {path}. "
                    f"If they are the same, give units={{{name!r}: {wanted[name]!r}}}."
                )
            kind = variable.attrs.get("units_metadata", "")
            difference = "uncertainty" in name or "difference" in kind
            changed[name] = lookup.convert(ds[name], wanted[name], "", difference).variable
        converted.append((path, ds.assign(changed) if changed else ds))
    return converted


def labels_of(ds: xr.Dataset) -> tuple:
    """The labels of the dimensions other than time."""
    times = timeline.time_dims(ds)
    return tuple((dim, tuple(index)) for dim, index in ds.indexes.items() if dim not in times)


def _refuse_other_sensors(files: Sequence[File]) -> None:
    seen: dict[tuple, dict[identity.Identity, Path]] = {}
    for path, ds in files:
        mine, labels = identity.of(ds), labels_of(ds)
        for name in _measured(ds):
            others = seen.setdefault((name, labels), {})
            if other := next((each for each in others if each.differs(mine)), None):
                raise FileError(
                    f"{name!r} comes from different sensors: {other} in {others[other]}, and "
                    f"{mine} in {path}. Open them one by one, or rename the variable in each. "
                    "If one replaced the other, give merge_sensors=True; for a series of each, "
                    "name what tells them apart with sensor=."
                )
            others.setdefault(mine, path)


def _refuse_other_tables(files: Sequence[File]) -> None:
    for (path, ds), (other, second) in _overlapping(files):
        tables = [each.attrs.get("logger_table") for each in (ds, second)]
        shared = [name for name in _measured(ds) if name in second]
        if all(tables) and tables[0] != tables[1] and shared and labels_of(ds) == labels_of(second):
            raise FileError(
                f"{path} and {other} are the tables {listing(tables)} of a logger, and both have "
                f"{shared[0]!r}. Open them one by one."
            )


def _overlapping(files: Sequence[File]) -> Iterator[tuple[File, File]]:
    ends = [_ends(ds) for _, ds in files]
    starts = [first for first, _ in ends]
    for i, file in enumerate(files):
        for other in files[i + 1 : bisect.bisect_right(starts, ends[i][1])]:
            yield file, other


def _check_overlaps(files: Sequence[File], merge_sensors: bool) -> None:
    for (path, ds), (other_path, other) in _overlapping(files):
        both = (x for x in _measured(ds) if x in other)
        shared = [x for x in both if ds[x].dtype.kind == other[x].dtype.kind == "f"]
        if not shared or labels_of(ds) != labels_of(other):
            continue
        name, differing, overlap = _disagreement(ds, other, shared)
        same_sensor = merge_sensors or (identity.of(ds).sensor and identity.of(other).sensor)
        if (
            differing
            and level1.variables(ds)
            and len({level1.window_of(x, "time").name for x in (ds, other)}) > 1
        ):
            raise FileError(
                f"{path} and {other_path} have windows of different lengths for the same time. "
                "Name those of one length, as with *_30min.nc."
            )
        if differing > 0.5 and overlap > 0.5 and not same_sensor:
            raise FileError(
                f"{path} and {other_path} have different values of {name!r} for the same times, so "
                "they seem to come from different sensors. Open them one by one, or rename the "
                "variable in each. To let the first stand, give merge_sensors=True."
                + " For a series of each sheet, give sensor='sheet'."
                * str(path).endswith("]")
            )
        if differing:
            warn(
                f"{path} and {other_path} overlap, with different values of {name!r}. "
                "The first stands."
            )


def _disagreement(
    first: xr.Dataset, second: xr.Dataset, names: list[Hashable]
) -> tuple[Hashable, float, float]:
    """The variable that differs most, how often, and how much of the shorter file overlaps."""
    times = [timeline.nanoseconds(ds, "time") for ds in (first, second)]
    _, *places = np.intersect1d(*times, return_indices=True)  # type: ignore[call-overload]
    shorter = min(each.size for each in times)
    if places[0].size < shorter / 2:  # two clocks never agree to the nanosecond
        interval = timeline.usual_interval(first, "time")
        _, *by_slot = np.intersect1d(*(each // interval for each in times), return_indices=True)
        places = by_slot if by_slot[0].size > shorter / 2 else places
    some = slice(None, None, places[0].size // _COMPARED + 1)
    shares = {}
    for name in names:
        a, b = (
            ds.variables[name].isel(time=at[some])
            for ds, at in zip((first, second), places, strict=True)
        )
        if a.sizes == b.sizes:
            x, y = a.values, b.transpose(*a.dims).values
            both = np.isfinite(x) & np.isfinite(y)
            differing = both & ~np.isclose(x, y, rtol=1e-6, atol=1e-4)
            shares[name] = differing.sum() / max(both.sum(), 1)
    worst = max(shares, key=shares.__getitem__, default=None)
    return worst, shares.get(worst, 0), places[0].size / shorter


def _aligned(files: Sequence[File]) -> list[xr.Dataset]:
    datasets = [ds for _, ds in files]
    shapes: dict[Hashable, tuple[Path, dict]] = {}
    for path, ds in files:
        times = timeline.time_dims(ds)
        for name, variable in ds.variables.items():
            shape = {
                dim: None if dim in times or dim in ds.indexes else n
                for dim, n in variable.sizes.items()
            }
            if (first := shapes.setdefault(name, (path, shape)))[1] != shape:
                raise FileError(
                    f"{name!r} has the dimensions {tuple(first[1])} in {first[0]}, but other "
                    f"dimensions, sizes or rates in {path}. Open these files separately."
                )
    if len({labels_of(ds) for ds in datasets}) == 1:
        return datasets
    return list(
        xr.align(
            *datasets, join="outer", exclude={d for ds in datasets for d in timeline.time_dims(ds)}
        )
    )


def _joined(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    variables: dict[Hashable, xr.Variable] = {}
    dims = dict.fromkeys(dim for ds in datasets for dim in timeline.time_dims(ds))
    for dim in dims:
        variables |= _joined_along([ds for ds in datasets if dim in ds.dims], dim)
    for name, variable in (item for ds in datasets for item in ds.variables.items()):
        standing = variables.setdefault(name, variable)
        timeless = variable.ndim and dims.keys().isdisjoint(variable.dims)
        if (
            standing is not variable
            and timeless
            and variable.dtype.kind == "f"
            and name not in variable.dims
        ):
            variables[name] = standing.fillna(variable)  # each file may have its own sites
    coords = {name for ds in datasets for name in ds.coords}
    names = dict.fromkeys(name for ds in datasets for name in ds.variables)
    return assembly.dataset(
        {name: variables[name] for name in names if name not in coords},
        {name: variables[name] for name in names if name in coords},
        common_attrs([ds.attrs for ds in datasets]),
    )


def common_attrs(attrs: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """The attributes on which no two files differ."""
    merged: dict[Any, Any] = {}
    differing = {
        k for each in attrs for k, v in each.items() if str(merged.setdefault(k, v)) != str(v)
    }
    return {k: v for k, v in merged.items() if k not in differing}


def _joined_along(datasets: Sequence[xr.Dataset], dim: str) -> dict[Hashable, xr.Variable]:
    times = [timeline.nanoseconds(ds, dim) for ds in datasets]
    holders: dict[Hashable, tuple[int, ...]] = {}
    for number, ds in enumerate(datasets):
        for name, variable in ds.variables.items():
            if dim in variable.dims and name != dim:
                holders[name] = (*holders.get(name, ()), number)
    groups = {
        held: [x for x in holders if holders[x] == held] for held in dict.fromkeys(holders.values())
    }
    concatenate: Any = spill.joined if spill.is_lazy(datasets[0]) else np.concatenate
    every, attrs = groups or [tuple(range(len(times)))], dict(datasets[0][dim].attrs)
    fits = all(
        times[a].max() < times[b].min() for held in every for a, b in itertools.pairwise(held)
    )
    placements: dict[tuple[int, ...], Any] = {}
    if fits:
        blocks = (concatenate([times[i] for i in held]) for held in every)
        joined = next(blocks)
        fits = all(np.array_equal(block, joined) for block in blocks)
    if not fits:
        parts, placements = merged(times, groups)
        joined = concatenate(parts)
        rates = [
            timeline.usual_interval(datasets[held[0]], dim)
            for held in groups
            if times[held[0]].size > 1
        ]
        if rates and len(groups) > 1:
            attrs[timeline.JOINED] = _clock.format_duration(min(rates))
    if starts := _flight_starts(datasets, times):
        attrs[aircraft.FLIGHT_STARTS] = " ".join(starts)

    variables = {dim: timeline.indexed(dim, joined, attrs, datasets[0][dim].encoding)}
    for held, names in groups.items():
        block = {x: _concatenated([datasets[i].variables[x] for i in held], dim) for x in names}
        if placements:
            block = move(xr.Dataset(block), dim, placements[held])
        variables |= block  # type: ignore[arg-type]
    return variables  # type: ignore[return-value]


def _concatenated(variables: Sequence[xr.Variable], dim: str) -> xr.Variable:
    first = variables[0]
    data = np.concatenate(
        [(v if v.dims == first.dims else v.transpose(*first.dims)).data for v in variables],
        first.get_axis_num(dim),
    )
    return xr.Variable(first.dims, data, first.attrs)


def _flight_starts(datasets: Sequence[xr.Dataset], times: Sequence[np.ndarray]) -> list[str]:
    flights = [aircraft.flight_of(ds.attrs) for ds in datasets]
    changes = (i for i in range(1, len(flights)) if flights[i] != flights[i - 1])
    return [
        _clock.format_instant(times[i].min())
        for i in changes
        if times[i].min() > times[i - 1].max()
    ]


def in_a_row(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Results for stretches of time that follow each other, as one."""
    first, dims = parts[0], timeline.time_dims(parts[0])
    if len({(labels_of(ds), frozenset(ds.variables)) for ds in parts}) > 1:
        raise FileError("The files differ in their sensors or variables. Process them separately.")
    variables = {
        name: _concatenated([ds.variables[name] for ds in parts], along[0]) if along else variable
        for name, variable in first.variables.items()
        for along in [[dim for dim in dims if dim in variable.dims]]
    }
    return assembly.dataset(
        {name: variables[name] for name in first.data_vars},
        {name: variables[name] for name in first.coords},
        common_attrs([ds.attrs for ds in parts]) | {"history": first.attrs.get("history", "")},
    )
