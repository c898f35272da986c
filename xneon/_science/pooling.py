"""The statistics of long windows from those of short ones. Window w holds the short ones
edges[w]:edges[w + 1], and the edges span them all."""

from collections.abc import Mapping

import numpy as np

from . import circle, missing, slots, windows

Fields = Mapping[str, np.ndarray]


def total(values: np.ndarray, used: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Of the used values; 0 where there is none."""
    return np.nan_to_num(windows.sums(np.nan_to_num(values).astype(np.float64), used, edges))


def _spread(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.repeat(values, np.diff(edges))


def _at(values: np.ndarray, picks: np.ndarray) -> np.ndarray:
    return slots.take(values, picks, np.nan, np.dtype(np.float64))


def _mean(
    values: np.ndarray, weights: np.ndarray, used: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """NaN if a used value is."""
    return windows.sums(values * weights, used, edges) / total(weights, used, edges)


def statistics(
    short: Fields, used: np.ndarray, edges: np.ndarray, ends: tuple[float, float] | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Also each short window's offset from the long one's mean. `ends` are a direction's start
    and turn."""
    counts, means = short["count"], short["mean"]
    found = {"count": (count := total(counts, used, edges))}
    if ends:
        found |= _direction(short, used, edges, *ends)
    else:
        found["mean"] = _mean(means, counts, used, edges)

    def offsets(values: np.ndarray) -> np.ndarray:
        if ends:
            return circle.offsets(values, found["mean"], edges, ends[1])
        return values - _spread(found["mean"], edges)

    for field, sign in (("minimum", -1), ("maximum", 1)):
        if field in short:
            found[field] = _at(
                short[field], windows.first_largest(sign * offsets(short[field]), used, edges)
            )
    if ends and "minimum" in short and "maximum" in short:
        # Of a short window that reaches round the far side, the outermost samples are not known.
        is_behind = offsets(short["minimum"]) > offsets(short["maximum"])
        for field in ("minimum", "maximum"):
            found[field][total(is_behind, used, edges) > 0] = np.nan
    if "variance" in short:
        within = np.where(counts > 1, (counts - 1) * short["variance"], 0)
        squares = windows.sums(within + counts * offsets(means) ** 2, used, edges)
        found["variance"] = squares / np.where(count > 1, count - 1, np.nan)
        found["standard_error"] = np.sqrt(found["variance"] / count)
    if "sum" in short:
        found["sum"] = windows.sums(short["sum"], used, edges)
    return found, offsets(means)


def _direction(
    short: Fields, used: np.ndarray, edges: np.ndarray, start: float, turn: float
) -> dict:
    angles, lengths = short["mean"] * (2 * np.pi / turn), short.get("steadiness", 1)
    east, north = (
        _mean(lengths * f(angles), short["count"], used, edges) for f in (np.sin, np.cos)
    )
    mean = start + (np.arctan2(east, north) * turn / (2 * np.pi) - start) % turn
    mean[start + turn - mean < 1e-12 * turn] = start
    steadiness = np.hypot(east, north)
    return {"mean": np.where(steadiness < 1e-9, np.nan, mean), "steadiness": steadiness}


def uncertainties(short: Fields, found: Fields, used: np.ndarray, edges: np.ndarray) -> dict:
    """The systematic part is the largest of the short windows'. A lone sample does not show its
    own, so it counts only where there is nothing else."""
    lone, halves = short["count"] == 1, short["expanded_uncertainty"] / windows.COVERAGE_FACTOR
    errors = np.where(lone, 0, short["standard_error"])
    systematic = np.sqrt(np.maximum(halves**2 - errors**2, 0))
    first, second = (windows.first_largest(systematic, x, edges) for x in (used & ~lone, used))
    picks = np.where(first >= 0, first, second)
    parts = {k: _at(x, picks) for k, x in short.items() if k.startswith("uncertainty_from_")}
    expanded = windows.expanded_uncertainty(
        found["count"], found["standard_error"], _at(systematic, picks)
    )
    return parts | {"expanded_uncertainty": expanded}


def missing_data(
    offsets: np.ndarray, own: np.ndarray, lengths: np.ndarray, used: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """From the short windows that are not there, the holes in those that are, and the difference
    that weighting by counts makes. One whose `own` uncertainty is not known counts as not there."""
    known = used & np.isfinite(own)
    counts = total(np.ones(known.size), known, edges)
    between = missing.uncertainty(
        offsets, known, edges, counts, np.zeros((2, counts.size), np.int64)
    )
    within = windows.sums((lengths * own) ** 2, known, edges) / total(lengths, known, edges) ** 2
    bias = _mean(offsets, lengths, known, edges)
    is_full = (
        (between == 0)
        & (within == 0)
        & (np.abs(bias) < 1e-9 * windows.sums(np.abs(offsets), known, edges))
    )
    return np.where(is_full, 0, np.sqrt(between**2 + within + bias**2))
