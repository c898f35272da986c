"""From samples (L0) to windows (L1)."""

from __future__ import annotations

import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._choices import How, Tests
from .._clock import Axis, Duration, Instant, format_duration
from .._engine import resample
from .._engine.series import apply
from .._errors import XneonError, check_choice, listing, suggest, warn
from .._model import ancillary, derived, flags, intervals, kinds, level1, lookup, timeline
from .._model.flags import AVERAGING
from .._model.grid import ensure_regular
from .._names import matches
from .._parameters import check_number, one_or_more
from .._science import circle, plausibility, slots
from .._science import windows as science
from .._science.jit import FAIL, NOT_EVALUATED, floats
from .calibrate import SUSPECT
from .declaration import declare
from .sensors import SENSOR_ERROR

# Flags that come with a file or a certificate say nothing of what the user wants averaged.
_UNASKED = (flags.SOURCE.name, SUSPECT.name)


@dataclass(frozen=True)
class Rules:
    """What the series after the values are, and how they are judged."""

    name: str
    tests: Sequence[str]
    roles: Sequence[str]
    fields: Sequence[str]
    effects: Mapping[str, Sequence[str]]  # the tests that have each effect
    weights: tuple[float, float]
    limit: float
    covered: tuple[int, int]  # the first slot and the last
    circle: kinds.Circle | None
    doubtful_turn: float | None  # of an angle that is not known to be a direction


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
) -> xr.Dataset:
    length, dim = _clock.duration(window, "window"), timeline.time_dim(ds)
    if not isinstance(weights, list | tuple) or len(weights) != 2:
        raise XneonError(f"weights={weights!r} is not a pair. Give (alpha's, beta's).")
    for parameter, value in (("weights", weights[0]), ("weights", weights[1]), ("limit", limit)):
        check_number(parameter, value, minimum=0)
    names = _chosen(ds, variables, how)
    told = _by_variable(names, "how", how or {})
    axes, covered = {}, {}
    for name in names:
        ds, axes[name], covered[name] = _axis(ds, name, window)
    first = min(axis.start for axis in axes.values())
    start = window_origin(origin, first)
    axes = {name: _at_middles(axis, covered[name]) for name, axis in axes.items()}
    first, last = min(a.start for a in axes.values()), max(a.last for a in axes.values())
    windows = Axis.covering(dim, length, first, last, start)

    outputs: dict[str, xr.Variable] = {}
    for name, axis in axes.items():
        flags.check(ds, name)
        if (bounds := covered[name]) is not None:
            cure = "Give origin= a time at which a record begins, or a window that they fit into."
            intervals.check_fit(bounds, windows, "windows", cure)
        left_out = _tests_for(ds, name, names, "exclude", exclude)
        ignored = _tests_for(ds, name, names, "ignore", ignore)
        if ignored is None:  # buoys send no status
            ignored = [SENSOR_ERROR.name] if timeline.keeps_all(ds, axis.dim) else []
        effects = _effects(name, flags.tests(ds, name), left_out, ignored)
        rules = _rules(ds, name, axis, told.get(name), effects, weights, limit)
        if "sum" in rules.fields and bounds is not None and axis.uneven is None:
            _check_cover(name, bounds, axis.interval)
        found = _fields(ds, rules, axis, windows)
        outputs |= level1.describe(ds[name], found, dim, rules.circle, effects)
    return level1.dataset(ds, outputs, windows)


def _axis(ds: xr.Dataset, name: str, window: Duration) -> tuple[xr.Dataset, Axis, Any]:
    """The Dataset with `name` on a regular axis; that axis; and its records' bounds, if any."""
    length, dim = _clock.duration(window, "window"), timeline.time_dim(ds[name])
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


