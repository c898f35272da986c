"""Which columns of a table hold its times, and reading them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import _clock
from ..._calendar import is_alike
from ..._errors import DoubtError, FileError, NoRowsError, XneonError, listing, warn
from ..._names import key
from .. import dates
from . import layout, table
from .layout import part_roles

_LOCAL_ZONE = re.compile(r"(?i)(?<![a-z])(local|lst|ak[sd]t|[ecmpah][sd]t|ces?t|bst)(?![a-z])")
_PLACE = re.compile(
    r"\b(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
)
# What these labels most often mean. Some stand for other zones elsewhere, so none is assumed.
_USUAL_OFFSETS = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10, "cet": 1}


def parts_among(names: Sequence[str]) -> list[str]:
    """The columns of a time that comes in parts, such as year, day of year and hhmm."""
    return [names[place] for place in part_roles(names).values()]


def columns(found: table.Table) -> list[str]:
    """The column of timestamps, those of the date and of the time of day, or those of its parts."""
    tops = {
        name: column[:20] for name, column in found.columns.items() if column.type != pa.float64()
    }
    heads = {
        name: [x for x in top.cast(pa.string()).to_pylist() if x] for name, top in tops.items()
    }
    cells = {name: [x.strip() for x in head] for name, head in heads.items() if head}
    named = [name for name in cells if layout.TIME_NAME.fullmatch(key(name))]
    dated = [name for name in cells if any(map(layout.is_date, cells[name]))]
    dated.sort(key=lambda name: key(name).endswith("end"))
    parts = parts_among(list(found.columns))
    first = next(iter([x for x in dated if x in named] or (dated if not parts else [])), None)
    if first is None and parts:
        return parts
    if (first := first or next(iter(named), None)) is None:
        if not found.layout.sample:
            raise NoRowsError(f"{found.path} has no row of data. Leave it out, or copy it again.")
        raise FileError(
            f"{found.path} has no column of times among {listing(found.columns)}. "
            "Name it with time=."
        )
    stamp = re.match(dates.STAMP, cells[first][0])
    if not stamp or stamp["hour"]:
        return [first]
    clocks = [x for x in cells if x != first and re.match(r"\d\d?:\d\d", cells[x][0])]
    if clocks:
        return [first, clocks[0]]
    later = [x for x in found.columns if x != first]
    if numbers := [later[place] for place in layout.clock_roles(later).values()]:
        return [first, *numbers]
    if set(named) - {first}:
        raise FileError(
            f"{found.path} has dates in {first!r}, and no times of day like 08:30. "
            "Name the columns with time=[...], and describe them with time_format=."
        )
    return [first]


def read(
    found: table.Table, names: Sequence[str], options: dates.Options
) -> tuple[np.ndarray, np.ndarray, str]:
    """The times; which rows have one; and their zone, if anything tells it."""
    first = found.columns[names[0]]
    is_parsed = len(names) == 1 and first.type != pa.string() and not first.null_count
    if is_parsed and not options.time_format:
        options = _with_header_hints(found, names, str(first[0]), options)
        times = dates.localize(first.cast(pa.int64()).to_numpy(), found.path, options)
        return times, np.ones(times.size, bool), options.timezone or ""
    stamps = [found.text(name) for name in names]
    dated = ~np.logical_or.reduce([pc.equal(each, "").to_numpy() for each in stamps])
    if not dated.any():
        raise FileError(f"{found.path} has no row with a time. Leave it out, or copy it again.")
    stamps = stamps if dated.all() else [each.filter(dated) for each in stamps]
    top = " ".join(each[0].as_py() for each in stamps)
    options = _with_header_hints(found, names, top, options)
    if len(names) > 1 and not options.time_format and layout.is_number(stamps[-1][0].as_py()):
        times = dates.localize(_from_parts(found, names, stamps, options), found.path, options)
    else:
        texts = pc.binary_join_element_wise(*stamps, " ") if len(stamps) > 1 else stamps[0]
        times = dates.parse(texts, found.path, options)
    own = own_zone(top) or options.time_format == "unix"
    return times, dated, "in each stamp" if own else options.timezone or ""


def _from_parts(
    found: table.Table, names: Sequence[str], stamps: Sequence[pa.Array], options: dates.Options
) -> np.ndarray:
    """Local times, from columns of numbers; but the first may be a whole date."""
    has_date = layout.is_date(stamps[0][0].as_py())
    roles = part_roles(names)
    if has_date:
        roles = {k: 1 + i for k, i in (layout.clock_roles(names[1:]) or {"clock": 0}).items()}
    elif len(names) == 3 and (rest := part_roles([*names[:2], "hhmm"])) and len(roles) < 3:
        roles = rest
    if len(roles) != len(names) - has_date:
        raise FileError(
            f"{found.path}: it is not plain how {listing(names)} make a time. "
            "Describe them with time_format=, such as '%Y %j %H%M'."
        )
    cells = {role: stamps[place] for role, place in roles.items()}
    parts: dict[str, Any] = table.Table(found.path, cells, {}, found.layout).numbers(cells)

    def refuse(bad: Any) -> None:
        if bad.any():
            row = " ".join(each[int(bad.argmax())].as_py() for each in stamps)
            raise FileError(
                f"{found.path}: {row!r}, in data row {bad.argmax() + 1}, is no date and time. "
                f"Correct it, or describe {listing(names)} with time_format=."
            )

    refuse(~np.isfinite(list(parts.values())).all(axis=0))
    if has_date:
        days = dates.parse(stamps[0], found.path, replace(options, timezone=None))
    else:
        year = dates.full_year(parts["year"])
        month, day = parts.get("month", 1), parts["day" if "day" in parts else "doy"]
        refuse((year < 1700) | (year > 2200) | (month < 1) | (month > 12) | (day < 1))
        start = ((year - 1970) * 12 + month - 1).astype(int).astype("M8[M]")
        days = start.astype("M8[ns]").view(np.int64) + _nanoseconds((day - 1) * 86_400)
        refuse(days >= (start + (1 if "month" in parts else 12)).astype("M8[ns]").view(np.int64))
    hour, minute, second = (parts.get(role, 0) for role in ("hour", "minute", "second"))
    clock = parts.get("clock", hour if np.max(hour) > 24 and "minute" not in parts else None)
    if clock is not None:
        refuse(clock % 1 > 0 if "clock" in parts and clock.max() <= 24 else clock < 0)
        if "clock" in parts and 20 < clock.max() <= 24 and np.unique(days).size > 1:
            refuse(clock > 0)  # hours, by the look of them, and not hhmm
        if clock.max() > 2400 or max(map(len, stamps[-1][:50].to_pylist())) == 6:
            clock, second = np.divmod(clock, 100)
        hour, minute = np.divmod(clock, 100)
    refuse(np.broadcast_to((hour > 24) | (minute >= 60) | (second >= 61), days.shape))
    return days + _nanoseconds(3600 * hour + 60 * minute + second)


def _nanoseconds(seconds: np.ndarray) -> np.ndarray:
    return np.rint(np.multiply(seconds, 1000)).astype(np.int64) * (_clock.SECOND // 1000)


def own_zone(stamp: str) -> bool:
    return bool(re.search(r"(?i):\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)$", stamp))


def _with_header_hints(
    found: table.Table, names: Sequence[str], first: str, options: dates.Options
) -> dates.Options:
    """The options, with what the header says of the zone and of the epoch."""
    label = " ".join(f"{name} {found.units.get(name, '')}" for name in names)
    if options.timezone is None or not own_zone(first):
        options = with_zone(found.path, options, *_zone_in(label, own_zone(first)))
    if options.time_format is None and len(names) == 1:
        if epoch := re.search(r"(?i)[a-z]+ since [^)\]]+", label):
            return replace(options, time_format=epoch[0].strip())
        if re.fullmatch(r"1\d{9}([.,]\d*)?", first) and not first.startswith("19"):
            return replace(options, time_format="unix")
        if re.fullmatch(r"1[0-8]\d{11}", first):
            return replace(options, time_format="milliseconds since 1970-01-01 UTC")
        if layout.is_number(first) and not layout.is_date(first):
            raise FileError(
                f"{found.path}: the time {first!r} is a bare number. Say what it counts with "
                "time_format='excel', 'unix' or 'seconds since 2020-01-01'."
            )
    return options


def _zone_in(label: str, has_own: bool) -> tuple[str | None, bool]:
    """What a header says of the zone, and whether that is plain."""
    if offset := re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)", label):
        return offset[1], True
    if (zone := _PLACE.search(label)) and not has_own:
        return zone[0], True
    if zone := re.search(r"(?i)(UTC|GMT)\W+\d\d?\b", label):  # whose sign is lost
        return zone[0], False
    if zone := _LOCAL_ZONE.search(label):
        return None if has_own else zone[1], False
    return "UTC" if re.search(r"(?i)(?<![a-z])(UTC|GMT)(?![a-z])", label) else None, True


def with_zone(
    path: object, options: dates.Options, stated: str | None, is_plain: bool = True
) -> dates.Options:
    """With the zone that a file states, unless the user gave one."""
    if stated is None:
        return options
    try:
        own = replace(options, timezone=stated) if is_plain else None
    except XneonError:
        own = None
    if options.timezone is None:
        if own is None:
            raise _zone_doubt(path, stated)
        return own
    if own and not is_alike(stated, options.timezone):
        warn(
            f"{path} says that its times are in the zone {stated!r}, but they are read with "
            f"timezone={options.timezone!r}. Unless the file is wrong, leave that out.",
            cause=f"the zone {stated} is overruled",
        )
    return options


def _zone_doubt(path: object, label: str) -> DoubtError:
    hours = _USUAL_OFFSETS.get(label.lower())
    return DoubtError(
        f"{path} labels its times {label!r}. Give their zone with timezone="
        + (f"'{hours:+03d}:00', if that is what it means." if hours else "."),
        {"timezone": f"{hours:+03d}:00"} if hours else None,
    )


def both_ends(
    found: table.Table, names: Sequence[str], dated: np.ndarray, options: dates.Options
) -> tuple[list[str], np.ndarray] | None:
    """The columns of each record's start and end, as AmeriFlux has them, and the bounds."""
    own = key(names[0])
    stem = re.sub("start|begin|end|stop", "{}", own, count=1)
    stem = stem if "{}" in stem else stem + "{}"
    start = found.named(*map(stem.format, ("start", "begin", "")))
    end = found.named(*map(stem.format, ("end", "stop")))
    if len(names) > 1 or start is None or end is None:
        return None
    zone = _with_header_hints(found, names, "2000-01-01", options).timezone
    ends = [read(found, [name], replace(options, timezone=zone)) for name in (start, end)]
    if not all(np.array_equal(has, dated) for _, has, _ in ends):
        raise FileError(
            f"{found.path} has rows with only one of {listing([start, end])}. Mend them."
        )
    return [start, end], np.stack([times for times, _, _ in ends], axis=1)
