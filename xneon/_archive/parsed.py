"""Files that this process has read in this run, so that each is parsed or opened only once."""

from __future__ import annotations

import threading
from collections import ChainMap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._errors import Note, collecting, warn
from .._io import l0
from .._io.netcdf.source import Headers
from .._io.options import Options
from .._model import timeline

_SPARE_BYTES = 2**26  # kept beyond the files in use
_kept: dict[tuple[str, ...], Parsed] = {}  # the least recently used first
_lock = threading.Lock()
_headers: Headers = {}  # of the files that were skimmed
_HEADER_VARIABLES = 2**15  # about so many are kept in all


@dataclass
class Parsed:
    identity: tuple[str, ...]
    ds: xr.Dataset
    size: int
    notes: list[Note]
    checked: set[Any] = field(default_factory=set)  # the sets of files that it is known to fit
    _sorted: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def within(self, start: int, end: int) -> xr.Dataset:
        """The rows stamped in [start, end), and one more on each side, so that some are left."""
        dims = timeline.time_dims(self.ds)
        return self.ds.isel({dim: self._rows(dim, start, end) for dim in dims})

    def _rows(self, dim: str, start: int, end: int) -> slice | np.ndarray:
        times, order = timeline.nanoseconds(self.ds, dim), None
        if not self.ds.indexes[dim].is_monotonic_increasing:
            if dim not in self._sorted:
                self._sorted[dim] = (order := np.argsort(times, kind="stable"), times[order])
            order, times = self._sorted[dim]
        low, high = np.searchsorted(times, [start, end])
        rows = slice(max(low - 1, 0), high + 1)
        return rows if order is None else np.sort(order[rows])


def skim(path: Path, options: Options, only: Sequence[str]) -> xr.Dataset:
    """The times of a NetCDF file and `only` these variables, with what `read` will need."""
    found: Headers = {}
    ds = l0.read_file(path, options, only, found)
    header = found.get(path)
    if header and header.chunks and len(_headers) * len(header.variables) < _HEADER_VARIABLES:
        _headers[path] = header
    return ds


def read(path: str, state: str, options: Options, in_use: Collection[str] = ()) -> Parsed:
    """`state` stands for the file's content. The files `in_use` stay, however large."""
    key = (path, state, repr(options))
    with _lock:
        found = _kept.pop(key, None)
        spare = {x: each.size for x, each in _kept.items() if x[0] not in in_use}
        while not found and sum(spare.values()) > _SPARE_BYTES:
            del _kept[oldest := next(iter(spare))], spare[oldest]
    if found is None:
        with collecting() as notes:
            ds = l0.read_file(Path(path), options, None, ChainMap({}, _headers))
        found = Parsed(key, ds, ds.nbytes, notes)
    with _lock:
        _kept[key] = found
    for note in found.notes:
        warn(note, note.cause)
    return found


def forget() -> None:
    with _lock:
        _kept.clear()
        _headers.clear()
