"""Applying calibrations, each in its own period."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._calibration import Calibration, drifts, schedule
from .._clock import Axis
from .._engine.series import apply, each_sample, with_times
from .._errors import UnitsError, XneonError
from .._model import ancillary, flags, kinds, lookup, timeline
from .._parameters import one_or_more
from .._science import calibration as science
from .._science.jit import floats, readings
from .declaration import declare

VALID, SUSPECT = flags.Test("valid_cal"), flags.Test("suspect_cal", "alpha")

_YEAR = 365.25 * _clock.DAY

Period = tuple[int, int | None, bool]


@declare(reads=["var"], writes=["var", "name"])
def calibrate(
    ds: xr.Dataset,
    var: str,
    calibration: Calibration | Sequence[Calibration],
    name: str | None = None,
) -> xr.Dataset:
    raw = lookup.variable(ds, var)
    calibrations = one_or_more(calibration, Calibration, "calibration")
    if any(each.coefficients is None for each in calibrations):
        raise XneonError(
            f"A calibration of {var!r} has no coefficients. "
            "For a sensor that converts internally, use assign_uncertainty."
        )
    first = calibrations[0]
    own_units = lookup.units_of(raw, first.input_units or "ohm")
    units = _units.canonical(first.units or first.input_units or own_units)
    terms = [_terms(ds, raw, each, each.coefficients, units) for each in calibrations]
    incoming = ancillary.uncertainties(ds, var, own_units)
    signal = [incoming[kind].variable for kind in ancillary.KINDS if incoming]
    value, found, tests = _evaluate(raw, signal, calibrations, terms)

    name = var if name is None else name
    same_quantity = _units.conversion(own_units, units) is not None
    kept = {
        k: raw.attrs[k] for k in ("long_name", "standard_name") if same_quantity and k in raw.attrs
    }
    kept |= {key: raw.attrs[key] for key in kinds.ATTRIBUTES if key in raw.attrs}
    attrs = {"long_name": f"calibrated {var}"} | kept | {"units": units}
    parts = ancillary.uncertainty_parts(name, units, found)
    theirs = flags.of_inputs(ds, [var], raw)
    if name == var:  # the same samples, so all that is known of them holds
        known = ancillary.find(ds, var).items()
        parts |= {role: ds.variables[other] for role, other in known if ancillary.is_flag(role)}
        theirs = {test: flag for test, flag in theirs.items() if test not in tests}
    parts |= flags.inherited(name, theirs)
    ds = ancillary.create(ds, name, ancillary.described(value, **attrs), parts)
    return flags.put(ds, name, tests)


@declare(reads=["var"], writes=["var"])
def assign_uncertainty(
    ds: xr.Dataset, var: str, calibration: Calibration | Sequence[Calibration]
) -> xr.Dataset:
    array = lookup.variable(ds, var)
    calibrations = one_or_more(calibration, Calibration, "calibration")
    units = lookup.units_of(array, calibrations[0].units or "degC")
    terms = [_terms(ds, array, _internal(array, each), (0, 1), units) for each in calibrations]
    _, found, tests = _evaluate(array, [], calibrations, terms)
    if not any(np.any(each[key]) for each in terms for key in ("u_r1", "u_r3", "offset")):
        found = {role: part for role, part in found.items() if not role.endswith("_das")}
    ds = ancillary.with_uncertainties(ds, var, ancillary.uncertainty_parts(var, units, found))
    return flags.put(ds, var, tests)


def _internal(array: xr.DataArray, calibration: Calibration) -> Calibration:
    """The calibration as it applies to a reading that the sensor has already converted."""
    units = calibration.units or calibration.input_units
    if calibration.input_units and not _units.conversion(calibration.input_units, str(units)):
        das = (calibration.u_r1, calibration.u_r3, calibration.offset)
        if any(np.any(_units.split_quantity(term, "")[0]) for term in das):
            raise UnitsError(
                f"u_r1, u_r3 and offset apply to a raw signal in {calibration.input_units!r}, "
                f"but {array.name!r} is already converted. Use calibrate on the raw signal."
            )
    return replace(calibration, input_units=units, units=units)


def _terms(
    ds: xr.Dataset, raw: xr.DataArray, calibration: Calibration, coefficients: Any, units: str
) -> dict[str, Any]:
    """The numbers of one calibration, with its polynomial giving `units`."""
    takes = calibration.input_units or lookup.units_of(raw)
    gives = calibration.units or takes
    to_input = lookup.conversion(raw, takes, "this calibration")
    if (to_output := _units.conversion(gives, units)) is None:
        raise UnitsError(
            f"The calibrations of {raw.name!r} give both {gives!r} and {units!r}. "
            "A dated list must be of one quantity."
        )
    polynomial = [
        lookup.setting(ds, _bare(c), "1", "coefficients") * to_output[0] for c in coefficients
    ]
    polynomial[0] = polynomial[0] + to_output[1]
    terms = {"to_input": to_input, "coefficients": polynomial, "suspect": calibration.suspect}
    terms["since"] = _clock.period(calibration.valid_from, None)[0]
    wanted = dict.fromkeys(("u_a1", "u_a3", "u_drift"), (units, gives)) | {"offset": (takes, takes)}
    for key in ("u_a1", "u_a3", "u_r1", "u_r3", "offset", "u_drift"):
        target, bare = wanted.get(key, ("1", "1"))
        value = getattr(calibration, key)
        terms[key] = lookup.setting(ds, value, target, key, difference=True, bare=bare)
    return terms


def _bare(coefficient: Any) -> Any:
    if isinstance(coefficient, xr.DataArray) and not hasattr(coefficient.data, "magnitude"):
        return coefficient.drop_attrs()
    return coefficient


def _evaluate(
    raw: xr.DataArray,
    signal: list[xr.Variable],
    calibrations: Sequence[Calibration],
    terms: list[dict[str, Any]],
) -> tuple[xr.Variable, dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The calibrated value, its uncertainties by role, and the calibration's two flags."""
    periods, inputs = schedule(calibrations), [raw.variable, *signal]
    drifting = any(map(drifts, calibrations))
    roles = ancillary.uncertainty_roles(
        ["calibration", "das", *["signal"] * bool(signal), *["drift"] * drifting]
    )
    dtypes = [np.float64] * (1 + len(roles)) + [np.int8] * 2
    if len(periods) == 1 and not drifting:
        results = each_sample(
            partial(_in_period, periods[0], None), inputs, dtypes, {"terms": terms}
        )
    else:
        axis = timeline.as_it_is(raw, timeline.time_dim(raw))
        plan = with_times(axis, partial(_dated, periods, drifting))
        results = apply(plan, inputs, axis.dim, dtypes, settings={"terms": terms})
    value, *parts, valid, suspect = results
    return value, dict(zip(roles, parts, strict=True)), VALID.of(valid) | SUSPECT.of(suspect)


