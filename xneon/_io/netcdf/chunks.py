"""A variable's deflated chunks, packed and unpacked without HDF5.

That takes less than half of its time. Reading so needs no lock, and no opening as NetCDF.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib

from ..._science.shuffle import shuffled, unshuffled

Corner = tuple[int, ...]  # the index of a chunk's first value


@dataclass(frozen=True)
class Chunks:
    whole: tuple[int, ...]
    shape: tuple[int, ...]  # of each
    dtype: np.dtype
    is_shuffled: bool
    places: Mapping[Corner, tuple[int, int]] = field(default_factory=dict)  # address and bytes

    @property
    def corners(self) -> Iterator[Corner]:
        return itertools.product(*map(range, itertools.repeat(0), self.whole, self.shape))

    def packed(self, values: np.ndarray, corner: Corner) -> bytes:
        chunk = values[tuple(slice(at, at + n) for at, n in zip(corner, self.shape, strict=True))]
        if chunk.shape != self.shape:  # those at the ends are stored whole too
            chunk = np.pad(chunk, [(0, lack) for lack in np.subtract(self.shape, chunk.shape)])
        content = shuffled(chunk) if self.is_shuffled else np.ascontiguousarray(chunk)
        return isal_zlib.compress(content.data, 1)

    def read(self, file: BinaryIO, key: Any) -> np.ndarray | None:
        """None if `key` is no plain block, or if a chunk fails its checksum."""
        key = (slice(None),) * len(self.whole) if key is ... else key
        if not (isinstance(key, tuple) and [type(x) for x in key] == [slice] * len(self.whole)):
            return None
        block = [range(size)[cut] for size, cut in zip(self.whole, key, strict=True)]
        if any(each.step != 1 for each in block):
            return None
        values = np.empty([len(each) for each in block], self.dtype)
        parts = (_parts(each, size) for each, size in zip(block, self.shape, strict=True))
        for part in itertools.product(*parts):
            corner, source, target = zip(*part, strict=True)
            if (chunk := self._chunk(file, corner)) is None:
                return None
            if chunk.shape == chunk[source].shape == values.shape:
                return chunk
            values[target] = chunk[source]
        return values

    def _chunk(self, file: BinaryIO, corner: Corner) -> np.ndarray | None:
        (address, length), size = self.places[corner], math.prod(self.shape) * self.dtype.itemsize
        try:
            file.seek(address)
            content = np.frombuffer(isal_zlib.decompress(file.read(length), 15, size + 1), np.uint8)
        except Exception:  # netCDF4 then says what is wrong with it
            return None
        if content.size != size:
            return None
        values = unshuffled(content, self.dtype.itemsize) if self.is_shuffled else content.copy()
        return values.view(self.dtype).reshape(self.shape)


def _parts(wanted: range, size: int) -> list[tuple[int, slice, slice]]:
    """For each chunk along one dimension: its start, what it gives, and where that goes."""
    first, stop = wanted.start, wanted.stop
    return [
        (start, slice(low - start, high - start), slice(low - first, high - first))
        for start in range(first - first % size, stop, size)
        if (low := max(start, first)) < (high := min(start + size, stop))
    ]
