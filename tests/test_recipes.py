import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import assert_cf, assert_same, no_compute, recipe, series, step

import xneon
from xneon import _shipped


@pytest.fixture(scope="module")
def traats():
    return xneon.simulate("traats")


def during(ds, fault):
    """The middle of a simulated fault."""
    line = next(line for line in ds.faults.splitlines() if line.startswith(fault))
    start, end = (np.datetime64(x) for x in line.partition(": ")[2].split(" to "))
    return {"time": start + (end - start) // 2, "method": "ffill"}


def test_the_traats_recipe_finds_each_simulated_fault_and_the_truth(traats):
    l1 = traats.neon.process("traats")["1min"]
    for fault, test in {
        "stalled fan": "flow",
        "heater cycle": "heater",
        "stuck probe": "persistence",
        "outage": "gap",
    }.items():
        assert l1[f"air_temperature_qm_{test}_fail"].sel(**during(traats, fault)) == 100
    assert l1.air_temperature_qm_averaging_3.sel(**during(traats, "drifting PRT 3")) == 100
    assert l1.air_temperature_qm_spike_fail.max() > 0
    error = abs(l1.air_temperature_mean - traats.true_air_temperature.resample(time="1min").mean())
    passed = l1.air_temperature_qf_final == 0
    assert 0.75 < passed.mean() < 0.95
    assert (error < l1.air_temperature_expanded_uncertainty)[passed].mean() > 0.95


def test_a_recipe_equals_the_chain_and_stays_lazy(traats):
    ds = traats.neon.regularize("1s")
    for k in "123":
        ds = ds.neon.calibrate(
            f"r{k}",
            xneon.Calibration(**step(recipe("traats"), "calibrate")["calibration"]),
            f"t{k}",
        )
    expected = (
        ds.neon.fuse_traats(["t1", "t2", "t3"])
        .neon.flag(
            "air_temperature",
            xneon.Thresholds(range=(-89.2, 56.7), step=0.5, persistence_change=0.01),
        )
        .neon.flag_flow("air_temperature", turbine="turbine_speed", wind=("u", "v"))
        .neon.flag_heater("air_temperature", heater="heater")
        .neon.aggregate("30min")
    )
    with no_compute():
        outputs = traats.chunk(time=30_000).neon.process("traats")
    assert list(outputs) == ["1min", "30min"]
    assert_same(outputs["30min"], expected)


def test_neons_conventions_for_traats(traats):
    ours, theirs = (
        traats.neon.process(recipe("traats", x))["30min"].mean() for x in ("atbd", "neon")
    )
    assert (
        theirs.air_temperature_expanded_uncertainty
        > 1.5 * ours.air_temperature_expanded_uncertainty
    )
    assert theirs.air_temperature_qm_heater_fail < ours.air_temperature_qm_heater_fail


@pytest.mark.parametrize("product", ["humidity", "buoy"])
def test_neons_conventions_for_humidity(product):
    l0 = xneon.simulate(product)
    l0["relative_humidity"][l0.time.dt.hour == 3] += 40
    ours, theirs = (
        l0.neon.process(recipe(product, x))["30min"].sel(time="2024-06-01T03:30")
        for x in ("atbd", "neon")
    )
    assert ours.relative_humidity_count == 0 < theirs.relative_humidity_count
    assert (ours.dew_point_qf_final, theirs.dew_point_qf_final) == (1, 0)
    assert_allclose(
        2.4 * theirs.dew_point_uncertainty_from_relative_humidity,
        ours.dew_point_uncertainty_from_relative_humidity.fillna(0.17),
        rtol=0.3,
    )


def test_the_buoy_recipes_output_is_cf(tmp_path):
    l1 = xneon.simulate("buoy").neon.process("buoy")["30min"]
    assert_cf(
        l1[[x for x in l1 if not x.startswith("temperature")]].neon.to_netcdf(tmp_path / "l1.nc")
    )


def test_a_simulated_day_does_not_depend_on_its_neighbours():
    two, second = xneon.simulate("buoy", 2), xneon.simulate("buoy", start="2024-06-02")
    xr.testing.assert_equal(two.sel(time="2024-06-02"), second)
    assert not second.equals(xneon.simulate("buoy", start="2024-06-02", seed=1))
    assert set(second.time.dt.floor("min").to_series().value_counts()) == {1, 2, 3}


def test_a_recipe_for_another_rate_says_so():
    with pytest.warns(xneon.XneonWarning, match="come every 10s, so at 2s many slots stay empty"):
        xneon.simulate("humidity", 0.1).isel(time=slice(None, None, 5)).neon.process("humidity")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "recipe.toml").write_bytes(
        _shipped.text("buoy").replace("degC", "°C").replace("\n", "\r\n").encode(encoding)
    )
    l0 = xneon.simulate("buoy", 0.1)
    assert_same(l0.neon.process(tmp_path / "recipe.toml")["1min"], l0.neon.process("buoy")["1min"])


FLAG = {"step": "flag", "var": "x", "thresholds": {}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"stpes": []}, "'stpes' is not a known key. Did you mean 'steps'"),
        (
            {"input": {"unit": {}}, "steps": [FLAG]},
            "'input.unit' is not a known key. Did you mean 'units'",
        ),
        ({"output": {"period": "week"}, "steps": [FLAG]}, "output.period = 'week'.*'month'"),
        ({"format": 2, "steps": [FLAG]}, "newer xneon"),
        ({"steps": [{"step": "falg"}]}, "step 1: there is no step 'falg'. Did you mean 'flag'"),
        ({"steps": [{"step": "to_netcdf", "path": "x"}]}, "there is no step 'to_netcdf'"),
        ({"steps": [{"step": "flag", "var": "x"}]}, r"step 1 \(flag\): 'thresholds' is missing"),
        (
            {"steps": [FLAG, FLAG | {"vra": "x"}]},
            r"step 2 \(flag\): 'vra' is not a known key. Did you mean 'var'",
        ),
        (
            {"steps": [FLAG | {"thresholds": {"stepp": 1}}]},
            "'stepp' is not a known key. Did you mean 'step'",
        ),
        ({"steps": [FLAG | {"thresholds": {"range": [2, 1]}}]}, "step 1.*reversed"),
        (
            {"steps": [FLAG | {"thresholds": {"gap": "four"}}]},
            "gap = 'four' is not allowed. Give a valid integer",
        ),
        ({"steps": [FLAG | {"thresholds": {"file": "none.json", "term": "t"}}]}, "No file matches"),
        (
            {"steps": [FLAG | {"thresholds": {"file": "{site}.json", "term": "t"}}]},
            r"uses \{site\}",
        ),
        ({"steps": [FLAG | {"var": "y"}]}, r"step 1 \(flag\): There is no variable 'y'"),
        (
            {"steps": [{"step": "regularize", "interval": "1s", "keep": "any"}]},
            "keep = 'any'.*'first'",
        ),
        ({"steps": [{"step": "aggregate", "window": ["1min", "soon"]}]}, "window='soon'"),
        ("trats", "no recipe file 'trats'.*'traats'"),
    ],
)
def test_a_bad_recipe_is_explained(content, message):
    with pytest.raises(xneon.XneonError, match=message):
        series(x=[1, 2]).neon.process(content)
