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

_HEAD_ROWS, _HEAD_BYTES = 300, 2**22
_SEPARATORS = (",", ";", "\t", "|")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_TOA5_FIELDS = (
    *(None, "station", "logger_model", "logger_serial"),
    *(None, "logger_program", None, "logger_table"),
)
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


def find(content: bytes, path: PathLike, locate: Locator) -> Layout | None:
    """The layout under the separator that gives the most columns; None if `locate` finds none."""
    lines = itertools.islice(io.BytesIO(content), _HEAD_ROWS)
    head = b"".join(lines)[:_HEAD_BYTES].decode(errors="replace")
    layouts = []
    for separator in (each for each in _SEPARATORS if each in head):
        numbered = list(rows(head, separator, path))
        toa5 = (i for i, (_, row) in enumerate(numbered) if row[0].upper() == "TOA5")
        numbered = numbered[next(toa5, 0) :]
        cells = [row for _, row in numbered]
        if found := _toa5(cells) if _is_toa5(cells) and locate(cells) else locate(cells):
            header, first = found
            between = [
                row for row in cells[header + 1 : first] if _are_units(row) or _is_toa5(cells)
            ]
            line = numbered[first][0] if first < len(cells) else head.count("\n") + 1
            attrs = dict(zip(_TOA5_FIELDS, cells[0], strict=False)) if _is_toa5(cells) else {}
            named = {k: v for k, v in attrs.items() if k and v}
            units, processing, *_ = [*between, list[str](), []]
            layouts.append(
                Layout(separator, cells[header], units, line, cells[first:], named, processing)
            )
    return max(layouts, key=lambda layout: sum(map(bool, layout.header)), default=None)


def _is_toa5(cells: Rows) -> bool:
    return len(cells) > 1 and cells[0][0].upper() == "TOA5"


def _toa5(cells: Rows) -> tuple[int, int]:
    return 1, next((i for i in range(2, 4) if i < len(cells) and is_date(cells[i][0])), 4)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return len(cell) > 5 and bool(re.match(dates.STAMP, " ".join(cell.split())))


def _are_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    known = sum(_units.is_known(x) or bool(re.fullmatch(r"[(\[].*[)\]]|[-–]", x)) for x in cells)
    has_data = any(is_date(x) or x[:2].isdigit() for x in cells)
    return 2 * known >= max(len(cells) - 1, 1) and not has_data


def split_units(cell: str) -> tuple[str, str]:
    """The name and the units in "Temperature (°C)", "RH [%]" or "T / K"."""
    if match := re.fullmatch(r"(.+?)\s*[(\[]\s*(.*?)\s*[)\]]", cell, re.DOTALL):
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
                has_units = any(_are_units(x) and not any(map(is_number, x)) for x in below)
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
        [i for i in each if not _are_units(cells[i]) or i == wide[0]] for each in (named, wordy)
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
        if (
            len(row) > 1
            and any(TIME_NAME.fullmatch(key(cell)) for cell in row)
            and not is_date(row[0])
        ):
            return by_names([cell for cell in row if cell])(cells[: number + 2])
    return None


def could_be_units(text: str) -> bool:
    """Whether what stands in brackets after a name is a unit, and not part of the name."""
    if text.isdigit() and text != "1":
        return False
    return (
        _units.is_known(text)
        or _units.parses(text)
        or bool(re.search(r"(?i)utc|gmt|^[a-z]{1,2}[sd]t$|local", text))
    )
