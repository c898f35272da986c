"""Running a function of 1-D series on Variables of any shape, in memory or with dask.

A step cuts its work into pieces, each of which reads a stretch of the time axis and gives the
next stretch of the result. With dask, a piece is a task, so the graph grows with the chunks.
"""

from __future__ import annotations

import bisect
import itertools
import operator
import re
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._clock import Axis

BLOCK = 2**14
_GATHERED, _MOST_TOGETHER = 2**20, 8  # samples and pieces, so that a look at a result stays quick

Function = Callable[..., Sequence[np.ndarray]]


@dataclass(frozen=True)
class Piece:
    """`function` turns the samples low:high of each input into `size` samples of each output."""

    low: int
    high: int
    size: int
    function: Function


# From the borders of the input's chunks, [0, ..., length], to the pieces.
Plan = Callable[[Sequence[int]], list[Piece]]


def apply(
    plan: Plan,
    inputs: Sequence[xr.Variable],
    dim: Hashable,
    dtypes: Sequence[DTypeLike],
    *,
    settings: dict[str, Any] | None = None,
    memory: np.ndarray | None = None,
    new_dim: Hashable | None = None,
    gather: bool = False,
) -> list[xr.Variable]:
    """Call each piece's function with the series of `inputs` along `dim`, one series at a time.

    `settings` are its keyword arguments; a Variable anywhere in them becomes that series' number.
    If there is a `memory`, each series gets a copy as the keyword `memory`, and what one piece
    leaves in it, the next one finds. `gather` is for many short outputs: several pieces then make
    one chunk.
    """
    settings = settings or {}
    sizes = {d: n for each in [*inputs, *_variables_in(settings)] for d, n in each.sizes.items()}
    others = {d: n for d, n in sizes.items() if d != dim}
    wanted = {**others, dim: sizes[dim]}
    arrays = [(x if x.dims == tuple(wanted) else x.set_dims(wanted)).data for x in inputs]
    settings = _replace(settings, lambda each: _Varying(each.set_dims(others).values), xr.Variable)
    if memory is not None:
        memory = np.broadcast_to(memory, (*others.values(), memory.size))
    if any(getattr(each, "chunks", None) for each in arrays):
        results = _lazily(plan, arrays, dtypes, settings, memory, gather)
    else:
        (piece,) = plan([0, sizes[dim]])
        blocks = [array[..., piece.low : piece.high] for array in arrays]
        results = _run(piece, dtypes, settings, blocks, memory)[: len(dtypes)]
    new_dim = new_dim or dim
    order = [new_dim if d == dim else d for d in sizes]
    outputs = [xr.Variable((*others, new_dim), each) for each in results]
    return [each.transpose(*order) for each in outputs] if others else outputs


def each_sample(
    function: Function,
    inputs: Sequence[xr.Variable],
    dtypes: Sequence[DTypeLike],
    settings: dict[str, Any] | None = None,
) -> list[xr.Variable]:
    """`apply` for a function of single samples, which can run along any dimension, or none."""
    taken = {d for each in _variables_in(settings or {}) for d in each.dims}
    sizes = {d: n for each in inputs for d, n in each.sizes.items() if d not in taken}
    if not sizes:
        lifted = [each.set_dims((*each.dims, "_sample")) for each in inputs]
        return [each.squeeze("_sample") for each in each_sample(function, lifted, dtypes, settings)]

    def plan(borders: Sequence[int]) -> list[Piece]:
        return [Piece(low, high, high - low, function) for low, high in stretches(borders)]

    return apply(plan, inputs, max(sizes, key=sizes.__getitem__), dtypes, settings=settings)


def with_times(axis: Axis, function: Function) -> Plan:
    """A plan that keeps the chunks as they are, for `function(part of axis, *series)`."""
    return lambda borders: [
        Piece(low, high, high - low, partial(function, axis.part(low, high)))
        for low, high in stretches(borders)
    ]


def in_blocks(function: Function) -> Function:
    """For `with_times`: a long chain of numpy calls is quicker on blocks that fit the cache."""

    def run(axis: Axis, *series: np.ndarray, **settings: Any) -> list[np.ndarray]:
        outputs: list[np.ndarray] = []
        for low, high in stretches([*range(0, axis.size, BLOCK), axis.size]):
            results = function(axis.part(low, high), *(x[low:high] for x in series), **settings)
            distinct = {id(x): x for x in results}  # one that is given twice is kept once
            if not outputs:
                whole = {key: np.empty(axis.size, x.dtype) for key, x in distinct.items()}
                outputs = [whole[id(x)] for x in results]
            for output, result in zip(outputs, results, strict=True):
                if distinct.pop(id(result), None) is not None:
                    output[low:high] = result
        return outputs

    return run


def stretches(borders: Sequence[int] | np.ndarray) -> list[tuple[int, int]]:
    """The (low, high) between borders, without the empty ones unless there is no other."""
    pairs = [(int(low), int(high)) for low, high in itertools.pairwise(borders) if high > low]
    return pairs or [(0, 0)]


@dataclass(frozen=True)
class _Varying:
    """A setting that has a value for each series."""

    values: np.ndarray


def _variables_in(tree: Any) -> Iterator[xr.Variable]:
    if isinstance(tree, xr.Variable):
        yield tree
    elif isinstance(tree, dict | list | tuple):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _variables_in(branch)


