"""L1 as NEON's monthly tables, in the folders that a download unpacks to."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import _clock
from ..._errors import XneonError, check_choice, suggest
from ..._model import identity, level1, lookup, origin, timeline
from .. import paths
from . import portal
from .portal import Column, Term

_PATTERNS = {
    "site": ("[A-Z0-9]{4}", "HARV"),
    "domain": (r"D\d\d", "D01"),
    "position": (r"\d{3}\.\d{3}", "000.060"),
}
_OTHER_NAMES = {"RH": ["relativeHumidity"], "dewTemp": ["dewPoint"], "tempRH": ["air_temperature"]}
_NEON_UNITS = {"degC": "celsius", "%": "percent"}
_TIME_FORMAT = "yyyy-MM-dd'T'HH:mm:ss'Z'(floor)"


def to_portal(
    ds: xr.Dataset,
    directory: paths.PathLike,
    product: str | None,
    place: Sequence[str | None],
    package: str | None,
    variables: Mapping[str, str] | None,
    published: Any,
    qaqc_report: bool,
) -> list[Path]:
    minutes = _minutes(ds)
    if minutes not in (1, 30):
        raise XneonError(
            f"NEON's tables have windows of 1 or 30 minutes, not {minutes:g}. "
            "Aggregate to one of those."
        )
    product = portal.product_id(product or ds.attrs.get("neon_product") or _likely_product(ds))
    site, domain, position = _place(ds, *place)
    if package is not None:
        check_choice("package", package, ("basic", "expanded"))
    names = _names(ds, portal.PRODUCTS[product].terms, variables or {})
    has_metrics = any(f"{name}_qm_alpha" in ds for name in names.values())
    stamp = _stamp(published or ds.attrs.get("neon_published"))

    ds, dim = ds.compute(), timeline.time_dim(ds)
    times = timeline.nanoseconds(ds, dim).view("M8[ns]")
    columns = portal.columns(product, qaqc_report and minutes == 1)
    cells = {
        column: _text(_values(ds, dim, names[column.term], column), column.decimals)
        for column in columns
    }
    starts_and_ends = [
        [f'"{time}Z"' for time in np.datetime_as_string(times + np.timedelta64(m, "m"), "s")]
        for m in (0, int(minutes))
    ]
    prefix = f"NEON.{domain}.{site}.{product}.001"
    table = f"{position}.{minutes:03g}.{portal.PRODUCTS[product].table}_{minutes:g}min"

    written, months, inputs = [], times.astype("M8[M]"), origin.files(ds)
    for kind in [package] if package else ["basic", "expanded"][: 1 + has_metrics]:
        chosen = [column for column in columns if column.basic or kind == "expanded"]
        header = ",".join([*portal.TIMES, *(column.name for column in chosen)])
        rows = zip(*starts_and_ends, *(cells[column] for column in chosen), strict=True)
        lines = np.array([",".join(row) for row in rows], object)
        for month in np.unique(months):
            end = f"{month}.{kind}.{stamp}"
            folder = Path(directory, f"{product}.001.{kind}", f"{prefix}.{end}.PROVISIONAL")
            files = {
                f"{prefix}.{table}.{end}.csv": [header, *lines[months == month]],
                f"{prefix}.variables.{stamp}.csv": _variables_file(product, qaqc_report),
            }
            written += [
                paths.write_text(folder / name, "\n".join([*content, ""]), inputs)
                for name, content in files.items()
            ]
    return written


def write_products(
    results: Mapping[str, xr.Dataset],
    directory: Path,
    product: str | Sequence[str] | None,
    variables: Mapping[str, str] | None,
    qaqc_report: bool,
    **place: str | None,
) -> list[Path]:
    """The tables of a recipe's 1- and 30-minute outputs."""
    chosen = [ds for ds in results.values() if level1.variables(ds) and _minutes(ds) in (1, 30)]
    if not chosen:
        raise XneonError(
            "NEON's tables need windows of 1 or 30 minutes. Add one to the aggregate step."
        )
    where, now = [place[key] for key in _PATTERNS], datetime.datetime.now(datetime.UTC)
    return [
        path
        for each in (product if isinstance(product, list) else [product])
        for ds in chosen
        for path in to_portal(ds, directory, each, where, None, variables, now, qaqc_report)  # type: ignore[arg-type]
    ]


def _minutes(ds: xr.Dataset) -> float:
    if not level1.variables(ds):
        raise XneonError(
            "NEON's tables hold L1, and this Dataset has no means. Call aggregate first."
        )
    dim = timeline.time_dim(ds)
    if "time_bounds" in ds.variables:
        return float(np.diff(ds["time_bounds"].isel({dim: 0}).values)[0] / np.timedelta64(1, "m"))
    return (timeline.stated_interval(ds, dim) or timeline.usual_interval(ds, dim)) / _clock.MINUTE


def _likely_product(ds: xr.Dataset) -> str:
    if any(str(name).endswith("_qm_averaging_0") for name in ds.data_vars):
        return "DP1.00003"
    raise XneonError(
        f"Say which table to write, with product= one of {', '.join(portal.PRODUCTS)}."
    )


