"""Each error names the cause and the cure."""

import numpy as np
import pytest
import xarray as xr
from support import PRT, at, series

import xneon
from xneon import Calibration, Thresholds

DS = series(temp=[1, 2], bare=([1, 2], None), rh=([1, 2], "%"), odd=([1, 2], "9**9**9"))
ANY = Thresholds()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DS.neon.flag("tmep", ANY), r"no variable 'tmep'. Did you mean 'temp'"),
        (lambda: DS.neon.flag("bare", ANY), r"'bare' has no units.*units=\{'bare'"),
        (lambda: DS.neon.calibrate("temp", PRT), r"'temp' is in 'degC'.*takes 'ohm'"),
        (lambda: DS.neon.calibrate("odd", PRT), r"'odd' is in .*takes 'ohm'"),
        (lambda: DS.neon.dew_point("rh", "temp"), r"'rh' is in '%'.*takes 'degC'"),
        (lambda: DS.neon.flag("temp", Thresholds(step="1 rpm")), r"step is in 'rpm'"),
        (lambda: DS.neon.flag("temp", {"step": 1}), r"Give one Thresholds"),
        (lambda: DS.neon.calibrate("temp", Calibration(u_a1=1)), r"use assign_uncertainty"),
        (lambda: DS.neon.assign_uncertainty("temp", PRT), r"Use calibrate on the raw"),
        (lambda: DS.drop_vars("time").neon.flag("temp", ANY), r"no time axis.*open_l0"),
        (lambda: xr.Dataset().neon.regularize("1s"), r"is empty"),
        (lambda: xr.Dataset().neon.flag("x", ANY), r"is empty"),
        (lambda: xr.Dataset().neon.aggregate("1min"), r"is empty"),
        (lambda: DS.isel(time=slice(0)).neon.regularize("1s"), r"is empty"),
        (
            lambda: DS.assign_coords(time=[at(0), np.datetime64("NaT")]).neon.regularize("1s"),
            r"NaT.*Drop them",
        ),
        (lambda: DS.neon.regularize("fast"), r"interval='fast'.*like '1s'"),
        (lambda: DS.neon.regularize("1s", keep="mean"), r"keep='mean'.*'first'"),
        (lambda: DS.neon.regularize("1s", start="2021", end="2020"), r"not before end"),
        (lambda: DS.neon.regularize("1s", start="2021"), r"No sample lies between"),
        (lambda: DS.neon.aggregate("1ms", "temp"), r"shorter than the interval"),
        (lambda: DS.neon.aggregate("2s", "temp").neon.aggregate("1s"), r"lies across a border"),
        (lambda: DS.neon.aggregate("2s", "temp", exclude=["rnage"]), r"Did you mean 'range'"),
        (lambda: DS.neon.fuse_traats(["temp", "temp", "rh"]), r"three different"),
        (
            lambda: series(a=[1], b=[1], c=[1]).neon.fuse_traats(["a", "b", "c"]),
            r"uncertainty of 'a'.*calibrate",
        ),
        (lambda: DS.neon.dew_point("temp", "rh", formula="tetens"), r"'tetens'.*'murphy-koop'"),
        (lambda: DS.neon.inherit_flags("temp", ["rh"]), r"'rh' has no flags"),
        (lambda: DS.neon.flag_review("temp", ("2020", "2021")), r"not a list of periods"),
        (
            lambda: DS.neon.flag_heater("temp", "bare", cycle="1h", cool_down="1s"),
            r"Give one of them",
        ),
        (lambda: DS.neon.flag_consistency("temp", "rh", 1), r"Call aggregate first"),
        (
            lambda: DS.neon.flag("temp", Thresholds(step=xr.DataArray([1, 2], dims="sight"))),
            r"along 'sight'",
        ),
        (lambda: DS.neon.flag("temp", Thresholds(step=DS.temp)), r"varies with time"),
        (lambda: DS.assign(name=("time", ["a", "b"])).neon.flag("name", ANY), r"not numbers"),
        (lambda: Thresholds(range=(5, 1)), r"reversed.*\(minimum, maximum\)"),
        (lambda: Thresholds(step=-1), r"step=-1.*at least 0"),
        (lambda: Thresholds(spike_window=10**9), r"at most 1,000,001"),
        (lambda: Thresholds(spike_missing=10), r"at most 1"),
        (lambda: Calibration(valid_from="2021", valid_to="2020"), r"Swap or correct"),
        (lambda: Calibration(valid_from="01/02/2020"), r"not a time"),
        (lambda: Calibration([1, np.nan]), r"coefficients=nan"),
        (lambda: xneon.open_l0("no/such/*.nc"), r"No file matches"),
        (lambda: xneon.open_l0([]), r"list of files is empty"),
    ],
)
def test_error(call, message):
    with pytest.raises(xneon.XneonError, match=message):
        call()
