"""What a user can say about L0 files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._errors import XneonError, check_choice
from .._model.intervals import STAMPS
from .._parameters import one_or_more
from . import dates


@dataclass(frozen=True)
class Options:
    """The arguments of `open_l0`, and those that only a recipe can give."""

    units: Mapping[str, str] = field(default_factory=dict)
    default_units: Mapping[str, str] = field(default_factory=dict)
    rename: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    variables: Sequence[str] | None = None  # names, or patterns with *
    spellings: Sequence[str] = ()  # names to take in any letter case
    missing_values: Sequence[float | str] = ()
    time: str | Sequence[str] | None = None
    time_format: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    ambiguous: str | None = None
    decimal: str | None = None
    status: str | None = None
    merge_sensors: bool = False
    stamps: str | None = None
    sensor: str | Sequence[str] | None = None
    columns: Sequence[str] | None = None
    lazy: bool = False
    growing: bool = False  # whether loggers may be writing to the files

    def __post_init__(self) -> None:
        if not isinstance(self.units, Mapping) or not all(
            isinstance(x, str) for x in self.units.values()
        ):
            raise XneonError(f"units={self.units!r} is not allowed. Write it like {{'r1': 'ohm'}}.")
        if not isinstance(self.rename, Mapping):
            raise XneonError(
                f"rename={self.rename!r} is not allowed. Write it like {{'old': 'new'}}."
            )
        if self.stamps is not None:
            check_choice("stamps", self.stamps, STAMPS)
        for name in ("sensor", "columns"):
            if (given := getattr(self, name)) is not None:
                one_or_more(given, str, name)
        if isinstance(self.columns, str):
            raise XneonError(f"columns={self.columns!r} is one name. Give a list of them all.")
        self.dates  # noqa: B018 (checks the zone)

    @property
    def dates(self) -> dates.Options:
        return dates.Options(self.timezone, self.day_first, self.ambiguous, self.time_format)

    @property
    def time_columns(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else list(self.time or ())

    @property
    def sensor_columns(self) -> list[str]:
        return [self.sensor] if isinstance(self.sensor, str) else list(self.sensor or ())
