"""Flag variables: what each does to a window, and how they pass from variable to variable."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._science.plausibility import worst
from . import align, ancillary, foreign

Flags = dict[str, xr.Variable]  # by test

# Words in this attribute: a failure stays out of the statistics ("exclude"), a failure counts in
# "alpha", a sample that was not evaluated counts in "beta"; or "none".
EFFECT = "xneon_effect"
AVERAGING = "averaging"  # the one flag that is no test, but says how a value came about
INHERITS = "xneon_inherits_flags"  # on a variable: those whose flags its own follow
_INHERITED = "xneon_inherited"  # on a flag that is wholly that of a computed variable's inputs
# The first release wrote no effect on its flags. This is a record of it, and never grows.
FIRST_RELEASE = {
    "null": "alpha",
    "gap": "alpha",
    "range": "exclude alpha beta",
    "step": "exclude alpha beta",
    "persistence": "exclude alpha beta",
    "spike": "alpha beta",
    "flow": "exclude alpha beta",
    "heater": "exclude alpha",
    "radiation": "none",
    "reference": "none",
    "review": "exclude alpha",
    "sensor_error": "alpha beta",
    "suspect_cal": "alpha",
    "valid_cal": "none",
}


@dataclass(frozen=True)
class Test:
    name: str
    effect: str = "none"
    standard_name: str = "quality_flag"

    def of(self, flag: xr.Variable) -> Flags:
        """The outcomes `flag` as those of this test."""
        attrs = {"standard_name": self.standard_name, EFFECT: self.effect}
        return {self.name: xr.Variable(flag.dims, flag.data, attrs)}


SOURCE = Test("source", "exclude alpha")  # the flags that a file brings, as one


def check(ds: xr.Dataset, name: str) -> None:
    """Say so if some judgement of `name` cannot be honoured."""
    ancillary.check_links(ds, name)
    foreign.check(ds, name)


def effects(flag: xr.Variable) -> set[str]:
    return set(str(flag.attrs[EFFECT]).split()) - {"none"}


def of(ds: xr.Dataset, name: str) -> Flags:
    """The flags of `name` as int8, each with its effect."""
    found = {
        role[3:]: _clean(ds.variables[other], role[3:])
        for role, other in ancillary.find(ds, name).items()
        if role.startswith("qf_")
    }
    if theirs := foreign.outcomes(ds, name) if name in ds.variables else []:
        found = merge([found, *map(SOURCE.of, theirs)])
    return {test: found[test] for test in [*FIRST_RELEASE, *sorted(found)] if test in found}


def tests(ds: xr.Dataset, name: str) -> Flags:
    """Those of its flags that pass or fail."""
    return {test: flag for test, flag in of(ds, name).items() if test != AVERAGING}


def excluding(ds: xr.Dataset, name: str) -> list[xr.Variable]:
    """Those whose failures stay out of the statistics."""
    return [flag for flag in tests(ds, name).values() if "exclude" in effects(flag)]


def _clean(flag: xr.Variable, test: str) -> xr.Variable:
    attrs = {EFFECT: FIRST_RELEASE.get(test, "none")} | flag.attrs
    return xr.Variable(flag.dims, as_int8(flag, test), attrs)


def as_int8(flag: xr.Variable, test: str) -> Any:
    """where() and reindex() leave NaN in the slots they empty, and a mean leaves fractions."""
    data = flag.data
    if flag.dtype.kind == "f":
        data = np.where(
            np.isnan(data), 1 if test == "final" else ancillary.empty_slot(f"qf_{test}"), data
        )
    if flag.dtype.kind != "b" and flag.dtype != np.int8:
        is_test = len(np.ravel(flag.attrs.get("flag_values", ()))) <= 3 and test != AVERAGING
        data = np.sign(data) if is_test else np.ceil(data)
    return data.astype(np.int8, copy=False)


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
        standard_name=flag.attrs.get("standard_name", "quality_flag"),
        flag_values=np.arange(first, first + len(meanings), dtype=np.int8),
        flag_meanings=" ".join(meanings),
        **{key: flag.attrs.get(key) for key in (EFFECT, _INHERITED)},
    )


def parts(name: str, flags: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Flags as ancillaries of `name`, by role."""
    return {f"qf_{test}": described(flag, name, test) for test, flag in flags.items()}


