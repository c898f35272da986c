"""What a table's own format says of its missing values, its zone, and its columns' kinds."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from ... import _units
from ..._errors import warn
from ..._model import ancillary, flags, identity
from ..._names import key
from .. import frames
from . import layout
from .table import Table

_AMERIFLUX = {
    "degC": "TA TS T_SONIC T_BOLE T_CANOPY",
    "%": "RH SWC",
    "kPa": "PA",
    "hPa": "VPD",
    "mm": "P P_RAIN P_SNOW",
    "m": "WTD MO_LENGTH",
    "m s-1": "WS WS_MAX USTAR U_SIGMA V_SIGMA W_SIGMA",
    "degree": "WD",
    "W m-2": "H LE G SH SLE NETRAD SW_IN SW_OUT SW_DIF LW_IN LW_OUT",
    "umol m-2 s-1": "FC SC NEE GPP RECO PPFD_IN PPFD_OUT PPFD_DIF",
    "nmol m-2 s-1": "FCH4",
    "umol mol-1": "CO2",
    "mmol mol-1": "H2O",
    "nmol mol-1": "CH4",
}
# In NDBC's historical files, each column has its own row of nines.
_NDBC = {999: "WDIR WD MWD ATMP WTMP DEWP", 99: "WSPD GST WVHT DPD APD VIS TIDE", 9999: "PRES BAR"}
_NO_DATA = re.compile(r"(nodata|missing(data)?|fill|na|nan)(value|code|flag)?s?")


@dataclass
class Conventions:
    format: str = "text table"
    words: list[str] = field(default_factory=list)  # that stand for a missing value
    marks: dict[str, list[float]] = field(default_factory=dict)  # likewise numbers, by column
    zone: str | None = None
    ends_at_stamps: bool = False
    described: dict[str, dict[str, Any]] = field(default_factory=dict)
    attrs: dict[str, str] = field(default_factory=dict)


def of(found: Table) -> Conventions:
    said, header = Conventions(attrs=dict(found.layout.attrs)), found.layout.header
    for name in found.columns:
        units = found.units.get(name, "")
        said.marks[name] = []
        said.described[name] = ({"units": units} if units else {}) | frames.kind_by_name(
            name, units
        )
    _comments(found, said)
    if column := found.named("tz", "tz_cd", "timezone", "utc_offset"):
        said.zone = ", ".join(filter(None, found.text(column).unique().to_pylist()[:4])) or None
    if found.layout.attrs or found.layout.processing or found.layout.units[:1] == ["TS"]:
        _campbell(found, said)
    elif found.named("TIMESTAMP_START") and found.named("TIMESTAMP_END"):
        _ameriflux(said)
    elif re.fullmatch(r"#?YY(YY)? MM DD hh", " ".join(header[:4])):
        said.format, said.words, said.zone = "NDBC", [*said.words, "MM"], "UTC"
        for mark, names in _NDBC.items():
            said.marks |= {name: [mark] for name in names.split()}
    elif serial := layout.HOBO.search(" ".join(header)):
        said.format, said.attrs["logger_serial"] = "HOBO export", serial[1]
    elif found.named("startDateTime") and any(x.endswith(("FinalQF", "NumPts")) for x in header):
        warn(
            f"{found.path} is one of NEON's tables of means, and is read as samples, without its "
            "counts and flags. Open it with xneon.open_portal."
        )
    elif header[0] == layout.OWN_TIME:
        said.format = frames.OWN_TABLE
        for name, attrs in said.described.items():
            if "_qf_" in name and "units" in attrs:
                attrs[flags.EFFECT] = attrs.pop("units")
    return said


def _comments(found: Table, said: Conventions) -> None:
    """Lines above the header such as `# nodata = -999`."""
    for line in found.layout.notes:
        if not (pair := re.fullmatch(r"[#\s]*([A-Za-z_ ]+?)\s*[=:]\s*(\S.*?)\s*", line)):
            continue
        name, value = key(pair[1]), pair[2]
        if _NO_DATA.fullmatch(name) and layout.is_number(value) and "," not in value:
            for marks in said.marks.values():
                marks.append(float(value.replace("−", "-")))
        elif _NO_DATA.fullmatch(name):
            said.words.append(value)
        elif name in ("timezone", "tz", "utcoffset"):
            said.zone = value
        elif name in ("site", "siteid", "station", "stationid"):
            said.attrs[identity.SOURCE] = value


def _campbell(found: Table, said: Conventions) -> None:
    said.format = "TOA5"
    processing = dict(zip(found.layout.header, found.layout.processing, strict=False))
    for name, attrs in said.described.items():
        if attrs.get("units") == "RN" or name == "RECORD":
            said.described[name] = {ancillary.COUNTER: "records"}
            continue
        said.marks[name].append(-7999)
        stated = processing.get(name, "").lower()
        method = layout.PROCESSING.get(stated)
        if stated == "wvc" and _units.full_turn(attrs.get("units", "")):
            if frames.is_spread(name) or name.endswith("(3)"):
                method = "standard_deviation"
            else:
                attrs["standard_name"] = "wind_from_direction"
        if method:
            attrs["cell_methods"] = f"time: {method}"
            said.ends_at_stamps |= method != "point"
        if method == "standard_deviation":
            said.described[name] = {k: attrs[k] for k in ("units", "cell_methods") if k in attrs}


def _ameriflux(said: Conventions) -> None:
    said.format = "AmeriFlux"
    known = {name: units for units, names in _AMERIFLUX.items() for name in names.split()}
    for name, attrs in said.described.items():
        said.marks[name].append(-9999)
        base = re.sub(r"(_(PI|F|MDS|ERA|A|\d+))*$", "", name.upper())
        if base in known and "units" not in attrs:
            attrs |= {"units": known[base]} | frames.kind_by_name(base, known[base])
            attrs["cell_methods"] = "time: sum" if known[base] == "mm" else "time: mean"
