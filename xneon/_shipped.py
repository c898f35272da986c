"""The recipes that come with the package."""

from __future__ import annotations

import re
from importlib import resources

PRODUCTS = ("traats", "humidity", "buoy", "uvh")

# `key = ours  # neon: theirs` marks where NEON's production departs from its documents.
_VARIANT = re.compile(r"(?m)^(\w+ = )(.+?)  # neon: (.+)$")


def text(product: str, conventions: str = "atbd") -> str:
    content = (resources.files("xneon") / "recipes" / f"{product}.toml").read_text("utf-8")
    return _VARIANT.sub(r"\1\3  # atbd: \2", content) if conventions == "neon" else content
