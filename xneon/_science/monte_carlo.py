"""Propagation of distributions (JCGM 101) for a sum of components."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .conformity import COVERAGE

# From a standard normal variable to each distribution, with a variance of one.
_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "uniform": lambda z: math.sqrt(3) * (2 * special.ndtr(z) - 1),
    "arcsine": lambda z: -math.sqrt(2) * np.cos(np.pi * special.ndtr(z)),
    "triangular": lambda z: math.sqrt(6) * np.sign(z) * (1 - np.sqrt(2 * special.ndtr(-np.abs(z)))),
}


def draw(
    distributions: Sequence[str], correlations: np.ndarray, trials: int, rng: np.random.Generator
) -> np.ndarray:
    """Rows of unit variance with these distributions and correlations, by a Gaussian copula."""
    underlying = np.eye(len(distributions))
    for i, j in itertools.combinations(range(len(distributions)), 2):
        if correlations[i, j]:
            normal, shaped = _correlation_curve(distributions[i], distributions[j])
            underlying[i, j] = underlying[j, i] = np.interp(correlations[i, j], shaped, normal)
    values, vectors = np.linalg.eigh(underlying)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    rows = root @ rng.standard_normal((len(distributions), trials))
    for row, name in zip(rows, distributions, strict=True):
        row[:] = _SHAPES[name](row)
    return rows


@functools.cache
def _correlation_curve(first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """Correlations of two normal variables, and what is left of each once they are shaped."""
    nodes, weights = special.roots_hermitenorm(96)
    weights = weights / weights.sum()
    normal = np.linspace(-1, 1, 201)
    partner = [r * nodes[:, None] + math.sqrt(1 - r**2) * nodes for r in normal]
    shaped = [(weights * _SHAPES[first](nodes)) @ _SHAPES[second](z) @ weights for z in partner]
    return normal, np.array(shaped)


def evaluate(
    parts: np.ndarray,
    count: int,
    distributions: Sequence[str],
    correlations: np.ndarray,
    trials: int,
    seed: int,
) -> tuple[float, float, float]:
    """The standard deviation of the sum, and the ends of its probabilistically symmetric interval.

    `parts[0]` is Type A of `count` readings, which has Student's distribution (JCGM 101, §6.4.9).
    """
    if count < 2:
        return np.nan, np.nan, np.nan
    rng = np.random.default_rng(seed)
    total = (
        parts[1:] @ draw(distributions, correlations[1:, 1:], trials, rng)
        if len(distributions)
        else 0
    )
    total = total + parts[0] * rng.standard_t(count - 1, trials)
    low, high = np.quantile(total, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
    return float(np.std(total, ddof=1)), low, high
