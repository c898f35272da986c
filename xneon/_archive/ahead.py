"""Reading what comes next while the last is worked on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .._errors import Note, collecting, warn

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextlib.contextmanager
def ahead(
    read: Callable[[Item], Result], items: Sequence[Item], allowed: bool = True
) -> Iterator[Iterator[Result]]:
    """As `map`, with results, warnings and errors in the same order, but a thread is one item
    ahead. It has ended when the block has."""

    def noting(item: Item) -> tuple[Result | Exception, list[Note]]:
        with collecting() as notes:
            try:
                return read(item), notes
            except Exception as error:
                return error, notes

    def results() -> Iterator[Result]:
        coming = None
        for number, item in enumerate(items, 1):
            result, notes = coming.result() if coming else noting(item)
            for note in notes:
                warn(note, note.cause, note.likely)
            if isinstance(result, Exception):
                raise result
            coming = thread.submit(noting, items[number]) if number < len(items) else None
            yield result

    with ThreadPoolExecutor(1, "xneon-reader") as thread:
        yield results() if allowed else map(read, items)
