"""What holds for every declared step. A new one is found, and gets its arguments by their names."""

import inspect

import numpy as np
import pytest
import xarray as xr
from support import assert_same, at, joined, no_compute, quietly, save_days, series

import xneon
from xneon import Calibration, Thresholds
from xneon._steps import registry

STEPS = {name: step for name, step in registry.built_in().items() if step.gives != "table"}
MIDNIGHT = 86_400
CALIBRATION = Calibration([0.1, 1], u_a1=0.3, u_a3=0.2)
LIMITS = Thresholds(step=1, persistence_change=0.01, persistence_time="20min", spike_window=60)
ARGUMENTS = {
    **dict.fromkeys(["var", "temperature"], "t_1"),
    **dict.fromkeys(["dew_point", "mirror"], "dew"),
    **dict.fromkeys(["heater", "status"], "switch"),
    **dict.fromkeys(["source", "insolation"], "sun"),
    "vars": ["t_1", "t_2", "t_3"],
    "inputs": ["t_2", "sun"],
    "sources": ["t_2"],
    "turbine": "fan",
    "wind": "wind",
    "relative_humidity": "rh",
    "vapor_pressure": "e",
    "signal": "density",
    "pressure": "p",
    "reference": "t_2",
    "limit": 0.01,
    "calibration": CALIBRATION,
    "thresholds": LIMITS,
    "interval": "20s",
    "window": "7min",
    "test": "glare",
    "above": 700,
    "quantity": "mixing_ratio",
    "name": "new",
    "units": "1",
    "function": "product",
    "periods": [["2020-01-01T23:00", "2020-01-02T01:00"]],
}
SPECIAL = {
    "stack_sensors": {"variables": {"both": "level_*"}},
    "correct_uvh": {"calibration": None},
    "aggregate": {"limit": 20},
    "select": {"variables": ["t_[12]", "sun"]},
}
BEFORE = [
    {"step": "regularize", "interval": "20s"},
    *(
        {"step": "assign_uncertainty", "var": name, "calibration": CALIBRATION}
        for name in ("t_1", "t_2", "t_3", "rh", "p", "sun")
    ),
    {"step": "flag", "var": "t_2", "thresholds": LIMITS},
]


@xneon.step
def product(first, second):
    return first * second


def station():
    """Six hours about a midnight, with faults across it, and sunshine on an hourly axis."""
    seconds, rng = np.arange(MIDNIGHT - 10_800, MIDNIGHT + 10_800, 20), np.random.default_rng(0)

    def noise(mean, spread):
        return rng.normal(mean, spread, seconds.size)

    air = 20 + noise(0, 0.05).cumsum()
    air[np.abs(seconds - MIDNIGHT) < 700] = 21
    on = np.abs(seconds - MIDNIGHT + 5000) < 3000  # and so still warm after midnight
    ds = series(
        seconds + 0.2,
        t_1=air,
        t_2=air + 0.001,
        t_3=air + noise(0, 0.4),
        dew=noise(10, 0.1),
        level_a=air,
        level_b=air + 1,
        rh=(noise(50, 1), "%"),
        e=(noise(9, 1), "hPa"),
        fan=(noise(650, 90), "rpm"),
        wind=(noise(2, 0.5), "m s-1"),
        p=(noise(900, 1), "hPa"),
        density=(noise(9, 0.2), "g m-3"),
        switch=(np.where(np.diff(on, prepend=True), on, np.nan), None),
    )
    hours = at(MIDNIGHT + 3600 * np.arange(-2.75, 3))
    sun = xr.DataArray([900.0, 100, 900, 100, 900, 100], {"hour": hours}, attrs={"units": "W m-2"})
    return ds.assign(sun=sun).drop_isel(time=range(100, 110))


def calls(name):
    """The steps that must come first, and the step's own arguments."""
    arguments = {key: ARGUMENTS[key] for key in STEPS[name].parameters if key in ARGUMENTS}
    windows = {"step": "aggregate", "window": "10min", "variables": ["t_1", "t_2"]}
    first = [*BEFORE, windows] if name == "flag_consistency" else BEFORE
    return first, arguments | SPECIAL.get(name, {})


def prepared(name, ds):
    first, arguments = calls(name)
    (ds,) = ds.neon.process({"steps": first}).values()
    return ds, arguments | ({"function": product} if "function" in arguments else {})


def save(ds, folder):
    for day in ("2020-01-01", "2020-01-02"):
        ds.sel(time=day, hour=day).neon.to_netcdf(folder / f"{day}.nc")


@pytest.mark.parametrize("name", STEPS)
def test_an_archive_equals_memory(name, tmp_path, client):
    first, arguments = calls(name)
    content = {"steps": [*first, {"step": name, **arguments}], "output": {"period": "day"}}
    save(station(), tmp_path / "l0")
    written = xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1", client).written
    (expected,) = station().neon.process(content).values()
    parts = [xr.load_dataset(path) for path in written]
    assert len(parts) == (1 if name == "correct_uvh" else 2)
    for dim in {"time", "hour"} & set(expected.dims):
        names = [x for x in expected.data_vars if dim in expected[x].dims]
        assert_same(xr.concat([part[names] for part in parts], dim), expected[names])


