"""The types of arguments that a step and its method of `ds.neon` both name."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

# A variable of the Dataset, or one from elsewhere with a time axis of its own.
Source = str | xr.DataArray
Tests = Sequence[str] | Mapping[str, Sequence[str]]
Effect = Literal["exclude", "count", "inform"]
Formula = Literal["murphy-koop", "magnus", "goff-gratch", "atbd", "hmp155"]
Phase = Literal["water", "ice", "auto"]
Quantity = Literal[
    "vapor_pressure_deficit", "absolute_humidity", "mixing_ratio", "specific_humidity"
]
Sensitivity = Literal["exact", "atbd"]
How = Literal["mean", "sum", "direction"]
UvhMethod = Literal["exponential", "running-mean", "legacy", "smoother"]
