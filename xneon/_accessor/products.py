"""The methods that make L1, and write it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from .._choices import How, Tests
from .._clock import Duration, Instant
from .base import Methods, step_method


class Products(Methods):
    @step_method
    def aggregate(
        self,
        window: Duration,
        variables: str | Sequence[str] | None = None,
        *,
        origin: Instant = "clock",
        exclude: Tests | None = None,
        ignore: Tests | None = None,
        weights: Sequence[float] = (2, 1),
        limit: float = 20,
        how: Mapping[str, How] | None = None,
        timezone: str | None = None,
        keep_failed: bool = False,
    ) -> xr.Dataset:
        """Make L1: statistics, uncertainty and quality metrics of windows [start, end).

        Gives a new Dataset along the windows' starts. Each variable ``v`` has ``v_mean``,
        ``v_minimum``, ``v_maximum``, ``v_variance``, ``v_count``, ``v_standard_error`` and
        ``v_expanded_uncertainty`` (k = 2; NEON.DOC.000654, Eq. 4, 5, 16 and 22-24). Its quality
        metrics ``v_qm_*`` are per cent of the window's slots: alpha of those that failed a test,
        and beta of those that a test could not evaluate. They decide ``v_qf_final`` (Table 5-1).

        ``v_missing_data_uncertainty`` is the standard uncertainty that empty and excluded slots
        add to the mean, and ``v_total_uncertainty`` (k = 2), the one to quote, includes it.

        Given L1, it pools the windows into longer ones by their counts, under the same names.

        Parameters
        ----------
        window
            Text such as "30min", a timedelta, or a number of seconds; or "month" or "year".
        variables
            Names or globs. Left out, every measured one; but once any has been through `flag`, only
            those that you have flagged or computed.
        origin
            Windows are aligned to the "clock", to the "first_minute" of the data, or to a time.
        exclude
            The tests whose failures stay out of the statistics; or such a list for each variable.
            Left out, those whose flags say so: ``range``, ``step``, ``persistence``, ``flow``,
            ``heater``, ``review``, the file's own (``source``), and those of `flag_when` with
            ``effect="exclude"``. Whatever is excluded also counts in alpha, unless `ignore`
            names it.
        ignore
            The tests that feed neither alpha nor beta; or such a list for each variable. Left out,
            ``sensor_error`` after ``regularize(keep="all")``, because buoys send no status, and
            otherwise none.
        weights, limit
            A window's final flag fails if the weighted sum of alpha and beta reaches `limit` %,
            or if it has no mean.
        how
            ``{name or glob: kind}``, where the attributes do not tell: a level's "mean"; "sum" for
            an amount, which also gets ``v_sum``; or "direction", averaged as unit vectors.
        timezone
            The zone whose clock the windows follow, such as "America/Denver" or "+05:30"; a day
            may then have 23 or 25 hours. Left out, UTC. The times stay in UTC.
        keep_failed
            For L1: also pool the windows whose final flag fails, which otherwise count as missing.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=6, freq="20s")})
        >>> ds["t"] = "time", [20.0, 20.1, 20.2, 20.3, 85.0, 20.5], {"units": "degC"}
        >>> ds = ds.neon.flag("t", xneon.Thresholds(range=(-80, 56.7), spike_window=None))
        >>> l1 = ds.neon.aggregate("1min")
        >>> l1.t_mean.values.round(2).tolist(), l1.t_count.values.tolist()
        ([20.1, 20.4], [3, 2])
        >>> l1.t_qm_alpha.values.round(1).tolist(), l1.t_qf_final.values.tolist()
        ([0.0, 33.3], [0, 1])
        """

    @step_method
    def budget(self, var: str) -> xr.Dataset:
        """The uncertainty budget of each sample (L0) or window (L1).

        It is a new Dataset with each source's ``contribution`` and ``share`` (per cent of the
        variance) along ``source``, the ``combined_uncertainty``, and the ``expanded_uncertainty``
        (k = 2), as in Tables 6-1 and 6-2 of NEON.DOC.000654. At L1 the sources include
        ``missing_data``, so that last one is the total uncertainty.

        Parameters
        ----------
        var
            A variable with uncertainties; at L1, such as "t" for ``t_mean``. The budget is in
            their units, which for a temperature are K.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset({"t": ((), 20.0, {"units": "degC"}), "rh": ((), 50.0, {"units": "%"})})
        >>> ds = ds.neon.assign_uncertainty("t", xneon.Calibration(u_a1=0.095))
        >>> ds = ds.neon.assign_uncertainty("rh", xneon.Calibration(u_a1=1.1))
        >>> budget = ds.neon.dew_point("t", "rh").neon.budget("dew_point")
        >>> budget.share.round(1).to_series().to_dict()
        {'temperature': 6.7, 'relative_humidity': 93.3}
        """

    def process(self, recipe: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, xr.Dataset]:
        """Run a recipe, and give its outputs by name, such as "1min" and "30min".

        The one output of a recipe without `aggregate` is named "samples".

        Parameters
        ----------
        recipe
            A TOML file, the name of a shipped one ("traats", "humidity", "buoy" or "uvh"), or the
            same content as a dict. The calibrations of the shipped ones are stand-ins.

        Examples
        --------
        >>> import xneon
        >>> outputs = xneon.simulate("humidity", days=0.1).neon.process("humidity")
        >>> list(outputs)
        ['1min', '30min']
        >>> outputs["30min"].temperature_mean.values[:3].round(1).tolist()
        [16.6, 16.1, 15.7]
        """
        from .._recipe import process

        return process(self._ds, recipe)

    def to_netcdf(
        self, path: str | os.PathLike[str], *, layout: Literal["cf", "raf"] = "cf"
    ) -> Path:
        """Write a NetCDF file, and give its path.

        The file appears whole or not at all, and never takes the place of an input.

        Parameters
        ----------
        path
            The file to write.
        layout
            "cf" for CF-1.11, or "raf" for the layout of NCAR's Research Aviation Facility.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=4, freq="30s")})
        >>> ds["t"] = "time", [20.0, 21.0, 22.0, 23.0], {"units": "degC"}
        >>> path = ds.neon.aggregate("1min").neon.to_netcdf("l1.nc")
        >>> xr.load_dataset(path).t_mean.values.tolist()
        [20.5, 22.5]
        """
        from .._io.guard import refuse_source
        from .._io.netcdf.netcdf_out import to_netcdf

        refuse_source(ds := self._plain, path)
        return to_netcdf(ds, path, layout)

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write a plain table with a row for each time (and sensor), and give its path.

        The header has the units, times are UTC, and a missing value is an empty cell. Text that
        begins like a formula gets a leading ``'``. `open_l0` reads the table back. The file appears
        whole or not at all, and never takes the place of an input.

        Parameters
        ----------
        path
            The file to write.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=2, freq="30s")})
        >>> ds["t"] = "time", [20.5, 21.0], {"units": "degC"}
        >>> print(ds.neon.to_csv("samples.csv").read_text())
        time (UTC),t (degC)
        2024-06-01 00:00:00,20.5
        2024-06-01 00:00:30,21
        """
        from .._io.guard import refuse_source
        from .._io.text.csv_out import to_csv

        refuse_source(ds := self._plain, path)
        return to_csv(ds, path)

    def to_portal(
        self,
        directory: str | os.PathLike[str],
        product: str | None = None,
        site: str | None = None,
        *,
        domain: str | None = None,
        position: str | None = None,
        package: Literal["basic", "expanded"] | None = None,
        variables: Mapping[str, str] | None = None,
        published: Instant | None = None,
        qaqc_report: bool = False,
    ) -> list[Path]:
        """Write 1- or 30-minute L1 as NEON's monthly CSV tables, and give their paths.

        Each table is followed by its variables file. Values are converted to NEON's °C and %.
        Whatever is left out comes from the attributes that `open_portal` or a recipe has set.

        Parameters
        ----------
        directory
            The folder to write to. It gets a folder for each package, with one for each month.
        product
            "DP1.00003", "DP1.00098", "DP1.20271" or "DP1.20046".
        site, domain, position
            Such as "HARV", "D01" and "000.060". NEON's own sites need no domain.
        package
            "basic" or "expanded". Left out, both, if the Dataset has quality metrics, and
            otherwise "basic".
        variables
            Your name for each of NEON's, such as ``{"RH": "rh"}``, where it is not the usual one.
        published
            The time in the file names, in UTC. Left out, that of the tables that `open_portal`
            read, or else now.
        qaqc_report
            Add the ``QAQCRpt`` columns to expanded 1-minute tables.

        Examples
        --------
        >>> import xneon
        >>> l1 = xneon.simulate("humidity", days=0.1).neon.process("humidity")["30min"]
        >>> paths = l1.neon.to_portal(
        ...     "tables", site="HARV", position="000.060", package="basic", published="2024-07-01"
        ... )
        >>> paths[0].name
        'NEON.D01.HARV.DP1.00098.001.000.060.030.RH_30min.2024-06.basic.20240701T000000Z.csv'
        """
        from .._io.neon.portal_out import to_portal

        place = (site, domain, position)
        return to_portal(
            self._plain, directory, product, place, package, variables, published, qaqc_report
        )
