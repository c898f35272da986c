import dataclasses

import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import PRT, at, series

import xneon
from xneon import Calibration

NAMES = ["t1", "t2", "t3"]


def fused(temperatures, uncertainties=(0.5**0.5,) * 3, **options):
    """With these uncertainties, two readings agree if they differ by up to 1."""
    ds = series(**{name: [t] for name, t in zip(NAMES, temperatures, strict=True)})
    for name, u in zip(NAMES, uncertainties, strict=True):
        ds = ds.neon.assign_uncertainty(name, Calibration(u_a1=u, u_a3=u / 2))
    return ds.neon.fuse_traats(NAMES, **options).isel(time=0)


@pytest.mark.parametrize(
    ("temperatures", "flag", "value", "sensors"),
    [
        ((0.0, 0.3, 0.9), 0, 0.4, 3),
        ((0.0, 0.8, 1.5), 1, 0.8, 1),
        ((0.8, 0.0, 1.5), 2, 0.8, 1),
        ((0.0, 0.5, 9.0), 3, 0.25, 2),
        ((0.0, 1.5, 0.8), 4, 0.8, 1),
        ((9.0, 0.0, 0.5), 5, 0.25, 2),
        ((0.0, 9.0, 0.5), 6, 0.25, 2),
        ((9.0, 0.0, 3.0), 7, 3.0, 1),
        ((0.0, 0.5, nan), 3, 0.25, 2),
        ((nan, 0.0, 0.5), 5, 0.25, 2),
        ((0.0, np.inf, 0.5), 6, 0.25, 2),
        ((0.0, 9.0, nan), -1, nan, nan),
        ((0.0, nan, nan), -1, nan, nan),
    ],
)
def test_truth_table(temperatures, flag, value, sensors):
    result = fused(temperatures)
    assert result.air_temperature_qf_averaging == flag
    assert_allclose(result.air_temperature, value)
    assert_allclose(result.air_temperature_uncertainty, (0.5 / sensors) ** 0.5)


def test_a_difference_equal_to_the_uncertainty_agrees():
    assert fused((0, 5, 99), (3, 4, 1)).air_temperature_qf_averaging == 3


def test_the_median_brings_its_own_uncertainty():
    assert fused((9, 0, 3), (0.1, 0.2, 0.3)).air_temperature_uncertainty == pytest.approx(0.3)


@pytest.mark.parametrize("r", [0, 0.4, 1])
def test_correlation_follows_the_law_of_propagation(r):
    u = np.array([0.3, 0.5, 0.9])
    expected = np.sqrt(u @ (r + (1 - r) * np.eye(3)) @ u) / 3
    result = fused((0, 0, 0), u, correlation=r)
    assert_allclose(
        [result.air_temperature_uncertainty, result.air_temperature_systematic_uncertainty],
        [expected, expected / 2],
    )


