import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import PRT, series

import xneon
from xneon import Calibration


def traats(correlation):
    """Means of three and of two, medians, and two that are far apart."""
    ohms = np.array(
        [
            [109, 109.01, 109.02],
            [109, 109.03, 109.06],
            [109, 109.01, 109.2],
            [100, 100, 100],
            [95, 96, 97],
        ]
    )
    ds = series(**{f"r{k}": (ohms[:, k], "ohm") for k in range(3)})
    for k in range(3):
        ds = ds.neon.calibrate(f"r{k}", Calibration(**vars(PRT) | {"u_a1": 0.0143 + 0.001 * k}))
    return ds.neon.fuse_traats(["r0", "r1", "r2"], "x", correlation)


def humidity(name):
    ds = series(t=[20, 21, -5, -6, 3], rh=([50, 52, 90, 80, 30], "%"))
    ds = ds.neon.assign_uncertainty("t", Calibration(u_a1=0.1, u_a3=0.095))
    ds = ds.neon.assign_uncertainty("rh", Calibration(u_a1=1.2, u_a3=1.1))
    return (
        ds.neon.dew_point("t", "rh", "x")
        if name == "dew"
        else ds.rename({x: x.replace("rh", "x") for x in ds})
    )


@pytest.mark.parametrize(
    ("make", "argument", "sources"),
    [
        (traats, 0, ["calibration", "das"]),
        (traats, 0.6, ["calibration", "das"]),
        (humidity, "rh", ["calibration"]),
        (humidity, "dew", ["temperature", "relative_humidity"]),
    ],
)
def test_contributions_add_in_quadrature_also_after_reopening(tmp_path, make, argument, sources):
    l0 = xr.load_dataset(make(argument).neon.to_netcdf(tmp_path / "l0.nc"))
    l1 = xr.load_dataset(
        l0.isel(time=slice(4)).neon.aggregate("2s", "x").neon.to_netcdf(tmp_path / "l1.nc")
    )
    for ds, expanded, names in (
        (l0, 2 * l0.x_uncertainty, sources),
        (l1, l1.x_total_uncertainty, ["natural_variation", *sources, "missing_data"]),
    ):
        budget = ds.neon.budget("x")
        assert list(budget.source) == names
        assert_allclose(2 * np.sqrt((budget.contribution**2).sum("source")), expanded, rtol=1e-12)
        assert_allclose(budget.expanded_uncertainty, expanded, rtol=1e-12)
        assert_allclose(budget.share.sum("source"), 100)


def test_the_contributions_are_those_of_table_6_1():
    budget = traats(0).neon.budget("x")
    das = (2 * 0.001146102807026 * 109.03 + 2.316837254350991) * (0.000196 * 109.03 + 0.0067)
    assert_allclose(budget.contribution.isel(time=1), [0.0153, das])
    assert_allclose(budget.contribution.sel(source="calibration")[2], np.hypot(0.0143, 0.0153) / 2)


def test_it_says_what_to_keep():
    with pytest.raises(xneon.XneonError, match=r"needs 'x_uncertainty_from_das'. Keep"):
        traats(0).drop_vars("x_uncertainty_from_das").neon.budget("x")
    with pytest.raises(xneon.XneonError, match="keep x_uncertainty"):
        series(x=[1]).neon.budget("x")
