"""Taking some variables, or only the samples that stand."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._errors import MissingVariableError, suggest
from .._model import ancillary, flags, foreign, intervals, level1, lookup, timeline
from .declaration import declare


@declare(reads=["variables"], writes=[])
def select(ds: xr.Dataset, variables: str | Sequence[str]) -> xr.Dataset:
    kept: set = set()
    for name in lookup.names(ds, variables, "variables", [*level1.variables(ds), *ds.data_vars]):
        if name not in ds.variables and name not in level1.variables(ds):
            known = level1.variables(ds) or ancillary.primary(ds)
            raise MissingVariableError(f"There is no variable {name!r}. {suggest(name, known)}")
        for each in [name] if name in ds.variables else level1.outputs(ds, name):
            kept.update([each], ancillary.find(ds, each).values(), foreign.linked(ds, each))
            kept.update(ancillary.linked(ds.variables[each]))
    dims = {dim for name in kept & ds.variables.keys() for dim in ds.variables[name].dims}
    bounds = {intervals.name_of(ds, dim) for dim in timeline.time_dims(ds) if dim in dims}
    return ds[[name for name in ds.variables if name in kept | bounds]]


@declare(reads=["variables"])
def mask(ds: xr.Dataset, variables: str | Sequence[str] | None = None) -> xr.Dataset:
    among = level1.variables(ds) or ancillary.measured(ds)
    masked: dict[str, xr.Variable] = {}
    for name in among if variables is None else lookup.names(ds, variables, "variables", among):
        if stem := level1.stem(ds, name):
            final = flags.as_int8(lookup.variable(ds, f"{stem}_qf_final").variable, "final")
            failing = [xr.Variable(ds.variables[f"{stem}_qf_final"].dims, final)]
            ends = (x.removeprefix(f"{stem}_") for x in level1.outputs(ds, stem))
            names = [f"{stem}_{x}" for x in ends if not x.startswith(("count", "qm_", "qf_"))]
        else:
            names = [str(lookup.variable(ds, name).name)]
            flags.check(ds, name)
            failing = flags.excluding(ds, name)
        masked |= {each: _masked(ds.variables[each], failing) for each in names}
    return ds.assign(masked)


def _masked(variable: xr.Variable, failing: list[xr.Variable]) -> xr.Variable:
    if variable.dtype.kind != "f" and not failing:
        return variable
    dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(np.float64)
    (result,) = each_sample(_without, [variable, *failing], [dtype])
    return xr.Variable(result.dims, result.data, variable.attrs)


def _without(values: np.ndarray, *failing: np.ndarray) -> list[np.ndarray]:
    gone = np.logical_or.reduce([np.isinf(values), *(flag == 1 for flag in failing)])
    return [np.where(gone, np.nan, values)]
