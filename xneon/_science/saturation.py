"""Saturation curves of water vapour: ln(e / hPa) against temperature in °C, and back."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from .jit import floats, kernel

ZERO_CELSIUS = 273.15
_LN10, _LN100 = math.log(10), math.log(100)
_TABLE_KELVIN = (100.0, 420.0)
_TABLE_NODES = 8192

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Magnus:
    """e = at_zero exp(a t / (b + t)), which inverts in closed form."""

    at_zero: float
    a: float
    b: float

    def log_pressure(self, celsius: np.ndarray) -> np.ndarray:
        logarithm = math.log(self.at_zero) + self.a * celsius / (self.b + celsius)
        return np.where(celsius > -self.b, logarithm, np.nan)

    def slope(self, celsius: np.ndarray) -> np.ndarray:
        return self.a * self.b / (self.b + celsius) ** 2

    def temperature(self, log_pressure: np.ndarray) -> np.ndarray:
        z = log_pressure - math.log(self.at_zero)
        return np.where(z < self.a, self.b * z / (self.a - z), np.nan)


@dataclass(frozen=True)
class Tabulated:
    """A curve in kelvin, inverted by cubic interpolation in a table of its own values."""

    curve: Function
    derivative: Function

    def log_pressure(self, celsius: np.ndarray) -> np.ndarray:
        return self.curve(celsius + ZERO_CELSIUS)

    def slope(self, celsius: np.ndarray) -> np.ndarray:
        return self.derivative(celsius + ZERO_CELSIUS)

    def temperature(self, log_pressure: np.ndarray) -> np.ndarray:
        found = _interpolate(floats(np.ravel(log_pressure)), *self._table)
        return found.reshape(np.shape(log_pressure))

    @functools.cached_property
    def _table(self) -> tuple[float, float, np.ndarray, np.ndarray]:
        rough = np.linspace(*_TABLE_KELVIN, 512)
        logarithms = self.curve(rough)
        nodes, step = np.linspace(logarithms[0], logarithms[-1], _TABLE_NODES, retstep=True)
        kelvin = np.interp(nodes, logarithms, rough)
        for _ in range(3):
            kelvin -= (self.curve(kelvin) - nodes) / self.derivative(kelvin)
        return nodes[0], float(step), kelvin - ZERO_CELSIUS, step / self.derivative(kelvin)


Curve = Magnus | Tabulated


@kernel
def _interpolate(
    x: np.ndarray, first: float, step: float, y: np.ndarray, dy: np.ndarray
) -> np.ndarray:
    result = np.full(x.size, np.nan)
    for i in range(x.size):
        position = (x[i] - first) / step
        if 0 <= position < y.size - 1:
            k = int(position)
            s, rise = position - k, y[k + 1] - y[k]
            bend = (1 - s) * (dy[k] - rise) - s * (dy[k + 1] - rise)
            result[i] = y[k] + s * rise + s * (1 - s) * bend
    return result


# Murphy and Koop (2005), Q. J. R. Meteorol. Soc. 131, Eq. 7 and 10. Each term of theirs has the
# form a + b / T + c ln T + d T.
_MK_ICE = (9.550426 - _LN100, -5723.265, 3.53068, -0.00728332)
_MK_WATER = (54.842763 - _LN100, -6763.22, -4.210, 0.000367)
_MK_TRANSITION = (53.878, -1331.22, -9.44523, 0.014025)


def _term(k: tuple[float, ...], kelvin: np.ndarray, logarithm: np.ndarray) -> np.ndarray:
    return k[0] + k[1] / kelvin + k[2] * logarithm + k[3] * kelvin


def _term_slope(k: tuple[float, ...], kelvin: np.ndarray) -> np.ndarray:
    return (k[2] - k[1] / kelvin) / kelvin + k[3]


def _murphy_koop_ice(kelvin: np.ndarray) -> np.ndarray:
    return _term(_MK_ICE, kelvin, np.log(kelvin))


def _murphy_koop_water(kelvin: np.ndarray) -> np.ndarray:
    logarithm, blend = np.log(kelvin), np.tanh(0.0415 * (kelvin - 218.8))
    return _term(_MK_WATER, kelvin, logarithm) + blend * _term(_MK_TRANSITION, kelvin, logarithm)


def _murphy_koop_water_slope(kelvin: np.ndarray) -> np.ndarray:
    blend = np.tanh(0.0415 * (kelvin - 218.8))
    return (
        _term_slope(_MK_WATER, kelvin)
        + blend * _term_slope(_MK_TRANSITION, kelvin)
        + 0.0415 * (1 - blend**2) * _term(_MK_TRANSITION, kelvin, np.log(kelvin))
    )


def _goff_gratch_water(kelvin: np.ndarray) -> np.ndarray:
    s = 373.16 / kelvin
    first, second = np.exp(_LN10 * 11.344 * (1 - 1 / s)), np.exp(_LN10 * -3.49149 * (s - 1))
    terms = -7.90298 * (s - 1) - 1.3816e-7 * (first - 1) + 8.1328e-3 * (second - 1)
    return math.log(1013.25) + 5.02808 * np.log(s) + _LN10 * terms


def _goff_gratch_water_slope(kelvin: np.ndarray) -> np.ndarray:
    s = 373.16 / kelvin
    by_s = (
        -7.90298
        + 5.02808 / (_LN10 * s)
        - 1.3816e-7 * 11.344 * _LN10 / s**2 * 10 ** (11.344 * (1 - 1 / s))
        - 8.1328e-3 * 3.49149 * _LN10 * 10 ** (-3.49149 * (s - 1))
    )
    return -_LN10 * by_s * s / kelvin


def _goff_gratch_ice(kelvin: np.ndarray) -> np.ndarray:
    s = 273.16 / kelvin
    terms = -9.09718 * (s - 1) - 3.56654 * np.log10(s) + 0.876793 * (1 - 1 / s)
    return math.log(6.1071) + _LN10 * terms


def _goff_gratch_ice_slope(kelvin: np.ndarray) -> np.ndarray:
    s = 273.16 / kelvin
    return (_LN10 * (9.09718 * s - 0.876793 / s) + 3.56654) / kelvin


# NEON.DOC.000851, Eq. 3-6, 12 and 13: the factors of 1 / T and of ln T, and a polynomial.
_B = (-5800.2206, 6.5459673, (1.3914993, -0.048640239, 0.41764768e-4, -0.14452093e-7))
_A = (
    -5674.5359,
    4.1635019,
    (6.3925247, -0.0096778430, 0.62215701e-6, 0.20747825e-8, -0.94840240e-12),
)
_C = (0.4931358, -0.46094296e-2, 0.13746454e-4, -0.12743214e-7)


def _wexler(k: tuple, kelvin: np.ndarray) -> np.ndarray:
    return k[0] / kelvin + k[1] * np.log(kelvin) + polyval(kelvin, k[2]) - _LN100


def _wexler_slope(k: tuple, kelvin: np.ndarray) -> np.ndarray:
    return (k[1] - k[0] / kelvin) / kelvin + polyval(kelvin, polyder(k[2]))


def _atbd_water(kelvin: np.ndarray) -> np.ndarray:
    return _wexler(_B, kelvin - polyval(kelvin, _C))


def _atbd_water_slope(kelvin: np.ndarray) -> np.ndarray:
    return (1 - polyval(kelvin, polyder(_C))) * _wexler_slope(_B, kelvin - polyval(kelvin, _C))


MURPHY_KOOP = (
    Tabulated(_murphy_koop_water, _murphy_koop_water_slope),
    Tabulated(_murphy_koop_ice, functools.partial(_term_slope, _MK_ICE)),
)
GOFF_GRATCH = (
    Tabulated(_goff_gratch_water, _goff_gratch_water_slope),
    Tabulated(_goff_gratch_ice, _goff_gratch_ice_slope),
)
MAGNUS = (Magnus(6.105, 17.27, 237.7), Magnus(6.105, 21.875, 265.5))
ATBD = (
    Tabulated(_atbd_water, _atbd_water_slope),
    Tabulated(functools.partial(_wexler, _A), functools.partial(_wexler_slope, _A)),
)
# NEON.DOC.000851, Eq. 1, and the constants that the probe takes for a frost point.
EQUATION_1 = (Magnus(6.1078, 7.5 * _LN10, 237.3), Magnus(6.1134, 9.7911 * _LN10, 273.47))
