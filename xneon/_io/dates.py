"""Timestamps as people, loggers and CF write them, as nanoseconds since 1970 in UTC."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .. import _clock
from .._calendar import utc_offset, zone_of
from .._clock import DAY, HOUR, MINUTE, SECOND
from .._errors import FileError, check_choice, warn
from .paths import PathLike

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_DATE = "|".join(
    [
        r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
        r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?(?:\d{4}|\d{2})",
        rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d{{1,2}}",
        rf"{_DAY}[-/ ]?{_MONTH}[-/ ,]*(?:\d{{4}}|\d{{2}})",
        rf"{_MONTH}[-/ ]+{_DAY}[-/ ,]+(?:\d{{4}}|\d{{2}})",
        r"(?:19|20)\d{2}[01]\d[0-3]\d",
    ]
)
CLOCK = (
    r"(?P<hour>\d{1,2})[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
)
_ZONE = r"z|utc|gmt|(?:utc|gmt)? ?[-+]\d{1,2}(?::?\d\d)?"
_TIME_OF_DAY = rf"[t_, ]*{CLOCK} ?(?P<half>[ap]\.?m\.?)?"
STAMP = rf"(?i)^{_WEEKDAY}(?P<date>{_DATE})(?:{_TIME_OF_DAY})? ?(?P<zone>{_ZONE})?$"
_CF_UNITS = {
    spelling: size
    for size, spellings in {
        DAY: "d day",
        HOUR: "h hr hour",
        MINUTE: "min minute",
        SECOND: "s sec second",
        10**6: "ms msec millisecond",
        10**3: "us microsecond",
        1: "ns nanosecond",
    }.items()
    for word in spellings.split()
    for spelling in (word, f"{word}s")
}
_NAMED_FORMATS = {"unix": "seconds since 1970-01-01", "excel": "days since 1899-12-30"}


@dataclass(frozen=True)
class Options:
    timezone: str | None = None
    day_first: bool | None = None
    ambiguous: str | None = None
    time_format: str | None = None
    order_cure: str = "Say which with day_first=True or day_first=False."

    def __post_init__(self) -> None:
        if self.ambiguous is not None:
            check_choice("ambiguous", self.ambiguous, ("daylight", "standard"))
        if self.timezone is not None:
            zone_of(self.timezone)


def parse(texts: Any, path: PathLike, options: Options) -> np.ndarray:
    """From a pyarrow array of text, none of it missing."""
    if options.time_format is not None:
        return _with_format(texts, path, options)
    for zone in (None, "UTC"):
        try:
            times = pc.cast(texts, pa.timestamp("ns", zone)).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        times = times.to_numpy(zero_copy_only=False)
        return times if zone else localize(times, path, options)
    return _spelt_otherwise(pc.replace_substring_regex(texts, r"[\s\pZ]+", " "), path, options)


def _spelt_otherwise(texts: Any, path: PathLike, options: Options) -> np.ndarray:
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    parts = pc.extract_regex(texts, STAMP)

    def refuse(bad: np.ndarray) -> None:
        if bad.any():
            raise FileError(
                f"{path}: {texts[int(bad.argmax())].as_py()!r}, in data row {bad.argmax() + 1}, is "
                "no date and time. If a new header or a footer begins there, cut the file. If not, "
                "correct it, or describe the column with time_format='%d.%m.%Y %H:%M'."
            )

    def each(field: str, convert: Any) -> np.ndarray:
        """A field has few distinct spellings, and Python sees each once."""
        coded = pc.dictionary_encode(parts.field(field))
        return np.array(convert(coded.dictionary.to_pylist()), np.int64)[coded.indices.to_numpy()]

    refuse(parts.is_null().to_numpy(zero_copy_only=False))
    hour, minute, second = (
        each(f, lambda x: [int(n or 0) for n in x]) for f in ("hour", "minute", "second")
    )
    many_a_day = bool(np.ptp(hour) or np.ptp(minute))
    days = each("date", lambda dates: _days(dates, path, options, many_a_day))
    half = each("half", lambda x: [" ap".index(h[:1].lower() or " ") for h in x])
    fraction = pc.utf8_slice_codeunits(pc.utf8_rpad(parts.field("fraction"), 9, "0"), 0, 9)
    refuse(
        (days == _clock.LATEST) | (minute > 59) | (second > 60) | (hour > np.where(half, 12, 24))
    )
    hour = np.where(half, hour % 12 + 12 * (half - 1), hour)
    times = days + hour * HOUR + minute * MINUTE + second * SECOND
    times += fraction.cast(pa.int64()).to_numpy()
    has_clock = each("hour", lambda x: list(map(bool, x))).any()
    if has_clock and not second.any() and times.size >= 4 * np.unique(times).size > 0:
        warn(
            f"{path}: many rows share each minute. "
            "A spreadsheet may have dropped the seconds; export it again."
        )
    naive = each("zone", lambda zones: [not zone for zone in zones]).astype(bool)
    times[naive] = localize(times[naive], path, options)
    return times - each("zone", lambda zones: [utc_offset(zone) or 0 for zone in zones])


def _days(dates: list[str], path: PathLike, options: Options, many_a_day: bool) -> list[int]:
    """The start of each date; LATEST for one that does not exist."""
    fields = [re.findall(rf"\d+|{_MONTH}", date.lower()) for date in dates]
    unsure = {
        d: f for d, f in zip(dates, fields, strict=True) if len(f[0]) <= 2 and "".join(f).isdigit()
    }
    order = _order(unsure, path, options, many_a_day) if unsure else "dmy"
    day_first = order == "dmy"
    for found in unsure.values() if order == "ymd" else ():
        found[0] = str(full_year(int(found[0])))
    days = []
    for found in fields:
        if len(found) == 1:
            found = [found[0][:4], found[0][4:6], found[0][6:]]
        elif not (found[0].isdigit() and len(found[0]) == 4):
            swapped = not found[1].isdigit() or (found[0].isdigit() and day_first)
            found = [found[2], found[1], found[0]] if swapped else [found[2], found[0], found[1]]
        year, month, day = (int(x) if x.isdigit() else _MONTHS.index(x[:3]) + 1 for x in found)
        year = full_year(year)
        try:
            number = (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
        except ValueError:
            number = None
        # A stray year stays in range, so that regularize can name it or cut it off.
        days.append(
            _clock.LATEST
            if number is None
            else max(min(number * DAY, _clock.LATEST - 2 * DAY), _clock.EARLIEST)
        )
    return days


def full_year(year: Any) -> Any:
    """Of one year or an array of them. Two digits stand for 1969 to 2068."""
    return year + 1900 * (year < 100) + 100 * (year < 69)


def _order(dates: dict[str, list[str]], path: PathLike, options: Options, many_a_day: bool) -> str:
    """That of day, month and year: the one in which the rows follow each other, if one does."""
    if options.day_first is not None:
        return "dmy" if options.day_first else "mdy"
    readings = {}
    for order in ("dmy", "mdy", "ymd"):
        with contextlib.suppress(ValueError):
            numbers = ([int(f[order.index(part)]) for part in "ymd"] for f in dates.values())
            readings[order] = [datetime.date(full_year(y), m, d).toordinal() for y, m, d in numbers]
    steps = {k: np.median(np.abs(np.diff(x))) for k, x in readings.items() if len(x) > 1}
    following = [order for order, step in steps.items() if step <= 1]
    if following == ["ymd"] or (len(following) == 1 and many_a_day):
        return following[0]
    if list(readings) == ["ymd"]:
        return "ymd"
    order = "dmy" if _day_first(dates, path, options) else "mdy"
    other = readings.get("ymd", [])
    is_past = other and max(other) <= datetime.date.today().toordinal()
    if is_past and other != readings.get(order) and order not in following:
        warn(
            f"{path}: {next(iter(dates))!r} is taken to end in its year, but could begin with it. "
            "Say which with day_first=, or with time_format='%y.%m.%d %H:%M:%S'."
        )
    return order


def _day_first(dates: dict[str, list[str]], path: PathLike, options: Options) -> bool:
    proofs = [next((date for date, f in dates.items() if int(f[i]) > 12), None) for i in (0, 1)]
    if all(proofs):
        raise FileError(
            f"{path} has both {proofs[0]!r} and {proofs[1]!r}. Write its dates in one order."
        )
    open_to_both = [date for date, f in dates.items() if int(f[0]) != int(f[1]) and "." not in date]
    if open_to_both and not any(proofs):
        raise FileError(
            f"{path}: day and month are ambiguous in {open_to_both[0]!r}. {options.order_cure}"
        )
    return not proofs[1]


def localize(times: np.ndarray, path: PathLike, options: Options) -> np.ndarray:
    """UTC, from times without a zone."""
    zone = zone_of(options.timezone or "UTC")
    if isinstance(zone, int):
        return times - zone if zone else times
    if np.sign(np.diff(times)).sum() < -1:  # newest first, and the order tells the repeated hour
        return localize(times[::-1], path, options)[::-1]
    local = pd.DatetimeIndex(times.view("M8[ns]"))
    skipped = local.tz_localize(zone, ambiguous=np.ones(times.size, bool), nonexistent="NaT").isna()
    if skipped.any():
        raise FileError(
            f"{path}: {local[skipped][0]} does not exist in {zone}, for daylight-saving time skips "
            "it. If the logger stays on standard time, give its offset, such as timezone='-07:00'."
        )
    chosen = options.ambiguous and np.full(times.size, options.ambiguous == "daylight")
    try:
        return local.tz_localize(zone, ambiguous="infer").asi8
    except Exception:  # a ValueError, or pytz's own error before pandas 3
        if options.ambiguous:
            return local.tz_localize(zone, ambiguous=chosen).asi8
    raise FileError(
        f"{path}: {local[local.tz_localize(zone, ambiguous='NaT').isna()][0]} is ambiguous in "
        f"{zone}, for it comes twice as daylight-saving time ends. "
        "Say which with ambiguous='daylight' or ambiguous='standard', or give a fixed offset such "
        "as timezone='-07:00'."
    )


def _with_format(texts: Any, path: PathLike, options: Options) -> np.ndarray:
    pattern = _NAMED_FORMATS.get(str(options.time_format), str(options.time_format))
    try:
        if "%" not in pattern:
            numbers = (
                pc.replace_substring(texts, ",", ".")
                .cast(pa.float64())
                .to_numpy(zero_copy_only=False)
            )
            times = from_numbers(numbers, pattern, "standard", path)
            if np.mean((times < _clock.EARLIEST + DAY) | (times > _clock.LATEST - DAY)) > 0.5:
                raise ValueError(
                    f"{texts[0].as_py()} would be centuries away. Name the unit, as in "
                    "time_format='milliseconds since 1970-01-01'"
                )
            if options.time_format == "excel":  # whose days have too few digits for more
                times = (times + 5 * 10**5) // 10**6 * 10**6
            zoned = options.time_format == "unix" or _split_epoch(pattern)[2]
            return times if zoned else localize(times, path, options)
        padded, midnights = _padded(texts.to_pandas(), pattern)
        parsed = pd.to_datetime(padded, format=pattern, utc=True).dt.as_unit("ns")
    except FileError:
        raise
    except (ValueError, re.error) as error:
        cause = str(error).split(". You might")[0]
        raise FileError(
            f"{path} does not fit time_format={options.time_format!r}: {cause}."
        ) from None
    times = pd.DatetimeIndex(parsed).asi8 + DAY * midnights
    return times if "%z" in pattern.lower() else localize(times, path, options)


def _padded(texts: pd.Series, pattern: str) -> tuple[pd.Series, Any]:
    """A logger writes 00:30 as 30, which strptime would take for 03:00; and midnight as 2400."""
    ending = re.search(r"(?:^|(?<=[^\w%])|(?<= ))%H%M(%S)?$", pattern)
    if ending is None:
        return texts, 0
    parts = texts.str.extract(r"^(.*?)(\d*)$")
    clock = parts[1].where(parts[1] == "", parts[1].str.zfill(6 if ending[1] else 4))
    midnights = clock.str.fullmatch("240+").to_numpy(bool)
    return parts[0] + clock.where(~midnights, clock.str.replace("24", "00")), midnights


def from_numbers(values: np.ndarray, units: str, calendar: str, path: PathLike) -> np.ndarray:
    """CF times, such as "seconds since 2013-10-01 00:00:00 +0000". NaN gives NaT."""
    tick, epoch = _epoch(units, calendar.lower(), path)
    base, rest = divmod(epoch, tick)
    if not -(2**62) < base < 2**62:
        raise FileError(
            f"{path}: the epoch of {units!r} is too far away. Save it with a recent one."
        )
    limits = (_clock.EARLIEST // tick - base, _clock.LATEST // tick - base)
    if values.dtype.kind != "f":
        limits = tuple(max(min(x, 2**63 - 1), -(2**63) + 1) for x in limits)  # type: ignore[assignment]
        counts = np.asarray(values, np.int64)
        if counts.size and limits[0] <= counts.min() and counts.max() <= limits[1]:
            return (counts + base) * tick + rest if epoch else counts * tick
        times = (np.clip(counts, *limits) + base) * tick + rest
        return np.where(counts == _clock.NOT_A_TIME, counts, times)
    known = np.isfinite(values)
    exact = np.clip(
        np.where(known, values, 0).astype(np.float64), float(limits[0]), float(limits[1])
    )
    whole = np.floor(exact)
    times = (whole.astype(np.int64) + base) * tick + rest
    if (fraction := (exact - whole) * tick).any():
        # Floats put 0.04 s a hair early or late, which would be the wrong slot.
        spacing = np.spacing(values.dtype.type(np.quantile(np.abs(exact), 0.99, method="higher")))
        noise = float(spacing) * tick * (1 if values.dtype.itemsize == 4 else 4)
        grain = 10 ** min(max(math.ceil(math.log10(max(noise, 1))), 3), 9)
        snapped, as_stored = (np.rint(fraction / x).astype(np.int64) * x for x in (grain, 1000))
        # But eighths are exact, and snapping them to tenths would only make them uneven.
        kinds = [np.unique(np.diff((times + x)[known])).size for x in (as_stored, snapped)]
        times += as_stored if kinds[0] < kinds[1] else snapped
    return np.where(known, times, _clock.NOT_A_TIME)


def _split_epoch(units: str) -> tuple[str, tuple[str, ...], str]:
    """The unit; the year, month, day, hour, minute and second; and the zone."""
    for start in (
        r"(\d{4})(\d\d)(\d\d)(?:[t ](\d\d):?(\d\d)?:?(\d\d(?:\.\d*)?)?)?",
        r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?(?:[t ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?",
    ):
        if match := re.fullmatch(rf"(\w+) +since +{start}(?!\d)(.*)", units.strip().lower()):
            return match[1], match.groups()[1:7], match[8].strip()
    raise ValueError(units)


def _epoch(units: str, calendar: str, path: PathLike) -> tuple[int, int]:
    """The nanoseconds of one unit, and of the epoch since 1970."""
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise FileError(f"{path} has the calendar {calendar!r}. Convert it to the standard one.")
    try:
        unit, numbers, zone = _split_epoch(units)
        if (offset := utc_offset(zone)) is None:
            raise ValueError(units)
        date = datetime.date(*(int(x or 1) for x in numbers[:3]))
        tick, days = _CF_UNITS[unit], (date - datetime.date(1970, 1, 1)).days
    except (ValueError, KeyError):
        raise FileError(
            f"{path}: the time units {units!r} cannot be decoded. "
            "Supply the epoch with units={'time': 'seconds since 2013-10-01 00:00:00'}."
        ) from None
    if date < datetime.date(1582, 10, 15) and calendar != "proleptic_gregorian":
        year = date.year - (date.month < 3)
        days += year // 100 - year // 400 - 2  # the Julian calendar's lag
    hours, minutes, seconds = (float(x or 0) for x in numbers[3:])
    return tick, days * DAY + round(hours * HOUR + minutes * MINUTE + seconds * SECOND) - offset
