"""Moving samples between time axes."""

from typing import Any

import numpy as np

from .jit import kernel


@kernel
def pick(present: np.ndarray, sources: np.ndarray, slots: np.ndarray, size: int) -> np.ndarray:
    """For each slot, its first source that is present, else its first source, else -1."""
    picks = np.full(size, -1)
    for i in range(sources.size):
        source, standing = sources[i], picks[slots[i]]
        if standing < 0 or (present[source] and not present[standing]):
            picks[slots[i]] = source
    return picks


def take(values: np.ndarray, picks: np.ndarray, fill: Any, dtype: np.dtype) -> np.ndarray:
    """The picked values, and `fill` where the pick is -1."""
    if values.size == 0:
        return np.full(picks.size, fill, dtype)
    taken = values.take(picks).astype(dtype, copy=False)
    if (empty := picks < 0).any():
        taken[empty] = fill
    return taken


@kernel
def spans_to_picks(starts: np.ndarray, stops: np.ndarray, size: int) -> np.ndarray:
    """Pick source i for the slots starts[i]:stops[i]."""
    picks = np.full(size, -1)
    for i in range(starts.size):
        picks[max(starts[i], 0) : max(stops[i], 0)] = i
    return picks
