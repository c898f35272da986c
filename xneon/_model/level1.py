"""The names and CF attributes of an L1 Dataset."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from .. import _units
from .._calendar import Window
from .._clock import Axis, format_duration
from .._engine.resample import Placement
from .._science.windows import COVERAGE_FACTOR
from . import ancillary, assembly, flags, intervals, kinds, lookup, timeline

STATISTICS = (
    *("mean", "minimum", "maximum", "variance", "count"),
    *("standard_error", "expanded_uncertainty", "missing_data_uncertainty", "total_uncertainty"),
)
# Attributes of the time axis: "month" or "year", and the zone that the windows follow.
WINDOW, ZONE = "xneon_window", "xneon_timezone"
_COMMENTS = {
    "expanded_uncertainty": "of the mean, with about 95 % coverage; "
    "missing where the samples have no uncertainty",
    "missing_data_uncertainty": "standard uncertainty of the mean as that of the whole window; "
    "missing where too few samples remain, and for an amount with a hole",
    "total_uncertainty": "of the mean, with about 95 % coverage; "
    "the expanded uncertainty with that of missing data",
}
_FLAGS = {
    "qf_final": ("aggregate_quality_flag", ("pass", "fail"), 0),
    "qf_science_review": (
        "quality_flag",
        ("not_reviewed", "pass", "fail", "fail_and_redacted"),
        -1,
    ),
}
_OUTCOMES = {"fail": "that fail", "pass": "that pass", "na": "not evaluated by"}
_ROUND_THE_CIRCLE = {
    "mean": "direction of the mean unit vector",
    "minimum": "the sample furthest anticlockwise of the mean",
    "maximum": "the sample furthest clockwise of the mean",
    "variance": "of the shortest angles from the mean",
}
# Global attributes of ACDD, ARM and RAF that were true of the L0 file alone.
_OF_SAMPLES = re.compile(
    r"(?i)id|uuid|tracking_id|doi|naming_authority|(processing|data)_level|product_version"
    r"|date_(created|modified|issued|metadata_modified)|time_coverage_\w+|timeinterval"
    r"|(averaging|sampling)_interval\w*|datastream|dod_version|qc_(bit|flag)_\w+"
)


def variables(ds: xr.Dataset) -> list[str]:
    """The variables that an L1 Dataset has statistics of."""
    means = (str(name)[:-5] for name in ds.data_vars if str(name).endswith("_mean"))
    return [name for name in means if f"{name}_count" in ds or f"{name}_qf_final" in ds]


def stem(ds: xr.Dataset, name: str) -> str | None:
    """The L1 variable that `name`, with or without "_mean", stands for."""
    candidates = [name, name.removesuffix("_mean")] if isinstance(name, str) else []
    return next((each for each in candidates if each in variables(ds)), None)


def outputs(ds: xr.Dataset, name: str) -> list[str]:
    """All that an L1 Dataset has of the variable `name`."""
    end = rf"{'|'.join(STATISTICS)}|sum|steadiness|slots|(qm|qf|uncertainty_from)_\w+"
    return [str(x) for x in ds.data_vars if re.fullmatch(rf"{re.escape(name)}_({end})", str(x))]


def fields(tests: Iterable[str], sources: Iterable[str], more: Iterable[str]) -> list[str]:
    """The ends of the names of a variable's L1 outputs."""
    metrics = [
        f"qm_{test}_{outcome}"
        for test in dict.fromkeys(tests)
        for outcome in (range(8) if test == flags.AVERAGING else _OUTCOMES)
    ]
    parts = [f"uncertainty_from_{source}" for source in sources]
    return [*STATISTICS, *more, *parts, *metrics, "qm_alpha", "qm_beta", "qf_final"]


def dtype_of(field: str) -> type:
    return {"count": np.int32, "qf_final": np.int8}.get(field, np.float64)


def when_absent(field: str) -> float:
    """A quality metric of a window that has no sample."""
    test, _, outcome = field.removeprefix("qm_").rpartition("_")
    return 100.0 * (outcome in ("alpha", "fail" if test in ancillary.ABSENCE else "na"))


def window_of(ds: xr.Dataset, dim: str) -> Window:
    """What the windows of an L1 Dataset are, but for their origin."""
    attrs = ds[dim].attrs
    length = timeline.stated_interval(ds, dim) or timeline.usual_interval(ds, dim)
    return Window.of(attrs.get(WINDOW, np.timedelta64(length, "ns")), attrs.get(ZONE))


def describe(
    like: xr.DataArray,
    found: Mapping[str, xr.Variable],
    dim: str,
    circle: kinds.Circle | None = None,
    effects: Mapping[str, Sequence[str]] | None = None,
    slot: int = 0,
) -> dict[str, xr.Variable]:
    """The outputs for the L0 variable `like`, named, with attributes built afresh."""
    name = str(like.name)
    outputs = {f"{name}_{end}": _described(like, end, v, dim) for end, v in found.items()}
    if f"{name}_mean" in outputs:
        others = ("minimum", "maximum", "variance", "mean", "sum", "steadiness")
        links = (f"{name}_{end}" for end in found if end not in others)
        outputs[f"{name}_mean"].attrs["ancillary_variables"] = " ".join(links)
        if "sum" in found:
            about = (f"{name}_{end}" for end in found if end.startswith(("count", "qm_", "qf_")))
            outputs[f"{name}_sum"].attrs["ancillary_variables"] = " ".join(about)
    if slot and "slots" in found:
        outputs[f"{name}_slots"].attrs[timeline.INTERVAL] = format_duration(slot)
    if circle:
        for end in _ROUND_THE_CIRCLE.keys() & found.keys():
            outputs[f"{name}_{end}"].attrs["comment"] = _ROUND_THE_CIRCLE[end]
        outputs[f"{name}_mean"].attrs["modulus_range"] = [circle.start, circle.start + circle.turn]
    for end in found if effects else ():
        if test := re.fullmatch(r"qm_(\w+)_fail", end):
            words = [word for word, tests in (effects or {}).items() if test[1] in tests]
            outputs[f"{name}_{end}"].attrs[flags.EFFECT] = " ".join(words) or "none"
    if sources := ancillary.sources(found):
        outputs[f"{name}_expanded_uncertainty"].attrs[ancillary.SOURCES] = " ".join(sources)
    return outputs


