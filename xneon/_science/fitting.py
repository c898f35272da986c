"""Least-squares polynomials."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial


class Fit(NamedTuple):
    coefficients: np.ndarray  # constant term first
    residual: float  # the standard deviation about the curve
    points: int


def polynomial(x: np.ndarray, y: np.ndarray, degree: int) -> Fit | None:
    """None if the points that are not missing leave no degree of freedom."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if x.size <= degree + 1 or np.unique(x).size <= degree:
        return None
    curve = Polynomial.fit(x, y, degree)
    residual = np.sqrt(np.sum((y - curve(x)) ** 2) / (x.size - degree - 1))
    coefficients = curve.convert().coef
    return Fit(np.pad(coefficients, (0, degree + 1 - coefficients.size)), float(residual), x.size)
