"""The smoother's gain, offset and uncertainty: from samples to blocks, to flights, and back."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import SECOND, Axis
from .._engine import resample
from .._engine.series import Piece, apply, each_sample, stretches
from .._errors import warn
from .._science import smoother
from .._science.jit import floats
from .._science.uvh import FLIGHT_BREAK

_LEAST_GAIN, _LARGE_MISFIT = 0.25, 0.2
_ROWS = 7  # for each block: gain and offset at its start, their slopes, and three variances


def estimates(
    signal: xr.Variable,
    mirror: xr.Variable,
    axis: Axis,
    flight_starts: Sequence[int],
    names: tuple[str, str],
    settings: dict,
) -> list[xr.Variable]:
    """The uncertainty is missing where there is no fit; the gain is then 1, and the offset 0."""
    length = max(smoother.BLOCK * SECOND // axis.interval, 1) * axis.interval
    blocks = Axis.covering("_block", length, axis.start, axis.last)
    plan = resample.by_window(axis, blocks, _means)
    means = apply(plan, [signal, mirror], axis.dim, [np.float64] * 4, new_dim=blocks.dim)
    work = partial(_flights, blocks, axis.interval, flight_starts, names)
    whole = [Piece(0, blocks.size, blocks.size, work)]
    fitted = apply(lambda _: whole, means, blocks.dim, [np.float64] * _ROWS, settings=settings)

    def to_samples(_: Sequence[int]) -> list[Piece]:
        sizes = (signal.chunksizes or mirror.chunksizes).get(axis.dim, [axis.size])
        pieces = []
        for first, stop in stretches([0, *itertools.accumulate(sizes)]):
            low, high = (int(blocks.count_before(axis.at(i) + 1)) for i in (first, stop - 1))
            spread = partial(_spread, blocks.part(low - 1, high), axis.part(first, stop))
            pieces.append(Piece(low - 1, high, stop - first, spread))
        return pieces

    gain, offset, *variances = apply(
        to_samples, fitted, blocks.dim, [np.float64] * 5, new_dim=axis.dim
    )
    return [gain, offset, *each_sample(_uncertainty, [signal, *variances], [np.float64])]


def _means(axis: Axis, blocks: Axis, signal: np.ndarray, mirror: np.ndarray) -> tuple:
    return smoother.block_means(floats(signal), floats(mirror), resample.window_edges(axis, blocks))


def _flights(
    blocks: Axis,
    interval: int,
    flight_starts: Sequence[int],
    names: tuple[str, str],
    signal: np.ndarray,
    mirror: np.ndarray,
    both: np.ndarray,
    either: np.ndarray,
    **settings: float,
) -> list[np.ndarray]:
    found, seconds = np.zeros((_ROWS, blocks.size)), blocks.interval / SECOND
    found[0], found[4:] = 1, np.nan
    present = np.flatnonzero(either)
    breaks = np.flatnonzero(np.diff(present) * blocks.interval >= FLIGHT_BREAK) + 1
    named = np.searchsorted(blocks.times[present] + blocks.interval, flight_starts, "right")
    for flight in filter(len, np.split(present, np.union1d(breaks, named).astype(int))):
        own, when = slice(flight[0], flight[-1] + 1), _clock.format_instant(blocks.at(flight[0]))
        shares = both[own] * interval / blocks.interval
        fit = _fitted(signal[own], mirror[own], shares, seconds, settings, names, when)
        if fit is not None:
            padded = np.pad(fit[:2], ((0, 0), (1, 1)), "edge")
            borders = (padded[:, 1:] + padded[:, :-1]) / 2
            found[:, own] = np.vstack([borders[:, :-1], np.diff(borders) / seconds, fit[2:]])
    return list(found)


def _fitted(
    signal: np.ndarray,
    mirror: np.ndarray,
    shares: np.ndarray,
    seconds: float,
    settings: dict[str, float],
    names: tuple[str, str],
    when: str,
) -> np.ndarray | None:
    problem = f"{names[0]!r} does not follow the mirror {names[1]!r}; check both, and signal_is"
    if not shares.any():
        problem = (
            f"No valid mirror sample: {names[1]!r} is never both below the air temperature and "
            f"present with {names[0]!r}"
        )
    elif smoother.follows(signal, mirror, seconds):
        fit, misfit = smoother.fit(signal, mirror, shares, seconds, smoother.Settings(**settings))
        if fit[0].min() > max(fit[0].max() / 2, _LEAST_GAIN):
            if misfit > _LARGE_MISFIT:
                warn(
                    f"In the flight from {when}, the mirror {names[1]!r} stays {misfit:.0%} to one "
                    "side of RHOUV for minutes. Look at plot_uvh, and set what is wrong to NaN."
                )
            return fit
        problem = f"No steady gain fits {names[0]!r}; if it jumps, correct each part on its own"
    warn(
        f"{problem}. So in the flight from {when}, RHOUV is uncorrected, flagged, and without an "
        "uncertainty."
    )
    return None


def _spread(blocks: Axis, axis: Axis, *rows: np.ndarray) -> list[np.ndarray]:
    edges = resample.window_edges(axis, blocks)
    seconds = (axis.times - np.repeat(blocks.times, np.diff(edges))) / SECOND
    lines = (smoother.between(floats(rows[i]), floats(rows[i + 2]), edges, seconds) for i in (0, 1))
    return [*lines, *(np.repeat(row, np.diff(edges)) for row in rows[4:])]


def _uncertainty(
    signal: np.ndarray, gains: np.ndarray, both: np.ndarray, offsets: np.ndarray
) -> list:
    return [np.sqrt(np.maximum((gains * signal + 2 * both) * signal + offsets, 0))]
