"""The output folder's record of its inputs and outputs, and the lock against a second run."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import FileError, warn
from .._io import paths
from .._version import MANIFEST_FORMAT
from . import records
from .records import Period
from .task import Outcome, Task

STATE = ".xneon"
_NAME = "xneon-manifest.json"
_INDEX_OF_FORMAT_1 = f"{STATE}/index.json"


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


class Manifest:
    """Recipes of several products may share a folder, and each has its own inputs."""

    def __init__(self, folder: Path, product: str, given: Sequence[str]) -> None:
        self.folder, self.product, self._path = folder, product, folder / _NAME
        self.periods: dict[str, Period] = {}
        self.replaced: dict[str, dict[str, Any]] = {}  # outputs that their period no longer has
        self._inputs: dict[str, list[str]] = {}  # by product; some may be in no period yet
        self._before: dict[str, Period] = {}
        self._saved, self._next_save = "", 0.0
        version = self._read() if self._path.exists() else 0
        if version < 2:
            self.periods = self.periods or records.found_in(folder)
            records.recover(self.periods.values(), folder, folder / _INDEX_OF_FORMAT_1, given)
            self.periods = {k: x for k, x in self.periods.items() if version or x.span}

    def _read(self) -> int:
        try:
            self._saved = paths.read_bytes(self._path).decode()
            content = json.loads(self._saved)
            if (version := int(content["format"])) > MANIFEST_FORMAT:
                raise FileError(
                    f"{self._path} has format {version}, from a newer xneon. Upgrade xneon."
                )
            periods = {name: Period.parsed(x) for name, x in content["periods"].items()}
            replaced = records.parsed_files(content.get("replaced", {}))
            was = str(content.get("folder", self.folder))
            given = content.get("inputs", {})
            inputs = {k: [self._moved(str(x), was) for x in each] for k, each in given.items()}
        except FileError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            warn(f"{self._path} is damaged, so every period is redone.")
            return 0
        for period in periods.values():
            period.inputs = {self._moved(path, was): x for path, x in period.inputs.items()}
        self.periods, self.replaced, self._inputs = periods, replaced, inputs
        return version

    def _moved(self, path: str, was: str) -> str:
        """An input, if it has moved along with the folder."""
        with contextlib.suppress(ValueError, OSError):  # on another drive
            if was != str(self.folder):
                along = os.path.normpath(self.folder / os.path.relpath(path, was))
                return along if Path(along).exists() else path
        return path

    @property
    def own(self) -> dict[str, Period]:
        return {name: x for name, x in self.periods.items() if x.product == self.product}

    def files(self) -> list[Path]:
        every = (*self.replaced, *(x for period in self.periods.values() for x in period.files))
        return [self.folder / name for name in every]

    def outputs(self, name: str) -> list[Path]:
        """Those of one period that are still there."""
        files = self.periods.get(name, Period()).files
        return [self.folder / x for x in files if (self.folder / x).exists()]

    @property
    def inputs(self) -> list[str]:
        used = (path for period in self.own.values() for path in period.inputs)
        return sorted({*self._inputs.get(self.product, ()), *used})

    def remember(self, inputs: Collection[str]) -> None:
        """These, beside the periods' own."""
        self._inputs[self.product] = sorted(inputs)

    def forget(self, inputs: Collection[str]) -> None:
        self.remember({*self._inputs.get(self.product, ())} - {*inputs})
        for period in self.own.values():
            period.inputs = {path: x for path, x in period.inputs.items() if path not in inputs}

    def confirm(self, task: Task) -> None:
        """Its outputs are current, though its inputs may have other names by now."""
        period = self.periods[task.name]
        period.inputs, period.span = _inputs_of(task), list(task.span)
        for name, known in period.files.items():
            known["stat"] = records.stat_of(self.folder / name)[:2]

    def begin(self, task: Task) -> None:
        """Should the run be killed, the outputs may be the old ones or the new."""
        self._before[task.name] = old = self.periods.get(task.name, Period(self.product))
        planned = {self._relative(path): {"stat": [], "sha256": ""} for path in task.outputs}
        inputs = old.inputs | _inputs_of(task)
        self.periods[task.name] = Period(
            self.product, list(task.span), {}, planned | old.files, inputs, task.stream
        )

    def record(self, task: Task, outcome: Outcome) -> None:
        old, period = self._before.pop(task.name), self.periods[task.name]
        files = {self._relative(path): known for path, known in outcome.files.items()}
        if outcome.is_whole:
            for name in old.files.keys() - files.keys():
                self._retire(task, name, old.files[name])
            period.files = files
            period.inputs = {k: x for k, x in _inputs_of(task).items() if k not in outcome.lost}
            period.fingerprint = {} if outcome.failures else dict(task.fingerprint)
        elif files:
            period.files = old.files | files
        else:
            self.periods[task.name] = replace(old, fingerprint={})
        for name in files:
            self.replaced.pop(name, None)
        if time.monotonic() >= self._next_save:
            with contextlib.suppress(FileError):  # the last save reports it
                self.save()

    def _retire(self, task: Task, name: str, known: dict[str, Any]) -> None:
        path = self.folder / name
        if task.portal and path.is_relative_to(task.portal):
            # A table's name holds the time of its writing, so the new one does not replace the old.
            with contextlib.suppress(OSError):
                path.unlink()
                path.parent.rmdir()
        elif path.exists():
            self.replaced[name] = known | {"product": self.product}

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def save(self) -> None:
        began = time.monotonic()
        content = {
            "format": MANIFEST_FORMAT,
            "folder": str(self.folder),
            "inputs": self._inputs,
            "periods": self.periods,
            "replaced": self.replaced,
        }
        if (text := json.dumps(content, default=vars)) != self._saved:
            paths.write_text(self._path, text)
            (self.folder / _INDEX_OF_FORMAT_1).unlink(missing_ok=True)
        self._saved, self._next_save = text, began + 20 * (time.monotonic() - began)


def _inputs_of(task: Task) -> dict[str, records.Input]:
    return {x.path: records.Input.of(x, task.own_content(x)) for x in task.entries}
