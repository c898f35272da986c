"""A Type B term of an uncertainty budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from . import _units
from ._errors import XneonError, check_choice
from ._parameters import Parameter, check_number, describe, describe_fields

# What a half-width is divided by to give a standard uncertainty (JCGM 100, §4.3).
DIVISORS = {
    "uniform": math.sqrt(3),
    "arcsine": math.sqrt(2),
    "triangular": math.sqrt(6),
    "normal": 2.0,
}


@dataclass(frozen=True, repr=False)
class Component:
    """A source of uncertainty that is known other than by repeating the reading (Type B).

    Any number may be a DataArray over the points, strokes or sensors.

    Parameters
    ----------
    name
        Names the component in the result, and in `correlations`.
    half_width
        Half the interval that holds the effect; for "normal", an expanded uncertainty.
    distribution
        "uniform", "arcsine", "triangular" or "normal".
    k
        The divisor that gives the standard uncertainty. Left out: √3, √2, √6 and 2.
    reliability
        How far the half-width can be trusted, in (0, 1]. It gives 1 / (2 (1 − reliability)²)
        degrees of freedom.
    resolution
        Whether this is a display's resolution. Repeated readings show the same effect, so only
        the larger of the two counts.

    Examples
    --------
    >>> Component("standard", "0.5 %", "normal", k=2, reliability=0.8).distribution
    'normal'
    """

    name: str
    half_width: Parameter
    distribution: str = "uniform"
    k: Parameter | None = None
    reliability: Parameter = 1.0
    resolution: bool = False

    __repr__ = describe_fields

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name or self.name == "type_a":
            raise XneonError(f"name={self.name!r} cannot name a component. Choose another word.")
        check_choice(f"{self.name}: distribution", self.distribution, DIVISORS)
        check_number(f"{self.name}: half_width", self.half_width, minimum=0)
        if self.k is not None:
            check_number(f"{self.name}: k", self.k, minimum=1)
        check_number(f"{self.name}: reliability", self.reliability)
        fraction = _units.magnitude(self.reliability, "1", "reliability")
        if not np.all((fraction > 0) & (fraction <= 1)):
            raise XneonError(
                f"{self.name}: reliability={describe(self.reliability)} is outside (0, 1]. "
                "Give a fraction: 0.8 for 80 %."
            )
