"""What the UV hygrometer's signal holds, volts or density, and the polynomial between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval

from .. import _units
from .._calibration import Calibration
from .._errors import (
    MissingVariableError,
    UnitsError,
    XneonError,
    check_choice,
    listing,
    suggest,
    warn,
)
from .._model import aircraft, align, ancillary, lookup
from .._parameters import check_number
from .._science import fitting, uvh
from . import calibrate

DENSITY = "g m-3"
_CANDIDATES = {
    "signal": ("UV", "RHO"),
    "dew_point": ("DP",),
    "temperature": ("AT",),
    "pressure": ("PS",),
}

GivenCalibration = Calibration | Sequence[Calibration] | Sequence[float] | None


@dataclass(frozen=True)
class Signal:
    """The signal as a density, and what it would be if the user's choice were the wrong one."""

    density: xr.DataArray
    uncertainties: dict[str, xr.DataArray]
    taken_as: str
    otherwise: xr.Variable | None


def require(ds: xr.Dataset, **names: str) -> None:
    """Refuse missing variables, all in one error, with likely ones from RAF's naming."""
    problems = []
    for role, name in names.items():
        if isinstance(name, str) and name not in ds.variables and ds.data_vars:
            starts = (str(x).upper().removeprefix("X") for x in ds.data_vars)
            likely = [
                x
                for x, start in zip(ds.data_vars, starts, strict=True)
                if start.startswith(_CANDIDATES[role])
            ]
            hint = (
                f"Likely candidates: {listing(likely)}." if likely else suggest(name, ds.data_vars)
            )
            problems.append(f"There is no variable {name!r}; name another with {role}=. {hint}")
    if problems:
        raise MissingVariableError("\n".join(problems))


def read(ds: xr.Dataset, name: str, signal_is: str | None, calibration: GivenCalibration) -> Signal:
    array = lookup.variable(ds, name)
    header = aircraft.numbers_in(array.attrs.get("CalibrationCoefficients"))
    if np.trim_zeros(header, "b") in ([], [0, 1]):
        header = []  # says only that nothing was applied
    taken_as, units = _interpret(array, signal_is, calibration is not None)
    ds = ds.assign({name: array.variable.copy(deep=False)})
    ds[name].attrs["units"] = units
    if taken_as == "density":
        density = lookup.convert(ds[name], DENSITY, "correct_uvh")
        otherwise: Any = polyval(array.variable, header) if header else None
        return Signal(density, ancillary.uncertainties(ds, name, DENSITY), taken_as, otherwise)
    if calibration is None and not header:
        raise XneonError(
            f"{name!r} is in volts, and its CalibrationCoefficients do not convert it. "
            "Give calibration=[c0, c1, ...], or get one from fit_uvh."
        )
    if calibration is None and signal_is is None:
        warn(
            f"{name!r} is labelled as volts, so its CalibrationCoefficients {header} are applied. "
            "If they have been already, give signal_is='density'; if not, signal_is='volts'."
        )
    given = header if calibration is None else calibration
    converted = _calibrated(ds, name, given, units)
    uncertain = ancillary.uncertainties(ds, name, units) or any(
        isinstance(each, Calibration) and np.any(_units.split_quantity(each.u_a1, "u_a1")[0])
        for each in np.atleast_1d(np.array(given, object))
    )
    known = ancillary.uncertainties(converted, name, DENSITY) if uncertain else {}
    return Signal(
        lookup.convert(converted[name], DENSITY, "correct_uvh"), known, taken_as, array.variable
    )


def _interpret(
    array: xr.DataArray, signal_is: str | None, has_calibration: bool
) -> tuple[str, str]:
    """Whether the signal is "volts" or "density", and its true units."""
    if signal_is is not None:
        check_choice("signal_is", signal_is, ("volts", "density"))
    label = lookup.units_of(array, DENSITY) if signal_is is None or lookup.has_units(array) else ""
    kinds = {"volts": "V", "density": DENSITY}
    labelled = next(
        (kind for kind, units in kinds.items() if label and _units.conversion(label, units)), None
    )
    taken_as = signal_is or labelled or ("density" if label == "degC" else None)
    if taken_as is None:
        raise UnitsError(
            f"{array.name!r} is in {label!r}, but correct_uvh takes {DENSITY!r} or 'V'. "
            "If the label is wrong, give signal_is='density' or signal_is='volts'."
        )
    if taken_as == "density" and has_calibration:
        raise XneonError(
            f"{array.name!r} holds a density, so calibration= would calibrate it twice. "
            "If it is raw, give signal_is='volts'; if not, leave calibration out."
        )
    if label == "degC":
        warn(
            f"{array.name!r} has the wrong label 'deg_C', and is taken to be in "
            f"{kinds[taken_as]!r}. "
            f"Open the file with units={{{array.name!r}: {kinds[taken_as]!r}}} to confirm that."
        )
    return taken_as, label if labelled == taken_as else kinds[taken_as]


def _calibrated(ds: xr.Dataset, name: str, given: GivenCalibration, units: str) -> xr.Dataset:
    listed: list[Any] = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not any(isinstance(each, Calibration) for each in listed):
        listed = [Calibration(listed, units, DENSITY)]
    complete = [replace(each, units=each.units or DENSITY) for each in listed]
    return calibrate.calibrate(ds, name, complete, None)


def fit_uvh(
    ds: xr.Dataset,
    signal: str,
    dew_point: str,
    temperature: str,
    degree: int,
    signal_is: str | None,
) -> Calibration:
    require(ds, signal=signal, dew_point=dew_point, temperature=temperature)
    check_number("degree", degree, 1, 10, whole=True)
    array = lookup.variable(ds, signal)
    taken_as, units = _interpret(array, signal_is, False)
    if taken_as != "volts":
        raise XneonError(
            f"{signal!r} holds a density already. If it is raw, give signal_is='volts'."
        )
    if sum(size > 1 for size in array.shape) > 1:
        raise XneonError(f"fit_uvh takes one flight, but {signal!r} has {array.dims}. Select one.")
    mirror = (
        lookup.convert(lookup.variable(ds, x), "degC", "fit_uvh") for x in (dew_point, temperature)
    )
    reference = uvh.reference_density(
        *(align.onto(x, array).values.astype(float).ravel() for x in mirror)
    )
    fit = fitting.polynomial(array.values.astype(float).ravel(), reference, degree)
    if fit is None:
        raise XneonError(
            f"Too few different samples have both {signal!r} and a valid {dew_point!r} for a "
            f"polynomial of degree {degree}. Lower the degree, or use a longer flight."
        )
    return Calibration(
        fit.coefficients.tolist(), units, DENSITY, u_a1=fit.residual, u_a3=fit.residual
    )
