"""Products as data: TOML recipes that list steps with their arguments."""

from .loading import Recipe, load
from .running import process

__all__ = ["Recipe", "load", "process"]
