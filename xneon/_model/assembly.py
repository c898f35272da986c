"""Datasets from bare Variables.

xarray would align and merge them, which finds nothing to do, and takes longer than a kernel takes
over a day of samples.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

Variables = Mapping[Any, xr.Variable]


def dataset(variables: Variables, coords: Variables | xr.Coordinates, attrs: Any) -> xr.Dataset:
    """As `xr.Dataset(variables, coords, attrs)`."""
    ds = (coords if isinstance(coords, xr.Coordinates) else xr.Coordinates(coords)).to_dataset()
    if not _are_plain(ds, variables):
        return xr.Dataset(variables, coords, attrs)
    ds.attrs = attrs
    return _holding(ds, {**variables, **ds.variables})


def assign(ds: xr.Dataset, variables: Variables) -> xr.Dataset:
    """As `ds.assign(variables)`."""
    if not _are_plain(ds, variables):
        return ds.assign(variables)
    return _holding(ds, {**ds.variables, **variables})


def _are_plain(ds: xr.Dataset, variables: Variables) -> bool:
    """Whether none is or becomes a coordinate, and this xarray has the private way in."""
    taken = {*ds.coords, *ds.dims, *(dim for each in variables.values() for dim in each.dims)}
    return taken.isdisjoint(variables) and hasattr(ds, "_replace_with_new_dims")


def _holding(ds: xr.Dataset, variables: Variables) -> xr.Dataset:
    return ds._replace_with_new_dims({name: x.copy(deep=False) for name, x in variables.items()})
