"""Products as data: TOML recipes that list steps with their arguments."""

from .loading import Recipe, load
from .running import process, settle

__all__ = ["Recipe", "load", "process", "settle"]
