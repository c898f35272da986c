"""One air temperature from the three thermometers of a TRAATS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._errors import XneonError, listing
from .._model import align, ancillary, derived, flags, lookup, timeline
from .._model.grid import ensure_regular
from .._parameters import Parameter, check_number, one_or_more
from .._science import traats
from .._science.jit import floats
from .calibrate import SUSPECT, VALID
from .declaration import declare


@declare(reads=["vars"], writes=["name"])
def fuse_traats(
    ds: xr.Dataset, vars: Sequence[str], name: str = "air_temperature", correlation: Parameter = 0
) -> xr.Dataset:
    names = one_or_more(vars, str, "vars")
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
    sources = ancillary.sources(known[0])
    if any(set(ancillary.sources(each)) != set(sources) for each in known):
        sources = []
    roles = ancillary.uncertainty_roles(sources)
    arrays = [lookup.convert(ds[each], units, "fuse_traats") for each in names]
    arrays += [found[role] for role in roles for found in known]
    fused, outcome, *parts = each_sample(
        _fuse,
        [align.onto(array, first) for array in arrays],
        [np.float64, np.int8] + [np.float64] * len(roles),
        {"correlation": lookup.setting(ds, correlation, "1", "correlation")},
    )

    tests = flags.merge(
        [flags.brought(ds, each, first, (VALID.name, SUSPECT.name)) for each in names]
    )
    ancillaries = derived.uncertainty_parts(
        ds, name, units, dict(zip(roles, parts, strict=True)), names
    )
    meanings = ("too_few_readings", *traats.OUTCOMES)
    ancillaries[f"qf_{flags.AVERAGING}"] = flags.described(outcome, name, flags.AVERAGING, meanings)
    attrs = {"standard_name": "air_temperature", "long_name": "air temperature", "units": units}
    ds = ancillary.create(ds, name, ancillary.described(fused, **attrs), ancillaries)
    return flags.put(ds, name, tests)


def _fuse(*series: np.ndarray, correlation: float) -> list[np.ndarray]:
    temperatures, *roles = (tuple(map(floats, series[i : i + 3])) for i in range(0, len(series), 3))
    fused, outcome, used = traats.fuse(*temperatures, *roles[0])
    kinds = (roles[: len(roles) // 2], roles[len(roles) // 2 :])
    parts = [traats.propagate(used, kind[0], part, correlation) for kind in kinds for part in kind]
    return [fused, outcome, *parts]
