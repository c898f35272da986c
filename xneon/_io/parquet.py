"""L0 from Parquet, such as NEON's."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from .._errors import FileError, listing, suggest
from .._names import key
from . import dates, frames
from .options import Options
from .text import layout, table, times


def read_parquet(path: Path, options: Options) -> xr.Dataset:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            schema = file.schema_arrow
            names = _parquet_time(path, schema, options.time_columns)
            lazy = [
                x.name
                for x in schema
                if options.lazy and pa.types.is_floating(x.type) and x.name not in names
            ]
            content = file.read([name for name in schema.names if name not in lazy])
    except (pa.ArrowException, OSError) as error:
        raise FileError(
            f"{path} is truncated or damaged Parquet ({error}). Copy it again."
        ) from None
    stamps, dated = _times(content, names, path, options)
    columns = {
        name: _lazy_column(path, schema.field(name), dated.size)
        if name in lazy
        else _column(content[name])
        for name in schema.names
        if name not in names
        and not name.startswith("__")
        and not pa.types.is_nested(schema.field(name).type)
    }
    units = _parquet_units(schema)
    described = {x: {"units": u} | frames.kind_by_name(x, u) for x, u in units.items() if u}
    ds = frames.dataset(path, stamps, dated, columns, described, {}, options.sensor_columns)
    zoned = any(getattr(content[name].type, "tz", None) for name in names)
    return frames.noted(ds, format="Parquet", zone="UTC" if zoned else options.timezone or "")


def _times(
    content: pa.Table, names: Sequence[str], path: Path, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and which rows have one."""
    stamps = content[names[0]]
    if len(names) == 1 and pa.types.is_timestamp(stamps.type) and stamps.null_count < len(stamps):
        numbers = stamps.drop_null().cast(pa.int64()).to_numpy()
        found = dates.from_numbers(
            numbers, f"{stamps.type.unit} since 1970-01-01", "standard", path
        )
        found = found if stamps.type.tz else dates.localize(found, path, options.dates)
        return found, stamps.is_valid().to_numpy()
    texts = {name: _as_text(content[name]) for name in names}
    found_as_text = table.Table(path, texts, {}, layout.Layout(",", list(names), [], 0, [], {}))
    return times.read(found_as_text, names, options.dates)[:2]


def _as_text(column: Any) -> Any:
    if pa.types.is_timestamp(column.type):  # a date, as pandas stores it beside a time of day
        return pc.strftime(column, "%Y-%m-%d")
    if pa.types.is_duration(column.type):
        column = column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.time64("ns"))
    return column.cast(pa.string())


def _parquet_time(path: Path, schema: Any, wanted: Sequence[str]) -> Sequence[str]:
    if absent := [name for name in wanted if name not in schema.names]:
        raise FileError(f"{path} has no column {absent[0]!r}. {suggest(absent[0], schema.names)}")
    named = [x for x in schema.names if layout.TIME_NAME.fullmatch(key(x))]
    typed = [x.name for x in schema if pa.types.is_timestamp(x.type)]
    days = [x.name for x in schema if pa.types.is_date(x.type) or key(x.name) == "date"]
    clocks = [x.name for x in schema if pa.types.is_time(x.type) or pa.types.is_duration(x.type)]
    clocks += [x for x in named if key(x) == "time" and x not in typed]
    if wanted or (days and clocks and set(typed) <= set(days)):
        return wanted or [days[0], clocks[0]]
    if found := [x for x in typed if x in named] or typed or named:
        return found[:1]
    if found := times.parts_among(schema.names):
        return found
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
