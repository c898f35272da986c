"""How far the mean of a window's kept samples may lie from the mean of the whole window.

That difference is Σ aᵢ xᵢ, with aᵢ = keptᵢ/n − 1/N. As the weights add up to 0, its variance is
−Σ aᵢ aⱼ g(|i − j|), where g is the variogram: here a power law, fitted to the window itself.
"""

import numpy as np

from .jit import kernel

FEWEST = 4  # kept samples
_PAIRS = 512  # of samples that are compared at each lag, where there are more
_STEEPEST = 1.9  # a variogram's exponent stays below 2


def uncertainty(
    values: np.ndarray, kept: np.ndarray, edges: np.ndarray, counts: np.ndarray, beyond: np.ndarray
) -> np.ndarray:
    """Each window's standard uncertainty: 0 if it is full, NaN if it has too few samples.
    `beyond` has two rows: the slots of each window before the first value, and after the last."""
    sizes = np.diff(edges) + beyond.sum(axis=0)
    results = np.where((counts == sizes) & (counts > 0), 0, np.nan)
    todo = np.flatnonzero((counts < sizes) & (counts >= FEWEST))
    rows = np.stack([edges[:-1], edges[1:], *beyond], axis=1)[todo]
    variances, exponents, scales = _variances(values, kept, rows)
    for k in np.flatnonzero(variances < 0):
        mask = np.pad(kept[rows[k, 0] : rows[k, 1]], rows[k, 2:])
        variances[k] = scales[k] * _by_fourier(mask, exponents[k])
    # The less there is to fit, the less sure the fit.
    results[todo] = np.sqrt(variances * sizes[todo] / counts[todo])
    return results


@kernel
def _variances(
    values: np.ndarray, kept: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the fits. A window with too many outages to take in pairs gets -1."""
    variances, exponents, scales = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    for k in range(len(rows)):
        low, high, before, after = rows[k]
        window, mask = values[low:high], kept[low:high]
        if before or after:
            size = before + high - low + after
            window, mask = np.zeros(size), np.zeros(size, np.bool_)
            for i in range(high - low):
                window[before + i], mask[before + i] = values[low + i], kept[low + i]
        outages = _outages(mask)
        lost = squares = 0.0
        for start, end in outages:
            lost, squares = lost + end - start, squares + (end - start) ** 2
        scales[k], exponents[k] = _fit(window, mask, squares / lost)
        if not scales[k] > 0:
            variances[k] = scales[k]
        elif len(outages) ** 2 > 8 * mask.size:
            variances[k] = -1
        else:
            variances[k] = scales[k] * _by_outages(outages, mask.size, exponents[k])
    return variances, exponents, scales


@kernel
def _outages(mask: np.ndarray) -> np.ndarray:
    """Rows of (start, end)."""
    changes, count, was_kept = np.empty(mask.size + 2, np.int64), 0, True
    for i in range(mask.size + 1):
        if (i == mask.size or mask[i]) != was_kept:
            changes[count], count, was_kept = i, count + 1, not was_kept
    return changes[:count].reshape(count // 2, 2)


@kernel
def _fit(values: np.ndarray, mask: np.ndarray, outage: float) -> tuple[float, float]:
    """The scale and the exponent, by least squares in logarithms at lags that double. Lags count
    for less the shorter they are than the usual `outage`."""
    present = np.flatnonzero(mask)
    total = x = y = xx = xy = 0.0
    lag, longest, lags = 1, 0, 0
    while lag <= max(mask.size // 2, 2):
        squares, count, span = 0.0, 0, 0
        for i in present[:: present.size // _PAIRS + 1]:
            j = i + lag
            while j < min(i + 2 * lag, mask.size, i + lag + 64) and not mask[j]:
                j += 1  # a slow variable has no pair at most lags
            if j < min(i + 2 * lag, mask.size) and mask[j]:
                squares, count, span = (
                    squares + (values[j] - values[i]) ** 2,
                    count + 1,
                    span + j - i,
                )
        if count >= 2:
            longest = lag
        if count >= 2 and squares > 0:
            weight = np.sqrt(min(lag / outage, 1.0))
            a, b = np.log(span / count), np.log(squares / (2 * count))
            total, x, y, lags = total + weight, x + weight * a, y + weight * b, lags + 1
            xx, xy = xx + weight * a * a, xy + weight * a * b
        lag *= 2
    if 8 * longest < mask.size:  # the kept samples lie too close together to tell
        return np.nan, 0.0
    if lags == 0:  # all that were compared are equal
        squares = 0.0
        for i in present:
            squares += (values[i] - values[present[0]]) ** 2
        return squares / present.size, 0.0
    slope = (total * xy - x * y) / (total * xx - x * x) if lags > 1 else 0.0
    # A slope that chance could give to white noise counts for little.
    slope = min(max(slope, 0.0) ** 3 / (slope**2 + 2 / min(present.size, _PAIRS)), _STEEPEST)
    return np.exp((y - slope * x) / total), slope


@kernel
def _by_outages(outages: np.ndarray, size: int, exponent: float) -> float:
    """For g(h) = h^exponent. The weights change only at the ends of the window and its outages."""
    places, jumps = np.zeros(outages.size + 2, np.int64), np.zeros(outages.size + 2)
    count = size
    for start, end in outages:
        count -= end - start
    places[1], jumps[0], jumps[1] = size, 1 / count - 1 / size, 1 / size - 1 / count
    for k in range(outages.size):
        places[k + 2], jumps[k + 2] = outages[k // 2, k % 2], (1 if k % 2 else -1) / count
    near = np.zeros(34)  # g, summed twice
    for h in range(1, near.size - 1):
        near[h + 1] = 2 * near[h] - near[h - 1] + h**exponent
    # Beyond those, by Euler and Maclaurin's formula, joined on without a step or a kink.
    last = near.size - 1
    step, before = (
        near[last] - _twice_summed(last, exponent),
        near[last - 1] - _twice_summed(last - 1, exponent),
    )
    variance = 0.0
    for k in range(places.size):
        for m in range(k):
            h = abs(places[k] - places[m])
            far = (
                _twice_summed(h, exponent) + step + (step - before) * (h - last)
                if h > last
                else near[h]
            )
            variance += 2 * jumps[k] * jumps[m] * far
    return max(variance, 0.0)


@kernel
def _twice_summed(h: int, exponent: float) -> float:
    return h**exponent * (float(h) * h / ((exponent + 1) * (exponent + 2)) - 1 / 12)


def _by_fourier(mask: np.ndarray, exponent: float) -> float:
    weights, length = mask / mask.sum() - 1 / mask.size, 2 ** (2 * mask.size - 1).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(weights, length)) ** 2)[1 : mask.size]
    return max(-2 * float(products @ np.arange(1.0, mask.size) ** exponent), 0.0)
