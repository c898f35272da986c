"""A time axis for kernels. To spell out an even one would take as long as a kernel does."""

import numpy as np

from .._clock import Axis
from .jit import integers, kernel

Clock = tuple[int, int, np.ndarray]  # the start, the interval, and the times if they are uneven


def clock(axis: Axis) -> Clock:
    return int(axis.start), int(axis.interval), integers(() if axis.uneven is None else axis.uneven)


@kernel
def time_at(times: Clock, index: int) -> int:
    start, interval, uneven = times
    return uneven[index] if uneven.size else start + index * interval
