"""Which site and sensor a file says that it comes from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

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
SOURCE = "source_label"  # from a file's comments, or from the folders of a partitioned table
_OTHER = ("timeseriesid", "loggerserial", key(SOURCE))
KEYS = frozenset(_SITE + _SENSOR) - {"level"}  # a column named "level" is more likely a measurement


class Identity(NamedTuple):
    site: str
    sensor: str
    other: str = ""  # what else tells sources apart, but is in no name unless it must be

    def differs(self, other: Identity) -> bool:
        return any(a and b and a != b for a, b in zip(self, other, strict=True))

    def __str__(self) -> str:
        return " ".join(dict.fromkeys(filter(None, self))) or "unnamed"


def of(ds: xr.Dataset) -> Identity:
    """From the global attributes and the scalar coordinates."""
    single = {name: v for name, v in ds.variables.items() if v.size == 1 and "time" not in v.dims}
    scalars = {name: v.values.item() for name, v in single.items() if key(name) in KEYS}
    roles = (v for v in single.values() if v.attrs.get("cf_role") == "timeseries_id")
    scalars |= {"timeseries_id": "_".join(str(v.values.item()) for v in roles)}
    return from_attrs(ds.attrs | scalars)


def from_attrs(attrs: Mapping[Any, Any]) -> Identity:
    labels = {key(name): str(value).strip() for name, value in attrs.items()}
    if labels.get("level", "").upper() in ("L0", "L1"):
        del labels["level"]
    parts = (
        dict.fromkeys(labels[k] for k in keys if labels.get(k)) for keys in (_SITE, _SENSOR, _OTHER)
    )
    return Identity(*map("_".join, parts))