def _described(like: xr.DataArray, field: str, variable: xr.Variable, dim: str) -> xr.Variable:
    units, standard = lookup.units_of(like), like.attrs.get("standard_name")
    label = str(like.attrs.get("long_name") or like.name)
    named = long_name(field, label)
    if field in ("mean", "minimum", "maximum", "sum"):
        methods = kinds.cell_methods(like.attrs, dim, field)
        attrs = {"standard_name": standard, "units": units, "cell_methods": methods}
        return ancillary.described(variable, long_name=named, **attrs)
    if field == "variance":
        base, factor = _units.difference_of(units)
        return ancillary.described(
            _units.rescale(variable, factor**2),
            long_name=named,
            units=_units.square_of(base),
            units_metadata="temperature: difference" if _units.is_temperature(units) else None,
            cell_methods=kinds.cell_methods(like.attrs, dim, field),
        )
    if field == "count":
        attrs = {"long_name": named, "units": "1"}
        return ancillary.described(variable, standard_name="number_of_observations", **attrs)
    if field == "standard_error":
        standard = standard and " " not in standard and f"{standard} standard_error"
        return ancillary.difference(
            variable, units, long_name=named, standard_name=standard or None
        )
    if field in _COMMENTS:
        factor = 1.0 if field == "missing_data_uncertainty" else COVERAGE_FACTOR
        attrs = {"long_name": named, "coverage_factor": factor, "comment": _COMMENTS[field]}
        return ancillary.difference(variable, units, **attrs)
    if field in ("steadiness", "slots"):
        what = "number of slots" if field == "slots" else "length of the mean unit vector"
        return ancillary.described(variable, long_name=f"{what} of {label}", units="1")
    if field.startswith("uncertainty_from_"):
        return ancillary.difference(variable, units, long_name=named)
    if field.startswith("qf_"):
        standard, *meanings = _FLAGS[field]
        flag = ancillary.described(variable, standard_name=standard)
        return flags.described(flag, label, field[3:], *meanings)  # type: ignore[arg-type]
    return ancillary.described(variable, long_name=named, units="%")


def long_name(field: str, label: str) -> str:
    words = field.replace("_", " ")
    if field.startswith("qm_"):
        return f"share of {label} samples {_metric(field)}"
    if field.startswith("uncertainty_from_"):
        return f"standard uncertainty of mean {label} {words.removeprefix('uncertainty ')}"
    return (
        f"number of samples in the mean of {label}" if field == "count" else f"{words} of {label}"
    )


def _metric(field: str) -> str:
    test, _, outcome = field.removeprefix("qm_").rpartition("_")
    if outcome in ("alpha", "beta"):
        return "that fail any test" if outcome == "alpha" else "that some test could not evaluate"
    if test == flags.AVERAGING:
        return f"with averaging flag {outcome}"
    return f"{_OUTCOMES[outcome]} the {test.replace('_', ' ')} test"


def time_axis(windows: Axis, window: Window | None = None) -> tuple[xr.Variable, xr.Variable]:
    """The time coordinate and its bounds."""
    dim, starts = windows.dim, windows.times
    attrs = {"long_name": "start of the averaging window", "bounds": "time_bounds"}
    if window and window.unit:
        attrs[WINDOW] = window.unit
    else:
        attrs[timeline.INTERVAL] = format_duration(windows.interval)
    if window and window.timezone:
        attrs[ZONE] = window.timezone
    ends = starts + windows.interval if windows.end is None else windows.borders[1:]
    bounds = np.stack([starts, ends], axis=1).view("M8[ns]")
    time = timeline.coordinate(dim, starts, **attrs)
    time.encoding = intervals.encoding(bounds.view(np.int64))
    return time, xr.Variable((dim, "bounds"), bounds, encoding=dict(time.encoding))


def dataset(
    ds: xr.Dataset, outputs: Mapping[str, xr.Variable], windows: Axis, window: Window
) -> xr.Dataset:
    """The outputs as a Dataset, with the attributes and coordinates of their L0 Dataset."""
    time, bounds = time_axis(windows, window)
    times, coords = set(timeline.time_dims(ds)), {windows.dim: time}
    for name, coord in ds.coords.items():
        along = times.intersection(coord.dims)
        if not along and "bounds" not in coord.dims:
            coords[str(name)] = coord.variable
        elif len(along) == 1 and name not in times and coord.dtype.kind == "f":
            coords[str(name)] = _at_start(coord, along.pop(), windows)
    attrs = {
        key: value
        for key, value in ds.attrs.items()
        if not (_OF_SAMPLES.fullmatch(str(key)) or (key, str(value).upper()) == ("level", "L0"))
    }
    return assembly.dataset({**outputs, "time_bounds": bounds}, coords, attrs)


def _at_start(coord: xr.DataArray, dim: str, windows: Axis) -> xr.Variable:
    """A moving platform's position at each window's start; a mean would fail at the date line."""
    placement = Placement.on_grid(timeline.nanoseconds(coord, dim), windows)
    (first,) = placement.place([coord.variable], dim, [np.nan], [coord.dtype])
    return xr.Variable(
        [windows.dim if d == dim else d for d in first.dims], first.data, coord.attrs
    )
