"""NEON's published tables as L1."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Mapping, ValuesView
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import _clock
from ..._errors import FileError, listing
from ..._model import level1, origin, timeline
from .. import combine, dates, packed, paths
from ..text import table
from . import portal

_NAME = re.compile(
    r"NEON\.(?P<domain>D\d\d)\.(?P<site>\w{4})\.(?P<product>DP1\.\d{5})\.\d{3}\.(?P<position>\d{3}\.\d{3})"
    r"\.0?(?P<minutes>0?1|30)\.\w+\.\d{4}-\d\d\.(?P<package>basic|expanded)\.(?P<published>\d{8}T\d{6}Z)"
)
_STACKED = re.compile(r"(?i)(TAAT|RH|RHbuoy)_(1|30)_?min")
_PLACE_COLUMNS = ("siteID", "horizontalPosition", "verticalPosition")

Part = tuple[str, xr.Dataset]  # with its site and position, as far as they are known


def open_portal(given: Any, window: str | None) -> xr.Dataset:
    frames = given.values() if isinstance(given, Mapping) else given
    frames = frames if isinstance(frames, list | tuple | ValuesView) else [frames]
    if frames := [each for each in frames if hasattr(each, "to_csv")]:
        files, ours = [], [x for x in frames if _is_table(x)]
        texts = (each.reset_index().to_csv(index=False) for each in ours or frames)
        parts = [part for text in texts for part in _read(Path("The DataFrame"), text)]
    else:
        files = paths.expand(given, (".csv", ".zip"))
        with contextlib.ExitStack() as stack:
            tables = [file for file in files if not packed.is_packed(file)]
            for file in filter(packed.is_packed, files):
                tables += stack.enter_context(packed.unpacked(file, (".csv",)))
            parts = [part for path in _chosen(tables, window) for part in _read(path)]
    places = _by_place(_of_window(parts, window))
    ds = next(iter(places.values())) if len(places) == 1 else _side_by_side(places)
    ds.attrs["history"] = "xneon: open_portal()"
    return origin.noted(ds, files)


def _is_table(frame: pd.DataFrame) -> bool:
    return any(portal.columns(product)[0].name in frame for product in portal.PRODUCTS)


def _chosen(files: list[Path], window: str | None) -> list[Path]:
    """Of a download, the data tables: each month's newest and fullest."""
    named = {path: match for path in files if (match := _NAME.match(path.name))}
    if not named:  # neonutilities' stacked tables lie beside others, of variables and positions
        return [path for path in files if _STACKED.match(path.name)] or files
    minutes = window and _clock.duration(window, "window") // _clock.MINUTE
    wanted = [path for path, match in named.items() if int(match["minutes"]) == minutes] or named
    ranked = sorted(wanted, key=lambda path: (named[path]["published"], named[path]["package"]))
    return list({path.name[: named[path].start("package")]: path for path in ranked}.values())


def _of_window(parts: list[Part], window: str | None) -> list[Part]:
    if window is not None:
        length = _clock.duration(window, "window")
        if not (parts := [x for x in parts if timeline.stated_interval(x[1], "time") == length]):
            raise FileError(f"There is no table for window={window!r}. Choose '1min' or '30min'.")
    if len(found := {ds.time.attrs[timeline.INTERVAL] for _, ds in parts}) > 1:
        raise FileError(
            f"The tables differ in their minutes: {listing(sorted(found))}. "
            "Choose with window='30min' or '1min'."
        )
    if len(found := {ds.attrs["neon_product"] for _, ds in parts}) > 1:
        raise FileError(
            f"The tables differ in their product: {listing(sorted(found))}. "
            "Open each with a glob of its own."
        )
    return parts


def _by_place(parts: list[Part]) -> dict[str, xr.Dataset]:
    places = {}
    for place in sorted({place for place, _ in parts}):
        mine = sorted((ds for x, ds in parts if x == place), key=lambda ds: ds.indexes["time"][0])
        for earlier, later in itertools.pairwise(mine):
            if earlier.indexes["time"][-1] >= later.indexes["time"][0]:
                raise FileError(
                    f"The tables overlap at {later.indexes['time'][0]}. Open one series."
                )
        shared = [name for name in mine[0].data_vars if all(name in ds for ds in mine)]
        places[place] = combine.in_a_row([ds[shared] for ds in mine])
    return places


