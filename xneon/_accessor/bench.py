"""The methods that work on a calibration's readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import xarray as xr

from .._calibration import Calibration
from .._component import Component
from .._parameters import Parameter
from .base import Methods, step_method


class Bench(Methods):
    @step_method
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

        Gives a new Dataset without `dim`. It has each point's ``indication_error``, its budget,
        its ``expanded_uncertainty`` for 95 % (Eq. 1-9), and the ``verdict``: 0 (conforms),
        1 (fails) or 2 (undecided).

        Parameters
        ----------
        var, dim
            The errors, and the dimension of their repeated readings, of which a point needs two.
            The results are in the units of `var`.
        components
            The Type B terms of the budget. A bare half-width is in the units of `var`.
        max_error
            The maximum permissible error. A bare number is in the units of `var`.
        correlations
            ``{(name, name): r}`` for the components whose errors are correlated.
        standard
            The standard's readings, if `var` holds the sensor's and not errors. They may be in any
            units that convert to those of `var`.
        stroke
            Where this dimension has two entries, the result has their ``hysteresis``.
        monte_carlo, seed
            The number of trials of a Monte Carlo evaluation (JCGM 101) beside the usual one, and
            its random seed. 0 trials is none; otherwise give at least 1,000.
        skip_empty
            Give a point without any reading the verdict -1, and not an error.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> errors = [[0.4, 0.5, 0.6], [1.8, 1.9, 2.0], [3.4, 3.5, 3.6]]
        >>> ds = xr.Dataset({"error": (("point", "reading"), errors, {"units": "%"})})
        >>> standard = xneon.Component("standard", 1.0, "normal", k=2)
        >>> result = ds.neon.assess_conformity("error", "reading", standard, max_error=2)
        >>> result.expanded_uncertainty.values.round(2).tolist(), result.verdict.values.tolist()
        ([0.99, 0.99, 0.99], [0, 2, 1])
        """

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

        The polynomial is fitted to the mean of each point. Its uncertainties hold the bench's
        `components` and what the curve misses; `u_a1` also holds the scatter of the readings along
        `dim`. They do not hold outside the range of the points.

        Parameters
        ----------
        var, dim
            The sensor's readings, and the dimension along which they are repeated. Their units
            become the calibration's `input_units`.
        standard
            The standard's readings. Their units become the calibration's `units`.
        components
            The bench's Type B terms. A bare half-width is in the units of `standard`.
        correlations
            ``{(name, name): r}`` for the components whose errors are correlated.
        degree
            The polynomial's degree, from 1 to 10. The fit needs `degree` + 2 different points.
        errors
            Whether `var` holds the sensor less the standard. The calibration then takes readings
            in the units of `standard`.
        by
            Dimensions, such as the sensors, whose entries each get a fit of their own.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> readings = [[31.9, 32.1], [56.9, 57.1], [81.9, 82.1]]
        >>> ds = xr.Dataset({"rh": (("point", "reading"), readings, {"units": "%"})})
        >>> ds["standard"] = "point", [30.0, 55.0, 80.0], {"units": "%"}
        >>> bench = xneon.Component("standard", 0.5, "normal", k=2)
        >>> fit = ds.neon.fit_calibration("rh", "reading", "standard", bench)
        >>> [round(c, 2) for c in fit.coefficients], round(fit.u_a1, 2), round(fit.u_a3, 2)
        ([-2.0, 1.0], 0.29, 0.25)
        """
        from .._steps.fit import fit_calibration

        return fit_calibration(
            self._plain, var, dim, standard, components, correlations, degree, errors, by
        )
