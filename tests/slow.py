"""The rules, sample by sample and with no thought of speed. Nothing here uses xneon."""

import itertools
import math
import statistics
from fractions import Fraction


def present(value):
    return math.isfinite(value)


def runs(conditions):
    """The indices of each run of true conditions."""
    groups = itertools.groupby(enumerate(conditions), lambda pair: pair[1])
    return [[i for i, _ in group] for true, group in groups if true]


def gap(values, length):
    failed = {i for run in runs(not present(x) for x in values) if len(run) >= length for i in run}
    return [int(i in failed) for i in range(len(values))]


def in_range(values, low, high):
    return [-1 if math.isnan(x) else int(math.isinf(x) or not low <= x <= high) for x in values]


def step(values, limit):
    flags = []
    for i, x in enumerate(values):
        near = [values[j] for j in (i - 1, i + 1) if 0 <= j < len(values)]
        flags.append(
            max((int(abs(x - y) > limit) for y in near if present(x) and present(y)), default=-1)
        )
    return flags


def persistence(values, times, interval, change, duration):
    known = [i for i, x in enumerate(values) if present(x)]
    flags = [0 if present(x) else -1 for x in values]
    for a in range(len(known)):
        for b in range(a, len(known)):
            stretch = [values[i] for i in known[a : b + 1]]
            outage = b > a and times[known[b]] - times[known[b - 1]] - interval >= duration
            if outage or max(stretch) - min(stretch) >= change:
                break
            if b > a and times[known[b]] - times[known[a]] + interval >= duration:
                for i in known[a : b + 1]:
                    flags[i] = 1
    return flags


def spike(values, window, mads, missing, group, starts=None):
    width = window + 1 - window % 2
    votes = [[] for _ in values]
    for start in range(len(values) - width + 1):
        known = [x for x in values[start : start + width] if present(x)]
        n = len(known)
        if (
            n < 4
            or n < (1 - Fraction(str(missing))) * width
            or (starts is not None and start not in starts)
        ):
            continue
        median = statistics.median(known)
        mad = statistics.median(abs(x - median) for x in known)
        b = {4: 1.363, 5: 1.206, 6: 1.200, 7: 1.140, 8: 1.129, 9: 1.107}.get(n, n / (n - 0.8))
        for i in [start + width // 2] if starts is None else range(start, start + width):
            if present(values[i]):
                votes[i].append(abs(values[i] - median) > mads * 1.4826 * b * mad)
    flags = [int(10 * sum(v) >= len(v)) if v else -1 for v in votes]
    for run in runs([flag == 1 for flag in flags]):
        for i in run if len(run) >= group else ():
            flags[i] = 0
    return flags


def heater(times, events, cycle=None, cool_down=None):
    """`events` are (time, state)."""
    changes = [next(group) for _, group in itertools.groupby(events, lambda event: event[1])]
    spans = []
    for (on, state), (off, _) in itertools.pairwise([*changes, (math.inf, 0)]):
        if state:
            end = on + 1.5 * (cycle or off - on) if cool_down is None else off + cool_down
            spans.append((on, end))
    return [
        -1 if not events or t < events[0][0] else int(any(a < t < b for a, b in spans))
        for t in times
    ]


def window(values, flags, individual, systematic, beyond):
    """The L1 fields of one window. `beyond` of its slots lie outside the data."""
    n = len(values)
    flags = {
        test: [*flag, *[1 if test in ("null", "gap") else -1] * beyond]
        for test, flag in flags.items()
    }

    def has(i, tests, value):
        return any(flags[test][i] == value for test in tests.split() if test in flags)

    kept = [
        i
        for i in range(n)
        if present(values[i]) and not has(i, "range persistence step heater flow review", 1)
    ]
    x, total = [values[i] for i in kept], n + beyond
    found = dict.fromkeys(
        ["mean", "minimum", "maximum", "variance", "standard_error", "expanded_uncertainty"],
        math.nan,
    )
    found["count"] = len(x)
    if x:
        found |= {"mean": statistics.fmean(x), "minimum": min(x), "maximum": max(x)}
        found["expanded_uncertainty"] = 2 * individual[kept[0]]
    if len(x) > 1:
        found["variance"] = statistics.variance(x)
        found["standard_error"] = math.sqrt(found["variance"] / len(x))
        largest = max(kept, key=lambda i: individual[i])
        found["expanded_uncertainty"] = 2 * math.hypot(found["standard_error"], systematic[largest])
    for test, flag in flags.items():
        for outcome, value in (("fail", 1), ("pass", 0), ("na", -1)):
            found[f"qm_{test}_{outcome}"] = 100 * flag.count(value) / total
    alpha = sum(
        has(
            i,
            "null gap range step spike persistence flow heater sensor_error suspect_cal review",
            1,
        )
        for i in range(total)
    )
    beta = sum(
        has(i, "range step spike persistence flow sensor_error", -1) and not has(i, "null gap", 1)
        for i in range(total)
    )
    found |= {"qm_alpha": 100 * alpha / total, "qm_beta": 100 * beta / total}
    return found | {"qf_final": int(Fraction(2 * alpha + beta, total) >= Fraction(1, 5))}


def murphy_koop(celsius):
    t = celsius + 273.15
    transition = 53.878 - 1331.22 / t - 9.44523 * math.log(t) + 0.014025 * t
    base = 54.842763 - 6763.22 / t - 4.210 * math.log(t) + 0.000367 * t
    return math.exp(base + math.tanh(0.0415 * (t - 218.8)) * transition) / 100


def goff_gratch(celsius):
    s = 373.16 / (celsius + 273.15)
    small = -1.3816e-7 * (10 ** (11.344 * (1 - 1 / s)) - 1) + 8.1328e-3 * (
        10 ** (-3.49149 * (s - 1)) - 1
    )
    return 1013.25 * 10 ** (-7.90298 * (s - 1) + 5.02808 * math.log10(s) + small)


def invert(curve, pressure):
    low, high = -170.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if curve(middle) < pressure else (low, middle)
    return low


def uvh(signal, dew_point, temperature, pressure, method, samples, gain, found):
    """Rows of offset, density, vapour pressure, dew point and mixing ratio.

    The last three follow from the densities `found`: where signal and offset nearly cancel, the
    logarithm would magnify the last bit of their sum.
    """
    offset, recent, rows = 0.0, [0.0] * samples, []
    for raw, dew, air, p, rho in zip(signal, dew_point, temperature, pressure, found, strict=True):
        kelvin = air + 273.15
        if dew < air and present(raw):
            reference = murphy_koop(dew) / (4.615228e-3 * kelvin)
            limit = 0.5 if method == "legacy" else 0.5 * reference
            d = max(-limit, min(limit, reference - raw))
            recent = [*recent[1:], d]
            offset = (
                offset + (d - offset) / samples
                if method == "exponential"
                else gain * math.fsum(recent) / samples
            )
        density = raw + offset
        if method == "legacy":
            density = 0.01 if density < 0.01 else density
            z = math.log(rho * kelvin / 1322.3)
            result = 237.3 * z / (17.27 - z)
            e = goff_gratch(result) * (1.0007 + 3.46e-6 * p)
        else:
            e = 4.615228e-3 * rho * kelvin
            result = invert(murphy_koop, e) if e > 0 else math.nan
        rows.append((offset, density, e, result, 622 * e / (p - e)))
    return rows
