"""The tests of a sensor's surroundings and status: flow, sensor error and radiation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from .. import _clock
from .._choices import Source
from .._clock import Axis
from .._engine import resample
from .._engine.series import apply, each_sample
from .._errors import XneonError, check_choice
from .._model import align, flags, lookup
from .._model.grid import ensure_regular
from .._parameters import Parameter, check_number, describe
from .._science import sensors as science
from .._science import windows
from .._science.jit import NOT_EVALUATED, floats, readings
from .._science.times import clock
from .declaration import declare

_FLOW = flags.Test("flow", "exclude alpha beta")
SENSOR_ERROR = flags.Test("sensor_error", "alpha beta")
_RADIATION = flags.Test("radiation")
_BLOCK = 30 * _clock.SECOND

Wind = Source | Sequence[Source]


@declare(reads=["var", "turbine", "wind"], writes=["var"], reach=lambda *_: _BLOCK)
def flag_flow(
    ds: xr.Dataset,
    var: str,
    turbine: Source,
    wind: Wind,
    *,
    min_turbine: Parameter = "650 rpm",
    min_wind: Parameter = "12 m/s",
    wind_statistic: Literal["last", "mean"] = "last",
) -> xr.Dataset:
    check_choice("wind_statistic", wind_statistic, ("last", "mean"))
    limits = _limits(ds, min_turbine=(min_turbine, "rpm"), min_wind=(min_wind, "m s-1"))
    ds, axis = ensure_regular(ds, str(lookup.variable(ds, var).name))
    blocks = Axis.covering("_block", _BLOCK, axis.start, axis.last)
    speeds = [
        _by_block(lookup.convert(lookup.source(ds, turbine), "rpm", "flag_flow"), blocks, "mean"),
        _by_block(_wind_speed(ds, wind, "flag_flow"), blocks, wind_statistic),
    ]
    (verdict,) = each_sample(_flow, speeds, [np.int8], limits)
    return flags.add(
        ds, var, _FLOW.of(resample.hold(verdict, blocks, axis, NOT_EVALUATED, np.int8))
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
    return xr.DataArray(speed).assign_coords(first.coords)


def _hypot(u: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
    return [science.speed(readings(u), readings(v))]


def _by_block(array: xr.DataArray, blocks: Axis, statistic: str) -> xr.Variable:
    variable, axis = align.in_time_order(array)
    plan = resample.by_window(axis, blocks, partial(_block_value, statistic))
    return apply(plan, [variable], axis.dim, [np.float64], new_dim=blocks.dim)[0]


def _block_value(statistic: str, axis: Axis, blocks: Axis, values: np.ndarray) -> list[np.ndarray]:
    edges = resample.window_edges(axis, blocks)
    if statistic == "mean":
        return [windows.finite_means(readings(values), edges)]
    return [science.last_second(readings(values), clock(axis), edges)]


@declare(reads=["var", "status"], writes=["var"])
def flag_sensor_error(ds: xr.Dataset, var: str, status: Source) -> xr.Dataset:
    array, target = lookup.source(ds, status), lookup.variable(ds, var)
    (outcome,) = each_sample(_status, [array.variable], [np.int8])
    flag = align.onto(array.copy(deep=False, data=outcome.data), target, fill=-1, worst=True)
    return flags.add(ds, var, SENSOR_ERROR.of(flag))


def _status(status: np.ndarray) -> list[np.ndarray]:
    return [science.status_test(status)]


@declare(reads=["var", "wind", "insolation"], writes=["var"])
def flag_radiation(
    ds: xr.Dataset,
    var: str,
    wind: Wind,
    insolation: Source,
    *,
    min_wind: Parameter = "2 m/s",
    max_insolation: Parameter = "700 W/m2",
) -> xr.Dataset:
    limits = _limits(ds, min_wind=(min_wind, "m s-1"), max_insolation=(max_insolation, "W m-2"))
    sunshine = lookup.convert(lookup.source(ds, insolation), "W m-2", "flag_radiation")
    target = lookup.variable(ds, var)
    inputs = [align.onto(x, target) for x in (_wind_speed(ds, wind, "flag_radiation"), sunshine)]
    return flags.add(ds, var, _RADIATION.of(*each_sample(_radiation, inputs, [np.int8], limits)))


def _radiation(wind: np.ndarray, sun: np.ndarray, min_wind: float, max_insolation: float) -> list:
    return [science.radiation_test(floats(wind), floats(sun), min_wind, max_insolation)]
