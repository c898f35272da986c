"""From samples (L0) to windows (L1), and from those to longer ones."""

from __future__ import annotations

import typing
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._calendar import Window
from .._choices import How, Tests
from .._clock import Axis, Duration, Instant, format_duration
from .._engine import resample
from .._engine.series import apply
from .._errors import XneonError, check_choice, listing, suggest, warn
from .._model import ancillary, derived, flags, intervals, kinds, level1, lookup, timeline
from .._model.grid import ensure_regular
from .._names import matches
from .._parameters import check_number, one_or_more
from . import pool
from .calibrate import SUSPECT
from .declaration import declare
from .reduce import Rules, reduce
from .sensors import SENSOR_ERROR
from .subset import mask

# Flags that come with a file or a certificate say nothing of what the user wants averaged.
_UNASKED = (flags.SOURCE.name, SUSPECT.name)


@declare(reads=["variables", "how"], gives="windows")
def aggregate(
    ds: xr.Dataset,
    window: Duration,
    variables: str | Sequence[str] | None = None,
    *,
    origin: Instant = "clock",
    exclude: Tests | None = None,
    ignore: Tests | None = None,
    weights: Sequence[float] = (2, 1),
    limit: float = 20,
    how: Mapping[str, How] | None = None,
    timezone: str | None = None,
    keep_failed: bool = False,
) -> xr.Dataset:
    cut, dim = Window.of(window, timezone), timeline.time_dim(ds)
    if not isinstance(weights, list | tuple) or len(weights) != 2:
        raise XneonError(f"weights={weights!r} is not a pair. Give (alpha's, beta's).")
    for parameter, value in (("weights", weights[0]), ("weights", weights[1]), ("limit", limit)):
        check_number(parameter, value, minimum=0)
    if stems := _stems(ds, variables):
        if exclude is not None or ignore is not None:
            raise XneonError(
                "exclude and ignore judge samples, and these are windows. Give them when you "
                "aggregate the samples, or use keep_failed."
            )
        cut = Window.of(
            window, timezone, window_origin(origin, int(timeline.nanoseconds(ds, dim).min()))
        )
        judging = (keep_failed, (float(weights[0]), float(weights[1])), float(limit))
        return pool.pooled(ds, stems, cut, _by_variable(stems, "how", how or {}), *judging)
    names = _chosen(ds, variables, how)
    owners = [
        x
        for x in level1.variables(ds)
        if f"{x}_qf_final" in ds and {*names} & {*level1.outputs(ds, x)}
    ]
    ds = mask(ds, owners) if owners and not keep_failed else ds
    told = _by_variable(names, "how", how or {})
    axes, covered = {}, {}
    for name in names:
        ds, axes[name], covered[name] = _axis(ds, name, window, cut)
    first = min(axis.start for axis in axes.values())
    cut = Window.of(window, timezone, window_origin(origin, first))
    axes = {name: _at_middles(axis, covered[name]) for name, axis in axes.items()}
    first, last = min(a.start for a in axes.values()), max(a.last for a in axes.values())
    windows = cut.covering(dim, first, last)

    outputs: dict[str, xr.Variable] = {}
    judgements = {name: flags.of(ds, name) for name in names}
    for name, axis in axes.items():
        flags.check(ds, name)
        if (bounds := covered[name]) is not None:
            cure = "Give origin= a time at which a record begins, or a window that they fit into."
            if (zone := ds[axis.dim].attrs.get(level1.ZONE)) and zone != timezone:
                cure = f"Give timezone={zone!r}, as they have."
            intervals.check_fit(bounds, windows, f"windows of {cut.name}", cure)
        left_out = _tests_for(judgements, name, "exclude", exclude)
        ignored = _tests_for(judgements, name, "ignore", ignore)
        if ignored is None:  # buoys send no status
            ignored = [SENSOR_ERROR.name] if timeline.keeps_all(ds, axis.dim) else []
        judged = judgements[name]
        effects = _effects(name, judged, left_out, ignored)
        known = ancillary.uncertainties(ds, name, lookup.units_of(ds[name]))
        rules = _rules(ds, name, judged, known, axis, cut, told.get(name), effects, weights, limit)
        if "sum" in rules.fields and bounds is not None and axis.uneven is None:
            _check_cover(name, bounds, axis.interval)
        found = _fields(lookup.variable(ds, name), judged, known, rules, axis, windows)
        outputs |= level1.describe(ds[name], found, dim, rules.circle, effects, axis.interval)
    return level1.dataset(ds, outputs, windows, cut)


