"""What the fourth row of a Campbell logger's TOA5 table says of each column."""

from __future__ import annotations

import re

from ... import _units

_METHODS = {
    "smp": "point",
    "avg": "mean",
    "wvc": "mean",
    "tot": "sum",
    "min": "minimum",
    "max": "maximum",
    "std": "standard_deviation",
    "med": "median",
}


def covers_intervals(processing: dict[str, str]) -> bool:
    """Whether each record is of the interval that ends at its stamp."""
    return any(_METHODS.get(x.lower(), "point") != "point" for x in processing.values())


def attributes(name: str, units: str, processing: str) -> dict[str, object]:
    method = _METHODS.get(processing.lower())
    is_angle, of_vector = _units.full_turn(units) is not None, processing.lower() == "wvc"
    if is_angle and re.search(r"(?i)(^|_)(sd\w?|std\w*|sig\w*)($|_)|\(3\)$", name) and of_vector:
        method = "standard_deviation"
    attrs: dict[str, object] = {"cell_methods": f"time: {method}"} if method else {}
    if is_angle and method in ("point", "mean", "median"):
        if of_vector or re.search(r"(?i)wi?nd_?dir|^wd(ir)?($|[_\d(])", name):
            attrs["standard_name"] = "wind_from_direction"
        elif re.search(r"(?i)dir|azimuth|heading", name):
            attrs["modulus_range"] = [0.0, _units.full_turn(units)]
    return attrs
