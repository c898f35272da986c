import metpy.calc
import numpy as np
import pandas as pd
import pytest
import slow
from metpy.units import units
from numpy import nan
from numpy.testing import assert_allclose
from support import TOO_SHORT, series

import xneon
from xneon import Calibration

FORMULAS = ["murphy-koop", "magnus", "goff-gratch", "atbd", "hmp155"]
KELVIN = [150, 180, 210, 240, 273.15, 273.16, 300]


def air(t, rh, u_t=0.095, u_rh=1.1):
    ds = series(t=t, rh=(rh, "%")).neon.assign_uncertainty("t", Calibration(u_a1=u_t, u_a3=u_t))
    return ds.neon.assign_uncertainty("rh", Calibration(u_a1=u_rh, u_a3=u_rh))


def pressures(celsius, **options):
    return series(t=celsius).neon.vapor_pressure("t", **options).vapor_pressure.values


@pytest.mark.parametrize(
    ("over", "printed"),
    [
        ("ice", ["6.106e-6", "5.3975e-3", "7.0202e-1", "2.7272e1", "6.11154e2", "6.11657e2"]),
        (
            "water",
            ["1.562e-5", "1.1239e-2", "1.2335e0", "3.7667e1", "6.11213e2", "6.11657e2", "3.5368e3"],
        ),
    ],
)
def test_murphy_koop_check_values_to_their_last_digit(over, printed):
    for pascals, text in zip(100 * pressures((KELVIN, "K"), over=over), printed, strict=False):
        assert float(f"{pascals:.{text.index('e') - 2}e}") == float(text)


def test_the_other_formulas_are_as_printed():
    t = np.linspace(-80, 50, 14)
    assert_allclose(
        pressures(t, formula="magnus"), 6.105 * np.exp(17.27 * t / (237.7 + t)), rtol=1e-12
    )
    assert_allclose(
        pressures(t, formula="goff-gratch"), [slow.goff_gratch(x) for x in t], rtol=1e-12
    )
    assert_allclose(
        pressures(t, formula="atbd"), 6.1078 * 10 ** (7.5 * t / (237.3 + t)), rtol=1e-12
    )


@pytest.mark.parametrize(
    ("formula", "tolerance"), [("goff-gratch", 0.003), ("magnus", 0.02), ("hmp155", 0.003)]
)
def test_the_ice_curves_are_close_to_murphy_koop(formula, tolerance):
    t = np.linspace(-40, -1, 9)
    assert_allclose(
        pressures(t, formula=formula, over="ice"), pressures(t, over="ice"), rtol=tolerance
    )


