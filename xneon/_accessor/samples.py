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
        *,
        align: Literal["floor", "nearest"] = "floor",
    ) -> xr.Dataset:
        """Put the samples in slots [t, t + interval) of the UTC clock.

        Every variable along time moves to the new axis. An empty slot is a missing sample. A record
        with bounds goes to the slot that holds its interval. There is a warning if more than stray
        readings are dropped.

        Parameters
        ----------
        interval
            The length of a slot: text such as "2s", a timedelta, or a number of seconds.
        keep
            In a slot with several samples, the "first" or the "last" that is not missing stands.
            With "all", each reading keeps its own time, and each empty slot gets one missing
            sample.
        start, end
            The grid covers [start, end), or else the data. A time without a zone is UTC.
        align
            "nearest" gives each sample to the nearest tick, for a clock that jitters about it.

        Examples
        --------
        >>> import pandas as pd
        >>> import xarray as xr
        >>> import xneon
        >>> time = pd.to_datetime([0.1, 0.9, 1.2, 3.1], unit="s", origin="2024-06-01")
        >>> ds = xr.Dataset({"t": ("time", [20.0, 20.1, 20.2, 20.3])}, {"time": time})
        >>> ds.neon.regularize("1s").t.values.tolist()
        [20.0, 20.2, nan, 20.3]
        """

    @step_method
    def stack_sensors(self, variables: Mapping[str, str], dim: str = "sensor") -> xr.Dataset:
        """Join a logger's columns into variables over `dim`.

        Each new variable replaces its columns, has the units of the first, and is missing for a
        sensor that lacks its column. Stack before any step that adds flags or uncertainties.

        Parameters
        ----------
        variables
            For each new name, a pattern in any letter case, with one ``*`` for the sensor's label.
            ``{"rh": "RH_*"}`` turns ``RH_10m`` and ``RH_20m`` into ``rh``, labelled "10m" and
            "20m". The columns need units that convert into each other.
        dim
            The name of the new dimension.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=2, freq="1s")})
        >>> ds["RH_10m"] = "time", [61.0, 62.0], {"units": "%"}
        >>> ds["RH_20m"] = "time", [55.0, 56.0], {"units": "%"}
        >>> ds.neon.stack_sensors({"rh": "RH_*"}).rh.sel(sensor="20m").values.tolist()
        [55.0, 56.0]
        """

    @step_method
    def calibrate(
        self, var: str, calibration: Calibration | Sequence[Calibration], name: str | None = None
    ) -> xr.Dataset:
        """Apply a polynomial, with its uncertainties (NEON.DOC.000654, Eq. 1 and 7-10).

        The result is in the calibration's `units`. It comes with ``<name>_uncertainty``,
        ``<name>_systematic_uncertainty``, each source's part of those, and the flags ``valid_cal``
        and ``suspect_cal``.

        Parameters
        ----------
        var
            The raw signal, in any units that convert to the calibration's `input_units`. An
            uncertainty of its own is propagated.
        calibration
            One, or a dated list. Of a list, the valid certificate with the highest number applies;
            failing that, the one that expired last, and the ``valid_cal`` flag fails. Before the
            first, the value is missing.
        name
            The name of the result. Left out, it replaces `var`. It has the flags of `var`.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"r": ((), 108.0, {"units": "ohm"})})
        >>> prt = xneon.Calibration([-242.96, 2.3168, 0.0011461], "ohm", "degC", u_a1=0.0143)
        >>> ds = ds.neon.calibrate("r", prt, name="t")
        >>> round(float(ds.t), 2), round(float(ds.t_uncertainty), 4)
        (20.62, 0.0143)
        """

    @step_method
    def assign_uncertainty(
        self, var: str, calibration: Calibration | Sequence[Calibration]
    ) -> xr.Dataset:
        """Give `var` a calibration's uncertainties and flags, and leave its values alone.

        This is for a sensor that converts internally. It adds the same uncertainties and flags as
        `calibrate`.

        Parameters
        ----------
        var
            The readings, in any units that convert to the calibration's `units`.
        calibration
            One, or a dated list, as in `calibrate`. Its `coefficients` are not used.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"rh": ((), 60.0, {"units": "%"})})
        >>> ds = ds.neon.assign_uncertainty("rh", xneon.Calibration(units="%", u_a1=1.1, u_a3=0.9))
        >>> float(ds.rh), float(ds.rh_uncertainty), float(ds.rh_systematic_uncertainty)
        (60.0, 1.1, 0.9)
        """

    @step_method
    def fuse_traats(
        self, vars: Sequence[str], name: str = "air_temperature", correlation: Parameter = 0
    ) -> xr.Dataset:
        """Make one temperature of three, by the truth table of NEON.DOC.000654 (Table 4-1).

        Two thermometers agree if they differ by no more than their uncertainties in quadrature
        (Eq. 2 and 3). The result is a mean of two or three, or the median, with its uncertainties
        (Eq. 11-14 and 21) and the flags of the thermometers that it used. The
        outcome for each sample is in ``<name>_qf_averaging``: the table's row from 0 to 7, or -1
        for too few readings.

        Parameters
        ----------
        vars
            Three temperatures with uncertainties, on any scale. The result is on the first's.
        name
            The name of the result.
        correlation
            That between the errors of any two thermometers, from 0 to 1. At 1, averaging them
            gains nothing.

        Examples
        --------
        The third thermometer agrees with neither of the others, so it is left out.

        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset()
        >>> for name, value in {"t1": 20.0, "t2": 20.1, "t3": 21.0}.items():
        ...     ds[name] = (), value, {"units": "degC"}
        ...     ds = ds.neon.assign_uncertainty(name, xneon.Calibration(u_a1=0.1))
        >>> ds = ds.neon.fuse_traats(["t1", "t2", "t3"])
        >>> round(float(ds.air_temperature), 2), int(ds.air_temperature_qf_averaging)
        (20.05, 3)
        """

    @step_method
    def derive(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: str | Sequence[str] | Mapping[str, str | None],
        units: str,
    ) -> xr.Dataset:
        """Add a variable from a function of others, with their flags and uncertainties.

        It has the rate of its fastest input, and inherits the inputs' flags as they are at this
        call. Both uncertainties, the individual and the systematic, are propagated by source, with
        numerical derivatives and the inputs taken as independent (NEON.DOC.000654, Eq. 6).

        Parameters
        ----------
        name
            The name of the result.
        function
            Takes a 1-D float64 numpy array for each input, in order or by name, and gives one value
            for each sample, which must not depend on other samples. In a recipe, it is the name of
            a function declared with ``@xneon.step``.
        inputs
            A name or a list of names, whose values come in their own units; or ``{name: units}``,
            to convert them first.
        units
            The units of what `function` gives; "1" for none.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"t": ((), 20.0, {"units": "degC"})})
        >>> ds = ds.neon.assign_uncertainty("t", xneon.Calibration(u_a1=0.1))
        >>> ds = ds.neon.derive("emission", lambda t: 5.67e-8 * t**4, {"t": "K"}, "W m-2")
        >>> round(float(ds.emission), 1), round(float(ds.emission_uncertainty), 2)
        (418.7, 0.57)
        """

    @step_method
    def select(self, variables: str | Sequence[str]) -> xr.Dataset:
        """Keep some variables, with their flags, their uncertainties and the bounds of time.

        ``ds[["t"]]`` would leave all those behind.

        Parameters
        ----------
        variables
            Names or globs. At L1, "t" stands for ``t_mean`` and all its kin.

        Examples
        --------
        >>> import xneon
        >>> ds = xneon.simulate("buoy", days=0.1)
        >>> ds = ds.neon.flag_when("temperature", "hot", "temperature", above=40)
        >>> list(ds.neon.select("temp*"))
        ['temperature', 'temperature_qf_hot']
        """

    @step_method
    def mask(self, variables: str | Sequence[str] | None = None) -> xr.Dataset:
        """Set to missing the samples that `aggregate` would leave out.

        At L1, it is the statistics of the windows whose final flag fails. Flags, counts and quality
        metrics stay.

        Parameters
        ----------
        variables
            Names or globs. Left out, all.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="1s")})
        >>> ds["t"] = "time", [20.0, 85.0, 20.5], {"units": "degC"}
        >>> ds.neon.flag_when("t", "hot", "t", above=60).neon.mask().t.values.tolist()
        [20.0, nan, 20.5]
        """
