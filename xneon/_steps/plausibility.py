"""The six plausibility tests, with thresholds that may change by date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis
from .._engine.series import Piece, apply, stretches
from .._errors import warn
from .._model import flags, lookup
from .._model.grid import ensure_regular
from .._parameters import one_or_more
from .._science import plausibility as science
from .._science.jit import NOT_EVALUATED, floats
from .._science.spike import spike_test
from .._thresholds import Thresholds, check_order, schedule
from .declaration import Arguments, declare

TESTS = {
    test.name: test
    for test in (
        flags.Test("null", "alpha"),
        flags.Test("gap", "alpha", "gap_test_quality_flag"),
        flags.Test("range", "exclude alpha beta", "gross_range_test_quality_flag"),
        flags.Test("step", "exclude alpha beta", "rate_of_change_test_quality_flag"),
        flags.Test("persistence", "exclude alpha beta", "flat_line_test_quality_flag"),
        flags.Test("spike", "alpha beta", "spike_test_quality_flag"),
    )
}

# The arguments of each test that is switched on.
Limits = dict[str, list[Any]]


def _reach(arguments: Arguments, interval: int) -> int:
    samples, time = _around(one_or_more(arguments["thresholds"], Thresholds, "thresholds"))
    return max(samples * interval, time)


@declare(reads=["var"], writes=["var"], reach=_reach, selects=True)
def flag(ds: xr.Dataset, var: str, thresholds: Thresholds | Sequence[Thresholds]) -> xr.Dataset:
    sets, array = one_or_more(thresholds, Thresholds, "thresholds"), lookup.variable(ds, var)
    units = lookup.units_of(array, sets[0].units or "degC")
    for each in sets:
        lookup.conversion(array, each.units or units, "this set of thresholds")
    limits = [_limits(ds, each, units) for each in sets]
    ds, axis = ensure_regular(ds, var)

    periods = schedule(sets, axis.start, axis.last)
    if uncovered := [start for start, which in periods if which is None]:
        warn(
            f"No thresholds apply to {var!r} at {_clock.format_instant(uncovered[0])}, so its "
            "tests are not evaluated there. Add a Thresholds that covers those dates."
        )
    cuts = [*(int(axis.count_before(start)) for start, _ in periods), axis.size]
    tests = [test for test in TESTS if test == "null" or any(test in each for each in limits)]
    samples, time = _around(sets)

    def around(low: int, high: int) -> tuple[int, int]:
        by_time = axis.count_before([axis.at(low) - time, axis.at(high - 1) + time + 1])
        first, stop = min(low - samples, by_time[0] - 1), max(high + samples, by_time[1] + 1)
        return int(max(first, 0)), int(min(stop, axis.size))

    def piece(low: int, high: int) -> Piece:
        first, stop = around(low, high)
        parts = []
        for (_, which), begin, end in zip(periods, cuts, cuts[1:], strict=False):
            if (begin := max(begin, low)) < (end := min(end, high)):
                a, b = around(begin, end)
                parts.append((which, slice(a - first, b - first), slice(begin - a, end - a)))
        return Piece(
            first, stop, high - low, partial(_in_parts, axis.part(first, stop), parts, tests)
        )

    results = apply(
        lambda borders: [piece(low, high) for low, high in stretches(borders)],
        [ds.variables[var]],
        axis.dim,
        [np.int8] * len(tests),
        settings={"limits": limits},
    )
    found = flags.merge([TESTS[test].of(x) for test, x in zip(tests, results, strict=True)])
    return flags.put(ds, var, found, drop=TESTS)


def _around(sets: Sequence[Thresholds]) -> tuple[int, int]:
    """A flag depends on no sample that is further away than both these samples and nanoseconds."""
    samples, time = 1, 0
    for each in sets:
        samples = max(samples, _largest(each.gap))
        if _tests_spikes(each):
            window = _largest(each.spike_window) + 1
            around = window // 2 if each.spike_method == "A" else window
            samples = max(samples, around + _largest(each.spike_group))
        if each.persistence_change is not None and each.persistence_time is not None:
            # A flat stretch may need its full length on the far side of an outage almost as long.
            time = max(time, 2 * _largest(_lengths(each.persistence_time)))
    return samples, time


def _largest(value: Any) -> int:
    return 0 if value is None else int(np.max(np.asarray(value, float)))


def _tests_spikes(thresholds: Thresholds) -> bool:
    needed = (thresholds.spike_window, thresholds.spike_mad, thresholds.spike_method)
    return all(each is not None for each in needed)


def _lengths(time: Any) -> Any:
    """A duration, or a DataArray of them, in nanoseconds."""
    if not isinstance(time, xr.DataArray):
        return _clock.duration(time, "persistence_time")
    units = time.attrs.get("units") if time.dtype.kind in "iuf" else None
    given = [f"{each} {units}" if units else each for each in time.values.ravel()]
    lengths = [_clock.duration(each, "persistence_time") for each in given]
    return time.drop_attrs().copy(data=np.reshape(lengths, time.shape))


def _limits(ds: xr.Dataset, given: Thresholds, units: str) -> Limits:
    def value(name: str, difference: bool = True) -> Any:
        limit = getattr(given, name)
        return lookup.setting(ds, limit, units, name, difference=difference, bare=given.units)

    def plain(name: str) -> Any:
        return lookup.setting(ds, getattr(given, name), "1", name)

    limits: Limits = {}
    if given.gap is not None:
        limits["gap"] = [plain("gap")]
    if given.range is not None:
        limits["range"] = [
            lookup.setting(ds, x, units, "range", bare=given.units) for x in given.range
        ]
        check_order(*limits["range"])
    if given.step is not None:
        limits["step"] = [value("step")]
    if given.persistence_change is not None and given.persistence_time is not None:
        length = lookup.setting(ds, _lengths(given.persistence_time), "1", "persistence_time")
        limits["persistence"] = [value("persistence_change"), length]
    if _tests_spikes(given):
        names = ("window", "mad", "missing", "group", "stride")
        limits["spike"] = [*(plain(f"spike_{name}") for name in names), given.spike_method]
    return limits


def _in_parts(
    axis: Axis,
    parts: Sequence[tuple[int | None, slice, slice]],
    tests: Sequence[str],
    values: np.ndarray,
    limits: Sequence[Limits],
) -> list[np.ndarray]:
    """Each part is (which limits apply, the samples to look at, those of them to judge)."""
    values, results = floats(values), []
    for test in tests:
        judged = [
            _test(
                test, values[seen], axis.part(seen.start, seen.stop), {} if i is None else limits[i]
            )[own]
            for i, seen, own in parts
        ]
        results.append(judged[0] if len(judged) == 1 else np.concatenate(judged))
    return results


def _test(test: str, values: np.ndarray, axis: Axis, limits: Limits) -> np.ndarray:
    match test, limits.get(test):
        case "null", _:
            return science.null_test(values)
        case "gap", [length]:
            return science.gap_test(values, int(length))
        case "range", [low, high]:
            return science.range_test(values, low, high)
        case "step", [step]:
            return science.step_test(values, step)
        case "persistence", [change, length]:
            times = np.require(axis.times, requirements="W")
            return science.persistence_test(values, times, axis.interval, change, int(length))
        case "spike", [window, mads, missing, group, stride, method]:
            starts = None
            if method == "B":
                starts = np.flatnonzero(axis.times // axis.interval % int(stride) == 0)
            return spike_test(values, int(window), mads, missing, group and int(group), starts)
    return np.full(values.size, NOT_EVALUATED)
