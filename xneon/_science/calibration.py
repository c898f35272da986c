"""A calibration polynomial and its uncertainties."""

import numpy as np

from .jit import kernel

_BLOCK = 1024  # samples that stay in the fastest cache between passes


@kernel
def polynomial(raw: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the slope, constant term first (NEON.DOC.000654, Eq. 1 and 8)."""
    values, slopes = np.empty(raw.size), np.empty(raw.size)
    for start in range(0, raw.size, _BLOCK):
        x = raw[start : start + _BLOCK]
        value, slope = values[start : start + _BLOCK], slopes[start : start + _BLOCK]
        value[:], slope[:] = coefficients[-1], 0.0
        for coefficient in coefficients[-2::-1]:
            for i in range(x.size):
                slope[i] = slope[i] * x[i] + value[i]
                value[i] = value[i] * x[i] + coefficient
        for i in range(x.size):
            known = np.isfinite(x[i])
            value[i], slope[i] = value[i] if known else x[i], slope[i] if known else np.nan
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
