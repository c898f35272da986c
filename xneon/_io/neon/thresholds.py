"""NEON's threshold files, in JSON or CSV."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ... import _clock
from ..._errors import FileError, XneonError, listing, suggest, warn
from ..._names import key
from ..._thresholds import Thresholds, in_season
from .. import dates
from ..paths import PathLike
from ..text import documents, table

_FIELDS = {
    key(name): field
    for name, field in {
        "Range Threshold Hard Min": "low",
        "Range Threshold Hard Max": "high",
        "Step Test value": "step",
        "Persistence (change)": "persistence_change",
        "Persistence (time - seconds)": "persistence_time",
        "Gap Test value - # missing points": "gap",
        "Despiking Method": "spike_method",
        "Despiking MAD": "spike_mad",
        "Despiking window size - points": "spike_window",
        "Despiking window step - points.": "spike_stride",
        "Despiking maximum consecutive points (n)": "spike_group",
        "Despiking maximum (%) missing points per window": "spike_missing",
    }.items()
}
# The files' own unit column is not to be trusted: it says ohm for limits in °C.
_UNITS = {"relativehumidity": "%"} | dict.fromkeys(
    ["temperature", "dewpoint", "prtresistance", "temp"], "degC"
)
_REALM = "realm"


@dataclass(frozen=True)
class _Entry:
    """One limit, for one term, place and time."""

    field: str
    value: Any
    term: str
    place: str
    context: frozenset[str]
    span: tuple[int, int]
    season: tuple[int, int] | None


def read_thresholds(
    path: PathLike, term: str, site: str | None, location: str | None, context: str | None
) -> Thresholds | list[Thresholds]:
    text = documents.read_text(path)
    every = list(_from_json(path, text) if text.lstrip()[:1] in "[{" else _from_csv(path, text))
    entries = [x for x in every if key(x.term) == key(term)]
    if not entries:
        raise FileError(
            f"{path} has no thresholds for {term!r}. "
            f"{suggest(term, sorted({x.term for x in every}))}"
        )
    if context is not None:
        entries = [x for x in entries if key(context) in x.context or not x.context]
    places = _places(path, entries, site, location)
    if not (entries := [x for x in entries if key(x.place) in places]):
        raise FileError(
            f"{path} has no thresholds for {term!r} at that place. Check site= and context=."
        )

    sets = []
    changes = sorted({time for entry in entries for time in entry.span})
    for start, end in itertools.pairwise(changes):
        valid = [x for x in entries if x.span[0] <= start < x.span[1]]
        for season in _seasons(valid):
            now = [x for x in valid if in_season(x.season, season[0] if season else 1)]
            if now:
                sets.append(
                    _thresholds(path, term, _finest(path, now, places), (start, end), season)
                )
    return sets[0] if len(sets) == 1 else sets


def _places(
    path: PathLike, entries: list[_Entry], site: str | None, location: str | None
) -> list[str]:
    """The places to look, finest first."""
    known = sorted({x.place for x in entries if key(x.place) != _REALM})
    if site is None and location is None:
        if len(known) > 1 and not any(key(x.place) == _REALM for x in entries):
            raise FileError(f"{path} has thresholds for {listing(known)}. Choose one with site=.")
        site = known[0] if len(known) == 1 else None
    given = [place for place in (location, site) if place is not None]
    if given and {key(place) for place in given}.isdisjoint([_REALM, *map(key, known)]):
        warn(
            f"{path} has no thresholds for {listing(given)}, so REALM's apply. "
            f"{suggest(given[-1], known)}"
        )
    return [*map(key, given), _REALM]


def _seasons(entries: list[_Entry]) -> list[tuple[int, int] | None]:
    """Stretches of the year in each of which the same entries apply."""
    seasons = [x.season for x in entries if x.season]
    starts = sorted(
        {1, *(first for first, _ in seasons), *(last + 1 for _, last in seasons)} - {367}
    )
    return [(a, b - 1) for a, b in itertools.pairwise([*starts, 367])] if seasons else [None]


def _finest(path: PathLike, entries: list[_Entry], places: list[str]) -> dict[str, Any]:
    def rank(entry: _Entry) -> tuple[int, bool, int]:
        return places.index(key(entry.place)), entry.season is None, -entry.span[0]

    chosen: dict[str, _Entry] = {}
    for entry in sorted(entries, key=rank):
        best = chosen.setdefault(entry.field, entry)
        if rank(best) == rank(entry) and best.value != entry.value:
            contexts = sorted(best.context ^ entry.context)
            raise FileError(
                f"{path} gives both {best.value} and {entry.value} as the {entry.field} limit of "
                f"{entry.term!r} at {entry.place}. "
                + (f"Choose with context=, from {listing(contexts)}." if contexts else "Keep one.")
            )
    return {field: entry.value for field, entry in chosen.items()}


def _thresholds(
    path: PathLike,
    term: str,
    found: dict[str, Any],
    span: tuple[int, int],
    season: tuple[int, int] | None,
) -> Thresholds:
    if found.keys() & {"low", "high"}:
        found["range"] = (found.pop("low", -np.inf), found.pop("high", np.inf))
    if "spike_missing" in found:
        found["spike_missing"] /= 100
    for name in found.keys() & {"gap", "spike_window", "spike_group", "spike_stride"}:
        found[name] = int(found[name]) if found[name].is_integer() else found[name]
    start, end = (
        _clock.format_instant(t) if _clock.EARLIEST < t < _clock.LATEST else None for t in span
    )
    try:
        return Thresholds(
            **found, units=_UNITS.get(key(term)), valid_from=start, valid_to=end, season=season
        )
    except XneonError as error:
        raise FileError(f"{path}, {term!r}: {error}") from None


def _blank(value: Any) -> bool:
    return value is None or str(value).strip().lower() in table.MISSING


def _entries(path: PathLike, rows: list[tuple[dict[str, Any], dict[str, Any]]]) -> Iterator[_Entry]:
    """From (where and when, limits by name) for each row."""
    spans = _instants(path, [row.get(end) for row, _ in rows for end in ("start", "end")])
    for number, (row, limits) in enumerate(rows):
        start, end = spans[2 * number : 2 * number + 2]
        span = (_clock.EARLIEST if start is None else start, _clock.LATEST if end is None else end)
        days = [
            documents.number(x, path, "a day of the year") for x in row["days"] if not _blank(x)
        ]
        if span[0] >= span[1] or len(days) == 1 or not all(1 <= day <= 366 for day in days):
            raise FileError(
                f"{path}: the dates or days of the year for {row['place']} are impossible. "
                "Correct them."
            )
        season = (int(days[0]), int(days[1])) if days else None
        context = frozenset(map(key, np.ravel(row.get("context") or [])))
        term, place = str(row["term"]).strip(), str(row["place"]).strip()
        for name, value in limits.items():
            if (field := _FIELDS.get(key(name))) and not _blank(value):
                word = field == "spike_method"
                limit = str(value).strip().upper() if word else documents.number(value, path, name)
                yield _Entry(field, limit, term, place, context, span, season)


def _instants(path: PathLike, texts: list[Any]) -> list[int | None]:
    given = sorted({str(text).strip() for text in texts if not _blank(text)})
    far = {text: _clock.LATEST for text in given if text.startswith("9999")}
    near = [text for text in given if text not in far]
    options = dates.Options(order_cure="Write the dates like 2020-01-31.")
    parsed = dates.parse(pa.array(near, pa.string()), path, options).tolist()
    times = dict(zip(near, parsed, strict=True)) | far
    return [None if _blank(text) else times[str(text).strip()] for text in texts]


def _from_json(path: PathLike, text: str) -> Iterator[_Entry]:
    content = documents.read_json(path, text)
    if isinstance(content, dict):
        content = {key(k): v for k, v in content.items()}.get("thresholds")
    listed = isinstance(content, list) and all(isinstance(entry, dict) for entry in content)
    entries = [{key(k): v for k, v in entry.items()} for entry in content] if listed else [{}]
    if not all(entry.keys() >= {"thresholdname", "termname", "locationname"} for entry in entries):
        raise FileError(
            f"{path} is not one of NEON's threshold files: a list of 'thresholds', each with "
            "threshold_name, term_name and location_name. Is it the right file?"
        )
    rows = []
    for x in entries:
        row = {"term": x["termname"], "place": x["locationname"], "context": x.get("context")}
        row |= {"start": x.get("startdate"), "end": x.get("enddate")}
        annual = key(x.get("isdateconstrained")) in ("n", "no", "false")
        row["days"] = [] if annual else [x.get("startdayofyear"), x.get("enddayofyear")]
        value = x.get("stringvalue") if _blank(x.get("numbervalue")) else x["numbervalue"]
        rows.append((row, {str(x["thresholdname"]): value}))
    return _entries(path, rows)


def _from_csv(path: PathLike, text: str) -> Iterator[_Entry]:
    found = table.read_named(path, ["Term Name", "Named Location Name"], text=text)
    cells = {key(name): found.text(name).to_pylist() for name in found.columns}
    numeric = [
        name for name in found.columns if _FIELDS.get(key(name), "spike_method") != "spike_method"
    ]
    for name, values in found.numbers(numeric).items():
        cells[key(name)] = values.tolist()
    rows = []
    for line in zip(*cells.values(), strict=True):
        x = dict(zip(cells, line, strict=True))
        row = {"term": x["termname"], "place": x["namedlocationname"]}
        row |= {"start": x.get("startdatetime"), "end": x.get("enddatetime")}
        annual = key(x.get("annualseasonal")) == "annual"
        row["days"] = [] if annual else [x.get("seasonaldoystart"), x.get("seasonaldoyend")]
        rows.append((row, x))
    return _entries(path, rows)