def put(
    ds: xr.Dataset, name: str, flags: Mapping[str, xr.Variable], drop: Iterable[str] = ()
) -> xr.Dataset:
    """Set flags of `name`, and remove those in `drop`. What it inherited stays in them."""
    changing = {*flags, *drop}
    kept = {test: flag for test, flag in _from_inputs(ds, name).items() if test in changing}
    followed = str(ds.variables[name].attrs.get(INHERITS, "")).split()
    theirs = (
        brought(ds, source if source in ds else name, ds[name], changing) for source in followed
    )  # of a source that has gone, what `name` has must stay
    new = merge([flags, kept, *theirs])
    # Where a flag is now a mixture, its inherited part is kept apart, for the next to replace it.
    apart = {
        f"inherited_{role}": part.copy(deep=False)
        for role, part in parts(name, {t: f for t, f in kept.items() if t in flags}).items()
    }
    for part in apart.values():
        part.attrs["long_name"] = f"inherited part of the {part.attrs['long_name']}"
    gone = [f"{kind}_{test}" for test in changing for kind in ("qf", "inherited_qf")]
    return ancillary.attach(ds, name, parts(name, new) | apart, drop=gone)


def own(ds: xr.Dataset, name: str) -> list[str]:
    """The tests that have run on `name` itself, as far as can be told."""
    return [test for test, flag in tests(ds, name).items() if _INHERITED not in flag.attrs]


def add(ds: xr.Dataset, name: str, flags: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Like `put`, but what failed before still fails."""
    before = {test: flag for test, flag in of(ds, name).items() if test in flags}
    return put(ds, name, merge([flags, before]))


def _from_inputs(ds: xr.Dataset, name: str) -> Flags:
    found = {test: flag for test, flag in of(ds, name).items() if _INHERITED in flag.attrs}
    for role, other in ancillary.find(ds, name).items():
        if (test := role.removeprefix("inherited_qf_")) != role:
            found[test] = _clean(ds.variables[other], test)
    return found


def of_inputs(ds: xr.Dataset, names: Iterable[str], target: xr.DataArray) -> Flags:
    return merge([brought(ds, name, target) for name in names])


def inherited(name: str, flags: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Its inputs' flags as ancillaries of the new variable `name`."""
    return parts(name, {test: _with(x, {_INHERITED: "wholly"}) for test, x in flags.items()})


def _with(flag: xr.Variable, attrs: Mapping[str, Any]) -> xr.Variable:
    return xr.Variable(flag.dims, flag.data, {**flag.attrs, **attrs})


def merge(sets: Sequence[Mapping[str, xr.Variable]]) -> Flags:
    """The worst flag of each test, with every effect that one of them has."""
    merged: Flags = {}
    for flags in sets:
        for test, flag in flags.items():
            if (first := merged.setdefault(test, flag)) is not flag:
                (both,) = each_sample(_worst, [first, flag], [np.int8])
                merged[test] = _with(both, joint_attrs([first, flag]))
    return merged


def joint_attrs(flags: Sequence[xr.Variable]) -> dict[str, Any]:
    words = set.union(*map(effects, flags))
    effect = " ".join(x for x in ("exclude", "alpha", "beta") if x in words) or "none"
    return {"standard_name": flags[0].attrs.get("standard_name", "quality_flag"), EFFECT: effect}


def _worst(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray]:
    return (worst(first, second),)


def brought(
    ds: xr.Dataset, source: str, target: xr.DataArray, only: Collection[str] | None = None
) -> Flags:
    """The flags of `source`, on the time axis of `target`."""
    found, like = {}, ds[source]
    if only is None:
        check(ds, source)
    for test, flag in tests(ds, source).items():
        if only is None or test in only:
            whole = flag.set_dims({**like.sizes, **flag.sizes})
            array = (
                like.copy(deep=False, data=whole.data)
                if whole.dims == like.dims
                else xr.DataArray(whole, {dim: ds[dim] for dim in whole.dims if dim in ds.indexes})
            )
            moved = align.onto(array, target, ancillary.empty_slot(f"qf_{test}"), worst=True)
            found[test] = xr.Variable(moved.dims, moved.data, joint_attrs([flag]))
    return found
