"""Dew point, vapour pressure and the other measures of humidity."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from .. import _units
from .._choices import Formula, Phase, Quantity, Sensitivity
from .._errors import XneonError, check_choice
from .._model import ancillary, derived, lookup
from .._model.derived import Equation, Inputs
from .._science import humidity as science
from .._science.slopes import by_differences
from .declaration import declare

_PHASES = ("water", "ice", "auto")
_DEW_POINT_NAMES = {
    "water": {"standard_name": "dew_point_temperature", "long_name": "dew point"},
    "ice": {"long_name": "frost point"},
    "auto": {"long_name": "dew point, or frost point below 0 degC"},
}
VAPOR_PRESSURE = {
    "standard_name": "water_vapor_partial_pressure_in_air",
    "long_name": "water vapor pressure",
    "units": "hPa",
}
_LIKELY = {
    **dict.fromkeys(["temperature", "dew_point", "mirror"], (-150, 150)),
    **dict.fromkeys(["pressure", "cavity_pressure"], (1.2, 2000)),
    "relative_humidity": (1.05, 150),
    "vapor_pressure": (0, 1100),
}
# For each quantity: its equation, whether that needs the pressure, its units and standard name.
_QUANTITIES: dict[str, tuple[Callable[..., np.ndarray], bool, str, str]] = {
    "vapor_pressure_deficit": (
        science.vapor_pressure_deficit,
        False,
        "kPa",
        "water_vapor_saturation_deficit_in_air",
    ),
    "absolute_humidity": (
        science.absolute_humidity,
        False,
        "g m-3",
        "mass_concentration_of_water_vapor_in_air",
    ),
    "mixing_ratio": (science.mixing_ratio_of_air, True, "g kg-1", "humidity_mixing_ratio"),
    "specific_humidity": (science.specific_humidity, True, "g kg-1", "specific_humidity"),
}


@declare(reads=["temperature", "relative_humidity", "pressure"], writes=["name", "quantity"])
def humidity(
    ds: xr.Dataset,
    quantity: Quantity,
    temperature: str,
    relative_humidity: str,
    pressure: str | None = None,
    name: str | None = None,
) -> xr.Dataset:
    check_choice("quantity", quantity, _QUANTITIES)
    function, needs_pressure, units, standard_name = _QUANTITIES[quantity]
    inputs = dict(_air(temperature, relative_humidity))
    if needs_pressure:
        if pressure is None:
            raise XneonError(
                f"The {quantity} needs the air's pressure. Name it with pressure=, "
                "or give a constant such as '980 hPa'."
            )
        if (
            isinstance(pressure, str)
            and pressure not in ds
            and re.match(r"[\d.]+ *[^\d.]", pressure)
        ):
            function = partial(function, pressure=_units.magnitude(pressure, "hPa", "pressure"))
        else:
            inputs["pressure"] = (pressure, "hPa")
    attrs = {"standard_name": standard_name, "long_name": quantity.replace("_", " ")}
    name, equation = quantity if name is None else name, partial(by_differences, function)
    return derived.create(ds, name, equation, inputs, attrs | {"units": units}, quantity, _LIKELY)


@declare(reads=["temperature", "relative_humidity"], writes=["name"])
def dew_point(
    ds: xr.Dataset,
    temperature: str,
    relative_humidity: str,
    name: str = "dew_point",
    formula: Formula = "murphy-koop",
    over: Phase = "water",
    sensitivity: Sensitivity = "exact",
    *,
    humidity_over: Phase = "water",
) -> xr.Dataset:
    equation = _dew_point_equation(formula, over, humidity_over, sensitivity)
    inputs = _air(temperature, relative_humidity)
    return derived.create(
        ds, name, equation, inputs, _dew_point_attrs(formula, over), "dew_point", _LIKELY
    )


@declare(reads=["var", "temperature", "relative_humidity"], writes=["var"])
def dew_point_uncertainty(
    ds: xr.Dataset,
    var: str,
    temperature: str,
    relative_humidity: str,
    formula: Formula = "hmp155",
    sensitivity: Sensitivity = "exact",
) -> xr.Dataset:
    reported, inputs = lookup.variable(ds, var), _air(temperature, relative_humidity)
    lookup.conversion(reported, "degC", "dew_point_uncertainty")
    equation = _dew_point_equation(formula, "water", "water", sensitivity)
    _, found = derived.propagate(ds, equation, inputs, reported, "dew_point_uncertainty", _LIKELY)
    if not found:
        raise XneonError(
            f"Neither {temperature!r} nor {relative_humidity!r} has an uncertainty to propagate. "
            "Use assign_uncertainty on both first."
        )
    parts = derived.uncertainty_parts(ds, var, "K", found, [temperature, relative_humidity])
    return ancillary.with_uncertainties(ds, var, parts)


@declare(reads=["dew_point"], writes=["name"])
def vapor_pressure(
    ds: xr.Dataset,
    dew_point: str,
    name: str = "vapor_pressure",
    formula: Formula = "murphy-koop",
    over: Phase = "water",
) -> xr.Dataset:
    _check(formula, over)
    equation, inputs = partial(_vapor_pressure, formula, over), {"dew_point": (dew_point, "degC")}
    return derived.create(ds, name, equation, inputs, VAPOR_PRESSURE, "vapor_pressure", _LIKELY)


@declare(reads=["vapor_pressure"], writes=["name"])
def dew_point_from_vapor_pressure(
    ds: xr.Dataset,
    vapor_pressure: str,
    name: str = "dew_point",
    formula: Formula = "murphy-koop",
    over: Phase = "water",
) -> xr.Dataset:
    _check(formula, over)
    inputs, attrs = {"vapor_pressure": (vapor_pressure, "hPa")}, _dew_point_attrs(formula, over)
    equation = partial(_dew_point_at, formula, over)
    return derived.create(
        ds, name, equation, inputs, attrs, "dew_point_from_vapor_pressure", _LIKELY
    )


@declare(reads=["mirror", "pressure", "cavity_pressure"], writes=["names"])
def correct_mirror(
    ds: xr.Dataset,
    mirror: str,
    pressure: str = "PSXC",
    cavity_pressure: str | None = None,
    *,
    names: Sequence[str] = ("vapor_pressure", "dew_point"),
    formula: Literal["murphy-koop", "goff-gratch", "magnus"] = "murphy-koop",
) -> xr.Dataset:
    check_choice("formula", formula, ("murphy-koop", "goff-gratch", "magnus"))
    if isinstance(names, str) or len(names) != 2:
        raise XneonError(f"names={names!r} is not a pair. Give (vapour pressure, dew point).")
    inputs = {"mirror": (mirror, "degC"), "pressure": (pressure, "hPa")}
    if cavity_pressure is not None:
        inputs["cavity_pressure"] = (cavity_pressure, "hPa")
    equation = partial(by_differences, partial(_mirror, formula))
    ds = derived.create(
        ds, names[0], equation, inputs, VAPOR_PRESSURE, "correct_mirror", _LIKELY, quiet=True
    )
    return dew_point_from_vapor_pressure(ds, names[0], names[1], formula, "water")


def _check(formula: str, over: str) -> None:
    check_choice("formula", formula, science.FORMULAS)
    check_choice("over", over, _PHASES)


def _air(temperature: str, relative_humidity: str) -> Inputs:
    return {"temperature": (temperature, "degC"), "relative_humidity": (relative_humidity, "%")}


def _dew_point_attrs(formula: str, over: str) -> dict[str, str]:
    return {"units": "degC"} | _DEW_POINT_NAMES[science.FORMULAS[formula].dew_over or over]


def _dew_point_equation(formula: str, over: str, humidity_over: str, sensitivity: str) -> Equation:
    _check(formula, over)
    check_choice("humidity_over", humidity_over, _PHASES)
    check_choice("sensitivity", sensitivity, ("exact", "atbd"))
    return partial(_dew_point, (formula, over, humidity_over), sensitivity)


def _dew_point(
    choices: tuple[str, str, str], sensitivity: str, t: np.ndarray, rh: np.ndarray, errors: list
) -> Sequence[np.ndarray]:
    return science.dew_point(t, rh, *choices, sensitivity if errors else None)


def _vapor_pressure(formula: str, over: str, dew: np.ndarray, errors: list) -> list[np.ndarray]:
    vapor = science.vapor_pressure(dew, formula, over)
    return [vapor, vapor * science.log_pressure_slope(dew, formula, over)] if errors else [vapor]


def _dew_point_at(formula: str, over: str, vapor: np.ndarray, errors: list) -> list[np.ndarray]:
    dew = science.dew_point_at(vapor, formula, over)
    return [dew, 1 / (vapor * science.log_pressure_slope(dew, formula, over))] if errors else [dew]


def _mirror(formula: str, mirror: np.ndarray, *pressures: np.ndarray) -> np.ndarray:
    return science.mirror_vapor_pressure(mirror, pressures[0], pressures[-1], formula)
