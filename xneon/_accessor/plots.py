"""The methods that draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .base import Methods

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(Methods):
    def plot(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw `var`: at L0 with its failed samples and a strip for each flag, at L1 with its
        uncertainty band and failed windows.

        Like every plot here, it gives its Axes; or an array of them, with a panel for each entry
        of the other dimensions.
        """
        from .._plot.series import plot

        return plot(self._plain, var, ax)

    def plot_traats(
        self, vars: Sequence[str], name: str = "air_temperature", *, ax: Axes | None = None
    ) -> Any:
        """Draw how each of three thermometers departs from their fusion, with the outcome."""
        from .._plot.instruments import plot_traats

        return plot_traats(self._plain, vars, name, ax)

    def plot_uvh(
        self, dew_point: str = "DPXC", temperature: str = "ATX", *, ax: Axes | None = None
    ) -> Any:
        """Draw a flight's raw, mirror and corrected vapour density, after `correct_uvh`."""
        from .._plot.instruments import plot_uvh

        return plot_uvh(self._plain, dew_point, temperature, ax)

    def plot_budget(self, var: str, *, ax: Axes | None = None) -> Any:
        """Draw each source's contribution to the uncertainty of `var`."""
        from .._plot.uncertainty import plot_budget

        return plot_budget(self._plain, var, ax)

    def plot_conformity(self, *, ax: Axes | None = None) -> Any:
        """Draw the result of `assess_conformity`: errors with U95 bars in the tolerance band."""
        from .._plot.uncertainty import plot_conformity

        return plot_conformity(self._plain, ax)
