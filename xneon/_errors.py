"""Errors and warnings, and the phrases that their messages share."""

from __future__ import annotations

import contextlib
import contextvars
import difflib
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_collected = contextvars.ContextVar["list[Note] | None"]("warnings", default=None)
_said = contextvars.ContextVar[set[str] | None]("causes", default=None)


class XneonError(ValueError):
    """Base of every error that bad input causes."""


class UnitsError(XneonError):
    """Units are missing, unknown or of the wrong kind."""


class FileError(XneonError):
    """A file cannot be read or written."""


class DoubtError(FileError):
    """A file can be read in two ways, of which the options `likely` give the likelier."""

    def __init__(self, message: str, likely: dict[str, object] | None = None) -> None:
        super().__init__(message)
        self.likely = likely or {}


class NoDataError(FileError):
    """A file holds no series."""


class NoRowsError(FileError):
    """A table has only its header, as a logger's new file does."""


class RecipeError(XneonError):
    """A recipe is not valid."""


class MissingVariableError(XneonError):
    """A step names a variable that the Dataset lacks."""


class XneonWarning(UserWarning):
    """The result stands, but rests on something that you should know."""


@contextlib.contextmanager
def collecting() -> Iterator[list[Note]]:
    """Gather this thread's warnings in a list; `warnings.catch_warnings` is not thread-safe."""
    token = _collected.set(messages := list[Note]())
    try:
        yield messages
    finally:
        _collected.reset(token)


class Note(str):
    """A warning's text. Those of one `cause` differ only in their counts and times."""

    cause = ""
    likely: dict[str, object] | None = None  # the options that would most likely settle it


def distinct(messages: Iterable[str]) -> list[str]:
    """The first of each cause."""
    first: dict[str, str] = {}
    for message in messages:
        first.setdefault(getattr(message, "cause", message), message)
    return list(first.values())


@contextlib.contextmanager
def once() -> Iterator[None]:
    """Within the block, each cause is warned of once."""
    token = _said.set(set()) if _said.get() is None else None
    try:
        yield
    finally:
        if token is not None:
            _said.reset(token)


def warn(message: str, cause: str | None = None, likely: dict[str, object] | None = None) -> None:
    """Warn, pointing at the caller's own line."""
    note = Note(message)
    note.cause, note.likely = cause or message, likely
    if (said := _said.get()) is not None:
        if note.cause in said:
            return
        said.add(note.cause)
    if (messages := _collected.get()) is not None:
        messages.append(note)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, XneonWarning, stacklevel=level)


def printable(text: str) -> str:
    """Text from a file, with nothing left that a terminal would obey."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def listing(names: Iterable[object], most: int = 12) -> str:
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more if quoted else "none"


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known names, or else lists them."""
    by_lower = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=4, cutoff=0.6)
    if close:
        return f"Did you mean {' or '.join(repr(str(by_lower[each])) for each in close)}?"
    return f"Choose from: {listing(by_lower.values())}."


def check_choice(parameter: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise XneonError(f"{parameter}={value!r} is not known. Choose from: {listing(choices)}.")
