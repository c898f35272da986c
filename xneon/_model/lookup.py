"""Finding a step's variables and parameters, and bringing them into the units that it needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._choices import Source
from .._errors import MissingVariableError, UnitsError, XneonError, listing, suggest
from .._names import is_glob, matches
from .._parameters import one_or_more


def variable(ds: xr.Dataset, name: str) -> xr.DataArray:
    """The numeric variable `name`."""
    if not isinstance(name, str):
        raise XneonError(
            f"A {type(name).__name__} was given in place of a variable's name. "
            "Put the variable in the Dataset, and give its name."
        )
    if name not in ds.variables:
        if not ds.data_vars:
            raise XneonError(f"The Dataset is empty, so it has no {name!r}. Open your data first.")
        known = sorted(ds.data_vars, key=lambda x: "_qf_" in str(x) or "_uncertainty" in str(x))
        raise MissingVariableError(f"There is no variable {name!r}. {suggest(name, known)}")
    array = _numeric(ds[name])
    return (
        xr.DataArray(unfilled(array.variable), array.coords, name=name)
        if _is_filled(array)
        else array
    )


def _is_filled(variable: xr.Variable | xr.DataArray) -> bool:
    return "flag_masks" in variable.attrs and "_FillValue" in variable.attrs


def unfilled(variable: xr.Variable) -> xr.Variable:
    """A field of bits stays integer, with a mark where it is missing. This has NaN there."""
    if not _is_filled(variable):
        return variable
    attrs = dict(variable.attrs)
    data = np.where(variable.data == attrs.pop("_FillValue"), np.nan, variable.data)
    return xr.Variable(variable.dims, data, attrs)


def filled(variable: xr.Variable, dtype: np.dtype) -> xr.Variable:
    """The reverse, with NetCDF's own mark."""
    if variable.dtype.kind != "f":
        return variable
    mark = dtype.type(np.iinfo(dtype).max if dtype.kind == "u" else np.iinfo(dtype).min + 1)
    data = np.where(np.isnan(variable.data), mark, variable.data).astype(dtype)
    return xr.Variable(variable.dims, data, variable.attrs | {"_FillValue": mark})


def names(ds: xr.Dataset, given: Any, parameter: str, among: Iterable[Any]) -> list[str]:
    """A name or a list of names, with each glob replaced by those `among` that it fits."""
    found, among = list[str](), [str(name) for name in among]
    for each in one_or_more(given, str, parameter):
        if each in ds.variables or not is_glob(each):
            found.append(each)
        elif fitting := [name for name in among if matches(name, [each])]:
            found += [name for name in fitting if name not in found]
        else:
            raise MissingVariableError(
                f"No variable fits {each!r} in {parameter}. There are: {listing(among)}."
            )
    return found


def by_name(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """What a mapping says for each of `names`. A name as its key outranks a glob."""
    names = list(names)
    found = {name: value for key, value in given.items() for name in names if matches(name, [key])}
    return found | {name: given[name] for name in names if name in given}


def source(ds: xr.Dataset, given: Source) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        return variable(ds, given)
    bare, units = _units.split_quantity(given, str(given.name))
    bare = bare.assign_attrs(units=units) if units else bare
    return _numeric(_match_labels(bare, ds, repr(given.name or "The DataArray")))


def _numeric(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind not in "biuf":
        raise XneonError(
            f"{array.name!r} holds {array.dtype}, not numbers. "
            "Convert it, for example with .astype(float)."
        )
    if array.size == 0:
        raise XneonError(f"{array.name!r} is empty. Check the files and the time range.")
    return array


def has_units(array: xr.DataArray | xr.Variable) -> bool:
    return str(array.attrs.get("units", "")).strip() not in ("", "?")


def units_of(array: xr.DataArray, example: str = "degC") -> str:
    if not has_units(array):
        raise UnitsError(
            f"{array.name!r} has no units. Open the file with units={{{array.name!r}: "
            f"{example!r}}} or whatever they are, or set the variable's 'units' attribute."
        )
    return _units.canonical(str(array.attrs["units"]))


def conversion(array: xr.DataArray, units: str, user: str) -> tuple[float, float]:
    factors = _units.conversion(units_of(array, units), units)
    if factors is None:
        raise UnitsError(
            f"{array.name!r} is in {array.attrs['units']!r}, but {user} takes {units!r}. "
            f"If the label is wrong, open the file with units={{{array.name!r}: {units!r}}}."
        )
    return factors


def convert(array: xr.DataArray, units: str, user: str, difference: bool = False) -> xr.DataArray:
    """`array` in `units`. `user` says, for the error, what needs them."""
    scale, offset = conversion(array, units, user)
    if scale == 1 and (difference or not offset):
        return array
    data = _units.rescale(array.data.astype(np.float64), scale, 0.0 if difference else offset)
    kept = {k: v for k, v in array.attrs.items() if not str(k).startswith("valid_")}
    return array.copy(deep=False, data=data).drop_attrs(deep=False).assign_attrs(kept, units=units)


def setting(ds: xr.Dataset, value: Any, units: str, name: str, **options: Any) -> Any:
    """A parameter in `units`, as a number or a Variable that lines up with the Dataset."""
    number = None if value is None else _units.magnitude(value, units, name, **options)
    if not isinstance(number, xr.DataArray):
        return None if number is None else float(number)
    if any(number[dim].dtype.kind == "M" for dim in number.dims):
        raise XneonError(f"{name} varies with time. Give a dated list instead.")
    return _match_labels(number, ds, name).variable.astype(np.float64)


def _match_labels(array: xr.DataArray, ds: xr.Dataset, name: str) -> xr.DataArray:
    """Order `array` as the Dataset is, along every dimension but time."""
    for dim in array.dims:
        if array[dim].dtype.kind == "M":
            continue
        if dim in array.indexes and dim in ds.coords and ds[dim].ndim <= 1:
            labels = ds[dim].values
            if absent := [x for x in np.atleast_1d(labels) if x not in array.indexes[dim]]:
                raise XneonError(f"{name} has no value for {dim} {listing(absent)}. Add it.")
            array = array.sel({dim: labels})
        elif ds.sizes.get(dim) != array.sizes[dim]:
            raise XneonError(
                f"{name} has {array.sizes[dim]} values along {dim!r}, but the Dataset's "
                f"dimensions are {dict(ds.sizes)}. Give it one of those."
            )
    return array
