"""Certificates of NEON's calibration laboratory (CVAL), and its field-DAS file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

from ... import _units
from ..._calibration import Calibration
from ..._errors import FileError, XneonError, listing
from ..._names import key
from ..paths import PathLike
from ..text import documents

_FDAS = {"u_r1": "U_CVALR1", "u_r3": "U_CVALR3", "offset": "U_CVALR4"}


def read_certificate(path: PathLike, fdas: PathLike | None, input_units: str | None) -> Calibration:
    root = documents.read_xml(path)
    streams = _all(root, "StreamCalVal")
    if len(streams) != 1:
        raise FileError(
            f"{path} has {len(streams)} StreamCalVal elements. "
            "Give a CVAL certificate of one stream."
        )
    entries = _all(streams[0], "CalibrationCoefficient") + _all(streams[0], "Uncertainty")
    values = _named(path, ((_text(each, "Name"), _text(each, "Value")) for each in entries))
    fields: dict[str, Any] = _numbers(path, values, {"u_a1": "U_CVALA1", "u_a3": "U_CVALA3"})
    stated = next(x for x in entries if _text(x, "Name").upper() == "U_CVALA1").attrib
    units = _units.canonical(next((v for k, v in stated.items() if key(k) == "units"), "")) or None

    powers = [int(m[1]) for name in values if (m := re.fullmatch(r"CVALA(\d)", name))]
    if input_units is None and units == "degC" and 2 in powers:
        input_units = "ohm"
    if input_units is not None:
        names = {power: f"CVALA{power}" for power in range(max([*powers, 1]) + 1)}
        fields["coefficients"] = list(_numbers(path, values, names).values())
    if fdas is not None and input_units is not None:
        if _units.canonical(input_units) != "ohm":
            raise FileError(
                f"{fdas} is read for signals in ohm, not {input_units!r}. Leave fdas out."
            )
        fields |= _read_fdas(fdas)

    period = _all(root, "ValidTimeRange")
    if not period or not _text(period[0], "StartTime"):
        raise FileError(f"{path} has no ValidTimeRange with a StartTime. Give a whole certificate.")
    number = _text(streams[0], "CertificateNumber")
    suspect = "CVALR1" in values and documents.number(values["CVALR1"], path, "CVALR1") != 0
    try:
        return Calibration(
            **fields,
            input_units=input_units,
            units=units,
            valid_from=_text(period[0], "StartTime"),
            valid_to=_text(period[0], "EndTime") or None,
            certificate=int(number) if re.fullmatch("[0-9]{1,18}", number) else number or None,
            suspect=suspect,
        )
    except XneonError as error:
        raise FileError(f"{path}: {error}") from None


def _read_fdas(path: PathLike) -> dict[str, float]:
    content = documents.read_json(path)
    if not isinstance(content, list) or not all(isinstance(entry, dict) for entry in content):
        raise FileError(
            f"{path} is no field-DAS file. That is a list of objects with Name and Value."
        )
    entries = ({key(k): v for k, v in entry.items()} for entry in content)
    return _numbers(path, _named(path, ((x.get("name"), x.get("value")) for x in entries)), _FDAS)


def _all(parent: Element, tag: str) -> list[Element]:
    return [each for each in parent.iter() if key(each.tag.rpartition("}")[2]) == key(tag)]


def _text(parent: Element, tag: str) -> str:
    return next(((each.text or "").strip() for each in _all(parent, tag)), "")


def _named(path: PathLike, pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if values.setdefault(str(name).strip().upper(), value) != value:
            raise FileError(f"{path} gives {name} twice, with different values. Keep one.")
    return values


def _numbers(path: PathLike, values: dict[str, Any], names: dict) -> dict:
    if absent := [name for name in names.values() if name not in values]:
        raise FileError(
            f"{path} lacks {listing(absent)}. It has {listing(values)}. Is it the right file?"
        )
    return {field: documents.number(values[name], path, name) for field, name in names.items()}
