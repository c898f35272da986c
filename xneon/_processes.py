"""How a local cluster's workers start."""

import os
import sys

ENVIRONMENT = {
    # With dask's own settings, glibc hands each freed array back to the system and asks again.
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_ARENA_MAX": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
_settings: dict[str, str] = {}


def prepare() -> None:
    """Import once, beside this process's own imports, what every worker would import for itself.

    This changes the whole process, so only the command line does it.
    """
    if sys.platform == "linux":
        from multiprocessing import forkserver

        os.environ.update(ENVIRONMENT)
        forkserver.set_forkserver_preload(["xneon._archive", "distributed"])
        forkserver.ensure_running()
        _settings["distributed.worker.multiprocessing-method"] = "forkserver"


def start_method() -> dict[str, str]:
    """The dask setting that makes use of `prepare`, if that has run."""
    return dict(_settings)