def _stems(ds: xr.Dataset, variables: str | Sequence[str] | None) -> list[str]:
    """The L1 variables to pool. One that is named in full is a series of values like any other."""
    if not (known := level1.variables(ds)):
        return []
    if variables is None:
        pool.left_out(ds)
        return known
    given = one_or_more(variables, str, "variables")
    if all(x not in ds.variables and any(matches(stem, [x]) for stem in known) for x in given):
        return list(dict.fromkeys(lookup.names(ds, given, "variables", known)))
    if means := [x for x in given if level1.stem(ds, x)]:
        warn(
            f"{means[0]!r} is taken as a series of samples, without its counts and uncertainties. "
            f"To pool the windows, name only such variables as {level1.stem(ds, means[0])!r}."
        )
    return []


def _axis(ds: xr.Dataset, name: str, window: Duration, cut: Window) -> tuple[xr.Dataset, Axis, Any]:
    """The Dataset with `name` on a regular axis; that axis; and its records' bounds, if any."""
    length, dim = cut.shortest, timeline.time_dim(ds[name])
    if (bounds := intervals.checked(ds, dim)) is not None and intervals.longest(bounds) > length:
        raise XneonError(
            f"window={window!r} is shorter than a record of {name!r}, which by "
            f"{intervals.name_of(ds, dim)!r} covers "
            f"{format_duration(int(np.ptp(bounds, axis=1).max()))}. Choose a longer window."
        )
    regular, axis = ensure_regular(ds, name)
    if length < axis.interval and axis.size > 1:
        raise XneonError(
            f"window={window!r} is shorter than the interval of {name!r}, "
            f"{format_duration(axis.interval)}. Choose a longer window."
        )
    return regular, axis, bounds if regular is ds else intervals.of(regular, dim)


def _check_cover(name: str, bounds: np.ndarray, interval: int) -> None:
    if (length := int(np.median(np.ptp(bounds, axis=1)))) < 0.9 * interval and length > 0:
        warn(
            f"{name!r} has a record every {format_duration(interval)}, but each covers only "
            f"{format_duration(length)}, so its sums lack the rest. To count that as missing, call "
            f"regularize('{format_duration(length)}') first."
        )


def _at_middles(axis: Axis, bounds: np.ndarray | None) -> Axis:
    if axis.uneven is not None:
        return axis
    half = 0 if bounds is None else int(bounds[0, 1] - bounds[0, 0]) // 2
    return axis.later(half + _clock.lead(axis.interval))


def window_origin(origin: Instant, first: int) -> int | None:
    if isinstance(origin, str) and origin in ("clock", "first_minute"):
        return None if origin == "clock" else first - first % _clock.MINUTE
    try:
        return _clock.instant(origin, "origin")
    except XneonError:
        raise XneonError(
            f"origin={origin!r} is not known. Give 'clock', 'first_minute' or a time."
        ) from None


def _chosen(ds: xr.Dataset, variables: str | Sequence[str] | None, how: Any) -> list[str]:
    measured = ancillary.measured(ds)
    if variables is not None:
        names = dict.fromkeys(lookup.names(ds, variables, "variables", measured))
        return [str(lookup.variable(ds, name).name) for name in names]
    judged = {name: flags.tests(ds, name) for name in ancillary.primary(ds)}
    if any("null" in found for found in judged.values()):
        return [
            str(lookup.variable(ds, name).name)
            for name, found in judged.items()
            if any(flags.effects(x) and test not in _UNASKED for test, x in found.items())
            or (
                name in measured
                and (derived.INPUTS in ds.variables[name].attrs or matches(name, how or ()))
            )
        ]
    if not measured:
        raise XneonError("The Dataset is empty of measured variables along time. Add one.")
    labelled = [name for name in measured if lookup.has_units(ds[name])]
    if labelled and (bare := [name for name in measured if name not in labelled]):
        warn(f"Left out for want of units: {listing(bare)}. Supply them, or give variables=.")
    return [str(lookup.variable(ds, name).name) for name in labelled or measured]


