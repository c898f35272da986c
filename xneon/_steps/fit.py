"""From bench to field: fitting a Calibration to a calibration's readings."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from .. import _units
from .._calibration import Calibration
from .._component import Component
from .._errors import XneonError, suggest
from .._model import lookup
from .._parameters import check_number, one_or_more
from .._science import conformity as science
from .._science import fitting
from .conformity import PAIR, Correlations, readings_of, type_b


def fit_calibration(
    ds: xr.Dataset,
    var: str,
    dim: str,
    standard: str,
    components: Component | Sequence[Component],
    correlations: Correlations,
    degree: int,
    errors: bool,
    by: str | Sequence[str],
) -> Calibration:
    check_number("degree", degree, 1, 10, whole=True)
    array, reference = readings_of(ds, var, dim), lookup.variable(ds, standard)
    units = lookup.units_of(reference, "%")
    truth = reference.variable.to_base_variable().astype(np.float64)
    if errors:
        signal = truth + lookup.convert(array, units, "fit_calibration", difference=True).variable
    else:
        signal = array.variable.astype(np.float64)
    kept: list[Hashable] = one_or_more(by, str, "by") if by else []
    if absent := [each for each in kept if each not in array.dims or each == dim]:
        raise XneonError(
            f"by={absent[0]!r} is no dimension of points. {suggest(absent[0], array.dims)}"
        )
    _, sizes, _, matrix = type_b(ds, components, correlations, units, dim)
    bench = xr.apply_ufunc(science.combine, sizes, matrix, input_core_dims=[["component"], PAIR])

    shape = {**(signal + truth + bench).sizes}
    shape = {d: shape[d] for d in [*kept, *(d for d in shape if d not in (*kept, dim)), dim]}
    outer = tuple(shape[d] for d in kept)
    tables = [
        x.set_dims(shape).values.reshape(*outer, -1, shape[dim]) for x in (signal, truth, bench)
    ]
    fits = np.array([_fit(var, degree, *(table[i] for table in tables)) for i in np.ndindex(outer)])
    coords = {d: ds.coords[d] for d in kept if d in ds.coords}
    *coefficients, u_a1, u_a3 = (
        xr.DataArray(column.reshape(outer), coords, kept) if kept else column.item()
        for column in fits.T
    )
    input_units = units if errors else lookup.units_of(array)
    return Calibration(coefficients, _units.canonical(input_units), units, u_a1=u_a1, u_a3=u_a3)


def _fit(
    var: str, degree: int, signal: np.ndarray, truth: np.ndarray, bench: np.ndarray
) -> list[float]:
    """The coefficients, u_a1 and u_a3 of one sensor, from tables of points by readings."""
    unpaired = 0 * (signal + truth)
    x, y = (science.type_a(each + unpaired)[1] for each in (signal, truth))
    if (fit := fitting.polynomial(x, y, degree)) is None:
        raise XneonError(
            f"A polynomial of degree {degree} with an uncertainty needs {degree + 2} points, and "
            f"{var!r} has too few different ones. Lower the degree, or add points."
        )
    # What the curve misses at the points will not average out in the field; nor will its own error.
    systematic = np.max(bench) ** 2 + fit.residual**2 * (1 + (degree + 1) / fit.points)
    count, _, of_mean = science.type_a(
        np.polynomial.polynomial.polyval(signal, fit.coefficients) - truth
    )
    freedom = np.maximum(count - 1, 0)
    repeatability = np.nansum(of_mean**2 * count * freedom) / max(freedom.sum(), 1)
    return [*fit.coefficients, np.sqrt(systematic + repeatability), np.sqrt(systematic)]
