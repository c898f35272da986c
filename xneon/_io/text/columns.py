"""L0 from tables: logger and spreadsheet text, and NEON's Parquet."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from ..._errors import FileError, listing, suggest, warn
from ..._model import identity, intervals
from ..._names import key
from .. import dates
from ..options import Options
from . import campbell, layout, table

STATUS = "sensor_error"
_LOCAL_ZONE = re.compile(r"(?i)(?<![a-z])(local|lst|ak[sd]t|[ecmpah][sd]t|ces?t|bst)(?![a-z])")


def read_text(path: Path, options: Options) -> xr.Dataset:
    wanted = options.time_columns
    found = table.read(
        path,
        layout.by_names(wanted) if wanted else layout.by_dates,
        missing=[x for x in options.missing_values if isinstance(x, str)],
        decimal=options.decimal,
        as_text=None if options.time_format else {*identity.KEYS, *map(key, wanted)},
    )
    if found is None:
        raise FileError(
            f"{path} is neither NetCDF, Parquet, nor a table with a header and a column of times"
            + (f" named {listing(wanted)}." if wanted else ". If it has one, name it with time=.")
        )
    time_names = [str(found.named(name)) for name in wanted] or _time_columns(found)
    times, dated = _times(found, time_names, options.dates)

    others = [name for name in found.columns if name not in time_names]
    numeric = [name for name in others if key(name) not in identity.KEYS and found.is_numeric(name)]
    columns: dict[str, Any] = found.numbers(numeric)
    columns |= {name: found.text(name) for name in others if name not in columns}
    columns = {name: columns[name] for name in others}
    if options.status or found.starred:
        errors = np.logical_or.reduce([np.zeros(dated.size, bool), *found.starred.values()])
        columns.setdefault(options.status or STATUS, errors)
    stated = found.layout.processing if found.layout.attrs else ()
    processing = dict(zip(found.layout.header, stated, strict=False))
    described = {
        name: campbell.attributes(name, found.units.get(name, ""), processing.get(name, ""))
        for name in (others if processing else ())
    }
    ds = _dataset(path, times, dated, columns, found.units, found.layout.attrs, described)
    if campbell.covers_intervals(processing):
        return intervals.attached(ds, "time", intervals.around(times, "end"))
    bounds = _both_ends(found, time_names, dated, options.dates)
    return ds if bounds is None else intervals.attached(ds, "time", bounds)


def _both_ends(
    found: table.Table, time_names: Sequence[str], dated: np.ndarray, options: dates.Options
) -> np.ndarray | None:
    """The bounds, if the column of times is one of a pair such as AmeriFlux's two stamps."""
    if len(time_names) > 1 or not (end := re.search("start|begin|end", key(time_names[0]))):
        return None
    stem = end.string[: end.start()] + "{}" + end.string[end.end() :]
    pair = [
        found.named(*map(stem.format, words)) for words in (("start", "begin"), ("end", "stop"))
    ]
    if None in pair:
        return None
    ends = [_times(found, [str(name)], options) for name in pair]
    if not all(np.array_equal(has, dated) for _, has in ends):
        raise FileError(f"{found.path} has rows with only one of {listing(pair)}. Complete them.")
    return np.stack([times for times, _ in ends], axis=1)


