"""Limits for the plausibility tests, from a series that has the very faults they should find.

Every figure here is a quantile, so that a few per cent of spikes and stuck runs do not move it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .spike import spike_test

FEWEST = 12  # samples, below which nothing can be said
_SPIKE_WINDOW, _SPIKE_MADS, SPIKE_MISSING = 15, (10, 20, 40), 0.5


class Draft(NamedTuple):
    """None switches a test off."""

    low: float
    high: float
    step: float | None = None
    change: float | None = None
    stuck_samples: int | None = None
    rests: tuple[float, float] = (-np.inf, np.inf)  # at or beyond these it may stay constant
    spike_window: int | None = None
    spike_mad: float | None = None
    usual_run: float = 1  # of equal values


def draft(values: np.ndarray, adjacent: np.ndarray, turn: float, least_stuck: int) -> Draft:
    """`values` are finite and in order. `adjacent[i]` is whether sample i + 1 directly follows i.
    `turn` is the whole circle of a direction, or 0."""
    level = np.unwrap(values, period=turn) if turn else values
    starts = np.flatnonzero(np.append(True, np.diff(values) != 0))
    lengths, distinct = np.diff(np.append(starts, values.size)), np.unique(values)
    if distinct.size == 1:
        return Draft(0 if distinct[0] == 0 else -np.inf, np.inf)
    resolution = float(np.quantile(np.diff(distinct), 0.1))
    if np.mean(values == distinct[0]) > 0.8:  # it comes and goes, as rain does
        return Draft(min(distinct[0], 0), np.inf)

    smooth = np.median(sliding_window_view(np.pad(level, 3, "reflect"), 7), axis=1)
    moves = np.abs(np.diff(level))[adjacent]
    usual = np.quantile(moves[moves > 0], 0.75) if moves.any() else resolution
    sound = np.abs(level - smooth) <= 8 * usual
    moves = np.abs(np.diff(level))[adjacent & sound[1:] & sound[:-1]]
    step = max(3 * np.quantile(moves, 0.99) if moves.size else 0, 5 * usual)

    # Each run counts once, so that a sensor which stuck at a wild value does not widen the range.
    low, high = np.quantile((values if turn else smooth)[starts], [0.002, 0.998])
    rests = _rests(values[starts], lengths, low, high, least_stuck)
    free = lengths[(values[starts] > rests[0]) & (values[starts] < rests[1])]
    stuck = max(least_stuck, 4 * int(np.quantile(free, 0.98))) if free.size else values.size
    while stuck < values.size and free[free >= stuck].sum() > 0.15 * values.size:
        stuck *= 2  # so much is no fault, but the variable's nature

    margin = high - low + step
    found = Draft(low - margin, high + margin, step if not turn or step < turn / 2 else None)
    if 2 * stuck <= values.size:
        found = found._replace(change=resolution / 2, stuck_samples=stuck, rests=rests)
    window, mads = _spike_limits(values, sound, turn)
    return found._replace(spike_window=window, spike_mad=mads, usual_run=np.quantile(lengths, 0.75))


def without_the_stuck(drafts: list[Draft]) -> list[Draft]:
    """Of three series or more, leave out one that stays constant far longer than its own usual
    runs explain, by the measure of the others. A slow series has long runs throughout."""
    ratios = np.array([(x.stuck_samples or np.inf) / x.usual_run for x in drafts])
    return [x for x, ratio in zip(drafts, ratios, strict=True) if ratio <= 8 * np.median(ratios)]


def _rests(
    values: np.ndarray, lengths: np.ndarray, low: float, high: float, least: int
) -> tuple[float, float]:
    """An end of the scale is a resting place if long runs keep coming there, or if it is 0."""
    band, ends = 0.02 * (high - low), []
    for sign, end in ((1, low), (-1, high)):
        near = np.abs(values - end) <= band
        rests = (
            np.count_nonzero(lengths[near] >= least) >= 3 or lengths[near].sum() > lengths.sum() / 5
        )
        ends.append(end + sign * band if rests else -sign * np.inf)
    if np.mean(values < 0) < 0.02 and low <= band and (values == 0).any():
        ends[0] = max(ends[0], 0)
    return ends[0], ends[1]


def _spike_limits(values: np.ndarray, sound: np.ndarray, turn: float) -> tuple:
    """The strictest that fails few sound samples. None suits a coarse or a gusty variable."""
    if values.size >= 30 * _SPIKE_WINDOW:  # or its unjudged ends would be much of the record
        for mads in _SPIKE_MADS:
            flags = spike_test(values, _SPIKE_WINDOW, mads, SPIKE_MISSING, 4, None, turn)
            if np.mean(flags[sound] == 1) <= 0.002:
                return _SPIKE_WINDOW, mads
    return None, None