@pytest.mark.parametrize("name", STEPS)
def test_chunks_other_dimensions_and_reopening_change_nothing(name, tmp_path):
    ds, arguments = prepared(name, station())
    before, expected = ds.copy(deep=True), getattr(ds.neon, name)(**arguments)
    xr.testing.assert_identical(ds, before)
    assert expected.history.splitlines()[:-1] == ds.history.splitlines()
    assert expected.history.splitlines()[-1].startswith(f"xneon: {name}(")

    with no_compute():
        lazy = getattr(ds.chunk(time=250 if ds.sizes["time"] > 99 else 7).neon, name)(**arguments)
    assert_same(lazy, expected)
    reopened = xneon.open_l0(ds.neon.to_netcdf(tmp_path / "saved.nc"))
    assert_same(getattr(reopened.neon, name)(**arguments), expected)
    two, _ = prepared(name, station().expand_dims(height=[2, 10]))
    assert_same(getattr(two.neon, name)(**arguments).isel(height=1, drop=True), expected)


@pytest.mark.parametrize("name", registry.built_in())
def test_a_method_has_its_steps_signature(name):
    def described(parameters):
        return [(p.name, p.kind, p.default) for p in parameters]

    step, method = registry.built_in()[name], getattr(xr.Dataset().neon, name)
    assert described(inspect.signature(method).parameters.values()) == described(
        step.parameters.values()
    )
    assert {*step.reads, *(step.writes or ())} <= step.parameters.keys()


@xneon.step(reads=["var"], reach="20min")
def smooth(ds, var):
    ds[var] = ds[var].rolling(time=121, center=True).mean(keep_attrs=True)
    return ds


@xneon.step(reads="var")
def lower(ds, var):
    ds[var] -= 1
    return ds


@pytest.mark.parametrize(
    "steps",
    [
        [{"step": "smooth", "var": "t_1"}],
        [{"step": "smooth", "var": "t_1"}] * 3,
        [{"step": "lower", "var": "t_1"}, {"step": "smooth", "var": "t_1"}],
        [{"step": "smooth", "var": "t_1"}, {"step": "flag", "var": "t_1", "thresholds": LIMITS}],
        [
            {"step": "aggregate", "window": ["2min", "10min"], "variables": ["t_1"]},
            {"step": "flag", "var": "t_1_mean", "thresholds": {"step": 0.1, "spike_window": 9}},
        ],
        [
            {"step": "aggregate", "window": "5min"},
            {"step": "flag", "var": "t_3_mean", "thresholds": {"step": 0.1, "spike_window": 9}},
        ],
    ],
)
def test_reaches_add_up_along_a_chain(steps, tmp_path, client):
    ds = station()[["t_1", "t_3"]]
    content = {"steps": [BEFORE[0], *steps], "output": {"period": "day"}}
    save_days(ds, tmp_path / "l0")
    xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1", client)
    for name, expected in ds.neon.process(content).items():
        assert_same(joined(tmp_path / "l1", f"*_{name}.nc"), expected, 1e-11)


@pytest.mark.parametrize("hours", [[-9, -8, -7, -5, -3, -1, 1, 2], [-30.5, -6.5, 17.5]])
def test_a_slow_variable_is_held_across_a_border_for_its_own_interval(hours, tmp_path):
    ds = series(np.arange(-86_400, 2 * MIDNIGHT, 600), x=np.zeros(432))
    ds["sun"] = xr.DataArray(np.ones(len(hours)), {"hour": at(MIDNIGHT + 3600 * np.array(hours))})
    if len(hours) == 8:
        ds = ds.sel(time=slice("2020-01-01", None))
    for day in np.unique(ds.time.dt.strftime("%F")):
        ds.sel(time=day, hour=day).neon.to_netcdf(tmp_path / "l0" / f"{day}.nc")
    steps = [
        {"step": "flag_when", "var": "x", "test": "lit", "source": "sun"},
        {"step": "aggregate", "window": "30min", "variables": "x"},
    ]
    content = {"steps": steps, "output": {"period": "day"}}
    xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1")
    assert_same(joined(tmp_path / "l1", "*.nc"), ds.neon.process(content)["30min"])


@pytest.mark.parametrize("seed", range(6))
def test_files_that_overlap_and_disagree_on_a_switch(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for number, start in enumerate(np.sort(rng.integers(0, 330, 6))):
        slots = start + np.arange(rng.integers(60, 200))
        on = np.repeat(rng.integers(2, size=200), rng.integers(10, 120, 200))[: slots.size]
        on = np.where(rng.random(slots.size) < 0.3 * (seed % 2), np.nan, on)
        ds = series(600 * slots + 7 * (number % 2), x=0 * slots, heater=(on, None))
        ds.assign_attrs(sensor="one").neon.to_netcdf(tmp_path / "l0" / f"{number}.nc")
    steps = [
        {"step": "regularize", "interval": "10min"},
        {"step": "flag_heater", "var": "x", "heater": "heater"},
    ]
    content = {"steps": steps, "output": {"period": "day"}}
    with quietly():
        assert not xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1").failed
        expected = xneon.open_l0(tmp_path / "l0").neon.process(content)["samples"]
    assert_same(joined(tmp_path / "l1", "*.nc"), expected)


def test_a_switch_that_the_recipe_computes_is_not_followed_in_silence(tmp_path):
    save(station(), tmp_path / "l0")
    steps = [
        BEFORE[0],
        {"step": "derive", "name": "on", "function": "product", "inputs": ["switch", "rh"]},
        {"step": "flag_heater", "var": "t_1", "heater": "on"},
    ]
    steps[1]["units"] = "1"
    with pytest.warns(xneon.XneonWarning, match="the recipe computes 'on'"):
        xneon.reprocess({"steps": steps}, tmp_path / "l0", tmp_path / "l1")
