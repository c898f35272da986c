"""The output folder's record of what is current, and the lock that keeps a second run out."""

from __future__ import annotations

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import FileError, warn
from .._io import paths
from .._version import MANIFEST_FORMAT
from .index import file_digest, stat_of
from .task import Outcome, Task

STATE = ".xneon"
_NAME = "xneon-manifest.json"
_CHANGES = {
    "inputs": "its inputs changed",
    "recipe": "the recipe changed",
    "code": "the code of a step changed",
    "calibration": "a calibration changed",
    "thresholds": "thresholds changed",
    "version": "xneon's version changed",
}


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system frees this lock however the process ends, so none is ever left stale."""
    import filelock

    try:
        (folder / STATE).mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / STATE / "lock", timeout=0)
        lock.acquire()
    except filelock.Timeout:
        raise FileError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise FileError(
            f"{folder} cannot be written to: {error.strerror}. Choose another folder."
        ) from None
    try:
        _sweep(folder)
        yield
    finally:
        _sweep(folder)  # what a killed worker left
        lock.release()


def _sweep(folder: Path) -> None:
    for pattern in ("", f"{STATE}/", "portal/**/"):
        for partial in folder.glob(f"{pattern}.*{paths.PARTIAL}"):
            partial.unlink(missing_ok=True)


def _checked(record: Any) -> dict[str, Any]:
    files = {k: {"stat": v["stat"], "sha256": v["sha256"]} for k, v in record["files"].items()}
    return {"fingerprint": dict(record["fingerprint"]), "files": files}


class Manifest:
    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / _NAME
        self._periods: dict[str, Any] = self._read() if self._path.exists() else {}
        self._changed, self._next_save = False, 0.0

    def _read(self) -> dict[str, Any]:
        try:
            content = json.loads(paths.read_bytes(self._path))
            if (version := int(content["format"])) <= MANIFEST_FORMAT:
                return {name: _checked(record) for name, record in content["periods"].items()}
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            warn(f"{self._path} is damaged, so every period is redone.")
            return {}
        raise FileError(f"{self._path} has format {version}, from a newer xneon. Upgrade xneon.")

    def files(self, name: str | None = None) -> list[Path]:
        """The outputs of one period, or of all. A name that leads out of the folder is none."""
        records = (
            self._periods.values() if name is None else [self._periods.get(name, {"files": {}})]
        )
        relative = (Path(file) for record in records for file in record["files"])
        return [self._folder / x for x in relative if not x.is_absolute() and ".." not in x.parts]

    def why_redo(self, task: Task) -> str | None:
        if (record := self._periods.get(task.name)) is None:
            return "it is new"
        if not record["fingerprint"]:
            return "it failed last time"
        if changes := [
            text
            for cause, text in _CHANGES.items()
            if record["fingerprint"].get(cause, task.fingerprint[cause]) != task.fingerprint[cause]
        ]:
            return " and ".join(changes)
        for name, known in record["files"].items():
            path = self._folder / name
            if not path.is_file() or (
                stat_of(path)[:2] != known["stat"] and file_digest(path) != known["sha256"]
            ):
                return "an output is missing or was altered"
        return None

    def record(self, task: Task, outcome: Outcome) -> None:
        files = {
            path.relative_to(self._folder).as_posix(): known
            for path, known in outcome.files.items()
        }
        for old in self.files(task.name) if files else ():
            # A table's name holds the time of its writing, so the new one does not replace the old.
            if task.portal and old not in outcome.files and old.is_relative_to(task.portal):
                with contextlib.suppress(OSError):
                    old.unlink()
                    old.parent.rmdir()
        files = files or self._periods.get(task.name, {}).get("files", {})
        self._periods[task.name] = {
            "fingerprint": {} if outcome.failures else dict(task.fingerprint),
            "files": files,
        }
        self._changed = True
        if time.monotonic() >= self._next_save:
            with contextlib.suppress(FileError):  # the last save reports it
                self.save()

    def save(self) -> None:
        if self._changed:
            began = time.monotonic()
            paths.write_text(
                self._path,
                json.dumps({"format": MANIFEST_FORMAT, "periods": self._periods}, indent=1),
            )
            self._changed, self._next_save = False, began + 20 * (time.monotonic() - began)
