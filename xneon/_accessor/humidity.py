"""The methods that compute humidity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from .._calibration import Calibration
from .._choices import Formula, Phase, Quantity, Sensitivity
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
        """Add a measure of humidity, with the flags and uncertainties of its inputs."""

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

        `over` is "water", "ice" (the frost point) or "auto" (the frost point below 0 °C), and
        `humidity_over` the phase that the relative humidity refers to; "atbd" and "hmp155" fix
        both. ``sensitivity="atbd"`` gives NEON's uncertainty, which is about 2.4 times too small.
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
        """Give the dew point that a probe reports the uncertainties of its inputs."""

    @step_method
    def vapor_pressure(
        self,
        dew_point: str,
        name: str = "vapor_pressure",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the vapour pressure at a dew or frost point, in hPa."""

    @step_method
    def dew_point_from_vapor_pressure(
        self,
        vapor_pressure: str,
        name: str = "dew_point",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the dew or frost point in °C: the exact inverse of `vapor_pressure`."""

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

        The mirror is frosted below 0 °C; the enhancement factor and the ratio of ambient to cavity
        pressure are applied. The dew point is over water, like RAF's ``DPXC``.
        """

    @step_method
    def correct_uvh(
        self,
        signal: str = "XUVI",
        dew_point: str = "DPXC",
        temperature: str = "ATX",
        pressure: str = "PSXC",
        method: Literal["exponential", "running-mean", "legacy"] = "exponential",
        tau: Duration = "300s",
        gain: Parameter = 1,
        signal_is: Literal["volts", "density"] | None = None,
        calibration: Calibration | Sequence[Calibration] | Sequence[float] | None = None,
        *,
        clip: Parameter | None = None,
    ) -> xr.Dataset:
        """Tie an aircraft's fast UV hygrometer to its slow chilled mirror.

        Adds ``RHOUV`` (g/m³), ``EDPUV`` (hPa), ``DPUV`` (°C), ``MRUV`` (g/kg), ``RHOUV_offset``,
        and ``RHOUV_qf_reference``, which is 1 where the mirror gave no valid reading.

        Parameters
        ----------
        method, tau
            How, and over what time, the offset follows the difference from the mirror.
        gain
            The factor on the offset in the "legacy" method.
        signal_is
            Left out, the signal's units decide; the wrong label ``deg_C`` counts as "density".
        calibration
            From volts to density. Left out, the signal's ``CalibrationCoefficients``.
        clip
            The limit on the difference: a fraction of the mirror's density, or a density such as
            "0.5 g/m3". Left out, it is 0.5, and for "legacy" 0.5 g/m³.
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

        The residual (the standard deviation about the curve, in g/m³) is the result's `u_a1`.
        """
        from .._steps.uvh_signal import fit_uvh

        return fit_uvh(self._plain, signal, dew_point, temperature, degree, signal_is)
