"""Dew point and vapour pressure, in °C, hPa and per cent, with their sensitivities."""

from typing import NamedTuple

import numpy as np

from . import saturation
from .saturation import ZERO_CELSIUS, Curve

GAS_CONSTANT = 4.615228e-3  # of water vapour, in hPa m3 / (g K)


class Formula(NamedTuple):
    """The (water, ice) curves that give the pressure in the air, and those that give the dew
    point from it. Where a formula fixes the phase of either, that phase follows."""

    air: tuple[Curve, Curve]
    dew: tuple[Curve, Curve]
    air_over: str | None = None
    dew_over: str | None = None


FORMULAS = {
    "murphy-koop": Formula(saturation.MURPHY_KOOP, saturation.MURPHY_KOOP),
    "magnus": Formula(saturation.MAGNUS, saturation.MAGNUS),
    "goff-gratch": Formula(saturation.GOFF_GRATCH, saturation.GOFF_GRATCH),
    "atbd": Formula(saturation.ATBD, saturation.EQUATION_1, "ice at or below 0", "water"),
    "hmp155": Formula(saturation.ATBD, saturation.EQUATION_1, "water", "auto"),
}

# Impossible input, such as a humidity of zero, is meant to give NaN.
_quietly = np.errstate(all="ignore")


def _evaluate(
    curves: tuple[Curve, Curve], method: str, x: np.ndarray, frozen: np.ndarray | bool
) -> np.ndarray:
    water, ice = (getattr(curve, method) for curve in curves)
    if not np.any(frozen):
        return water(x)
    return ice(x) if np.all(frozen) else np.where(frozen, ice(x), water(x))


def _frozen(celsius: np.ndarray, over: str) -> np.ndarray | bool:
    if over in ("water", "ice"):
        return over == "ice"
    return celsius < 0 if over == "auto" else celsius <= 0


def _frosts(curves: tuple[Curve, Curve], log_pressure: np.ndarray, over: str) -> np.ndarray | bool:
    if over != "auto":
        return over == "ice"
    return log_pressure < curves[0].log_pressure(np.float64(0)) - 1e-12  # type: ignore[arg-type]


@_quietly
def vapor_pressure(
    dew_point: np.ndarray, formula: str = "murphy-koop", over: str = "water"
) -> np.ndarray:
    """The vapour pressure at a dew or frost point.

    >>> float(vapor_pressure(np.array(0.01)).round(4))
    6.1166
    """
    chosen = FORMULAS[formula]
    frozen = _frozen(dew_point, chosen.dew_over or over)
    return np.exp(_evaluate(chosen.dew, "log_pressure", dew_point, frozen))


@_quietly
def log_pressure_slope(
    dew_point: np.ndarray, formula: str = "murphy-koop", over: str = "water"
) -> np.ndarray:
    """d(ln e) / d(dew point), in 1/K."""
    chosen = FORMULAS[formula]
    return _evaluate(chosen.dew, "slope", dew_point, _frozen(dew_point, chosen.dew_over or over))


@_quietly
def dew_point_at(
    pressure: np.ndarray, formula: str = "murphy-koop", over: str = "water"
) -> np.ndarray:
    """The inverse of `vapor_pressure`."""
    chosen, log_pressure = FORMULAS[formula], np.log(pressure)
    frozen = _frosts(chosen.dew, log_pressure, chosen.dew_over or over)
    return _evaluate(chosen.dew, "temperature", log_pressure, frozen)


@_quietly
def dew_point(
    temperature: np.ndarray,
    humidity: np.ndarray,
    formula: str,
    over: str = "water",
    humidity_over: str = "water",
    sensitivity: str | None = None,
) -> tuple[np.ndarray, ...]:
    """The dew point (NEON.DOC.000851, Eq. 1-6) and, if a `sensitivity` is named, its derivatives
    by temperature (Eq. 10) and by relative humidity.

    >>> found = dew_point(np.array(20.0), np.array(50.0), "atbd", sensitivity="exact")
    >>> [round(float(each), 4) for each in found]
    [9.2718, 0.9189, 0.2967]
    """
    chosen = FORMULAS[formula]
    icy_air = _frozen(temperature, chosen.air_over or humidity_over)
    saturated = _evaluate(chosen.air, "log_pressure", temperature, icy_air)
    log_pressure = saturated + np.log(np.where(humidity > 0, humidity / 100, np.nan))
    frozen = _frosts(chosen.dew, log_pressure, chosen.dew_over or over)
    dew = _evaluate(chosen.dew, "temperature", log_pressure, frozen)
    if sensitivity is None:
        return (dew,)
    if sensitivity == "atbd":
        return dew, *printed_sensitivities(temperature, np.where(np.isnan(dew), np.nan, humidity))
    by_log_pressure = 1 / _evaluate(chosen.dew, "slope", dew, frozen)
    air_slope = _evaluate(chosen.air, "slope", temperature, icy_air)
    return dew, by_log_pressure * air_slope, by_log_pressure / humidity


@_quietly
def printed_sensitivities(
    temperature: np.ndarray, humidity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """NEON.DOC.000851, Eq. 10-13 and 15 as printed. They are not the derivatives of its Eq. 1."""
    frozen = temperature <= 0
    saturated = np.exp(_evaluate(saturation.ATBD, "log_pressure", temperature, frozen))
    common = 4719.72 / (np.log10(saturated * humidity) - 30.605) ** 2
    return common * _evaluate(saturation.ATBD, "slope", temperature, frozen), common / humidity


def enhancement_factor(celsius: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """How much more vapour air holds than a vacuum would (Murphy and Koop, 2005)."""
    kelvin = celsius + ZERO_CELSIUS
    return 1 + 1e-5 * pressure * (4.923 - 0.0325 * kelvin + 5.84e-5 * kelvin**2)


@_quietly
def mirror_vapor_pressure(
    mirror: np.ndarray, pressure: np.ndarray, cavity_pressure: np.ndarray, formula: str
) -> np.ndarray:
    """The ambient vapour pressure from a chilled mirror, which is frosted below 0 °C."""
    in_cavity = vapor_pressure(mirror, formula, "auto") * enhancement_factor(mirror, pressure)
    possible = (pressure > 0) & (cavity_pressure > 0)
    return np.where(possible, in_cavity * pressure / cavity_pressure, np.nan)


@_quietly
def mixing_ratio(vapor: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """In grams of vapour to a kilogram of dry air."""
    return np.where(pressure > vapor, 622 * vapor / (pressure - vapor), np.nan)


def vapor_pressure_deficit(temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    """In kPa."""
    return (vapor_pressure(temperature) - _in_air(temperature, humidity)) / 10


def absolute_humidity(temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    """In grams of vapour to a cubic metre."""
    return _in_air(temperature, humidity) / (GAS_CONSTANT * (temperature + ZERO_CELSIUS))


def mixing_ratio_of_air(
    temperature: np.ndarray, humidity: np.ndarray, pressure: np.ndarray
) -> np.ndarray:
    return mixing_ratio(_in_air(temperature, humidity), pressure)


def specific_humidity(
    temperature: np.ndarray, humidity: np.ndarray, pressure: np.ndarray
) -> np.ndarray:
    """In grams of vapour to a kilogram of moist air."""
    ratio = mixing_ratio_of_air(temperature, humidity, pressure)
    return ratio / (1 + ratio / 1000)


def _in_air(temperature: np.ndarray, humidity: np.ndarray) -> np.ndarray:
    return vapor_pressure(temperature) * np.where(humidity >= 0, humidity / 100, np.nan)
