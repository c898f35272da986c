"""A calibration polynomial and its uncertainties."""

import numpy as np

from .jit import kernel

_BLOCK = 1024  # samples that stay in the fastest cache between passes


@kernel
def evaluate(
    raw: np.ndarray,
    coefficients: np.ndarray,
    terms: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    uncertainties: tuple[np.ndarray, ...],
) -> None:
    """Fill in the values, the slopes unless they are empty, and three uncertainties for each row
    of `terms`."""
    x, slope = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, raw.size, _BLOCK):
        stop, given = start + _BLOCK, raw[start : start + _BLOCK]
        for i in range(given.size):
            x[i] = given[i]
        own = slopes[start:stop] if slopes.size else slope
        _polynomial(x[: given.size], coefficients, values[start:stop], own)
        for k in range(len(terms)):
            whole, first, second = (
                uncertainties[3 * k],
                uncertainties[3 * k + 1],
                uncertainties[3 * k + 2],
            )
            _uncertainties(
                x, own, terms[k], whole[start:stop], first[start:stop], second[start:stop]
            )


@kernel
def _polynomial(
    raw: np.ndarray, coefficients: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Constant term first (NEON.DOC.000654, Eq. 1 and 8)."""
    values[:], slopes[:] = coefficients[-1], 0.0
    for coefficient in coefficients[-2::-1]:
        for i in range(raw.size):
            slopes[i] = slopes[i] * raw[i] + values[i]
            values[i] = values[i] * raw[i] + coefficient
    for i in range(raw.size):
        known = np.isfinite(raw[i])
        values[i], slopes[i] = values[i] if known else raw[i], slopes[i] if known else np.nan


@kernel
def _uncertainties(
    raw: np.ndarray,
    slopes: np.ndarray,
    terms: np.ndarray,
    combined: np.ndarray,
    calibration: np.ndarray,
    das: np.ndarray,
) -> None:
    """The combined uncertainty, and its parts from the calibration and from the field's data
    acquisition system (NEON.DOC.000654, Eq. 7, 9 and 10; for the systematic part 17, 19 and 20).
    """
    laboratory, relative, offset = terms[0], terms[1], terms[2]
    for i in range(das.size):
        das[i] = abs(slopes[i]) * (relative * abs(raw[i]) + offset)
        calibration[i] = np.nan if np.isnan(slopes[i]) else laboratory
        combined[i] = np.sqrt(laboratory**2 + das[i] ** 2)
