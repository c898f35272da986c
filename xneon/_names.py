"""Comparing names as people write them."""

from __future__ import annotations

import re
from typing import Any


def key(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[^a-z0-9]", "", str(name).lower())
