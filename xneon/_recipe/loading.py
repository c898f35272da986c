"""Reading a recipe, and settling its steps for one stream."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import _clock, _shipped
from .._accessor import STEPS
from .._calibration import Calibration
from .._errors import RecipeError, XneonError, listing, suggest
from .._io import paths
from .._io.options import Options
from .._io.text import documents
from .._thresholds import Thresholds
from .._version import RECIPE_FORMAT
from . import schema

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_NOT_IN_RECIPES = ("assess_conformity", "budget")  # their results are no series to go on with
_DURATIONS = ("interval", "tau", "cycle", "window")
_POSITION = (
    *("LATC", "LONC", "GGLAT", "GGLON", "GGALT", "GGALTC", "LAT", "LON", "ALT"),
    *("lat*", "lon*", "alt*"),
)
_NAMING = (
    *("var", "vars", "sources", "turbine", "wind", "heater", "status", "insolation", "variables"),
    *("temperature", "relative_humidity", "dew_point", "vapor_pressure", "signal", "mirror"),
    *("pressure", "cavity_pressure"),
)


@dataclass(frozen=True)
class Step:
    """A call of an accessor method, with every argument."""

    name: str
    arguments: dict[str, Any]
    where: str


@dataclass(frozen=True)
class Recipe:
    """A valid recipe. Its placeholders, such as ``{site}``, are filled in for each stream."""

    document: schema.Document
    text: str
    name: str
    folder: Path
    files: set[Path] = field(default_factory=set)  # those that it has read so far

    def steps(self, values: Mapping[str, Any]) -> list[Step]:
        return [self._step(where, fill(table, values, where)) for where, table in self._tables()]

    def calls(self, name: str) -> list[dict[str, Any]]:
        """The arguments of each step of this name, as they are written."""
        return [_defaults(name) | table for _, table in self._tables() if table["step"] == name]

    @functools.cached_property
    def options(self) -> Options:
        """How to read the inputs. Variables that no output can depend on are not read."""
        given = self.document.input.model_dump()
        named = [
            name
            for _, table in self._tables()
            for key, value in (_defaults(table["step"]) | table).items()
            if key in _NAMING
            for name in _strings(value)
        ]
        averaged = [call["variables"] or self.calls("flag") for call in self.calls("aggregate")]
        kept = self.document.output.variables
        if any(_PLACEHOLDER.search(name) for name in named):
            named.append("*")
        if given["variables"] is not None or (all(averaged) if averaged else kept is not None):
            position = _POSITION if self.calls("correct_uvh") else ()
            given["variables"] = [*(given["variables"] or ()), *named, *(kept or ()), *position]
        return Options(**given, spellings=named)

    def _tables(self) -> list[tuple[str, dict[str, Any]]]:
        return [
            (
                f"{self.name}, step {number} ({table['step']})",
                {k: v for k, v in table.items() if k != "enabled"},
            )
            for number, table in enumerate(self.document.steps, 1)
            if table.get("enabled", True)
        ]

    def _step(self, where: str, table: dict[str, Any]) -> Step:
        name, arguments = table["step"], _defaults(table["step"])
        try:
            for key, value in table.items():
                if value is False and arguments[key] is None:
                    continue  # TOML has no None
                if key in ("calibration", "thresholds"):
                    value = self._objects(
                        Calibration if key == "calibration" else Thresholds,
                        value,
                        f"{where}, {key}",
                    )
                elif key != "step":
                    for each in listed(value) if key == "window" else [value]:
                        schema.check_type(STEPS[name], key, each, where)
                        if key in _DURATIONS:
                            _clock.duration(each, key)
                arguments[key] = value
        except RecipeError:
            raise
        except XneonError as error:
            raise RecipeError(f"{where}: {error}") from error
        return Step(arguments.pop("step"), arguments, where)

    def _objects(self, kind: Any, value: Any, where: str) -> list[Any]:
        """Calibrations or thresholds, each from a table of its fields or from a file."""
        found = []
        for each in listed(value):
            if isinstance(each, Calibration | Thresholds) or (
                kind is Calibration and isinstance(each, int | float)
            ):
                found.append(each)
            elif isinstance(each, str) or (isinstance(each, dict) and "file" in each):
                found += self._from_file(
                    kind, {"file": each} if isinstance(each, str) else each, where
                )
            elif isinstance(each, dict):
                schema.check_keys(each, kind, where)
                found.append(kind(**_switched(kind, each, where)))
            else:
                raise RecipeError(
                    f"{where} = {each!r} is not allowed. Give a table, or a list of tables."
                )
        return found

    def _from_file(self, kind: Any, table: dict[str, Any], where: str) -> list[Any]:
        reader = Calibration.from_xml if kind is Calibration else Thresholds.from_neon
        known = ["file", *list(schema.parameters(reader))[1:], *schema.parameters(kind)]
        if unknown := [key for key in table if key not in known]:
            raise RecipeError(
                f"{where}: {unknown[0]!r} is not a known key. {suggest(unknown[0], known)}"
            )
        options = {k: v for k, v in table.items() if k in schema.parameters(reader)}
        schema.check_keys({"path": "", **options}, reader, where)
        if wrong := [
            k for k, v in [("file", table["file"]), *options.items()] if not isinstance(v, str)
        ]:
            raise RecipeError(
                f"{where}: {wrong[0]} = {table[wrong[0]]!r} is not allowed. Give text in quotes."
            )
        changes = _switched(
            kind, {k: v for k, v in table.items() if k != "file" and k not in options}, where
        )
        if "fdas" in options:
            options["fdas"] = self._paths(options["fdas"], (".json",))[0]
        files = self._paths(table["file"], (".xml",) if kind is Calibration else (".json", ".csv"))
        return [
            dataclasses.replace(x, **changes)
            for file in files
            for x in listed(reader(file, **options))
        ]

    def _paths(self, pattern: str, suffixes: tuple[str, ...]) -> list[Path]:
        found = paths.expand(self.folder / Path(pattern).expanduser(), suffixes)
        self.files.update(path.resolve() for path in found)
        return found


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Recipe:
    """From a TOML file, the name of a shipped recipe, or a dict."""
    folder, files = Path.cwd(), set()
    if isinstance(source, Mapping):
        name, content, text = "The recipe", dict(source), json.dumps(source, indent=1, default=str)
    elif not isinstance(source, str | os.PathLike):
        raise RecipeError(f"A {type(source).__name__} is no recipe. Give a TOML file or a dict.")
    elif source in _shipped.PRODUCTS and not Path(source).is_file():
        name, text = f"The {source} recipe", _shipped.text(str(source))
        content = tomllib.loads(text)
    elif not os.path.isfile(source):  # noqa: PTH113 (Path raises on text too long for a name)
        raise RecipeError(
            f"There is no recipe file {str(source)[:200]!r}. Give a TOML file, as `xneon init` "
            f"prints one, or one of {listing(_shipped.PRODUCTS)}."
        )
    else:
        path = Path(source)
        name, folder, files = str(path), path.resolve().parent, {path.resolve()}
        content, text = documents.read_toml(path), documents.read_text(path)
    if isinstance(version := content.get("format"), int) and version > RECIPE_FORMAT:
        raise RecipeError(f"{name} has format {version}, from a newer xneon. Upgrade xneon.")
    recipe = Recipe(schema.validated(schema.Document, content, name), text, name, folder, files)
    _check_steps(recipe)
    return recipe


def _check_steps(recipe: Recipe) -> None:
    known = [name for name in STEPS if name not in _NOT_IN_RECIPES]
    for number, table in enumerate(recipe.document.steps, 1):
        where = f"{recipe.name}, step {number}"
        if "step" not in table:
            raise RecipeError(
                f"{where} has the keys {listing(table)}, but no 'step'. "
                'Add step = "flag" or another.'
            )
        if table["step"] not in known:
            raise RecipeError(
                f"{where}: there is no step {table['step']!r}. {suggest(table['step'], known)}"
            )
        if not isinstance(table.get("enabled", True), bool):
            raise RecipeError(
                f"{where}: enabled = {table['enabled']!r} is not allowed. Give true or false."
            )
    for where, table in recipe._tables():
        schema.check_keys(
            {k: v for k, v in table.items() if k != "step"}, STEPS[table["step"]], where
        )
        recipe._step(
            where,
            {k: v for k, v in table.items() if not any(map(_PLACEHOLDER.search, _strings(v)))},
        )
    windows = [call["window"] for call in recipe.calls("aggregate")]
    if len(windows) > 1 or windows == [[]]:
        raise RecipeError(
            f"{recipe.name} needs one aggregate step for all its windows: "
            'window = ["1min", "30min"].'
        )
    try:
        recipe.options  # noqa: B018 (checks them)
    except XneonError as error:
        raise RecipeError(f"{recipe.name}, [input]: {error}") from None


def fill(value: Any, values: Mapping[str, Any], where: str) -> Any:
    """`value` with its placeholders replaced. One that stands alone may give a list or a table."""

    def lookup(name: str) -> Any:
        if values.get(name, "") == "":
            raise RecipeError(
                f"{where} uses {{{name}}}, which the stream {values.get('stream', '')!r} has no "
                f"value for. Give it as {name} = ... "
                "under [streams.NAME], or as an attribute of the files."
            )
        return values[name]

    if isinstance(value, str):
        whole = _PLACEHOLDER.fullmatch(value)
        return (
            lookup(whole[1])
            if whole
            else _PLACEHOLDER.sub(lambda match: str(lookup(match[1])), value)
        )
    if isinstance(value, dict):
        return {key: fill(item, values, where) for key, item in value.items()}
    return [fill(item, values, where) for item in value] if isinstance(value, list) else value


def placeholders(value: Any) -> set[str]:
    return {name for text in _strings(value) for name in _PLACEHOLDER.findall(text)}


def _defaults(step: str) -> dict[str, Any]:
    return {
        k: None if p.default is p.empty else p.default
        for k, p in schema.parameters(STEPS[step]).items()
    }


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _strings(value: Any) -> list[str]:
    if isinstance(value, dict | list | tuple):
        return [
            x
            for item in (value.values() if isinstance(value, dict) else value)
            for x in _strings(item)
        ]
    return [value] if isinstance(value, str) else []


def _switched(kind: Any, table: dict[str, Any], where: str) -> dict[str, Any]:
    """The fields, checked. TOML has no None, so `false` switches a test off."""
    fields = {k: None if v is False and kind is Thresholds else v for k, v in table.items()}
    for name, value in fields.items():
        schema.check_type(kind, name, value, where)
    return fields
