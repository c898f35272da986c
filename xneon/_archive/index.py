"""What each input file holds, in a few numbers, so that no one needs the archive's time axis."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._digest import digest_of
from .._errors import NoDataError, NoRowsError, XneonError, collecting
from .._io import combine, frames, l0, paths
from .._io.netcdf.netcdf_in import SIGNATURES
from .._io.options import Options
from .._model import aircraft, intervals, timeline
from .._recipe import Recipe
from .._recipe.calls import giving
from .._recipe.running import values_of, wanted_values
from .._steps.declaration import Switch
from .._version import sources
from . import changes, parsed, rows
from .ahead import ahead

ISLAND_GAP = 366 * _clock.DAY
OUTPUT_MARK = "xneon_inputs"  # an attribute that only the archive's outputs have
_SHARES = 21  # of a file's steps, each with its usual interval


@dataclass(frozen=True)
class Entry:
    path: str
    stat: list[int]  # size, and the times of the last change of content and of anything
    digest: str = ""
    error: str = ""
    note: str = ""  # why it is no input
    spans: list[list[int]] = field(default_factory=list)  # [first, last, samples], a year apart
    intervals: dict[str, list[list[int]]] = field(
        default_factory=dict
    )  # [usual, how many], by axis
    even: int = 0  # the interval of "time", if it has no hole and no jitter
    lead: int = 0  # from the first record's start to its middle
    units: dict[str, str | None] = field(default_factory=dict)
    series: dict[str, int] = field(default_factory=dict)  # of the variables that have several
    labels: str = ""  # a digest of those of the other dimensions
    values: dict[str, str] = field(default_factory=dict)  # for placeholders: site, sensor, ...
    flight: str = ""
    changes: dict[str, list[int]] = field(default_factory=dict)  # of switches: time, state, ...
    has_bounds: bool = False
    is_output: bool = False
    aside: dict[str, str] = field(default_factory=dict)  # the time axes other than "time"
    hours: str = ""  # of a table, a digest of each hour's rows
    waits: bool = False  # for the rest of its last row
    gone: bool = False  # it cannot be read today, and this is how it was

    @property
    def first(self) -> int:
        return self.spans[0][0]

    @property
    def last(self) -> int:
        return self.spans[-1][1]

    @property
    def state(self) -> str:
        return _state(self.digest, self.stat)

    def content(self, start: int, end: int) -> str:
        """A digest of what it has for [start, end); that of the whole, unless it is a table."""
        return rows.digest_within(self._hours, start, end) if self.hours else self.digest

    @functools.cached_property
    def _hours(self) -> np.ndarray:
        return rows.unpacked(self.hours)


def _state(digest: str, stat: Sequence[int]) -> str:
    return f"{digest} {stat}"


@dataclass(frozen=True)
class Scanner:
    """What to read from each file. An entry is of use only to the scanner that made it."""

    options: Options
    placeholders: list[str]
    switches: dict[str, Switch]  # the variables whose changes some step carries
    grid: dict[str, Any] | None  # the arguments by which their samples get slots

    @classmethod
    def for_recipe(cls, recipe: Recipe) -> Scanner:
        switches = dict(call.switch for call in recipe.written if call.switch)
        grids = [call.arguments for call in giving(recipe.written, "grid")]
        options = replace(recipe.options, growing=True)
        return cls(options, sorted(wanted_values(recipe)), switches, [*grids, None][0])

    @property
    def key(self) -> str:
        return digest_of([sources(), self])

    def __call__(self, files: Sequence[Entry]) -> list[Entry]:
        """Each as it is now. One with a digest is read again only if that has changed."""
        with ahead(_hashed, [entry.path for entry in files]) as hashed:
            return [self._scan(*pair) for pair in zip(files, hashed, strict=True)]

    def _scan(self, earlier: Entry, now: Entry) -> Entry:
        if now.error:
            return now
        path, stat, digest = Path(now.path), now.stat, now.digest
        try:
            is_netcdf = paths.read_bytes(path, 8).startswith(SIGNATURES)
            if digest == earlier.digest and not earlier.waits:
                return replace(earlier, stat=stat)
            with collecting():  # the tasks speak of the file
                if is_netcdf:
                    ds = parsed.skim(path, self.options, list(self.switches))
                else:
                    ds = parsed.read(earlier.path, _state(digest, stat), self.options).ds
        except (XneonError, OSError) as error:
            if isinstance(error, NoRowsError):
                return Entry(earlier.path, stat, note=f"{path} has no row of data yet.")
            if isinstance(error, NoDataError) and l0.may_be_notes(path):
                return Entry(earlier.path, stat, note=f"{error} It is left out.")
            return Entry(earlier.path, stat, error=str(error))
        return self._described(now, ds, not is_netcdf)

    def _described(self, entry: Entry, ds: xr.Dataset, is_table: bool) -> Entry:
        dims, middles = timeline.time_dims(ds), intervals.middles(ds, "time")
        along = {
            str(name): (v, dim)
            for name, v in ds.data_vars.variables.items()
            for dim in dims
            if dim in v.dims and v.dtype.kind != "M"
        }
        axis = timeline.as_it_is(intervals.at_starts(ds), "time")
        return replace(
            entry,
            spans=_spans(middles),
            intervals={dim: _intervals(ds, dim) for dim in dims},
            even=axis.interval,
            lead=int(middles[0]) - axis.start,
            units={name: variable.attrs.get("units") for name, (variable, _) in along.items()},
            series={x: n for x, (v, dim) in along.items() if (n := v.size // v.sizes[dim]) > 1},
            labels=digest_of(str(found)) if (found := combine.labels_of(ds)) else "",
            values=values_of(ds, set(self.placeholders)),
            flight=aircraft.flight_of(ds.attrs),
            changes={name: self._changes(ds, name) for name in self.switches if name in along},
            has_bounds=intervals.name_of(ds, "time") is not None,
            is_output=OUTPUT_MARK in ds.attrs,
            aside={name: dim for name, (_, dim) in along.items() if dim != "time"},
            hours=rows.by_hour(ds, middles) if is_table and dims == ["time"] else "",
            waits=bool(ds.encoding.get(frames.READ, {}).get("waits")),
        )

    def _changes(self, ds: xr.Dataset, name: str) -> list[int]:
        array = ds[name]
        if array.size != array.sizes[timeline.time_dim(array)]:
            return [0]  # several series in one variable: the plan refuses these
        return changes.found_in(ds, name, self.switches[name], self.grid).ravel().tolist()


def _hashed(name: str) -> Entry:
    """This comes first, so that a change while the file is read shows next time."""
    stat = stat_of(path := Path(name))
    try:
        paths.read_bytes(path, 0)  # which says why a file cannot be opened
        return Entry(name, stat, file_digest(path))
    except (XneonError, OSError) as error:
        return Entry(name, stat, error=str(error))


def _intervals(ds: xr.Dataset, dim: str) -> list[list[int]]:
    """The counts are in shares, so that those of all files give the stream's usual interval."""
    steps = ds.sizes[dim] - 1
    if steps and timeline.stated_interval(ds, dim):
        return [[timeline.usual_interval(ds, dim), steps * _SHARES]]
    found = Counter(_clock.usual_intervals(timeline.nanoseconds(ds, dim), _SHARES))
    return [[interval, steps * shares] for interval, shares in found.items()]


def _spans(times: np.ndarray) -> list[list[int]]:
    if (last := int(times.max())) - (first := int(times.min())) < ISLAND_GAP:
        return [[first, last, times.size]]
    ordered = np.sort(times, kind="stable")
    parts = np.split(ordered, np.flatnonzero(np.diff(ordered // _clock.DAY) > 366) + 1)
    return [[int(part[0]), int(part[-1]), part.size] for part in parts]


def stat_of(path: Path) -> list[int]:
    try:
        status = path.stat()
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def load(path: Path, scanner: Scanner) -> tuple[dict[str, Entry], bool]:
    """The entries of an earlier run, and whether this scanner made them."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        content = json.loads(path.read_bytes())
        entries = {entry["path"]: Entry(**entry) for entry in content["entries"]}
        return entries, content["scanner"] == scanner.key
    return {}, False


def save(path: Path, scanner: Scanner, entries: Iterable[Entry]) -> None:
    plain = [{x.name: getattr(entry, x.name) for x in fields(Entry)} for entry in entries]
    with contextlib.suppress(XneonError):
        paths.write_text(path, json.dumps({"scanner": scanner.key, "entries": plain}))
