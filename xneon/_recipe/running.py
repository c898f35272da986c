"""Running a recipe's steps on a Dataset."""

from __future__ import annotations

import contextlib
import fnmatch
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._accessor import STEPS, NeonAccessor
from .._errors import MissingVariableError, RecipeError, XneonError, suggest, warn
from .._io import l0, paths
from .._model import ancillary, edge, identity, origin, timeline
from .._steps import plausibility, sensors
from .._steps.regularize import regularize
from . import schema
from .loading import Recipe, Step, fill, listed, load, placeholders

SAMPLES = "samples"  # the one output of a recipe that does not aggregate


@dataclass(frozen=True)
class Job:
    """A recipe with its placeholders filled in."""

    steps: Sequence[Step]
    output: schema.Output
    portal: schema.Portal
    attrs: dict[str, Any]

    @property
    def windows(self) -> list[Any]:
        given = (step.arguments["window"] for step in self.steps if step.name == "aggregate")
        return [window for each in given for window in listed(each)]

    @property
    def outputs(self) -> list[str]:
        return [_output_name(window) for window in self.windows] or [SAMPLES]

    def reach(self, interval: int) -> int:
        """How far, in time, a sample can lie from one whose results it changes."""
        return max(_reach(step, interval) for step in self.steps) + 2 * interval


def _reach(step: Step, interval: int) -> int:
    match step.name:
        case "flag":
            samples, time = plausibility.reach(step.arguments["thresholds"])
            return max(samples * interval, time)
        case "flag_flow":
            return sensors.FLOW_BLOCK
        case "flag_heater":  # a cycle of unknown length has no bound: see sensors.EARLIER_CHANGES
            cycle, cool_down = sensors.heater_lengths(
                step.arguments["cycle"], step.arguments["cool_down"]
            )
            return max(2 * cycle, cool_down, 0)
    return 0


def _output_name(window: Any) -> str:
    return (
        window.replace(" ", "")
        if isinstance(window, str)
        else _clock.format_duration(_clock.duration(window, "window"))
    )


def wanted_values(recipe: Recipe) -> set[str]:
    document = recipe.document
    return placeholders(
        [document.steps, document.output.model_dump(), document.portal.model_dump()]
    )


def values_of(ds: xr.Dataset, names: set[str]) -> dict[str, str]:
    """What a Dataset's own metadata say for placeholders, made safe for use in paths."""
    found = {name: ds.attrs[name] for name in names if name in ds.attrs} | identity.of(ds)._asdict()
    return {
        name: paths.safe_name(str(value)) if str(value) else "" for name, value in found.items()
    }


def settle(recipe: Recipe, values: Mapping[str, Any]) -> Job:
    document = recipe.document
    if stream := document.streams.get(str(values.get("stream"))):
        values = {**values, **(stream.model_extra or {})}

    def filled(table: schema.Model) -> schema.Model:
        content = fill(table.model_dump(exclude={"stream"}), values, recipe.name)
        return schema.validated(type(table), content, recipe.name)

    output, portal = filled(document.output), filled(document.portal)
    place = portal.model_dump(include={"site", "domain", "position"})
    attrs = {f"neon_{k}": v for k, v in place.items() if v}
    if portal.product:
        attrs["neon_product"] = str(np.ravel(portal.product)[0])
    attrs |= {"xneon_stream": values["stream"]} if values["stream"] else {}
    attrs |= {"xneon_product": document.product, "xneon_recipe": recipe.text, **output.attributes}
    return Job(recipe.steps(values), output, portal, attrs)


def process(
    ds: xr.Dataset, source: str | os.PathLike[str] | Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    recipe = load(source)
    values = values_of(ds, wanted_values(recipe))
    job = settle(
        recipe, values | {"stream": "_".join(filter(None, (values["site"], values["sensor"])))}
    )
    ds = l0.relabel(ds, recipe.options)
    if timeline.time_dims(ds) and ds.sizes[timeline.time_dim(ds)] > 1:
        check_interval(job, timeline.usual_interval(ds, timeline.time_dim(ds)))
    return run(job, origin.noted(ds, recipe.files))


def check_interval(job: Job, usual: int) -> None:
    """A recipe made for another rate would thin the data, or fail them all for their gaps."""
    for step in job.steps:
        if step.name == "regularize" and step.arguments["keep"] != "all":
            interval = _clock.duration(step.arguments["interval"], "interval")
            if not 2 / 3 < usual / interval < 3 / 2:
                effect = "many slots stay empty" if usual > interval else "many samples are dropped"
                warn(
                    f"{step.where}: the data come every {_clock.format_duration(usual)}, so at "
                    f"{_clock.format_duration(interval)} {effect}. "
                    "Set the interval to the sensor's."
                )


def run(job: Job, ds: xr.Dataset, span: tuple[int, int] | None = None) -> dict[str, xr.Dataset]:
    """The outputs by name. With a `span`, that is what the grid covers."""
    results = {SAMPLES: ds}
    for step in job.steps:
        with _located(step):
            if step.name == "aggregate":
                samples = results[SAMPLES]
                results = {_output_name(w): _call(step, samples, window=w) for w in job.windows}
            elif step.name == "regularize" and span is not None:
                results = {name: _regularized(step, each, span) for name, each in results.items()}
            else:
                results = {name: _call(step, each) for name, each in results.items()}
    return {
        name: _kept(each, job.output.variables).assign_attrs(job.attrs)
        for name, each in results.items()
    }


def _call(step: Step, ds: xr.Dataset, **changes: Any) -> xr.Dataset:
    return STEPS[step.name](NeonAccessor(ds), **(step.arguments | changes))


def _regularized(step: Step, ds: xr.Dataset, span: tuple[int, int]) -> xr.Dataset:
    ends = (np.datetime64(time, "ns") for time in span)
    result = regularize(ds, step.arguments["interval"], step.arguments["keep"], *ends)
    return edge.leave(result, ds, step.name, step.arguments)


@contextlib.contextmanager
def _located(step: Step) -> Iterator[None]:
    try:
        yield
    except XneonError as error:
        cure = " In a recipe, units go under [input]." if "units={" in str(error) else ""
        if isinstance(error, MissingVariableError):
            cure = " Use rename under [input], or give this step enabled = false."
        raise type(error)(f"{step.where}: {error}{cure}") from None


def _kept(ds: xr.Dataset, patterns: Sequence[str] | None) -> xr.Dataset:
    if patterns is None:
        return ds
    names = {"time_bounds"}
    for pattern in patterns:
        if not (found := fnmatch.filter(map(str, ds.data_vars), pattern)):
            raise RecipeError(
                f"[output] variables: there is no {pattern!r}. {suggest(pattern, ds.data_vars)}"
            )
        names.update(found, *(ancillary.linked(ds[name]) for name in found))
    ds = ds.drop_vars([name for name in ds.data_vars if name not in names])
    used = {dim for variable in ds.data_vars.values() for dim in variable.dims}
    return ds.drop_dims([dim for dim in ds.dims if dim not in used])
