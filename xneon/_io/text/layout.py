"""Where the table is in a text file: its separator, its header and its units."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ... import _units
from ..._errors import FileError
from ..._names import key
from .. import dates
from ..paths import PathLike

OWN_TIME = "time (UTC)"  # how the tables of `to_csv` begin
_HEAD_ROWS, _HEAD_BYTES = 300, 2**22
_SEPARATORS = (",", ";", "\t", "|")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_TOA5_FIELDS = (
    *(None, "station", "logger_model", "logger_serial"),
    *(None, "logger_program", None, "logger_table"),
)
PROCESSING = {
    "smp": "point",
    "avg": "mean",
    "wvc": "mean",
    "tot": "sum",
    "med": "median",
    "min": "minimum",
    "max": "maximum",
    "std": "standard_deviation",
}
HOBO = re.compile(r"\s*\(LGR S/N: *(\w*)[^)]*\)")
_DATE_PARTS = {
    "year": "year|yr|yy|yyyy|jahr",
    "month": "month|mon|mo|mm|monat",
    "doy": "doy|dayofyear|yday|jday|jd|jul(ian)?day",
    "day": "day|dd|dy|tag",
}
_CLOCK_PARTS = {
    "clock": "hhmm(ss)?|h(ou)?rmin(ute)?|time.*|utc|gmt|lst|ak[sd]t|[ecmpah][sd]t",
    "hour": "hours?|hr|hh|stunde",
    "minute": "minutes?|min|mn|mm",
    "second": "seconds?|sec|ss",
}
TIME_NAME = re.compile(
    r"(readout|start|utc|local|unix)?(date|time|ts$|tmstamp|epoch|datum|zeit|utc$).*"
)

Rows = Sequence[list[str]]
# From the rows that are not empty, the positions of the header and of the first data.
Locator = Callable[[Rows], tuple[int, int] | None]


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    units: list[str]
    first_line: int  # of the data, counting from 0
    sample: Rows
    attrs: dict[str, str]
    notes: Sequence[str] = ()  # the lines above the header
    processing: Sequence[str] = ()  # TOA5's fourth row: Avg, Smp, Tot, ...


def rows(text: str, separator: str, path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the number of its first line."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num
    except csv.Error as error:
        raise FileError(
            f"{path}, line {line + 1}: {error}. Look there for a stray quote."
        ) from None


def _head(content: bytes) -> str:
    lines = itertools.islice(io.BytesIO(content), _HEAD_ROWS)
    return b"".join(lines)[:_HEAD_BYTES].decode(errors="replace")


def find(
    content: bytes, path: PathLike, locate: Locator, names: Sequence[str] | None = None
) -> Layout | None:
    """The layout under the separator that gives the most columns; None if `locate` finds none.

    With `names`, those are the header, and the data begin at the first row that fits them.
    """
    head, layouts = _head(content), []
    for separator in (each for each in _SEPARATORS if each in head):
        numbered = list(rows(head, separator, path))
        toa5 = (i for i, (_, row) in enumerate(numbered) if row[0].upper() == "TOA5")
        numbered = numbered[next(toa5, 0) :]
        cells = [row for _, row in numbered]
        found = _under(cells, len(names)) if names else locate(cells)
        if found is None:
            continue
        header, first = _toa5(cells) if _is_toa5(cells) and not names else found
        between = cells[header + 1 : first]
        units = between if _is_toa5(cells) else [x for x in between if _are_units(x, True)]
        ways = [x for x in between if {*map(str.lower, x)} & PROCESSING.keys() and not x[0]]
        attrs = dict(zip(_TOA5_FIELDS, cells[0], strict=False)) if _is_toa5(cells) else {}
        layout = Layout(
            separator,
            list(names or cells[header]),
            next((x for x in units if x not in ways), []),
            numbered[first][0] if first < len(cells) else head.count("\n") + 1,
            cells[first:],
            {k: v for k, v in attrs.items() if k and v},
            [" ".join(filter(None, row)) for row in cells[:header] if len(row[0]) > 2],
            next(iter(ways), ()),
        )
        layouts.append(layout)
    return max(layouts, key=_merit, default=None)


def _merit(layout: Layout) -> tuple[bool, int]:
    """A separator that is only in the header's names, or a decimal comma, parts no date."""
    named, tops = sum(map(bool, layout.header)), layout.sample[:20]
    has_date = any(is_date(cell) for row in tops[:3] for cell in row[:50])
    return has_date, min(named, max(map(len, tops), default=named))