def window_origin(origin: Instant, first: int) -> int:
    if isinstance(origin, str) and origin in ("clock", "first_minute"):
        return 0 if origin == "clock" else first - first % _clock.MINUTE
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
    if level1.variables(ds):
        raise XneonError(
            "This Dataset is already L1, and a mean of means has no honest uncertainty. "
            "Aggregate the L0 samples to the longer window."
        )
    judged = {name: flags.tests(ds, name) for name in ancillary.primary(ds)}
    if any("null" in found for found in judged.values()):
        return [
            str(lookup.variable(ds, name).name)
            for name, found in judged.items()
            if any(flags.effects(x) and test not in _UNASKED for test, x in found.items())
            or (name in measured and (derived.INPUTS in ds[name].attrs or matches(name, how or ())))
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
    own = {"null": {"alpha"}} | {test: flags.effects(flag) for test, flag in found.items()}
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
    ds: xr.Dataset, name: str, names: list[str], parameter: str, given: Tests | None
) -> list[str] | None:
    if isinstance(given, Mapping):
        given = _by_variable(names, parameter, given).get(name)
    if given is None:
        return None
    tests = one_or_more(given, str, parameter) if given else []
    known = {*flags.FIRST_RELEASE, flags.SOURCE.name}
    known |= {*(test for each in names for test in flags.of(ds, each))}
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
    axis: Axis,
    how: str | None,
    effects: Mapping[str, Sequence[str]],
    weights: Sequence[float],
    limit: float,
) -> Rules:
    units, kind = lookup.units_of(ds[name]), how or kinds.of(ds[name])
    check_choice(f"how[{name!r}]", kind, typing.get_args(How))
    known, tests = ancillary.uncertainties(ds, name, units), list(flags.of(ds, name))
    sources = ancillary.sources(known)
    offset = 0 if axis.uneven is not None else axis.start
    covered = Axis.covering(axis.dim, axis.interval, axis.start, axis.last, offset)
    return Rules(
        name=name,
        tests=tests,
        roles=ancillary.uncertainty_roles(sources) if known else [],
        fields=level1.fields(["null", *tests], sources, kind == "sum"),
        effects=effects,
        weights=(float(weights[0]), float(weights[1])),
        limit=float(limit),
        covered=(covered.start, covered.last),
        circle=kinds.circle(ds[name]) if kind == "direction" else None,
        doubtful_turn=_units.full_turn(units) if kind == "mean" and how is None else None,
    )


def _fields(ds: xr.Dataset, rules: Rules, axis: Axis, windows: Axis) -> dict[str, xr.Variable]:
    name, roles, fields = rules.name, rules.roles, rules.fields
    found = flags.of(ds, name)
    known = ancillary.uncertainties(ds, name, lookup.units_of(ds[name]))
    results = apply(
        resample.by_window(axis, windows, partial(_reduce, rules)),
        [
            lookup.variable(ds, name).variable,
            *found.values(),
            *(known[role].variable for role in roles),
        ],
        axis.dim,
        [{"count": np.int32, "qf_final": np.int8}.get(field, np.float64) for field in fields],
        new_dim=windows.dim,
    )
    return dict(zip(fields, results, strict=True))


