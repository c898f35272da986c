"""The spike test: distance from a moving median, in median absolute deviations (MADs)."""

import math

import numpy as np

from .circle import judge_spikes
from .jit import FAIL, NOT_EVALUATED, PASS, kernel
from .sorted_window import MAD_TO_SIGMA, median_and_limit, move
from .spike_screen import BINS, is_far, majority, safe_range

_SHORTEST_SCREENED = 100  # the exact calculation is the quicker one for shorter windows


def spike_test(
    values: np.ndarray,
    window: int,
    mads: float,
    missing: float,
    group: int | None,
    starts: np.ndarray | None = None,
    turn: float = 0,
) -> np.ndarray:
    """Method A, or method B if given the indices at which its windows start. A direction has
    a `turn`."""
    width = window | 1
    needed = max(4, math.ceil((1 - missing) * width - 1e-9))
    if turn:
        every = np.arange(values.size) if starts is None else starts
        fitting = every[every + width <= values.size]
        flags = judge_spikes(values, fitting, width, needed, mads, turn, starts is None)
    elif starts is None:
        flags = _judge_centres(values, width, needed, mads)
    else:
        flags = _judge_windows(values, starts[starts + width <= values.size], width, needed, mads)
    if group is not None:
        _pass_groups(flags, group)
    return flags


@kernel
def _judge_centres(values: np.ndarray, width: int, needed: int, mads: float) -> np.ndarray:
    flags = np.full(values.size, NOT_EVALUATED)
    if values.size < width:
        return flags
    half, block = width // 2, max(width // 7, 1)
    ordered, below, bins = (
        np.empty(width + 1),
        np.empty(BINS + 3, np.int64),
        np.empty(width, np.uint32),
    )
    sorted_at, sorted_count = -1, 0
    count = 0
    for i in range(width - 1):
        count += np.isfinite(values[i])

    windows = values.size - width + 1
    for first in range(0, windows, block):
        stop = min(first + block, windows)
        low, high, median = np.inf, -np.inf, np.nan
        if width >= _SHORTEST_SCREENED and count + block >= needed:
            shared = values[stop - 1 : first + width]
            low, high = safe_range(shared, stop - 1 - first, mads * MAD_TO_SIGMA, below, bins)
            if low >= high:
                median = majority(shared, width)
        for start in range(first, stop):
            count += np.isfinite(values[start + width - 1])
            value = values[start + half]
            if count >= needed and np.isfinite(value):
                if low < value < high:
                    flags[start + half] = PASS
                elif not np.isnan(median):  # the MAD is zero, so any other value is out
                    flags[start + half] = value != median
                elif low < high and is_far(
                    values[start : start + width], count, value, (low + high) / 2, mads
                ):
                    flags[start + half] = FAIL
                else:
                    sorted_count = move(ordered, sorted_count, values, sorted_at, start, width)
                    sorted_at = start
                    centre, limit = median_and_limit(ordered, sorted_count, mads)
                    flags[start + half] = abs(value - centre) > limit
            count -= np.isfinite(values[start])
    return flags


@kernel
def _judge_windows(
    values: np.ndarray, starts: np.ndarray, width: int, needed: int, mads: float
) -> np.ndarray:
    times_out = np.zeros(values.size, np.int32)
    opened = np.zeros(values.size + 1, np.int32)  # windows that open here, less those that close
    ordered = np.empty(width + 1)
    sorted_at, count = -1, 0
    for start in starts:
        count = move(ordered, count, values, sorted_at, start, width)
        sorted_at = start
        if count < needed:
            continue
        opened[start] += 1
        opened[start + width] -= 1
        median, limit = median_and_limit(ordered, count, mads)
        if max(median - ordered[0], ordered[count - 1] - median) > limit:
            window, tally = values[start : start + width], times_out[start : start + width]
            for i in range(width):
                tally[i] += abs(window[i] - median) > limit

    flags = np.full(values.size, NOT_EVALUATED)
    holding = 0
    for i in range(values.size):
        holding += opened[i]
        if holding and np.isfinite(values[i]):
            flags[i] = 10 * times_out[i] >= holding
    return flags


@kernel
def _pass_groups(flags: np.ndarray, group: int) -> None:
    """A run of `group` or more failures is real weather."""
    run = 0
    for i in range(flags.size):
        run = run + 1 if flags[i] == FAIL else 0
        if run >= group:
            flags[i - group + 1 if run == group else i : i + 1] = PASS
