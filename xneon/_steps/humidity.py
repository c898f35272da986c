"""Dew point and vapour pressure, with the uncertainties that their inputs give them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._errors import XneonError, check_choice, listing, warn
from .._model import align, ancillary, lookup
from .._model.align import fastest
from .._science import humidity as science
from .._science.jit import floats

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

# By source of uncertainty: the variable's name, and the units that the equation takes.
Inputs = Mapping[str, tuple[str, str]]
# Called with the inputs and `slopes=`; gives the value and, if asked, its slope by each input.
Equation = Callable[..., Sequence[np.ndarray]]


def dew_point(
    ds: xr.Dataset,
    temperature: str,
    relative_humidity: str,
    name: str,
    formula: str,
    over: str,
    sensitivity: str,
    humidity_over: str,
) -> xr.Dataset:
    equation = _dew_point_equation(formula, over, humidity_over, sensitivity)
    value, found = _propagate(ds, equation, _air(temperature, relative_humidity), "dew_point")
    return _with_dew_point(ds, name, value, found, science.FORMULAS[formula].dew_over or over)


def dew_point_uncertainty(
    ds: xr.Dataset,
    var: str,
    temperature: str,
    relative_humidity: str,
    formula: str,
    sensitivity: str,
) -> xr.Dataset:
    reported, inputs = lookup.variable(ds, var), _air(temperature, relative_humidity)
    lookup.conversion(reported, "degC", "dew_point_uncertainty")
    equation = _dew_point_equation(formula, "water", "water", sensitivity)
    _, found = _propagate(ds, equation, inputs, "dew_point_uncertainty", reported)
    if not found:
        raise XneonError(
            f"Neither {temperature!r} nor {relative_humidity!r} has an uncertainty to propagate. "
            "Use assign_uncertainty on both first."
        )
    old = [role for role in ancillary.find(ds, var) if not role.startswith("qf_")]
    return ancillary.attach(ds, var, ancillary.uncertainty_parts(var, "K", found), drop=old)


def vapor_pressure(
    ds: xr.Dataset, dew_point: str, name: str, formula: str, over: str
) -> xr.Dataset:
    _check(formula, over)
    equation = partial(_vapor_pressure, formula, over)
    value, found = _propagate(ds, equation, {"dew_point": (dew_point, "degC")}, "vapor_pressure")
    parts = ancillary.uncertainty_parts(name, "hPa", found)
    return ancillary.create(ds, name, ancillary.described(value, **VAPOR_PRESSURE), parts)


def dew_point_from_vapor_pressure(
    ds: xr.Dataset, vapor_pressure: str, name: str, formula: str, over: str
) -> xr.Dataset:
    _check(formula, over)
    inputs = {"vapor_pressure": (vapor_pressure, "hPa")}
    equation = partial(_dew_point_at, formula, over)
    value, found = _propagate(ds, equation, inputs, "dew_point_from_vapor_pressure")
    return _with_dew_point(ds, name, value, found, science.FORMULAS[formula].dew_over or over)


def correct_mirror(
    ds: xr.Dataset,
    mirror: str,
    pressure: str,
    cavity_pressure: str | None,
    names: Sequence[str],
    formula: str,
) -> xr.Dataset:
    check_choice("formula", formula, ("murphy-koop", "goff-gratch", "magnus"))
    if isinstance(names, str) or len(names) != 2:
        raise XneonError(f"names={names!r} is not a pair. Give (vapour pressure, dew point).")
    inputs = {"mirror": (mirror, "degC"), "pressure": (pressure, "hPa")}
    if cavity_pressure is not None:
        inputs["cavity_pressure"] = (cavity_pressure, "hPa")
    value, found = _propagate(ds, partial(_mirror, formula), inputs, "correct_mirror", quiet=True)
    parts = ancillary.uncertainty_parts(names[0], "hPa", found)
    ds = ancillary.create(ds, names[0], ancillary.described(value, **VAPOR_PRESSURE), parts)
    return dew_point_from_vapor_pressure(ds, names[0], names[1], formula, "water")


def _check(formula: str, over: str) -> None:
    check_choice("formula", formula, science.FORMULAS)
    check_choice("over", over, _PHASES)


def _air(temperature: str, relative_humidity: str) -> Inputs:
    return {"temperature": (temperature, "degC"), "relative_humidity": (relative_humidity, "%")}


def _with_dew_point(
    ds: xr.Dataset, name: str, value: xr.Variable, found: Mapping[str, xr.Variable], over: str
) -> xr.Dataset:
    result = ancillary.described(value, units="degC", **_DEW_POINT_NAMES[over])
    return ancillary.create(ds, name, result, ancillary.uncertainty_parts(name, "K", found))


def _dew_point_equation(formula: str, over: str, humidity_over: str, sensitivity: str) -> Equation:
    _check(formula, over)
    check_choice("humidity_over", humidity_over, _PHASES)
    check_choice("sensitivity", sensitivity, ("exact", "atbd"))
    return partial(_dew_point, (formula, over, humidity_over), sensitivity)


def _dew_point(
    choices: tuple[str, str, str], sensitivity: str, t: np.ndarray, rh: np.ndarray, slopes: bool
) -> Sequence[np.ndarray]:
    return science.dew_point(t, rh, *choices, sensitivity if slopes else None)


def _vapor_pressure(formula: str, over: str, dew: np.ndarray, slopes: bool) -> list[np.ndarray]:
    vapor = science.vapor_pressure(dew, formula, over)
    return [vapor, vapor * science.log_pressure_slope(dew, formula, over)] if slopes else [vapor]


def _dew_point_at(formula: str, over: str, vapor: np.ndarray, slopes: bool) -> list[np.ndarray]:
    dew = science.dew_point_at(vapor, formula, over)
    return [dew, 1 / (vapor * science.log_pressure_slope(dew, formula, over))] if slopes else [dew]


@np.errstate(all="ignore")
def _mirror(formula: str, mirror: np.ndarray, *pressures: np.ndarray, slopes: bool) -> list:
    ambient, cavity = pressures[0], pressures[-1]
    vapor = science.mirror_vapor_pressure(mirror, ambient, cavity, formula)
    if not slopes:
        return [vapor]
    factor = science.enhancement_factor(mirror, ambient)
    warmer, colder = (science.enhancement_factor(mirror + step, ambient) for step in (0.5, -0.5))
    by_mirror = science.log_pressure_slope(mirror, formula, "auto") + (warmer - colder) / factor
    by_ambient = (1 - 1 / factor + len(pressures) - 1) / ambient
    return [vapor, *(vapor * x for x in (by_mirror, by_ambient, 1 / cavity)[: 1 + len(pressures)])]


def _propagate(
    ds: xr.Dataset,
    equation: Equation,
    inputs: Inputs,
    user: str,
    target: xr.DataArray | None = None,
    quiet: bool = False,
) -> tuple[xr.Variable, dict[str, xr.Variable]]:
    """The equation's value, and its uncertainties by role, for independent inputs."""
    arrays = [lookup.convert(lookup.variable(ds, n), units, user) for n, units in inputs.values()]
    known = {source: ancillary.uncertainties(ds, *each) for source, each in inputs.items()}
    sources = [source for source in inputs if known[source]]
    if sources and not quiet and (bare := [inputs[s][0] for s in inputs if not known[s]]):
        warn(
            f"{listing(bare)} has no uncertainty, so that of {user} leaves it out and is too "
            "small. Use assign_uncertainty on it first."
        )
    target = fastest(arrays) if target is None else target
    arrays += [known[source][kind] for kind in ancillary.KINDS for source in sources]
    roles = ancillary.uncertainty_roles(sources) if sources else []
    value, *parts = each_sample(
        partial(_in_quadrature, equation, [source in sources for source in inputs]),
        [align.onto(array, target) for array in arrays],
        [np.float64] * (1 + len(roles)),
    )
    return value, dict(zip(roles, parts, strict=True))


def _in_quadrature(equation: Equation, uncertain: Sequence[bool], *series: np.ndarray) -> list:
    """NEON.DOC.000851, Eq. 9, 14, 16 and 17; for the systematic part Eq. 20 and 21."""
    value, *slopes = equation(*map(floats, series[: len(uncertain)]), slopes=any(uncertain))
    given, outputs = iter(series[len(uncertain) :]), [value]
    for _ in ancillary.KINDS if slopes else ():
        parts = [np.abs(x) * next(given) for x, has in zip(slopes, uncertain, strict=True) if has]
        outputs += [np.sqrt(sum(np.square(part) for part in parts)), *parts]
    return outputs
