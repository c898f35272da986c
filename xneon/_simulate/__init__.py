"""Simulated L0, with known truth and known faults. A day is the same whatever surrounds it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import xarray as xr

from .. import _clock, _shipped
from .._clock import DAY, Instant
from .._errors import FileError, XneonError, check_choice
from .._io import paths
from .._io.combine import combine
from .._io.netcdf_out import to_netcdf
from .._parameters import check_number
from . import bench, flight, tower
from .weather import Day

_PRODUCTS: dict[str, Callable[[Day], xr.Dataset]] = {
    "traats": tower.traats,
    "humidity": tower.humidity,
    "buoy": tower.buoy,
    "uvh": flight.uvh,
}


def simulate(product: str, days: float, start: Instant, seed: int, faults: bool) -> xr.Dataset:
    check_choice("product", product, [*_PRODUCTS, "conformity"])
    if product == "conformity":
        return bench.readings(seed)
    each = list(_days(product, days, start, seed, faults))
    if len(each) == 1:
        return each[0]
    whole = combine([(Path(f"day {i}"), ds) for i, ds in enumerate(each)])
    return whole.assign_attrs(faults="\n".join(ds.attrs["faults"] for ds in each).strip())


def _days(
    product: str, days: float, start: Instant, seed: int, faults: bool
) -> Iterator[xr.Dataset]:
    check_number("days", days, 0.001, 36_600)
    check_number("seed", seed, 0, whole=True)
    if (first := _clock.instant(start, "start")) % DAY or first < 0:
        raise XneonError(
            f"start={start!r} is not a midnight since 1970. Give a date such as '2024-06-01'."
        )
    end = first + round(days * DAY)
    for number in range(first // DAY, first // DAY + math.ceil(days)):
        ds = _PRODUCTS[product](Day(number, int(seed), faults))
        yield ds if product == "uvh" else ds.isel(time=ds.indexes["time"].asi8 < end)


def write(product: str, folder: Path, days: float, start: Instant, seed: int = 0) -> list[Path]:
    """`folder`/recipe.toml, and a file for each day in `folder`/l0."""
    check_choice("product", product, _PRODUCTS)
    write_template(product, folder / "recipe.toml")
    files = []
    for ds in _days(product, days, start, seed, True):
        path = folder / "l0" / f"simulated_{product}_{ds.indexes['time'][0]:%Y-%m-%d}.nc"
        if product != "uvh":
            ds = ds.drop_vars([name for name in ds.data_vars if str(name).startswith("true_")])
        files.append(to_netcdf(ds, path, "raf" if product == "uvh" else "cf"))
    return files


def write_template(product: str, path: Path) -> Path:
    """A shipped recipe, but never over one that the user has edited."""
    text = _shipped.text(product)
    if path.exists() and paths.read_bytes(path) != text.encode():
        raise FileError(f"{path} is there already, and differs. Move it, or choose another folder.")
    return paths.write_text(path, text)
