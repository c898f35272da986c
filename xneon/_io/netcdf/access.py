"""Every use of netCDF4, which is not thread-safe, goes through here."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

import netCDF4
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

_OURS, _inside = threading.RLock(), threading.local()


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


def is_being_written(path: Path) -> bool:
    """HDF5 locks a file for as long as its writer has it open."""
    try:
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return isinstance(error, BlockingIOError)
    return False
