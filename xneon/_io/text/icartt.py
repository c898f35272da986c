"""ICARTT files of the format 1001: a header of counted lines, and a table of seconds and values."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

import numpy as np
import xarray as xr

from ..._errors import FileError, NoDataError
from ..._model import intervals
from .. import dates, frames
from . import table

FIRST_LINE = re.compile(
    r'\s*"?(\d+)"?\s*([,;\t ])\s*"?([1-4]\d\d\d)"?([,;\t ]+V[\w.]+)?[,;\t ]*\r?\n'
)


def read(path: Path, text: str) -> xr.Dataset:
    first = FIRST_LINE.match(text)
    assert first
    if first[3] != "1001" or first[2] == " ":
        kind = "NASA Ames" if first[2] == " " else f"ICARTT of the format {first[3]}"
        raise NoDataError(
            f"{path} is {kind}; xneon reads ICARTT 1001. Convert it to NetCDF or CSV."
        )
    *lines, body = text.split("\n", int(first[1]))
    try:
        rows = [
            [cell.strip() for cell in next(csv.reader([line], delimiter=first[2]), [])]
            for line in lines
        ]
        count, day = int(rows[9][0]), "{:04d}-{:02d}-{:02d}".format(*map(int, rows[6][:3]))
        scales, marks = ([float(x.replace(",", ".")) for x in rows[i][:count]] for i in (10, 11))
        clock, *described = ([*row, "", ""][:3] for row in [rows[8], *rows[12 : 12 + count]])
        if not len(described) == len(scales) == len(marks) == count:
            raise ValueError("it lists too few variables")
    except (ValueError, IndexError) as error:
        raise FileError(f"{path} has a damaged ICARTT header ({error}). Copy it again.") from None
    limits = [float(x) for x in re.findall(r"(?mi)^\W*[UL]LOD_FLAG:\s*(-\d+)", "\n".join(lines))]

    names, header = [clock[0], *(each[0] for each in described)], io.StringIO()
    csv.writer(header, delimiter=first[2]).writerow(f"c{i}" for i in range(len(names)))
    found = table.read_named(path, ["c0"], text=header.getvalue() + body, as_text=())
    seconds, *values = found.numbers(found.columns).values()
    columns, attrs = {}, {}
    for (name, units, more), x, scale, mark in zip(described, values, scales, marks, strict=True):
        columns[name] = np.where(np.isin(x, [mark, *limits]), np.nan, x * scale)
        attrs[name] = {"long_name": more or name} | frames.kind_by_name(name, units)
        attrs[name] |= {"units": units} if units.lower() not in ("", "none", "n/a") else {}

    def times(numbers: np.ndarray) -> np.ndarray:
        return dates.from_numbers(numbers, f"seconds since {day}", "standard", path)

    whole = {"institution": rows[2][0], "source": lines[3].strip(), "project": rows[4][0]}
    dated = np.isfinite(seconds)
    ds = frames.dataset(path, times(seconds[dated]), dated, columns, attrs, whole, ())
    if re.search(r"(?i)(stop|end).*(utc|time)|(utc|time).*(stop|end)", names[1]):
        ends = np.stack([times(seconds[dated]), times(columns[names[1]][dated])], axis=1)
        ds = intervals.attached(ds, "time", ends)
    return frames.noted(ds, format="ICARTT 1001", zone="UTC")
