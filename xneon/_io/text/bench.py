"""A calibration bench's tables: its readings, and the results."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import _limits, _units
from ..._errors import FileError, UnitsError, listing, warn
from .. import paths
from . import table

_NAMES = {
    "point": ("point", "setpoint"),
    "error": ("error", "indication error"),
    "standard": ("standard", "reference"),
    "indication": ("indication", "sensor"),
    "sensor": ("sensor id", "serial", "serial number", "sensor"),
    "stroke": ("stroke", "direction"),
    "reading": ("reading", "repeat"),
}


def read_readings(
    path: Path,
    renamed: Mapping[Any, str],
    units: str | None,
    decimal: str | None,
    missing: Sequence[float | str],
) -> xr.Dataset:
    """Errors over (sensor, stroke, point, reading), without the dimensions that the file lacks."""
    names = _NAMES | {role: (name,) for role, name in renamed.items()}
    words = [x for x in missing if isinstance(x, str)]
    found = table.read_named(path, names["point"][:1], decimal=decimal, missing=words)
    columns = {role: name for role, choices in names.items() if (name := found.named(*choices))}
    values = ["error"] if "error" in columns else ["indication", "standard"]
    if absent := [role for role in [*renamed, *values] if role not in columns]:
        raise FileError(
            f"{path} has no column for {listing(absent)} among {listing(found.columns)}. "
            "It needs 'error', or 'indication' and 'standard'; give other names under [columns] "
            "in the budget."
        )
    numbers = found.numbers(columns[role] for role in ["point", *values])
    frame = pd.DataFrame({role: numbers[columns[role]] for role in ["point", *values]})
    frame = frame.mask(frame.isin([x for x in missing if not isinstance(x, str)]))
    units = _in_units(frame, {x: found.units.get(columns[x]) for x in values}, units, path)

    labels = [x for x in ("sensor", "stroke") if x in columns and columns[x] not in numbers]
    for role in labels:
        text = found.text(columns[role]).to_pandas()
        frame[role] = text.str.lower() if role == "stroke" else text
    keys = [*labels, "point"]
    if frame.empty:
        raise FileError(f"{path} has no rows. Add a row for each reading.")
    if (unlabelled := frame["point"].isna() | (frame[labels] == "").any(axis=1)).any():
        raise FileError(
            f"{path} lacks its {' or '.join(keys)} in data row {unlabelled.argmax() + 1}. "
            "Every reading needs a full row."
        )
    _refuse_pooling(found, frame, keys, columns)
    counts = frame.dropna().value_counts(keys)
    if (counts == 1).any():
        where = ", ".join(f"{k} {x}" for k, x in zip(keys, counts.index[-1], strict=True))
        raise FileError(f"{path} has one reading at {where}. Type A needs at least two readings.")
    ds = _on_grid(frame, keys, path)
    ds["error"].attrs["units"] = units
    ds["point"].attrs["units"] = found.units.get(columns["point"]) or units
    return ds


def _on_grid(frame: pd.DataFrame, keys: list[str], path: Path) -> xr.Dataset:
    coded = {key: pd.factorize(frame[key], sort=key == "point") for key in keys}
    places = (*(codes for codes, _ in coded.values()), frame.groupby(keys).cumcount().to_numpy())
    shape = [int(each.max()) + 1 for each in places]
    if np.prod(shape, dtype=float) > _limits.SPARSE_GRID_SLOTS:
        raise FileError(f"{path} has too many sensors and points for one table. Split it.")
    grid = np.full(shape, np.nan)
    grid[places] = frame["error"] if "error" in frame else frame["indication"] - frame["standard"]
    coords = {key: (key, list(entries), {"long_name": key}) for key, (_, entries) in coded.items()}
    return xr.Dataset({"error": ([*keys, "reading"], grid)}, coords)


def _in_units(
    frame: pd.DataFrame, stated: dict[str, str | None], units: str | None, path: Path
) -> str:
    """Bring the readings into the budget's units, and give those."""
    if not (units := units or next(iter(stated.values()))):
        raise UnitsError(
            f"Neither {path} nor the budget has units. "
            'Add units = "%", or whatever they are, to the budget.'
        )
    for role, own in stated.items():
        if (factors := _units.conversion(own or units, units)) is None:
            raise UnitsError(
                f"{path} has {role} in {own!r}, but the budget is in {units!r}. Correct one."
            )
        frame[role] = _units.rescale(frame[role], factors[0], 0 if role == "error" else factors[1])
    return _units.canonical(units)


def _refuse_pooling(
    found: table.Table, frame: pd.DataFrame, keys: list[str], columns: dict[str, str]
) -> None:
    """Readings of two sensors must not pass for repeats of one."""
    cure = "If a column tells sensors or strokes apart, name it under [columns] in the budget."
    if "reading" in columns:
        repeated = (
            frame[keys].assign(reading=found.text(columns["reading"]).to_pandas()).duplicated()
        )
        if repeated.any():
            raise FileError(
                f"{found.path}: data row {repeated.argmax() + 1} repeats a reading's number at its "
                f"point. {cure}"
            )
    for name in found.columns.keys() - columns.values():
        if not found.is_numeric(name) and 1 < len(found.text(name).unique()) <= len(frame) / 2:
            warn(f"{found.path}: the column {name!r} is not used. {cure}")


def as_rows(result: xr.Dataset) -> pd.DataFrame:
    """One row for each point that has readings, with a column for each component."""
    wide = result.drop_dims("component")
    for name in result["component"].values:
        wide[f"contribution_{name}"] = result["contribution"].sel(component=name, drop=True)
    frame = wide.to_dataframe(dim_order=result["verdict"].dims).reset_index()
    meanings = dict(
        zip(result["verdict"].flag_values, result["verdict"].flag_meanings.split(), strict=True)
    )
    verdicts = {name: frame[name].map(meanings) for name in frame if name.endswith("verdict")}
    frame = frame.assign(**verdicts, units=result["indication_error"].attrs["units"])
    return frame[frame["count"] > 0]


def write_csv(frame: pd.DataFrame, path: Path, inputs: Iterable[paths.PathLike] = ()) -> Path:
    buffer = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(buffer, lineterminator="\n").writerows(
        [as_text(cell) for cell in row] for row in rows
    )
    return paths.write_text(path, buffer.getvalue(), inputs)


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(cell, str):
        return (
            f"'{cell}"
            if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
            else cell
        )
    return "" if pd.isna(cell) else cell
