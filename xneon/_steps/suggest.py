"""A draft of thresholds, from the data themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._errors import XneonError, warn
from .._model import flags, kinds, lookup, timeline
from .._science import drafting
from .._science.jit import floats
from .._thresholds import Thresholds

_MOST = 500_000  # samples of each series that are looked at
_LEAST_STUCK = 6, 10 * _clock.MINUTE  # in samples, and in time
_TIMES = [n * _clock.MINUTE for n in (10, 15, 20, 30, 45)] + [
    n * _clock.HOUR for n in (1, 2, 3, 4, 6, 9, 12, 18)
]


def suggest_thresholds(datasets: Sequence[xr.Dataset], var: str) -> Thresholds:
    """The loosest limits that any sound series of `var` in these needs."""
    array = lookup.variable(datasets[0], var)
    kind, interval = kinds.of(array), own_interval(datasets, var)
    units = lookup.units_of(array) if lookup.has_units(array) else None
    turn = kinds.circle(array).turn if kind == "direction" else 0.0
    least = max(_LEAST_STUCK[0], _LEAST_STUCK[1] // interval)
    series = [x for ds in datasets for x in _series(ds, var) if x[0].size >= drafting.FEWEST]
    if not series:
        raise XneonError(
            f"{var!r} has fewer than {drafting.FEWEST} values, too few to draft limits from. "
            "Give a longer record, or write the Thresholds yourself."
        )
    drafts = [drafting.draft(values, adjacent, turn, least) for values, adjacent in series]
    if len(drafts := drafting.without_the_stuck(drafts)) < len(series):
        warn(
            f"{var!r} stays constant for long in {len(series) - len(drafts)} of its {len(series)} "
            "series, as if stuck, so the limits are drafted from the others. If that is its "
            "nature, give it limits of its own."
        )

    def loosest(field: str, choose: Any = max) -> Any:
        each = [getattr(draft, field) for draft in drafts]
        return None if None in each else choose(each)

    span = _outward(loosest("low", min), loosest("high"))
    rests = [max(x.rests[0] for x in drafts), min(x.rests[1] for x in drafts)]
    lowest, highest = np.quantile(np.concatenate([x for x, _ in series]), [0.02, 0.98])
    whole = {"%": 100, "1": 1}.get(units or "") or (100 if _is_humidity(array) else 0)
    if kind == "sum":
        return Thresholds((0 if lowest >= 0 else -np.inf, np.inf), spike_window=None, units=units)
    is_spread = "standard_deviation" in str(array.attrs.get("cell_methods"))
    if _units.is_temperature(units or "") and not is_spread:  # which rests nowhere
        rests = [-np.inf, np.inf]
    elif turn:
        span = (0, turn) if lowest >= 0 else (-turn / 2, turn)
    elif whole and -0.01 * whole <= lowest and 0.2 * whole < highest <= 1.05 * whole:
        span = (-0.01 * whole, 1.05 * whole)
        rests[1] = min(rests[1], 0.97 * whole)  # fog, even if the record has none
    stuck, step = loosest("stuck_samples"), loosest("step")
    return Thresholds(
        range=span if np.isfinite(span).any() else None,
        step=step and _rounded(step, math.ceil),
        persistence_change=stuck and _rounded(loosest("change", min), round),
        persistence_time=stuck and _clock.format_duration(_round_time(stuck * interval)),
        persistence_within=[_rounded(x, round, 4) for x in rests]
        if stuck and np.isfinite(rests).any() and rests[0] < rests[1]
        else None,
        spike_window=loosest("spike_window"),
        spike_mad=loosest("spike_mad"),
        spike_missing=drafting.SPIKE_MISSING,
        units=units,
    )


def own_interval(datasets: Sequence[xr.Dataset], var: str) -> int:
    """That of its values, which may come less often than the rows."""
    array = lookup.variable(datasets[0], var)
    dim = timeline.time_dim(array)
    head = array.isel({dim: slice(_MOST)})
    present = head.notnull().any([other for other in head.dims if other != dim]).values
    own = _clock.usual_interval(timeline.nanoseconds(head, dim)[present]) or 0
    return max(own, timeline.usual_interval(array, dim))


def _is_humidity(array: xr.DataArray) -> bool:
    words = f"{array.name} {array.attrs.get('standard_name', '')}".lower()
    is_bare = not lookup.has_units(array) or not _units.parses(lookup.units_of(array))
    return is_bare and (words.startswith("rh") or "humid" in words)


def _series(ds: xr.Dataset, var: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each series, the values that no flag excludes, and which follow each other directly."""
    array = lookup.variable(ds, var)
    dim, variable = timeline.time_dim(array), array.variable
    for flag in flags.excluding(ds, var):
        variable = variable.where(flag != 1)
    times = timeline.nanoseconds(array, dim)
    order = np.argsort(times, kind="stable")
    if order.size > _MOST:  # twenty stretches, spread over the record
        starts = np.linspace(0, order.size - _MOST // 20, 20, dtype=int)
        order = order[(starts[:, None] + np.arange(_MOST // 20)).ravel()]
    for values in variable.isel({dim: order}).transpose(..., dim).values.reshape(-1, order.size):
        present = np.isfinite(values)
        own = times[order][present]
        yield floats(values[present]), np.diff(own) <= 1.5 * (_clock.usual_interval(own) or 0)


def _rounded(value: float, way: Any, digits: int = 2) -> float:
    if not np.isfinite(value) or value == 0:
        return float(value)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return float(f"{way(value / unit) * unit:.12g}")


def _outward(low: float, high: float) -> tuple[float, float]:
    if not np.isfinite(high - low):
        return float(low), float(high)
    unit = 10.0 ** (math.floor(math.log10(high - low)) - 1)
    return float(f"{math.floor(low / unit) * unit:.12g}"), float(
        f"{math.ceil(high / unit) * unit:.12g}"
    )


def _round_time(length: int) -> int:
    return next((x for x in _TIMES if x >= length), -(-length // _clock.DAY) * _clock.DAY)
