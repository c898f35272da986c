"""How a local cluster's workers start, and how a process holds its memory."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

ENVIRONMENT = {
    # With dask's own settings, glibc hands each freed array back to the system and asks again.
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_ARENA_MAX": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_settings: dict[str, str] = {}


def keep_freed_memory() -> None:
    """The same for this process, which only the command line may change."""
    for number, name in ((-1, "MALLOC_TRIM_THRESHOLD_"), (-3, "MALLOC_MMAP_THRESHOLD_")):
        _glibc("mallopt", number, int(ENVIRONMENT[name]))


def return_freed_memory() -> None:
    """glibc keeps the room of many small arrays, though no large one can use it."""
    _glibc("malloc_trim", 0)


def _glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)


def prepare() -> None:
    """Import once, beside this process's own imports, what every worker would import for itself.

    This changes the whole process, so only the command line does it.
    """
    if sys.platform == "linux":
        from multiprocessing import forkserver

        os.environ.update(ENVIRONMENT)
        forkserver.set_forkserver_preload(["xneon._archive", "distributed"])
        with _on_ctrl_c(signal.SIG_IGN):  # which the server and its workers inherit
            forkserver.ensure_running()
        _settings["distributed.worker.multiprocessing-method"] = "forkserver"


def start_method() -> dict[str, str]:
    """The dask setting that makes use of `prepare`, if that has run."""
    return dict(_settings)


@contextlib.contextmanager
def _on_ctrl_c(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    usual = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if usual is None else usual)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off until the block's end. A cluster that is half started cannot be closed."""
    pressed: list[int] = []
    with _on_ctrl_c(lambda number, _: pressed.append(number)):
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)
