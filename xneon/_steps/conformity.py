"""Assessing a calibration's readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _limits
from .._component import DIVISORS, Component
from .._errors import XneonError, listing, suggest
from .._model import ancillary, flags, lookup
from .._parameters import Parameter, check_number, describe, one_or_more
from .._science import conformity as science
from .declaration import declare

Correlations = Mapping[tuple[str, str], Parameter] | None

PAIR = ("component", "_other")
_VERDICTS = ("not_assessed", "conforms", "fails", "undecided")
_LONG_NAMES = {
    "count": "number of readings",
    "indication_error": "mean indication error",
    "type_a": "standard uncertainty from repeated readings",
    "combined_uncertainty": "combined standard uncertainty",
    "degrees_of_freedom": "effective degrees of freedom",
    "coverage_factor": "coverage factor for 95 %",
    "expanded_uncertainty": "expanded uncertainty for 95 %",
    "max_error": "maximum permissible error",
    "contribution": "standard uncertainty of each component; 0 if the resolution rule drops it",
    "hysteresis": "size of the difference between the errors of the two strokes",
    "monte_carlo_uncertainty": "standard uncertainty by Monte Carlo",
    "monte_carlo_low": "lower end of the 95 % interval of the error by Monte Carlo",
    "monte_carlo_high": "upper end of the 95 % interval of the error by Monte Carlo",
    "monte_carlo_expanded_uncertainty": "half the 95 % interval by Monte Carlo",
}


@declare(reads=["var", "standard"], gives="table")
def assess_conformity(
    ds: xr.Dataset,
    var: str,
    dim: str,
    components: Component | Sequence[Component],
    max_error: Parameter,
    correlations: Correlations = None,
    *,
    standard: str | None = None,
    stroke: str = "stroke",
    monte_carlo: int = 0,
    seed: int = 0,
    skip_empty: bool = False,
) -> xr.Dataset:
    trials = monte_carlo
    readings = readings_of(ds, var, dim)
    units, errors = lookup.units_of(readings, "%"), readings.variable.astype(np.float64)
    if standard is not None:
        errors = errors - _standard(ds, standard, units, var)
    check_number("max_error", max_error, minimum=0)
    check_number("monte_carlo", trials, 0, _limits.MONTE_CARLO_TRIALS, whole=True)
    check_number("seed", seed, minimum=0, whole=True)
    if 0 < trials < 1000:
        raise XneonError(
            f"monte_carlo={trials!r} is too few trials. Give a number such as 1_000_000."
        )
    terms, sizes, freedom, matrix = type_b(ds, components, correlations, units, dim)
    tolerance = _variable(lookup.setting(ds, max_error, units, "max_error", difference=True))

    names = ["count", "indication_error", "type_a", "combined_uncertainty", "degrees_of_freedom"]
    names += ["coverage_factor", "expanded_uncertainty", "verdict", "contribution"]
    results = xr.apply_ufunc(
        partial(
            _assess, var, np.array([False, *(term.resolution for term in terms)], bool), skip_empty
        ),
        errors.chunk({dim: -1}) if errors.chunks else errors,
        *(sizes, freedom, matrix, tolerance),
        input_core_dims=[[dim], ["component"], ["component"], PAIR, []],
        output_core_dims=[[]] * 8 + [["component"]],
        output_dtypes=[np.int32] + [np.float64] * 6 + [np.int8, np.float64],
        dask="parallelized",
    )
    found = dict(zip(names, results, strict=True)) | {"max_error": tolerance}
    error = found["indication_error"]
    if error.sizes.get(stroke) == 2:
        found["hysteresis"] = abs(error.isel({stroke: 1}) - error.isel({stroke: 0}))
    if trials:
        found |= _monte_carlo(
            found, [term.distribution for term in terms], matrix, int(trials), int(seed)
        )

    dims = {d for each in found.values() for d in each.dims}
    coords = {name: c.variable for name, c in ds.coords.items() if dims.issuperset(c.dims)}
    labels = ["type_a", *(term.name for term in terms)]
    coords["component"] = xr.Variable("component", labels, {"long_name": "source of uncertainty"})
    return xr.Dataset(
        {name: _described(name, v, var, units) for name, v in found.items()}, coords, ds.attrs
    )


def readings_of(ds: xr.Dataset, var: str, dim: str) -> xr.DataArray:
    readings = lookup.variable(ds, var)
    if dim not in readings.dims:
        raise XneonError(
            f"{var!r} has no dimension {dim!r} of readings. {suggest(dim, readings.dims)}"
        )
    if readings.sizes[dim] < 2:
        raise XneonError(
            f"{var!r} has one reading along {dim!r}. Type A needs at least two readings."
        )
    return readings


def _standard(ds: xr.Dataset, standard: str, units: str, var: str) -> xr.Variable:
    array = lookup.convert(lookup.variable(ds, standard), units, f"the comparison with {var!r}")
    return array.variable.to_base_variable().astype(np.float64)


def _variable(value: Any) -> xr.Variable:
    return value if isinstance(value, xr.Variable) else xr.Variable((), value)


def _stacked(values: Sequence[Any], dim: str) -> xr.Variable:
    variables = [_variable(value) for value in values]
    sizes = {d: n for each in variables for d, n in each.sizes.items()}
    return xr.Variable(
        (*sizes, dim), np.stack([each.set_dims(sizes).values for each in variables], -1)
    )


def type_b(
    ds: xr.Dataset, components: Any, correlations: Correlations, units: str, dim: str
) -> tuple[list[Component], xr.Variable, xr.Variable, xr.Variable]:
    """The components, their standard uncertainties, degrees of freedom and correlation matrix.

    Each has a first place for Type A, which is filled in later.
    """
    empty = isinstance(components, list | tuple) and not components
    terms = [] if empty else one_or_more(components, Component, "components")
    names = [term.name for term in terms]
    if twice := {name for name in names if names.count(name) > 1}:
        raise XneonError(f"Two components are named {listing(twice)}. Give each its own name.")
    sizes = [
        lookup.setting(ds, term.half_width, units, f"{term.name}: half_width", difference=True)
        / lookup.setting(ds, DIVISORS[term.distribution] if term.k is None else term.k, "1", "k")
        for term in terms
    ]
    trust = _stacked(
        [1.0, *(lookup.setting(ds, t.reliability, "1", "reliability") for t in terms)], "component"
    )
    stacked = _stacked([0.0, *sizes], "component")
    matrix = _matrix(ds, names, correlations or {})
    if any(dim in each.dims for each in (stacked, trust, matrix)):
        raise XneonError(
            f"The budget varies along {dim!r}, the readings. Give one value for each point."
        )
    return terms, stacked, trust.copy(data=science.reliability_to_freedom(trust.values)), matrix


def _matrix(ds: xr.Dataset, names: list[str], correlations: Mapping[Any, Parameter]) -> xr.Variable:
    if not isinstance(correlations, Mapping):
        raise XneonError(
            f"correlations={describe(correlations)} is not allowed. Give {{(name, name): r}}."
        )
    given: dict[frozenset, Any] = {}
    for pair, r in correlations.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise XneonError(f"correlations has the key {pair!r}. Name two different components.")
        if unknown := [name for name in pair if name not in names]:
            raise XneonError(
                f"correlations names the unknown component {unknown[0]!r}. "
                f"{suggest(unknown[0], names)}"
            )
        check_number(f"correlations[{pair}]", r, -1, 1)
        value = lookup.setting(ds, r, "1", "correlations")
        if np.any(given.setdefault(frozenset(pair), value) != value):
            raise XneonError(f"correlations gives {pair} twice, with different values. Keep one.")
    places = [None, *names]
    rows = [[given.get(frozenset((a, b)), float(a == b)) for b in places] for a in places]
    matrix = _stacked([_stacked(row, PAIR[0]) for row in rows], PAIR[1]).transpose(..., *PAIR)
    if np.linalg.eigvalsh(matrix.values).min() < -1e-9:
        raise XneonError(
            f"The correlations of {listing(sorted(frozenset().union(*given)))} are impossible "
            "together: their matrix is not positive semidefinite. Check their signs and sizes."
        )
    return matrix


def _assess(
    var: str,
    is_resolution: np.ndarray,
    skip_empty: bool,
    errors: np.ndarray,
    sizes: np.ndarray,
    freedom: np.ndarray,
    matrix: np.ndarray,
    tolerance: np.ndarray,
) -> tuple[np.ndarray, ...]:
    leading = (
        errors.shape[:-1],
        sizes.shape[:-1],
        freedom.shape[:-1],
        matrix.shape[:-2],
        np.shape(tolerance),
    )
    shape = np.broadcast_shapes(*leading)
    count, mean, repeatability = (np.broadcast_to(x, shape).copy() for x in science.type_a(errors))
    if (few := (count == 1) if skip_empty else (count < 2)).any():
        raise XneonError(
            f"{var!r} has fewer than two readings at {few.sum()} of its points, first at index "
            f"{tuple(np.argwhere(few)[0].tolist())}. Type A needs at least two readings: add some, "
            "or drop those points. skip_empty=True passes over points with none."
        )
    parts, freedom = (
        np.broadcast_to(x, (*shape, is_resolution.size)).copy() for x in (sizes, freedom)
    )
    parts[..., 0], freedom[..., 0] = repeatability, count - 1
    parts = science.drop_smaller(parts, is_resolution)
    combined, effective = science.combine(parts, matrix), science.effective_freedom(parts, freedom)
    factor = science.coverage_factor(effective)
    verdict = science.verdict(mean, factor * combined, tolerance)
    return (
        count.astype(np.int32),
        mean,
        repeatability,
        combined,
        effective,
        factor,
        factor * combined,
        verdict,
        parts,
    )


def _monte_carlo(
    found: Mapping[str, xr.Variable],
    distributions: list[str],
    matrix: xr.Variable,
    trials: int,
    seed: int,
) -> dict[str, xr.Variable]:
    from .._science import monte_carlo

    deviation, low, high = xr.apply_ufunc(
        lambda parts, count, r: monte_carlo.evaluate(parts, count, distributions, r, trials, seed),
        *(found["contribution"], found["count"], matrix),
        input_core_dims=[["component"], [], PAIR],
        output_core_dims=[[]] * 3,
        output_dtypes=[np.float64] * 3,
        vectorize=True,
        dask="parallelized",
    )
    error, expanded = found["indication_error"], (high - low) / 2
    judged = (error, expanded, found["max_error"])
    return {
        "monte_carlo_uncertainty": deviation,
        "monte_carlo_low": error + low,
        "monte_carlo_high": error + high,
        "monte_carlo_expanded_uncertainty": expanded,
        "monte_carlo_verdict": xr.apply_ufunc(
            science.verdict, *judged, dask="parallelized", output_dtypes=[np.int8]
        ),
    }


def _described(name: str, variable: xr.Variable, var: str, units: str) -> xr.Variable:
    if name.endswith("verdict"):
        return flags.described(variable, var, name, _VERDICTS)
    if name in ("count", "degrees_of_freedom", "coverage_factor"):
        return ancillary.described(variable, long_name=_LONG_NAMES[name], units="1")
    return ancillary.difference(variable, units, long_name=_LONG_NAMES[name])
