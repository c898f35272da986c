"""Telling whether a NetCDF-3 file is whole."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import BinaryIO

from ..._errors import FileError


def refuse_truncated(path: Path) -> None:
    """The library reads the missing end of a NetCDF-3 file as zeros, and does not say so."""
    with path.open("rb") as file:
        magic = file.read(4)
        needed = _classic_size(file, magic[3]) if magic[:3] == b"CDF" else 0
    if needed > (size := path.stat().st_size):
        raise FileError(f"{path} is truncated: it has {size:,} of {needed:,} bytes. Copy it again.")


def _classic_size(file: BinaryIO, version: int) -> int:
    """Where the data end, by the header (Unidata's NetCDF classic format specification)."""
    width = 8 if version == 5 else 4
    type_sizes = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)

    def number(size: int = width) -> int:
        return struct.unpack(">q" if size == 8 else ">I", file.read(size))[0]

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def listed() -> range:
        number(4)
        return range(number())

    def skip_attributes() -> None:
        for _ in listed():
            skip(number())
            skip(type_sizes[number(4) % 12] * number())

    records, lengths = number(), {}
    for dim in listed():
        skip(number())
        lengths[dim] = number()
    skip_attributes()
    ends, slabs = [0], []
    for _ in listed():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = type_sizes[number(4) % 12] * math.prod(n or 1 for n in shape)
        number()
        begin = number(4 if version == 1 else 8)
        if shape[:1] == [0]:
            slabs.append((begin, size))
        else:
            ends.append(begin + size)
    record = (
        sum(size + -size % 4 for _, size in slabs)
        if len(slabs) > 1
        else sum(size for _, size in slabs)
    )
    if 0 < records < 2**32 - 1:
        ends += [begin + (records - 1) * record + size for begin, size in slabs]
    return max(ends)
