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
        """Run the null, gap, range, step, persistence and spike tests (NEON.DOC.000851, Table 4).

        Each that is switched on adds ``<var>_qf_<test>``: 0 pass, 1 fail, -1 not evaluated. No
        value is removed. A time axis that is not regular is regularized, with a warning. A second
        call replaces the first's flags, but not what `var` inherited. For a direction, the step,
        persistence and spike tests go round the circle.

        Parameters
        ----------
        var
            The variable to test. It needs units.
        thresholds
            One set of limits, or a dated list. A bare number in a set is in the set's `units`, or
            else in those of `var`.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=5, freq="1s")})
        >>> ds["t"] = "time", [20.0, 20.1, 85.0, 20.2, 20.3], {"units": "degC"}
        >>> ds = ds.neon.flag("t", xneon.Thresholds((-80, 56.7), step=0.5, spike_window=None))
        >>> ds.t_qf_range.values.tolist(), ds.t_qf_step.values.tolist()
        ([0, 0, 1, 0, 0], [0, 1, 1, 1, 0])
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
        """Add a test of your own, ``<var>_qf_<test>``.

        A sample fails where `source` is below or above a limit or, with neither, where it is true
        (not zero). It is not evaluated where `source` is missing.

        Parameters
        ----------
        var
            The variable to flag.
        test
            The test's name, of letters, digits and underscores. Calls with the same name add up.
        source
            A variable's name, or a DataArray, at any rate. A slower one is held for one of its
            intervals. A faster one fails a sample if any of its readings in that sample's slot
            does.
        below, above
            The limits: numbers in the units of `source`, or text such as "11.5 V". A value at the
            limit passes.
        effect
            What a failure does in `aggregate`. "exclude" leaves the sample out of the statistics
            and counts it in alpha, "count" only counts it, and "inform" does neither.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="1s")})
        >>> ds["t"] = "time", [20.0, 20.1, 20.2], {"units": "degC"}
        >>> ds["battery"] = "time", [12.4, 11.2, float("nan")], {"units": "V"}
        >>> ds = ds.neon.flag_when("t", "low_battery", "battery", below="11.5 V")
        >>> ds.t_qf_low_battery.values.tolist()
        [0, 1, -1]
        """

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

        Adds ``<var>_qf_flow`` (NEON.DOC.000654, §5), whose failures stay out of the statistics. A
        block is not evaluated if one speed is unknown and the other does not pass it.

        Parameters
        ----------
        var
            The variable to flag.
        turbine
            The fan's speed, in any units that convert to rpm: a name or a DataArray, at any rate.
            A block takes its mean.
        wind
            A speed or (u, v), in any units of speed: names or DataArrays, at any rate.
        min_turbine, min_wind
            The least speeds that ventilate. Bare numbers are in rpm and m/s.
        wind_statistic
            A block's wind is its "last" 1 Hz value, as NEON.DOC.000654 has it, or its "mean", as
            in NEON's production.

        Examples
        --------
        The fan stalls after the first block, but in the third the wind does its work.

        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="30s")})
        >>> ds["t"] = "time", [20.0, 20.9, 20.1], {"units": "degC"}
        >>> ds["fan"] = "time", [1500, 120, 120], {"units": "rpm"}
        >>> ds["wind"] = "time", [3.0, 3.0, 14.0], {"units": "m/s"}
        >>> ds.neon.flag_flow("t", "fan", "wind").t_qf_flow.values.tolist()
        [0, 1, 0]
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

        Adds ``<var>_qf_heater`` (NEON.DOC.000654, §5), whose failures stay out of the statistics.
        A sample at the instant of switching on passes; one before any known state is not evaluated.

        Parameters
        ----------
        var
            The variable to flag.
        heater
            A name or a DataArray that holds samples or change events: above 0 is on, and so is
            -1, a Campbell logger's true.
        cycle
            Assume that the heater always runs for so long. A bare number is in seconds.
        cool_down
            In place of `cycle`, a fixed time for which samples still fail after the heater went
            off (NEON's production takes "224s"). A bare number is in seconds.

        Examples
        --------
        The heater runs from minute 1 to minute 5, so samples fail until minute 7.

        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=9, freq="1min")})
        >>> ds["t"] = "time", [2.0, 2.0, 2.5, 2.8, 2.9, 2.9, 2.3, 2.0, 2.0], {"units": "degC"}
        >>> ds["heater"] = "time", [0, 1, 1, 1, 1, 0, 0, 0, 0]
        >>> ds.neon.flag_heater("t", "heater").t_qf_heater.values.tolist()
        [0, 0, 1, 1, 1, 1, 1, 0, 0]
        """

    @step_method
    def flag_sensor_error(self, var: str, status: Source) -> xr.Dataset:
        """Fail the samples whose `status` is above 0 (NEON.DOC.000851, §5).

        Adds ``<var>_qf_sensor_error``, whose failures count in alpha but stay in the statistics.

        Parameters
        ----------
        var
            The variable to flag.
        status
            The probe's status, as a name or a DataArray. A negative or missing one is unknown, and
            the sample is not evaluated.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="2s")})
        >>> ds["rh"] = "time", [60.0, 0.0, 60.2], {"units": "%"}
        >>> ds["status"] = "time", [0, 1, -1]
        >>> ds.neon.flag_sensor_error("rh", "status").rh_qf_sensor_error.values.tolist()
        [0, 1, -1]
        """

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
        """Fail the samples taken in strong sun and calm air, which warm a passive shield.

        Adds ``<var>_qf_radiation`` (NEON.DOC.000851, §6.1.1.2), which only informs. A sample is
        not evaluated if wind or insolation is unknown and the other does not pass it.

        Parameters
        ----------
        var
            The variable to flag.
        wind
            A speed or (u, v), in any units of speed: names or DataArrays, at any rate.
        insolation
            In any units that convert to W/m²: a name or a DataArray, at any rate.
        min_wind, max_insolation
            A sample fails if the wind is below the first and the insolation above the second. Bare
            numbers are in m/s and W/m².

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="1min")})
        >>> ds["t"] = "time", [25.0, 26.5, 25.1], {"units": "degC"}
        >>> ds["wind"] = "time", [4.0, 0.5, 0.5], {"units": "m/s"}
        >>> ds["sun"] = "time", [900.0, 900.0, 300.0], {"units": "W/m2"}
        >>> ds.neon.flag_radiation("t", "wind", "sun").t_qf_radiation.values.tolist()
        [0, 1, 0]
        """

    @step_method
    def flag_consistency(self, var: str, reference: Source, limit: Parameter) -> xr.Dataset:
        """On L1, fail the windows whose mean is further than `limit` from another sensor's.

        Adds ``<var>_qf_consistency`` (NEON.DOC.000654, §7), which is not evaluated where either
        mean is missing. The flag informs: it changes no statistic and no final flag.

        Parameters
        ----------
        var
            The variable to flag, such as "t" for ``t_mean``.
        reference
            Another L1 variable, or a DataArray of means over windows of the same length, in any
            units that convert to those of `var`.
        limit
            The largest difference that passes. A bare number is in the units of `var`.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=4, freq="30s")})
        >>> ds["t"] = "time", [20.0, 20.2, 21.4, 21.6], {"units": "degC"}
        >>> ds["spare"] = "time", [20.1, 20.3, 20.3, 20.5], {"units": "degC"}
        >>> l1 = ds.neon.aggregate("1min").neon.flag_consistency("t", "spare", "0.5 K")
        >>> l1.t_qf_consistency.values.tolist()
        [0, 1]
        """

    @step_method
    def flag_review(self, var: str, periods: Sequence[Sequence[Instant | None]]) -> xr.Dataset:
        """Fail the samples in the periods that you have rejected.

        Adds ``<var>_qf_review``, whose failures stay out of the statistics. Calls add up.

        Parameters
        ----------
        var
            The variable to flag.
        periods
            A list of (start, end), the end excluded. None leaves one open. A time without a zone
            is UTC.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=4, freq="1h")})
        >>> ds["t"] = "time", [20.0, 24.0, 25.0, 20.3], {"units": "degC"}
        >>> ds = ds.neon.flag_review("t", [("2024-06-01T01:00", "2024-06-01T03:00")])
        >>> ds.t_qf_review.values.tolist()
        [0, 1, 1, 0]
        """

    @step_method
    def inherit_flags(self, var: str, sources: str | Sequence[str]) -> xr.Dataset:
        """Give `var`, test by test, the worst of its own flag and those of its `sources`.

        Fail outranks not evaluated, which outranks pass. This is for a variable that a probe has
        computed, such as its dew point (NEON.DOC.000851, §5).

        Parameters
        ----------
        var
            The variable that gets the flags.
        sources
            The variable or variables that it was computed from. Each must have flags already.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="2s")})
        >>> ds["rh"] = "time", [60.0, 130.0, 61.0], {"units": "%"}
        >>> ds["dew"] = "time", [12.0, 24.3, 12.3], {"units": "degC"}
        >>> ds = ds.neon.flag("rh", xneon.Thresholds(range=(0, 102), spike_window=None))
        >>> ds.neon.inherit_flags("dew", "rh").dew_qf_range.values.tolist()
        [0, 1, 0]
        """

    def suggest_thresholds(self, var: str) -> Thresholds:
        """Draft `Thresholds` that suit a variable's rate, resolution and spread.

        A few per cent of spikes or stuck runs in the record do not loosen them. A test that does
        not suit the variable is switched off. They know only the weather of this record, so review
        them. For several sensors, they are the loosest that any needs. Lazy values are computed.

        Parameters
        ----------
        var
            The variable. The limits are in its units.

        Examples
        --------
        >>> import xneon
        >>> ds = xneon.simulate("humidity").neon.regularize("2s")
        >>> limits = ds.neon.suggest_thresholds("temperature")
        >>> limits.persistence_time, limits.units
        ('10min', 'degC')
        """
        from .._steps.suggest import suggest_thresholds

        return suggest_thresholds([self._plain], var)

    def flag_summary(self, var: str | None = None) -> pd.DataFrame:
        """A table of the per cent of samples that fail, pass or miss each test, at L0 or L1.

        It is a DataFrame with a row for each variable and test, and the columns ``fail``, ``pass``
        and ``not_evaluated``. At L1, a window's own flags, such as ``final``, count windows. Rows
        such as ``final: spike not evaluated`` count the windows that failed mainly for that cause.

        Parameters
        ----------
        var
            The only variable to list. Left out, all that have flags.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=4, freq="2s")})
        >>> ds["rh"] = "time", [60.0, 130.0, float("nan"), 61.0], {"units": "%"}
        >>> ds = ds.neon.flag("rh", xneon.Thresholds(range=(0, 102), spike_window=None))
        >>> ds.neon.flag_summary().loc["rh", "range"].to_dict()
        {'fail': 25.0, 'pass': 50.0, 'not_evaluated': 25.0}
        """
        from .._model.summary import flag_summary

        return flag_summary(self._plain, var)