def _effects(
    name: str, found: flags.Flags, left_out: list[str] | None, ignored: list[str]
) -> dict[str, list[str]]:
    """The tests that have each effect: by the flags' own word, unless the caller has spoken."""
    own = {"null": {"alpha"}} | {
        test: flags.effects(flag) for test, flag in found.items() if test != flags.AVERAGING
    }
    having = {x: [test for test in own if x in own[test]] for x in ("exclude", "alpha", "beta")}
    if left_out is not None:
        # Such a list may have been written before the test was added.
        if left_out and (kept := set(having["exclude"]) - {*left_out, *flags.FIRST_RELEASE}):
            warn(
                f"exclude lacks {listing(sorted(kept))}, so the samples of {name!r} that fail it "
                "are averaged. Add it to exclude, or give that test effect='count'."
            )
        having["exclude"] = left_out
    having["alpha"] += having["exclude"]  # or a window with nothing left could pass
    return having | {x: [t for t in having[x] if t not in ignored] for x in ("alpha", "beta")}


def _tests_for(
    judgements: Mapping[str, flags.Flags], name: str, parameter: str, given: Tests | None
) -> list[str] | None:
    if isinstance(given, Mapping):
        given = _by_variable(list(judgements), parameter, given).get(name)
    if given is None:
        return None
    tests = one_or_more(given, str, parameter) if given else []
    known = {*flags.FIRST_RELEASE, flags.SOURCE.name}.union(*judgements.values())
    if unknown := [test for test in tests if test not in known]:
        raise XneonError(
            f"{parameter} has no test {unknown[0]!r}. {suggest(unknown[0], sorted(known))}"
        )
    return tests


def _by_variable(names: list[str], parameter: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise XneonError(f"{parameter}={given!r} names no variable. Write it like {{'rain': ...}}.")
    if unknown := [key for key in given if not any(matches(name, [key]) for name in names)]:
        raise XneonError(f"{parameter} names {unknown[0]!r}. {suggest(unknown[0], names)}")
    return lookup.by_name(given, names)


def _rules(
    ds: xr.Dataset,
    name: str,
    judged: flags.Flags,
    known: Mapping[str, xr.DataArray],
    axis: Axis,
    cut: Window,
    how: str | None,
    effects: Mapping[str, Sequence[str]],
    weights: Sequence[float],
    limit: float,
) -> Rules:
    units, kind = lookup.units_of(ds[name]), how or kinds.of(ds[name])
    check_choice(f"how[{name!r}]", kind, typing.get_args(How))
    tests, sources = list(judged), ancillary.sources(known)
    offset = 0 if axis.uneven is not None else axis.start
    covered = Axis.covering(axis.dim, axis.interval, axis.start, axis.last, offset)
    # Pooling needs to know what a mean direction and a percentage leave open.
    is_uneven = timeline.keeps_all(ds, axis.dim) or cut.length % axis.interval > 0
    more = {"sum": kind == "sum", "steadiness": kind == "direction", "slots": is_uneven}
    return Rules(
        name=name,
        tests=tests,
        roles=ancillary.uncertainty_roles(sources) if known else [],
        fields=level1.fields(["null", *tests], sources, filter(more.get, more)),
        effects=effects,
        weights=(float(weights[0]), float(weights[1])),
        limit=float(limit),
        covered=(covered.start, covered.last),
        circle=kinds.circle(ds[name]) if kind == "direction" else None,
        doubtful_turn=_units.full_turn(units) if kind == "mean" and how is None else None,
    )


def _fields(
    array: xr.DataArray,
    judged: flags.Flags,
    known: Mapping[str, xr.DataArray],
    rules: Rules,
    axis: Axis,
    windows: Axis,
) -> dict[str, xr.Variable]:
    results = apply(
        resample.by_window(axis, windows, partial(reduce, rules)),
        [array.variable, *judged.values(), *(known[role].variable for role in rules.roles)],
        axis.dim,
        list(map(level1.dtype_of, rules.fields)),
        new_dim=windows.dim,
        gather=True,
    )
    return dict(zip(rules.fields, results, strict=True))
