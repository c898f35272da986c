"""The slopes of a function that does not know them itself."""

from collections.abc import Callable, Sequence

import numpy as np


@np.errstate(all="ignore")
def by_differences(
    function: Callable[..., np.ndarray], *inputs: np.ndarray, errors: Sequence[np.ndarray | None]
) -> list[np.ndarray | None]:
    """The value, and its slope by each input that has an uncertainty.

    >>> [float(x[0].round(6)) for x in by_differences(np.square, np.array([3.0]), errors=[0.1])]
    [9.0, 6.0]
    """
    value = function(*inputs)
    slopes = (
        None if error is None else _slope(function, inputs, number, error, value)
        for number, error in enumerate(errors)
    )
    return [value, *slopes]


def _slope(
    function: Callable[..., np.ndarray],
    inputs: Sequence[np.ndarray],
    number: int,
    error: np.ndarray,
    value: np.ndarray,
) -> np.ndarray:
    # Far inside the uncertainty, where any function is straight, yet far above the rounding.
    step = np.fmax(np.fmax(1e-3 * error, 1e-9 * np.abs(inputs[number])), 1e-150)

    def secant(steps: int, where: np.ndarray | slice = slice(None)) -> np.ndarray:
        given = [x[where] for x in inputs]
        start, given[number] = given[number], given[number] + steps * step[where]
        return (function(*given) - value[where]) / (given[number] - start)

    up, down = secant(1), secant(-1)
    slope = (up + down) / 2
    # At a kink, a jump such as 360° to 0°, or the domain's end, the gentler side's slope holds.
    if (odd := ~(np.abs(up - down) <= 0.1 * np.abs(slope)) & np.isfinite(value)).any():
        sides = (2 * up[odd] - secant(2, odd), 2 * down[odd] - secant(-2, odd))
        slope[odd] = np.fmin(*np.abs(sides))
    return slope
