"""How the errors of the UV hygrometer's inputs reach its four outputs."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from . import humidity
from .saturation import ZERO_CELSIUS


@np.errstate(all="ignore")
def of_outputs(
    given: Mapping[str, Sequence[np.ndarray]],
    fed_back: Callable[[str, np.ndarray], np.ndarray],
    values: Sequence[np.ndarray],
    reference: np.ndarray,
    *air: np.ndarray,
) -> list[list[np.ndarray]]:
    """For each output, its uncertainties in the order of their roles. `given` has each source's
    individual and systematic one.

    A systematic error of an input also goes through the feedback: it removes the signal's, and
    brings in the mirror's. A random error acts directly only, for the feedback averages it away.
    """
    (density, vapor, dew_point, ratio), (dew, temperature, pressure) = values, air
    kelvin, by_vapor = temperature + ZERO_CELSIUS, 622 * pressure / (pressure - vapor) ** 2
    by_density = humidity.GAS_CONSTANT * kelvin
    dew_slope = 1 / (vapor * humidity.log_pressure_slope(dew_point))

    def to_difference(source: str) -> np.ndarray | int:
        if source == "dew_point":
            return reference * humidity.log_pressure_slope(dew)
        return (
            -reference / kelvin
            if source == "temperature"
            else {"signal": -1, "pressure": 0}[source]
        )

    def effects(source: str, error: np.ndarray, offset: np.ndarray | float) -> list[np.ndarray]:
        on_density = offset + (error if source == "signal" else 0) + 0 * density
        on_vapor = by_density * on_density
        if source == "temperature":
            on_vapor += vapor / kelvin * error
        on_ratio = by_vapor * on_vapor
        if source == "pressure":
            on_ratio -= ratio / (pressure - vapor) * error
        return [np.abs(x) for x in (on_density, on_vapor, dew_slope * on_vapor, on_ratio)]

    individual, systematic = [], []
    for source, (whole, part) in given.items():
        is_own = source == "correction"  # an error of the density itself, and all of it systematic
        systematic.append(
            effects(
                source, part, part if is_own else fed_back(source, to_difference(source) * part)
            )
        )
        if is_own:
            individual.append(systematic[-1])
        else:
            random = effects(
                source, np.sqrt(np.maximum(np.square(whole) - np.square(part), 0)), 0.0
            )
            individual.append(list(np.hypot(systematic[-1], random)))
    return [
        [x for kind in (individual, systematic) for x in _with_total([each[i] for each in kind])]
        for i in range(len(values))
    ]


def _with_total(parts: list[np.ndarray]) -> list[np.ndarray]:
    return [np.sqrt(np.sum(np.square(parts), axis=0)) if parts[1:] else parts[0], *parts]
