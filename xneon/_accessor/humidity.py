"""The methods that compute humidity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from .._calibration import Calibration
from .._choices import Formula, Phase, Quantity, Sensitivity, UvhMethod
from .._clock import Duration
from .._parameters import Parameter
from .base import Methods, step_method


class Humidity(Methods):
    @step_method
    def humidity(
        self,
        quantity: Quantity,
        temperature: str,
        relative_humidity: str,
        pressure: str | None = None,
        name: str | None = None,
    ) -> xr.Dataset:
        """Add a measure of humidity, with the flags and uncertainties of its inputs.

        The saturation pressure is that of Murphy and Koop (2005), over water. Flags and
        uncertainties pass on as in `derive`.

        Parameters
        ----------
        quantity
            "vapor_pressure_deficit" (kPa), "absolute_humidity" (g/m³), "mixing_ratio" (g/kg of dry
            air) or "specific_humidity" (g/kg of moist air).
        temperature
            The air temperature, on any scale.
        relative_humidity
            Over water, in % or as a fraction with the units "1".
        pressure
            The air's pressure, in any units of pressure. Only "mixing_ratio" and
            "specific_humidity" need it.
        name
            The name of the result. Left out, `quantity`.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"t": ((), 20.0, {"units": "degC"}), "rh": ((), 50.0, {"units": "%"})})
        >>> ds = ds.neon.humidity("vapor_pressure_deficit", "t", "rh", name="vpd")
        >>> round(float(ds.vpd), 2), ds.vpd.units
        (1.17, 'kPa')
        """

    @step_method
    def dew_point(
        self,
        temperature: str,
        relative_humidity: str,
        name: str = "dew_point",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
        sensitivity: Sensitivity = "exact",
        *,
        humidity_over: Phase = "water",
    ) -> xr.Dataset:
        """Add the dew point in °C, with uncertainties if the inputs have them.

        It inherits the inputs' flags. Their errors are taken as independent (NEON.DOC.000851,
        Eq. 9, 14, 16, 17, 20 and 21). A humidity at or below zero has no dew point.

        Parameters
        ----------
        temperature
            The air temperature, on any scale.
        relative_humidity
            In % or as a fraction with the units "1".
        name
            The name of the result.
        formula
            The saturation pressure: "murphy-koop" (Murphy and Koop, 2005), "goff-gratch",
            "magnus", "atbd" (NEON.DOC.000851, Eq. 1-6 as printed) or "hmp155" (what that probe
            does). The last two fix both `over` and `humidity_over`.
        over
            "water", "ice" (the frost point) or "auto" (the frost point below 0 °C).
        sensitivity
            "exact" takes the derivatives of the formula in use. "atbd" gives NEON's uncertainty,
            which is about 2.4 times too small.
        humidity_over
            The phase that the relative humidity refers to: "water", "ice" or "auto" (ice in air
            below 0 °C).

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"t": ((), 20.0, {"units": "degC"}), "rh": ((), 50.0, {"units": "%"})})
        >>> round(float(ds.neon.dew_point("t", "rh").dew_point), 2)
        9.27
        """

    @step_method
    def dew_point_uncertainty(
        self,
        var: str,
        temperature: str,
        relative_humidity: str,
        formula: Formula = "hmp155",
        sensitivity: Sensitivity = "exact",
    ) -> xr.Dataset:
        """Give the dew point that a probe reports the uncertainties of its inputs.

        Adds ``<var>_uncertainty``, ``<var>_systematic_uncertainty`` and each input's part of them,
        in K (NEON.DOC.000851, Eq. 9, 14, 16, 17, 20 and 21). The values and flags of `var` stay as
        they are; `inherit_flags` passes on those of the inputs.

        Parameters
        ----------
        var
            The reported dew point, on any scale.
        temperature
            The air temperature with its uncertainty, on any scale.
        relative_humidity
            With its uncertainty, in % or as a fraction with the units "1".
        formula
            The formula that the probe uses, out of those of `dew_point`.
        sensitivity
            "exact" takes the derivatives of that formula. "atbd" gives NEON's uncertainty, which
            is about 2.4 times too small.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"t": ((), 20.0, {"units": "degC"}), "rh": ((), 50.0, {"units": "%"})})
        >>> ds["dew"] = (), 9.27, {"units": "degC"}
        >>> ds = ds.neon.assign_uncertainty("t", xneon.Calibration(u_a1=0.095))
        >>> ds = ds.neon.assign_uncertainty("rh", xneon.Calibration(u_a1=1.1))
        >>> round(float(ds.neon.dew_point_uncertainty("dew", "t", "rh").dew_uncertainty), 2)
        0.34
        """

    @step_method
    def vapor_pressure(
        self,
        dew_point: str,
        name: str = "vapor_pressure",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the vapour pressure at a dew or frost point, in hPa.

        It inherits the input's flags, and has uncertainties if the input has them.

        Parameters
        ----------
        dew_point
            The dew or frost point, on any scale. An air temperature gives the saturation pressure.
        name
            The name of the result.
        formula
            "murphy-koop" (Murphy and Koop, 2005), "goff-gratch" or "magnus". "atbd" and "hmp155"
            invert Eq. 1 of NEON.DOC.000851, and fix `over`.
        over
            "water", "ice" (the input is a frost point) or "auto" (it is one below 0 °C).

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"dew": ((), -10.0, {"units": "degC"})})
        >>> round(float(ds.neon.vapor_pressure("dew").vapor_pressure), 2)
        2.86
        >>> round(float(ds.neon.vapor_pressure("dew", over="ice").vapor_pressure), 2)
        2.6
        """

    @step_method
    def dew_point_from_vapor_pressure(
        self,
        vapor_pressure: str,
        name: str = "dew_point",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the dew or frost point in °C: the exact inverse of `vapor_pressure`.

        It inherits the input's flags, and has uncertainties if the input has them.

        Parameters
        ----------
        vapor_pressure
            In any units of pressure. One at or below zero has no dew point.
        name
            The name of the result.
        formula
            "murphy-koop" (Murphy and Koop, 2005), "goff-gratch" or "magnus". "atbd" and "hmp155"
            take Eq. 1 of NEON.DOC.000851, and fix `over`.
        over
            "water", "ice" (the frost point) or "auto" (the frost point below 0 °C).

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"e": ((), 1.228, {"units": "kPa"})})
        >>> round(float(ds.neon.dew_point_from_vapor_pressure("e").dew_point), 1)
        10.0
        """

    @step_method
    def correct_mirror(
        self,
        mirror: str,
        pressure: str = "PSXC",
        cavity_pressure: str | None = None,
        *,
        names: Sequence[str] = ("vapor_pressure", "dew_point"),
        formula: Literal["murphy-koop", "goff-gratch", "magnus"] = "murphy-koop",
    ) -> xr.Dataset:
        """From a chilled mirror's temperature, add the air's vapour pressure and dew point.

        The mirror is frosted below 0 °C; the enhancement factor (Murphy and Koop, 2005) and the
        ratio of ambient to cavity pressure are applied. The dew point is over water, like RAF's
        ``DPXC``. Both results inherit the inputs' flags, and any uncertainties that they have.

        Parameters
        ----------
        mirror
            The mirror's temperature, on any scale.
        pressure
            The ambient pressure, in any units of pressure.
        cavity_pressure
            The pressure at the mirror, in any units of pressure. Left out, the ambient one.
        names
            The names of the vapour pressure (hPa) and of the dew point (°C).
        formula
            The saturation pressure: "murphy-koop", "goff-gratch" or "magnus".

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"mirror": ((), -20.0, {"units": "degC"})})
        >>> ds["PSXC"] = (), 500.0, {"units": "hPa"}
        >>> ds = ds.neon.correct_mirror("mirror")
        >>> round(float(ds.vapor_pressure), 2), round(float(ds.dew_point), 1)
        (1.03, -22.2)
        """

    @step_method
    def correct_uvh(
        self,
        signal: str = "XUVI",
        dew_point: str = "DPXC",
        temperature: str = "ATX",
        pressure: str = "PSXC",
        method: UvhMethod = "exponential",
        tau: Duration = "300s",
        gain: Parameter = 1,
        signal_is: Literal["volts", "density"] | None = None,
        calibration: Calibration | Sequence[Calibration] | Sequence[float] | None = None,
        *,
        clip: Parameter | None = None,
        gain_drift: Parameter = 0.07,
        offset_drift: Parameter = "0.1 g m-3",
        mirror_error: Parameter = 0.01,
    ) -> xr.Dataset:
        """Tie an aircraft's fast UV hygrometer to its slow chilled mirror.

        Adds ``RHOUV`` (g/m³), ``EDPUV`` (hPa), ``DPUV`` (°C), ``MRUV`` (g/kg), ``RHOUV_offset``,
        and ``RHOUV_qf_reference``, which is 1 where the mirror gave no valid reading. The first
        four have ``_qf_correction``, which is 1 where the correction is in doubt, and uncertainties
        if the inputs do. The smoother always gives uncertainties, and ``RHOUV_gain``.

        Parameters
        ----------
        signal
            The UV hygrometer's signal, in any units of density or of voltage.
        dew_point, temperature
            The mirror's dew point over water and the air temperature, on any scale. The mirror is
            valid where the first is below the second.
        pressure
            The ambient pressure, in any units of pressure.
        method
            "smoother" fits a gain and an offset to the whole flight, and alone holds in dry air.
            The others are those of a note by NCAR's Research Aviation Facility (RAF). In them an
            offset follows the difference from the mirror: with an "exponential" response, as a
            "running-mean", or as in the "legacy" chain, with its old humidity formulas.
        tau
            The time constant, or the length of the running mean. A bare number is in seconds. The
            smoother has none.
        gain
            The factor on the offset in the "legacy" method.
        signal_is
            "volts" or "density". Left out, the signal's units decide; the wrong label ``deg_C``
            counts as "density".
        calibration
            From volts to density: a `Calibration`, a dated list, or coefficients that give g/m³,
            constant term first. Left out, the signal's ``CalibrationCoefficients``.
        clip
            The limit on the difference: a fraction of the mirror's density, or a density such as
            "0.5 g/m3". Left out, it is 0.5, and for "legacy" 0.5 g/m³.
        gain_drift, offset_drift
            For the smoother: by how much the hourly trend of each may change within an hour, as a
            standard deviation. A bare `offset_drift` is in g/m³.
        mirror_error
            For the smoother: the least scatter of the mirror, as a fraction of its density. What
            the flight shows is added to it.

        Examples
        --------
        The mean error in g/m³ on a simulated flight, before and after:

        >>> import xneon
        >>> flight = xneon.simulate("uvh").neon.correct_uvh(method="smoother")
        >>> round(float(abs(flight.XUVI - flight.true_density).mean()), 2)
        0.84
        >>> round(float(abs(flight.RHOUV - flight.true_density).mean()), 2)
        0.02
        """

    def fit_uvh(
        self,
        signal: str = "XUVI",
        dew_point: str = "DPXC",
        temperature: str = "ATX",
        *,
        degree: int = 2,
        signal_is: Literal["volts"] | None = None,
    ) -> Calibration:
        """Fit a flight's polynomial from volts to density against the mirror.

        Gives a `Calibration` to g/m³, for `correct_uvh`. The residual (the standard deviation
        about the curve, in g/m³) is its `u_a1` and its `u_a3`.

        Parameters
        ----------
        signal
            The UV hygrometer's raw signal on one flight, in any units of voltage.
        dew_point, temperature
            The mirror's dew point over water and the air temperature, on any scale. Only samples
            with the first below the second count.
        degree
            The polynomial's degree, from 1 to 10.
        signal_is
            "volts" overrides a wrong label on the signal.

        Examples
        --------
        >>> import xneon
        >>> flight = xneon.simulate("uvh", faults=False)
        >>> flight["volts"] = ((38 - flight.XUVI) / 11).assign_attrs(units="V")
        >>> [round(c, 1) for c in flight.neon.fit_uvh("volts", degree=1).coefficients]
        [38.0, -11.0]
        """
        from .._steps.uvh_signal import fit_uvh

        return fit_uvh(self._plain, signal, dew_point, temperature, degree, signal_is)