@pytest.mark.parametrize(
    ("ohms", "expected"),
    [
        ((109.00, 109.01, 109.02), (23.217267, 0.042402, 0.042221, 0)),
        ((109.00, 109.03, 109.06), (23.268601, 0.073454, 0.073141, 1)),
        ((109.00, 109.01, 109.20), (23.204433, 0.051930, 0.051708, 3)),
    ],
)
def test_worked_values(ohms, expected):
    ds = series(**{name: ([r], "ohm") for name, r in zip(NAMES, ohms, strict=True)})
    for name in NAMES:
        ds = ds.neon.calibrate(name, PRT)
    ds = ds.neon.fuse_traats(NAMES, "t")
    found = [
        ds[f"t{end}"].item()
        for end in ("", "_uncertainty", "_systematic_uncertainty", "_qf_averaging")
    ]
    assert_allclose(found, expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_which_certificate_applies(order):
    def constant(number, start, end, **more):
        return Calibration(
            [number],
            "ohm",
            "degC",
            valid_from=at(start),
            valid_to=at(end),
            certificate=number,
            **more,
        )

    dated = [constant(100, 2, 4, suspect=True), constant(99, 1, 5), constant(7, 7, 8)]
    ds = (
        series(r=([0] * 9, "ohm"))
        .isel(time=order)
        .chunk(time=4)
        .neon.calibrate("r", dated)
        .sortby("time")
    )
    assert_array_equal(ds.r, [nan, 99, 100, 100, 99, 99, 99, 7, 7])
    assert_array_equal(ds.r_qf_valid_cal, [1, 0, 0, 0, 0, 1, 1, 0, 1])
    assert_array_equal(ds.r_qf_suspect_cal, [-1, 0, 1, 1, 0, 0, 0, 0, 0])


def test_calibrating_twice_is_refused():
    with pytest.raises(xneon.UnitsError, match=r"'r' is in 'degC'.*takes 'ohm'.*units="):
        series(r=([109], "ohm")).neon.calibrate("r", PRT).neon.calibrate("r", PRT)


def test_raw_units_are_converted():
    ohms, kilohms = (
        series(r=raw).neon.calibrate("r", PRT) for raw in (([109], "Ohm"), ([0.109], "kΩ"))
    )
    xr.testing.assert_allclose(ohms, kilohms, rtol=1e-12)


def test_the_signals_own_uncertainty_goes_through_the_slope():
    ds = series(v=([2.0], "V")).neon.assign_uncertainty("v", Calibration(u_a1=0.1, u_a3=0.05))
    result = ds.neon.calibrate("v", Calibration([0, 0, 1], "V", "%", u_a1=0.3))
    assert_allclose(
        [result.v, result.v_uncertainty, result.v_systematic_uncertainty], [[4], [0.5], [0.2]]
    )


def test_a_renamed_variable_keeps_its_own_uncertainty():
    first = series(r=([109], "ohm")).neon.calibrate("r", PRT, "t").rename(t="old")
    both = first.neon.calibrate("r", dataclasses.replace(PRT, u_a1=5), "t")
    assert both.neon.budget("old").combined_uncertainty.item() == first.t_uncertainty.item() < 1
    assert both.t_uncertainty.item() > 5


def test_neons_temperature_and_uncertainty_are_reproduced(data):
    ds = xneon.open_l0(data / "neon/prt/prt_CFGLOC101777*", units={"temp_raw": "ohm"})
    coefficients = (-240.44854339684, 2.265508246776, 0.001388911331137)
    ours = ds.neon.calibrate("temp_raw", dataclasses.replace(PRT, coefficients=coefficients), "t")
    assert ours.t.count() > 8000
    assert_allclose(ours.t, ds.temp, rtol=0, atol=1e-9)
    assert_allclose(ours.t_uncertainty, ds.temp_ucrtComb, rtol=0, atol=1e-9)


def test_real_resistances_go_through_to_l1(data):
    folder = data / "neon/calibration"
    dated = [Calibration.from_xml(path, folder / "fdas.json") for path in folder.glob("prt_*.xml")]
    limits = xneon.Thresholds.from_neon(
        data / "neon/air_temperature_thresholds.csv", "PRTResistance", "GRSM"
    )
    l0 = xneon.open_l0(data / "neon/prt/GRSM*")
    l1 = (
        l0.neon.regularize("1s")
        .neon.calibrate("resistance", dated, "t")
        .neon.flag("t", limits)
        .neon.aggregate("30min")
    )
    plain = np.polyval(PRT.coefficients[::-1], l0.resistance.values.astype(float)).reshape(48, 1800)
    whole = l1.t_count.values == 1800
    assert whole.sum() > 30
    assert_allclose(l1.t_mean[whole], plain.mean(axis=1)[whole], rtol=1e-12)
    assert (
        (l1.t_expanded_uncertainty[whole] > 0.14) & (l1.t_expanded_uncertainty[whole] < 0.17)
    ).all()
