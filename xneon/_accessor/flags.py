"""The methods that judge samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import xarray as xr

from .._choices import Effect, Source
from .._clock import Duration, Instant
from .._parameters import Parameter
from .._thresholds import Thresholds
from .base import Methods, step_method

if TYPE_CHECKING:
    import pandas as pd


class Flags(Methods):
    @step_method
    def flag(self, var: str, thresholds: Thresholds | Sequence[Thresholds]) -> xr.Dataset:
        """Run the null, gap, range, step, persistence and spike tests.

        Each adds ``<var>_qf_<test>``: 0 pass, 1 fail, -1 not evaluated. No value is removed.
        """

    @step_method
    def flag_when(
        self,
        var: str,
        test: str,
        source: Source,
        *,
        below: Parameter | None = None,
        above: Parameter | None = None,
        effect: Effect = "exclude",
    ) -> xr.Dataset:
        """Add a test of your own, ``<var>_qf_<test>``."""

    @step_method
    def flag_flow(
        self,
        var: str,
        turbine: Source,
        wind: Source | Sequence[Source],
        *,
        min_turbine: Parameter = "650 rpm",
        min_wind: Parameter = "12 m/s",
        wind_statistic: Literal["last", "mean"] = "last",
    ) -> xr.Dataset:
        """Fail each 30 s block in which neither the fan nor the wind ventilated the shield.

        `wind` is a speed or (u, v), at any rate. A block's wind is its "last" 1 Hz value, as
        NEON.DOC.000654 has it, or its "mean", as in NEON's production.
        """

    @step_method
    def flag_heater(
        self,
        var: str,
        heater: Source,
        *,
        cycle: Duration | None = None,
        cool_down: Duration | None = None,
    ) -> xr.Dataset:
        """Fail the samples while the heater is on, and for half as long again.

        `heater` holds samples or change events: above 0 is on. Give a `cycle` to assume that it
        always runs for so long, or a fixed `cool_down` (NEON's production takes "224s").
        """

    @step_method
    def flag_sensor_error(self, var: str, status: Source) -> xr.Dataset:
        """Fail the samples whose `status` is above 0. A negative or missing one is unknown."""

    @step_method
    def flag_radiation(
        self,
        var: str,
        wind: Source | Sequence[Source],
        insolation: Source,
        *,
        min_wind: Parameter = "2 m/s",
        max_insolation: Parameter = "700 W/m2",
    ) -> xr.Dataset:
        """Fail the samples taken in strong sun and calm air, which warm a passive shield."""

    @step_method
    def flag_consistency(self, var: str, reference: Source, limit: Parameter) -> xr.Dataset:
        """On L1, fail the windows whose mean is further than `limit` from another sensor's.

        The flag informs: it changes no statistic and no final flag.
        """

    @step_method
    def flag_review(self, var: str, periods: Sequence[Sequence[Instant | None]]) -> xr.Dataset:
        """Fail the samples in each period (start, end), the end excluded. None leaves one open."""

    @step_method
    def inherit_flags(self, var: str, sources: str | Sequence[str]) -> xr.Dataset:
        """Give `var`, test by test, the worst of its own flag and those of its `sources`."""

    def flag_summary(self, var: str | None = None) -> pd.DataFrame:
        """A table of the per cent of samples that fail, pass or miss each test, at L0 or L1."""
        from .._model.summary import flag_summary

        return flag_summary(self._plain, var)
