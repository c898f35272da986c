"""Flag variables: their CF attributes, and their inheritance from other variables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._science.plausibility import worst
from . import align, ancillary

INHERITS = "xneon_inherits_flags"
_STANDARD_NAMES = {
    "gap": "gap_test_quality_flag",
    "range": "gross_range_test_quality_flag",
    "step": "rate_of_change_test_quality_flag",
    "persistence": "flat_line_test_quality_flag",
    "spike": "spike_test_quality_flag",
    "consistency": "neighbor_test_quality_flag",
    "final": "aggregate_quality_flag",
}


def described(
    flag: xr.Variable,
    name: str,
    test: str,
    meanings: Sequence[str] = ("not_evaluated", "pass", "fail"),
    first: int = -1,
) -> xr.Variable:
    return ancillary.described(
        flag,
        long_name=f"{test.replace('_', ' ')} flag of {name}",
        standard_name=_STANDARD_NAMES.get(test, "quality_flag"),
        flag_values=np.arange(first, first + len(meanings), dtype=np.int8),
        flag_meanings=" ".join(meanings),
    )


def put(
    ds: xr.Dataset, name: str, flags: Mapping[str, xr.Variable], drop: Iterable[str] = ()
) -> xr.Dataset:
    """Set flags of `name`. What it inherits stays, so the order of the steps does not matter."""
    flags, changing = dict(flags), {*flags, *drop}
    for source in str(ds.variables[name].attrs.get(INHERITS, "")).split():
        if source in ds.variables:
            flags = merge([flags, brought(ds, source, name, changing)])
    parts = {f"qf_{test}": described(flag, name, test) for test, flag in flags.items()}
    return ancillary.attach(ds, name, parts, drop=[f"qf_{test}" for test in drop])


def merge(sets: Sequence[Mapping[str, xr.Variable]]) -> dict[str, xr.Variable]:
    """The worst flag of each test."""
    merged: dict[str, xr.Variable] = {}
    for flags in sets:
        for test, flag in flags.items():
            both = [merged[test], flag] if test in merged else None
            merged[test] = each_sample(_worst, both, [np.int8])[0] if both else flag
    return merged


def _worst(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray]:
    return (worst(first, second),)


def brought(
    ds: xr.Dataset, source: str, name: str, only: Collection[str] | None = None
) -> dict[str, xr.Variable]:
    """The flags of `source`, on the time axis of `name`."""
    array, target = ds[source], ds[name]
    return {
        test: align.onto(
            array.copy(deep=False, data=flag.set_dims(array.sizes).data),
            target,
            fill=ancillary.empty_slot(f"qf_{test}"),
        )
        for test, flag in ancillary.flags(ds, source).items()
        if test != "averaging" and (only is None or test in only)  # averaging is no test
    }
