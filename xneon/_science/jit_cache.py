"""Compiled kernels on disk.

numba's own files would go stale when a kernel in another file changes, and a full disk or a
damaged file would end the run. These cost only the time to compile again.
"""

import contextlib
import hashlib
import pickle
import uuid
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from .._version import sources


def cache_on_disk(dispatcher: Any) -> Any:
    # There may be nowhere to write, and a later numba may keep its files in another way.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        cache = caching.FunctionCache(dispatcher.py_func)
        cache._cache_file = _Files(Path(cache.cache_path), cache._impl.filename_base)
        cache._impl.locator.ensure_cache_path = lambda: None
        dispatcher._cache = cache
    return dispatcher


class _Files:
    """One for each signature, which begins with a checksum of the rest."""

    def __init__(self, folder: Path, kernel: str) -> None:
        self._folder, self._kernel = folder, kernel
        self._stem = f"{kernel}.{sources('_science')}"

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content = serialize.dumps(compiled)
        partial = self._folder / f"{self._stem}.{uuid.uuid4().hex}.tmp"
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            for path in self._folder.glob(f"{self._kernel}.*"):
                if not path.name.startswith(self._stem):
                    path.unlink()
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(self._path(key))
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """numba calls this to recompile, which a change of the sources does by itself."""
