"""Correcting the UV hygrometer against the chilled mirror."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
import xarray as xr

from .. import _clock, _limits, _units
from .._choices import UvhMethod
from .._clock import Axis, Duration
from .._engine.series import apply, in_blocks, with_times
from .._errors import UnitsError, XneonError, check_choice, warn
from .._model import aircraft, align, ancillary, flags, lookup, timeline
from .._model.grid import ensure_regular
from .._parameters import Parameter, check_number
from .._science import humidity, uvh_uncertainty
from .._science import uvh as science
from .._science.jit import floats, integers
from . import uvh_signal, uvh_smoother
from .declaration import Flight, declare
from .humidity import VAPOR_PRESSURE
from .uvh_signal import DENSITY, GivenCalibration

_REFERENCE, _CORRECTION = flags.Test("reference"), flags.Test("correction")
_LONG = 2 * _clock.MINUTE  # for a disagreement with the mirror
_MUCH = 0.1  # of a flight
_OUTPUTS = {
    "RHOUV": {
        "standard_name": "mass_concentration_of_water_vapor_in_air",
        "long_name": "water vapor density, UV hygrometer",
        "units": DENSITY,
    },
    "EDPUV": VAPOR_PRESSURE | {"long_name": "water vapor pressure, UV hygrometer"},
    "DPUV": {
        "standard_name": "dew_point_temperature",
        "long_name": "dew point, UV hygrometer",
        "units": "degC",
    },
    "MRUV": {
        "standard_name": "humidity_mixing_ratio",
        "long_name": "mixing ratio, UV hygrometer",
        "units": "g kg-1",
    },
}
# The memory of a series: the time of its last reading; then the count of valid samples and
# their sums of the reference, of the error, and of the other reading's error; the running
# disagreement, and the counts of flagged samples and of all; then the filters.
_LAST_SEEN, _TALLY, _DOUBTS, _FILTERS = slice(0, 1), slice(1, 5), slice(5, 8), slice(8, None)


@dataclass(frozen=True)
class _Chain:
    method: str
    samples: float
    relative_clip: bool
    uncertain: Sequence[str]
    flight_starts: Sequence[int]
    last: int  # the time of the last sample
    names: tuple[str, str]
    taken_as: str


@declare(
    reads=["signal", "dew_point", "temperature", "pressure"],
    also_reads=aircraft.POSITION_NAMES,
    state=Flight(science.FLIGHT_BREAK),
)
def correct_uvh(
    ds: xr.Dataset,
    signal: str = "XUVI",
    dew_point: str = "DPXC",
    temperature: str = "ATX",
    pressure: str = "PSXC",
    method: UvhMethod = "exponential",
    tau: Duration = "300s",
    gain: Parameter = 1,
    signal_is: Literal["volts", "density"] | None = None,
    calibration: GivenCalibration = None,
    *,
    clip: Parameter | None = None,
    gain_drift: Parameter = 0.07,
    offset_drift: Parameter = "0.1 g m-3",
    mirror_error: Parameter = 0.01,
) -> xr.Dataset:
    check_choice("method", method, get_args(UvhMethod))
    uvh_signal.require(
        ds, signal=signal, dew_point=dew_point, temperature=temperature, pressure=pressure
    )
    relative_clip, settings = _settings(ds, method, gain, clip)
    air = {
        "dew_point": (dew_point, "degC"),
        "temperature": (temperature, "degC"),
        "pressure": (pressure, "hPa"),
    }
    pace = str(align.fastest([lookup.variable(ds, name) for name in (signal, dew_point)]).name)
    if (axis := align.lattice(ds, timeline.time_dim(ds[pace]))) is None:
        ds, axis = ensure_regular(ds, pace)
    is_smoothed = method == "smoother"
    samples = 1 if is_smoothed else _samples(tau, axis)

    read = uvh_signal.read(ds, signal, signal_is, calibration)
    density = read.density
    other = density if read.otherwise is None else density.copy(False, read.otherwise.data)
    known = {"signal": read.uncertainties}
    known |= {source: ancillary.uncertainties(ds, *each) for source, each in air.items()}
    uncertain = [source for source, found in known.items() if found]
    readings = [lookup.convert(lookup.variable(ds, n), u, "correct_uvh") for n, u in air.values()]
    arrays = [
        density,
        *readings,
        other,
        _reference(readings[0], readings[1], ds[pace]),
        *(known[source][kind] for source in uncertain for kind in ancillary.KINDS),
    ]
    starts = str(ds[axis.dim].attrs.get(aircraft.FLIGHT_STARTS, "")).split()
    chain = _Chain(
        method=method,
        samples=samples,
        relative_clip=relative_clip,
        uncertain=uncertain,
        flight_starts=[_clock.instant(start, aircraft.FLIGHT_STARTS) for start in starts],
        last=axis.last,
        names=(signal, dew_point),
        taken_as=read.taken_as,
    )
    series, fit = [align.onto(array, ds[pace]) for array in arrays], []
    if is_smoothed:
        drifts = _drifts(
            ds, gain_drift=gain_drift, offset_drift=offset_drift, mirror_error=mirror_error
        )
        fit = uvh_smoother.estimates(
            series[0], series[5], axis, chain.flight_starts, chain.names, drifts
        )
    sources = [*uncertain, *["correction"] * is_smoothed]
    roles = ancillary.uncertainty_roles(sources) if sources else []
    filters = (1 + len(uncertain)) * science.filter_memory(
        samples, method in ("exponential", "smoother")
    )
    valid, doubt, offset, *results = apply(
        with_times(axis, in_blocks(partial(_correct, chain))),
        [*series, *fit],
        axis.dim,
        [np.int8] * 2 + [np.float64] * (1 + len(_OUTPUTS) * (1 + len(roles))),
        settings=settings,
        memory=np.concatenate([[np.nan], np.zeros(_FILTERS.start - 1 + filters)]),
    )
    common = flags.of_inputs(ds, [signal, dew_point, temperature], ds[pace])
    with_pressure = flags.merge([common, flags.of_inputs(ds, [pressure], ds[pace])])
    on_pressure = ("EDPUV", "MRUV") if method == "legacy" else ("MRUV",)
    theirs = {name: with_pressure if name in on_pressure else common for name in _OUTPUTS}
    ds = _with_results(ds, valid, doubt, results, roles, theirs)
    about = {"RHOUV_offset": (offset, "offset added to the UV hygrometer's density", DENSITY)}
    if is_smoothed:
        about["RHOUV_gain"] = (fit[0], "factor on the UV hygrometer's density", "1")
    ds = ds.drop_vars("RHOUV_gain", errors="ignore")  # of an earlier call
    for name, (variable, label, units) in about.items():
        ds = ds.assign({name: ancillary.described(variable, long_name=label, units=units)})
        ds["RHOUV"].attrs["ancillary_variables"] += f" {name}"
    return aircraft.with_trajectory(ds, "RHOUV")


def _reference(dew: xr.DataArray, air: xr.DataArray, pace: xr.DataArray) -> xr.DataArray:
    """The mirror's density, at its own rate if the air's temperature shares that."""
    like = dew if dew.dims == air.dims and timeline.time_dims(dew) else pace
    axis = timeline.as_it_is(like, timeline.time_dim(like))
    plan = with_times(axis, in_blocks(lambda _, *x: [science.reference_density(*map(_finite, x))]))
    (density,) = apply(plan, [align.onto(x, like) for x in (dew, air)], axis.dim, [np.float64])
    return xr.DataArray(density).assign_coords({k: like.coords[k] for k in like.indexes})


def _drifts(ds: xr.Dataset, **given: Parameter) -> dict:
    for name, value in given.items():
        check_number(name, value, minimum=1e-6 * (name == "mirror_error"))
    return {
        name: lookup.setting(ds, value, DENSITY if name == "offset_drift" else "1", name)
        for name, value in given.items()
    }


def _settings(
    ds: xr.Dataset, method: str, gain: Parameter, clip: Parameter | None
) -> tuple[bool, dict]:
    """Whether the clip is relative, and the numbers that may differ between series."""
    check_number("gain", gain)
    factor = lookup.setting(ds, gain, "1", "gain")
    if method != "legacy" and np.any(factor != 1):
        raise XneonError("gain belongs to method='legacy'. For a faster feedback, shorten tau.")
    if method == "smoother" and clip is not None:
        raise XneonError("method='smoother' discounts wild readings by itself. Leave clip out.")
    if clip is None:
        clip = f"0.5 {DENSITY}" if method == "legacy" else 0.5
    check_number("clip", clip, minimum=0)
    units = _units.split_quantity(clip, "clip")[1] or "1"
    relative = _units.conversion(units, "1") is not None
    if not relative and _units.conversion(units, DENSITY) is None:
        raise UnitsError(f"clip is in {units!r}. Give a fraction such as 0.5, or '0.5 {DENSITY}'.")
    return relative, {
        "gain": factor,
        "clip": lookup.setting(ds, clip, "1" if relative else DENSITY, "clip"),
    }


def _samples(tau: Duration, axis: Axis) -> float:
    samples = _clock.duration(tau, "tau") / axis.interval
    if not 1 <= samples <= _limits.WINDOW_SAMPLES:
        raise XneonError(
            f"tau={tau!r} is {samples:,.6g} samples of {_clock.format_duration(axis.interval)}. "
            f"Choose one of 1 to {_limits.WINDOW_SAMPLES:,} samples, such as '300s'."
        )
    return samples


def _with_results(
    ds: xr.Dataset,
    valid: xr.Variable,
    doubt: xr.Variable,
    results: list[xr.Variable],
    roles: list[str],
    theirs: dict[str, flags.Flags],
) -> xr.Dataset:
    for number, (name, attrs) in enumerate(_OUTPUTS.items()):
        value, *found = results[number * (1 + len(roles)) :][: 1 + len(roles)]
        parts = ancillary.uncertainty_parts(
            name, attrs["units"], dict(zip(roles, found, strict=True))
        )
        parts |= flags.inherited(name, theirs[name]) | flags.parts(name, _CORRECTION.of(doubt))
        if name == "RHOUV":
            meanings = ("no_sample", "offset_updated", "no_valid_mirror_so_offset_held")
            (flag,) = _REFERENCE.of(valid).values()
            parts["qf_reference"] = flags.described(flag, name, _REFERENCE.name, meanings)
        ds = ancillary.create(ds, name, ancillary.described(value, **attrs), parts)
    return ds


def _correct(
    chain: _Chain, axis: Axis, *series: np.ndarray, gain: float, clip: float, memory: np.ndarray
) -> list[np.ndarray]:
    signal, dew, temperature, pressure, otherwise, reference = (_finite(x) for x in series[:6])
    difference = reference - signal
    valid = ~np.isnan(difference)
    present = ~(np.isnan(signal) & np.isnan(dew) & np.isnan(temperature))
    restarts = science.new_flights(present, integers(axis.times), memory[_LAST_SEEN])
    for start in chain.flight_starts:
        restarts |= (start - axis.interval < axis.times) & (axis.times <= start)
    filters = np.split(memory[_FILTERS], 1 + len(chain.uncertain))
    given = {source: series[6 + 2 * i : 8 + 2 * i] for i, source in enumerate(chain.uncertain)}
    if is_smoothed := chain.method == "smoother":
        factor, offset, unsure = series[-3:]
        density = factor * signal + offset
        given |= {x: (factor * a, factor * b) for x, (a, b) in given.items() if x == "signal"}
        given["correction"] = (unsure, unsure)
    else:
        limit = clip * reference if chain.relative_clip else clip
        clipped = np.clip(difference, -limit, limit)
        offset = gain * science.follow(clipped, restarts, filters[0], chain.samples)
        density = signal + offset
    if chain.method == "legacy":
        density = np.maximum(density, science.LEGACY_LEAST_DENSITY)
        vapor, dew_point = science.legacy_humidity(density, temperature, pressure)
    else:
        vapor, dew_point = science.modern_humidity(density, temperature)
    values = [density, vapor, dew_point, humidity.mixing_ratio(vapor, pressure)]

    doubt = science.doubts(
        signal, density, reference, restarts, memory[_DOUBTS], _LONG / axis.interval
    )
    if is_smoothed:
        doubt[np.isnan(unsure) & (doubt == 0)] = 1
    memory[_DOUBTS][1:] += [np.count_nonzero(doubt == 1), np.count_nonzero(doubt >= 0)]
    sums = (reference, np.abs(difference), np.abs(reference - otherwise))
    memory[_TALLY] += [np.count_nonzero(valid), *(np.sum(x, where=valid) for x in sums)]
    if axis.last == chain.last:
        _speak_up(chain, memory[_TALLY], memory[_DOUBTS][1] / max(memory[_DOUBTS][2], 1))
    if not given:
        return [~valid, doubt, offset, *values]

    memories = dict(zip(chain.uncertain, filters[1:], strict=True))

    def fed_back(source: str, error: np.ndarray) -> np.ndarray:
        if is_smoothed and source == "signal":
            return error
        scale = reference if is_smoothed else 1  # the smoother takes on the mirror's, as a fraction
        errors = np.where(valid, error / scale, np.nan)
        followed = science.follow(errors, restarts, memories[source], chain.samples)
        return followed * (density if is_smoothed else gain)

    found = uvh_uncertainty.of_outputs(
        given, fed_back, values, reference, dew, temperature, pressure
    )
    each = (x for value, parts in zip(values, found, strict=True) for x in (value, *parts))
    return [~valid, doubt, offset, *each]


def _finite(values: np.ndarray) -> np.ndarray:
    values = floats(values)
    return np.where(infinite, np.nan, values) if (infinite := np.isinf(values)).any() else values


def _speak_up(chain: _Chain, tally: np.ndarray, flagged: float) -> None:
    """Once the flights are through: how the signal compared with the mirror."""
    (signal, mirror), (count, total, error, other_error) = chain.names, tally
    has_other, is_smoothed = other_error != error, chain.method == "smoother"
    if count == 0 and not is_smoothed:
        warn(
            f"No valid mirror sample: {mirror!r} is never both below the air temperature and "
            f"present with {signal!r}. The offset stays 0, so RHOUV is uncorrected."
        )
    elif error > total / 2 and (other_error < error / 2 if has_other else error > count):
        other = "density" if chain.taken_as == "volts" else "volts"
        warn(
            f"Taken as {chain.taken_as}, {signal!r} is {error / count:.3g} {DENSITY} from the "
            f"mirror, whose mean is {total / count:.3g}. Did you mean signal_is={other!r}?"
        )
    elif flagged > _MUCH and not is_smoothed:
        warn(
            f"In {100 * flagged:.0f} % of the samples, the {chain.method} correction is large "
            f"against {signal!r}, or leaves it far from the mirror (RHOUV_qf_correction), and in "
            "dry air the dew point may be many kelvin off. Use method='smoother'.",
            cause="the note's correction is in doubt",
        )