def _side_by_side(places: dict[str, xr.Dataset]) -> xr.Dataset:
    """Along the dimension `sensor`. Where one has no table, its windows are empty and failed."""
    each = [ds.drop_vars("time_bounds") for ds in places.values()]
    shared = [name for name in each[0].data_vars if all(name in ds for ds in each)]
    ends = {"_count": 0, "_qf_final": 1, f"_{portal.SCIENCE_REVIEW}": -1}
    blanks = {
        x: each[0][x].dtype.type(n)
        for x in shared
        for end, n in ends.items()
        if str(x).endswith(end)
    }
    whole = xr.concat([ds[shared] for ds in each], "sensor", join="outer", fill_value=blanks)
    length, starts = timeline.stated_interval(each[0], "time"), timeline.nanoseconds(whole, "time")
    time, bounds = level1.time_axis(_clock.Axis("time", length or 0, 0, starts.size, starts))
    labels = {
        "sensor": list(places),
        **{x: [ds.attrs.get(f"neon_{x}", "") for ds in each] for x in ("site", "position")},
    }
    coords = {name: ("sensor", values, {"long_name": name}) for name, values in labels.items()}
    whole = (
        whole.transpose("time", ...)
        .assign_coords({**coords, "time": time})
        .assign(time_bounds=bounds)
    )
    whole.attrs = combine.common_attrs([ds.attrs for ds in each])
    return whole


def _read(path: Path, text: str | None = None) -> list[Part]:
    found = table.read_named(path, portal.TIMES, text=text)
    match = _NAME.match(path.name)
    attrs = (
        {f"neon_{k}": v for k, v in match.groupdict().items() if k != "minutes"} if match else {}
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
    if starts.size == 0 or np.unique(ends - starts).size > 1 or ends[0] <= starts[0]:
        raise FileError(f"{path} has no rows, or windows of unequal length. Download it again.")
    named = {found.named(column.name): column for column in portal.columns(str(product))}
    present = {name: column for name, column in named.items() if name}
    numbers, attrs["neon_product"] = found.numbers(present), str(product)

    site, across, up = (
        found.text(name).to_pandas() if (name := found.named(x)) else None for x in _PLACE_COLUMNS
    )
    places = pd.DataFrame(
        {
            "neon_site": attrs.get("neon_site", "") if site is None else site,
            "neon_position": attrs.get("neon_position", "")
            if across is None or up is None
            else across.str.zfill(3) + "." + up.str.zfill(3),
        },
        range(starts.size),
    )
    parts = []
    for place, rows in places.groupby(list(places)).indices.items():
        order = rows[np.argsort(starts[rows])]
        if not np.diff(starts[order]).all():
            raise FileError(f"{path} has repeated rows. Download it again.")
        windows = _clock.Axis("time", int(ends[0] - starts[0]), 0, order.size, starts[order])
        ds = _windows(
            path, str(product), windows, {x: numbers[name][order] for name, x in present.items()}
        )
        known = {name: value for name, value in zip(places, place, strict=True) if value}
        parts.append((".".join(known.values()), ds.assign_attrs(attrs | known)))
    return parts


def _windows(
    path: Path, product: str, windows: _clock.Axis, columns: Mapping[portal.Column, np.ndarray]
) -> xr.Dataset:
    variables: dict[str, xr.Variable] = {}
    for term in portal.PRODUCTS[product].terms:
        fields = {column.field: x for column, x in columns.items() if column.term is term}
        if not fields.keys() >= {"mean", "count"}:
            raise FileError(
                f"{path} lacks {term.prefix}Mean or {term.prefix}NumPts. Download it again."
            )
        like = xr.DataArray(
            name=term.name,
            attrs={k: getattr(term, k) for k in ("units", "long_name", "standard_name")},
        )
        variables |= level1.describe(like, _as_level1(fields), "time")
    time, bounds = level1.time_axis(windows)
    return xr.Dataset(variables | {"time_bounds": bounds}, {"time": time})


def _as_level1(fields: Mapping[str, np.ndarray]) -> dict[str, xr.Variable]:
    fields = dict(fields, count=np.nan_to_num(fields["count"]).astype(np.int32))
    if "variance" in fields:  # the tables give a lone sample the variance 0
        fields["variance"] = np.where(fields["count"] == 1, np.nan, fields["variance"])
    if "qf_final" in fields:
        fields["qf_final"] = np.nan_to_num(fields["qf_final"], nan=1).astype(np.int8)
    if not np.isnan(review := fields.pop(portal.SCIENCE_REVIEW, np.array(np.nan))).all():
        fields[portal.SCIENCE_REVIEW] = np.nan_to_num(review, nan=-1).astype(np.int8)
    return {field: xr.Variable("time", values) for field, values in fields.items()}
