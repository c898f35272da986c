"""Every use of netCDF4, which is not thread-safe, goes through here."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

_OURS, _inside = threading.RLock(), threading.local()
_CHUNK = 2**21


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """Keeps out our other threads, and those in which xarray reads or writes values."""
    with _OURS:
        if getattr(_inside, "held", False):
            yield
            return
        with NETCDF4_PYTHON_LOCK:
            _inside.held = True
            try:
                yield
            finally:
                _inside.held = False


@contextlib.contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """The file, giving its values as they are stored."""
    with locked(), netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


@dataclass(frozen=True)
class _Stored:
    """No file stays open between reads, as HDF5 can crash on one that is open twice."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with opened(self.path) as file:
            return np.asarray(file[self.name][key], self.dtype)


def lazily(path: Path, variable: netCDF4.Variable) -> Any:
    """The values in chunks of a bounded size."""
    import dask.array as da
    from dask.base import tokenize

    status, dtype = path.stat(), np.dtype(variable.dtype).newbyteorder("=")
    stored = _Stored(path.resolve(), variable.name, variable.shape, dtype)
    name = f"{variable.name}-{tokenize(str(stored), status.st_ctime_ns, status.st_size)}"
    meta = np.empty((0,) * stored.ndim, dtype)
    return da.from_array(stored, _CHUNK, name=name, fancy=False, meta=meta)


def is_being_written(path: Path) -> bool:
    """HDF5 locks a file for as long as its writer has it open."""
    try:
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False
