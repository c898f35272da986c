import csv
import itertools
import math

import GTC
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_cf, assert_same, cli, no_compute, series

import xneon
from xneon import Component, _shipped
from xneon._recipe.budget import assess as assess_files
from xneon._science import conformity, monte_carlo

DIVISORS = {"uniform": 3**0.5, "arcsine": 2**0.5, "triangular": 6**0.5, "normal": 2}


def assess(errors, components=(), max_error=4, *more, units="%", **options):
    dims = ("point", "reading")[-np.ndim(errors) :]
    ds = xr.Dataset({"error": (dims, np.array(errors, float), {"units": units})})
    return ds.neon.assess_conformity("error", "reading", components, max_error, *more, **options)


@pytest.fixture
def budget(tmp_path):
    (path := tmp_path / "budget.toml").write_text(_shipped.text("conformity"), "utf-8")
    return path


def test_the_papers_figures_to_their_last_digit(data, budget):
    result = assess_files(data / "other/hmp155a_calibration_errors.csv", budget)
    forward = result.sel(stroke="forward")
    assert_array_equal(forward.type_a.round(4), [0.0175, 0.0113, 0.0069, 0.0183, 0.0121])
    assert_array_equal(
        forward.combined_uncertainty.round(4), [0.5867, 0.6528, 0.7276, 0.5106, 0.6903]
    )
    assert_array_equal(forward.degrees_of_freedom, [24, 23, 23, 35, 24])
    assert_array_equal(forward.expanded_uncertainty.round(3), [1.211, 1.350, 1.505, 1.037, 1.425])
    assert_array_equal(result.degrees_of_freedom.sel(stroke="reverse", point=[30, 95]), 25)
    assert_array_equal(result.verdict, np.zeros((2, 5)))
    assert_allclose(result.hysteresis, [0.17, 0.06, 0.18, 0.19, 0.43], atol=0.011)


def above(x):
    return np.nextafter(x, 99)


def below(x):
    return np.nextafter(x, 0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("error", "expanded", "verdict"),
    [
        *[
            (below(3), 1, 0),
            (3, 1, 1),
            (2.5, 1, 0),
            (2.5, above(1), 2),
            (3.5, 1, 1),
            (3.5, above(1), 2),
        ],
        *[(1.5, 1.5, 0), (above(1.5), 1.5, 2), (4.5, 1.5, 2), (above(4.5), 1.5, 1), (0, 3.5, 2)],
    ],
)
def test_each_border_of_the_verdict(error, expanded, verdict, sign):
    assert conformity.verdict(np.array(sign * error), np.array(expanded), np.array(3.0)) == verdict


def test_all_three_verdicts_through_the_accessor():
    result = assess([[x, x] for x in (2, -2.1, -5.9, 6)], Component("b", 2, "normal"))
    assert_array_equal(result.verdict, [0, 2, 2, 1])
    assert_allclose(result.coverage_factor, 1.959964, rtol=1e-6)


terms = st.tuples(
    st.floats(0.01, 2), st.sampled_from(list(DIVISORS)), st.sampled_from([0.5, 0.75, 0.8, 0.9, 1])
)


@given(
    st.integers(0, 999),
    st.integers(2, 12),
    st.lists(terms, min_size=2, max_size=5),
    st.floats(-0.9, 1),
)
def test_agrees_with_gtc(seed, count, terms, r):
    readings = np.random.default_rng(seed).normal(0, 0.4, count).tolist()
    components = [
        Component(f"c{i}", a, shape, reliability=trust) for i, (a, shape, trust) in enumerate(terms)
    ]
    reals = [
        GTC.ureal(0, a / DIVISORS[shape], math.inf if t == 1 else 0.5 / (1 - t) ** 2)
        for a, shape, t in terms
    ]
    theirs, ours = GTC.type_a.estimate(readings) + sum(reals), assess([nan, *readings], components)
    assert (ours["count"], ours.degrees_of_freedom) == (
        count,
        pytest.approx(math.floor(theirs.df), rel=1e-9),
    )
    assert_allclose(
        [ours.indication_error, ours.combined_uncertainty], [theirs.x, theirs.u], rtol=1e-12
    )
    assert_allclose(
        ours.coverage_factor,
        GTC.reporting.k_factor(max(math.floor(theirs.df), 1 + 1e-9)),
        rtol=2e-5,
    )

    linked = [GTC.ureal(0, each.u, independent=False) for each in reals]
    GTC.set_correlation(r, *linked[:2])
    ours = assess(readings, components, 4, {("c1", "c0"): r})
    assert_allclose(
        ours.combined_uncertainty, (GTC.type_a.estimate(readings) + sum(linked)).u, rtol=1e-12
    )


