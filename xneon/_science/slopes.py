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
    value, slopes = function(*inputs), list[np.ndarray | None]()
    for number, (x, error) in enumerate(zip(inputs, errors, strict=False)):
        if error is None:
            slopes.append(None)
            continue
        # Far inside the uncertainty, where any function is straight, yet far above the rounding.
        step = np.fmax(np.fmax(1e-3 * error, 1e-9 * np.abs(x)), 1e-150)
        up, down = (
            (function(*inputs[:number], moved, *inputs[number + 1 :]) - value) / (moved - x)
            for moved in (x + step, x - step)
        )
        # At a kink, at a jump such as 360° to 0°, or at the domain's end, the gentler side holds.
        smooth = np.abs(up - down) <= 0.1 * np.abs(up + down)
        slopes.append(np.where(smooth, (up + down) / 2, np.fmin(np.abs(up), np.abs(down))))
    return [value, *slopes]
