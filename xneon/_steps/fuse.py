"""One air temperature from the three thermometers of a TRAATS."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._errors import XneonError, listing
from .._model import align, ancillary, derived, flags, lookup, timeline
from .._model.grid import ensure_regular
from .._parameters import Parameter, check_number
from .._science import traats
from .._science.jit import floats
from .._science.plausibility import worst
from .declaration import declare


@declare(reads=["vars"], writes=["name"])
def fuse_traats(
    ds: xr.Dataset, vars: Sequence[str], name: str = "air_temperature", correlation: Parameter = 0
) -> xr.Dataset:
    names = lookup.names(ds, vars, "vars", ancillary.primary(ds))
    if len(names) != 3 or len(set(names)) != 3:
        raise XneonError(f"vars has {listing(names)}. Name three different temperatures.")
    check_number("correlation", correlation, 0, 1)
    first, *_ = (lookup.variable(ds, each) for each in names)
    lookup.conversion(first, "degC", "fuse_traats")
    if timeline.time_dims(first):  # readings are paired by their slot
        ds, _ = ensure_regular(ds, names[0])
    first, units = ds[names[0]], lookup.units_of(first)

    known = [ancillary.uncertainties(ds, each, units) for each in names]
    if bare := [each for each, found in zip(names, known, strict=True) if not found]:
        raise XneonError(
            f"The comparison of thermometers needs the uncertainty of {listing(bare)}. "
            "Use calibrate or assign_uncertainty first."
        )
    stated = [ancillary.sources(each) for each in known]
    sources = list(dict.fromkeys(x for each in stated for x in each)) if all(stated) else []
    roles = ancillary.uncertainty_roles(sources)
    arrays = [lookup.convert(ds[each], units, "fuse_traats") for each in names]
    arrays += [
        found[role] if role in found else 0 * found[ancillary.INDIVIDUAL]
        for role in roles
        for found in known
    ]
    fused, outcome, used, *parts = each_sample(
        _fuse,
        [align.onto(array, first) for array in arrays],
        [np.float64, np.int8, np.uint8] + [np.float64] * len(roles),
        {"correlation": lookup.setting(ds, correlation, "1", "correlation")},
    )

    ancillaries = derived.uncertainty_parts(
        ds, name, units, dict(zip(roles, parts, strict=True)), names
    )
    meanings = ("too_few_readings", *traats.OUTCOMES)
    ancillaries[f"qf_{flags.AVERAGING}"] = flags.described(outcome, name, flags.AVERAGING, meanings)
    attrs = {"standard_name": "air_temperature", "long_name": "air temperature", "units": units}
    ancillaries |= flags.inherited(name, _of_those_used(ds, names, used))
    return ancillary.create(ds, name, ancillary.described(fused, **attrs), ancillaries)


def _of_those_used(ds: xr.Dataset, names: Sequence[str], used: xr.Variable) -> flags.Flags:
    """The flags of the thermometers in each sample, or of all three where it has none."""
    each, found = [flags.brought(ds, name, ds[names[0]]) for name in names], {}
    for test in dict.fromkeys(test for some in each for test in some):
        theirs = {1 << k: some[test] for k, some in enumerate(each) if test in some}
        judge = partial(_worst_used, list(theirs))
        (flag,) = each_sample(judge, [used, *theirs.values()], [np.int8])
        found[test] = xr.Variable(flag.dims, flag.data, flags.joint_attrs(list(theirs.values())))
    return found


def _worst_used(bits: Sequence[int], used: np.ndarray, *theirs: np.ndarray) -> list[np.ndarray]:
    result = np.zeros(used.size, np.int8)
    for bit, flag in zip(bits, theirs, strict=True):
        if flag.any():
            result = worst(result, flag * ((used & bit > 0) | (used == 0)))
    return [result]


def _fuse(*series: np.ndarray, correlation: float) -> list[np.ndarray]:
    temperatures, *roles = (tuple(map(floats, series[i : i + 3])) for i in range(0, len(series), 3))
    fused, outcome, used = traats.fuse(*temperatures, *roles[0])
    kinds = (roles[: len(roles) // 2], roles[len(roles) // 2 :])
    parts = [traats.propagate(used, kind[0], part, correlation) for kind in kinds for part in kind]
    return [fused, outcome, used, *parts]
