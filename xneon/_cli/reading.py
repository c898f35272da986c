"""`xneon inspect` and `xneon init --from`, and the options of `open_l0` that both take."""

from __future__ import annotations

import inspect
import json
import re
import shutil
import textwrap
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from typer import Option

from .._errors import XneonError, printable

_LISTED = 40  # variables; --json lists them all
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "units": (list[str], "NAME=UNITS", "Supply or override units; NAME may be a glob."),
    "timezone": (str, "ZONE", "Of times without one: America/Denver, or -07:00."),
    "stamps": (str, "PLACE", "Where a time lies in its record: start, middle, end or instant."),
    "sensor": (list[str], "COLUMN", "The column that tells sensors apart."),
    "columns": (str, "A,B,...", "The names of the columns of a table without a header."),
    "time": (list[str], "COLUMN", "The column of times; repeat it for a time in parts."),
    "time_format": (str, "FORMAT", "A strptime pattern, unix, excel or 'seconds since ...'."),
    "missing_values": (list[str], "MARK", "A number or a word that marks a missing value."),
    "decimal": (str, "MARK", "The decimal mark: . or ,"),
    "ambiguous": (str, "WHICH", "The hour that comes twice: daylight or standard."),
    "day_first": (bool, "", "The order of 01/02/2020."),
    "merge_sensors": (bool, "", "Take the files of different sensors as one series."),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that ends in `**reading` a flag for each option."""
    signature = inspect.signature(command, eval_str=True)
    more = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None, Option(_flags(name), metavar=word or None, help=text)
            ],
        )
        for name, (kind, word, text) in _OPTIONS.items()
    ]
    parameters = [*list(signature.parameters.values())[:-1], *more]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _flags(name: str) -> str:
    return "--day-first/--month-first" if name == "day_first" else f"--{name.replace('_', '-')}"


def _options(given: dict[str, Any]) -> Any:
    from .._io.options import Options

    given = {name: value for name, value in given.items() if value not in (None, [], ())}
    if bad := [each for each in given.get("units", ()) if "=" not in each]:
        raise XneonError(f"--units {bad[0]} names no variable. Write it like --units 'T*=degC'.")
    changes: dict[str, Callable[[Any], Any]] = {
        "units": lambda pairs: dict(each.rsplit("=", 1) for each in pairs),
        "columns": lambda names: [name.strip() for name in names.split(",")],
        "missing_values": lambda marks: [
            float(x) if re.fullmatch(r"[-+]?\d+\.?\d*", x) else x for x in marks
        ],
    }
    return Options(**{k: changes[k](v) if k in changes else v for k, v in given.items()})


def _with_flags(message: str) -> str:
    """A message that names options of `open_l0`, with their flags here."""
    named = [name for name in _OPTIONS if re.search(rf"\b{name}=", message)]
    flags = (f"{_flags(name)} {_OPTIONS[name][1]}".strip() for name in named)
    return f"{message} [{'; '.join(flags)}]" if named else message


def run_inspect(inputs: Sequence[str], as_json: bool, reading: dict[str, Any]) -> int:
    from .._io import paths
    from .._io.survey import survey

    found = survey(paths.expand(inputs), _options(reading))
    print(json.dumps(found, indent=1) if as_json else "\n".join(map(printable, _in_words(found))))
    return 1 if found["unreadable"] else 0


def _in_words(found: dict[str, Any]) -> list[str]:
    lines, width = [], max(shutil.get_terminal_size((100, 24)).columns, 60)
    wrapper = textwrap.TextWrapper(
        width, "- ", "  ", break_long_words=False, break_on_hyphens=False
    )
    if found["records"]:
        sensors, more = found["sensors"][:6], len(found["sensors"]) - 6
        files = f"{found['files']:,} file" + "s" * (found["files"] > 1)
        facts = {
            "Format": f"{', '.join(found['formats'])} ({files})",
            "Span": f"{found['start']} to {found['end']} UTC, {found['records']:,} records",
            "Interval": ", ".join(found["intervals"][:6]) or "unknown",
            "Stamps": ", ".join(found["stamps"]),
            "Time zone": ", ".join(found["timezones"]),
            "Sensors": ", ".join(sensors) + f" and {more} more" * (more > 0),
        }
        lines += [
            *(f"{name:<11}{text}" for name, text in facts.items()),
            "",
            *_table(found["variables"]),
        ]
    for number, doubt in enumerate(found["doubts"][:20]):
        lines += ["", "Doubts"] * (number == 0)
        lines += wrapper.wrap(_with_flags(doubt))
    return lines + [f"- and {len(found['doubts']) - 20} more"] * (len(found["doubts"]) > 20)


def _table(variables: dict[str, Any]) -> list[str]:
    rows = [["Variable", "Units", "Kind", "Minimum", "Maximum", "Missing"]]
    for name, x in list(variables.items())[:_LISTED]:
        ends = ("" if x[end] is None else f"{x[end]:.6g}" for end in ("minimum", "maximum"))
        rows.append(
            [name[:40], x["units"] or "?", x["kind"], *ends, f"{x['missing_percent']:.1f} %"]
        )
    widths = [max(len(row[i]) for row in rows) for i in range(6)]
    lines = [
        "  ".join(
            x.ljust(n) if i < 3 else x.rjust(n)
            for i, (x, n) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    more = len(variables) - _LISTED
    return lines + [f"and {more} more, which --json lists"] * (more > 0)


def run_draft(inputs: Sequence[str], reading: dict[str, Any]) -> None:
    from .._io import paths
    from .._recipe.draft import draft

    try:
        print(draft(paths.expand(inputs), _options(reading)), end="")
    except XneonError as error:
        raise XneonError(_with_flags(str(error))) from None