def _dated(
    periods: Sequence[Period],
    drifting: bool,
    axis: Axis,
    *series: np.ndarray,
    terms: list[dict[str, Any]],
) -> list[np.ndarray]:
    starts = [start for start, _, _ in periods]
    ends = (axis.start, axis.last) if axis.uneven is None else (axis.times.min(), axis.times.max())
    first, last = (max(bisect.bisect_right(starts, end) - 1, 0) for end in ends)
    times = axis.times if last > first or drifting else np.empty(0)
    outputs = _in_period(periods[first], times if drifting else None, *series, terms=terms)
    for number in range(first + 1, last + 1):
        end = starts[number + 1] if number + 1 < len(starts) else _clock.LATEST + 1
        mine = (times >= starts[number]) & (times < end)
        results = _in_period(
            periods[number],
            times[mine] if drifting else None,
            *(x[mine] for x in series),
            terms=terms,
        )
        for output, result in zip(outputs, results, strict=True):
            output[mine] = result
    return outputs


def _in_period(
    period: Period,
    times: np.ndarray | None,
    raw: np.ndarray,
    *signal: np.ndarray,
    terms: list[dict[str, Any]],
) -> list[np.ndarray]:
    """With `times`, drift is a source of uncertainty."""
    _, which, valid = period
    mine = terms[which or 0]
    to_input = mine["to_input"]
    raw = readings(raw) if tuple(to_input) == (1, 0) else _units.rescale(floats(raw), *to_input)
    if which is None:
        raw = np.full(raw.size, np.nan)
    value, *found = (np.empty(raw.size) for _ in range(7))
    slope = np.empty(raw.size if signal or times is not None else 0)
    kinds = [[mine[f"u_a{x}"], mine[f"u_r{x}"], mine["offset"]] for x in (1, 3)]
    science.evaluate(raw, floats(mine["coefficients"]), floats(kinds), value, slope, (*found,))
    outputs = [value]
    for kind, parts in enumerate([found[:3], found[3:]]):
        if signal:
            parts.append(np.abs(slope * to_input[0] * signal[kind]))
            parts[0] = np.hypot(parts[0], parts[-1])
        if times is not None:
            years = np.maximum(times / _YEAR - mine["since"] / _YEAR, 0)
            parts.append(np.where(np.isnan(slope), np.nan, mine["u_drift"] * years))
            parts[0] = np.hypot(parts[0], parts[-1])
        outputs += parts
    suspect = -1 if which is None else mine["suspect"]
    return [*outputs, np.full(raw.size, not valid, np.int8), np.full(raw.size, suspect, np.int8)]