@pytest.mark.parametrize("over", ["water", "ice", "auto"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_temperature_to_pressure_and_back(formula, over):
    ds = series(t=np.linspace(-140, 60, 2001)).neon.vapor_pressure("t", formula=formula, over=over)
    back = ds.neon.dew_point_from_vapor_pressure("vapor_pressure", formula=formula, over=over)
    assert_allclose(back.dew_point, ds.t, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("t", "rh"), [(20.0, 50.0), (0.0, 80.0), (-15.0, 60.0)])
def test_atbd_follows_equations_1_to_6(t, rh):
    k = t + 273.15
    if t > 0:
        x = k - (0.4931358 - 0.46094296e-2 * k + 0.13746454e-4 * k**2 - 0.12743214e-7 * k**3)
        power = (
            -5800.2206 / x
            + 1.3914993
            - 0.048640239 * x
            + 0.41764768e-4 * x**2
            - 0.14452093e-7 * x**3
            + 6.5459673 * np.log(x)
        )
    else:
        power = (
            -5674.5359 / k
            + 6.3925247
            - 0.9677843e-2 * k
            + 0.62215701e-6 * k**2
            + 0.20747825e-8 * k**3
            - 0.9484024e-12 * k**4
            + 4.1635019 * np.log(k)
        )
    expected = 237.3 / (7.5 / np.log10(np.exp(power) / 100 * rh / 100 / 6.1078) - 1)
    assert_allclose(
        air([t], [rh]).neon.dew_point("t", "rh", formula="atbd").dew_point, expected, rtol=1e-12
    )


def test_saturated_air_is_at_its_dew_point_and_below_its_frost_point():
    ds = air([-20.0, 10.0], [100, 100])
    assert_allclose(ds.neon.dew_point("t", "rh").dew_point, [-20, 10], atol=1e-9)
    assert_allclose(ds.neon.dew_point("t", "rh", over="auto").dew_point, [-17.94, 10], atol=0.01)
    assert_allclose(
        ds.neon.dew_point("t", "rh", over="ice", humidity_over="ice").dew_point,
        [-20, 10],
        atol=1e-9,
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_impossible_air_has_no_dew_point(formula):
    result = air([20, 20, 20, -300, np.inf], [0, -1, nan, 50, 50]).neon.dew_point(
        "t", "rh", formula=formula
    )
    assert result.dew_point.isnull().all()
    assert result.dew_point_uncertainty.isnull().all()


@pytest.mark.parametrize("over", ["water", "ice", "auto"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_exact_sensitivity_agrees_with_finite_differences(formula, over):
    t, rh, h = np.array([-55, -12, 3, 20, 41.0]), np.array([30, 95, 40, 50, 8.0]), 1e-4

    def dew(t, rh):
        return air(t, rh, 1, 1).neon.dew_point("t", "rh", formula=formula, over=over)

    result = dew(t, rh)
    assert_allclose(
        result.dew_point_uncertainty_from_temperature,
        (dew(t + h, rh) - dew(t - h, rh)).dew_point / (2 * h),
        rtol=1e-6,
    )
    assert_allclose(
        result.dew_point_uncertainty_from_relative_humidity,
        (dew(t, rh + h) - dew(t, rh - h)).dew_point / (2 * h),
        rtol=1e-6,
    )


@pytest.mark.parametrize(("sensitivity", "expected"), [("exact", 0.29672), ("atbd", 0.12448)])
def test_the_printed_sensitivity_is_too_small(sensitivity, expected):
    result = air([20], [50], 0, 1).neon.dew_point(
        "t", "rh", formula="atbd", sensitivity=sensitivity
    )
    assert_allclose(result.dew_point_uncertainty, expected, atol=5e-6)


@pytest.mark.parametrize(("t", "rh"), [(20, 50), (-25, 70), (35, 20)])
def test_monte_carlo_agrees_with_the_exact_uncertainty(t, rh):
    rng = np.random.default_rng(0)
    trials = series(t=rng.normal(t, 0.095, 200_000), rh=(rng.normal(rh, 1.1, 200_000), "%"))
    stated = air([t], [rh]).neon.dew_point("t", "rh").dew_point_uncertainty
    assert_allclose(trials.neon.dew_point("t", "rh").dew_point.std(), stated, rtol=0.02)


def test_an_input_without_uncertainty_is_named():
    ds = series(t=[20], rh=([50], "%")).neon.assign_uncertainty("t", Calibration(u_a1=0.1))
    with pytest.warns(xneon.XneonWarning, match="'rh' has no uncertainty"):
        ds.neon.dew_point("t", "rh")


def test_hmp155_is_within_007_of_the_real_probe(data):
    ds = xneon.open_l0(
        data / "neon/hmp155_ARIK", units={"temperature": "degC", "relativeHumidity": "%"}
    )
    ours = ds.neon.dew_point("temperature", "relativeHumidity", formula="hmp155").dew_point
    assert ours.count() > 129_000
    assert abs(ours - ds.dewPoint).max() < 0.07


def test_the_printed_sensitivity_reproduces_neons_published_uncertainty(data):
    table = pd.read_csv(next(data.glob("neon/portal/*RH_30min*"))).query(
        "RHNumPts == tempRHNumPts == dewTempNumPts == 900"
    )
    ds = air(table.tempRHMean.values, table.RHMinimum.values).assign(
        dew=lambda x: x.t.drop_attrs().assign_attrs(units="degC")
    )
    systematic = ds.neon.dew_point_uncertainty(
        "dew", "t", "rh", sensitivity="atbd"
    ).dew_systematic_uncertainty
    ours = (2 * np.hypot(table.dewTempStdErMean, systematic.values)).round(3)  # as the table is
    assert len(table) > 1000
    assert (abs(ours - table.dewTempExpUncert).round(3) <= 0.001).mean() >= 0.98


def test_a_real_radiosonde(data):
    ds = xneon.open_l0(data / "other/*.cdf").neon.dew_point("tdry", "rh")
    assert abs(ds.dew_point - ds.dp).where((ds.dp > -40) & (ds.rh > 5)).max() < 0.1


@TOO_SHORT
def test_a_real_tower_as_one_dataset_agrees_with_metpy(data):
    names = pd.read_csv(data / "other/talltowers_1hz.csv", nrows=0).columns[1:]
    ds = (
        xneon.open_l0(
            data / "other/talltowers_1hz.csv",
            units={x: "%" if "RH" in x else "degC" for x in names},
        )
        .neon.stack_sensors({"t": "AirTC_*", "rh": "RH_*"})
        .neon.dew_point("t", "rh")
    )
    theirs = metpy.calc.dewpoint_from_relative_humidity(
        ds.t.values * units.degC, ds.rh.values * units.percent
    )
    assert_allclose(ds.dew_point, theirs.m_as("degC"), rtol=0, atol=0.05)
    for name in ("t", "rh", "dew_point"):
        ds = ds.neon.flag(
            name,
            xneon.Thresholds(range=(-50, 102), step=5, persistence_change=0.01, spike_window=60),
        )
    l1 = ds.neon.aggregate("1min")
    assert dict(l1.dew_point_mean.sizes) == {"sensor": 7, "time": 11}
    assert_allclose(l1.t_mean, ds.t.resample(time="1min").mean())
    assert (l1.t_qf_final[:, 1:9] == 0).all()
