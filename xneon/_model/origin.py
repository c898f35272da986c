"""The files that a Dataset came from, which no output may replace."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

_KEY = "xneon_inputs"


def files(ds: xr.Dataset) -> set[str]:
    """By xneon's account and by xarray's."""
    encodings = [ds.encoding, *(variable.encoding for variable in ds.variables.values())]
    named = (x for each in encodings for x in (each.get("source"), *each.get(_KEY, ())))
    return {name for name in named if isinstance(name, str)}


def noted(ds: xr.Dataset, paths: Iterable[str | os.PathLike[str]]) -> xr.Dataset:
    """A copy of `ds`, with more of them."""
    return _with(ds, {str(Path(path).absolute()) for path in paths})


def carried(ds: xr.Dataset, given: xr.Dataset) -> xr.Dataset:
    """A copy of `ds`, with those of the Dataset that it was made from."""
    return _with(ds, files(given))


def _with(ds: xr.Dataset, names: set[str]) -> xr.Dataset:
    """The axes carry them too, as where() drops a Dataset's encoding."""
    ds = ds.copy()
    if listed := tuple(files(ds) | names):
        for encoding in (ds.encoding, *(ds.variables[name].encoding for name in ds.xindexes)):
            encoding[_KEY] = listed
    return ds