def _place(ds: xr.Dataset, site: str | None, domain: str | None, position: str | None) -> list[str]:
    site = site or ds.attrs.get("neon_site") or identity.of(ds).site
    domain = (
        domain
        or portal.DOMAIN_OF.get(str(site))
        or ds.attrs.get("neon_domain")
        or ds.attrs.get("domain")
    )
    found = [site, domain, position or ds.attrs.get("neon_position") or "000.000"]
    for (name, (pattern, example)), value in zip(_PATTERNS.items(), found, strict=True):
        if not re.fullmatch(pattern, str(value), re.ASCII) or not value:
            raise XneonError(
                f"NEON's file names need a {name} like {example!r}, not {value or None!r}. "
                f"Give {name}=, or set it under [portal] in the recipe."
            )
    return [str(value) for value in found]


def _stamp(published: Any) -> str:
    time = _clock.instant(published or datetime.datetime.now(datetime.UTC), "published")
    return re.sub("[-:]", "", _clock.format_instant(time)[:19]) + "Z"


def _names(ds: xr.Dataset, terms: Sequence[Term], given: Mapping[str, str]) -> dict[Term, str]:
    known, names = level1.variables(ds), {}
    for term in terms:
        usual = [term.name, term.prefix, *_OTHER_NAMES.get(term.prefix, ())]
        choices = [given[term.prefix]] if term.prefix in given else usual
        if (name := next((each for each in choices if each in known), None)) is None:
            raise XneonError(
                f"The table needs {term.prefix}, and there is no L1 variable {choices[0]!r}. "
                f"Name it with variables={{{term.prefix!r}: ...}}. {suggest(choices[0], known)}"
            )
        if ds[f"{name}_mean"].ndim > 1:
            raise XneonError(
                f"A table holds one sensor, but {name!r} has {ds[f'{name}_mean'].dims}. Select one."
            )
        names[term] = name
    return names


def _values(ds: xr.Dataset, dim: str, name: str, column: Column) -> np.ndarray:
    def field(end: str, otherwise: float = np.nan) -> np.ndarray:
        found = ds.variables.get(f"{name}_{end}")
        return (
            np.full(ds.sizes[dim], otherwise) if found is None else found.values.astype(np.float64)
        )

    end, units = column.field, column.term.units
    if end.startswith("report_"):
        test = end.removeprefix("report_")
        if test in ("alpha", "beta"):
            return np.sign(field(f"qm_{test}"))
        if test == "consistency":
            return field("qf_consistency", -1)
        return np.where(
            field(f"qm_{test}_fail", 0) > 0, 1, 0 - np.sign(field(f"qm_{test}_na", 100))
        )
    if end.startswith("qm_"):  # a test that was not run has evaluated nothing
        return field(end, {"na": 100, "fail": 0, "pass": 0}.get(end.rpartition("_")[2], np.nan))
    if end in ("count", portal.SCIENCE_REVIEW):
        return np.where(field(end) >= (end == "count"), field(end), np.nan)
    if end == "variance":
        scale = (
            lookup.conversion(ds[f"{name}_mean"], units, "NEON's table")[0] if units == "%" else 1
        )
        return np.where(field("count") == 1, 0, field(end) * scale**2)
    if end == "qf_final" or f"{name}_{end}" not in ds:
        return field(end)
    difference = end in ("expanded_uncertainty", "standard_error")
    return lookup.convert(ds[f"{name}_{end}"], units, "NEON's table", difference).values


def _text(values: np.ndarray, decimals: int) -> np.ndarray:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array(
        [f"{x:z.{decimals}f}" if np.isfinite(x) else "" for x in distinct.tolist()], object
    )[places]


def _variables_file(product: str, reports: bool) -> list[str]:
    lines = ["table,fieldName,description,dataType,units,downloadPkg,pubFormat"]
    for minutes in (1, 30):
        table = f"{portal.PRODUCTS[product].table}_{minutes}min"
        for name, end in zip(portal.TIMES, ("Start", "End"), strict=True):
            lines.append(
                f'{table},{name},"{end} of the averaging window",dateTime,NA,basic,"{_TIME_FORMAT}"'
            )
        lines += [
            f"{table},{_described(column)}"
            for column in portal.columns(product, reports and minutes == 1)
        ]
    return lines


def _described(column: Column) -> str:
    term, field = column.term, column.field
    units, kind, layout = _NEON_UNITS[term.units], "real", f"*.{'#' * column.decimals}(round)"
    if field.startswith(("qf_", "report_")):
        units, kind = "NA", "unsigned integer" if field.startswith("qf_") else "signed integer"
        what = field.partition("_")[2].replace("_", " ")
        description = f"The {what} flag of {term.long_name}: 1 is a failure"
    else:
        description = level1.long_name(field, term.long_name).capitalize()
        units = (
            "percent"
            if field.startswith("qm_")
            else {"count": "number", "variance": f"{units}Squared"}.get(field, units)
        )
    package = "basic" if column.basic else "expanded"
    shown = layout if column.decimals else "integer"
    return f'{column.name},"{description}",{kind},{units},{package},"{shown}"'
