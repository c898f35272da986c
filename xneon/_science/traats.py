"""One temperature from three thermometers (NEON.DOC.000654, §4.2 and §6.1.1.5)."""

import numpy as np

from .jit import kernel

OUTCOMES = (
    "mean_of_all",
    "median_as_3_and_1_differ",
    "median_as_2_and_3_differ",
    "mean_of_1_and_2",
    "median_as_1_and_2_differ",
    "mean_of_2_and_3",
    "mean_of_1_and_3",
    "median_as_all_differ",
)
# Table 4-1: for each averaging flag, a bit for each thermometer in the mean; 0 takes the median.
_AVERAGED = (0b111, 0, 0, 0b011, 0, 0b110, 0b101, 0)
_WEIGHT = (np.nan, 1.0, 1.0, 1 / 2, 1.0, 1 / 2, 1 / 2, 1 / 3)  # Eq. 11, by those bits


@kernel
def fuse(
    t1: np.ndarray, t2: np.ndarray, t3: np.ndarray, u1: np.ndarray, u2: np.ndarray, u3: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The temperature, the averaging flag, and a bit for each thermometer that was used."""
    size = t1.size
    fused, flags, used = np.empty(size), np.empty(size, np.int8), np.full(size, 0b111, np.uint8)
    for i in range(size):  # as if all agreed, which takes no branch
        a, b, c = t1[i], t2[i], t3[i]
        fused[i] = (a + b + c) / 3
        flags[i] = (
            4 * _differ(a, b, u1[i], u2[i])
            + 2 * _differ(b, c, u2[i], u3[i])
            + _differ(c, a, u3[i], u1[i])
        )
    for i in range(size):
        if flags[i] == 0:
            continue
        a, b, c, bits = t1[i], t2[i], t3[i], _AVERAGED[flags[i]]
        if bits == 0 and np.isfinite(a + b + c):
            bits = 1 if (a - b) * (a - c) <= 0 else 2 if (b - a) * (b - c) <= 0 else 4
        total = (a if bits & 1 else 0.0) + (b if bits & 2 else 0.0) + (c if bits & 4 else 0.0)
        fused[i], flags[i], used[i] = total * _WEIGHT[bits], flags[i] if bits else -1, bits
    return fused, flags, used


@kernel
def _differ(a: float, b: float, u_a: float, u_b: float) -> int:
    """Eq. 2 and 3. A missing value differs from any other."""
    difference = abs(a - b)
    return 1 - ((difference < np.inf) & (difference <= np.sqrt(u_a**2 + u_b**2)))


@kernel
def propagate(
    used: np.ndarray,
    whole: tuple[np.ndarray, np.ndarray, np.ndarray],
    part: tuple[np.ndarray, np.ndarray, np.ndarray],
    correlation: float,
) -> np.ndarray:
    """What `part` of each thermometer's uncertainty `whole` gives the fused temperature.

    With `part` the whole, this is Eq. 11-14. A covariance is shared out among the parts in
    proportion to their variances, so that the parts always add in quadrature.
    """
    result, (p1, p2, p3) = np.empty(used.size), part
    for i in range(used.size):
        bits, a, b, c = used[i], p1[i], p2[i], p3[i]
        squares = (a * a if bits & 1 else 0.0) + (b * b if bits & 2 else 0.0)
        squares += c * c if bits & 4 else 0.0
        count = np.float64((bits & 1) + (bits >> 1 & 1) + (bits >> 2))
        result[i] = squares if correlation else np.sqrt(squares) / count
    for i in range(used.size if correlation else 0):
        total = 0.0
        for k in range(3):
            total += whole[k][i] if used[i] >> k & 1 else 0.0
        for k in range(3):
            if used[i] >> k & 1 and whole[k][i] > 0:
                result[i] += correlation * part[k][i] ** 2 * (total / whole[k][i] - 1)
        result[i] = np.sqrt(result[i]) / ((used[i] & 1) + (used[i] >> 1 & 1) + (used[i] >> 2))
    return result
