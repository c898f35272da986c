"""Variables that are computed from others: their values, flags and uncertainties."""

import GTC
import metpy.calc
import numpy as np
import pandas as pd
import pytest
import slow
import xarray as xr
from metpy.units import units
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_cf, series

import xneon
from xneon import Calibration, Thresholds

WIND = series(u=([3, -0.2, 0, 1e4], "m s-1"), v=([4, 7, 2, 1], "m s-1"))
ERRORS = {"u": (0.3, 0.1), "v": (0.5, 0.4)}
QUANTITIES = ("vapor_pressure_deficit", "absolute_humidity", "mixing_ratio", "specific_humidity")


def uncertain(ds, errors):
    for name, (whole, part) in errors.items():
        ds = ds.neon.assign_uncertainty(name, Calibration(u_a1=whole, u_a3=part))
    return ds


def in_range(low, high):
    return Thresholds(range=(low, high), spike_window=None)


@pytest.mark.parametrize(
    "function",
    [
        lambda m, u, v: m.sqrt(u**2 + v**2),
        lambda m, u, v: u * m.exp(-v) / (1 + v),
        lambda m, u, v: m.log(v) * m.sin(u),
    ],
)
def test_both_uncertainties_agree_with_gtc(function):
    ds = uncertain(WIND, ERRORS).neon.derive("y", lambda *x: function(np, *x), ["u", "v"], "1")
    for k, kind in enumerate(["uncertainty", "systematic_uncertainty"]):
        for i in range(4):
            inputs = {name: GTC.ureal(WIND[name].values[i], ERRORS[name][k]) for name in "uv"}
            y = function(GTC, *inputs.values())
            assert_allclose([ds.y[i], ds[f"y_{kind}"][i]], [y.x, y.u], rtol=1e-6)
            for name, x in inputs.items():
                part = ds[f"y_{kind}_from_{name}"][i]
                assert_allclose(part, GTC.component(y, x), rtol=1e-6, atol=1e-8)


def test_a_jump_or_a_kink_does_not_spoil_the_uncertainty():
    ds = uncertain(WIND, ERRORS)
    ds = ds.neon.derive("to", lambda u, v: np.arctan2(u, v) % (2 * np.pi), ["u", "v"], "rad")
    assert ds.to_uncertainty[2] == pytest.approx(0.3 / 2, rel=1e-6)
    assert ds.neon.derive("size", np.abs, ["u"], "m s-1").size_uncertainty[2] == pytest.approx(0.3)


def test_inputs_and_their_uncertainties_are_converted():
    ds = uncertain(series(t=([50], "degF")), {"t": (1.8, 0.9)})
    ds = ds.neon.derive("y", lambda t: t**2, {"t": "K"}, "K2")
    expected = [283.15**2, 2 * 283.15, 283.15]
    assert_allclose([ds.y[0], ds.y_uncertainty[0], ds.y_systematic_uncertainty[0]], expected)


def test_parameters_with_the_inputs_names_take_them():
    assert_allclose(WIND.neon.derive("y", lambda v, u: u - v, ["u", "v"], "1").y, WIND.u - WIND.v)


def test_rounding_does_not_hide_an_uncertainty_in_silence():
    with pytest.warns(xneon.XneonWarning, match="moves in steps"):
        uncertain(WIND, ERRORS).neon.derive("y", np.round, ["v"], "m s-1")


def test_a_function_may_give_quantities_or_change_its_input():
    def doubled(u):
        u *= 2
        return u * units("m/s")

    assert_allclose(WIND.neon.derive("y", doubled, "u", "km h-1").y, 7.2 * WIND.u)
    assert WIND.u[0] == 3


def test_flags_are_inherited_and_a_later_flag_adds_to_them(tmp_path):
    ds = WIND.neon.flag("u", in_range(0, 1e5)).neon.flag("v", in_range(2, 9))
    ds = ds.neon.derive("y", np.add, ["u", "v"], "m s-1")
    assert_array_equal(ds.y_qf_range, [0, 1, 0, 1])
    strict = ds.drop_vars(["u", "v"]).neon.flag("y", in_range(3, 1e5))
    assert_array_equal(strict.y_qf_range, [0, 1, 1, 1])
    reopened = xneon.open_l0(strict.neon.to_netcdf(tmp_path / "y.nc"))
    assert_array_equal(reopened.neon.flag("y", in_range(0, 1e5)).y_qf_range, [0, 1, 0, 1])


