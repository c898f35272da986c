"""The methods that draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .base import Methods

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(Methods):
    def plot(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw `var` against time.

        At L0 it comes with its failed samples and a strip for each flag, and at L1 with its
        uncertainty band and failed windows. Like every plot here, it gives its Axes; or an array
        of them, with a panel for each entry of the other dimensions.

        Parameters
        ----------
        var
            The variable; at L1, such as "t" for ``t_mean``.
        ax
            The Axes to draw on, or an array with one for each panel. Left out, a new figure.

        Examples
        --------
        >>> import xneon
        >>> l1 = xneon.simulate("humidity", days=0.1).neon.process("humidity")["1min"]
        >>> ax = l1.neon.plot("temperature")
        >>> ax.get_ylabel()
        'Air temperature (°C)'
        """
        from .._plot.series import plot

        return plot(self._plain, var, ax)

    def plot_traats(
        self, vars: Sequence[str], name: str = "air_temperature", *, ax: Axes | None = None
    ) -> Any:
        """Draw how each of three thermometers departs from their fusion, with the outcome.

        Gives the Axes, or an array of them, as `plot` does.

        Parameters
        ----------
        vars, name
            The three temperatures, on any scale, and their fusion, as given to `fuse_traats`.
        ax
            The Axes to draw on, or an array with one for each panel. Left out, a new figure.

        Examples
        --------
        >>> import xarray as xr
        >>> import xneon
        >>> ds = xr.Dataset(coords={"time": xr.date_range("2024-06-01", periods=3, freq="1s")})
        >>> for name, last in {"t1": 20.0, "t2": 20.1, "t3": 21.0}.items():
        ...     ds[name] = "time", [20.0, 20.0, last], {"units": "degC"}
        ...     ds = ds.neon.assign_uncertainty(name, xneon.Calibration(u_a1=0.1))
        >>> ax = ds.neon.fuse_traats(["t1", "t2", "t3"]).neon.plot_traats(["t1", "t2", "t3"])
        >>> ax.get_ylabel()
        'Departure from the result (K)'
        """
        from .._plot.instruments import plot_traats

        return plot_traats(self._plain, vars, name, ax)

    def plot_uvh(
        self, dew_point: str = "DPXC", temperature: str = "ATX", *, ax: Axes | None = None
    ) -> Any:
        """Draw a flight's raw, mirror and corrected vapour density, after `correct_uvh`.

        The scale is logarithmic, so that dry air shows. Below it are the difference from the
        mirror, cut off at 100 %, and the flags. Gives the Axes, or an array of them, as `plot`
        does.

        Parameters
        ----------
        dew_point, temperature
            The mirror's dew point and the air temperature, on any scale, as given to `correct_uvh`.
        ax
            The Axes to draw on, or an array with one for each panel. Left out, a new figure.

        Examples
        --------
        >>> import xneon
        >>> ax = xneon.simulate("uvh").neon.correct_uvh(method="smoother").neon.plot_uvh()
        >>> ax.get_legend_handles_labels()[1]
        ['UV, raw', 'UV, corrected', 'chilled mirror']
        """
        from .._plot.instruments import plot_uvh

        return plot_uvh(self._plain, dew_point, temperature, ax)

    def plot_budget(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw each source's contribution to the uncertainty of `var`.

        They are lines against time, or bars for a single sample or window. Gives the Axes, or an
        array of them, as `plot` does.

        Parameters
        ----------
        var
            A variable with uncertainties, at L0 or L1, as in `budget`.
        ax
            The Axes to draw on, or an array with one for each panel. Left out, a new figure.

        Examples
        --------
        >>> import xneon
        >>> l1 = xneon.simulate("humidity", days=0.1).neon.process("humidity")["30min"]
        >>> ax = l1.neon.plot_budget("dew_point")
        >>> ax.get_legend_handles_labels()[1]
        ['combined', 'natural variation', 'temperature', 'relative humidity', 'missing data']
        """
        from .._plot.uncertainty import plot_budget

        return plot_budget(self._plain, var, ax)

    def plot_conformity(self, *, ax: Axes | None = None) -> Any:
        """Draw the result of `assess_conformity`: errors with U95 bars in the tolerance band.

        Gives the Axes; or an array of them, with a panel for each entry of the dimensions other
        than the points and the strokes.

        Parameters
        ----------
        ax
            The Axes to draw on, or an array with one for each panel. Left out, a new figure.

        Examples
        --------
        >>> import xneon
        >>> result = xneon.simulate("conformity").neon.assess_conformity(
        ...     "indication", "reading", xneon.Component("bench", 0.5), 4, standard="standard"
        ... )
        >>> [ax.get_title("left") for ax in result.neon.plot_conformity()]
        ['sensor A', 'sensor B', 'sensor C']
        """
        from .._plot.uncertainty import plot_conformity

        return plot_conformity(self._plain, ax)
