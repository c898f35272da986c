"""Reading a recipe, and settling its steps for one stream."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import _clock, _shipped
from .._calendar import Window
from .._calibration import Calibration
from .._errors import RecipeError, XneonError, listing, suggest
from .._io import paths
from .._io.options import Options
from .._io.text import documents
from .._parameters import describe
from .._steps import registry
from .._steps.declaration import Step
from .._thresholds import Thresholds
from .._version import RECIPE_FORMAT
from . import schema
from .calls import Call, Portable, giving, listed

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Recipe:
    """A valid recipe. Its placeholders, such as ``{site}``, are filled in for each stream."""

    document: schema.Document
    text: str
    name: str
    folder: Path
    files: set[Path] = field(default_factory=set)  # those that it has read so far

    _found: dict[str, Portable] = field(default_factory=dict)

    def calls(self, values: Mapping[str, Any]) -> list[Call]:
        return [self._call(where, fill(table, values, where)) for where, table in self._tables()]

    @functools.cached_property
    def written(self) -> list[Call]:
        """The calls with their arguments as they are written, placeholders and all."""
        return [
            Call(portable, _defaults(portable.step) | _arguments(portable.step, table), where)
            for where, table in self._tables()
            for portable in [self._portable(table["step"], where)]
        ]

    @functools.cached_property
    def options(self) -> Options:
        """How to read the inputs. Variables that no output can depend on are not read."""
        given, kept = self.document.input.model_dump(), self.document.output.variables
        named = [name for call in self.written for name in call.reads]
        more = [name for call in self.written for name in call.step.also_reads]
        unsaid = any(call.portable.is_users and not call.step.reads for call in self.written)
        if any(map(_PLACEHOLDER.search, named)) or (unsaid and given["variables"] is None):
            more.append("*")
        chosen, selected = kept is not None, False
        for call in self.written:
            selected |= call.step.selects
            if call.step.gives == "windows":
                chosen = bool(selected or call.arguments["variables"])
                break
        if given["variables"] is not None or chosen:
            given["variables"] = [*(given["variables"] or ()), *named, *(kept or ()), *more]
        return Options(**given, spellings=named)

    def _portable(self, name: Any, where: str) -> Portable:
        if str(name) not in self._found:
            try:
                self._found[name] = Portable(registry.find(str(name)))
            except XneonError as error:
                raise RecipeError(f"{where}: {error}") from None
        return self._found[name]

    def _tables(self) -> list[tuple[str, dict[str, Any]]]:
        return [
            (
                f"{self.name}, step {number} ({table['step']})",
                {k: v for k, v in table.items() if k != "enabled"},
            )
            for number, table in enumerate(self.document.steps, 1)
            if table.get("enabled", True)
        ]

    def _call(self, where: str, table: dict[str, Any]) -> Call:
        portable = self._portable(table["step"], where)
        try:
            given = {
                key: self._argument(portable, key, value, where)
                for key, value in _arguments(portable.step, table).items()
            }
        except RecipeError:
            raise
        except XneonError as error:
            raise RecipeError(f"{where}: {error}") from error
        return Call(portable, _defaults(portable.step) | given, where)

    def _argument(self, portable: Portable, key: str, value: Any, where: str) -> Any:
        """What the step's annotation asks for, from what a TOML file can say."""
        step = portable.step
        kinds = schema.kinds(step.function, key)
        if value is None and type(None) in kinds:
            return None
        for kind in kinds & {Calibration, Thresholds}:
            found = self._objects(kind, value, f"{where}, {key}")
            return found[0] if len(found) == 1 and kinds.isdisjoint({list, Sequence}) else found
        if portable.is_users:  # whose annotations promise nothing
            return value
        if Callable in kinds:
            return self._function(key, value, where)
        for each in listed(value) if (step.gives, key) == ("windows", "window") else [value]:
            schema.check_type(step.function, key, each, where)
            if (step.gives, key) == ("windows", "window"):
                Window.of(each)
            elif np.timedelta64 in kinds:
                _clock.duration(each, key, allow_zero=type(None) in kinds)
        return value

    def _function(self, key: str, value: Any, where: str) -> Portable:
        name = value.name if isinstance(value, Step) else value
        if not isinstance(name, str) or not name.isidentifier() or name in registry.built_in():
            raise RecipeError(
                f"{where}: {key} = {describe(value)} is not allowed, for a recipe is data. "
                "Declare your function with @xneon.step, and give its name."
            )
        return self._portable(name, where)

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
                schema.check_keys(each, schema.parameters(kind), where)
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
        schema.check_keys({"path": "", **options}, schema.parameters(reader), where)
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
        name, content, text = (
            "The recipe",
            dict(source),
            json.dumps(source, indent=1, default=_as_text),
        )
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


def _as_text(value: Any) -> str:
    return value.name if isinstance(value, Step) else str(value)


def _check_steps(recipe: Recipe) -> None:
    for number, table in enumerate(recipe.document.steps, 1):
        where = f"{recipe.name}, step {number}"
        if not isinstance(table.get("step"), str):
            raise RecipeError(
                f"{where} has the keys {listing(table)}, but no 'step' with a name. "
                'Add step = "flag" or another.'
            )
        if not isinstance(enabled := table.get("enabled", True), bool):
            raise RecipeError(f"{where}: enabled = {enabled!r} is not allowed. Give true or false.")
        if enabled and recipe._portable(table["step"], where).step.gives == "table":
            raise RecipeError(
                f"{where}: {table['step']!r} gives no series to go on with, so it is no step of "
                "recipes. Call it on the recipe's result."
            )
    for where, table in recipe._tables():
        step = recipe._portable(table["step"], where).step
        schema.check_keys(_arguments(step, table), step.parameters, where)
        recipe._call(where, {k: v for k, v in table.items() if not placeholders(v)})
    longest = 0
    for call in (x for x in giving(recipe.written, "windows") if not placeholders(x.arguments)):
        try:
            windows = call.windows
        except XneonError as error:
            raise RecipeError(f"{call.where}: {error}") from None
        if not windows or min(x.length for x in windows) <= longest:
            raise RecipeError(
                f"{call.where} needs a window that is longer than any before it, which it pools. "
                'For several from the samples, give one aggregate step window = ["1min", "30min"].'
            )
        longest = max(x.length for x in windows)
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


def _defaults(step: Step) -> dict[str, Any]:
    named = (p for p in step.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return {p.name: None if p.default is p.empty else p.default for p in named}


def _arguments(step: Step, table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no None, so `false` stands for it where that is the default."""
    optional = {name for name, p in step.parameters.items() if p.default is None}
    return {k: None if v is False and k in optional else v for k, v in table.items() if k != "step"}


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
