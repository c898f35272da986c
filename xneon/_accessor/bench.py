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
        from .._steps.fit import fit_calibration

        return fit_calibration(
            self._plain, var, dim, standard, components, correlations, degree, errors, by
        )
