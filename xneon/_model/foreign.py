"""The flags that a file brings: ARM's bits, and CF's or QARTOD's values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._engine.series import each_sample
from .._errors import listing, warn
from . import ancillary, lookup
from .aircraft import numbers_in

_BAD = re.compile(r"\b(bad|fail(s|ed|ure)?|invalid|incorrect|erroneous|wrong|reject(ed)?)\b")
_HEDGED = re.compile(r"\b(no|not|probably|possibly|potentially|maybe|correctable)\b")
_HARMLESS = re.compile(
    r"\b(good|ok|pass(ed)?|valid|acceptable|suspect|questionable|doubtful|dubious|indeterminate"
    r"|interest|unknown|missing|unused|estimated|interpolated|nominal|changed|no qc"
    r"|not (evaluated|tested|checked|applied|performed|used)|un(tested|checked))\b"
)
_MARKS = {"flag_meanings", "flag_values", "flag_masks", "flag_method"}


class _Code(NamedTuple):
    mask: int | None
    value: float | None
    meaning: str


def linked(ds: xr.Dataset, name: str) -> list[str]:
    """The flags of `name` that are not xneon's. ARM's older files link theirs by name alone."""
    named = [x for x in ancillary.linked(ds.variables[name]) if x in ds.variables]
    if f"qc_{name}" in ds.variables and _codes(ds.variables[f"qc_{name}"].attrs, ds.attrs, True):
        named.append(f"qc_{name}")
    own = ancillary.find(ds, name).values() if named else ()
    return [x for x in dict.fromkeys(named) if x not in own and _is_flag(x, ds.variables[x])]


def _is_flag(name: str, variable: xr.Variable) -> bool:
    by_name = re.search(r"(?i)(^|_)(qc|qf|flags?|quality)($|_)", name)
    standard = str(variable.attrs.get("standard_name", ""))
    return bool(variable.attrs.keys() & _MARKS or standard.endswith("_flag") or by_name)


def _words(attribute: Any) -> list[str]:
    return " ".join(map(str, np.ravel(attribute))).replace(",", " ").split()


def _codes(attrs: Mapping[Any, Any], whole: Mapping[Any, Any], is_arm: bool) -> list[_Code]:
    """What each value or bit means. `whole` are the global attributes."""
    stated = attrs.get("flag_assessments", attrs.get("flag_meanings", ()))
    meanings = _words(stated) if isinstance(stated, str) else [str(x) for x in stated]
    masks, values = (numbers_in(attrs.get(key)) for key in ("flag_masks", "flag_values"))
    if meanings and {len(masks), len(values)} - {0} == {len(meanings)}:
        return [
            _Code(int(masks[i]) if masks else None, values[i] if values else None, meaning)
            for i, meaning in enumerate(meanings)
        ]
    for source, start in ((attrs, ""), (whole if is_arm else {}, "qc_")):
        found = (re.fullmatch(rf"{start}(bit|flag)_(\d+)_assessment", str(key)) for key in source)
        if codes := [
            _Code(1 << int(x[2]) - 1, None, str(source[x[0]]))
            if x[1] == "bit"
            else _Code(None, int(x[2]), str(source[x[0]]))
            for x in found
            if x
        ]:
            return codes
    return []


def _meaning_of(ds: xr.Dataset, flag: str) -> tuple[list[_Code], list[str] | None]:
    """The codes that reject a sample, and the meanings that are not plain; None if it has none."""
    attrs = ds.variables[flag].attrs
    codes = _codes(attrs, ds.attrs, flag.startswith("qc_") or "flag_method" in attrs)
    spelt = {code: re.sub(r"[\W_]+", " ", code.meaning.lower()) for code in codes}
    bad = [code for code, x in spelt.items() if _BAD.search(x) and not _HEDGED.search(x)]
    bad = [code for code in bad if not re.search("suspect|questionable", spelt[code])]
    bad += [code for code, x in spelt.items() if re.search(r"\bnot (valid|usable)\b", x)]
    unclear = [c.meaning for c, x in spelt.items() if not (_BAD.search(x) or _HARMLESS.search(x))]
    return bad, unclear if codes else None


def check(ds: xr.Dataset, name: str) -> None:
    """Say so if a flag of `name` may reject samples, but does not say which."""
    for flag in linked(ds, name):
        if (unclear := _meaning_of(ds, flag)[1]) != []:
            what = f"the meaning of {listing(unclear, 4)}" if unclear else "what its values mean"
            warn(
                f"{name!r} has the flag {flag!r}, but {what} is not plain, so that rejects no "
                f"sample. Say which are bad with flag_when({name!r}, ...), and take {flag!r} out "
                "of the attribute 'ancillary_variables'."
            )


def outcomes(ds: xr.Dataset, name: str) -> list[xr.Variable]:
    """Each flag of `name` that can reject a sample, as 0, 1 and -1."""
    return [
        each_sample(partial(_judge, bad), [lookup.unfilled(ds.variables[flag])], [np.int8])[0]
        for flag in linked(ds, name)
        if (bad := _meaning_of(ds, flag)[0]) and ds.variables[flag].dtype.kind in "biuf"
    ]


def _judge(bad: list[_Code], flag: np.ndarray) -> list[np.ndarray]:
    known = np.isfinite(flag)
    whole = np.where(known, flag, 0).astype(np.int64)
    failed = known & (whole != flag)  # a mean of flags, some of which were set
    for mask, value, _ in bad:
        part = whole if mask is None else whole & mask
        failed |= part != 0 if value is None else part == value
    return [np.where(known, failed, -1)]
