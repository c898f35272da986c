"""The package's functions: signatures and docstrings, each handing over to one module."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import xarray as xr

from ._calibration import Calibration
from ._clock import Duration, Instant
from ._thresholds import Thresholds

if TYPE_CHECKING:
    from ._archive.summary import Summary

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def open_l0(
    paths: Paths,
    units: Mapping[str, str] | None = None,
    chunks: Mapping[str, int | str] | int | str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    rename: Mapping[str, str | Mapping[str, str]] | None = None,
    missing_values: float | str | Sequence[float | str] = (),
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    ambiguous: Literal["daylight", "standard"] | None = None,
    decimal: Literal[".", ","] | None = None,
    status: str | None = None,
    merge_sensors: bool = False,
    stamps: Literal["instant", "start", "middle", "end"] | None = None,
    sensor: str | Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> xr.Dataset:
    """Open raw records (NetCDF, Parquet, tables or ICARTT) as one Dataset along ``time``, in UTC.

    Parameters
    ----------
    paths
        A file, a folder, a glob, or a list of them. Each may be in a zip or gzip.
    units
        Supplies or overrides units, by name or glob. ``{"time": "seconds since ..."}`` mends the
        epoch of a NetCDF file.
    chunks
        As in xarray. With it, NetCDF and Parquet values stay on disk until they are computed.
    variables
        The only variables to read; ``*`` stands for any text.
    rename
        ``{old: new}``, or ``{glob: {old: new}}`` for the files that match the glob.
    missing_values
        Sentinels, such as -9999 or "ERR".
    time
        The column of times, or those of the date and the time of day, if they are not obvious.
    time_format
        A ``strptime`` pattern, "unix", "excel" or "seconds since ...", for unusual times.
    timezone
        Of the times in a table that have none: "America/Denver" or "-07:00". Left out, UTC.
    day_first, ambiguous, decimal
        Settle 01/02/2020, the hour that daylight-saving time repeats, and 1,234.
    status
        Names a variable that is 1 in the rows of a text file where the probe wrote ``***``. Left
        out, it is ``sensor_error``, and only files with such a row have it.
    merge_sensors
        Let files of different sensors form one series, as when one replaced the other.
    stamps
        Where each time lies in the interval that its record covers: at the "start", in the
        "middle" or at the "end"; or "instant". The times stay, and ``time_bounds`` is added. Left
        out, the file's own bounds, a TOA5 table's kinds of column, or its two times tell.
    sensor
        The column, or columns, that tell sensors apart; they come back along the dimension
        ``sensor``. For a file of each, it may be an attribute, such as TOA5's "station".
    columns
        The names of a table's columns, where it has no header. A name may bring its units, as in
        "T (degC)". Times are in "time", or in "year", "month", "day", "doy", "hour", "minute" and
        "hhmm".

    Examples
    --------
    >>> from pathlib import Path
    >>> import xneon
    >>> _ = Path("logger.csv").write_text(
    ...     '''time,T (degC)
    ... 2024-06-01 12:00:00,20.5
    ... 2024-06-01 12:00:01,-9999'''
    ... )
    >>> ds = xneon.open_l0("logger.csv", missing_values=-9999, timezone="-07:00")
    >>> ds["T"].values.tolist(), ds["T"].units, str(ds.indexes["time"][0])
    ([20.5, nan], 'degC', '2024-06-01 19:00:00')
    """
    from ._io.l0 import open_files
    from ._io.options import Options

    options = Options(
        units=units or {},
        rename=rename or {},
        variables=[variables] if isinstance(variables, str) else variables,
        missing_values=[missing_values]
        if isinstance(missing_values, str | int | float)
        else missing_values,
        time=time,
        time_format=time_format,
        timezone=timezone,
        day_first=day_first,
        ambiguous=ambiguous,
        decimal=decimal,
        status=status,
        merge_sensors=merge_sensors,
        stamps=stamps,
        sensor=sensor,
        columns=columns,
        lazy=chunks is not None,
    )
    return open_files(paths, options, chunks)


def open_portal(
    paths: Paths | Any, *, window: Literal["1min", "30min"] | None = None
) -> xr.Dataset:
    """Open NEON's published tables of one product as an L1 Dataset.

    The variables have the names that the shipped recipes give, so that two Datasets can be
    subtracted. Of several tables for a month, the newest is read, and expanded before basic.
    Several sites or positions come along the dimension ``sensor``, labelled like "HARV.000.060".

    Parameters
    ----------
    paths
        A file, a folder, a glob, or a list of them, with tables of DP1.00003, DP1.00098, DP1.20271
        or DP1.20046: the portal's zips or their tables, or those that neonutilities has stacked.
        Or its DataFrames: one, or the dict of `load_by_product`.
    window
        "1min" or "30min" picks those tables from a folder that has both.

    Examples
    --------
    >>> import xneon
    >>> ours = xneon.simulate("humidity", days=0.1).neon.process("humidity")["30min"]
    >>> table = ours.neon.to_portal("tables", site="HARV")[0]
    >>> xneon.open_portal(table).temperature_mean.values[:3].round(1).tolist()
    [16.6, 16.1, 15.7]
    """
    from ._io.neon.portal_in import open_portal

    return open_portal(paths, window)


def reprocess(
    recipe: PathLike | Mapping[str, Any],
    inputs: Paths,
    output: PathLike,
    client: Any = None,
    *,
    workers: int | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
    force: bool = False,
    dry_run: bool = False,
    portal: bool = False,
    prune: bool = False,
) -> Summary:
    """Turn an archive of L0 files into L1 files, one for each stream, period and output.

    A run adds to the archive: each period is made from the inputs of earlier runs too. Those whose
    outputs are current are skipped, and those that have lost an input are left. A file or period
    that fails does not stop the others: it is in the result's ``failed``, and there is one warning.
    The result is a `Summary`, which also lists the files that were ``written``, ``skipped``,
    ``planned``, ``left`` or ``superseded``.

    Parameters
    ----------
    recipe
        A TOML file, the name of a shipped recipe, or the same content as a dict.
    inputs, output
        Files, folders or globs; and the folder to write to.
    client, workers
        Your own ``distributed.Client``, or the size of a local cluster to start. With neither,
        the work is done in this process.
    start, end
        Only the periods that overlap [start, end) are processed, each in full. A time without a
        zone is UTC.
    force, dry_run
        Redo every period of the `inputs`, from them alone; or only say what would be done.
    portal
        Also write NEON's CSV tables.
    prune
        Remove the outputs that others have superseded, as after a change of the windows.

    Examples
    --------
    >>> import xneon
    >>> l0 = xneon.simulate("buoy", days=0.1).neon.to_netcdf("l0.nc")
    >>> summary = xneon.reprocess("buoy", l0, "l1")
    >>> sorted(path.name for path in summary.written)
    ['SIMU_buoy_2024-06_1min.nc', 'SIMU_buoy_2024-06_30min.nc']
    >>> xneon.reprocess("buoy", l0, "l1")
    <Summary: 0 written, 2 skipped, 0 failed>
    """
    from ._archive import Wishes, reprocess
    from ._errors import warn

    wishes = Wishes(start, end, force, dry_run, portal, prune)
    summary = reprocess(recipe, inputs, output, client, workers, wishes)
    for message in summary.warnings:
        warn(message)
    if summary.failed:
        warn(f"{len(summary.failed)} inputs or periods failed, first: {summary.failed[0].reason}")
    return summary


def simulate(
    product: Literal["traats", "humidity", "buoy", "uvh", "conformity"],
    days: float = 1,
    *,
    start: Instant = "2024-06-01",
    seed: int = 0,
    faults: bool = True,
    gain: tuple[float, float] | None = None,
    offset: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Simulated L0 with believable weather, noise, clock jitter and known faults.

    The variables named ``true_*`` hold what the sensors were exposed to, and the attribute
    ``faults`` lists what was done to them.

    Parameters
    ----------
    product
        "traats", "humidity" and "buoy" give the inputs of the shipped recipes of those names.
        "uvh" gives a flight on each day, and "conformity" the readings of one calibration, which
        depend on `seed` alone.
    days
        The length of the record, in days. It may be a fraction, but a flight is always whole.
    start
        The first day: a midnight in UTC, from 1970 on.
    seed
        The random seed. With the same seed, a day is the same whatever days surround it.
    faults
        Whether to add faults, such as spikes, a stuck probe and an outage.
    gain, offset
        For "uvh": the signal's drift, from take-off to landing. Left out, the gain goes from 0.93
        to 0.84, and the offset, in g/m³, stays 0.

    Examples
    --------
    >>> import xneon
    >>> ds = xneon.simulate("buoy", faults=False)
    >>> sorted(ds.data_vars)[:3]
    ['dew_point', 'error_state', 'relative_humidity']
    >>> round(float((ds.temperature - ds.true_temperature).mean()), 2)  # the probe's bias, in K
    0.04
    """
    from ._io.combine import combine
    from ._simulate import simulate

    each = list(simulate(product, days, start, seed, faults, gain=gain, offset=offset))
    if len(each) == 1:
        return each[0]
    whole = combine([(Path(f"day {i}"), ds) for i, ds in enumerate(each)])
    return whole.assign_attrs(faults="\n".join(ds.attrs["faults"] for ds in each).strip())


