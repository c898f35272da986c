"""What the manifest holds of a period, and how to learn that from the period's outputs."""

from __future__ import annotations

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import _clock
from .._digest import digest_of
from .._errors import XneonError, collecting
from .._io import frames, l0
from .._io.options import Options
from .._model import intervals, timeline
from .index import OUTPUT_MARK, Entry, file_digest, stat_of

_NEAR = 2 * _clock.DAY  # of an output, where an input that it names must have had samples
_OUTPUT_NAME = re.compile(r"(.*_\d{4}[-\dT]*)_[^_]+\.(nc|csv)")


@dataclass(frozen=True)
class Input:
    """A file as it was when a period read it."""

    sha256: str
    own: str  # a digest of what it gave to the period itself; empty if only to its margins
    first: int
    last: int
    samples: int = 0
    variables: str = ""

    @classmethod
    def of(cls, entry: Entry, own: str = "") -> Input:
        samples, variables = sum(x[2] for x in entry.spans), digest_of(sorted(entry.units))[:8]
        return cls(entry.digest, own, entry.first, entry.last, samples, variables)

    def has_moved_on(self, entry: Entry) -> bool:
        """As a logger's file does that keeps only its latest rows."""
        return entry.first > self.first and entry.last > self.last

    def lives_on_in(self, entry: Entry, path: str, since: int = _clock.EARLIEST) -> bool:
        """Whether `entry` is this file: changed in place, or moved, packed or added to. One that
        has moved on in time, and dropped its samples from `since` on, is not."""
        if entry.gone or entry.digest == self.sha256:
            return not entry.gone
        if entry.path == path:
            moved_on = self.has_moved_on(entry) and entry.first > since
            return entry.first <= self.last and entry.last >= self.first and not moved_on
        if entry.first != self.first or entry.last < self.last:
            return False
        now = Input.of(entry)
        return now.samples >= self.samples and now.variables == self.variables


@dataclass
class Period:
    product: str = ""
    span: Sequence[int] = ()  # the first time and the last that its outputs have samples for
    fingerprint: dict[str, str] = field(default_factory=dict)  # empty unless it was finished
    files: dict[str, dict[str, Any]] = field(default_factory=dict)  # each with stat and sha256
    inputs: dict[str, Input] = field(default_factory=dict)
    stream: str = ""

    @classmethod
    def parsed(cls, record: Mapping[str, Any]) -> Period:
        return cls(
            str(record.get("product", "")),
            [int(time) for time in record.get("span", ())],
            dict(record["fingerprint"]),
            parsed_files(record["files"]),
            {path: Input(**each) for path, each in record.get("inputs", {}).items()},
            str(record.get("stream", "")),
        )


def parsed_files(files: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A name that leads out of the folder is no output."""
    return {
        name: {**known, "stat": known["stat"], "sha256": known["sha256"]}
        for name, known in files.items()
        if not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def as_written(path: Path) -> dict[str, Any]:
    return {"stat": stat_of(path)[:2], "sha256": file_digest(path)}


def is_as_written(path: Path, known: Mapping[str, Any]) -> bool:
    return path.is_file() and (
        stat_of(path)[:2] == known["stat"] or file_digest(path) == known["sha256"]
    )


def found_in(folder: Path) -> dict[str, Period]:
    """For a folder that has lost its manifest: the files that may be outputs, by period."""
    periods: dict[str, Period] = defaultdict(Period)
    for path in sorted(folder.glob("*_*")):
        if match := _OUTPUT_NAME.fullmatch(path.name):
            periods[match[1]].files[path.name] = {"stat": [], "sha256": ""}
    return dict(periods)


def recover(periods: Iterable[Period], folder: Path, old_index: Path, given: Sequence[str]) -> None:
    """Fill in what format 1 lacks. Each output names its inputs, though not their folders."""
    places: dict[tuple[str, str], list[Path]] = defaultdict(list)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        for entry in json.loads(old_index.read_bytes())["entries"]:
            places[Path(entry["path"]).name, entry["digest"]].append(Path(entry["path"]))
    today = set(map(Path, given))
    folders = list(dict.fromkeys(Path(path).parent for path in given)) or [folder]
    located: dict[tuple[str, str], str] = {}

    def locate(name: str, digest: str) -> str:
        known, beside = places[name, digest], [each / name for each in folders]
        there = sorted((x for x in [*known, *beside] if x.is_file()), key=lambda x: x not in today)
        same = (x for x in there if len(there) == 1 or file_digest(x) == digest)
        return str(next(same, [*(x for x in known if x in there), *known, *there, *beside][0]))

    for period in periods:
        names = sorted(period.files, key=lambda x: not x.endswith(".nc"))
        if (ds := next(filter(None, (_output(folder / x) for x in names)), None)) is None:
            continue
        attrs, times, _ = ds
        period.product, period.stream = (
            str(attrs.get(f"xneon_{x}", "")) for x in ("product", "stream")
        )
        period.span = [int(times[min(1, times.size - 1)]), int(times[-1])]
        for name, digest in re.findall(r"(?m)^(.+) sha256:(\w+)$", attrs.get(OUTPUT_MARK, "")):
            if (name, digest) not in located:
                located[name, digest] = locate(Path(name).name, digest)
            path = located[name, digest]
            # Two folders' files of one name, of which only one was found.
            path = f"{name} of another folder ({digest[:8]})" if path in period.inputs else path
            period.inputs[path] = Input(
                digest, digest, int(times[0]) - _NEAR, int(times[-1]) + _NEAR
            )


def is_spanned(path: Path, entries: Sequence[Entry]) -> bool:
    """Whether each window in which an output has samples lies in the time of one of these."""
    if (found := _output(path)) is None:
        return True
    _, starts, ends = found
    spans = (span for entry in entries for span in entry.spans)
    return bool(np.any([(first < ends) & (last >= starts) for first, last, _ in spans], 0).all())


def _output(path: Path) -> tuple[dict[Any, Any], Any, Any] | None:
    """Its attributes, and the starts and ends of the windows with samples. A table names no
    inputs."""
    with contextlib.suppress(XneonError), collecting():
        ds = l0.read_file(path, Options(variables=["*_count"]))
        counts = [
            x.transpose("time", ...).values
            for x in ds.data_vars.values()
            if "time" in x.dims and str(x.name).endswith("_count")
        ]
        if OUTPUT_MARK in ds.attrs or (frames.is_own_table(ds) and counts):
            times = timeline.nanoseconds(ds, "time")
            filled = np.any([(x > 0).reshape(times.size, -1).any(axis=1) for x in counts], axis=0)
            bounds, rows = intervals.of(ds, "time"), filled if filled.any() else slice(None)
            return ds.attrs, times[rows], (times + 1 if bounds is None else bounds[:, 1])[rows]
    return None
