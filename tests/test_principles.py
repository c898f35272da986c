"""What holds for every step: chunks, other dimensions, units and saving change nothing."""

import subprocess
import sys

import cf_xarray  # noqa: F401
import numpy as np
import pint_xarray  # noqa: F401
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PRT, assert_cf, assert_same, at, no_compute, series

import xneon
from xneon import Calibration, Thresholds

pytestmark = pytest.mark.filterwarnings("ignore:.*readings were dropped")  # by design

SIZE = 400


def raw(seed, size=SIZE):
    """A short, jittery and faulty record of every sensor."""
    rng = np.random.default_rng(seed)
    ohms = 108 + np.cumsum(rng.normal(0, 0.01, size)) + rng.choice([0, 0.5], size, p=[0.98, 0.02])
    ohms[size // 4 : size // 3] = ohms[size // 4]
    states = np.repeat(rng.integers(2, size=size), rng.integers(5, 90, size))[:size]
    variables = {
        f"r{k}": (ohms + rng.choice([0, 0.05, np.nan], size, p=[0.9, 0.08, 0.02]), "ohm")
        for k in "123"
    }
    variables |= {
        "fan": (rng.normal(650, 200, size), "rpm"),
        "wind": (rng.uniform(0, 14, size), "m s-1"),
    }
    variables |= {
        "sun": (rng.uniform(500, 900, size), "W m-2"),
        "rh": (rng.uniform(20, 99, size), "%"),
    }
    variables |= {
        "heater": (np.where(rng.random(size) < 0.5, np.nan, states), None),
        "status": (rng.random(size) < 0.02, None),
    }
    seconds = 7 + np.arange(size) + np.random.default_rng(0).uniform(0.3, 1.05, size)
    return series(seconds, **variables).drop_isel(time=range(size // 2, size // 2 + 25))


def steps(step=0.4, offset=0.0, method="A", keep="first"):
    limits = {
        "range": (0, 21.5),
        "step": step,
        "persistence_change": 0.03,
        "persistence_time": "12s",
        "units": "degC",
    }
    limits |= {"spike_window": 30, "spike_mad": 3, "spike_method": method, "spike_stride": 7}
    dated = [
        Thresholds(**limits),
        Thresholds(**limits | {"gap": 2, "spike_window": 11}, valid_from=at(300)),
    ]
    later = Calibration(
        **vars(PRT)
        | {
            "coefficients": (PRT.coefficients[0] + offset, *PRT.coefficients[1:]),
            "valid_from": at(150),
            "certificate": 2,
        }
    )
    return [
        lambda ds: ds.neon.regularize("1s", keep),
        *(lambda ds, k=k: ds.neon.calibrate(f"r{k}", [PRT, later], f"t{k}") for k in "123"),
        lambda ds: ds.neon.fuse_traats(["t1", "t2", "t3"], "t", correlation=0.3),
        lambda ds: ds.neon.flag("t", dated),
        lambda ds: ds.neon.flag_flow("t", "fan", "wind"),
        lambda ds: ds.neon.flag_heater("t", "heater"),
        lambda ds: ds.neon.flag_radiation("t", "wind", "sun"),
        lambda ds: ds.neon.flag_review("t", [(at(40), at(50))]),
        lambda ds: ds.neon.assign_uncertainty("rh", Calibration(u_a1=1.2, u_a3=1.1)),
        lambda ds: ds.neon.flag_sensor_error("rh", "status"),
        lambda ds: ds.neon.dew_point("t", "rh", over="auto"),
        lambda ds: ds.neon.dew_point_uncertainty("dew_point", "t", "rh"),
        lambda ds: ds.neon.vapor_pressure("dew_point"),
        lambda ds: ds.neon.inherit_flags("dew_point", ["t", "rh"]),
        lambda ds: ds.neon.aggregate("20s", ["t", "dew_point", "vapor_pressure"]),
        lambda ds: ds.neon.flag_consistency("t", "dew_point", 8),
    ]


def run(ds, chain):
    for step in chain:
        ds = step(ds)
    return ds


@settings(max_examples=12)
@given(
    st.integers(0, 999),
    st.lists(st.integers(1, 374), max_size=14),
    st.sampled_from("AB"),
    st.sampled_from(["first", "all"]),
)
def test_any_chunking_equals_numpy_and_nothing_is_computed(seed, cuts, method, keep):
    ds, chain = raw(seed), steps(method=method, keep=keep)
    chunks = tuple(np.diff(sorted({0, *cuts, ds.sizes["time"]})))
    with no_compute():
        samples = run(ds.chunk(time=chunks), chain[:-2])
        windows = run(samples, chain[-2:])
        windows.neon.budget("t")
    assert windows.t_mean.chunks
    assert_same(samples, run(ds, chain[:-2]))
    assert_same(windows, run(ds, chain))


def test_chunks_far_shorter_than_any_window():
    ds = raw(1, 120)
    assert_same(run(ds.chunk(time=2), steps()), run(ds, steps()))


def test_the_graph_grows_with_chunks_and_not_with_windows():
    ds = series(x=np.zeros(86_400)).chunk(time=21_600)
    assert len({len(ds.neon.aggregate(window).__dask_graph__()) for window in ("2s", "30min")}) == 1


@pytest.mark.parametrize("chunks", [None, {"site": 1, "time": 150}])
@pytest.mark.parametrize("order", [("site", "level", "time"), ("time", "level", "site")])
def test_other_dimensions_equal_the_series_one_by_one(order, chunks):
    sites, levels = ["B", "A"], [10, 20, 30]
    parts = [[raw(seed + level) for level in levels] for seed in (1, 2)]
    ds = (
        xr.combine_nested(parts, ["site", "level"], combine_attrs="override")
        .assign_coords(site=sites, level=levels)
        .transpose(*order)
    )
    step = xr.DataArray(
        [0.1, 0.4, 9], {"site": ["A", "B", "C"]}
    )  # in another order, and one too many
    offset = xr.DataArray([0.0, 1, -1], {"level": levels})
    whole = run(ds.chunk(chunks) if chunks else ds, steps(step, offset)).compute()
    assert whole.t_mean.dims == order
    for i, site in enumerate(sites):
        for j, level in enumerate(levels):
            alone = run(parts[i][j], steps(step.sel(site=site).item(), offset[j].item()))
            assert_same(whole.sel(site=site, level=level, drop=True), alone)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_kelvin_equals_celsius(seed):
    chain = steps()
    celsius = run(raw(seed), chain[:4])
    kelvin = celsius.assign(
        {
            k: (celsius[k] + 273.15).assign_attrs(celsius[k].attrs, units="K")
            for k in ("t1", "t2", "t3")
        }
    )
    found, expected = run(kelvin, chain[4:]), run(celsius, chain[4:])
    assert found.t_mean.units == "K"
    assert_same(
        found.assign({k: found[k] - 273.15 for k in ("t_mean", "t_minimum", "t_maximum")}),
        expected,
        1e-9,
    )


@pytest.mark.parametrize("chunks", [None, 100])
def test_quantified_in_gives_the_same_quantified_out(chunks):
    ds = raw(3).chunk(chunks) if chunks else raw(3)
    ds.wind.attrs["units"], ds.sun.attrs["units"] = "m/s", "W/m^2"
    quantified = ds.pint.quantify()
    registry = quantified.r1.pint.registry
    with no_compute():
        found = run(quantified, steps(step=registry.Quantity(0.72, "delta_degF")))
    assert found.t_mean.pint.units == registry.degC
    assert found.t_variance.pint.units == registry.delta_degC**2
    assert (found.t_mean + found.t_expanded_uncertainty).pint.units == registry.degC
    assert_same(found.pint.dequantify(), run(raw(3), steps()))


@pytest.mark.parametrize("keep", ["first", "all"])
@pytest.mark.parametrize("reopen", [xr.load_dataset, xneon.open_l0])
def test_saving_and_reopening_after_every_step_changes_nothing(tmp_path, reopen, keep):
    ds = raw(4)
    for number, step in enumerate(steps(keep=keep)):
        ds = reopen(step(ds).neon.to_netcdf(tmp_path / f"{number}.nc"))
    expected = run(raw(4), steps(keep=keep))
    assert_same(ds, expected, 0)
    assert ds.history == expected.history
    assert ds.t_mean.attrs == expected.t_mean.attrs


def test_each_step_leaves_its_input_alone_and_adds_to_the_history():
    ds = raw(5)
    for number, step in enumerate(steps(), 1):
        before = ds.copy(deep=True)
        result = step(ds)
        xr.testing.assert_identical(ds, before)
        assert len(result.history.splitlines()) == number
        ds = result
    assert "aggregate(window='20s'" in ds.history
    assert "persistence_change=0.03" in ds.history


@pytest.mark.parametrize(
    ("stop", "name"), [(-2, "t"), (None, "t_mean"), (None, "vapor_pressure_mean")]
)
def test_outputs_are_cf(tmp_path, stop, name):
    """One variable at a time, as the checker takes quadratic time."""
    ds = run(raw(6).expand_dims(level=[1.0, 2.0]).assign_coords(site="A"), steps()[:stop])
    names = [
        x for x in ds if x.startswith((name.removesuffix("_mean") + "_", "time_")) or x == name
    ]
    assert_cf(ds[names].neon.to_netcdf(tmp_path / "out.nc"))


def test_cf_xarray_finds_axes_bounds_flags_and_ancillaries(tmp_path):
    l0, l1 = (
        xr.load_dataset(run(raw(6), steps()[:stop]).neon.to_netcdf(tmp_path / f"{stop}.nc"))
        for stop in (-2, None)
    )
    assert l1.cf.axes["T"] == ["time"]
    assert l1.cf.get_bounds("time").name == "time_bounds"
    assert ((l1.t_qf_final.cf == "fail") == (l1.t_qf_final == 1)).all()
    assert {"t_count", "t_expanded_uncertainty", "t_qf_final"} <= set(
        l1.cf.get_associated_variable_names("t_mean")["ancillary_variables"]
    )
    assert {"t_qf_spike", "t_uncertainty"} <= set(l0.cf["t"].coords)


@pytest.mark.parametrize("imports", ["xarray, xneon", "xneon, xarray"])
def test_importing_is_light_and_leaves_pint_alone(imports):
    script = f"""if True:
        import sys, {imports}
        heavy = {{"numba", "pint", "pydantic", "matplotlib", "distributed", "cf_xarray"}}
        assert not sys.modules.keys() & heavy
        import pint
        registry = pint.get_application_registry().get()
        xneon.simulate("uvh").neon.correct_uvh(method="smoother").neon.vapor_pressure("DPXC")
        assert xneon.Thresholds(range=("0 m", "1 km")) and hasattr(xarray.Dataset(), "neon")
        assert pint.get_application_registry().get() is registry
        assert "cf_xarray.units" not in sys.modules
    """
    assert (
        subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script]).returncode == 0
    )
