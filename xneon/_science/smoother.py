"""The gain and the offset of a hygrometer over one flight, by a robust Kalman smoother.

It works on the means of short blocks, with mirror = gain × signal + offset − lag × d(density)/dt.
The states are the gain, the offset, the trends of both, and the mirror's lag.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .sorted_window import MAD_TO_SIGMA

BLOCK = 10  # seconds
_HOUR = 3600.0
_MEMORY = 45.0  # seconds, for which an error of the mirror lasts
_GAIN, _OFFSET, _GAIN_TREND, _TREND, _LAG, _STATES = range(6)
_START = np.array([1.0, 0.0, 0.0, 0.0, 0.0])
_START_SPREAD = np.array([0.3, 2.0, 0.1 / _HOUR, 0.5 / _HOUR, 15.0])
_LAG_DRIFT = 10.0  # seconds, in an hour
_WILD = 2.5  # a block so many of the mirror's errors off has half its weight
_ROUNDS = 6
_FIRST_ERROR = 0.1  # of the mirror, until the flight has shown it
_STRETCH = 900.0  # seconds, over which that error is judged
_GAIN_JITTER, _JITTER = 1 / 5, 1 / 30  # of the two drifts, the part that follows no trend
_CHANCE = 0.5  # of its scatter, by which a sound mirror may stay to one side
_MISFIT = 0.1  # a mirror that stays so far to one side has not been followed


class Settings(NamedTuple):
    gain_drift: float  # standard deviations of how much their hourly trends change in an hour
    offset_drift: float
    mirror_error: float  # the least, as a fraction of its reading


def fit(
    signal: np.ndarray, mirror: np.ndarray, shares: np.ndarray, seconds: float, settings: Settings
) -> tuple[np.ndarray, float]:
    """Rows of gain, offset, and their variances and covariance (gg, go, oo), for blocks of
    `seconds`; and the largest fraction by which the mirror stays to one side of that for a
    stretch. The means are of the valid samples, which are `shares` of each block."""
    best, least = _fit(signal, mirror, shares, seconds, settings)
    for factor in (6, 36):  # an offset that wanders more than it was said to
        if least > _MISFIT:
            looser = settings._replace(offset_drift=factor * settings.offset_drift)
            found, misfit = _fit(signal, mirror, shares, seconds, looser)
            best, least = (found, misfit) if misfit < least / 2 else (best, least)
    return best, least


def _fit(
    signal: np.ndarray, mirror: np.ndarray, shares: np.ndarray, seconds: float, settings: Settings
) -> tuple[np.ndarray, float]:
    valid, stretch = shares > 0, round(_STRETCH / seconds)
    drifts = [
        _GAIN_JITTER * settings.gain_drift,
        _JITTER * settings.offset_drift,
        settings.gain_drift / _HOUR,
        settings.offset_drift / _HOUR,
        _LAG_DRIFT,
    ]
    noise = np.square(drifts) * seconds / _HOUR
    alike = np.maximum(_MEMORY / seconds / shares[valid], 1)  # blocks that share one error
    factors, variances = np.zeros((signal.size, _STATES)), np.full(signal.size, np.inf)
    factors[valid, _GAIN], factors[:, _OFFSET] = signal[valid], 1
    reading, dry = mirror[valid], np.zeros(signal.size)
    # A mirror that reads far too low would otherwise also claim to be very exact.
    guess = signal[valid] + np.quantile(reading, 0.1) - np.quantile(signal[valid], 0.1)
    errors = _FIRST_ERROR * np.maximum(reading, guess) + np.abs(reading - guess) * (
        guess > 2 * reading
    )
    for _ in range(_ROUNDS):
        variances[valid] = alike * errors**2
        found = _smooth(factors, mirror, variances, noise, dry, seconds)
        density = found[_GAIN] * signal + found[_OFFSET]
        level = np.maximum(density[valid], reading / 3)
        misses = (mirror - (found[:_STATES].T * factors).sum(axis=1))[valid] / level
        usual = np.hypot(MAD_TO_SIGMA * _medians(np.abs(misses), stretch), settings.mirror_error)
        errors = level * usual * np.sqrt(1 + (misses / (_WILD * usual)) ** 4)
        dry = -found[_OFFSET] / np.maximum(found[_GAIN], 0.1)
        if signal.size > 1:
            factors[:, _LAG] = -np.nan_to_num(np.gradient(density, seconds))
    # What the model cannot follow, such as a jump or a bent response, is uncertain too.
    aside = np.abs(_medians(misses, stretch // 2))
    unexplained = np.zeros(signal.size)
    unexplained[valid] = level**2 * np.maximum(aside**2 - (_CHANCE * usual) ** 2, 0)
    found[-1] += unexplained
    return found[[_GAIN, _OFFSET, -3, -2, -1]], aside.max()


def _medians(values: np.ndarray, count: int) -> np.ndarray:
    """About each value, of so many."""
    count = max(min(count, values.size), 1)
    stretches = np.lib.stride_tricks.sliding_window_view(values, count)[:: count // 4 + 1]
    middles = np.arange(len(stretches)) * (count // 4 + 1) + (count - 1) / 2
    return np.interp(np.arange(values.size), middles, np.median(stretches, axis=1))


@kernel
def _smooth(
    factors: np.ndarray,
    readings: np.ndarray,
    variances: np.ndarray,
    noise: np.ndarray,
    dry: np.ndarray,
    step: float,
) -> np.ndarray:
    """The states, and the covariances of the first two. Bryson and Frazier's backward pass needs
    no inverse, so a long stretch at one humidity does no harm."""
    size = readings.size
    states, covariances = np.empty((size, _STATES)), np.empty((size, _STATES, _STATES))
    gains, surprises, totals = np.zeros((size, _STATES)), np.zeros(size), np.full(size, np.inf)
    x, p = _START.copy(), np.zeros((_STATES, _STATES))
    for i in range(_STATES):
        p[i, i] = _START_SPREAD[i] ** 2
    for k in range(size):
        for i in range(_STATES):
            states[k, i] = x[i]
            for j in range(_STATES):
                covariances[k, i, j] = p[i, j]
        if variances[k] < np.inf:
            h, gain = factors[k], gains[k]
            _product(p, h, gain)
            totals[k], surprises[k] = variances[k] + _dot(h, gain), readings[k] - _dot(h, x)
            for i in range(_STATES):
                x[i] += gain[i] * surprises[k] / totals[k]
                for j in range(_STATES):
                    p[i, j] -= gain[i] * gain[j] / totals[k]
        _carry(x, p, _OFFSET, _TREND, step)
        _carry(x, p, _GAIN, _GAIN_TREND, step)
        _carry(x, p, _OFFSET, _GAIN_TREND, -step * dry[k])
        for i in range(_STATES):
            p[i, i] += noise[i]
        # The gain turns about `dry`, the signal of dry air, and leaves that as it is.
        p[_OFFSET, _OFFSET] += noise[_GAIN] * dry[k] ** 2
        p[_GAIN, _OFFSET] = p[_OFFSET, _GAIN] = p[_GAIN, _OFFSET] - noise[_GAIN] * dry[k]

    found, pull, firmness, work = (
        np.empty((_STATES + 3, size)),
        np.zeros(_STATES),
        np.zeros((_STATES, _STATES)),
        np.empty(_STATES),
    )
    for k in range(size - 1, -1, -1):
        _carry(pull, firmness, _GAIN_TREND, _OFFSET, -step * dry[k])
        _carry(pull, firmness, _GAIN_TREND, _GAIN, step)
        _carry(pull, firmness, _TREND, _OFFSET, step)
        h, gain, p, total = factors[k], gains[k], covariances[k], totals[k]
        if total < np.inf:
            _product(firmness, gain, work)
            push, both = (surprises[k] - _dot(gain, pull)) / total, _dot(gain, work) / total
            for i in range(_STATES):
                pull[i] += h[i] * push
                for j in range(_STATES):
                    firmness[i, j] += (
                        h[i] * h[j] * (1 + both) - h[i] * work[j] - work[i] * h[j]
                    ) / total
        for i in range(_STATES):
            found[i, k] = states[k, i] + _dot(p[i], pull)
        for row, (i, j) in enumerate(((0, 0), (0, 1), (1, 1))):
            _product(firmness, p[j], work)
            found[_STATES + row, k] = p[i, j] - _dot(p[i], work)
    return found


@kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(_STATES):
        total += first[i] * second[i]
    return total


@kernel
def _product(matrix: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    for i in range(_STATES):
        result[i] = _dot(matrix[i], vector)


@kernel
def _carry(vector: np.ndarray, matrix: np.ndarray, into: int, source: int, step: float) -> None:
    """One step of a trend, for a state and its covariance."""
    vector[into] += step * vector[source]
    for i in range(_STATES):
        matrix[into, i] += step * matrix[source, i]
    for i in range(_STATES):
        matrix[i, into] += step * matrix[i, source]


def follows(signal: np.ndarray, mirror: np.ndarray, seconds: float) -> bool:
    """Whether the two change together over a few minutes, if either changes at all."""
    lag = max(1, min(round(180 / seconds), signal.size // 3))
    mine, theirs = (x[lag:] - x[:-lag] for x in (signal, mirror))
    if (both := np.isfinite(mine + theirs)).sum() < 5:
        return True
    level = np.maximum(mirror[lag:], mirror[:-lag])[both]
    # Each change against what the mirror's error and the offset's drift could explain.
    noise = np.hypot(_FIRST_ERROR / 2 * level, _START_SPREAD[_TREND] * lag * seconds)
    mine, theirs = (np.clip(x[both] / noise, -10, 10) for x in (mine, theirs))
    powers = np.mean(mine**2), np.mean(theirs**2)
    return bool(max(powers) < 4 or np.mean(mine * theirs) > 0.3 * np.sqrt(powers[0] * powers[1]))


@kernel
def block_means(
    signal: np.ndarray, mirror: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of the samples that have both; how many those are; and how many have either."""
    size = edges.size - 1
    first, second, both, either = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for k in range(size):
        for i in range(edges[k], edges[k + 1]):
            either[k] += np.isfinite(signal[i]) or np.isfinite(mirror[i])
            if np.isfinite(signal[i] + mirror[i]):
                first[k], second[k], both[k] = (
                    first[k] + signal[i],
                    second[k] + mirror[i],
                    both[k] + 1,
                )
    return first / both, second / both, both, either


@kernel
def between(
    starts: np.ndarray, slopes: np.ndarray, edges: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """From each block's value at its start and its slope, that of the samples so many `seconds`
    into it."""
    values = np.empty(seconds.size)
    for k in range(starts.size):
        own, since = values[edges[k] : edges[k + 1]], seconds[edges[k] : edges[k + 1]]
        for i in range(own.size):
            own[i] = starts[k] + slopes[k] * since[i]
    return values
