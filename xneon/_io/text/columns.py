"""L0 from the text tables of loggers and spreadsheets."""

from __future__ import annotations

import re
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import xarray as xr

from ..._errors import FileError, NoDataError, listing, warn
from ..._model import ancillary, flags, identity, intervals
from ..._names import key
from .. import frames, paths
from ..options import Options
from . import conventions, documents, layout, table, times

STATUS = "sensor_error"
_PATIENCE = 86_400  # seconds without a change, after which a file counts as complete


def read_text(path: Path, options: Options, content: bytes | None = None) -> xr.Dataset:
    """`content` stands for that of the file."""
    found, waits = _table(path, options, content)
    said = conventions.of(found)
    found.missing = [*found.missing, *said.words]
    time_names = [_named(found, name) for name in options.time_columns] or times.columns(found)
    is_zoned = any(map(times.own_zone, map(str, found.columns[time_names[-1]][:1].to_pylist())))
    reading = times.with_zone(path, options.dates, None if is_zoned else said.zone)
    stamps, dated, zone = times.read(found, time_names, reading)
    ends, bounds = times.both_ends(found, time_names, dated, reading) or ([], None)
    if said.ends_at_stamps:
        bounds = intervals.around(stamps, "end")

    is_own, naming = (
        said.format == frames.OWN_TABLE,
        {*identity.KEYS, *map(key, options.sensor_columns)},
    )
    said.described |= {name: {ancillary.COUNTER: "time"} for name in ends}
    others = [name for name in found.columns if name not in (*time_names, *ends * is_own)]
    numeric = [name for name in others if key(name) not in naming and found.is_numeric(name)]
    columns: dict[str, Any] = found.numbers(numeric)
    for name, values in columns.items():
        for mark in said.marks.get(name, ()):
            values[values == mark] = np.nan
        if units := found.units.get(name) if not said.described[name] else None:  # from its cells
            said.described[name]["units"] = units
        if is_own and "_qf_" in name:
            columns[name] = flags.as_int8(xr.Variable("time", values), name.rpartition("_qf_")[2])
    columns = {
        name: columns[name] if name in columns else _text(found, name, is_own) for name in others
    }
    if options.status or found.starred:
        errors = np.logical_or.reduce([np.zeros(dated.size, bool), *found.starred.values()])
        columns.setdefault(options.status or STATUS, errors)
    ds = frames.dataset(
        path, stamps, dated, columns, said.described, said.attrs, options.sensor_columns
    )
    ds = ds if bounds is None else intervals.attached(ds, "time", bounds)
    if stamps[0] > stamps[-1] and (np.diff(stamps) < 0).all():  # newest first
        ds = ds.isel(time=slice(None, None, -1))
    return frames.noted(ds, format=said.format, zone=zone, waits="a row" * waits)


def _whole_rows(path: Path, options: Options) -> tuple[bytes, bool]:
    """The text, and whether a last row was left out, as its logger has not finished it."""
    content = documents.as_utf8(paths.read_bytes(path), path)
    end = content.rfind(b"\n") + 1
    if not (end and content[end:].strip()):
        return content, False
    *before, last = (re.search(rb"[.,]\d+\s*$", x) for x in content[-4096:].split(b"\n")[-9:])
    shortest = min(
        (len(x[0].strip()) if x and x[0][:1] == b"." else 0 for x in before[1:]), default=0
    )
    is_cut = len(before) > 7 and len(last[0] if last and last[0][:1] == b"." else b"") < shortest
    is_cut |= content.startswith(b'"TOA5"') and b"\r\n" in content[:4096]
    if not (is_cut or (options.growing and time.time() - path.stat().st_mtime < _PATIENCE)):
        return content, False
    warn(
        f"{path}: the last row has no line end, so it may be half written, and waits for the rest. "
        "If the file is complete, end it with a new line."
    )
    return content[:end], True


def _table(path: Path, options: Options, content: bytes | None) -> tuple[table.Table, bool]:
    content, waits = _whole_rows(path, options) if content is None else (content, False)
    wanted, names = options.time_columns, options.columns
    text_columns = {*identity.KEYS, *map(key, [*wanted, *options.sensor_columns])}
    found = table.read(
        path,
        layout.by_names(wanted) if wanted else layout.by_dates,
        text=content,
        missing=[x for x in options.missing_values if isinstance(x, str)],
        decimal=options.decimal,
        as_text=None if options.time_format else text_columns,
        header=names,
    )
    if found is not None:
        return found, waits
    if width := layout.headless_width(content):
        raise FileError(
            f"{path} has {width} columns, and no header of as many names. Name them with "
            "columns=[...], such as 'year', 'month', 'day', 'hour' or 'time' for the times, "
            "and 'T (degC)' for a variable."
        )
    raise NoDataError(
        f"{path} is neither NetCDF, Parquet, nor a table with a header and a column of times"
        + (f" named {listing(wanted)}." if wanted else ". If it has one, name it with time=.")
    )


def _text(found: table.Table, name: str, is_own: bool) -> Any:
    cells = found.text(name)
    return pc.replace_substring_regex(cells, table.ESCAPED, r"\1") if is_own else cells


def _named(found: table.Table, name: str) -> str:
    if (column := name if name in found.columns else found.named(name)) is None:
        column = found.named(layout.split_units(name)[0])
    if column is None:
        raise FileError(f"{found.path} has no column {name!r} among {listing(found.columns)}.")
    return column
