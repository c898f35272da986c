"""What a recipe may say, and errors that tell its author what to change."""

from __future__ import annotations

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import pydantic

from .._errors import RecipeError, listing, suggest

Model = TypeVar("Model", bound=pydantic.BaseModel)
Format = Literal["netcdf", "csv"]


class Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True)


class Input(Table):
    units: dict[str, str] = {}
    default_units: dict[str, str] = {}
    rename: dict[str, str | dict[str, str]] = {}
    attributes: dict[str, dict[str, str | float]] = {}
    variables: list[str] | None = None
    missing_values: list[float | str] = []
    time: str | list[str] | None = None
    time_format: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    ambiguous: Literal["daylight", "standard"] | None = None
    decimal: Literal[".", ","] | None = None
    status: str | None = None
    merge_sensors: bool = False
    stamps: Literal["instant", "start", "middle", "end"] | None = None
    sensor: str | list[str] | None = None
    columns: list[str] | None = None


class Output(Table):
    period: Literal["day", "month", "year", "flight"] = "month"
    stream: str | None = None
    format: Format | list[Format] = "netcdf"
    layout: Literal["cf", "raf"] = "cf"
    variables: list[str] | None = None
    attributes: dict[str, str | float] = {}


class Portal(Table):
    product: str | list[str] | None = None
    site: str | None = None
    domain: str | None = None
    position: str | None = None
    variables: dict[str, str] | None = None
    qaqc_report: bool = False


class Stream(pydantic.BaseModel):
    """Any other key is the value of a placeholder."""

    model_config = pydantic.ConfigDict(extra="allow", frozen=True)
    files: str | list[str] | None = None


class Document(Table):
    format: int = 1
    product: str = "xneon"
    input: Input = Input()
    output: Output = Output()
    portal: Portal = Portal()
    streams: dict[str, Stream] = {}
    steps: list[dict[str, Any]] = pydantic.Field(min_length=1)


def validated(model: type[Model], content: Any, where: str) -> Model:
    """`content` as a `model`, or one error with all that is wrong."""
    try:
        return model.model_validate(content)
    except pydantic.ValidationError as error:
        problems = {_problem(model, each) for each in error.errors()}
        raise RecipeError("\n".join(f"{where}: {each}" for each in sorted(problems))) from None


def _problem(model: Any, error: Mapping[str, Any]) -> str:
    path: list[str] = []
    for part in error["loc"]:
        fields = getattr(model, "model_fields", {})
        if isinstance(part, int):
            path[-1] += f" {part + 1}"
            continue
        if not fields:
            break
        path.append(part)
        if part not in fields:
            return f"{'.'.join(path)!r} is not a known key. {suggest(part, fields)}"
        annotation = fields[part].annotation
        model = next(
            (x for x in (annotation, *typing.get_args(annotation)) if hasattr(x, "model_fields")),
            None,
        )
    name = ".".join(path) or "the content"
    if error["type"] == "missing":
        return f"{name!r} is missing. Add it."
    return f"{name} = {error['input']!r} is not allowed. {error['msg']}."


@functools.cache
def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


def check_keys(
    given: Mapping[str, Any], parameters: Mapping[str, inspect.Parameter], where: str
) -> None:
    """Refuse keys that are none of the parameters, and the lack of those that are needed."""
    known = {k: p for k, p in parameters.items() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    if not takes_any and (unknown := [key for key in given if key not in known]):
        problems = (f"{where}: {k!r} is not a known key. {suggest(k, known)}" for k in unknown)
        raise RecipeError("\n".join(problems))
    if absent := [k for k, p in known.items() if p.default is p.empty and k not in given]:
        raise RecipeError(f"{where}: {listing(absent)} is missing. Add it.")


def kinds(function: Callable[..., Any], name: str) -> set[Any]:
    """The types and containers that a parameter's annotation names."""

    def within(hint: Any) -> list[Any]:
        inner = (x for part in typing.get_args(hint) for x in within(part))
        return [x for x in (typing.get_origin(hint) or hint, *inner) if isinstance(x, type)]

    return set(within(_hints(function).get(name)))


@functools.cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        return typing.get_type_hints(function)
    except (NameError, TypeError):  # a user's annotations need not make sense at run time
        return {}


def check_type(function: Callable[..., Any], name: str, value: Any, where: str) -> None:
    """Refuse a value that the function's annotation does not allow."""
    try:
        _adapter(function, name).validate_python(value, strict=True)
    except pydantic.ValidationError as error:
        wishes = dict.fromkeys(
            each["msg"].removeprefix("Input should be ")
            for each in error.errors()
            if "instance of" not in each["msg"]
        )
        raise RecipeError(
            f"{where}: {name} = {value!r} is not allowed. Give {' or '.join(wishes) or 'a list'}."
        ) from None


@functools.cache
def _adapter(function: Callable[..., Any], name: str) -> pydantic.TypeAdapter:
    hint = _hints(function)[name]
    return pydantic.TypeAdapter(hint, config=pydantic.ConfigDict(arbitrary_types_allowed=True))
