"""Where the uncertainty of each sample or window comes from."""

from __future__ import annotations

import numpy as np
import xarray as xr

from .._errors import XneonError, listing
from .._model import ancillary, level1, lookup
from .._science.windows import COVERAGE_FACTOR
from .declaration import declare


@declare(reads=["var"], gives="table")
def budget(ds: xr.Dataset, var: str) -> xr.Dataset:
    name = level1.stem(ds, var)
    combined, parts = _of_windows(ds, name) if name else _of_samples(ds, var)
    units, label = lookup.units_of(combined), name or var
    contribution = xr.Variable.concat(
        [part.set_dims(combined.sizes) for part in parts.values()], "source"
    )
    share = 100 * (contribution / combined.variable.where(combined.variable > 0)) ** 2
    metadata = {"units": units, "units_metadata": combined.attrs.get("units_metadata")}

    def in_units(variable: xr.Variable, what: str) -> xr.Variable:
        return ancillary.described(variable, long_name=f"{what} of {label}", **metadata)

    variables = {
        "contribution": in_units(contribution, "each source's standard uncertainty"),
        "share": ancillary.described(share, long_name="share of the variance", units="%"),
        "combined_uncertainty": in_units(combined.variable, "combined standard uncertainty"),
        "expanded_uncertainty": in_units(
            COVERAGE_FACTOR * combined.variable, "expanded uncertainty (k = 2)"
        ),
    }
    source = xr.Variable("source", list(parts), {"long_name": "source of uncertainty"})
    result = xr.Dataset(variables, combined.coords, ds.attrs).assign_coords(source=source)
    if name and "time_bounds" in ds:
        result["time_bounds"] = ds.variables["time_bounds"]
    return result


def _of_samples(ds: xr.Dataset, var: str) -> tuple[xr.DataArray, dict[str, xr.Variable]]:
    lookup.variable(ds, var)
    roles = ancillary.find(ds, var)
    if ancillary.INDIVIDUAL not in roles:
        raise XneonError(
            f"{var!r} has no uncertainty. Use calibrate or assign_uncertainty, and keep "
            f"{var}_uncertainty and {var}_uncertainty_from_* when you select variables or save."
        )
    combined = ds[roles[ancillary.INDIVIDUAL]]
    wanted = {s: f"uncertainty_from_{s}" for s in ancillary.stated_sources(combined)}
    parts = _parts(
        ds, {s: roles.get(role, f"{var}_{role}") for s, role in wanted.items()}, combined
    )
    return combined, parts or {"unspecified": combined.variable}


def _of_windows(ds: xr.Dataset, name: str) -> tuple[xr.DataArray, dict[str, xr.Variable]]:
    _require(ds, [f"{name}_expanded_uncertainty", f"{name}_standard_error"])
    expanded = ds[f"{name}_expanded_uncertainty"]
    combined = expanded.copy(data=expanded.data / COVERAGE_FACTOR)
    # A lone sample has no standard error: its own uncertainty covers its scatter.
    natural = _parts(ds, {"": f"{name}_standard_error"}, expanded)[""].fillna(0 * combined.variable)
    sources = ancillary.stated_sources(expanded)
    parts = _parts(ds, {s: f"{name}_uncertainty_from_{s}" for s in sources}, expanded)
    rest = np.sqrt((combined.variable**2 - natural**2).clip(min=0))
    parts = {"natural_variation": natural} | (parts or {"unspecified": rest})
    if (gaps := f"{name}_missing_data_uncertainty") in ds:
        parts |= _parts(ds, {"missing_data": gaps}, expanded)
        combined = combined.copy(
            data=np.hypot(combined.data, parts["missing_data"].set_dims(combined.sizes).data)
        )
    return combined, parts


def _parts(ds: xr.Dataset, names: dict[str, str], like: xr.DataArray) -> dict[str, xr.Variable]:
    _require(ds, list(names.values()))
    units = lookup.units_of(like)
    return {
        s: lookup.convert(ds[x], units, "budget", difference=True).variable
        for s, x in names.items()
    }


def _require(ds: xr.Dataset, names: list[str]) -> None:
    if absent := [name for name in names if name not in ds.variables]:
        raise XneonError(
            f"The budget needs {listing(absent)}. Keep them when you select variables or save."
        )
