"""Statistics and quality metrics of windows. Window w holds the samples edges[w]:edges[w + 1]."""

from collections.abc import Collection, Mapping

import numpy as np

from .jit import kernel

COVERAGE_FACTOR = 2.0
_GROUP = 32  # windows


@kernel
def statistics(
    values: np.ndarray, kept: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The count, mean, minimum, maximum and variance of the kept values."""
    size = edges.size - 1
    counts = np.zeros(size, np.int32)
    means, lows = np.full(size, np.nan), np.full(size, np.nan)
    highs, variances = np.full(size, np.nan), np.full(size, np.nan)
    for w in range(size):
        window, keep = values[edges[w] : edges[w + 1]], kept[edges[w] : edges[w + 1]]
        count, total, low, high = 0, 0.0, np.inf, -np.inf
        for i in range(window.size):
            if keep[i]:
                count += 1
                total += window[i]
                low, high = min(low, window[i]), max(high, window[i])
        if count == 0:
            continue
        # The second pass also removes the first one's rounding error.
        rough, residual, squares = total / count, 0.0, 0.0
        for i in range(window.size):
            if keep[i]:
                residual += window[i] - rough
                squares += (window[i] - rough) ** 2
        counts[w], means[w], lows[w], highs[w] = count, rough + residual / count, low, high
        if count > 1:
            variances[w] = max(squares - residual**2 / count, 0.0) / (count - 1)
    return counts, means, lows, highs, variances


@kernel
def finite_means(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    means = np.empty(edges.size - 1)
    for w in range(means.size):
        count, total, residual = 0, 0.0, 0.0
        for value in values[edges[w] : edges[w + 1]]:
            count, total = (
                count + np.isfinite(value),
                total + (value if np.isfinite(value) else 0.0),
            )
        for value in values[edges[w] : edges[w + 1]]:
            residual += value - total / count if np.isfinite(value) else 0.0
        means[w] = total / count + residual / count
    return means


@kernel
def sums(values: np.ndarray, kept: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Missing where nothing is kept, for no record of rain is not no rain."""
    totals = np.full(edges.size - 1, np.nan)
    for w in range(totals.size):
        window = values[edges[w] : edges[w + 1]][kept[edges[w] : edges[w + 1]]]
        if window.size:
            totals[w] = window.sum()
    return totals


@kernel
def first_largest(values: np.ndarray, kept: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The index MAX of NEON.DOC.000654, Eq. 18, or -1 where there is none."""
    picks = np.full(edges.size - 1, -1)
    for w in range(picks.size):
        largest = -np.inf
        for i in range(edges[w], edges[w + 1]):
            if kept[i] and values[i] > largest:
                largest, picks[w] = values[i], i
    return picks


@kernel
def count_equal(flags: np.ndarray, value: int, edges: np.ndarray) -> np.ndarray:
    """Most outcomes are rare, and one long loop clears many windows faster than short ones."""
    counts = np.zeros(edges.size - 1, np.int64)
    for first in range(0, counts.size, _GROUP):
        stop = min(first + _GROUP, counts.size)
        stretch, found = flags[edges[first] : edges[stop]], False
        for i in range(stretch.size):
            found |= stretch[i] == np.int8(value)
        for w in range(first, stop if found else first):
            window, count = flags[edges[w] : edges[w + 1]], np.int32(0)
            for i in range(window.size):
                count += np.int32(window[i] == np.int8(value))
            counts[w] = count
    return counts


def any_equal(
    flags: Mapping[str, np.ndarray], tests: Collection[str], value: np.int8, size: int
) -> np.ndarray:
    found = np.zeros(size, bool)
    for test in flags.keys() & tests:
        _mark(flags[test], value, found)
    return found


@kernel
def _mark(flags: np.ndarray, value: np.int8, found: np.ndarray) -> None:
    for i in range(flags.size):
        found[i] |= flags[i] == value


def final_flag(
    alpha: np.ndarray,
    beta: np.ndarray,
    slots: np.ndarray,
    weights: tuple[float, float],
    limit: float,
) -> np.ndarray:
    """A window exactly at the limit fails, also if its counts are rounded percentages."""
    score = 100 * (weights[0] * alpha + weights[1] * beta)
    return (score >= limit * slots * (1 - 1e-12)).astype(np.int8)


def expanded_uncertainty(
    counts: np.ndarray, standard_error: np.ndarray, at_largest: np.ndarray
) -> np.ndarray:
    """NEON.DOC.000654, Eq. 22-24; NEON.DOC.000851, Eq. 23-25.

    `at_largest` is the systematic uncertainty at MAX, or a lone sample's individual one.
    """
    return COVERAGE_FACTOR * np.hypot(np.where(counts == 1, 0, standard_error), at_largest)


def total_uncertainty(expanded: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.hypot(expanded, COVERAGE_FACTOR * missing)
