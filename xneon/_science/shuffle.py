"""HDF5's shuffle, which stores the first byte of every value, then the second, and so on.

Values are little-endian. The planes go in as a tuple, whose length the compiler knows.
"""

import numpy as np

from .jit import kernel


def shuffled(values: np.ndarray) -> np.ndarray:
    planes = np.empty((values.itemsize, values.size), np.uint8)
    _split(np.require(values, None, ["C", "W"]).ravel().view(f"u{values.itemsize}"), (*planes,))
    return planes


def unshuffled(content: np.ndarray, width: int) -> np.ndarray:
    values = np.empty(content.size // width, f"u{width}")
    _join((*content.reshape(width, -1),), values)
    return values


@kernel
def _split(values: np.ndarray, planes: tuple[np.ndarray, ...]) -> None:
    for k, plane in enumerate(planes):
        for i in range(values.size):
            plane[i] = values[i] >> np.uint64(8 * k)


@kernel
def _join(planes: tuple[np.ndarray, ...], values: np.ndarray) -> None:
    for i in range(values.size):
        value = np.uint64(0)
        for k in range(len(planes)):
            value |= np.uint64(planes[k][i]) << np.uint64(8 * k)
        values[i] = value
