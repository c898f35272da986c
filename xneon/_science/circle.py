"""Directions: statistics and tests that go round the circle, of which `turn` is the whole."""

import numpy as np

from .jit import NOT_EVALUATED, kernel
from .sorted_window import median_and_limit, move


@kernel
def _shortest(difference: float, turn: float) -> float:
    return difference - turn * np.rint(difference / turn)


@kernel
def statistics(
    values: np.ndarray, kept: np.ndarray, edges: np.ndarray, start: float, turn: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The count; the direction of the mean unit vector, in [start, start + turn); the values
    furthest anticlockwise and clockwise of it; and the variance of the angles from it."""
    size, to_radians = edges.size - 1, 2 * np.pi / turn
    counts = np.zeros(size, np.int32)
    means, lows = np.full(size, np.nan), np.full(size, np.nan)
    highs, variances = np.full(size, np.nan), np.full(size, np.nan)
    for w in range(size):
        window = values[edges[w] : edges[w + 1]][kept[edges[w] : edges[w + 1]]]
        counts[w] = window.size
        if window.size == 0:
            continue
        # Measured from the first, equal values give just that value.
        angles = (window - window[0]) * to_radians
        east, north = np.sin(angles).sum(), np.cos(angles).sum()
        if np.hypot(east, north) < 1e-9 * window.size:  # they cancel, and point nowhere
            continue
        mean = start + (window[0] + np.arctan2(east, north) / to_radians - start) % turn
        means[w] = start if abs(_shortest(mean - start, turn)) < 1e-12 * turn else mean
        offsets = np.array([_shortest(value - mean, turn) for value in window])
        lows[w], highs[w] = window[offsets.argmin()], window[offsets.argmax()]
        if window.size > 1:
            variances[w] = np.square(offsets).sum() / (window.size - 1)
    return counts, means, lows, highs, variances


def offsets(values: np.ndarray, means: np.ndarray, edges: np.ndarray, turn: float) -> np.ndarray:
    """The shortest angle of each value from its window's mean; the edges span all the values."""
    with np.errstate(invalid="ignore"):
        return _shortest.py_func(values - np.repeat(means, np.diff(edges)), turn)  # type: ignore[attr-defined]


@kernel
def judge_spikes(
    values: np.ndarray,
    starts: np.ndarray,
    width: int,
    needed: int,
    mads: float,
    turn: float,
    centres_only: bool,
) -> np.ndarray:
    """The spike test, with each window's circle cut opposite its mean direction."""
    values = values % turn
    # Sums of whole numbers are exact, and so the same wherever a chunk begins.
    angles = np.where(np.isfinite(values), values * (2 * np.pi / turn), 0)
    weights = np.where(np.isfinite(values), 2.0**30, 0)
    east = np.append(0, np.rint(np.sin(angles) * weights).astype(np.int64)).cumsum()
    north = np.append(0, np.rint(np.cos(angles) * weights).astype(np.int64)).cumsum()
    times_out, holding = np.zeros(values.size, np.int32), np.zeros(values.size, np.int32)
    ordered, opened = np.empty(width + 1), np.empty(width + 1)
    sorted_at, count = -1, 0
    for start in starts:
        count = move(ordered, count, values, sorted_at, start, width)
        sorted_at, stop = start, start + width
        if count < needed:
            continue
        mean = np.arctan2(east[stop] - east[start], north[stop] - north[start]) * turn / (2 * np.pi)
        cut = np.searchsorted(ordered[:count], (mean + turn / 2) % turn)
        for i in range(cut, count):
            opened[i - cut] = ordered[i] - turn
        opened[count - cut : count] = ordered[:cut]
        median, limit = median_and_limit(opened, count, mads)
        middle = start + width // 2
        for i in range(middle if centres_only else start, middle + 1 if centres_only else stop):
            holding[i] += 1
            times_out[i] += abs(_shortest(values[i] - median, turn)) > limit + 1e-12 * turn
    judged = (holding > 0) & np.isfinite(values)
    return np.where(judged, (10 * times_out >= holding).astype(np.int8), NOT_EVALUATED)