@pytest.mark.parametrize(("half_width", "expected"), [(0.1, [0.1, 0]), (0.3, [0, 0.3 / 3**0.5])])
def test_the_smaller_of_type_a_and_resolution_is_dropped(half_width, expected):
    result = assess([0, 0.2], Component("display", half_width, resolution=True))
    assert_allclose(result.contribution, expected)
    assert_allclose([result.combined_uncertainty, result.type_a], [max(expected), 0.1])


def test_sensor_and_standard_in_different_units_lazily():
    ds = xr.Dataset(
        {
            "sensor": ("n", [20.1, 20.5], {"units": "degC"}),
            "standard": ("n", [293.15, 293.35], {"units": "K"}),
        }
    )
    with no_compute():
        result = ds.chunk(n=1).neon.assess_conformity(
            "sensor", "n", Component("bath", "0.18 degF", "normal"), 0.3, standard="standard"
        )
    assert_allclose([result.indication_error, *result.contribution], [0.2, 0.1, 0.05])
    assert result.indication_error.units == "K"


def test_sensors_broadcast_and_the_result_is_cf(tmp_path):
    ds = xneon.simulate("conformity")
    widths = xr.DataArray([0.2, 0.9, 2], {"sensor": ["C", "B", "A"]})

    def judged(ds):
        return ds.neon.assess_conformity(
            "indication",
            "reading",
            Component("b", widths),
            4,
            standard="standard",
            monte_carlo=2000,
        )

    assert_same(judged(ds.chunk(sensor=1)).sel(sensor="C"), judged(ds.sel(sensor="C")))
    assert_cf(judged(ds).neon.to_netcdf(tmp_path / "out.nc"))


@pytest.mark.parametrize(
    ("shape", "half_interval"),
    [
        ("uniform", 0.95),
        ("arcsine", math.sin(0.95 * math.pi / 2)),
        ("triangular", 1 - 0.05**0.5),
        ("normal", 0.98),
    ],
)
def test_monte_carlo_gives_each_distributions_interval(shape, half_interval):
    result = assess([1, 1], Component("b", 1, shape), monte_carlo=400_000)
    assert_allclose(
        [result.monte_carlo_high - 1, 1 - result.monte_carlo_low], half_interval, rtol=0.007
    )
    assert_allclose(result.monte_carlo_uncertainty, 1 / DIVISORS[shape], rtol=0.004)


def test_monte_carlo_is_seeded_and_gives_type_a_students_interval():
    first, again, other = (
        assess(np.arange(5), monte_carlo=400_000, seed=seed) for seed in (1, 1, 2)
    )
    assert first.monte_carlo_high == again.monte_carlo_high != other.monte_carlo_high
    assert_allclose(first.monte_carlo_expanded_uncertainty, first.expanded_uncertainty, rtol=0.01)


@pytest.mark.parametrize("shapes", list(itertools.combinations_with_replacement(DIVISORS, 2)))
def test_monte_carlo_honours_correlations(shapes):
    rows = monte_carlo.draw(
        shapes, np.array([[1, 0.51], [0.51, 1]]), 400_000, np.random.default_rng(0)
    )
    assert np.corrcoef(rows)[0, 1] == pytest.approx(0.51, abs=0.004)


