"""A variable that is computed from others, with their flags and their uncertainties."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._engine.series import each_sample
from .._errors import listing, warn
from .._science.jit import floats
from . import align, ancillary, flags, lookup

# By source of uncertainty: the variable's name, and the units that the equation takes, if any.
Inputs = Mapping[str, tuple[str, str | None]]
# Called with the inputs and `errors=`, which has each one's uncertainty or None, or is empty if
# none has one. It gives the value and, if there are errors, its slope by each input.
Equation = Callable[..., Sequence[Any]]
# By source: the range that holds most values of any real series, in the units that it is taken in.
Likely = Mapping[str, tuple[float, float]]

INPUTS = "xneon_computed_from"
_MEASURED = "xneon_measured"  # on an uncertainty: the measured variables that it comes from


def create(
    ds: xr.Dataset,
    name: str,
    equation: Equation,
    inputs: Inputs,
    attrs: Mapping[str, Any],
    user: str,
    likely: Likely | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Add `name`, at the rate of its fastest input. `user` names the step in messages."""
    names = [variable for variable, _ in inputs.values()]
    target = align.fastest([lookup.variable(ds, each) for each in names])
    value, found = propagate(ds, equation, inputs, target, user, likely, quiet)
    parts = uncertainty_parts(ds, name, attrs["units"], found, names)
    parts |= flags.inherited(name, flags.of_inputs(ds, names, target))
    return ancillary.create(
        ds, name, ancillary.described(value, **attrs, **{INPUTS: " ".join(names)}), parts
    )


def uncertainty_parts(
    ds: xr.Dataset, name: str, units: str, found: Mapping[str, xr.Variable], inputs: Sequence[str]
) -> dict[str, xr.Variable]:
    """The uncertainties as ancillaries, which remember what they come from."""
    if parts := ancillary.uncertainty_parts(name, units, found):
        measured = sorted(set.union(*(_measured(ds, each) for each in inputs)))
        parts[ancillary.INDIVIDUAL].attrs[_MEASURED] = " ".join(measured)
    return parts


def _measured(ds: xr.Dataset, name: str) -> set[str]:
    if (other := ancillary.find(ds, name).get(ancillary.INDIVIDUAL)) is None:
        return set()
    stated = ds.variables[other].attrs.get(_MEASURED)
    return {name} if stated is None else set(str(stated).split())


def propagate(
    ds: xr.Dataset,
    equation: Equation,
    inputs: Inputs,
    target: xr.DataArray,
    user: str,
    likely: Likely | None = None,
    quiet: bool = False,
) -> tuple[xr.Variable, dict[str, xr.Variable]]:
    """The equation's value at the times of `target`, and its uncertainties by role."""
    arrays, known = [], {}
    for source, (name, units) in inputs.items():
        array = lookup.variable(ds, name)
        arrays.append(lookup.convert(array, units, user) if units else array)
        own = _units.canonical(units or str(array.attrs.get("units", "1")))
        known[source] = ancillary.uncertainties(ds, name, own)
    sources = [source for source in inputs if known[source]]
    if sources and not quiet and (bare := [inputs[s][0] for s in inputs if not known[s]]):
        warn(
            f"{listing(bare)} has no uncertainty, so that of {user} leaves it out and is too "
            "small. Use assign_uncertainty on it first."
        )
    _check_independence(ds, [inputs[source][0] for source in sources], user)
    arrays += [known[source][kind] for kind in ancillary.KINDS for source in sources]
    roles = ancillary.uncertainty_roles(sources) if sources else []
    if likely:
        doubts = [
            (*likely.get(s, (-np.inf, np.inf)), u, ds[n].attrs["units"], n)
            for s, (n, u) in inputs.items()
        ]
        equation = partial(_doubting, equation, doubts)
    value, *parts = each_sample(
        partial(_in_quadrature, equation, [source in sources for source in inputs]),
        [align.onto(array, target) for array in arrays],
        [np.float64] * (1 + len(roles)),
    )
    return value, dict(zip(roles, parts, strict=True))


def _check_independence(ds: xr.Dataset, names: Sequence[str], user: str) -> None:
    for first, second in itertools.combinations(names, 2):
        if shared := _measured(ds, first) & _measured(ds, second):
            warn(
                f"{first!r} and {second!r} both carry the error of {listing(sorted(shared))}, but "
                f"{user} takes their errors as independent, so its uncertainty may be too large "
                "or too small. Use derive with one function of the measured variables."
            )
            return


def _doubting(
    equation: Equation, doubts: Sequence[tuple], *inputs: np.ndarray, errors: list
) -> Any:
    """A wrong label converts as well as a right one. Only the values can tell."""
    for values, (low, high, units, label, name) in zip(inputs, doubts, strict=True):
        some = values[:: values.size // 200 + 1]
        some = some[np.isfinite(some) & (some != 0)]
        if some.size and ((some > high) | ((some < low) & (some * low > 0))).mean() > 0.9:
            warn(
                f"{name!r} is labelled {label!r}, but its values would then lie outside {low:g} "
                f"to {high:g} {units}, which is not likely. Open the file with "
                f"units={{{name!r}: ...}} to correct the label, or with missing_values=."
            )
    return equation(*inputs, errors=errors)


def _in_quadrature(equation: Equation, uncertain: Sequence[bool], *series: np.ndarray) -> list:
    """NEON.DOC.000851, Eq. 9, 14, 16 and 17; for the systematic part Eq. 20 and 21."""
    values, given = series[: len(uncertain)], series[len(uncertain) :]
    individual = iter(given)
    errors = [next(individual) if has else None for has in uncertain] if given else []
    value, *slopes = equation(*map(floats, values), errors=errors)
    each, outputs = iter(given), [value]
    for _ in ancillary.KINDS if slopes else ():
        parts = [np.abs(x) * next(each) for x, has in zip(slopes, uncertain, strict=True) if has]
        outputs += [np.sqrt(sum(np.square(part) for part in parts)), *parts]
    return outputs
