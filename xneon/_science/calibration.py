"""A calibration polynomial and its uncertainties."""

import numpy as np

from .jit import kernel


@kernel
def polynomial(raw: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the slope, constant term first (NEON.DOC.000654, Eq. 1 and 8)."""
    values, slopes = np.full(raw.size, coefficients[-1]), np.zeros(raw.size)
    for coefficient in coefficients[-2::-1]:
        for i in range(raw.size):
            slopes[i] = slopes[i] * raw[i] + values[i]
            values[i] = values[i] * raw[i] + coefficient
    for i in range(raw.size):
        if not np.isfinite(raw[i]):
            values[i], slopes[i] = raw[i], np.nan
    return values, slopes


@kernel
def uncertainties(
    raw: np.ndarray, slopes: np.ndarray, laboratory: float, relative: float, offset: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The combined uncertainty, and its parts from the calibration and from the field's data
    acquisition system (NEON.DOC.000654, Eq. 7, 9 and 10; for the systematic part 17, 19 and 20).
    """
    combined, calibration, das = np.empty(raw.size), np.empty(raw.size), np.empty(raw.size)
    for i in range(raw.size):
        das[i] = abs(slopes[i]) * (relative * abs(raw[i]) + offset)
        calibration[i] = np.nan if np.isnan(slopes[i]) else laboratory
        combined[i] = np.sqrt(laboratory**2 + das[i] ** 2)
    return combined, calibration, das
