"""Delimited text as columns, and columns as numbers."""

from __future__ import annotations

import functools
import io
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ... import _units
from ..._errors import FileError, check_choice, listing, warn
from ..._names import key
from ..paths import PathLike, read_bytes
from . import documents, layout
from .layout import Layout

MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "—", "–", "?")
ESCAPED = r"^'(\s*[-=+@])"  # the mark that keeps a spreadsheet from seeing a formula
_ERROR_MARK = r"^\*[*. ]*$"
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_HEIGHT = re.compile(r"[-+]?(?!0\.0*1 |1 )\d+(\.\d+)? ?(m|cm|ft)")  # "T (2 m)" has no units
_TRUTHS = {"true": "1", "false": "0"}
_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"


def _shaped(decimal: str, thousands: str) -> str:
    """A number with this decimal mark, or none."""
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{thousands}\d{{3}})+)"
    return rf"(?i)^[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)(e[-+]?\d+)?$"


@dataclass
class Table:
    """Columns of text by name; or of numbers and times, where the parser could be sure."""

    path: PathLike
    columns: dict[str, Any]
    units: dict[str, str]
    layout: Layout
    missing: Sequence[str] = ()
    decimal: str | None = None
    starred: dict[str, np.ndarray] = field(default_factory=dict)

    def named(self, *choices: str) -> str | None:
        """The column that has the first of these names, in any spelling."""
        by_key = {key(name): name for name in self.columns}
        return next((by_key[k] for k in map(key, choices) if k in by_key), None)

    def text(self, name: str) -> Any:
        """The column without stray spaces."""
        return pc.utf8_trim_whitespace(self.columns[name].cast(pa.string()).fill_null(""))

    def is_numeric(self, name: str) -> bool:
        """Whether the column is mostly numbers, or else missing throughout."""
        if self.columns[name].type != pa.string():
            return self.columns[name].type == pa.float64()
        cells = self._cleaned(name).drop_null()
        numbers = pc.sum(
            pc.match_substring_regex(cells, r"^[-+<>(]?[.,]?\d[^-:/a-df-z]*$|^[-+]?inf")
        ).as_py()
        return 2 * (numbers or 0) >= len(cells)

    def numbers(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """These columns as float64. The whole of them settles what a comma means."""
        found = {name: self.columns[name] for name in names}
        texts = {name: self._cleaned(name) for name, x in found.items() if x.type == pa.string()}
        decimal = self.decimal or self._decimal_mark(texts)
        for name, cells in texts.items():
            thousands = "," if decimal == "." else "."
            fits = pc.match_substring_regex(cells, _shaped(decimal, thousands))
            plain = pc.replace_substring(pc.replace_substring(cells, thousands, ""), ",", ".")
            plain = pc.if_else(fits, plain, cells)
            if (bad := pc.index(pc.match_substring_regex(plain, _PLAIN), False).as_py()) >= 0:
                cell = self.text(name)[bad].as_py()
                raise FileError(
                    f"{self.path}: {cell!r}, in data row {bad + 1} of {name!r}, is not a number. "
                    f"Correct it or, if it marks a missing value, give missing_values=[{cell!r}]."
                )
            found[name] = plain.cast(pa.float64())
        return {name: np.require(x.to_numpy(), np.float64, "W") for name, x in found.items()}

    def _cleaned(self, name: str) -> Any:
        """Lower case, without spaces, and null where the value is missing."""
        cells = pc.utf8_lower(self._without_units(name))
        stars = pc.match_substring_regex(cells, _ERROR_MARK)
        if pc.any(stars).as_py():
            self.starred[name] = stars.to_numpy()
        absent = pc.is_in(cells, pa.array([*MISSING, *(x.strip().lower() for x in self.missing)]))
        cells = pc.if_else(pc.or_(stars, absent), pa.scalar(None, pa.string()), cells)
        cells = pc.replace_substring_regex(cells, r"(\d)[\pZ'’](\d{3})\b", r"\1\2")
        for old, new in {"−": "-", **_TRUTHS}.items():
            cells = pc.replace_substring(cells, old, new)
        return cells

    def _without_units(self, name: str) -> Any:
        """For cells such as "55.25%" and "21.5 °C"."""
        cells = self.text(name)
        tops = (re.fullmatch(r"[-+−]?[\d.,]*\d ?([^\d\s.,].*)", x) for x in cells[:20].to_pylist())
        if not (units := next((x[1] for x in tops if x and _units.is_known(x[1])), None)):
            return cells
        if _units.canonical(self.units.get(name) or units) != _units.canonical(units):
            raise FileError(
                f"{self.path} gives {name!r} both in {self.units[name]!r} and in {units!r}. "
                "Keep one."
            )
        self.units[name] = units
        return pc.replace_substring_regex(cells, rf" ?{re.escape(units)}$", "")

    def _decimal_mark(self, texts: dict[str, Any]) -> str:
        @functools.cache
        def example(pattern: str, but_not: str = "^$") -> str | None:
            for cells in texts.values():
                fits = pc.and_not(*(pc.match_substring_regex(cells, x) for x in (pattern, but_not)))
                if (found := pc.index(fits, True).as_py()) >= 0:
                    return str(cells[found].as_py())
            return None

        if not example(","):
            return "."
        comma, point = _shaped(",", "."), _shaped(".", ",")
        proofs = {",": example(comma, point), ".": example(point, comma)}
        if sum(map(bool, proofs.values())) == 1:
            return "," if proofs[","] else "."
        if self.layout.separator == ";" and not any(proofs.values()) and not example(r"\."):
            return ","
        if not example(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"):
            return ","  # no cell could be read in two ways
        raise FileError(
            f"{self.path}: the comma in {example(',')!r} could mark decimals or thousands. "
            "Say which marks the decimals with decimal=',' or decimal='.'."
        )


def read(
    path: PathLike,
    locate: layout.Locator,
    *,
    text: str | bytes | None = None,
    missing: Sequence[str] = (),
    decimal: str | None = None,
    as_text: Collection[str] | None = None,
    header: Sequence[str] | None = None,
) -> Table | None:
    """The table, or None if `locate` finds no header. `text` is that of the file, in UTF-8.

    Columns stay text, unless `as_text` is given: then only those do that are named in it, or
    look like no numbers. A `header` takes the place of the file's.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    content = documents.as_utf8(read_bytes(path), path) if text is None else text
    content = content.encode() if isinstance(content, str) else content
    if (found := layout.find(content, path, locate, header)) is None or len(found.header) == 1:
        content, found = _spaced(content, path, locate, header) or (content, found)
    if found is None:
        if header and (width := layout.headless_width(content)):
            raise FileError(f"{path} has {width} columns, but columns= names {len(header)}.")
        return None
    names, units = _names(path, found, bool(header))
    start = sum(map(len, itertools.islice(io.BytesIO(content), found.first_line)))
    sure = {} if as_text is None or decimal == "," else _plain_types(found, names, as_text)
    for types in [sure, {}] if sure else [{}]:
        if (columns := _parse_quickly(content, start, found, types, missing)) is not None:
            break
    else:
        columns = _parse_carefully(content[start:].decode(), found, len(names), path)
    by_name = {name: column for name, column in zip(names, columns, strict=True) if name}
    return Table(path, by_name, units, found, missing, decimal)


def _unescaped(cell: str) -> str:
    return re.sub(ESCAPED, r"\1", cell)


def read_named(path: PathLike, required: Sequence[str], **options: Any) -> Table:
    if (found := read(path, layout.by_names(required), **options)) is None:
        raise FileError(
            f"{path} has no header row with the columns {listing(required)}. Is it the right file?"
        )
    return found


def _spaced(
    content: bytes, path: PathLike, locate: layout.Locator, header: Sequence[str] | None
) -> tuple[bytes, Layout] | None:
    """The table with tabs for its spaces, if its rows then fit its header."""
    for join_times in (False, True):
        found = layout.find(layout.tabbed(content[: 2**18], join_times), path, locate, header)
        if (
            found
            and found.separator == "\t"
            and found.sample[:1]
            and len(found.sample[0]) == len(found.header)
        ):
            return layout.tabbed(content, join_times), found
    return None


def _names(path: PathLike, found: Layout, given: bool) -> tuple[list[str], dict[str, str]]:
    """The columns' names, empty for one that is neither named nor used, and their units."""
    header = [found.header[0].lstrip("# "), *map(_unescaped, found.header[1:])]
    pairs = [(cell, "") if found.attrs else layout.split_units(cell) for cell in header]
    short, trusted = [name for name, _ in pairs], given or header[0] == layout.OWN_TIME
    names, units = list[str](), {}
    for i, (cell, (name, unit)) in enumerate(zip(header, pairs, strict=True)):
        if layout.HOBO.search(cell):  # which tells its channels apart by their serial numbers
            name += f"_{number}" if (number := short[: i + 1].count(name)) > 1 else ""
        # Brackets also hold what is no unit: "Persistence (change)", "T(1)", "T(2)".
        elif short.count(name) > 1 or (unit and not (trusted or layout.could_be_units(unit))):
            name, unit = cell, unit if short.count(name) > 1 and not unit.isdigit() else ""
        if not name and any(i < len(row) and row[i] for row in found.sample):
            name = f"column_{i + 1}"
        if name and name in names:
            raise FileError(f"{path} has two columns named {name!r}. Rename one.")
        names.append(name)
        stated = found.units[i].strip("()[]-– ") if i < len(found.units) else ""
        if all(map(_units.is_known, (stated, unit))) and _units.conversion(stated, unit) != (1, 0):
            raise FileError(f"{path} gives {name!r} both in {unit!r} and in {stated!r}. Keep one.")
        units[name] = stated or ("" if _HEIGHT.fullmatch(unit) else unit)
    return names, units


def _plain_types(found: Layout, names: list[str], as_text: Collection[str]) -> dict[int, Any]:
    """The columns whose first rows are plain numbers or ISO times, which pyarrow can convert."""
    if found.separator != "," and any("," in cell for row in found.sample for cell in row):
        return {}
    types, parts = {}, layout.part_roles(names).values()
    for i, name in enumerate(map(key, names)):
        cells = [cell for row in found.sample[:50] for cell in row[i : i + 1]]
        if not cells or name in as_text:
            continue
        if all(re.fullmatch(_ISO, cell) for cell in cells) and layout.TIME_NAME.fullmatch(name):
            types[i] = pa.timestamp("ns")
        elif layout.TIME_NAME.fullmatch(name) or layout.is_date(cells[0]) or i in parts:
            continue
        elif all(re.match(_PLAIN, cell) or cell.lower() in MISSING for cell in cells):
            types[i] = pa.float64()
    return types


def _parse_quickly(
    content: bytes, start: int, found: Layout, types: dict[int, Any], missing: Sequence[str]
) -> list | None:
    """None unless every row has the header's columns, and each of `types` fits throughout."""
    quoted = content.find(b'"', start) >= 0
    if not found.sample or (quoted and re.search(rb'[,;\t|] +"', content[start : start + 65536])):
        return None
    if content.find(b"#", start) >= 0 and re.search(rb"\n[ \t]*#", content[start - 1 :]):
        return None
    names = [str(i) for i in range(len(found.header))]
    nulls = {spelling for x in MISSING for spelling in (x, x.upper())} | {"NaN", *missing}
    try:
        parsed = csv.read_csv(
            pa.py_buffer(content).slice(start),
            csv.ReadOptions(column_names=names, block_size=2**18),
            csv.ParseOptions(delimiter=found.separator, newlines_in_values=quoted),
            csv.ConvertOptions(
                column_types={name: types.get(i, pa.string()) for i, name in enumerate(names)},
                null_values=sorted(nulls),
            ),
        )
    except pa.ArrowInvalid:
        return None
    texts = [column for i, column in enumerate(parsed.columns) if i not in types]
    odd = (pc.is_in(pc.utf8_trim_whitespace(x), pa.array(["", *found.header])) for x in texts)
    if all(parsed.column(i).null_count for i in types):
        blank = (parsed.column(i).is_null() for i in types)
        if pc.any(functools.reduce(pc.and_, [*odd, *blank])).as_py():
            return None  # an empty row, or the header again
    if quoted and any(pc.any(pc.match_substring(x, "\n")).as_py() for x in texts):
        return None  # perhaps a stray quote
    return parsed.columns


def _parse_carefully(body: str, found: Layout, width: int, path: PathLike) -> list:
    kept, short, last = [], [], body.rstrip("\n").count("\n")
    for line, row in layout.rows(body, found.separator, path):
        where = f"{path}, line {found.first_line + line + 1},"
        if row[0].startswith("#") or row in (found.header, found.units):
            continue
        if any(cell.count("\n") > 1 and found.separator in cell for cell in row):
            raise FileError(
                f"{where} opens a quote that runs over the rows below. Remove or close it."
            )
        if any(row[width:]):
            raise FileError(
                f"{where} has {len(row)} cells, but the header has {width}. Correct it; "
                "numbers with decimal commas need quotes, or another separator."
            )
        if any(found.header[len(row) :]):
            if line == last and not body.endswith("\n"):
                raise FileError(f"{where} is truncated. Copy the file again, or remove that line.")
            short.append(where)
        kept.append([*row, *[""] * (width - len(row))][:width])
    if short:
        warn(
            f"{short[0]} has fewer cells than the header ({len(short)} rows do). "
            "Their last values count as missing."
        )
    return [pa.chunked_array([[row[i] for row in kept]], pa.string()) for i in range(width)]
