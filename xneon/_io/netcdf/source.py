"""A NetCDF file that is being read: its header, and its values as they are stored."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Collection, MutableMapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import netCDF4
import numpy as np

from . import access, hdf5
from .chunks import Chunks
from .classic import refuse_truncated

_LAZY_CHUNK = 2**19  # along each dimension, unless those in the file are longer


class Described(NamedTuple):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Header:
    """What opening a file finds. It holds for as long as the file has this `state`."""

    state: tuple[int, ...]
    attrs: dict[str, Any]
    variables: dict[str, Described]
    chunks: dict[str, Chunks] = field(default_factory=dict)


Headers = MutableMapping[Path, Header]


class Source(contextlib.ExitStack):
    """netCDF4 opens the file only for what a `known` header and its chunks cannot give."""

    def __init__(self, path: Path, known: Header | None = None) -> None:
        super().__init__()
        self._path, self._known = path, known

    @functools.cached_property
    def _bytes(self) -> BinaryIO:
        return self.enter_context(self._path.open("rb"))

    @functools.cached_property
    def _netcdf(self) -> netCDF4.Dataset:
        refuse_truncated(self._path)
        return self.enter_context(access.opened(self._path))

    @functools.cached_property
    def header(self) -> Header:
        state = _state(os.fstat(self._bytes.fileno()))
        if self._known and self._known.state == state:
            return self._known
        variables = {
            name: Described(x.dimensions, x.shape, np.dtype(x.dtype), x.__dict__)
            for name, x in self._netcdf.variables.items()
        }
        return Header(state, self._netcdf.__dict__, variables)

    def expect(self, names: Collection[str]) -> None:
        """Say which variables will be read, now or with this header later."""
        if self.header is not self._known:
            found = hdf5.located(self._path, {x: self._netcdf.variables[x] for x in names})
            if _state(self._path.stat()) == self.header.state:  # or it was replaced meanwhile
                self.header.chunks.update(found)

    def values(self, name: str, key: Any = ...) -> Any:
        chunks = self.header.chunks.get(name)
        values = chunks.read(self._bytes, key) if chunks else None
        return self._netcdf[name][key] if values is None else values

    def lazily(self, name: str) -> Any:
        """The values in dask chunks of a bounded size."""
        import dask.array as da
        from dask.base import tokenize

        header, (_, shape, dtype, _) = self.header, self.header.variables[name]
        chunks = {name: header.chunks[name]} if name in header.chunks else {}
        own = replace(header, attrs={}, variables={}, chunks=chunks)
        lazy = _Lazy(self._path.resolve(), name, shape, dtype.newbyteorder("="), own)
        label = f"{name}-{tokenize(str(lazy.path), name, header.state)}"
        meta = np.empty((0,) * lazy.ndim, lazy.dtype)
        stored = chunks[name].shape if chunks else (1,) * lazy.ndim
        sizes = tuple(max(_LAZY_CHUNK // n, 1) * n for n in stored)
        return da.from_array(lazy, sizes, name=label, fancy=False, meta=meta, inline_array=True)


def _state(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True)
class _Lazy:
    """No file stays open between reads, as HDF5 can crash on one that is open twice."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    header: Header

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with Source(self.path, self.header) as source:
            return np.asarray(source.values(self.name, key), self.dtype)
