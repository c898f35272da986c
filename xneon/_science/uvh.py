"""The UV hygrometer: a fast signal, tied to a slow chilled mirror by a feedback offset."""

import numpy as np

from . import humidity
from .humidity import GAS_CONSTANT
from .jit import NOT_EVALUATED, kernel
from .saturation import ZERO_CELSIUS

LEGACY_LEAST_DENSITY = 0.01
FLIGHT_BREAK = 30 * 60 * 10**9  # so long without any reading means that the aircraft has landed


@np.errstate(all="ignore")
def reference_density(dew_point: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """The mirror's vapour density in g/m3; NaN where it reads at or above saturation."""
    density = humidity.vapor_pressure(dew_point) / (GAS_CONSTANT * (temperature + ZERO_CELSIUS))
    return np.where((dew_point < temperature) & (density > 0), density, np.nan)


@kernel
def new_flights(present: np.ndarray, times: np.ndarray, last_seen: np.ndarray) -> np.ndarray:
    """The first reading after each break. `last_seen[0]` carries over from call to call."""
    starts = np.zeros(present.size, np.bool_)
    for i in range(present.size):
        if present[i]:
            starts[i] = times[i] - last_seen[0] >= FLIGHT_BREAK
            last_seen[0] = times[i]
    return starts


def filter_memory(samples: float, exponential: bool) -> int:
    """How many numbers `follow` remembers. They start as zeros."""
    return 1 if exponential else 2 + round(samples)


def follow(
    differences: np.ndarray, restarts: np.ndarray, memory: np.ndarray, samples: float
) -> np.ndarray:
    """The offset after each sample. A difference that is NaN leaves it as it was."""
    if memory.size == 1:
        return _exponential(differences, restarts, memory, samples)
    return _running_mean(differences, restarts, memory)


@kernel
def _exponential(
    differences: np.ndarray, restarts: np.ndarray, memory: np.ndarray, samples: float
) -> np.ndarray:
    offsets, offset, weight = np.empty(differences.size), memory[0], 1 / samples
    for i in range(differences.size):
        if restarts[i]:
            offset = 0.0
        if not np.isnan(differences[i]):
            offset += (differences[i] - offset) * weight
        offsets[i] = offset
    memory[0] = offset
    return offsets


@kernel
def _running_mean(differences: np.ndarray, restarts: np.ndarray, memory: np.ndarray) -> np.ndarray:
    offsets = np.empty(differences.size)
    total, place, window = memory[0], int(memory[1]), memory[2:]
    for i in range(differences.size):
        if restarts[i]:
            total, place, window[:] = 0.0, 0, 0.0
        if not np.isnan(differences[i]):
            total += differences[i] - window[place]
            window[place] = differences[i]
            place += 1
            if place == window.size:  # summing afresh keeps rounding errors from piling up
                total, place = window.sum(), 0
        offsets[i] = total / window.size
    memory[0], memory[1] = total, place
    return offsets


def modern_humidity(density: np.ndarray, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vapour pressure by the gas law, and dew point by Murphy and Koop."""
    vapor = GAS_CONSTANT * density * (temperature + ZERO_CELSIUS)
    return vapor, humidity.dew_point_at(vapor)


@np.errstate(all="ignore")
def legacy_humidity(
    density: np.ndarray, temperature: np.ndarray, pressure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The old chain, with its constants 1322.3 and 237.3 where 1322.8 and 237.7 were meant."""
    z = np.log(density * (temperature + ZERO_CELSIUS) / 1322.3)
    dew_point = 237.3 * z / (17.27 - z)
    enhancement = 1.0007 + 3.46e-6 * pressure
    return humidity.vapor_pressure(dew_point, "goff-gratch") * enhancement, dew_point


@kernel
def doubts(
    signal: np.ndarray,
    density: np.ndarray,
    reference: np.ndarray,
    restarts: np.ndarray,
    memory: np.ndarray,
    samples: float,
) -> np.ndarray:
    """Fail a correction above half the reading, and a density that has been more than a third
    off a valid mirror for about so many `samples`. `memory[0]` is that running disagreement."""
    flags, apart, weight = np.empty(signal.size, np.int8), memory[0], min(1 / samples, 0.5)
    for i in range(signal.size):
        if restarts[i]:
            apart = 0.0
        now = (density[i] - reference[i]) / (abs(density[i]) + reference[i])
        if not np.isnan(now):
            apart += (now - apart) * weight
        is_large = abs(density[i] - signal[i]) > abs(signal[i]) / 2
        flags[i] = (
            NOT_EVALUATED if np.isnan(density[i]) else np.int8(is_large or abs(apart) > 1 / 7)
        )
    memory[0] = apart
    return flags
