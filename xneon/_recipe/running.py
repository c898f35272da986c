"""Running a recipe's steps on a Dataset."""

from __future__ import annotations

import contextlib
import fnmatch
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._calendar import Window
from .._errors import MissingVariableError, RecipeError, XneonError, once, suggest, warn
from .._io import l0, paths
from .._model import ancillary, edge, identity, intervals, level1, origin, timeline
from . import schema
from .calls import Call, Portable, giving, listed
from .loading import Recipe, fill, load, placeholders

SAMPLES = "samples"  # the one output of a recipe that does not aggregate
Results = dict[str, xr.Dataset]


@dataclass(frozen=True)
class Job:
    """A recipe with its placeholders filled in."""

    calls: Sequence[Call]
    output: schema.Output
    portal: schema.Portal
    attrs: dict[str, Any]

    @property
    def windows(self) -> dict[str, Window]:
        """By the name of their output."""
        return {
            _output_name(given): window
            for call in giving(self.calls, "windows")
            for given, window in zip(listed(call.arguments["window"]), call.windows, strict=True)
        }

    @property
    def outputs(self) -> list[str]:
        return list(self.windows) or [SAMPLES]

    @property
    def stages(self) -> tuple[Job, Job]:
        """The steps up to the second that gives windows, which sees no samples; and the rest."""
        places = [i for i, call in enumerate(self.calls) if call.step.gives == "windows"]
        place = [*places, len(self.calls), len(self.calls)][1]
        return replace(self, calls=self.calls[:place]), replace(self, calls=self.calls[place:])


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
    return Job(recipe.calls(values), output, portal, attrs)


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
    with once():
        return run(job, origin.noted(ds, recipe.files))


def check_interval(job: Job, usual: int) -> None:
    """A recipe made for faster data would fail these all for their gaps."""
    for call in giving(job.calls, "grid"):
        interval = _clock.duration(call.arguments["interval"], "interval")
        if call.arguments["keep"] != "all" and usual / interval >= 3 / 2:
            warn(
                f"{call.where}: the data come every {_clock.format_duration(usual)}, so at "
                f"{_clock.format_duration(interval)} many slots stay empty. "
                "Set the interval to the sensor's."
            )


def run(job: Job, ds: xr.Dataset) -> dict[str, xr.Dataset]:
    """The outputs by name."""
    return finished(job, continued(job, {SAMPLES: ds}))


def continued(job: Job, results: Results, span: tuple[int, int] | None = None) -> Results:
    """With a `span`, that is what the grid covers."""
    for call in job.calls:
        with _located(call):
            if call.step.gives == "windows":
                results, given = dict(results), listed(call.arguments["window"])
                source = results.pop(SAMPLES) if SAMPLES in results else _longest(results)
                results |= {_output_name(w): _call(call, source, window=w) for w in given}
            elif call.step.gives == "grid" and span is not None:
                results = {name: _on_span(call, each, span) for name, each in results.items()}
            else:
                results = {name: _call(call, each) for name, each in results.items()}
    return results


def _longest(results: Results) -> xr.Dataset:
    return max(results.values(), key=lambda ds: level1.window_of(ds, timeline.time_dim(ds)).length)


def finished(job: Job, results: Results) -> Results:
    return {
        name: _kept(each, job.output.variables).assign_attrs(job.attrs)
        for name, each in results.items()
    }


def _call(call: Call, ds: xr.Dataset, **changes: Any) -> xr.Dataset:
    arguments = {k: v.step if isinstance(v, Portable) else v for k, v in call.arguments.items()}
    return call.step(ds, **(arguments | changes))


def _on_span(call: Call, ds: xr.Dataset, span: tuple[int, int]) -> xr.Dataset:
    """The history has the call as the recipe gives it."""
    start, end = (np.datetime64(time, "ns") for time in span)
    result = call.step.function(
        intervals.at_starts(ds), **call.arguments | {"start": start, "end": end}
    )
    return edge.leave(result, ds, call.step.name, call.arguments)


@contextlib.contextmanager
def _located(call: Call) -> Iterator[None]:
    undeclared = (
        " An archive reads only the variables that the steps name: give it as an argument that "
        "reads= lists, or under [input] variables."
    )
    try:
        yield
    except XneonError as error:
        cure = " In a recipe, units go under [input]." if "units={" in str(error) else ""
        if isinstance(error, MissingVariableError):
            cure = " Use rename under [input], or give this step enabled = false."
            cure += undeclared * call.portable.is_users
        raise type(error)(f"{call.where}: {error}{cure}") from error.__cause__
    except Exception as error:
        if not call.portable.is_users:
            raise
        cure = undeclared if isinstance(error, KeyError | AttributeError) else ""
        raise XneonError(f"{call.where} failed: {type(error).__name__}: {error}.{cure}") from error


def _kept(ds: xr.Dataset, patterns: Sequence[str] | None) -> xr.Dataset:
    if patterns is None:
        return ds
    names = {intervals.name_of(ds, dim) for dim in timeline.time_dims(ds)}
    for pattern in patterns:
        if not (found := fnmatch.filter(map(str, ds.data_vars), pattern)):
            raise RecipeError(
                f"[output] variables: there is no {pattern!r}. {suggest(pattern, ds.data_vars)}"
            )
        names.update(found, *(ancillary.linked(ds[name]) for name in found))
    ds = ds.drop_vars([name for name in ds.data_vars if name not in names])
    used = {dim for variable in ds.data_vars.values() for dim in variable.dims}
    return ds.drop_dims([dim for dim in ds.dims if dim not in used])
