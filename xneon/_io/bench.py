"""A calibration bench's files: its readings (CSV), its budget (TOML), and the results (CSV)."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pydantic
import xarray as xr

from .. import _limits, _units
from .._component import Component
from .._errors import FileError, UnitsError, listing, warn
from .._recipe.schema import Table, validated
from .._version import BUDGET_FORMAT
from . import documents, paths, table

Number = pydantic.StrictFloat | pydantic.StrictStr
ByPoint = Number | dict[str, Number]
_NAMES = {
    "point": ("point", "setpoint"),
    "error": ("error", "indication error"),
    "standard": ("standard", "reference"),
    "indication": ("indication", "sensor"),
    "sensor": ("sensor id", "serial", "serial number", "sensor"),
    "stroke": ("stroke", "direction"),
    "reading": ("reading", "repeat"),
}


class _Component(Table):
    name: str
    half_width: ByPoint
    distribution: Literal["uniform", "arcsine", "triangular", "normal"] = "uniform"
    k: ByPoint | None = None
    reliability: ByPoint = 1.0
    resolution: bool = False


class _Correlation(Table):
    between: tuple[str, str]
    r: ByPoint


class Budget(Table):
    format: int = 1
    units: str | None = None
    max_error: ByPoint
    columns: dict[
        Literal["point", "error", "standard", "indication", "sensor", "stroke", "reading"], str
    ] = {}
    decimal: Literal[".", ","] | None = None
    missing_values: list[float | str] = []
    components: list[_Component] = []
    correlations: list[_Correlation] = []


def assess(readings: Path, budget_path: Path, trials: int = 0, seed: int = 0) -> xr.Dataset:
    content = documents.read_toml(budget_path)
    if isinstance(version := content.get("format"), int) and version > BUDGET_FORMAT:
        raise FileError(f"{budget_path} has format {version}, from a newer xneon. Upgrade xneon.")
    budget = validated(Budget, content, str(budget_path))
    ds = _read_readings(readings, budget)

    def number(value: Any, name: str, bare: str | None = None) -> Any:
        return _by_point(value, ds["point"], f"{budget_path}: {name}", bare)

    units = ds["error"].attrs["units"]
    components = [
        Component(
            each.name,
            number(each.half_width, f"half_width of {each.name!r}", units),
            each.distribution,
            None if each.k is None else number(each.k, "k"),
            number(each.reliability, "reliability"),
            each.resolution,
        )
        for each in budget.components
    ]
    correlations = {each.between: number(each.r, "r") for each in budget.correlations}
    if len(correlations) < len(budget.correlations):
        raise FileError(f"{budget_path} gives one correlation twice. Keep one.")
    limit = number(budget.max_error, "max_error", units)
    result = ds.neon.assess_conformity(
        "error",
        "reading",
        components,
        limit,
        correlations,
        monte_carlo=trials,
        seed=seed,
        skip_empty=True,
    )
    result.encoding[paths.SOURCES] = [str(readings), str(budget_path)]
    return result


def _by_point(value: Any, points: xr.DataArray, where: str, units: str | None) -> Any:
    if not isinstance(value, dict):
        return value
    by_point = {
        k if k == "default" else documents.number(k, where, "a point"): v for k, v in value.items()
    }
    chosen = [by_point.get(point, by_point.get("default")) for point in points.values]
    if absent := [
        f"{point:g}" for point, each in zip(points.values, chosen, strict=True) if each is None
    ]:
        raise FileError(
            f"{where} has no value for the point {listing(absent)}. Add it, or a default."
        )
    numbers = [_units.magnitude(each, units or "1", where, difference=True) for each in chosen]
    return xr.DataArray(numbers, {"point": points.values}, "point")


def _read_readings(path: Path, budget: Budget) -> xr.Dataset:
    """Errors over (sensor, stroke, point, reading), without the dimensions that the file lacks."""
    names = {
        role: (budget.columns[role],) if role in budget.columns else usual
        for role, usual in _NAMES.items()
    }  # type: ignore[index]
    options: dict[str, Any] = {
        "decimal": budget.decimal,
        "missing": [x for x in budget.missing_values if isinstance(x, str)],
    }
    found = table.read_named(path, names["point"][:1], **options)
    columns = {role: name for role, choices in names.items() if (name := found.named(*choices))}
    values = ["error"] if "error" in columns else ["indication", "standard"]
    if absent := [role for role in [*budget.columns, *values] if role not in columns]:
        raise FileError(
            f"{path} has no column for {listing(absent)} among {listing(found.columns)}. It needs 'error', "
            "or 'indication' and 'standard'; give other names under [columns] in the budget."
        )
    labels = [
        role
        for role in ("sensor", "stroke")
        if role in columns and columns[role] not in [columns[x] for x in values]
    ]
    numbers = found.numbers(columns[role] for role in ["point", *values])
    sentinels = [x for x in budget.missing_values if not isinstance(x, str)]
    frame = pd.DataFrame({role: numbers[columns[role]] for role in ["point", *values]}).mask(
        lambda x: x.isin(sentinels)
    )
    units = _in_units(
        frame, values, {role: found.units.get(columns[role]) for role in values}, budget, path
    )
    for role in labels:
        text = found.text(columns[role]).to_pandas()
        frame[role] = text.str.lower() if role == "stroke" else text
    keys = [*labels, "point"]
    if (
        frame.empty
        or (unlabelled := frame["point"].isna() | (frame[labels] == "").any(axis=1)).any()
    ):
        row = (
            "has no rows"
            if frame.empty
            else f"lacks its {' or '.join(keys)} in data row {unlabelled.argmax() + 1}"
        )
        raise FileError(f"{path} {row}. Every reading needs a full row.")
    _refuse_pooling(found, frame, keys, columns)

    errors = frame["error"] if "error" in frame else frame["indication"] - frame["standard"]
    coded = [pd.factorize(frame[key], sort=key == "point") for key in keys]
    places = [*(codes for codes, _ in coded), frame.groupby(keys).cumcount().to_numpy()]
    if np.prod([float(each.max() + 1) for each in places]) > _limits.SPARSE_GRID_SLOTS:
        raise FileError(
            f"{path} has too many different sensors and points for one table. Split it."
        )
    grid = np.full([each.max() + 1 for each in places], np.nan)
    grid[tuple(places)] = errors
    coords = {
        key: (key, list(entries), {"long_name": key})
        for key, (_, entries) in zip(keys, coded, strict=True)
    }
    ds = xr.Dataset({"error": ([*keys, "reading"], grid, {"units": units})}, coords)
    ds["point"].attrs["units"] = found.units.get(columns["point"]) or units
    return ds


def _in_units(
    frame: pd.DataFrame, roles: list[str], stated: dict[str, str | None], budget: Budget, path: Path
) -> str:
    """Bring the readings into the budget's units, and give those."""
    if not (units := budget.units or stated[roles[0]]):
        raise UnitsError(
            f'Neither {path} nor the budget has units. Add units = "%", or whatever they are, to the budget.'
        )
    for role in roles:
        if (factors := _units.conversion(stated[role] or units, units)) is None:
            raise UnitsError(
                f"{path} has {role} in {stated[role]!r}, but the budget is in {units!r}. Correct one."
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
                f"{found.path}: data row {repeated.argmax() + 1} repeats a reading's number at its point. {cure}"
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
    return frame.assign(**verdicts, units=result["indication_error"].attrs["units"])[
        frame["count"] > 0
    ]


def write_csv(frame: pd.DataFrame, path: Path, inputs: Iterable[paths.PathLike] = ()) -> Path:
    buffer = io.StringIO()
    rows = [frame.columns, *frame.itertuples(index=False)]
    csv.writer(buffer, lineterminator="\n").writerows(
        [_as_text(cell) for cell in row] for row in rows
    )
    return paths.write_text(path, buffer.getvalue(), inputs)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(cell, str):
        return (
            f"'{cell}"
            if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
            else cell
        )
    return "" if pd.isna(cell) else cell