def test_inputs_that_share_an_error_are_not_taken_as_independent_in_silence():
    ds = uncertain(series(t=[20], rh=([50], "%")), {"t": (0.1, 0.1), "rh": (1, 1)})
    with pytest.warns(xneon.XneonWarning, match="both carry the error of 't'"):
        ds.neon.dew_point("t", "rh").neon.derive("spread", np.subtract, ["t", "dew_point"], "K")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: 1 if u > 0 else 0, "The function of 'y' failed: ValueError"),
        (lambda u, v: u, "The function of 'y' failed: TypeError"),
        (np.mean, r"of the shape \(\) for inputs of the shape \(4,\)"),
        (np.diff, "one number for each sample"),
        (lambda u: (u, u), "one number for each sample"),
        (lambda u: None, "one number for each sample"),
        (lambda u: u.astype(str), "one number for each sample"),
        (np.cumsum, "depends on other samples"),
        (lambda u: u - u.mean(), "depends on other samples"),
        (lambda u: u * units.kelvin, "does not convert"),
        ("np.abs", "cannot be called"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_bad_function(function, message, lazy):
    with pytest.raises(xneon.XneonError, match=message):
        (WIND.chunk() if lazy else WIND).neon.derive("y", function, ["u"], "1").compute()


@pytest.mark.parametrize("function", ["numpy.abs", "__import__('os')", "flag", np.abs, "abs"])
def test_a_recipe_reaches_no_function_but_a_declared_one(function):
    step = {"step": "derive", "name": "y", "function": function, "inputs": ["u"], "units": "1"}
    with pytest.raises(xneon.RecipeError, match=r"@xneon\.step"):
        WIND.neon.process({"steps": [step]})


def with_humidities(ds):
    for quantity in QUANTITIES:
        ds = ds.neon.humidity(quantity, "t", "rh", "p")
    return ds


def assert_like_metpy(ds):
    """MetPy has another saturation curve, so it gets Murphy and Koop's, written out by hand."""
    t, rh, p = (x.values.astype(float) for x in xr.broadcast(ds.t, ds.rh, ds.p))
    saturated = np.vectorize(slow.murphy_koop)(t) * units.hPa
    t, rh, p = t * units.degC, rh * units.percent, p * units.hPa
    vapor = saturated * rh
    ratio = metpy.calc.mixing_ratio(vapor, p)
    theirs = [
        (saturated - vapor).m_as("kPa"),
        (vapor / (metpy.constants.Rv * t.to("K"))).m_as("g/m^3"),
        ratio.m_as("g/kg"),
        metpy.calc.specific_humidity_from_mixing_ratio(ratio).m_as("g/kg"),
    ]
    for quantity, expected in zip(QUANTITIES, theirs, strict=True):
        assert_allclose(ds[quantity], expected, rtol=1e-4, atol=1e-12)  # 622 against its 621.96


def test_humidities_of_a_real_tower_agree_with_metpy(data):
    path = data / "other/talltowers_1hz.csv"
    names = pd.read_csv(path, nrows=0).columns[1:]
    ds = xneon.open_l0(path, units={x: "%" if "RH" in x else "degC" for x in names})
    ds = ds.neon.stack_sensors({"t": "AirTC_*", "rh": "RH_*"})
    assert_like_metpy(with_humidities(ds.assign(p=((), 980, {"units": "hPa"}))))


def test_humidities_of_a_real_sonde_agree_with_metpy(data):
    path = data / "other/bnfsondewnpnM1.b1.20250619.053000.cdf"
    assert_like_metpy(with_humidities(xneon.open_l0(path, rename={"tdry": "t", "pres": "p"})))


def test_humidities_and_their_uncertainties_by_hand(tmp_path):
    """At 300 K, Murphy and Koop's check value is 3,536.8 Pa."""
    ds = series(t=([300], "K"), rh=([0.5], "1"), p=([90], "kPa"))
    ds = with_humidities(uncertain(ds, {"t": (0, 0), "rh": (0.02, 0.01), "p": (0.1, 0.1)}))
    e, p = 3536.8 * GTC.ureal(0.5, 0.02), GTC.ureal(90_000, 100)
    by_hand = [
        (3536.8 - e) / 1000,
        e / 0.4615228 / 300,
        622 * e / (p - e),
        622 * e / (p - 0.378 * e),
    ]
    for quantity, y in zip(QUANTITIES, by_hand, strict=True):
        assert_allclose([ds[quantity][0], ds[f"{quantity}_uncertainty"][0]], [y.x, y.u], rtol=2e-5)
    assert [ds[x].units for x in QUANTITIES] == ["kPa", "g m-3", "g kg-1", "g kg-1"]
    assert_cf(ds[list(QUANTITIES)].neon.to_netcdf(tmp_path / "humidity.nc"))


def test_a_ratio_needs_the_pressure():
    ds = series(t=[20], rh=([50], "%"), p=([900], "hPa"))
    both = (ds.neon.humidity("mixing_ratio", "t", "rh", p).mixing_ratio for p in ("p", "90 kPa"))
    assert_allclose(*both)
    with pytest.raises(xneon.XneonError, match="Name it with pressure="):
        series(t=[20], rh=([50], "%")).neon.humidity("mixing_ratio", "t", "rh")
