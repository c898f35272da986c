"""NEON's published tables as L1."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ... import _clock
from ..._errors import FileError, listing
from ..._model import level1, origin
from .. import combine, dates, paths
from ..text import table
from . import portal

_NAME = re.compile(
    r"NEON\.(?P<domain>D\d\d)\.(?P<site>\w{4})\.(?P<product>DP1\.\d{5})\.\d{3}\.(?P<position>\d{3}\.\d{3})"
    r"\.0?(?P<minutes>0?1|30)\.\w+\.\d{4}-\d\d\.(?P<package>basic|expanded)\.(?P<published>\d{8}T\d{6}Z)"
)
_SERIES = ("site", "product", "position", "minutes")
_PLACE_COLUMNS = ("siteID", "horizontalPosition", "verticalPosition")


def open_portal(given: paths.Paths, window: str | None) -> xr.Dataset:
    files = _chosen(paths.expand(given, (".csv",)), window)
    parts = sorted((_read(path) for path in files), key=lambda ds: ds.indexes["time"][0])
    for earlier, later in itertools.pairwise(parts):
        overlap = earlier.indexes["time"][-1] >= later.indexes["time"][0]
        if overlap or earlier.time.attrs != later.time.attrs:
            raise FileError(
                f"The tables overlap or differ in their windows at {later.indexes['time'][0]}. "
                "Open one series."
            )
    shared = [name for name in parts[0].data_vars if all(name in ds for ds in parts)]
    ds = combine.in_a_row([ds[shared] for ds in parts])
    ds.attrs["history"] = "xneon: open_portal()"
    return origin.noted(ds, files)


def _chosen(files: list[Path], window: str | None) -> list[Path]:
    """Of a download, the data tables of one series: each month's newest and fullest."""
    named = {path: match for path in files if (match := _NAME.match(path.name))}
    if not named:
        return files
    if window is not None:
        minutes = _clock.duration(window, "window") // _clock.MINUTE
        if not (named := {path: m for path, m in named.items() if int(m["minutes"]) == minutes}):
            raise FileError(f"There is no table for window={window!r}. Choose '1min' or '30min'.")
    for field in _SERIES:
        if len(found := sorted({match[field] for match in named.values()})) > 1:
            cure = (
                "Choose with window='30min' or '1min'."
                if field == "minutes"
                else "Open each with a glob of its own."
            )
            raise FileError(f"The tables differ in their {field}: {listing(found)}. {cure}")
    ranked = sorted(named, key=lambda path: (named[path]["published"], named[path]["package"]))
    return list({path.name[: named[path].start("package")]: path for path in ranked}.values())


def _read(path: Path) -> xr.Dataset:
    found = table.read_named(path, portal.TIMES)
    match = _NAME.match(path.name)
    attrs = (
        {f"neon_{k}": v for k, v in match.groupdict().items() if k != "minutes"} if match else {}
    )
    for name in filter(None, map(found.named, _PLACE_COLUMNS)):
        if len(labels := found.text(name).unique().to_pylist()) > 1:
            raise FileError(
                f"{path} stacks the rows of {name} {listing(labels)}. "
                "Open the monthly tables instead."
            )
    fitting = (
        x for x in ("DP1.00003", "DP1.00098", "DP1.20046") if found.named(portal.columns(x)[0].name)
    )
    if (product := attrs.get("neon_product") or next(fitting, None)) not in portal.PRODUCTS:
        raise FileError(f"{path} is no table of {listing(portal.PRODUCTS)}. Is it the right file?")
    options = dates.Options(
        order_cure="Download the table again, or write its dates like 2020-01-31."
    )
    starts, ends = (
        dates.parse(found.text(str(found.named(name))), path, options) for name in portal.TIMES
    )
    if (
        starts.size == 0
        or np.unique(ends - starts).size > 1
        or ends[0] <= starts[0]
        or np.unique(starts).size < starts.size
    ):
        raise FileError(
            f"{path} has no rows, repeated rows, or windows of unequal length. Download it again."
        )

    named = {found.named(column.name): column for column in portal.columns(str(product))}
    present = {name: column for name, column in named.items() if name}
    numbers, order = found.numbers(present), np.argsort(starts)
    variables: dict[str, xr.Variable] = {}
    for term in portal.PRODUCTS[str(product)].terms:
        fields = {
            column.field: numbers[name][order]
            for name, column in present.items()
            if column.term is term
        }
        if not fields.keys() >= {"mean", "count"}:
            raise FileError(
                f"{path} lacks {term.prefix}Mean or {term.prefix}NumPts. Download it again."
            )
        like = xr.DataArray(
            name=term.name,
            attrs={k: getattr(term, k) for k in ("units", "long_name", "standard_name")},
        )
        variables |= level1.describe(like, _as_level1(fields), "time")
    time, bounds = level1.time_axis(
        _clock.Axis("time", int(ends[0] - starts[0]), 0, starts.size, starts[order])
    )
    return xr.Dataset(
        variables | {"time_bounds": bounds}, {"time": time}, attrs | {"neon_product": product}
    )


def _as_level1(fields: Mapping[str, np.ndarray]) -> dict[str, xr.Variable]:
    fields = dict(fields, count=np.nan_to_num(fields["count"]).astype(np.int32))
    if "variance" in fields:  # the tables give a lone sample the variance 0
        fields["variance"] = np.where(fields["count"] == 1, np.nan, fields["variance"])
    if "qf_final" in fields:
        fields["qf_final"] = np.nan_to_num(fields["qf_final"], nan=1).astype(np.int8)
    if not np.isnan(review := fields.pop(portal.SCIENCE_REVIEW, np.array(np.nan))).all():
        fields[portal.SCIENCE_REVIEW] = np.nan_to_num(review, nan=-1).astype(np.int8)
    return {field: xr.Variable("time", values) for field, values in fields.items()}