ABC = [Component(name, 1) for name in "abc"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: assess([1]), "at least two readings"),
        (lambda: assess([[1, 2], [1, nan]]), r"fewer than two readings.*\(1,\)"),
        (lambda: assess([[1, 2], [nan, nan]]), "skip_empty"),
        (lambda: Component("a", -1), "a: half_width=-1"),
        (lambda: Component("a", 1, reliability=0), r"outside \(0, 1\]"),
        (lambda: Component("a", 1, reliability=80), r"outside \(0, 1\]"),
        (lambda: Component("a", 1, "gauss"), "'normal'"),
        (lambda: assess([1, 2], ABC, 4, {("a", "z"): 0.1}), "unknown component 'z'"),
        (lambda: assess([1, 2], ABC, 4, {("a", "b"): 1.1}), "at most 1"),
        (
            lambda: assess([1, 2], ABC, 4, {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}),
            "impossible",
        ),
        (lambda: assess([1, 2], ABC + ABC), "Two components"),
        (lambda: assess([1, 2], Component("a", "1 K")), "does not convert"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(xneon.XneonError, match=message):
        call()


def test_a_fitted_calibration_corrects_the_field_within_its_uncertainty():
    ds = xneon.simulate("conformity")
    fit = ds.neon.fit_calibration(
        "indication", "reading", "standard", Component("b", 0.5, "normal"), degree=2, by="sensor"
    )
    one = ds.sel(sensor="B").mean("reading")
    expected = np.polyfit(one.indication.values.ravel(), one.standard.values.ravel(), 2)[::-1]
    assert_allclose([c.sel(sensor="B") for c in fit.coefficients], expected, rtol=1e-8)
    corrected = ds.neon.calibrate("indication", fit)
    assert (abs(corrected.indication - ds.standard) < 2 * corrected.indication_uncertainty).all()
    assert ((fit.u_a3 > 0.25) & (fit.u_a3 < fit.u_a1) & (fit.u_a1 < 0.4)).all()


def test_a_calibration_from_errors_alone():
    errors = 1 + 0.1 * np.array([[10.0], [20], [30]]) + [-0.1, 0.1]
    ds = xr.Dataset(
        {"error": (("point", "n"), errors, {"units": "%"})},
        {"point": ("point", [10, 20, 30], {"units": "%"})},
    )
    fit = ds.neon.fit_calibration("error", "n", "point", errors=True)
    assert_allclose(series(x=([23.0], "%")).neon.calibrate("x", fit).x, 20)
    assert fit.u_a1 == pytest.approx(0.02**0.5 / 1.1)


def test_the_command(tmp_path, budget):
    rows = xneon.simulate("conformity").to_dataframe().reset_index().replace({"A": "=cmd()"})
    rows[(rows.sensor != "B") | (rows.point != 95)].to_csv(tmp_path / "readings.csv", index=False)
    result = cli(
        "conformity",
        tmp_path / "readings.csv",
        "--budget",
        budget,
        "-o",
        tmp_path / "out.csv",
        "--monte-carlo",
        2000,
    )
    assert result.returncode == 0
    assert all(word in result.stdout for word in ("conforms", "undecided", "fails", "Of 28 points"))
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "out.csv").open() as file:
        assert next(csv.DictReader(file))["sensor"] == "'=cmd()"
    means = (rows.indication - rows.standard).groupby([rows.sensor, rows.stroke, rows.point]).mean()
    assert_allclose(pd.read_csv(tmp_path / "out.csv").indication_error[-10:], means["C"])

    refused = cli(
        "conformity", tmp_path / "readings.csv", "--budget", budget, "-o", tmp_path / "readings.csv"
    )
    assert (refused.returncode, "is an input" in refused.stderr) == (2, True)


def test_readings_as_a_spreadsheet_saves_them(tmp_path, budget):
    (tmp_path / "plain.csv").write_text("stroke,point,error\nup,30,1.25\nup,30,1.5\n")
    (tmp_path / "saved.csv").write_text(
        "Bench 2;;\r\n;;\r\nSTROKE;Point (%);Error [%]\r\nUp ;30,0;1,25\r\n;;\r\nup;30; 1,5\r\n",
        "utf-16",
    )
    assert_same(
        assess_files(tmp_path / "saved.csv", budget), assess_files(tmp_path / "plain.csv", budget)
    )


def test_readings_of_two_sensors_are_not_pooled(tmp_path, budget):
    (tmp_path / "two.csv").write_text(
        "probe,point,reading,error\na,30,1,1\na,30,2,2\nb,30,1,3\nb,30,2,4\n"
    )
    with pytest.raises(xneon.FileError, match=r"data row 3.*\[columns\]"):
        assess_files(tmp_path / "two.csv", budget)


def test_a_point_with_one_reading_is_named(tmp_path, budget):
    (tmp_path / "few.csv").write_text("point,error\n30,1\n30,2\n40,1\n40,\n")
    with pytest.raises(xneon.FileError, match="one reading at point 40"):
        assess_files(tmp_path / "few.csv", budget)
