"""The tests that judge a sample by the state of its housing: fan, heater and sunshine."""

import numpy as np

from .jit import FAIL, NOT_EVALUATED, PASS, kernel, readings, rounding
from .times import Clock, time_at

_NEVER, _ALWAYS = -(2**63), 2**63 - 1


def flow_test(
    turbine: np.ndarray, wind: np.ndarray, least_turbine: float, least_wind: float
) -> np.ndarray:
    """Either the fan or the wind must ventilate the shield (NEON.DOC.000654, §5, 2b)."""
    known = np.isfinite(turbine) & np.isfinite(wind)
    ventilated = (turbine >= least_turbine) | (wind >= least_wind)
    return np.where(ventilated, PASS, np.where(known, FAIL, NOT_EVALUATED))


def radiation_test(
    wind: np.ndarray, insolation: np.ndarray, calm: float, bright: float
) -> np.ndarray:
    """Sunshine in calm air warms a passive shield (NEON.DOC.000851, §6.1.1.2)."""
    windy = np.isfinite(wind) & (wind >= calm)
    dim = np.isfinite(insolation) & (insolation <= bright)
    known = np.isfinite(wind) & np.isfinite(insolation)
    return np.where(windy | dim, PASS, np.where(known, FAIL, NOT_EVALUATED))


def limit_test(values: np.ndarray, low: float | None, high: float | None) -> np.ndarray:
    """Fail below `low` and above `high` or, with neither, whatever is not zero."""
    failed = values != 0 if low is None and high is None else np.zeros(values.size, bool)
    slack, values = rounding(values.dtype), values.astype(np.float64, copy=False)
    if low is not None:
        failed |= values < min(low * (1 - slack), low * (1 + slack))
    if high is not None:
        failed |= values > max(high * (1 - slack), high * (1 + slack))
    return np.where(np.isnan(values), NOT_EVALUATED, failed)


def status_test(status: np.ndarray) -> np.ndarray:
    """Zero is a working probe, more is an error, and anything else is unknown."""
    return (status > 0).view(np.int8) - (~(status >= 0)).view(np.int8)


@kernel
def speed(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    speeds = np.empty(u.size)
    for i in range(u.size):
        speeds[i] = np.sqrt(np.float64(u[i]) ** 2 + np.float64(v[i]) ** 2)
    return speeds


@kernel
def last_second(values: np.ndarray, times: Clock, edges: np.ndarray) -> np.ndarray:
    """Each block's last 1 Hz value: the first reading of the last second that has one."""
    result = np.full(edges.size - 1, np.nan)
    for block in range(result.size):
        second = _NEVER
        for i in range(edges[block + 1] - 1, edges[block] - 1, -1):
            if time_at(times, i) // 10**9 < second:
                break
            if np.isfinite(values[i]):
                result[block], second = values[i], time_at(times, i) // 10**9
    return result


def heater_states(values: np.ndarray) -> np.ndarray:
    """1 for on, 0 for off, and -1 where that is unknown. A Campbell logger's true is -1."""
    return _heater_states(readings(values))


@kernel
def _heater_states(values: np.ndarray) -> np.ndarray:
    states = np.empty(values.size, np.int8)
    for i in range(values.size):
        states[i] = 1 if (values[i] > 0) | (values[i] == -1) else 0 if values[i] == 0 else -1
    return states


def changes_in(states: np.ndarray) -> np.ndarray:
    """Where a state differs from the one before it. Before the first, it is unknown."""
    return np.flatnonzero(np.append(states[:1] != -1, states[1:] != states[:-1]))


def still_warm(before: np.ndarray, time: int) -> np.ndarray:
    """Of a heater's (time, state) changes before `time`, those that can still matter after it."""
    ends = before[1:, 0] + np.diff(before[:, 0]) // 2 + 1
    lasting = np.flatnonzero((before[:-1, 1] == 1) & (ends >= time))
    if lasting.size:
        return before[lasting[0] :]
    if before.size == 0 or before[-1, 1]:
        return before[-1:]
    # When it went off no longer matters, and must not tie a result to an old file.
    return np.zeros((1, 2), np.int64)


def unknown_heater() -> np.ndarray:
    """A heater's memory: its state, when it last came on, and until when it still fails."""
    return np.array([-1, _NEVER, _NEVER], np.int64)


@kernel
def heater_test(
    times: Clock,
    edges: np.ndarray,
    state_times: np.ndarray,
    states: np.ndarray,
    memory: np.ndarray,
    cycle: int,
    cool_down: int,
) -> np.ndarray:
    """Fail t_on < t < t_on + 1.5 Z (NEON.DOC.000654, §5, 2a), and update `memory`.

    Z is `cycle` if that is not negative, and otherwise how long the heater ran. A `cool_down`
    that is not negative takes the place of the half Z after the heater went off. The
    samples edges[j]:edges[j + 1] are those before the change j.
    """
    flags = np.empty(edges[-1], np.int8)
    state, came_on, until = memory[0], memory[1], memory[2]
    for j in range(states.size + 1):
        warm = _ALWAYS if state == 1 else _NEVER
        if cycle >= 0:
            warm = came_on + cycle + (cycle + 1) // 2
        first, stretch = edges[j], flags[edges[j] : edges[j + 1]]
        for i in range(stretch.size):
            time = time_at(times, first + i)
            stretch[i] = (time < until) | ((came_on < time) & (time < warm))
        if state < 0:
            stretch[:] = NOT_EVALUATED
        if j == states.size:
            break
        now = state_times[j]
        if states[j] > 0 and state != 1:
            if cycle >= 0 and state == 0 and came_on > _NEVER:
                until = warm
            state, came_on = 1, now
        elif states[j] == 0 and state != 0:
            if cycle < 0 and state == 1:
                tail = cool_down if cool_down >= 0 else (now - came_on + 1) // 2
                until = max(until, now + tail)
            state = 0
    memory[0], memory[1], memory[2] = state, came_on, until
    return flags
