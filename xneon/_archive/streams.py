"""Which files form one series."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .. import _clock
from .._errors import XneonError, listing, warn
from .._io.paths import matches, safe_name
from .._model.identity import Identity
from .._recipe import Recipe
from .._recipe.loading import fill
from .index import ISLAND_GAP, Entry
from .records import Input
from .summary import Failure

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?(0[1-9]|[12]\d|3[01])")


@dataclass
class Stream:
    name: str
    entries: list[Entry]
    unreadable: list[tuple[str, int, int]] = field(default_factory=list)  # with likely times
    doubles: list[str] = field(default_factory=list)  # files that others of it repeat

    @property
    def values(self) -> dict[str, str]:
        """For placeholders: what its files agree on."""
        seen = defaultdict(set)
        for entry in self.entries:
            for name, value in _values(entry).items():
                seen[name].update([value] if value else [])
        agreed = {name: found.pop() for name, found in seen.items() if len(found) == 1}
        return agreed | {"stream": self.name}


def labels(streams: Sequence[Stream]) -> list[str]:
    """What stands for each in file names. Some file systems take "harv" and "HARV" for one."""
    spellings = Counter(stream.name.lower() for stream in streams)
    return [x.name and safe_name(x.name + "?" * (spellings[x.name.lower()] > 1)) for x in streams]


def _values(entry: Entry) -> dict[str, str]:
    return entry.values | {"folder": Path(entry.path).parent.name}


def _identity(entry: Entry) -> Identity:
    return Identity(*(entry.values[name] for name in Identity._fields))


def group(recipe: Recipe, entries: Sequence[Entry]) -> tuple[list[Stream], list[Failure]]:
    """By the recipe's lists of files, by its pattern for names, or else by the files' metadata."""
    named: dict[str, list[Entry]] = defaultdict(list)
    listed = {name: np.ravel(s.files) for name, s in recipe.document.streams.items() if s.files}
    pattern, failures = recipe.document.output.stream, []
    for entry in entries if listed or pattern else ():
        names = [
            name
            for name, globs in listed.items()
            if any(matches(Path(entry.path), x) for x in globs)
        ]
        try:
            if not (names or pattern):
                raise XneonError("No stream's files match it. Add it to one under [streams.NAME].")
            for name in names or [str(fill(pattern, _values(entry), "[output] stream"))]:
                named[name].append(entry)
        except XneonError as error:
            failures.append(Failure(entry.path, f"{entry.path}: {error}"))
    if not (listed or pattern):
        named = _by_metadata(entries, recipe.options.merge_sensors)

    streams = []
    for name, members in sorted(named.items()):
        rivals = [] if recipe.options.merge_sensors else _rivals(_by_identity(members))
        if rivals:
            reason = (
                f"The stream {name!r} has the same variables from different sensors: "
                f"{listing(rivals)}. Part them, or rename their variables; if one replaced "
                "another, set merge_sensors = true."
            )
            failures.append(Failure(name, reason))
        else:
            streams.append(Stream(name, sorted(members, key=lambda x: (x.first, x.path))))
    return streams, failures


def _by_identity(
    entries: Sequence[Entry], merge_sensors: bool = False
) -> dict[Identity, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        identity = _identity(entry)
        groups[Identity(identity.site, "") if merge_sensors else identity].append(entry)
    return groups


def _rivals(groups: dict[Identity, list[Entry]], strictly: bool = True) -> list[Identity]:
    """Those that share a variable with another."""
    variables = {
        identity: {name for x in members for name in x.units}
        for identity, members in groups.items()
    }
    pairs = (x for x in itertools.combinations(groups, 2) if x[0].differs(x[1]) or not strictly)
    return sorted({each for a, b in pairs if variables[a] & variables[b] for each in (a, b)})


def _by_metadata(entries: Sequence[Entry], merge_sensors: bool) -> dict[str, list[Entry]]:
    """Sensors of one site are joined if they give different variables, and kept apart if not."""
    sites = {entry.values["site"] for entry in entries} - {""}
    by_site = defaultdict(list)
    for entry in entries:
        by_site[next(iter(sites)) if len(sites) == 1 else entry.values["site"]].append(entry)
    named: dict[str, list[Entry]] = {}

    def add(site: str, sensor: str, members: list[Entry]) -> None:
        name = "_".join(filter(None, (site, sensor)))
        named[safe_name(f"{site}/{sensor}") if name in named else name] = members

    for site, members in sorted(by_site.items()):
        sensors: dict[Identity, list[Entry]] = defaultdict(list)
        found = _by_identity(members, merge_sensors)
        for identity, files in found.items():
            alike = {x.other for x in found if x.sensor == identity.sensor} - {""}
            parts = (identity.sensor, identity.other if len(alike) > 1 else "")
            sensors[Identity(site, "_".join(filter(None, parts)))] += files
        rivals = _rivals(sensors, strictly=False)
        shared = [x for identity, files in sensors.items() if identity not in rivals for x in files]
        if not rivals:
            add(site, next(iter(sensors)).sensor if len(sensors) == 1 else "", shared)
        elif shared:
            warn(
                f"{Path(shared[0].path).name} and its like are joined to each of "
                f"{listing(rivals)}. To choose, use [streams.NAME]."
            )
        for identity in rivals:
            add(identity.site, identity.sensor, sensors[identity] + shared)
    return named


def drop_doubles(stream: Stream, given: Collection[str]) -> None:
    """Keep one of the copies and links of a file, and none that has gone but lives on."""
    kept: dict[tuple, Entry] = {}
    for entry in sorted(stream.entries, key=lambda x: (x.gone, x.path not in given)):
        kept.setdefault((entry.digest or entry.path, *entry.units), entry)
    starting = defaultdict(list)
    for entry in kept.values():
        starting[entry.first].append(entry)
    paths = {
        x.path
        for x in kept.values()
        if not (x.gone and any(Input.of(x).lives_on_in(y, x.path) for y in starting[x.first]))
    }
    stream.doubles = [x.path for x in stream.entries if x.path not in paths]
    stream.entries = [x for x in stream.entries if x.path in paths]


def without_strays(stream: Stream, span: tuple[int, int]) -> list[Failure]:
    """Forget the times that lie a year or more from the bulk, and name those within `span`."""
    islands: list[list[int]] = []
    for first, last, count in sorted(each for entry in stream.entries for each in entry.spans):
        if islands and first - islands[-1][1] < ISLAND_GAP:
            islands[-1][1:] = max(last, islands[-1][1]), islands[-1][2] + count
        else:
            islands.append([first, last, count])

    def wanted(island: Sequence[int]) -> bool:
        return island[0] < span[1] and island[1] >= span[0]

    bulk = max(islands, key=lambda island: (wanted(island), island[2]))
    strays = [
        x
        for x in islands
        if x is not bulk
        and (x[2] <= max(1, bulk[2] // 100) or max(x[0] - bulk[1], bulk[0] - x[1]) > 5 * ISLAND_GAP)
    ]
    failures, kept = [], []
    for entry in stream.entries if strays else ():
        far = [each for each in entry.spans if any(x[0] <= each[0] <= x[1] for x in strays)]
        if not entry.gone and (named := [each for each in far if wanted(each)]):
            reason = (
                f"{entry.path}: the timestamp {_clock.format_instant(named[0][0])} looks stray, "
                f"far from the data at {_clock.format_instant(bulk[0])}, and its samples are left "
                "out. Say which times you want with --start and --end (start= and end=)."
            )
            failures.append(Failure(entry.path, reason))
        if near := [each for each in entry.spans if each not in far]:
            kept.append(replace(entry, spans=near))
    if strays:
        stream.entries = sorted(kept, key=lambda x: (x.first, x.path))
    return failures


def place_unreadable(path: str, streams: Sequence[Stream]) -> None:
    """An unreadable file tells nothing of itself, so its name and its neighbours must."""

    def shared(entry: Entry) -> int:
        pairs = zip(path, entry.path, strict=False)
        return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))

    likeness = [max(map(shared, stream.entries)) for stream in streams]
    for stream, like in zip(streams, likeness, strict=True):
        if like == max(likeness):
            stream.unreadable.append((path, *_likely_times(path, stream.entries)))


def _likely_times(path: str, entries: Sequence[Entry]) -> tuple[int, int]:
    length = max(int(np.median([x.last - x.first for x in entries])), 1)
    if date := _DATE.search("/".join(Path(path).parts[-4:])):
        start = _clock.instant(f"{date[1]}-{date[2]}-01", path) + (int(date[3]) - 1) * _clock.DAY
        if entries[0].first - ISLAND_GAP < start < entries[-1].last + ISLAND_GAP:
            return start, start + max(length, _clock.DAY - 1)
    before = max((x for x in entries if x.path <= path), key=lambda x: x.path, default=None)
    after = min((x for x in entries if x.path > path), key=lambda x: x.path, default=None)
    start = before.last if before else after.first - length  # type: ignore[union-attr]
    end = after.first if after else start + length
    return min(start, end), max(start, end)
