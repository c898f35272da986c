"""The sensor tests: flow, heater, sensor error, radiation and review."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis, Duration, Instant
from .._engine import resample
from .._engine.series import Piece, apply, each_sample, stretches, with_times
from .._errors import XneonError, check_choice
from .._model import align, flags, lookup, timeline
from .._model.grid import ensure_regular
from .._model.lookup import Source
from .._parameters import Parameter, check_number, describe
from .._science import sensors as science
from .._science import windows
from .._science.jit import NOT_EVALUATED, floats

FLOW_BLOCK = 30 * _clock.SECOND
# An attribute of a heater variable: its earlier changes, as time, state, time, state, ...
EARLIER_CHANGES = "xneon_earlier_changes"

Wind = Source | Sequence[Source]


def flag_flow(
    ds: xr.Dataset,
    var: str,
    turbine: Source,
    wind: Wind,
    min_turbine: Parameter,
    min_wind: Parameter,
    wind_statistic: str,
) -> xr.Dataset:
    check_choice("wind_statistic", wind_statistic, ("last", "mean"))
    limits = _limits(ds, min_turbine=(min_turbine, "rpm"), min_wind=(min_wind, "m s-1"))
    ds, axis = ensure_regular(ds, str(lookup.variable(ds, var).name))
    blocks = Axis.covering("_block", FLOW_BLOCK, axis.start, axis.last)
    speeds = [
        _by_block(lookup.convert(lookup.source(ds, turbine), "rpm", "flag_flow"), blocks, "mean"),
        _by_block(_wind_speed(ds, wind, "flag_flow"), blocks, wind_statistic),
    ]
    (verdict,) = each_sample(_flow, speeds, [np.int8], limits)
    return flags.put(
        ds, var, {"flow": resample.hold(verdict, blocks, axis, NOT_EVALUATED, np.int8)}
    )


def _limits(ds: xr.Dataset, **given: tuple[Parameter, str]) -> dict[str, Any]:
    for name, (value, _) in given.items():
        check_number(name, value, minimum=0)
    return {name: lookup.setting(ds, value, units, name) for name, (value, units) in given.items()}


def _flow(turbine: np.ndarray, wind: np.ndarray, min_turbine: float, min_wind: float) -> list:
    return [science.flow_test(turbine, wind, min_turbine, min_wind)]


def _wind_speed(ds: xr.Dataset, wind: Wind, user: str) -> xr.DataArray:
    given = [wind] if isinstance(wind, str | xr.DataArray) else wind
    if not isinstance(given, Sequence) or len(given) not in (1, 2):
        raise XneonError(f"wind={describe(wind)} is not allowed. Give a speed, or (u, v).")
    first, *rest = (lookup.convert(lookup.source(ds, each), "m s-1", user) for each in given)
    if not rest:
        return first
    (speed,) = each_sample(_hypot, [first.variable, align.onto(rest[0], first)], [np.float64])
    return xr.DataArray(speed, {dim: first.coords[dim] for dim in timeline.time_dims(first)})


def _hypot(u: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
    return [np.sqrt(np.square(u, dtype=np.float64) + np.square(v, dtype=np.float64))]


def _by_block(array: xr.DataArray, blocks: Axis, statistic: str) -> xr.Variable:
    variable, axis = align.in_time_order(array)
    plan = resample.by_window(axis, blocks, partial(_block_value, statistic))
    return apply(plan, [variable], axis.dim, [np.float64], new_dim=blocks.dim)[0]


def _block_value(statistic: str, axis: Axis, blocks: Axis, values: np.ndarray) -> list[np.ndarray]:
    values, edges = floats(values), resample.window_edges(axis, blocks)
    if statistic == "mean":
        return [windows.statistics(values, np.isfinite(values), edges)[1]]
    return [science.last_second(values, _writable(axis.times), edges)]


def _writable(times: np.ndarray) -> np.ndarray:
    return np.require(times, np.int64, ["C", "W"])


def flag_heater(
    ds: xr.Dataset, var: str, heater: Source, cycle: Duration | None, cool_down: Duration | None
) -> xr.Dataset:
    lengths = heater_lengths(cycle, cool_down)
    ds, axis = ensure_regular(ds, str(lookup.variable(ds, var).name))
    array = lookup.source(ds, heater)
    states, changes = align.in_time_order(array)
    memory = science.unknown_heater()
    earlier = np.asarray(array.attrs.get(EARLIER_CHANGES, []), np.int64)
    science.heater_test(memory[:0], earlier[::2].copy(), floats(earlier[1::2]), memory, *lengths)

    def plan(borders: Sequence[int]) -> list[Piece]:
        inner = [axis.count_before(changes.at(i)) for i in borders[1:-1] if i < changes.size]
        pieces, low = [], 0
        for first, stop in stretches([0, *inner, axis.size]):
            high = int(changes.count_before(axis.at(stop - 1) + 1))
            test = partial(_heater, axis.part(first, stop), changes.part(low, high), lengths)
            pieces.append(Piece(low, high, stop - first, test))
            low = high
        return pieces

    (flag,) = apply(plan, [states], changes.dim, [np.int8], memory=memory, new_dim=axis.dim)
    return flags.put(ds, var, {"heater": flag})


def heater_lengths(cycle: Duration | None, cool_down: Duration | None) -> tuple[int, int]:
    if cycle is not None and cool_down is not None:
        raise XneonError("cycle and cool_down each fix how long the heat lasts. Give one of them.")
    return (
        -1 if cycle is None else _clock.duration(cycle, "cycle"),
        -1 if cool_down is None else _clock.duration(cool_down, "cool_down", allow_zero=True),
    )


def _heater(
    axis: Axis, changes: Axis, lengths: tuple[int, int], states: np.ndarray, memory: np.ndarray
) -> list[np.ndarray]:
    times = (_writable(each.times) for each in (axis, changes))
    return [science.heater_test(*times, floats(states), memory, *lengths)]


def flag_sensor_error(ds: xr.Dataset, var: str, status: Source) -> xr.Dataset:
    reported = align.onto(lookup.source(ds, status), lookup.variable(ds, var))
    return flags.put(ds, var, {"sensor_error": each_sample(_status, [reported], [np.int8])[0]})


def _status(status: np.ndarray) -> list[np.ndarray]:
    return [science.status_test(status)]


def flag_radiation(
    ds: xr.Dataset,
    var: str,
    wind: Wind,
    insolation: Source,
    min_wind: Parameter,
    max_insolation: Parameter,
) -> xr.Dataset:
    limits = _limits(ds, min_wind=(min_wind, "m s-1"), max_insolation=(max_insolation, "W m-2"))
    sunshine = lookup.convert(lookup.source(ds, insolation), "W m-2", "flag_radiation")
    target = lookup.variable(ds, var)
    inputs = [align.onto(x, target) for x in (_wind_speed(ds, wind, "flag_radiation"), sunshine)]
    return flags.put(ds, var, {"radiation": each_sample(_radiation, inputs, [np.int8], limits)[0]})


def _radiation(wind: np.ndarray, sun: np.ndarray, min_wind: float, max_insolation: float) -> list:
    return [science.radiation_test(floats(wind), floats(sun), min_wind, max_insolation)]


def flag_review(
    ds: xr.Dataset, var: str, periods: Sequence[Sequence[Instant | None]]
) -> xr.Dataset:
    array, spans = lookup.variable(ds, var), review_spans(periods)
    axis = timeline.as_it_is(array, timeline.time_dim(array))
    plan = with_times(axis, partial(_review, spans))
    return flags.put(ds, var, {"review": apply(plan, [array.variable], axis.dim, [np.int8])[0]})


def review_spans(periods: Any) -> list[tuple[int, int]]:
    listed = isinstance(periods, list | tuple | np.ndarray)
    pairs = [(x.start, x.stop) if isinstance(x, slice) else x for x in periods] if listed else [0]
    if not all(isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise XneonError(
            f"periods={describe(periods)} is not a list of periods. "
            "Write it like [('2020-01-01T08:00', '2020-01-01T12:00')]."
        )
    return [_clock.period(*pair, names=("A period's start", "its end")) for pair in pairs]  # type: ignore[misc]


def _review(spans: Sequence[tuple[int, int]], axis: Axis, _: np.ndarray) -> list[np.ndarray]:
    starts, ends = (np.sort([span[i] for span in spans]).astype(np.int64) for i in (0, 1))
    times = axis.times
    return [np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "right")]
