"""A calibration's budget file (TOML), and its assessment of a file of readings."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import pydantic
import xarray as xr

from .. import _units
from .._component import Component
from .._errors import FileError, listing
from .._io.text import bench, documents
from .._model import origin
from .._version import BUDGET_FORMAT
from .schema import Table, validated

Number = pydantic.StrictFloat | pydantic.StrictStr
ByPoint = Number | dict[str, Number]
Role = Literal["point", "error", "standard", "indication", "sensor", "stroke", "reading"]


class _Component(Table):
    name: str
    half_width: ByPoint
    distribution: str = "uniform"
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
    columns: dict[Role, str] = {}
    decimal: Literal[".", ","] | None = None
    missing_values: list[float | str] = []
    components: list[_Component] = []
    correlations: list[_Correlation] = []


def assess(readings: Path, budget_path: Path, trials: int = 0, seed: int = 0) -> xr.Dataset:
    content = documents.read_toml(budget_path)
    if isinstance(version := content.get("format"), int) and version > BUDGET_FORMAT:
        raise FileError(f"{budget_path} has format {version}, from a newer xneon. Upgrade xneon.")
    budget = validated(Budget, content, str(budget_path))
    ds = bench.read_readings(
        readings, budget.columns, budget.units, budget.decimal, budget.missing_values
    )

    def number(value: Any, name: str, bare: str | None = None) -> Any:
        return _by_point(value, ds["point"], f"{budget_path}: {name}", bare)

    units = ds["error"].attrs["units"]
    components = [
        Component(
            each.name,
            number(each.half_width, f"half_width of {each.name!r}", units),
            each.distribution.strip().lower(),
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
    return origin.noted(result, (readings, budget_path))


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
