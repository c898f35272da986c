"""From a logger's column for each sensor to one variable over the sensors."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from .._errors import XneonError, listing
from .._model import ancillary, flags, foreign, kinds, lookup
from .declaration import declare


@declare(reads=["variables"])
def stack_sensors(ds: xr.Dataset, variables: Mapping[str, str], dim: str = "sensor") -> xr.Dataset:
    if not isinstance(variables, Mapping) or not variables:
        raise XneonError("variables must give a pattern for each new name: {'rh': 'RH_*'}.")
    if dim in ds.variables or dim in ds.dims:
        raise XneonError(f"The Dataset already has {dim!r}. Choose another dim.")
    columns = {name: _matching(ds, pattern) for name, pattern in variables.items()}
    labels = list(dict.fromkeys(label for found in columns.values() for label in found))
    stacked, brought = {}, {}
    for name, found in columns.items():
        first = lookup.variable(ds, next(iter(found.values())))
        units = lookup.units_of(first)
        rows = {
            k: lookup.convert(lookup.variable(ds, x), units, repr(name)).variable
            for k, x in found.items()
        }
        absent = xr.full_like(first.variable, np.nan, dtype=np.float64)
        whole = xr.Variable.concat([rows.get(label, absent) for label in labels], dim)
        kept = {key: first.attrs.get(key) for key in ("standard_name", *kinds.ATTRIBUTES)}
        stacked[name] = ancillary.described(
            whole, long_name=name.replace("_", " "), units=units, **kept
        )
        theirs = {
            k: flags.of_inputs(ds, [x], ds[x]).get(flags.SOURCE.name) for k, x in found.items()
        }
        if any(flag is not None for flag in theirs.values()):
            none = xr.full_like(first.variable, -1, dtype=np.int8)
            each = (none if theirs.get(label) is None else theirs[label] for label in labels)
            brought[name] = flags.SOURCE.of(xr.Variable.concat(each, dim))
    used = [x for found in columns.values() for x in found.values()]
    ds = ds.drop_vars({*used, *(flag for x in used for flag in foreign.linked(ds, x))})
    ds = ds.assign(stacked).assign_coords({dim: xr.Variable(dim, labels, {"long_name": dim})})
    for name, flag in brought.items():
        ds = flags.put(ds, name, flag)
    return ds


def _matching(ds: xr.Dataset, pattern: str) -> dict[str, str]:
    """The variables that match, by what the star stands for."""
    if not isinstance(pattern, str) or pattern.count("*") != 1:
        raise XneonError(f"The pattern {pattern!r} needs one * where the sensor's label is.")
    regex = re.compile("(.+)".join(map(re.escape, pattern.split("*"))), re.IGNORECASE)
    found = {m[1]: m[0] for name in ds.data_vars if (m := regex.fullmatch(str(name)))}
    theirs = {flag for name in found.values() for flag in foreign.linked(ds, name)}
    found = {label: name for label, name in found.items() if name not in theirs}
    if not found:
        raise XneonError(f"No variable matches {pattern!r}. There are: {listing(ds.data_vars)}.")
    if flagged := [name for name in found.values() if ancillary.find(ds, name)]:
        raise XneonError(f"{flagged[0]!r} has flags or uncertainties. Stack before any other step.")
    return found
