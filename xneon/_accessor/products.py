"""The methods that make L1, and write it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from .._choices import Tests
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
    ) -> xr.Dataset:
        """Make L1: statistics, uncertainty and quality metrics of windows [start, end).

        Parameters
        ----------
        variables
            Left out, those that went through `flag`, or every measured one if none did.
        origin
            Windows are aligned to the UTC "clock", to the "first_minute" of the data, or to a time.
        exclude
            The tests whose failures stay out of the statistics; or such a list for each variable.
            Left out, those whose flags say so.
        ignore
            The tests that feed neither alpha nor beta. Left out, ``sensor_error`` after
            ``regularize(keep="all")``, because buoys send no status, and otherwise none.
        weights, limit
            A window's final flag fails if the weighted sum of alpha and beta reaches `limit` %.
        """

    @step_method
    def budget(self, var: str) -> xr.Dataset:
        """The uncertainty budget of each sample (L0) or window (L1).

        It has each source's ``contribution`` and ``share``, the ``combined_uncertainty``, and the
        ``expanded_uncertainty`` (k = 2).
        """

    def process(self, recipe: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, xr.Dataset]:
        """Run a recipe, and give its outputs by name, such as "1min" and "30min".

        `recipe` is a TOML file, the name of a shipped one, or the same content as a dict.
        """
        from .._recipe import process

        return process(self._ds, recipe)

    def to_netcdf(
        self, path: str | os.PathLike[str], *, layout: Literal["cf", "raf"] = "cf"
    ) -> Path:
        """Write a CF-1.11 file, or one in the layout of NCAR's Research Aviation Facility.

        The file appears whole or not at all, and never takes the place of an input.
        """
        from .._io.netcdf.netcdf_out import to_netcdf

        return to_netcdf(self._plain, path, layout)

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

        Whatever is left out comes from the attributes that `open_portal` or a recipe has set.

        Parameters
        ----------
        product
            "DP1.00003", "DP1.00098", "DP1.20271" or "DP1.20046".
        site, domain, position
            Such as "HARV", "D01" and "000.060". NEON's own sites need no domain.
        package
            Left out, both, if the Dataset has quality metrics, and otherwise "basic".
        variables
            Your name for each of NEON's, such as ``{"RH": "rh"}``, where it is not the usual one.
        published
            The time in the file names. Left out, now.
        qaqc_report
            Add the ``QAQCRpt`` columns to expanded 1-minute tables.
        """
        from .._io.neon.portal_out import to_portal

        place = (site, domain, position)
        return to_portal(
            self._plain, directory, product, place, package, variables, published, qaqc_report
        )
