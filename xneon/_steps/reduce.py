"""The statistics of one series' windows, for `aggregate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._clock import Axis
from .._engine import resample
from .._errors import warn
from .._model import ancillary, kinds
from .._model.flags import AVERAGING
from .._science import circle, missing, plausibility, slots
from .._science import windows as science
from .._science.jit import FAIL, NOT_EVALUATED, floats


@dataclass(frozen=True)
class Rules:
    """What the series after the values are, and how they are judged."""

    name: str
    tests: Sequence[str]
    roles: Sequence[str]
    fields: Sequence[str]
    effects: Mapping[str, Sequence[str]]  # the tests that have each effect
    weights: tuple[float, float]
    limit: float
    covered: tuple[int, int]  # the first slot and the last
    circle: kinds.Circle | None
    doubtful_turn: float | None  # of an angle that is not known to be a direction


def reduce(
    rules: Rules, axis: Axis, windows: Axis, values: np.ndarray, *rest: np.ndarray
) -> list[np.ndarray]:
    values, edges = floats(values), resample.window_edges(axis, windows)
    flags = {t: np.require(f, np.int8, ["C", "W"]) for t, f in zip(rules.tests, rest, strict=False)}
    # A value may have been masked since it was flagged, or never have been flagged.
    null = plausibility.null_test(values)
    flags["null"] = plausibility.worst(flags["null"], null) if "null" in flags else null
    kept = ~(
        science.any_equal(flags, rules.effects["exclude"], FAIL, values.size) | null.view(bool)
    )

    names = ("count", "mean", "minimum", "maximum", "variance")
    statistics = circle.statistics if rules.circle else science.statistics
    found = dict(zip(names, statistics(values, kept, edges, *rules.circle or ()), strict=True))
    if "sum" in rules.fields:
        found["sum"] = science.sums(values, kept, edges)
    if (
        rules.doubtful_turn
        and (found["maximum"] - found["minimum"] > rules.doubtful_turn / 2).any()
    ):
        warn(
            f"{rules.name!r} is an angle that spans more than half a turn within a window, and was "
            f"averaged as a number. If it is a direction, give "
            f"how={{{rules.name!r}: 'direction'}}; if not, 'mean'."
        )
    if rules.circle and rules.circle.turn == 360 and found["count"].sum() >= 50:
        sizes = np.abs(values[kept])
        if sizes.max() <= 2 * np.pi and (sizes % 1).any() and np.ptp(values[kept]) > 0.5:
            warn(
                f"{rules.name!r} is labelled as a direction in degrees, but stays within 6.3 of 0, "
                "as radians or a sine would. Arithmetic keeps attributes: correct its units."
            )
    found["standard_error"] = np.sqrt(found["variance"] / np.maximum(found["count"], 1))
    found |= _uncertainties(
        dict(zip(rules.roles, rest[len(rules.tests) :], strict=True)), kept, edges, found
    )
    beyond = _slots_beyond(rules.covered, axis.interval, windows)
    found |= _metrics(rules, flags, edges, beyond.sum(axis=0))
    if rules.circle:
        values = circle.offsets(values, found["mean"], edges, rules.circle.turn)
        cosines = np.cos(values * (2 * np.pi / rules.circle.turn))
        found["steadiness"] = science.sums(np.nan_to_num(cosines), kept, edges) / found["count"]
    if "sum" in rules.fields:  # the rain before and after an outage says little of that during it
        gaps = np.where((found["count"] == found["slots"]) & (found["count"] > 0), 0, np.nan)
    else:
        gaps = missing.uncertainty(values, kept, edges, found["count"], beyond)
    found["missing_data_uncertainty"] = gaps
    found["total_uncertainty"] = science.total_uncertainty(found["expanded_uncertainty"], gaps)
    found["qf_final"] |= np.isnan(found["mean"])  # whatever is ignored, nothing is no result
    return [found[field] for field in rules.fields]


def _uncertainties(
    known: Mapping[str, np.ndarray],
    kept: np.ndarray,
    edges: np.ndarray,
    found: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    if not known:
        return {"expanded_uncertainty": np.full(edges.size - 1, np.nan)}
    picks = science.first_largest(floats(known[ancillary.INDIVIDUAL]), kept, edges)

    def at_largest(end: str) -> np.ndarray:
        both = (slots.take(known[k + end], picks, np.nan, np.dtype(float)) for k in ancillary.KINDS)
        return np.where(found["count"] == 1, *both)

    parts = {f"uncertainty_from_{s}": at_largest(f"_from_{s}") for s in ancillary.sources(known)}
    expanded = science.expanded_uncertainty(found["count"], found["standard_error"], at_largest(""))
    return parts | {"expanded_uncertainty": expanded}


def _slots_beyond(covered: tuple[int, int], interval: int, windows: Axis) -> np.ndarray:
    """How many slots of each window lie before the first sample, and how many after the last."""
    first, last = covered
    slot = -((first - windows.borders) // interval)  # the first slot from each border on
    return np.diff([np.minimum(slot, 0), np.maximum(slot, (last - first) // interval + 1)])


def _metrics(
    rules: Rules, flags: Mapping[str, np.ndarray], edges: np.ndarray, beyond: np.ndarray
) -> dict[str, np.ndarray]:
    total = np.diff(edges) + beyond
    counts: dict[str, np.ndarray] = {}
    for test, flag in flags.items():
        if test == AVERAGING:
            counts |= {f"averaging_{i}": science.count_equal(flag, i, edges) for i in range(8)}
            continue
        failed, untested = (science.count_equal(flag, int(x), edges) for x in (FAIL, NOT_EVALUATED))
        (failed if test in ancillary.ABSENCE else untested)[:] += beyond
        counts |= {f"{test}_fail": failed, f"{test}_na": untested}
        counts[f"{test}_pass"] = total - failed - untested
    size = flags["null"].size
    alpha = science.any_equal(flags, rules.effects["alpha"], FAIL, size)
    beta = science.any_equal(flags, rules.effects["beta"], NOT_EVALUATED, size)
    beta &= ~science.any_equal(flags, ancillary.ABSENCE, FAIL, size)
    counts["alpha"] = science.count_equal(alpha.view(np.int8), 1, edges) + beyond
    counts["beta"] = science.count_equal(beta.view(np.int8), 1, edges)
    final = science.final_flag(counts["alpha"], counts["beta"], total, rules.weights, rules.limit)
    slots_or_nan = np.where(total > 0, total, np.nan)
    shares = {f"qm_{key}": 100 * n / slots_or_nan for key, n in counts.items()}
    return shares | {"qf_final": final, "slots": total}
