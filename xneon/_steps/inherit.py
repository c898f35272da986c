"""Passing flags on to a variable that a probe has computed."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from .._errors import XneonError
from .._model import ancillary, lookup
from .._model.flags import INHERITS, brought, described, merge
from .._parameters import one_or_more


def inherit_flags(ds: xr.Dataset, var: str, sources: str | Sequence[str]) -> xr.Dataset:
    lookup.variable(ds, var)
    names = one_or_more(sources, str, "sources")
    inherited = [brought(ds, str(lookup.variable(ds, name).name), var) for name in names]
    if bare := [name for name, flags in zip(names, inherited, strict=True) if not flags]:
        raise XneonError(f"{bare[0]!r} has no flags to pass on. Flag it before inherit_flags.")
    own = {t: f for t, f in ancillary.flags(ds, var).items() if any(t in x for x in inherited)}
    parts = {f"qf_{t}": described(f, var, t) for t, f in merge([own, *inherited]).items()}
    earlier = str(ds.variables[var].attrs.get(INHERITS, "")).split()
    parent = ds.variables[var].copy(deep=False)
    parent.attrs[INHERITS] = " ".join(dict.fromkeys([*earlier, *names]))
    return ancillary.attach(ds.assign({var: parent}), var, parts)