def _replace(tree: Any, change: Callable[[Any], Any], kind: type = _Varying) -> Any:
    if isinstance(tree, kind):
        return change(tree)
    if isinstance(tree, dict):
        return {key: _replace(branch, change, kind) for key, branch in tree.items()}
    if type(tree) in (list, tuple):
        return [_replace(branch, change, kind) for branch in tree]
    return tree


def _run(
    piece: Piece,
    dtypes: Sequence[DTypeLike],
    settings: dict[str, Any],
    blocks: Sequence[np.ndarray],
    memory: np.ndarray | None,
) -> list[Any]:
    """The outputs of one piece, followed by the memory that it leaves."""
    memory = None if memory is None else memory.copy()

    def one(index: tuple[int, ...]) -> Sequence[np.ndarray]:
        keywords = _replace(settings, lambda each: each.values[index].item())
        if memory is not None:
            keywords["memory"] = memory[index]
        return piece.function(*(block[index] for block in blocks), **keywords)

    if not (shape := blocks[0].shape[:-1]):
        return [*(np.asarray(*pair) for pair in zip(one(()), dtypes, strict=True)), memory]
    outputs = [np.empty((*shape, piece.size), dtype) for dtype in dtypes]
    for index in np.ndindex(shape):
        for output, result in zip(outputs, one(index), strict=True):
            output[index] = result
    return [*outputs, memory]


def _run_on_chunks(
    piece: Piece,
    borders: Sequence[int],
    positions: Sequence[int | None],
    dtypes: Sequence[DTypeLike],
    settings: dict[str, Any],
    chunks: Sequence[Sequence[np.ndarray]],
    memory: np.ndarray | None,
) -> list[Any]:
    cuts = [slice(max(piece.low - at, 0), max(piece.high - at, 0)) for at in borders]
    blocks = [
        _in_a_row([x[..., cut] for x, cut in zip(_picked(row, at), cuts, strict=True)])
        for row, at in zip(chunks, positions, strict=True)
    ]
    return _run(piece, dtypes, settings, blocks, memory)


def _picked(results: Sequence[Any], position: int | None) -> Sequence[np.ndarray]:
    return results if position is None else [each[position] for each in results]


def _in_a_row(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def _output(position: int, results: Sequence[Any]) -> np.ndarray:
    return _in_a_row(_picked(results, position))


def _maker(array: Any) -> tuple[str, int | None]:
    """The tasks to take an input's chunks from, and which of their results. A task to hand over
    each chunk would make the graph several times as large."""
    found = re.fullmatch(r"output(\d+)-(xneon-\w+)", array.name)
    if found and found[2] in array.dask.layers:  # which are gone if it was persisted
        return found[2], int(found[1])
    return array.name, None


def _lazily(
    plan: Plan,
    arrays: Sequence[Any],
    dtypes: Sequence[DTypeLike],
    settings: dict[str, Any],
    memory: np.ndarray | None,
    gather: bool,
) -> list[Any]:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    chunks = max(
        (a.chunks for a in arrays if isinstance(a, da.Array)), key=lambda c: sum(map(len, c))
    )
    arrays = [
        a.rechunk(chunks) if isinstance(a, da.Array) else da.from_array(a, chunks, name=False)
        for a in arrays
    ]
    *other_borders, borders = ([0, *itertools.accumulate(sizes)] for sizes in chunks)
    pieces = plan(borders)
    name = f"xneon-{uuid.uuid4().hex}"
    places = list(itertools.product(*(range(len(sizes)) for sizes in chunks[:-1])))
    makers, positions = zip(*map(_maker, arrays), strict=True)

    tasks: dict[Any, Any] = {}
    for place in places:
        cut = tuple(slice(b[i], b[i + 1]) for b, i in zip(other_borders, place, strict=True))
        local = _replace(settings, lambda each, cut=cut: _Varying(each.values[cut]))  # type: ignore[misc]
        carried: Any = None if memory is None else memory[cut]
        for number, piece in enumerate(pieces):
            first = min(bisect.bisect_right(borders, piece.low), len(borders) - 1) - 1
            stop = max(bisect.bisect_left(borders, piece.high), first + 1)
            needed = [[(x, *place, i) for i in range(first, stop)] for x in makers]
            run = partial(_run_on_chunks, piece, borders[first:stop], positions, dtypes, local)
            tasks[(name, *place, number)] = (run, needed, carried)
            if memory is not None and number + 1 < len(pieces):
                carried = (f"memory-{name}", *place, number)
                tasks[carried] = (operator.getitem, (name, *place, number), -1)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=arrays)
    graph.dependencies[name] = set(makers)

    # By the chunks along time alone, so that variables of any shape get the same.
    together = min(max(_GATHERED // max(*chunks[-1], 1), 1), _MOST_TOGETHER) if gather else 1
    groups = [range(i, min(i + together, len(pieces))) for i in range(0, len(pieces), together)]
    new_chunks = (*chunks[:-1], tuple(sum(pieces[i].size for i in group) for group in groups))
    sources = {
        (*place, number): [(name, *place, i) for i in group]
        for place in places
        for number, group in enumerate(groups)
    }
    results = []
    for position, dtype in enumerate(dtypes):
        output = f"{'gathered' if gather else 'output'}{position}-{name}"
        pick = partial(_output, position)
        layer = {(output, *key): (pick, each) for key, each in sources.items()}
        whole = HighLevelGraph(
            {**graph.layers, output: layer}, {**graph.dependencies, output: {name}}
        )
        results.append(
            da.Array(whole, output, new_chunks, meta=np.empty((0,) * len(chunks), dtype))
        )
    return results
