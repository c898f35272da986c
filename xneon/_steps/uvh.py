"""Correcting the UV hygrometer against the chilled mirror."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from .. import _clock, _limits, _units
from .._clock import Axis, Duration
from .._engine.series import apply, in_blocks, with_times
from .._errors import UnitsError, XneonError, check_choice, warn
from .._model import aircraft, align, ancillary, flags, lookup, timeline
from .._model.align import fastest
from .._model.grid import ensure_regular
from .._parameters import Parameter, check_number
from .._science import humidity
from .._science import uvh as science
from .._science.jit import floats
from .._science.saturation import ZERO_CELSIUS
from . import uvh_signal
from .declaration import Flight, declare
from .humidity import VAPOR_PRESSURE
from .uvh_signal import DENSITY, GivenCalibration

_REFERENCE = flags.Test("reference")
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
# their sums of the reference, of the error, and of the other reading's error; then the filters.
_LAST_SEEN, _TALLY, _FILTERS = slice(0, 1), slice(1, 5), slice(5, None)


@dataclass(frozen=True)
class _Chain:
    legacy: bool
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
    method: Literal["exponential", "running-mean", "legacy"] = "exponential",
    tau: Duration = "300s",
    gain: Parameter = 1,
    signal_is: Literal["volts", "density"] | None = None,
    calibration: GivenCalibration = None,
    *,
    clip: Parameter | None = None,
) -> xr.Dataset:
    check_choice("method", method, ("exponential", "running-mean", "legacy"))
    uvh_signal.require(
        ds, signal=signal, dew_point=dew_point, temperature=temperature, pressure=pressure
    )
    relative_clip, settings = _settings(ds, method, gain, clip)
    air = {
        "dew_point": (dew_point, "degC"),
        "temperature": (temperature, "degC"),
        "pressure": (pressure, "hPa"),
    }
    pace = str(fastest([lookup.variable(ds, name) for name in (signal, dew_point)]).name)
    if (axis := align.lattice(ds, timeline.time_dim(ds[pace]))) is None:
        ds, axis = ensure_regular(ds, pace)
    samples = _samples(tau, axis)

    read = uvh_signal.read(ds, signal, signal_is, calibration)
    density = read.density
    other = density if read.otherwise is None else density.copy(False, read.otherwise.data)
    known = {"signal": read.uncertainties}
    known |= {source: ancillary.uncertainties(ds, *each) for source, each in air.items()}
    uncertain = [source for source, found in known.items() if found]
    arrays = [
        density,
        *(lookup.convert(lookup.variable(ds, n), u, "correct_uvh") for n, u in air.values()),
        other,
        *(known[source][kind] for source in uncertain for kind in ancillary.KINDS),
    ]
    starts = str(ds[axis.dim].attrs.get(aircraft.FLIGHT_STARTS, "")).split()
    chain = _Chain(
        legacy=method == "legacy",
        samples=samples,
        relative_clip=relative_clip,
        uncertain=uncertain,
        flight_starts=[_clock.instant(start, aircraft.FLIGHT_STARTS) for start in starts],
        last=axis.last,
        names=(signal, dew_point),
        taken_as=read.taken_as,
    )
    roles = ancillary.uncertainty_roles(uncertain) if uncertain else []
    filters = (1 + len(uncertain)) * science.filter_memory(samples, method == "exponential")
    valid, offset, *results = apply(
        with_times(axis, in_blocks(partial(_correct, chain))),
        [align.onto(array, ds[pace]) for array in arrays],
        axis.dim,
        [np.int8] + [np.float64] * (1 + len(_OUTPUTS) * (1 + len(roles))),
        settings=settings,
        memory=np.concatenate([[np.nan], np.zeros(4 + filters)]),
    )
    common = flags.of_inputs(ds, [signal, dew_point, temperature], ds[pace])
    with_pressure = flags.merge([common, flags.of_inputs(ds, [pressure], ds[pace])])
    on_pressure = ("EDPUV", "MRUV") if chain.legacy else ("MRUV",)
    theirs = {name: with_pressure if name in on_pressure else common for name in _OUTPUTS}
    ds = _with_results(ds, valid, offset, results, roles, theirs)
    return aircraft.with_trajectory(ds, "RHOUV")


def _settings(
    ds: xr.Dataset, method: str, gain: Parameter, clip: Parameter | None
) -> tuple[bool, dict]:
    """Whether the clip is relative, and the numbers that may differ between series."""
    check_number("gain", gain)
    factor = lookup.setting(ds, gain, "1", "gain")
    if method != "legacy" and np.any(factor != 1):
        raise XneonError("gain belongs to method='legacy'. For a faster feedback, shorten tau.")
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
    offset: xr.Variable,
    results: list[xr.Variable],
    roles: list[str],
    theirs: dict[str, flags.Flags],
) -> xr.Dataset:
    for number, (name, attrs) in enumerate(_OUTPUTS.items()):
        value, *found = results[number * (1 + len(roles)) :][: 1 + len(roles)]
        parts = ancillary.uncertainty_parts(
            name, attrs["units"], dict(zip(roles, found, strict=True))
        )
        parts |= flags.inherited(name, theirs[name])
        if name == "RHOUV":
            meanings = ("no_sample", "offset_updated", "no_valid_mirror_so_offset_held")
            (flag,) = _REFERENCE.of(valid).values()
            parts["qf_reference"] = flags.described(flag, name, _REFERENCE.name, meanings)
        ds = ancillary.create(ds, name, ancillary.described(value, **attrs), parts)
    label = "offset added to the UV hygrometer's density"
    ds = ds.assign(RHOUV_offset=ancillary.described(offset, long_name=label, units=DENSITY))
    ds["RHOUV"].attrs["ancillary_variables"] += " RHOUV_offset"
    return ds


def _correct(
    chain: _Chain, axis: Axis, *series: np.ndarray, gain: float, clip: float, memory: np.ndarray
) -> list[np.ndarray]:
    signal, dew, temperature, pressure, otherwise = (_finite(x) for x in series[:5])
    reference = science.reference_density(dew, temperature)
    difference = reference - signal
    valid = ~np.isnan(difference)
    is_last = axis.last == chain.last
    _check_mirror(chain, is_last, memory[_TALLY], valid, reference, difference, otherwise)

    present = ~(np.isnan(signal) & np.isnan(dew) & np.isnan(temperature))
    restarts = science.new_flights(
        present, np.require(axis.times, requirements="W"), memory[_LAST_SEEN]
    )
    for start in chain.flight_starts:
        restarts |= (start - axis.interval < axis.times) & (axis.times <= start)
    filters = np.split(memory[_FILTERS], 1 + len(chain.uncertain))
    limit = clip * reference if chain.relative_clip else clip
    offset = gain * science.follow(
        np.clip(difference, -limit, limit), restarts, filters[0], chain.samples
    )

    density = signal + offset
    if chain.legacy:
        density = np.maximum(density, science.LEGACY_LEAST_DENSITY)
        vapor, dew_point = science.legacy_humidity(density, temperature, pressure)
    else:
        vapor, dew_point = science.modern_humidity(density, temperature)
    values = [density, vapor, dew_point, humidity.mixing_ratio(vapor, pressure)]
    if not chain.uncertain:
        return [~valid, offset, *values]

    memories = dict(zip(chain.uncertain, filters[1:], strict=True))

    def fed_back(source: str, error: np.ndarray) -> np.ndarray:
        return gain * science.follow(
            np.where(valid, error, np.nan), restarts, memories[source], chain.samples
        )

    given = {source: series[5 + 2 * i : 7 + 2 * i] for i, source in enumerate(chain.uncertain)}
    found = _uncertainties(given, fed_back, values, reference, dew, temperature, pressure)
    return [
        ~valid,
        offset,
        *(x for value, parts in zip(values, found, strict=True) for x in (value, *parts)),
    ]


def _finite(values: np.ndarray) -> np.ndarray:
    values = floats(values)
    return np.where(infinite, np.nan, values) if (infinite := np.isinf(values)).any() else values


@np.errstate(all="ignore")
def _uncertainties(
    given: dict,
    fed_back: Callable[[str, np.ndarray], np.ndarray],
    values: list[np.ndarray],
    reference: np.ndarray,
    *air: np.ndarray,
) -> list[list[np.ndarray]]:
    """For each output, its uncertainties in the order of their roles.

    A systematic error of an input also goes through the feedback: it removes the signal's, and
    brings in the mirror's. A random error acts directly only, for the feedback averages it away.
    """
    (density, vapor, dew_point, ratio), (dew, temperature, pressure) = values, air
    kelvin, by_vapor = temperature + ZERO_CELSIUS, 622 * pressure / (pressure - vapor) ** 2
    by_density = humidity.GAS_CONSTANT * kelvin
    dew_slope = 1 / (vapor * humidity.log_pressure_slope(dew_point))
    to_difference = {
        "signal": -1,
        "dew_point": reference * humidity.log_pressure_slope(dew),
        "temperature": -reference / kelvin,
        "pressure": 0,
    }

    def effects(source: str, error: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        on_density = offset + (error if source == "signal" else 0) + 0 * density
        on_vapor = by_density * on_density + (
            vapor / kelvin * error if source == "temperature" else 0
        )
        on_ratio = by_vapor * on_vapor - (
            ratio / (pressure - vapor) * error if source == "pressure" else 0
        )
        return np.abs([on_density, on_vapor, dew_slope * on_vapor, on_ratio])

    individual, systematic = [], []
    for source, (whole, part) in given.items():
        systematic.append(effects(source, part, fed_back(source, to_difference[source] * part)))
        random = np.sqrt(np.maximum(np.square(whole) - np.square(part), 0))
        individual.append(np.hypot(systematic[-1], effects(source, random, 0.0)))
    roles = [
        x
        for parts in (individual, systematic)
        for x in (np.sqrt(np.sum(np.square(parts), axis=0)), *parts)
    ]
    return [[role[output] for role in roles] for output in range(len(values))]


def _check_mirror(
    chain: _Chain,
    is_last: bool,
    tally: np.ndarray,
    valid: np.ndarray,
    reference: np.ndarray,
    difference: np.ndarray,
    otherwise: np.ndarray,
) -> None:
    """Tally how the signal compares with the mirror, and speak up once the flight is through."""
    sums = (reference, np.abs(difference), np.abs(reference - otherwise))
    tally += [np.count_nonzero(valid), *(np.sum(x, where=valid) for x in sums)]
    if not is_last:
        return
    (count, total, error, other_error), (signal, mirror) = tally, chain.names
    has_other = other_error != error
    if count == 0:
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
