"""The null, gap, range, step and persistence tests of one series."""

import numpy as np

from .jit import FAIL, NOT_EVALUATED, PASS, kernel
from .times import Clock, time_at

_SHORTEST_BLOCK = 16


def null_test(values: np.ndarray) -> np.ndarray:
    return (~np.isfinite(values)).view(np.int8)


@kernel
def gap_test(values: np.ndarray, length: int) -> np.ndarray:
    """Fail every run of `length` or more missing samples."""
    flags = np.zeros(values.size, np.int8)
    run = 0
    for i in range(values.size):
        if np.isfinite(values[i]):
            run = 0
            continue
        run += 1
        if run == length:
            flags[i - run + 1 : i] = FAIL
        if run >= length:
            flags[i] = FAIL
    return flags


@kernel
def range_test(values: np.ndarray, low: float, high: float, rounding: float) -> np.ndarray:
    """Here and below, what equals a limit to within the fraction `rounding` of the values is
    taken to equal it."""
    flags = np.empty(values.size, np.int8)
    low, high = low - rounding * abs(low), high + rounding * abs(high)
    for i in range(values.size):
        value = values[i]
        outside = (value < low) | (value > high) | np.isinf(value)
        flags[i] = NOT_EVALUATED if np.isnan(value) else np.int8(outside)
    return flags


@kernel
def _slack(first: float, second: float, limit: float, rounding: float) -> float:
    """How far rounding can have moved a difference; but it never swallows the limit."""
    return min(rounding * (abs(first) + abs(second) + limit), limit / 2)


@kernel
def step_test(values: np.ndarray, limit: float, rounding: float, turn: float) -> np.ndarray:
    """Fail both sides of a difference above `limit`; round the circle, if `turn` is not 0."""
    flags = np.full(values.size, NOT_EVALUATED)
    with_previous = NOT_EVALUATED
    for i in range(values.size - 1):
        known = np.isfinite(values[i]) & np.isfinite(values[i + 1])
        size = abs(values[i + 1] - values[i])
        if turn:
            size = abs(size - turn * np.rint(size / turn))
        jumps = size > limit and size > limit + _slack(values[i], values[i + 1], limit, rounding)
        with_next = np.int8(jumps) if known else NOT_EVALUATED
        flags[i] = with_next if with_next > with_previous else with_previous
        with_previous = with_next
    if values.size:
        flags[-1] = with_previous
    return flags


@kernel
def _is_flat(low: float, high: float, change: float, rounding: float) -> bool:
    return high - low < change and high - low < change - _slack(low, high, change, rounding)


@kernel
def persistence_test(
    values: np.ndarray,
    times: Clock,
    change: float,
    duration: int,
    rounding: float,
) -> np.ndarray:
    """Fail every stretch of two or more samples that varies by less than `change` for
    `duration` or longer.

    Such a stretch holds a whole block of half that length, and no block that varies by more.
    Most blocks show in a few samples that they do, so only the others' surroundings are searched.
    """
    flags = np.empty(values.size, np.int8)
    for i in range(values.size):
        flags[i] = PASS if np.isfinite(values[i]) else NOT_EVALUATED
    _, interval, uneven = times
    block = 0 if uneven.size else duration // interval // 2
    if block < _SHORTEST_BLOCK:
        block = values.size + 1
    calm_since = -1
    for start in range(0, values.size + block, block):
        stop = min(start + block, values.size)
        if start < values.size and (
            stop - start < block or not _varies(values[start:stop], change)
        ):
            calm_since = max(start - block, 0) if calm_since < 0 else calm_since
        elif calm_since >= 0:
            _search(flags, values, times, calm_since, stop, change, duration, rounding)
            calm_since = -1
    return flags


@kernel
def _varies(values: np.ndarray, change: float) -> bool:
    low, high = np.inf, -np.inf
    for value in values:
        if np.isfinite(value):
            low, high = min(low, value), max(high, value)
            if high - low >= change:
                return True
    return False


@kernel
def _search(
    flags: np.ndarray,
    values: np.ndarray,
    times: Clock,
    first: int,
    stop: int,
    change: float,
    duration: int,
    rounding: float,
) -> None:
    """One pass cuts the samples into flat segments, each as long as it can grow. No flat stretch
    can hold a whole segment and the sample that ended it, so it lies within two neighbouring
    segments. Only pairs that last long enough are searched.
    """
    interval = times[1]
    earlier = start = last = -1
    low = high = 0.0
    for i in range(first, stop):
        value = values[i]
        if not np.isfinite(value):
            continue
        low, high = min(low, value), max(high, value)
        outage = last < 0 or time_at(times, i) - time_at(times, last) - interval >= duration
        if outage or not _is_flat(low, high, change, rounding):
            if last >= 0 and time_at(times, last) - time_at(times, earlier) + interval >= duration:
                _fail_flat(
                    flags,
                    values,
                    times,
                    earlier,
                    start,
                    last,
                    change,
                    rounding,
                    duration - interval,
                )
            earlier, start = i if outage else start, i
            low = high = value
        last = i
    if last >= 0:
        _fail_flat(
            flags, values, times, earlier, start, last, change, rounding, duration - interval
        )


@kernel
def _fail_flat(
    flags: np.ndarray,
    values: np.ndarray,
    times: Clock,
    earlier: int,
    start: int,
    last: int,
    change: float,
    rounding: float,
    span: int,
) -> None:
    """Fail the flat stretches that end in start..last and begin no sooner than `earlier`."""
    lows, highs = np.empty(start - earlier + 1), np.empty(start - earlier + 1)
    low = high = values[start]
    for i in range(start, earlier - 1, -1):
        if np.isfinite(values[i]):
            low, high = min(low, values[i]), max(high, values[i])
        lows[i - earlier], highs[i - earlier] = low, high
    low = high = values[start]
    left = marked = earlier
    for right in range(start, last + 1):
        if not np.isfinite(values[right]):
            continue
        low, high = min(low, values[right]), max(high, values[right])
        while not (
            np.isfinite(values[left])
            and _is_flat(
                min(low, lows[left - earlier]), max(high, highs[left - earlier]), change, rounding
            )
        ):
            if left == start:  # only when `change` is zero, and nothing is flat
                return
            left += 1
        if right > left and time_at(times, right) - time_at(times, left) >= span:
            for i in range(max(left, marked), right + 1):
                if flags[i] == PASS:
                    flags[i] = FAIL
            marked = right + 1


def worst(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Fail outranks not evaluated, which outranks pass."""
    failed = ((first == FAIL) | (second == FAIL)).view(np.int8)
    return np.maximum(np.minimum(first, second), 2 * failed - 1)