@overload
def step(function: Callable[..., Any], /) -> Callable[..., xr.Dataset]: ...
@overload
def step(
    reads: str | Sequence[str] = (), reach: Duration | None = None
) -> Callable[[Callable[..., Any]], Callable[..., xr.Dataset]]: ...
def step(reads: Any = (), reach: Duration | None = None) -> Any:  # type: ignore[misc]
    """Declare your function ``(ds, ...) -> ds`` as a step, under its own name.

    It then works in ``ds.pipe`` and in recipes, also on dask workers, and its calls go into
    ``history``. A change to its code, or to a constant or a helper of yours that it uses, makes an
    archive's outputs out of date. A package offers its steps in the entry-point group
    ``xneon.steps``.

    Parameters
    ----------
    reads
        The arguments that name variables. An archive reads these variables for the step; left
        out, it reads all.
    reach
        How far in time a sample can lie from one whose result it changes, such as "10min". An
        archive gives the step this much of the data on either side of each period.

    Examples
    --------
    >>> import xneon
    >>> @xneon.step(reads=["var"], reach="5min")
    ... def flag_restless(ds, var, limit):
    ...     spread = ds[var].rolling(time=300, center=True).std()
    ...     return ds.neon.flag_when(var, "restless", spread, above=limit)
    >>> ds = xneon.simulate("humidity").neon.regularize("2s")
    >>> "temperature_qf_restless" in ds.pipe(flag_restless, "temperature", limit=0.5)
    True
    """
    from ._steps.users import declare

    if callable(reads):  # @step, without brackets
        return declare(reads, (), None)
    return lambda function: declare(function, reads, reach)


def _read_certificate(*arguments: Any) -> Calibration:
    from ._io.neon.certificates import read_certificate

    return read_certificate(*arguments)


def _read_thresholds(*arguments: Any) -> Thresholds | list[Thresholds]:
    from ._io.neon.thresholds import read_thresholds

    return read_thresholds(*arguments)


# The steps need these classes, and the readers build on the steps, so they are joined from above.
Calibration._reader = _read_certificate
Thresholds._reader = _read_thresholds
