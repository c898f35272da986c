"""The six plausibility tests, with thresholds that may change by date."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis
from .._engine.series import Piece, apply, stretches
from .._errors import XneonError, listing, warn
from .._limits import WINDOW_SAMPLES
from .._model import flags, kinds, lookup
from .._model.grid import ensure_regular
from .._parameters import describe, one_or_more
from .._science import plausibility as science
from .._science.jit import FAIL, NOT_EVALUATED, PASS, floats, rounding
from .._science.spike import spike_test
from .._science.times import clock
from .._thresholds import Thresholds, check_order, lengths, schedule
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
    samples, time = _around(
        one_or_more(arguments["thresholds"], Thresholds, "thresholds"), interval
    )
    return max(samples * interval, time)


@declare(reads=["var"], writes=["var"], reach=_reach, selects=True)
def flag(ds: xr.Dataset, var: str, thresholds: Thresholds | Sequence[Thresholds]) -> xr.Dataset:
    sets, array = one_or_more(thresholds, Thresholds, "thresholds"), lookup.variable(ds, var)
    units = lookup.units_of(array, sets[0].units or "degC")
    for each in sets:
        lookup.conversion(array, each.units or units, "this set of thresholds")
    ds, axis = ensure_regular(ds, var)
    limits = [_limits(ds, each, units, axis.interval) for each in sets]
    turn = kinds.circle(array).turn if kinds.of(array) == "direction" else 0.0

    periods = schedule(sets, axis.start, axis.last)
    if uncovered := [start for start, which in periods if which is None]:
        warn(
            f"No thresholds apply to {var!r} at {_clock.format_instant(uncovered[0])}, so its "
            "tests are not evaluated there. Add a Thresholds that covers those dates."
        )
    for which in {which for _, which in periods if which is not None}:
        _check_rate_and_length(var, limits[which], axis)
    cuts = [*(int(axis.count_before(start)) for start, _ in periods), axis.size]
    tests = [test for test in TESTS if test == "null" or any(test in each for each in limits)]
    samples, time = _around(sets, axis.interval)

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
            first, stop, high - low, partial(_in_parts, axis.part(first, stop), parts, tests, turn)
        )

    results = apply(
        lambda borders: [piece(low, high) for low, high in stretches(borders)],
        [ds.variables[var]],
        axis.dim,
        [np.int8] * len(tests),
        settings={"limits": limits},
    )
    found = flags.merge([TESTS[test].of(x) for test, x in zip(tests, results, strict=True)])
    earlier = [test for test in flags.own(ds, var) if test in TESTS and test not in found]
    if earlier and flags.INHERITS not in array.attrs:
        warn(
            f"flag replaces all its earlier tests of {var!r}, so the flags {listing(earlier)} are "
            "gone. Give all the limits in one Thresholds."
        )
    return flags.put(ds, var, found, drop=TESTS)


def _around(sets: Sequence[Thresholds], interval: int) -> tuple[int, int]:
    """A flag depends on no sample that is further away than both these samples and nanoseconds."""
    samples, time = 1, 0
    for each in sets:
        samples = max(samples, _largest(each.gap))
        if _tests_spikes(each):
            window = _largest(_spike_samples(each, interval)) + 1
            around = window // 2 if each.spike_method == "A" else window
            samples = max(samples, around + _largest(each.spike_group))
        if each.persistence_change is not None and each.persistence_time is not None:
            # A flat stretch may need its full length on the far side of an outage almost as long.
            time = max(time, 2 * _largest(lengths(each.persistence_time, "persistence_time")))
    return samples, time


def _largest(value: Any) -> int:
    return 0 if value is None else int(np.max(np.asarray(value, float)))


def _tests_spikes(thresholds: Thresholds) -> bool:
    needed = (thresholds.spike_window, thresholds.spike_mad, thresholds.spike_method)
    return all(each is not None for each in needed)


def _spike_samples(thresholds: Thresholds, interval: int) -> Any:
    window = thresholds.spike_window
    if not _clock.is_duration(window):
        return window
    samples = (2 * lengths(window, "spike_window") + interval) // (2 * interval)
    if _largest(samples) > WINDOW_SAMPLES:
        raise XneonError(
            f"spike_window={describe(window)} is {_largest(samples):,} samples of "
            f"{_clock.format_duration(interval)}. Choose one of at most {WINDOW_SAMPLES:,}."
        )
    return samples


def _check_rate_and_length(var: str, limits: Limits, axis: Axis) -> None:
    """Say which tests cannot do their work on data so slow or so short."""
    every = f"{var!r} comes every {_clock.format_duration(axis.interval)}"
    if "spike" in limits:
        windows = np.asarray(limits["spike"][0], int) | 1
        if windows.min() < 5 or windows.max() > axis.size:
            why = (
                f"{every}, so spike_window holds too few samples"
                if windows.min() < 5
                else f"The spike window of {windows.max():,} samples outlasts the {axis.size:,} of "
                f"{var!r}"
            )
            warn(
                f"{why}. The spike test is not evaluated, and that fails the final flag of every "
                "window. Give a spike_window of at least 5 samples that is short against the "
                f"record, such as {_clock.format_duration(15 * axis.interval)!r}, or None.",
                cause=f"{var} has no spike test",
            )
    if "persistence" in limits:
        times = np.asarray(limits["persistence"][1])
        if times.min() <= axis.interval and axis.uneven is None:
            warn(
                f"{every}, so persistence_time spans too few samples, and any two that are alike "
                "count as stuck. Give a persistence_time of several intervals."
            )
        elif times.max() > axis.last - axis.start + axis.interval:
            warn(
                f"{var!r} is shorter than persistence_time, so no stuck sensor can be found in it. "
                "Give a shorter time, or persistence_change=None."
            )


def _limits(ds: xr.Dataset, given: Thresholds, units: str, interval: int) -> Limits:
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
        length = lookup.setting(
            ds, lengths(given.persistence_time, "persistence_time"), "1", "persistence_time"
        )
        ends = given.persistence_within or (-np.inf, np.inf)
        within = (
            lookup.setting(ds, x, units, "persistence_within", bare=given.units) for x in ends
        )
        limits["persistence"] = [value("persistence_change"), length, *within]
    if _tests_spikes(given):
        window = lookup.setting(ds, _spike_samples(given, interval), "1", "spike_window")
        others = (plain(f"spike_{name}") for name in ("mad", "missing", "group", "stride"))
        limits["spike"] = [window, *others, given.spike_method]
    return limits


def _in_parts(
    axis: Axis,
    parts: Sequence[tuple[int | None, slice, slice]],
    tests: Sequence[str],
    turn: float,
    values: np.ndarray,
    limits: Sequence[Limits],
) -> list[np.ndarray]:
    """Each part is (which limits apply, the samples to look at, those of them to judge)."""
    slack, values, results = rounding(values.dtype), floats(values), []
    for test in tests:
        judged = []
        for i, seen, own in parts:
            mine, times = {} if i is None else limits[i], axis.part(seen.start, seen.stop)
            judged.append(_test(test, values[seen], times, mine, slack, turn)[own])
        results.append(judged[0] if len(judged) == 1 else np.concatenate(judged))
    return results


@np.errstate(invalid="ignore")
def _test(
    test: str, values: np.ndarray, axis: Axis, limits: Limits, slack: float, turn: float
) -> np.ndarray:
    match test, limits.get(test):
        case "null", _:
            return science.null_test(values)
        case "gap", [length]:
            return science.gap_test(values, int(length))
        case "range", [low, high]:
            return science.range_test(values, low, high, slack)
        case "step", [step]:
            return science.step_test(values, step, slack, turn)
        case "persistence", [change, length, low, high]:
            # A flat arc is unbroken in at least one of two ways to cut the circle.
            cuts = [values % turn, (values - turn / 2) % turn + turn] if turn else [values]
            rest = (clock(axis), change, int(length), slack)
            stuck = functools.reduce(np.maximum, (science.persistence_test(x, *rest) for x in cuts))
            if np.isfinite([low, high]).any():
                floor, ceiling = low + slack * abs(low), high - slack * abs(high)
                stuck[(stuck == FAIL) & ((values <= floor) | (values >= ceiling))] = PASS
            return stuck
        case "spike", [window, mads, missing, group, stride, method]:
            starts = None
            if method == "B":
                starts = np.flatnonzero(axis.times // axis.interval % int(stride) == 0)
            group = group and int(group)
            return spike_test(values, int(window), mads, missing, group, starts, turn)
    return np.full(values.size, NOT_EVALUATED)
