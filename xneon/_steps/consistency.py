"""The test that compares two sensors' means."""

from __future__ import annotations

import numpy as np
import xarray as xr

from .._choices import Source
from .._clock import format_duration
from .._engine.series import each_sample
from .._errors import XneonError, suggest
from .._model import ancillary, flags, level1, lookup, timeline
from .._parameters import Parameter, check_number
from .declaration import declare

_TEST = flags.Test("consistency", standard_name="neighbor_test_quality_flag")


@declare(reads=["var", "reference"], writes=["var"])
def flag_consistency(ds: xr.Dataset, var: str, reference: Source, limit: Parameter) -> xr.Dataset:
    check_number("limit", limit, minimum=0)
    name = _known_stem(ds, var)
    mean = ds[f"{name}_mean"]
    units = lookup.units_of(mean)
    if isinstance(reference, str) and reference not in ds.variables:
        reference = f"{_known_stem(ds, reference)}_mean"
    other = lookup.convert(lookup.source(ds, reference), units, f"the comparison with {var!r}")
    (flag,) = each_sample(
        _consistency,
        [mean.variable, _same_windows(other, mean)],
        [np.int8],
        {"limit": lookup.setting(ds, limit, units, "limit", difference=True)},
    )
    flag_name, parent = f"{name}_qf_consistency", mean.variable.copy(deep=False)
    parent.attrs["ancillary_variables"] = " ".join(
        dict.fromkeys([*ancillary.linked(parent), flag_name])
    )
    (described,) = flags.parts(name, _TEST.of(flag)).values()
    return ds.assign({mean.name: parent, flag_name: described})


def _known_stem(ds: xr.Dataset, var: str) -> str:
    if name := level1.stem(ds, var):
        return name
    if not level1.variables(ds):
        raise XneonError("flag_consistency compares L1 means. Call aggregate first.")
    raise XneonError(f"There is no L1 variable {var!r}. {suggest(var, level1.variables(ds))}")


def _same_windows(other: xr.DataArray, mean: xr.DataArray) -> xr.Variable:
    dim, theirs = timeline.time_dim(mean), timeline.time_dim(other)
    lengths = timeline.usual_interval(mean, dim), timeline.usual_interval(other, theirs)
    if lengths[0] != lengths[1] and other.sizes[theirs] > 1 and mean.sizes[dim] > 1:
        raise XneonError(
            f"The reference has windows of {format_duration(lengths[1])}, but {mean.name!r} of "
            f"{format_duration(lengths[0])}. Aggregate both to the same window."
        )
    return other.rename({theirs: dim} if theirs != dim else {}).reindex({dim: mean[dim]}).variable


def _consistency(mean: np.ndarray, reference: np.ndarray, limit: float) -> list[np.ndarray]:
    difference = np.abs(mean - reference)
    return [np.where(np.isnan(difference), -1, difference > limit)]
