"""Simulated L0, with known truth and known faults. A day is the same whatever surrounds it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import DAY, Instant
from .._errors import XneonError, check_choice
from .._parameters import check_number
from . import bench, flight, tower
from .weather import Day

_PRODUCTS: dict[str, Callable[..., xr.Dataset]] = {
    "traats": tower.traats,
    "humidity": tower.humidity,
    "buoy": tower.buoy,
    "uvh": flight.uvh,
}


def simulate(
    product: str, days: float, start: Instant, seed: int, faults: bool, **drifts: Any
) -> Iterator[xr.Dataset]:
    """A Dataset for each day, or the one of a calibration's readings."""
    check_choice("product", product, [*_PRODUCTS, "conformity"])
    for name, ends in (drifts := {k: x for k, x in drifts.items() if x is not None}).items():
        if product != "uvh" or not faults or np.shape(ends) != (2,):
            raise XneonError(
                f"{name} is a pair for the faults of 'uvh': at take-off and at landing."
            )
        for end in ends:
            check_number(name, end)
    if product == "conformity":
        return iter([bench.readings(seed)])
    return _days(product, days, start, seed, faults, drifts)


def _days(
    product: str, days: float, start: Instant, seed: int, faults: bool, drifts: dict[str, Any]
) -> Iterator[xr.Dataset]:
    check_number("days", days, 0.001, 36_600)
    check_number("seed", seed, 0, whole=True)
    if (first := _clock.instant(start, "start")) % DAY or first < 0:
        raise XneonError(
            f"start={start!r} is not a midnight since 1970. Give a date such as '2024-06-01'."
        )
    end = first + round(days * DAY)
    for number in range(first // DAY, first // DAY + math.ceil(days)):
        ds = _PRODUCTS[product](Day(number, int(seed), faults), **drifts)
        yield ds if product == "uvh" else ds.isel(time=ds.indexes["time"].asi8 < end)
