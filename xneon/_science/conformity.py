"""Whether an indication error is within tolerance (Wei, Li and Miao, 2022; JCGM 100).

Components lie along the last axis, with Type A first.
"""

import numpy as np

CONFORMS, FAILS, UNDECIDED, NOT_ASSESSED = 0, 1, 2, -1
COVERAGE = 0.95


@np.errstate(invalid="ignore", divide="ignore")
def type_a(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, the mean and its standard deviation (Wei et al., Eq. 1, 2 and 4)."""
    known = np.isfinite(errors)
    count = known.sum(axis=-1)
    mean = np.sum(errors, axis=-1, where=known) / count
    squares = np.sum((errors - mean[..., None]) ** 2, axis=-1, where=known)
    return count, mean, np.sqrt(squares / (count * (count - 1)))


@np.errstate(divide="ignore")
def reliability_to_freedom(reliability: np.ndarray) -> np.ndarray:
    """Wei et al., Eq. 5."""
    return 0.5 / np.square(1 - reliability)


def drop_smaller(parts: np.ndarray, is_resolution: np.ndarray) -> np.ndarray:
    """Zero either Type A or the resolution components together, whichever is smaller."""
    resolution = np.sqrt(np.sum(parts[..., is_resolution] ** 2, axis=-1, keepdims=True))
    is_type_a = np.arange(is_resolution.size) == 0
    dropped = np.where(parts[..., :1] < resolution, is_type_a, is_resolution)
    return np.where(dropped, 0.0, parts)


def combine(parts: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Wei et al., Eq. 6."""
    variance = np.einsum("...i,...ij,...j->...", parts, correlations, parts)
    return np.sqrt(np.maximum(variance, 0))


@np.errstate(invalid="ignore", divide="ignore")
def effective_freedom(parts: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Welch-Satterthwaite (Wei et al., Eq. 9) without covariances, rounded down."""
    spread = np.sum(parts**4 / freedom, axis=-1)
    exact = np.where(spread == 0, np.inf, np.sum(parts**2, axis=-1) ** 2 / spread)
    return np.where(exact < 1, exact, np.floor(exact * (1 + 1e-12)))


def coverage_factor(freedom: np.ndarray) -> np.ndarray:
    """Student's t. It is slow, and the same few degrees of freedom recur."""
    from scipy import special  # which no other step should wait for

    distinct, places = np.unique(np.minimum(freedom, 1e15), return_inverse=True)
    return special.stdtrit(distinct, (1 + COVERAGE) / 2)[places].reshape(np.shape(freedom))


def verdict(error: np.ndarray, expanded: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Wei et al., §4.

    >>> verdict(np.array([-1.9, 5.9, 6.1]), np.array(2.0), np.array(4.0))
    array([0, 2, 1], dtype=int8)
    """
    size = np.abs(error)
    negligible = expanded <= tolerance / 3
    conforms = np.where(negligible, size < tolerance, size <= tolerance - expanded)
    fails = np.where(negligible, size >= tolerance, size > tolerance + expanded)
    unknown = np.isnan(size + expanded)
    found = np.select([unknown, conforms, fails], [NOT_ASSESSED, CONFORMS, FAILS], UNDECIDED)
    return found.astype(np.int8)
