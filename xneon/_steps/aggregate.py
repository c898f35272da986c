"""From samples (L0) to windows (L1)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from .. import _clock
from .._choices import Tests
from .._clock import Axis, Duration, Instant, format_duration
from .._engine import resample
from .._engine.series import apply
from .._errors import XneonError, listing, suggest, warn
from .._model import ancillary, flags, level1, lookup, timeline
from .._model.flags import AVERAGING
from .._model.grid import ensure_regular
from .._parameters import check_number, one_or_more
from .._science import plausibility, slots
from .._science import windows as science
from .._science.jit import FAIL, NOT_EVALUATED, floats
from .declaration import declare
from .sensors import SENSOR_ERROR


@dataclass(frozen=True)
class _Rules:
    """What the series after the values are, and how they are judged."""

    tests: Sequence[str]
    roles: Sequence[str]
    fields: Sequence[str]
    effects: Mapping[str, Sequence[str]]  # the tests that have each effect
    weights: tuple[float, float]
    limit: float
    covered: tuple[int, int]  # the first slot and the last


@declare(reads=["variables"], gives="windows")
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
) -> xr.Dataset:
    length, dim = _clock.duration(window, "window"), timeline.time_dim(ds)
    if not isinstance(weights, list | tuple) or len(weights) != 2:
        raise XneonError(f"weights={weights!r} is not a pair. Give (alpha's, beta's).")
    for parameter, value in (("weights", weights[0]), ("weights", weights[1]), ("limit", limit)):
        check_number(parameter, value, minimum=0)
    names = _chosen(ds, variables)
    axes = {}
    for name in names:
        ds, axes[name] = ensure_regular(ds, name)
        if length < axes[name].interval and axes[name].size > 1:
            raise XneonError(
                f"window={window!r} is shorter than the interval of {name!r}, "
                f"{format_duration(axes[name].interval)}. Choose a longer window."
            )
    first, last = min(a.start for a in axes.values()), max(a.last for a in axes.values())
    windows = Axis.covering(dim, length, first, last, window_origin(origin, first))

    outputs: dict[str, xr.Variable] = {}
    for name, axis in axes.items():
        left_out = _tests_for(ds, name, names, "exclude", exclude)
        ignored = _tests_for(ds, name, names, "ignore", ignore)
        if ignored is None:  # buoys send no status
            ignored = [SENSOR_ERROR.name] if timeline.keeps_all(ds, axis.dim) else []
        effects = _effects(name, flags.tests(ds, name), left_out, ignored)
        judging = (effects, (float(weights[0]), float(weights[1])), float(limit))
        outputs |= level1.describe(ds[name], _fields(ds, name, axis, windows, judging), dim)
    return level1.dataset(ds, outputs, windows)


def window_origin(origin: Instant, first: int) -> int:
    if isinstance(origin, str) and origin in ("clock", "first_minute"):
        return 0 if origin == "clock" else first - first % _clock.MINUTE
    try:
        return _clock.instant(origin, "origin")
    except XneonError:
        raise XneonError(
            f"origin={origin!r} is not known. Give 'clock', 'first_minute' or a time."
        ) from None


def _chosen(ds: xr.Dataset, variables: str | Sequence[str] | None) -> list[str]:
    if variables is not None:
        names = dict.fromkeys(one_or_more(variables, str, "variables"))
        return [str(lookup.variable(ds, name).name) for name in names]
    if level1.variables(ds):
        raise XneonError(
            "This Dataset is already L1, and a mean of means has no honest uncertainty. "
            "Aggregate the L0 samples to the longer window."
        )
    if flagged := [
        str(name) for name in ds.data_vars if "qf_null" in ancillary.find(ds, str(name))
    ]:
        return [str(lookup.variable(ds, name).name) for name in flagged]
    ancillaries = {x for name in ds.data_vars for x in ancillary.find(ds, str(name)).values()}
    ancillaries.update(x for array in ds.data_vars.values() for x in ancillary.linked(array))
    measured = [
        str(name)
        for name, array in ds.data_vars.items()
        if array.dtype.kind in "iuf" and timeline.time_dims(array)
        if name not in ancillaries and "flag_meanings" not in array.attrs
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
        if unknown := [each for each in given if each not in names]:
            raise XneonError(f"{parameter} names {unknown[0]!r}. {suggest(unknown[0], names)}")
        given = given.get(name)
    if given is None:
        return None
    tests = one_or_more(given, str, parameter) if given else []
    known = {*flags.FIRST_RELEASE, *(test for each in names for test in flags.of(ds, each))}
    if unknown := [test for test in tests if test not in known]:
        raise XneonError(
            f"{parameter} has no test {unknown[0]!r}. {suggest(unknown[0], sorted(known))}"
        )
    return tests


def _fields(
    ds: xr.Dataset, name: str, axis: Axis, windows: Axis, judging: tuple
) -> dict[str, xr.Variable]:
    found = flags.of(ds, name)
    known = ancillary.uncertainties(ds, name, lookup.units_of(ds[name]))
    sources = ancillary.sources(known)
    roles = ancillary.uncertainty_roles(sources) if known else []
    fields = level1.fields(["null", *found], sources)
    offset = 0 if axis.uneven is not None else axis.start
    covered = Axis.covering(axis.dim, axis.interval, axis.start, axis.last, offset)
    rules = _Rules(list(found), roles, fields, *judging, covered=(covered.start, covered.last))  # type: ignore[misc]
    results = apply(
        resample.by_window(axis, windows, partial(_reduce, rules)),
        [ds.variables[name], *found.values(), *(known[role].variable for role in roles)],
        axis.dim,
        [{"count": np.int32, "qf_final": np.int8}.get(field, np.float64) for field in fields],
        new_dim=windows.dim,
    )
    return dict(zip(fields, results, strict=True))


def _reduce(
    rules: _Rules, axis: Axis, windows: Axis, values: np.ndarray, *rest: np.ndarray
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
    found = dict(zip(names, science.statistics(values, kept, edges), strict=True))
    found["standard_error"] = np.sqrt(found["variance"] / np.maximum(found["count"], 1))
    found |= _uncertainties(
        dict(zip(rules.roles, rest[len(rules.tests) :], strict=True)), kept, edges, found
    )
    found |= _metrics(rules, flags, edges, _slots_beyond(rules.covered, axis.interval, windows))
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
    rules: _Rules, flags: Mapping[str, np.ndarray], edges: np.ndarray, beyond: np.ndarray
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
