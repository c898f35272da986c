"""A moving window whose values are kept sorted, for its exact median and MAD."""

import numpy as np

from .jit import kernel

MAD_TO_SIGMA = 1.4826
_SMALL_SAMPLE_FACTORS = (1.363, 1.206, 1.200, 1.140, 1.129, 1.107)  # for 4 to 9 values


@kernel
def move(
    ordered: np.ndarray, count: int, values: np.ndarray, start: int, target: int, width: int
) -> int:
    """Move the window from `start` (negative if there is none yet) to `target`.

    `ordered[:count]` holds its finite values. Returns the new count.
    """
    if start < 0 or target - start > width // 4:
        count = 0
        for value in values[target : target + width]:
            if np.isfinite(value):
                ordered[count] = value
                count += 1
        ordered[:count].sort()
        return count
    for i in range(start, target):
        old, new = values[i], values[i + width]
        if old != new:
            count = _replace(ordered, count, old, new)
    return count


@kernel
def _replace(ordered: np.ndarray, count: int, old: float, new: float) -> int:
    leaves, enters = np.isfinite(old), np.isfinite(new)
    if not (leaves or enters):
        return count
    hole = _count_below(ordered, count, old) if leaves else count
    place = _count_below(ordered, count, new) if enters else count
    # Unsigned indices spare numba's wrap-around checks, so that these loops become block moves.
    one = np.uint64(1)
    if place > hole:
        place -= 1
        for i in range(np.uint64(hole), np.uint64(place)):
            ordered[i] = ordered[i + one]
    else:
        top = np.uint64(hole)
        for i in range(np.uint64(hole - place)):
            ordered[top - i] = ordered[top - i - one]
    ordered[place] = new
    return count + int(enters) - int(leaves)


@kernel
def _count_below(ordered: np.ndarray, count: int, value: float) -> int:
    base = 0
    while count > 1:
        half = count >> 1
        base += half * (ordered[np.uint64(base + half - 1)] < value)
        count -= half
    return base + int(count == 1 and ordered[base] < value)


@kernel
def median_and_mad(ordered: np.ndarray, count: int) -> tuple[float, float]:
    half = count // 2
    median = ordered[half] if count % 2 else (ordered[half - 1] + ordered[half]) / 2
    # The values nearest the median are neighbours in sorted order: find where they start.
    size = (count + 1) // 2
    low, high = 0, count - size
    while low < high:
        middle = (low + high) >> 1
        if median - ordered[middle] > ordered[middle + size] - median:
            low = middle + 1
        else:
            high = middle
    mad = max(abs(median - ordered[low]), abs(ordered[low + size - 1] - median))
    if count % 2:
        return median, mad
    below = abs(median - ordered[low - 1]) if low > 0 else np.inf
    above = abs(ordered[low + size] - median) if low + size < count else np.inf
    return median, (mad + min(below, above)) / 2


@kernel
def median_and_limit(ordered: np.ndarray, count: int, mads: float) -> tuple[float, float]:
    median, mad = median_and_mad(ordered, count)
    return median, limit_in_mads(count, mads) * mad


@kernel
def limit_in_mads(count: int, mads: float) -> float:
    correction = _SMALL_SAMPLE_FACTORS[count - 4] if count < 10 else count / (count - 0.8)
    return mads * MAD_TO_SIGMA * correction
