"""Comparing names as people write them."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable
from typing import Any

_GLOB, _PUNCTUATION = re.compile(r"[*?]|\[.+\]"), re.compile(r"[^a-z0-9]")


def key(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return _PUNCTUATION.sub("", str(name).lower())


def is_glob(name: object) -> bool:
    return isinstance(name, str) and bool(_GLOB.search(name))


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether `name` is one of `patterns`, or fits a glob among them in any letter case."""
    return any(
        name == x or (is_glob(x) and fnmatch.fnmatchcase(name.lower(), x.lower())) for x in patterns
    )