def _reduce(
    rules: Rules, axis: Axis, windows: Axis, values: np.ndarray, *rest: np.ndarray
) -> list[np.ndarray]:
    values, edges = floats(values), resample.window_edges(axis, windows)
    flags = {t: np.require(f, np.int8, ["C", "W"]) for t, f in zip(rules.tests, rest, strict=False)}
    # A value may have been masked since it was flagged, or never have been flagged.
    null = plausibility.null_test(values)
    flags["null"] = plausibility.worst(flags["null"], null) if "null" in flags else null
    kept = ~(
        science.any_equal(flags, rules.effects["exclude"], FAIL, values.size) | null.view(bool)
    )

    names = ("count", "mean", "minimum", "maximum", "variance")
    statistics = circle.statistics if rules.circle else science.statistics
    found = dict(zip(names, statistics(values, kept, edges, *rules.circle or ()), strict=True))
    if "sum" in rules.fields:
        found["sum"] = science.sums(values, kept, edges)
    if (
        rules.doubtful_turn
        and (found["maximum"] - found["minimum"] > rules.doubtful_turn / 2).any()
    ):
        warn(
            f"{rules.name!r} is an angle that spans more than half a turn within a window, and was "
            f"averaged as a number. If it is a direction, give "
            f"how={{{rules.name!r}: 'direction'}}; if not, 'mean'."
        )
    if rules.circle and rules.circle.turn == 360 and found["count"].sum() >= 50:
        sizes = np.abs(values[kept])
        if sizes.max() <= 2 * np.pi and (sizes % 1).any() and np.ptp(values[kept]) > 0.5:
            warn(
                f"{rules.name!r} is labelled as a direction in degrees, but stays within 6.3 of 0, "
                "as radians or a sine would. Arithmetic keeps attributes: correct its units."
            )
    found["standard_error"] = np.sqrt(found["variance"] / np.maximum(found["count"], 1))
    found |= _uncertainties(
        dict(zip(rules.roles, rest[len(rules.tests) :], strict=True)), kept, edges, found
    )
    found |= _metrics(rules, flags, edges, _slots_beyond(rules.covered, axis.interval, windows))
    found["qf_final"] |= np.isnan(found["mean"])  # whatever is ignored, nothing is no result
    return [found[field] for field in rules.fields]


def _uncertainties(
    known: Mapping[str, np.ndarray],
    kept: np.ndarray,
    edges: np.ndarray,
    found: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    if not known:
        return {"expanded_uncertainty": np.full(edges.size - 1, np.nan)}
    picks = science.first_largest(floats(known[ancillary.INDIVIDUAL]), kept, edges)

    def at_largest(end: str) -> np.ndarray:
        both = (slots.take(known[k + end], picks, np.nan, np.dtype(float)) for k in ancillary.KINDS)
        return np.where(found["count"] == 1, *both)

    parts = {f"uncertainty_from_{s}": at_largest(f"_from_{s}") for s in ancillary.sources(known)}
    expanded = science.expanded_uncertainty(found["count"], found["standard_error"], at_largest(""))
    return parts | {"expanded_uncertainty": expanded}


def _slots_beyond(covered: tuple[int, int], interval: int, windows: Axis) -> np.ndarray:
    """How many slots of each window lie before the first sample or after the last."""
    first, last = covered
    borders = np.append(windows.times, windows.last + windows.interval)
    slot = -((first - borders) // interval)  # the number of the first slot from each border on
    return np.diff(np.minimum(slot, 0)) + np.diff(np.maximum(slot, (last - first) // interval + 1))


def _metrics(
    rules: Rules, flags: Mapping[str, np.ndarray], edges: np.ndarray, beyond: np.ndarray
) -> dict[str, np.ndarray]:
    total = np.diff(edges) + beyond
    counts: dict[str, np.ndarray] = {}
    for test, flag in flags.items():
        if test == AVERAGING:
            counts |= {f"averaging_{i}": science.count_equal(flag, i, edges) for i in range(8)}
            continue
        failed, untested = (science.count_equal(flag, int(x), edges) for x in (FAIL, NOT_EVALUATED))
        (failed if test in ancillary.ABSENCE else untested)[:] += beyond
        counts |= {f"{test}_fail": failed, f"{test}_na": untested}
        counts[f"{test}_pass"] = total - failed - untested
    size = flags["null"].size
    alpha = science.any_equal(flags, rules.effects["alpha"], FAIL, size)
    beta = science.any_equal(flags, rules.effects["beta"], NOT_EVALUATED, size)
    beta &= ~science.any_equal(flags, ancillary.ABSENCE, FAIL, size)
    counts["alpha"] = science.count_equal(alpha.view(np.int8), 1, edges) + beyond
    counts["beta"] = science.count_equal(beta.view(np.int8), 1, edges)
    final = science.final_flag(counts["alpha"], counts["beta"], total, rules.weights, rules.limit)
    slots_or_nan = np.where(total > 0, total, np.nan)
    return {f"qm_{key}": 100 * n / slots_or_nan for key, n in counts.items()} | {"qf_final": final}
