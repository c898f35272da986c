"""Passing flags on to a variable that a probe has computed."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from .._errors import XneonError
from .._model import ancillary, flags, lookup
from .declaration import declare


@declare(reads=["var", "sources"], writes=["var"])
def inherit_flags(ds: xr.Dataset, var: str, sources: str | Sequence[str]) -> xr.Dataset:
    target, others = lookup.variable(ds, var), (x for x in ancillary.primary(ds) if x != var)
    names = lookup.names(ds, sources, "sources", others)
    inherited = [flags.brought(ds, str(lookup.variable(ds, name).name), target) for name in names]
    if bare := [name for name, found in zip(names, inherited, strict=True) if not found]:
        raise XneonError(f"{bare[0]!r} has no flags to pass on. Flag it before inherit_flags.")
    own = {t: f for t, f in flags.of(ds, var).items() if any(t in x for x in inherited)}
    parts = flags.parts(var, flags.merge([own, *inherited]))
    earlier = str(ds.variables[var].attrs.get(flags.INHERITS, "")).split()
    parent = ds.variables[var].copy(deep=False)
    parent.attrs[flags.INHERITS] = " ".join(dict.fromkeys([*earlier, *names]))
    return ancillary.attach(ds.assign({var: parent}), var, parts)
