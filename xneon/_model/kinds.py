"""Whether a variable is a level, a direction or an amount, as its CF attributes say."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from .. import _units
from .._errors import UnitsError
from .aircraft import numbers_in

# The attributes that say so, which stay true when the values are calibrated or stacked.
ATTRIBUTES = ("cell_methods", "modulus_range")
_DIRECTION = re.compile(
    r"\w+_(from|to)_direction\w*|direction_of_\w+|\w+_azimuth_angle|longitude"
    r"|platform_(orientation|course)"
)
_METHOD = re.compile(r"((?:\w+: *)+)(\w+)((?: +(?!\w+:)\w+)*(?: *\([^)]*\))?)")


class Circle(NamedTuple):
    start: float
    turn: float


def _over_time(array: xr.DataArray) -> list[str]:
    """The methods by which its values were taken over time."""
    times = {"time", *(str(d).lower() for d in array.dims if array[d].dtype.kind == "M")}
    found = _METHOD.finditer(str(array.attrs.get("cell_methods", "")))
    return [x[2].lower() for x in found if times & set(x[1].lower().replace(":", " ").split())]


def of(array: xr.DataArray) -> str:
    """How it goes into a window: "mean", "sum" or "direction"."""
    methods = _over_time(array) if "cell_methods" in array.attrs else []
    if methods[-1:] == ["sum"]:
        return "sum"
    named = _DIRECTION.fullmatch(str(array.attrs.get("standard_name", "")).strip())
    if not (named or "modulus_range" in array.attrs):
        return "mean"
    is_spread = not {"standard_deviation", "variance", "range"}.isdisjoint(methods)
    # Arithmetic keeps attributes, so the sine of a direction still has that name.
    return "direction" if _turn(array) and not is_spread else "mean"


def _turn(array: xr.DataArray) -> float | None:
    return _units.full_turn(str(array.attrs.get("units", "")))


def circle(array: xr.DataArray) -> Circle:
    if (turn := _turn(array)) is None:
        raise UnitsError(
            f"{array.name!r} is in {array.attrs.get('units')!r}, which is no angle, so it has no "
            "direction. Take it out of how= or, if the label is wrong, open the file with "
            f"units={{{array.name!r}: 'degree'}}."
        )
    ends = numbers_in(array.attrs.get("modulus_range"))
    # Only its shape is believed, as the units may have changed since.
    return Circle(-turn / 2 if len(ends) == 2 and ends[0] == -ends[1] else 0.0, turn)


def cell_methods(attrs: Mapping[Any, Any], dim: str, method: str) -> str:
    """Those of a statistic over time, after whatever made the samples."""
    earlier = [
        x[0].strip()
        for x in _METHOD.finditer(str(attrs.get("cell_methods", "")))
        if not (x[1].lower().strip(": ") in ("time", dim.lower()) and x[2] in ("point", method))
    ]
    return " ".join([*earlier, f"{dim}: {method}"]).replace("Time:", f"{dim}:")
