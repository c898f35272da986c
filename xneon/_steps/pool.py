"""From windows (L1) to longer ones, for `aggregate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._calendar import Window
from .._choices import How
from .._clock import Axis, format_instant
from .._engine import resample
from .._engine.resample import Placement
from .._engine.series import apply
from .._errors import XneonError, check_choice, listing, warn
from .._model import ancillary, flags, intervals, kinds, level1, lookup, timeline
from .._science import pooling, windows
from .._science.jit import floats
from .._science.slots import unrolled

_FAILED = "failed"  # beside the fields: whether the window has failed, and 2 if it is rejected


@dataclass(frozen=True)
class _Rules:
    given: Sequence[str]
    fields: Sequence[str]
    circle: kinds.Circle | None
    keep_failed: bool
    weights: tuple[float, float]
    limit: float
    slot: int  # the samples' interval, where the windows say how many slots they have


def pooled(
    ds: xr.Dataset,
    names: Sequence[str],
    window: Window,
    how: Mapping[str, How],
    keep_failed: bool,
    weights: tuple[float, float],
    limit: float,
) -> xr.Dataset:
    dim = timeline.time_dim(ds[f"{names[0]}_mean"])
    bounds = _bounds(ds, dim)
    first, end = ds[dim].attrs.get(timeline.SLOTS, (bounds.min(), bounds.max()))
    long = window.covering(dim, int(first), int(end) - 1)
    if (across := intervals.across(bounds, long)).any():
        begin, stop = map(format_instant, bounds[across.argmax()])
        zone = f" in the zone {window.timezone}" if window.timezone else ""
        own = ds[dim].attrs.get(level1.ZONE)
        cure = f"Give timezone={own!r}, or pool" if own and own != window.timezone else "Pool"
        raise XneonError(
            f"The window of {names[0]!r} from {begin} to {stop} lies across a border of "
            f"window={window.name!r}{zone}. {cure} shorter windows that fit, or the samples."
        )
    short, placement = _lattice(bounds, long)
    outputs: dict[str, xr.Variable] = {}
    for name in names:
        like = _as_samples(ds, name)
        was_round = "modulus_range" in like.attrs or f"{name}_steadiness" in ds
        is_round = how[name] == "direction" if name in how else was_round
        check_choice(f"how[{name!r}]", how.get(name, "mean"), get_args(How))
        given = _fields(ds, name, how.get(name))
        stated = given["slots"].attrs.get(timeline.INTERVAL) if "slots" in given else None
        slot = _clock.duration(stated, "slots") if stated else 0
        rules = _Rules(
            list(given),
            _outcome(given, is_round),
            kinds.circle(like) if is_round else None,
            keep_failed,
            weights,
            limit,
            slot,
        )
        family = placement.place(
            list(given.values()), dim, [np.nan] * len(given), [np.float64] * len(given)
        )
        plan = resample.by_window(short, long, partial(_reduce, rules))
        results = apply(plan, family, dim, list(map(level1.dtype_of, rules.fields)))
        found = dict(zip(rules.fields, results, strict=True))
        for key, variable in level1.describe(like, found, dim, rules.circle, slot=slot).items():
            known = ds.variables[key].attrs if key in ds else {}
            variable.attrs |= {k: known[k] for k in (flags.EFFECT, "cell_methods") if k in known}
            outputs[key] = variable
    return level1.dataset(ds, outputs, long, window)


def left_out(ds: xr.Dataset) -> None:
    theirs = {x for name in level1.variables(ds) for x in level1.outputs(ds, name)}
    if others := [x for x in ancillary.measured(ds) if x not in theirs]:
        warn(
            f"{listing(others)} has no count, so it is not pooled with the windows. To average its "
            "values as if they were samples, name it in variables=."
        )


def _bounds(ds: xr.Dataset, dim: str) -> np.ndarray:
    if (bounds := intervals.checked(ds, dim)) is not None:
        return bounds
    starts = timeline.nanoseconds(ds, dim)
    if timeline.stated_interval(ds, dim) is None or level1.ZONE in ds[dim].attrs:
        raise XneonError(
            f"These windows do not say where they end, as {dim!r} has no bounds. Take variables "
            "with ds.neon.select, or open the file with stamps='start' or 'end'."
        )
    return np.stack([starts, starts + (timeline.stated_interval(ds, dim) or 0)], axis=1)


def _lattice(bounds: np.ndarray, long: Axis) -> tuple[Axis, Placement]:
    """Every short window that the long ones have room for, and where those go that are there."""
    order = resample.in_order(bounds[:, 0], long.start, long.at(long.size))
    lengths, own = bounds[:, 1] - bounds[:, 0], bounds[order]
    if lengths.max() > 2 * lengths.min() or lengths.min() <= 0:
        raise XneonError(
            f"The windows run from {_clock.format_duration(int(lengths.min()))} to "
            f"{_clock.format_duration(int(lengths.max()))} in length. Pool those of one length."
        )
    borders = np.union1d(own.ravel(), long.borders)
    parts = np.maximum(np.rint(np.diff(borders) / np.median(lengths)), 1).astype(np.int64)
    parts[np.searchsorted(borders, own[:, 0])] = 1
    steps = np.repeat(np.diff(borders) // parts, parts)
    starts = np.repeat(borders[:-1], parts) + steps * unrolled(0 * parts, parts)
    short = Axis(long.dim, 0, int(starts[0]), starts.size, starts, int(borders[-1]))
    return short, Placement.of(order, np.searchsorted(starts, own[:, 0]), starts.size)


def _as_samples(ds: xr.Dataset, name: str) -> xr.DataArray:
    """Something with the attributes of the variable that the windows were made from."""
    mean = lookup.variable(ds, f"{name}_mean")
    label = str(mean.attrs.get("long_name", name)).removeprefix("mean of ")
    return mean.rename(name).assign_attrs(long_name=label)


def _fields(ds: xr.Dataset, name: str, how: str | None) -> dict[str, xr.Variable]:
    """The variable's statistics, each in the units of its mean."""
    mean, count = (lookup.variable(ds, f"{name}_{end}") for end in ("mean", "count"))
    units, found = lookup.units_of(mean), {"mean": mean.variable}
    for other in level1.outputs(ds, name):
        array, field = ds[other], other.removeprefix(f"{name}_")
        if field in ("minimum", "maximum", "sum", "standard_error") or "uncertainty" in field:
            array = lookup.convert(
                array, units, "aggregate", field not in ("minimum", "maximum", "sum")
            )
        if not field.startswith("qf_"):
            found[field] = array.variable
    base, factor = _units.difference_of(units)
    if "variance" in found and found["variance"].attrs.get("units") in (
        _units.square_of(base),
        None,
    ):
        found["variance"] = found["variance"] / factor**2
    elif "standard_error" in found:
        found["variance"] = found["standard_error"] ** 2 * count.variable
    else:
        found.pop("variance", None)
    if "variance" in found:
        found["standard_error"] = np.sqrt(found["variance"] / count.variable.clip(min=1))
    if how == "sum":
        found.setdefault("sum", mean.variable * count.variable)
    failed: Any = 0 * count.variable.astype(np.float64)
    for flag in flags.excluding(ds, f"{name}_mean"):
        failed = np.maximum(failed, 2 * (flag == 1))
    for test, level in (("final", 1), ("science_review", 2)):
        if f"{name}_qf_{test}" in ds:
            failed = np.maximum(failed, level * (ds.variables[f"{name}_qf_{test}"] >= 1))
        elif test == "final":
            warn(f"{name!r} has no {name}_qf_final, so every window with a mean is pooled.")
    found[_FAILED] = failed
    return {field: variable.set_dims(mean.sizes) for field, variable in found.items()}