def _under(cells: Rows, count: int) -> tuple[int, int] | None:
    for number, row in enumerate(cells):
        if len(row) >= count and not any(row[count:]) and _is_data(row):
            return number, number
    return None


def _is_data(row: list[str]) -> bool:
    values = sum(is_number(x) or is_date(x) or bool(re.fullmatch(dates.CLOCK, x)) for x in row)
    return 2 * values > len(row) > 1 and not row[0].startswith("#")


def headless_width(content: bytes) -> int:
    """How many columns a table has whose rows are all data; 0 if it is no such table."""
    head = _head(content)
    for text, separator in [
        *((head, x) for x in _SEPARATORS),
        (tabbed(head.encode()).decode(), "\t"),
    ]:
        found = [row for _, row in rows(text, separator, "") if not row[0].startswith("#")][:5]
        if found and all(map(_is_data, found)):
            return len(found[0])
    return 0


def tabbed(content: bytes, join_times: bool = False) -> bytes:
    """A table that spaces separate, with tabs in their place. A date may keep its time of day."""
    content = content.replace("\u00a0".encode(), b" ")
    content = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)|(?<=^#) +", b"", content)
    if b'"' in content or b"(" in content or b"[" in content:  # whose words and units stay whole
        parts = rb'"[^"\n]*"| ?\([^)\n]*\)| ?\[[^]\n]*\]|([ \t]+)'
        content = re.sub(parts, lambda found: b"\t" if found[1] else found[0], content)
    else:
        content = re.sub(rb"[ \t]+", b"\t", content)
    return re.sub(rb"(\d[-/.]\d+)\t(\d\d?:\d\d)", rb"\1 \2", content) if join_times else content


def _roles(names: Sequence[str], patterns: dict[str, str], start: int = 0) -> dict[str, int]:
    found: dict[str, int] = {}
    for role, pattern in patterns.items():
        places = (i for i in range(start, len(names)) if i not in found.values())
        fitting = (i for i in places if re.fullmatch(pattern, key(split_units(names[i])[0])))
        if (place := next(fitting, None)) is not None:
            found[role] = place
    return found


def clock_roles(names: Sequence[str]) -> dict[str, int]:
    """Where the columns of hours, minutes and seconds are, or that of hhmm."""
    found = _roles(names, _CLOCK_PARTS)
    hour = found.get("hour")
    # "min" and "mm" may as well be measurements, so they count only beside the hour.
    beside = {} if hour is None else _roles(names[: hour + 3], _CLOCK_PARTS, hour)
    whole = {"clock": found["clock"]} if "clock" in found else {}
    later = _roles(names[: whole["clock"] + 2], {"second": "seconds?"}) if whole else {}
    return {k: i for k, i in beside.items() if k != "clock"} or whole | later


def part_roles(names: Sequence[str]) -> dict[str, int]:
    """Where each part of a time is, if there are enough for a date."""
    found = _roles(names, _DATE_PARTS)
    if "month" in found and "day" in found and abs(found["month"] - found["day"]) <= 2:
        found.pop("doy", None)
    elif day := [found[role] for role in ("doy", "day") if role in found]:
        found = {role: i for role, i in found.items() if role == "year"} | {"doy": day[0]}
    if "year" not in found or len(found) < 2 or not found.keys() & {"day", "doy"}:
        return {}
    return found | clock_roles(["" if i in found.values() else x for i, x in enumerate(names)])


def _is_toa5(cells: Rows) -> bool:
    return len(cells) > 1 and cells[0][0].upper() == "TOA5"


def _toa5(cells: Rows) -> tuple[int, int]:
    return 1, next((i for i in range(2, 4) if i < len(cells) and is_date(cells[i][0])), 4)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return len(cell) > 5 and bool(re.match(dates.STAMP, " ".join(cell.split())))


def _are_units(row: list[str], loosely: bool = False) -> bool:
    """Names such as "T" and "P" are units too, so only a row under a header is taken `loosely`."""
    cells = [cell for cell in row if cell]
    known = sum(_units.is_known(x) or bool(re.fullmatch(r"[(\[].*[)\]]|[-–]", x)) for x in cells)
    has_data = any(is_date(x) or x[:2].isdigit() for x in cells)
    if loosely and not has_data and 2 * known < len(cells) - 1:
        known = sum(could_be_units(x.lstrip("#")) or x in ("TS", "RN") for x in cells)
    return 2 * known >= max(len(cells) - 1, 1) and not has_data


def split_units(cell: str) -> tuple[str, str]:
    """The name and the units in "Temperature (°C)", "RH [%]" or "T / K"."""
    if HOBO.search(cell):
        name, comma, units = HOBO.sub("", cell).rpartition(", ")
        return (name, "degree" if units == "ø" else units) if comma else split_units(units)
    inside = r"((?:[^()\[\]]|\([^()]*\))*?)"
    if match := re.fullmatch(rf"(.+?)\s*[(\[]\s*{inside}\s*[)\]]", cell[:300], re.DOTALL):
        return match[1], match[2]
    match = re.fullmatch(r"(.+?)(?:\s*[/,]\s*|\s+in\s+|\s+(?=[°%]))(\S.*)", cell)
    return (match[1], match[2]) if match and _units.is_known(match[2]) else (cell, "")


def by_names(required: Sequence[str]) -> Locator:
    """The header is the first row with all these names; data follow it and any row of units."""

    def locate(cells: Rows) -> tuple[int, int] | None:
        for number, row in enumerate(cells):
            names = {key(x) for cell in row for x in (cell, split_units(cell)[0])}
            if names >= {key(name) for name in required}:
                below = cells[number + 1 : number + 2]
                has_units = any(_are_units(x, True) and not any(map(is_number, x)) for x in below)
                return number, number + 1 + has_units
        return None

    return locate


def by_dates(cells: Rows) -> tuple[int, int] | None:
    """The data are the run of dated rows; the header is the likeliest row above them."""
    if _is_toa5(cells):
        return _toa5(cells)
    dated = [{i for i, cell in enumerate(row[:50]) if is_date(cell)} for row in cells]
    runs = (i for i in range(len(cells)) if set.intersection(*dated[i : i + 5]))
    if (first := next(runs, None)) is None:
        return _by_time_name(cells)
    width = max(
        len(row) - row[::-1].index(next(x for x in row[::-1] if x))
        for row in cells[first : first + 5]
    )
    # A header names nearly every column, and a row of data with a damaged date has numbers.
    wide = [
        i for i in range(first) if sum(map(bool, cells[i])) >= max(width - 1, 2) and not dated[i]
    ]
    named = [i for i in wide if any(TIME_NAME.fullmatch(key(cell)) for cell in cells[i])]
    wordy = [i for i in wide if not any(map(is_number, cells[i]))]
    choices = [
        [i for i in each if i == wide[0] or not _are_units(cells[i], i - 1 in named)]
        for each in (named, wordy)
    ]
    if not any(choices):
        return _by_time_name(cells[:first] or cells)
    # The last of them, unless data have begun under an earlier one: a logger may repeat its header.
    filled = (
        i
        for i in range((choices[0] or choices[1])[0], first)
        if dated[i] & dated[first] and _has_values(cells[i])
    )
    begun = next(filled, first)
    header = max(i for i in choices[0] or choices[1] if i < begun)
    data = (i for i in range(header + 1, first) if dated[i] or _has_values(cells[i]))
    return header, next(data, first)


def _has_values(row: list[str]) -> bool:
    return any(map(is_number, row)) and not _are_units(row) and not row[0].startswith("#")


def _by_time_name(cells: Rows) -> tuple[int, int] | None:
    for number, row in enumerate(cells):
        named = part_roles(row) or any(TIME_NAME.fullmatch(key(cell)) for cell in row)
        is_note = row[0].startswith("#") and bool(re.search("[=:]", "".join(row[:3])))
        if len(row) > 1 and named and not is_date(row[0]) and not is_note:
            return by_names([cell for cell in row if cell])(cells[: number + 2])
    return None


def could_be_units(text: str) -> bool:
    """Whether what stands in brackets after a name is a unit, and not part of the name."""
    if text.isdigit() and text != "1":
        return False
    return (
        _units.is_known(text)
        or text.upper() == "UTC"
        or _units.parses(text)
        or _units.is_udunits(text.replace("µ", "u"))
        or bool(re.search(r"(?i)utc|gmt|^[a-z]{1,2}[sd]t$|local", text))
    )
