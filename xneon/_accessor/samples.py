"""The methods that put samples in order, and make new ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from .._calibration import Calibration
from .._clock import Duration, Instant
from .._parameters import Parameter
from .base import Methods, step_method


class Samples(Methods):
    @step_method
    def regularize(
        self,
        interval: Duration,
        keep: Literal["first", "last", "all"] = "first",
        start: Instant | None = None,
        end: Instant | None = None,
    ) -> xr.Dataset:
        """Put the samples in slots [t, t + interval) of the UTC clock.

        In a slot with several, the "first" or the "last" that is not missing stands. With "all",
        each reading keeps its own time, and each empty slot gets one missing sample. The grid
        covers [start, end), or else the data.
        """

    @step_method
    def stack_sensors(self, variables: Mapping[str, str], dim: str = "sensor") -> xr.Dataset:
        """Join a logger's columns into variables over `dim`.

        ``{"rh": "RH_*"}`` turns ``RH_10m`` and ``RH_20m`` into ``rh``, labelled "10m" and "20m".
        """

    @step_method
    def calibrate(
        self, var: str, calibration: Calibration | Sequence[Calibration], name: str | None = None
    ) -> xr.Dataset:
        """Apply a polynomial, with its uncertainties (NEON.DOC.000654, Eq. 1 and 7-10).

        The result replaces `var` unless it gets a `name`. Of a dated list, the valid certificate
        with the highest number applies; failing that, the one that expired last, and the
        ``valid_cal`` flag fails. Before the first, the value is missing.
        """

    @step_method
    def assign_uncertainty(
        self, var: str, calibration: Calibration | Sequence[Calibration]
    ) -> xr.Dataset:
        """Give `var` a calibration's uncertainties and flags, and leave its values alone."""

    @step_method
    def fuse_traats(
        self, vars: Sequence[str], name: str = "air_temperature", correlation: Parameter = 0
    ) -> xr.Dataset:
        """Make one temperature of three, by the truth table of NEON.DOC.000654 (Table 4-1).

        `correlation` is that between the errors of any two thermometers; at 1, averaging them
        gains nothing. The outcome for each sample is in ``<name>_qf_averaging``.
        """

    @step_method
    def derive(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: str | Sequence[str] | Mapping[str, str | None],
        units: str,
    ) -> xr.Dataset:
        """Add a variable from a function of others, with their flags and uncertainties."""
