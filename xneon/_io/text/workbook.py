"""An Excel workbook's sheets as text, so that they are read as any other table is."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
from pathlib import Path
from typing import Any

from ... import _limits
from ..._errors import FileError


def sheets(path: Path) -> dict[str, str]:
    """By name. openpyxl streams the cells, so one in a far corner costs no memory."""
    import openpyxl

    texts, cells = {}, 0
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore", UserWarning)  # of styles and charts
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = []
                for row in sheet.iter_rows():
                    if (cells := cells + len(row) + 1) > _limits.WORKBOOK_CELLS:
                        raise FileError(
                            f"{path} has more than {_limits.WORKBOOK_CELLS:,} cells, the limit. "
                            "Save it as CSV."
                        )
                    if values := _trimmed([_value(cell) for cell in row]):
                        rows.append(values)
                texts[sheet.title] = _as_text(rows)
    except FileError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise FileError(f"{path} is a damaged workbook ({error}). Save it again.") from None
    return texts


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, int | float) and "%" in str(cell.number_format).replace('"%"', ""):
        return f"{100 * value:.12g}%"
    if isinstance(value, datetime.timedelta):
        return str(value) if value.days < 1 else "24:00:00"
    return "#N/A" if cell.data_type == "e" else value


def _trimmed(row: list[Any]) -> list[Any]:
    while row and row[-1] is None:
        row.pop()
    return row


def _as_text(rows: list[list[Any]]) -> str:
    """Excel has no dates without a time, so a column of midnights is one of dates."""
    stamps = ((i, x) for row in rows for i, x in enumerate(row) if isinstance(x, datetime.datetime))
    timed = {i for i, x in stamps if x.time() != datetime.time()}
    buffer, width = io.StringIO(), max(map(len, rows[:300]), default=0)
    csv.writer(buffer, lineterminator="\n").writerows(
        [
            x.date() if isinstance(x, datetime.datetime) and i not in timed else x
            for i, x in enumerate(row)
        ]
        + [None] * (width - len(row))
        for row in rows
    )
    return buffer.getvalue()