def _times(
    found: table.Table, names: Sequence[str], options: dates.Options
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and which rows have one."""
    first = found.columns[names[0]]
    is_parsed = len(names) == 1 and first.type != pa.string() and not first.null_count
    if is_parsed and not options.time_format:
        options = _with_header_hints(found, names, str(first[0]), options)
        times = dates.localize(first.cast(pa.int64()).to_numpy(), found.path, options)
        return times, np.ones(times.size, bool)
    stamps = [found.text(name) for name in names]
    dated = ~np.logical_or.reduce([pc.equal(each, "").to_numpy() for each in stamps])
    if not dated.any():
        raise FileError(f"{found.path} has no row with a time. Leave it out, or copy it again.")
    texts = pc.binary_join_element_wise(*stamps, " ") if len(stamps) > 1 else stamps[0]
    texts = texts if dated.all() else texts.filter(dated)
    options = _with_header_hints(found, names, texts[0].as_py(), options)
    return dates.parse(texts, found.path, options), dated


def _time_columns(found: table.Table) -> list[str]:
    """The column of timestamps, or those of the date and of the time of day."""
    tops = {
        name: column[:20] for name, column in found.columns.items() if column.type != pa.float64()
    }
    heads = {
        name: [x for x in top.cast(pa.string()).to_pylist() if x] for name, top in tops.items()
    }
    cells = {name: [x.strip() for x in head] for name, head in heads.items() if head}
    named = [name for name in cells if layout.TIME_NAME.fullmatch(key(name))]
    dated = [name for name in cells if any(map(layout.is_date, cells[name]))]
    first = next(iter([x for x in dated if x in named] or dated or named), None)
    if first is None:
        if not found.layout.sample:
            raise FileError(f"{found.path} has no row of data. Leave it out, or copy it again.")
        raise FileError(
            f"{found.path} has no column of times among {listing(found.columns)}. "
            "Name it with time=."
        )
    stamp = re.match(dates.STAMP, cells[first][0])
    clocks = [x for x in cells if x != first and re.match(r"\d\d?:\d\d", cells[x][0])]
    if not stamp or stamp["hour"] or not (clocks or set(named) - {first}):
        return [first]
    if not clocks and not (len(named) == 2 and re.fullmatch(r"\d{4}|\d{6}", cells[named[1]][0])):
        raise FileError(
            f"{found.path} has dates in {first!r}, and no times of day like 08:30. "
            "Name the columns with time=[...], and describe them with time_format=."
        )
    return [first, (clocks or named[1:])[0]]


def _with_header_hints(
    found: table.Table, names: Sequence[str], first: str, options: dates.Options
) -> dates.Options:
    """The options, with what the header says of the zone and of the epoch."""
    label = " ".join(f"{name} {found.units.get(name, '')}" for name in names)
    own_zone = re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", first)
    if options.timezone is None:
        if offset := re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)", label):
            options = replace(options, timezone=offset[1])
        elif (zone := _LOCAL_ZONE.search(label)) and not own_zone:
            raise FileError(
                f"{found.path} labels its times {zone[1]!r}. Give their zone with timezone=."
            )
    if options.time_format is None:
        if epoch := re.search(r"(?i)[a-z]+ since [^)\]]+", label):
            return replace(options, time_format=epoch[0].strip())
        if re.fullmatch(r"1\d{9}([.,]\d*)?", first) and not first.startswith("19"):
            return replace(options, time_format="unix")
        if layout.is_number(first) and not layout.is_date(first):
            raise FileError(
                f"{found.path}: the time {first!r} is a bare number. Say what it counts with "
                "time_format='excel', 'unix' or 'seconds since 2020-01-01'."
            )
    return options


def read_parquet(path: Path, options: Options) -> xr.Dataset:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            schema = file.schema_arrow
            time = _parquet_time(path, schema, options.time_columns)
            lazy = [
                x.name
                for x in schema
                if options.lazy and pa.types.is_floating(x.type) and x.name != time
            ]
            content = file.read([name for name in schema.names if name not in lazy])
    except (pa.ArrowException, OSError) as error:
        raise FileError(
            f"{path} is truncated or damaged Parquet ({error}). Copy it again."
        ) from None
    dated = content[time].is_valid().to_numpy()
    stamps = content[time].drop_null()
    if len(stamps) == 0:
        raise FileError(f"{path} has no row with a time. Leave it out, or copy it again.")
    if pa.types.is_timestamp(stamps.type):
        times = dates.from_numbers(
            stamps.cast(pa.int64()).to_numpy(),
            f"{stamps.type.unit} since 1970-01-01",
            "standard",
            path,
        )
        times = times if stamps.type.tz else dates.localize(times, path, options.dates)
    else:
        times = dates.parse(stamps.cast(pa.string()), path, options.dates)
    columns = {
        name: _lazy_column(path, schema.field(name), dated.size)
        if name in lazy
        else _column(content[name])
        for name in schema.names
        if name != time
        and not name.startswith("__")
        and not pa.types.is_nested(schema.field(name).type)
    }
    return _dataset(path, times, dated, columns, _parquet_units(schema), {}, {})


def _parquet_time(path: Path, schema: Any, wanted: Sequence[str]) -> str:
    if wanted and wanted[0] not in schema.names:
        raise FileError(f"{path} has no column {wanted[0]!r}. {suggest(wanted[0], schema.names)}")
    named = [x for x in schema.names if layout.TIME_NAME.fullmatch(key(x))]
    typed = [x.name for x in schema if pa.types.is_timestamp(x.type)]
    if found := wanted or [x for x in typed if x in named] or typed or named:
        return found[0]
    raise FileError(
        f"{path} has no column of times among {listing(schema.names)}. Name it with time=."
    )


def _column(column: Any) -> Any:
    kind, types = column.type, pa.types
    whole = types.is_integer(kind) or types.is_boolean(kind)
    if types.is_floating(kind) or (whole and not column.null_count):
        return np.array(column.to_numpy())
    if whole or types.is_decimal(kind) or types.is_null(kind):
        return np.array(column.cast(pa.float64(), safe=False).to_numpy())
    return column.cast(pa.string()).fill_null("")


def _read_column(path: Path, name: str) -> np.ndarray:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        return _column(file.read([name])[name])


def _lazy_column(path: Path, field: Any, size: int) -> Any:
    import dask
    import dask.array as da

    return da.from_delayed(
        dask.delayed(_read_column)(path.resolve(), field.name),
        (size,),
        field.type.to_pandas_dtype(),
    )


def _parquet_units(schema: Any) -> dict[str, str]:
    """From the columns' metadata, or from the Avro schema that NEON embeds."""
    units = {
        x.name: x.metadata[b"units"].decode() for x in schema if b"units" in (x.metadata or {})
    }
    try:
        fields = json.loads((schema.metadata or {})[b"parquet.avro.schema"])["fields"]
        return {x["name"]: x["__neon_units"] for x in fields if "__neon_units" in x} | units
    except (KeyError, ValueError, TypeError, RecursionError):
        return units


def _dataset(
    path: Path,
    times: np.ndarray,
    dated: np.ndarray,
    columns: Mapping[str, Any],
    units: Mapping[str, str],
    attrs: Mapping[str, str],
    more: Mapping[str, Mapping[str, object]],
) -> xr.Dataset:
    """Columns are arrays of numbers, or pyarrow's of text. Text that names the sensor or never
    changes becomes an attribute."""
    variables, attrs = {}, dict(attrs)
    if not dated.all():
        warn(
            f"{path}: {np.sum(~dated)} rows have no time, and are left out; the first is data row "
            f"{dated.argmin() + 1}."
        )
    for label, column in columns.items():
        name = re.sub(r"[\s/()\[\]]+", "_", label).strip("_") or "column"
        if name in variables or name == "time":
            raise FileError(f"{path} has two columns that would be named {name!r}. Rename one.")
        if not dated.all():
            column = column.filter(dated) if isinstance(column, pa.ChunkedArray) else column[dated]
        if key(name) in identity.KEYS and isinstance(column, np.ndarray):
            column = pa.chunked_array([column]).cast(pa.string())
        if isinstance(column, pa.ChunkedArray):
            labels = [x for x in column.unique().to_pylist() if x]
            if len(labels) == 1:
                attrs[name] = labels[0]
                continue
            column = column.to_numpy()
            if key(name) in identity.KEYS:
                identity.check_column(path, name, column, times)
        described = {"long_name": label} | ({"units": units[label]} if units.get(label) else {})
        variables[name] = xr.Variable("time", column, {**described, **more.get(label, {})})
    return xr.Dataset(variables, {"time": times.view("M8[ns]")}, attrs)
