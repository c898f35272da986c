"""Moving samples between time axes."""

from typing import Any

import numpy as np

from .jit import kernel


@kernel
def standing(present: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Of the rivals for each of the ascending slots, the first that is present, else the first."""
    chosen, best = np.zeros(slots.size, np.bool_), 0
    for i in range(slots.size):
        if i == 0 or slots[i] != slots[i - 1]:
            chosen[i], best = True, i
        elif present[i] and not present[best]:
            chosen[best], chosen[i], best = False, True, i
    return chosen


def take(values: np.ndarray, picks: np.ndarray, fill: Any, dtype: np.dtype) -> np.ndarray:
    """The picked values, and `fill` where the pick is -1."""
    if values.size == 0:
        return np.full(picks.size, fill, dtype)
    taken = values.take(picks).astype(dtype, copy=False)
    if (empty := picks < 0).any():
        taken[empty] = fill
    return taken


def runs_of(sources: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Rows of (source, slot, length), for the stretches in which both go up by one."""
    breaks = (np.diff(sources, prepend=-2) != 1) | (np.diff(slots, prepend=-2) != 1)
    starts = np.flatnonzero(breaks)
    return np.stack([sources[starts], slots[starts], np.diff(starts, append=sources.size)], axis=1)


@kernel
def runs_on_grid(times: np.ndarray, start: int, interval: int, runs: np.ndarray) -> int:
    """The same for sorted times, as far as `runs` has room. Gives how many there are."""
    count, i = 0, 0
    while i < times.size:
        first, slot = i, (times[i] - start) // interval
        edge = start + slot * interval
        while i < times.size and edge <= times[i] < edge + interval:
            i, edge = i + 1, edge + interval
        if count < len(runs):
            runs[count, 0], runs[count, 1], runs[count, 2] = first, slot, i - first
        count += 1
    return count


def unrolled(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def placed(values: np.ndarray, runs: np.ndarray, size: int, fill: Any, dtype: Any) -> np.ndarray:
    """The values in their slots, and `fill` in the others."""
    values = np.require(values, dtype, ["C", "W"])
    result = np.full(size, fill, values.dtype) if fill is not None else np.empty(size, values.dtype)
    if values.dtype.kind in "biufMm":
        _copy(values.view(np.uint8), runs, values.itemsize, result.view(np.uint8))
    else:
        result[unrolled(runs[:, 1], runs[:, 2])] = values[unrolled(runs[:, 0], runs[:, 2])]
    return result


@kernel
def _copy(source: np.ndarray, runs: np.ndarray, width: int, target: np.ndarray) -> None:
    for k in range(len(runs)):
        here, there = source[width * runs[k, 0] :], target[width * runs[k, 1] :]
        for i in range(width * runs[k, 2]):
            there[i] = here[i]


@kernel
def is_even(times: np.ndarray, step: int) -> bool:
    differences = 0
    for i in range(times.size - 1):
        differences |= times[i + 1] - times[i] - step
    return differences == 0
