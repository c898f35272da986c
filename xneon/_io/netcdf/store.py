"""Putting a Dataset's values into a NetCDF file, from this process alone.

xarray would have each dask worker open the file in turn, which is slow, needs a shared disk, and
now and then fails on HDF5's own lock.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..._errors import FileError
from . import hdf5
from .access import locked

SLAB_BYTES = 2**29  # of lazy values that are computed at once


class _Writer:
    """Stands in for xarray's, and sets the values aside: each write between two definitions would
    make netCDF go over all the definitions again."""

    def __init__(self) -> None:
        self.ready: list[tuple[Any, Any]] = []
        self.lazy: list[tuple[Any, Any]] = []

    def add(self, source: Any, target: Any) -> None:
        (self.lazy if hasattr(source, "dask") else self.ready).append((source, target))


def write(ds: xr.Dataset, path: Path, kind: Any) -> None:
    writer = _Writer()
    with locked():
        file = netCDF4.Dataset(path, "w", format=kind)
    try:
        with locked():
            ds.dump_to_store(xr.backends.NetCDF4DataStore(file, lock=False), writer=writer)
            done = hdf5.written(path, file, {x.variable_name: source for source, x in writer.ready})
            for source, target in writer.ready:
                if target.variable_name not in done:
                    target[...] = source
        count = math.ceil(sum(source.nbytes for source, _ in writer.lazy) / SLAB_BYTES)
        for number in range(count):
            cuts = [_slab(source.shape, number, count) for source, _ in writer.lazy]
            slabs = _computed([x[cut] for (x, _), cut in zip(writer.lazy, cuts, strict=True)])
            with locked():
                for (_, target), cut, slab in zip(writer.lazy, cuts, slabs, strict=True):
                    if np.size(slab):
                        target[cut] = slab
    finally:
        with locked():
            file.close()


def _slab(shape: tuple[int, ...], number: int, count: int) -> tuple[slice, ...]:
    """One of `count` parts along the longest dimension."""
    cuts = [slice(None)] * len(shape)
    if shape:
        axis = int(np.argmax(shape))
        cuts[axis] = slice(shape[axis] * number // count, shape[axis] * (number + 1) // count)
    return tuple(cuts)


def _computed(arrays: list[Any]) -> tuple[Any, ...]:
    import dask

    try:
        return dask.compute(*arrays)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise FileError(
            f"An input could not be read ({error}). Open the files without chunks= to find which."
        ) from error