def _outcome(given: Mapping[str, xr.Variable], is_round: bool) -> list[str]:
    fields = [x for x in given if x not in (_FAILED, "steadiness", "total_uncertainty")]
    if "variance" not in given or "expanded_uncertainty" not in given:
        fields = [x for x in fields if "uncertainty" not in x]
    more = ["missing_data_uncertainty", *["total_uncertainty"] * ("expanded_uncertainty" in fields)]
    return list(dict.fromkeys([*fields, *more, *["steadiness"] * is_round, "qm_alpha", "qf_final"]))


@np.errstate(invalid="ignore", divide="ignore")
def _reduce(rules: _Rules, axis: Axis, long: Axis, *series: np.ndarray) -> list[np.ndarray]:
    short = dict(zip(rules.given, map(floats, series), strict=True))
    edges, lengths = resample.window_edges(axis, long), np.diff(axis.borders).astype(np.float64)
    there = short[_FAILED] < (2 if rules.keep_failed else 1)
    there &= np.isfinite(short["mean"]) | (short["count"] == 0)  # or it has been masked
    used = there & (short["count"] > 0)
    found, offsets = pooling.statistics(short, used, edges, rules.circle)
    own = short.get("missing_data_uncertainty", np.zeros(used.size))
    missing = pooling.missing_data(offsets, own, lengths, used, edges)
    if "sum" in short:
        is_whole = pooling.total(lengths, ~(used & (own == 0)), edges) == 0
        missing = np.where(is_whole, 0, np.nan)
    found["missing_data_uncertainty"] = missing
    if "expanded_uncertainty" in rules.fields:
        found |= pooling.uncertainties(short, found, used, edges)
        found["total_uncertainty"] = windows.total_uncertainty(
            found["expanded_uncertainty"], missing
        )

    slots = (
        np.where(np.isnan(short["slots"]), lengths / rules.slot, short["slots"])
        if rules.slot
        else lengths
    )
    found["slots"] = pooling.total(slots, every := np.ones(used.size, bool), edges)
    short.setdefault("qm_alpha", 100.0 * ((short[_FAILED] > 0) | ~used))
    for field in (x for x in short if x.startswith("qm_")):
        shares = np.where(
            there & np.isfinite(short[field]), short[field], level1.when_absent(field)
        )
        found[field] = pooling.total(shares * slots, every, edges) / found["slots"]
    alpha, beta = found["qm_alpha"], found.get("qm_beta", 0 * found["qm_alpha"])
    final = windows.final_flag(alpha, beta, np.full(alpha.size, 100), rules.weights, rules.limit)
    found["qf_final"] = final | np.isnan(found["mean"])
    return [found[field] for field in rules.fields]
