"""From a table's columns to a Dataset."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._errors import FileError, warn
from .._model import identity
from .._names import key

READ = "xneon_read"  # in a Dataset's encoding: what `inspect` says of its file
OWN_TABLE = "xneon table"  # the format of what `to_csv` writes
_WIND = re.compile(r"(?i)wi?nd[ _]?dir|^wd(ir)?($|[_\d(])")
_SPREAD = re.compile(r"(?i)(^|[_ ])(sd\w?|st\.?d\w*|sig\w*)($|[_ ])")


def noted(ds: xr.Dataset, **facts: str) -> xr.Dataset:
    ds.encoding[READ] = ds.encoding.get(READ, {}) | facts
    return ds


def is_own_table(ds: xr.Dataset) -> bool:
    return bool(ds.encoding.get(READ, {}).get("format") == OWN_TABLE)


def variable_name(label: str) -> str:
    return re.sub(r"[\s/()\[\]]+", "_", label).strip("_") or "column"


def is_spread(name: str) -> bool:
    return bool(_SPREAD.search(name))


def kind_by_name(name: str, units: str) -> dict[str, Any]:
    """The attributes of a direction, if an angle's name or units say that it is one."""
    named = _WIND.search(name) or re.search(r"(?i)dir(?!ect\b)|azimuth|heading|^hdg|^trk", name)
    from_north = re.fullmatch(r"(?i)deg\w*?[ _]?(t|true|from n\w*)", units)
    if not (named or from_north) or is_spread(name) or not (turn := _units.full_turn(units)):
        return {}
    if _WIND.search(name):
        return {"standard_name": "wind_from_direction"}
    return {"modulus_range": [0.0, turn]}


def dataset(
    path: Path,
    times: np.ndarray,
    dated: np.ndarray,
    columns: Mapping[str, Any],
    described: Mapping[str, Mapping[str, Any]],
    attrs: Mapping[str, str],
    labels: Collection[str],
) -> xr.Dataset:
    """Columns are arrays of numbers, or pyarrow's of text. Text that never changes becomes an
    attribute, as do the columns that name the sensor, of which `labels` are the user's."""
    import pyarrow as pa

    variables, attrs, naming = {}, dict(attrs), {*identity.KEYS, *map(key, labels)}
    if not dated.all():
        warn(
            f"{path}: {np.sum(~dated)} rows have no time, and are left out; the first is data row "
            f"{dated.argmin() + 1}."
        )
    for label, column in columns.items():
        name = variable_name(label)
        if name in variables or name == "time":
            raise FileError(f"{path} has two columns that would be named {name!r}. Rename one.")
        if not dated.all():
            column = column.filter(dated) if isinstance(column, pa.ChunkedArray) else column[dated]
        if key(name) in naming and isinstance(column, np.ndarray):
            column = pa.chunked_array([column]).cast(pa.string())
        if isinstance(column, pa.ChunkedArray):
            if len(words := [x for x in column.unique().to_pylist() if x]) == 1:
                attrs[name] = words[0]
                continue
            column = column.to_numpy()
        variables[name] = xr.Variable(
            "time", column, {"long_name": label, **described.get(label, {})}
        )
    return xr.Dataset(variables, {"time": times.view("M8[ns]")}, attrs)
