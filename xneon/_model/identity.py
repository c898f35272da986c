"""Which site and sensor a file says that it comes from."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._errors import FileError, listing, warn
from .._names import key

_SITE = (
    *("site", "siteid", "sitename", "sitecode"),
    *("station", "stationid", "stationname", "facilityid"),
)
_SENSOR = (
    *("stream", "streamid", "namedlocation", "location", "locationid"),
    *("horizontalposition", "verticalposition", "level"),
    *("sensor", "sensorid", "sourceid", "serialnumber", "instrumentid", "probeid"),
)
KEYS = frozenset(_SITE + _SENSOR) - {"level"}  # a column named "level" is more likely a measurement


class Identity(NamedTuple):
    site: str
    sensor: str

    def differs(self, other: Identity) -> bool:
        return any(a and b and a != b for a, b in zip(self, other, strict=True))

    def __str__(self) -> str:
        return " ".join(filter(None, self)) or "unnamed"


def of(ds: xr.Dataset) -> Identity:
    """From the global attributes and the scalar coordinates."""
    single = {name: v for name, v in ds.variables.items() if v.size == 1 and "time" not in v.dims}
    scalars = {name: v.values.item() for name, v in single.items() if key(name) in KEYS}
    return from_attrs(ds.attrs | scalars)


def from_attrs(attrs: Mapping[Any, Any]) -> Identity:
    labels = {key(name): str(value).strip() for name, value in attrs.items()}
    if labels.get("level", "").upper() in ("L0", "L1"):
        del labels["level"]
    site, sensor = (
        dict.fromkeys(labels[k] for k in keys if labels.get(k)) for keys in (_SITE, _SENSOR)
    )
    return Identity("_".join(site), "_".join(sensor))


def check_column(path: Path, name: str, labels: np.ndarray, times: np.ndarray) -> None:
    """A file may hold a sensor and its successor, but not two at once."""
    in_order = labels[np.argsort(times, kind="stable")]
    in_order = in_order[in_order != ""]
    distinct = list(dict.fromkeys(in_order))
    if np.count_nonzero(in_order[1:] != in_order[:-1]) >= max(len(distinct), 1):
        raise FileError(
            f"{path} mixes the rows of {name} {listing(distinct)}. Save each in a file of its own."
        )
    if distinct:
        warn(f"{path} holds {name} {listing(distinct)}, one after the other. They form one series.")
