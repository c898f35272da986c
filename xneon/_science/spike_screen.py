"""Cheap proofs that a sample is no spike, or is one.

The windows of a block of neighbouring centres share most of their values. A histogram of those
bounds every window's median from both sides and its MAD from below, whatever the other values
are. What the bounds cannot clear is left to the exact calculation, so they never change a flag.
"""

import numpy as np

from .jit import kernel
from .sorted_window import limit_in_mads

BINS = 256
_SLACK = 1e-3  # in bins; far above the rounding error of any bound


@kernel
def safe_range(
    shared: np.ndarray, others: int, factor: float, below: np.ndarray, bins: np.ndarray
) -> tuple[float, float]:
    """Values strictly inside this range lie within `factor` MADs of the median of any window
    made of `shared` and up to `others` more values. `below` and `bins` are scratch space, of
    BINS + 3 and of one for each value.
    """
    low, high = _sampled_range(shared)
    scale = BINS / (high - low)
    if not (0 < scale < np.inf and scale * max(abs(low), abs(high)) < 1e10):
        return np.inf, -np.inf

    # Bin 0 and bin BINS + 1 catch what lies outside. Bin b spans b - 1 to b, in bin widths.
    for i in range(shared.size):  # apart from the counting, so that it is vectorized
        position = min(max((shared[i] - low) * scale + 1.0, 0.0), BINS + 1.0)
        bins[i] = np.int32(position + 1.0 if abs(shared[i]) < np.inf else 0.0)
    below[:] = 0
    half = shared.size // 2
    for i in range(half):  # neighbours share a bin, and would wait for each other
        below[bins[i]] += 1
        below[bins[np.uint64(half + i)]] += 1
    below[bins[shared.size - 1]] += shared.size % 2
    below[0] = 0  # the missing
    for b in range(1, BINS + 3):
        below[b] += below[b - 1]

    most = below[BINS + 2] + others
    near = (most + 1) // 2 - others  # this many shared values lie within one MAD of the median
    if near < 1:
        return np.inf, -np.inf
    first, last = _bin_of_rank(below, near - 1), _bin_of_rank(below, most // 2)
    if first < 1 or last > BINS:
        return np.inf, -np.inf

    lowest, highest = -np.inf, np.inf
    reach = 0
    for b in range(first, last + 1):
        # With the median in bin b, the MAD is at least `reach` if too few values lie nearer.
        reach = max(reach - 2, 0)
        while _count_around(below, b, reach + 1) < near:
            reach += 1
        allowed = factor * (reach - _SLACK) - _SLACK
        lowest, highest = max(lowest, b - allowed), min(highest, b - 1 + allowed)
    return low + lowest / scale, low + highest / scale


@kernel
def _sampled_range(values: np.ndarray) -> tuple[float, float]:
    """A range that holds the bulk of `values`: that of a sample, without its two extremes."""
    least = low = np.inf
    most = high = -np.inf
    for value in values[:: max(values.size // 24, 1)]:
        if np.isfinite(value):
            least, low = min(least, value), min(low, max(least, value))
            most, high = max(most, value), max(high, min(most, value))
    margin = (high - low) / 4
    return low - margin, high + margin


@kernel
def _bin_of_rank(below: np.ndarray, rank: int) -> int:
    b = 0
    while b <= BINS and below[b + 1] <= rank:
        b += 1
    return b


@kernel
def _count_around(below: np.ndarray, centre: int, reach: int) -> int:
    return below[min(centre + reach, BINS + 1) + 1] - below[max(centre - reach, 0)]


@kernel
def is_far(window: np.ndarray, count: int, value: float, centre: float, mads: float) -> bool:
    """Whether `value` is surely a spike. If most of the window lies within a `reach` of `centre`,
    its median does too, and its MAD is at most twice that."""
    reach = abs(value - centre) / (2 * limit_in_mads(count, mads) + 1) * (1 - _SLACK)
    near = 0
    for i in range(window.size):
        near += abs(window[i] - centre) <= reach
    return 2 * near > count and 1e-10 * abs(centre) < reach < np.inf


@kernel
def majority(shared: np.ndarray, width: int) -> float:
    """The middle value, if it fills more than half of any window and so is its median; else NaN."""
    candidate = shared[shared.size // 2]
    count = 0
    for i in range(shared.size):
        count += shared[i] == candidate
    return candidate if 2 * count > width else np.nan
