"""Units as UDUNITS, and so CF, reads them."""

from __future__ import annotations

import functools
import re

from ... import _units

# UDUNITS takes these too, but for something else: pH for picohenries, say.
_MISREAD = re.compile(r"\b(pH|RN|TS|unknown|no_unit|none)\d*\b")


@functools.cache
def spelling(units: str) -> str | None:
    """Valid UDUNITS of the same meaning, if there are any."""
    text = _units.canonical(units)
    if _units.is_known(units) or "since" in text:
        return text
    if _MISREAD.search(text):
        return None
    plain = text.replace("**", "^").translate(str.maketrans("²³µμ", "23uu"))
    if _units.is_udunits(plain):
        return plain
    spelt_out = _units.spelt_out(text) if _units.parses(text) else ""
    return spelt_out if _units.is_udunits(spelt_out) else None
