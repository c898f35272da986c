"""A Dataset as a plain table, which a spreadsheet opens and `open_l0` reads back."""

from __future__ import annotations

import codecs
import csv
import io
import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from ... import _clock
from ..._errors import XneonError, listing
from ..._model import flags, intervals, origin, timeline
from .. import paths
from .bench import as_text
from .layout import OWN_TIME

_CELLS = 5_000_000  # that are in memory at once


def to_csv(ds: xr.Dataset, path: paths.PathLike) -> Path:
    dims = [x for x in timeline.time_dims(ds) if any(x in v.dims for v in ds.data_vars.values())]
    if len(dims) > 1:
        raise XneonError(
            f"A table has one column of times, but the Dataset has the axes {listing(dims)}. "
            "Write the variables of each with ds.neon.select(...).neon.to_csv(...)."
        )
    dim = timeline.time_dim(ds) if not dims else dims[0]
    columns = _columns(ds, dim)
    sizes = {d: n for variable in columns.values() for d, n in variable.sizes.items()}
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(as_text, columns))
    texts = (
        x
        for v in columns.values()
        if v.dtype.kind in "OUT"
        for x in np.unique(v.values.astype(str))
    )
    is_plain = header.getvalue().isascii() and all(str(x).isascii() for x in texts)
    step = max(1, _CELLS * sizes[dim] // (math.prod(sizes.values()) * len(columns)))
    with paths.atomic(path, origin.files(ds)) as partial, partial.open("wb") as file:
        # Without the mark, Excel takes UTF-8 for its own code page.
        file.write((b"" if is_plain else codecs.BOM_UTF8) + header.getvalue().encode())
        for start in range(0, sizes[dim], step):
            cut = {dim: slice(start, start + step)}
            slab = xr.Dataset({x: v.isel(cut, missing_dims="ignore") for x, v in columns.items()})
            slab = slab.compute()
            shape = {d: slab.sizes[d] for d in sizes}
            cells = {x: _cells(slab.variables[x].set_dims(shape).values.ravel()) for x in columns}
            pyarrow.csv.write_csv(
                pa.table(cells), file, pyarrow.csv.WriteOptions(include_header=False)
            )
    return Path(path).expanduser()


def _columns(ds: xr.Dataset, dim: str) -> dict[str, xr.Variable]:
    stamps, bounds = timeline.nanoseconds(ds, dim), intervals.stored(ds, dim)
    times = {OWN_TIME: stamps}
    if bounds is not None:
        times |= {} if (bounds[:, 0] == stamps).all() else {"time_start (UTC)": bounds[:, 0]}
        times["time_end (UTC)"] = bounds[:, 1]
    unit, _ = _clock.coarsest_unit(*times.values())
    columns = {
        name: xr.Variable(dim, t.view("M8[ns]").astype(f"M8[{unit}]")) for name, t in times.items()
    }
    ds = intervals.without(ds, dim)
    series = [name for name in ds.data_vars if dim in ds.variables[name].dims]
    others = dict.fromkeys(d for name in series for d in ds.variables[name].dims if d != dim)
    rest = [x for x, v in ds.variables.items() if v.ndim and {*v.dims} <= {dim, *others}]
    for name in dict.fromkeys([*others, *(x for x in rest if x in ds.coords), *series, *rest]):
        if name != dim:
            columns[_label(name, ds[name])] = ds[name].variable.to_base_variable()
    return columns


def _label(name: Hashable, array: xr.DataArray) -> str:
    """A flag has no units, so its effect stands there, unless its name implies that."""
    effect = array.attrs.get(flags.EFFECT) if "_qf_" in str(name) else None
    implied = flags.FIRST_RELEASE.get(str(name).rpartition("_qf_")[2], "none")
    detail = effect if effect not in (None, implied) else array.attrs.get("units")
    return f"{name} ({detail})" if detail else str(name)


def _cells(values: np.ndarray) -> Any:
    if values.dtype.kind in "OUTS":
        distinct, places = np.unique(values.astype(str), return_inverse=True)
        return pa.array([as_text(str(x)) for x in distinct], pa.string()).take(places)
    return pa.array(
        values.astype(np.int8) if values.dtype.kind == "b" else values, from_pandas=True
    )
