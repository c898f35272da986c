"""``ds.neon``: signatures and docstrings, each handing over to one step.

The steps are imported when first called, so that ``import xneon`` stays quick.
"""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import xarray as xr

from ._calibration import Calibration
from ._clock import Duration, Instant
from ._component import Component
from ._parameters import Parameter
from ._thresholds import Thresholds

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Source = str | xr.DataArray
Formula = Literal["murphy-koop", "magnus", "goff-gratch", "atbd", "hmp155"]
Phase = Literal["water", "ice", "auto"]
Sensitivity = Literal["exact", "atbd"]
Tests = Sequence[str] | Mapping[str, Sequence[str]]
Method = TypeVar("Method", bound=Callable[..., xr.Dataset])

# The methods that take a Dataset to a Dataset, and so can stand in a recipe.
STEPS: dict[str, Callable[..., xr.Dataset]] = {}


def _step(method: Method) -> Method:
    """Run the method on a plain Dataset, and add the call to the result's history."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def run(self: NeonAccessor, *args: Any, **kwargs: Any) -> xr.Dataset:
        from ._model import edge

        result = method(NeonAccessor(self._plain), *args, **kwargs)
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        return edge.leave(result, self._ds, method.__name__, dict(list(call.arguments.items())[1:]))

    STEPS[method.__name__] = run
    return run  # type: ignore[return-value]


@xr.register_dataset_accessor("neon")
class NeonAccessor:
    """The methods of ``ds.neon``.

    Each step returns a new Dataset, broadcasts over any dimension but time, and leaves dask arrays
    lazy. A parameter with units is a number in the variable's units, text such as ``"650 rpm"``,
    a pint quantity, or a DataArray over the other dimensions.

    Examples
    --------
    >>> import xneon
    >>> l0 = xneon.simulate("humidity", days=1)
    >>> l1 = (
    ...     l0.neon.regularize("2s")
    ...     .neon.flag("temperature", xneon.Thresholds(range=(-80, 56.7), step=0.5))
    ...     .neon.aggregate("30min")
    ... )
    >>> l1.temperature_mean.shape
    (48,)
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    @property
    def _plain(self) -> xr.Dataset:
        from ._model import edge

        return edge.enter(self._ds)

    @_step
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
        from ._steps.regularize import regularize

        return regularize(self._ds, interval, keep, start, end)

    @_step
    def stack_sensors(self, variables: Mapping[str, str], dim: str = "sensor") -> xr.Dataset:
        """Join a logger's columns into variables over `dim`.

        ``{"rh": "RH_*"}`` turns ``RH_10m`` and ``RH_20m`` into ``rh``, labelled "10m" and "20m".
        """
        from ._steps.stack import stack_sensors

        return stack_sensors(self._ds, variables, dim)

    @_step
    def calibrate(
        self, var: str, calibration: Calibration | Sequence[Calibration], name: str | None = None
    ) -> xr.Dataset:
        """Apply a polynomial, with its uncertainties (NEON.DOC.000654, Eq. 1 and 7-10).

        The result replaces `var` unless it gets a `name`. Of a dated list, the valid certificate
        with the highest number applies; failing that, the one that expired last, and the
        ``valid_cal`` flag fails. Before the first, the value is missing.
        """
        from ._steps.calibrate import calibrate

        return calibrate(self._ds, var, calibration, name)

    @_step
    def assign_uncertainty(
        self, var: str, calibration: Calibration | Sequence[Calibration]
    ) -> xr.Dataset:
        """Give `var` a calibration's uncertainties and flags, and leave its values alone."""
        from ._steps.calibrate import assign_uncertainty

        return assign_uncertainty(self._ds, var, calibration)

    @_step
    def fuse_traats(
        self, vars: Sequence[str], name: str = "air_temperature", correlation: Parameter = 0
    ) -> xr.Dataset:
        """Make one temperature of three, by the truth table of NEON.DOC.000654 (Table 4-1).

        `correlation` is that between the errors of any two thermometers; at 1, averaging them
        gains nothing. The outcome for each sample is in ``<name>_qf_averaging``.
        """
        from ._steps.fuse import fuse_traats

        return fuse_traats(self._ds, vars, name, correlation)

    @_step
    def flag(self, var: str, thresholds: Thresholds | Sequence[Thresholds]) -> xr.Dataset:
        """Run the null, gap, range, step, persistence and spike tests.

        Each adds ``<var>_qf_<test>``: 0 pass, 1 fail, -1 not evaluated. No value is removed.
        """
        from ._steps.plausibility import flag

        return flag(self._ds, var, thresholds)

    @_step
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
        from ._steps.sensors import flag_flow

        return flag_flow(self._ds, var, turbine, wind, min_turbine, min_wind, wind_statistic)

    @_step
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
        from ._steps.sensors import flag_heater

        return flag_heater(self._ds, var, heater, cycle, cool_down)

    @_step
    def flag_sensor_error(self, var: str, status: Source) -> xr.Dataset:
        """Fail the samples whose `status` is above 0. A negative or missing one is unknown."""
        from ._steps.sensors import flag_sensor_error

        return flag_sensor_error(self._ds, var, status)

    @_step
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
        from ._steps.sensors import flag_radiation

        return flag_radiation(self._ds, var, wind, insolation, min_wind, max_insolation)

    @_step
    def flag_consistency(self, var: str, reference: Source, limit: Parameter) -> xr.Dataset:
        """On L1, fail the windows whose mean is further than `limit` from another sensor's.

        The flag informs: it changes no statistic and no final flag.
        """
        from ._steps.consistency import flag_consistency

        return flag_consistency(self._ds, var, reference, limit)

    @_step
    def flag_review(self, var: str, periods: Sequence[Sequence[Instant | None]]) -> xr.Dataset:
        """Fail the samples in each period (start, end), the end excluded. None leaves one open."""
        from ._steps.sensors import flag_review

        return flag_review(self._ds, var, periods)

    @_step
    def inherit_flags(self, var: str, sources: str | Sequence[str]) -> xr.Dataset:
        """Give `var`, test by test, the worst of its own flag and those of its `sources`."""
        from ._steps.inherit import inherit_flags

        return inherit_flags(self._ds, var, sources)

    @_step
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
        from ._steps.humidity import dew_point

        return dew_point(
            self._ds,
            temperature,
            relative_humidity,
            name,
            formula,
            over,
            sensitivity,
            humidity_over,
        )

    @_step
    def dew_point_uncertainty(
        self,
        var: str,
        temperature: str,
        relative_humidity: str,
        formula: Formula = "hmp155",
        sensitivity: Sensitivity = "exact",
    ) -> xr.Dataset:
        """Give the dew point that a probe reports the uncertainties of its inputs."""
        from ._steps.humidity import dew_point_uncertainty

        return dew_point_uncertainty(
            self._ds, var, temperature, relative_humidity, formula, sensitivity
        )

    @_step
    def vapor_pressure(
        self,
        dew_point: str,
        name: str = "vapor_pressure",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the vapour pressure at a dew or frost point, in hPa."""
        from ._steps.humidity import vapor_pressure

        return vapor_pressure(self._ds, dew_point, name, formula, over)

    @_step
    def dew_point_from_vapor_pressure(
        self,
        vapor_pressure: str,
        name: str = "dew_point",
        formula: Formula = "murphy-koop",
        over: Phase = "water",
    ) -> xr.Dataset:
        """Add the dew or frost point in °C: the exact inverse of `vapor_pressure`."""
        from ._steps.humidity import dew_point_from_vapor_pressure

        return dew_point_from_vapor_pressure(self._ds, vapor_pressure, name, formula, over)

    @_step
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
        from ._steps.humidity import correct_mirror

        return correct_mirror(self._ds, mirror, pressure, cavity_pressure, names, formula)

    @_step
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
        from ._steps.uvh import correct_uvh

        inputs = (signal, dew_point, temperature, pressure)
        return correct_uvh(self._ds, *inputs, method, tau, gain, signal_is, calibration, clip)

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
        from ._steps.uvh_signal import fit_uvh

        return fit_uvh(self._plain, signal, dew_point, temperature, degree, signal_is)

    @_step
    def aggregate(
        self,
        window: Duration,
        variables: str | Sequence[str] | None = None,
        *,
        origin: Instant = "clock",
        exclude: Tests = ("range", "persistence", "step", "heater", "flow", "review"),
        ignore: Tests | None = None,
        weights: Sequence[float] = (2, 1),
        limit: float = 20,
    ) -> xr.Dataset:
        """Make L1: statistics, uncertainty and quality metrics of windows [start, end).

        Parameters
        ----------
        variables
            Left out, those that went through `flag`, or every measured one if none did.
        origin
            Windows are aligned to the UTC "clock", to the "first_minute" of the data, or to a time.
        exclude
            The tests whose failures stay out of the statistics; or such a list for each variable.
        ignore
            The tests that feed neither alpha nor beta. Left out, ``sensor_error`` after
            ``regularize(keep="all")``, because buoys send no status, and otherwise none.
        weights, limit
            A window's final flag fails if the weighted sum of alpha and beta reaches `limit` %.
        """
        from ._steps.aggregate import aggregate

        return aggregate(self._ds, window, variables, origin, exclude, ignore, weights, limit)

    @_step
    def assess_conformity(
        self,
        var: str,
        dim: str,
        components: Component | Sequence[Component],
        max_error: Parameter,
        correlations: Mapping[tuple[str, str], Parameter] | None = None,
        *,
        standard: str | None = None,
        stroke: str = "stroke",
        monte_carlo: int = 0,
        seed: int = 0,
        skip_empty: bool = False,
    ) -> xr.Dataset:
        """Judge whether a sensor's errors are within `max_error` (Wei, Li and Miao, 2022).

        The ``verdict`` is 0 (conforms), 1 (fails) or 2 (undecided).

        Parameters
        ----------
        var, dim
            The errors, and the dimension of their repeated readings.
        standard
            The standard's readings, if `var` holds the sensor's and not errors.
        stroke
            Where this dimension has two entries, the result has their ``hysteresis``.
        monte_carlo, seed
            The number of trials of a Monte Carlo evaluation (JCGM 101) beside the usual one.
        skip_empty
            Give a point without any reading the verdict -1, and not an error.
        """
        from ._steps.conformity import assess_conformity

        budget = (components, max_error, correlations)
        return assess_conformity(
            self._ds, var, dim, *budget, standard, stroke, monte_carlo, seed, skip_empty
        )

    def fit_calibration(
        self,
        var: str,
        dim: str,
        standard: str,
        components: Component | Sequence[Component] = (),
        correlations: Mapping[tuple[str, str], Parameter] | None = None,
        *,
        degree: int = 1,
        errors: bool = False,
        by: str | Sequence[str] = (),
    ) -> Calibration:
        """Fit a `Calibration` from the sensor's readings `var` to those of the `standard`.

        Its uncertainties hold the bench's `components`, what the curve misses, and the scatter of
        the readings along `dim`. With ``errors=True``, `var` holds the sensor less the standard.
        `by` names dimensions, such as the sensors, whose entries each get a fit of their own.
        """
        from ._steps.fit import fit_calibration

        return fit_calibration(
            self._plain, var, dim, standard, components, correlations, degree, errors, by
        )

    @_step
    def budget(self, var: str) -> xr.Dataset:
        """The uncertainty budget of each sample (L0) or window (L1).

        It has each source's ``contribution`` and ``share``, the ``combined_uncertainty``, and the
        ``expanded_uncertainty`` (k = 2).
        """
        from ._steps.budget import budget

        return budget(self._ds, var)

    def flag_summary(self, var: str | None = None) -> pd.DataFrame:
        """A table of the per cent of samples that fail, pass or miss each test, at L0 or L1."""
        from ._model.summary import flag_summary

        return flag_summary(self._plain, var)

    def process(self, recipe: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, xr.Dataset]:
        """Run a recipe, and give its outputs by name, such as "1min" and "30min".

        `recipe` is a TOML file, the name of a shipped one, or the same content as a dict.
        """
        from ._recipe import process

        return process(self._ds, recipe)

    def to_netcdf(
        self, path: str | os.PathLike[str], *, layout: Literal["cf", "raf"] = "cf"
    ) -> Path:
        """Write a CF-1.11 file, or one in the layout of NCAR's Research Aviation Facility.

        The file appears whole or not at all, and never takes the place of an input.
        """
        from ._io.netcdf.netcdf_out import to_netcdf

        return to_netcdf(self._plain, path, layout)

    def to_portal(
        self,
        directory: str | os.PathLike[str],
        product: str | None = None,
        site: str | None = None,
        *,
        domain: str | None = None,
        position: str | None = None,
        package: Literal["basic", "expanded"] | None = None,
        variables: Mapping[str, str] | None = None,
        published: Instant | None = None,
        qaqc_report: bool = False,
    ) -> list[Path]:
        """Write 1- or 30-minute L1 as NEON's monthly CSV tables, and give their paths.

        Whatever is left out comes from the attributes that `open_portal` or a recipe has set.

        Parameters
        ----------
        product
            "DP1.00003", "DP1.00098", "DP1.20271" or "DP1.20046".
        site, domain, position
            Such as "HARV", "D01" and "000.060". NEON's own sites need no domain.
        package
            Left out, both, if the Dataset has quality metrics, and otherwise "basic".
        variables
            Your name for each of NEON's, such as ``{"RH": "rh"}``, where it is not the usual one.
        published
            The time in the file names. Left out, now.
        qaqc_report
            Add the ``QAQCRpt`` columns to expanded 1-minute tables.
        """
        from ._io.neon.portal_out import to_portal

        place = (site, domain, position)
        return to_portal(
            self._plain, directory, product, place, package, variables, published, qaqc_report
        )

    def plot(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw `var`: at L0 with its failed samples and a strip for each flag, at L1 with its
        uncertainty band and failed windows.

        Like every plot here, it gives its Axes; or an array of them, with a panel for each entry
        of the other dimensions.
        """
        from ._plot.series import plot

        return plot(self._plain, var, ax)

    def plot_traats(
        self, vars: Sequence[str], name: str = "air_temperature", *, ax: Axes | None = None
    ) -> Any:
        """Draw how each of three thermometers departs from their fusion, with the outcome."""
        from ._plot.instruments import plot_traats

        return plot_traats(self._plain, vars, name, ax)

    def plot_uvh(
        self, dew_point: str = "DPXC", temperature: str = "ATX", *, ax: Axes | None = None
    ) -> Any:
        """Draw a flight's raw, mirror and corrected vapour density, after `correct_uvh`."""
        from ._plot.instruments import plot_uvh

        return plot_uvh(self._plain, dew_point, temperature, ax)

    def plot_budget(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw each source's contribution to the uncertainty of `var`."""
        from ._plot.uncertainty import plot_budget

        return plot_budget(self._plain, var, ax)

    def plot_conformity(self, *, ax: Axes | None = None) -> Any:
        """Draw the result of `assess_conformity`: errors with U95 bars in the tolerance band."""
        from ._plot.uncertainty import plot_conformity

        return plot_conformity(self._plain, ax)
