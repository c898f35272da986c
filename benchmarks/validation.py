"""How far xneon's results lie from real references. The tests hold each to its limit."""

import sys

import measure  # isort: skip
import metpy.calc
import numpy as np
import outages
import pandas as pd
from metpy.units import units

import xneon

DATA = measure.REFERENCE
ARIK = {"relativeHumidity": "%", "temperature": "degC", "dewPoint": "degC"}
TESTS = ("null", "gap", "range", "step", "persistence", "spike")


def largest(what, difference, unit):
    print(f"{what}: at most {float(abs(difference).max()):.2g} {unit}")


def flagged(ds):
    for name in ARIK:
        limits = xneon.Thresholds.from_neon(DATA / "neon/hmp155_ARIK_thresholds.json", name)
        ds = ds.neon.flag(name, limits)
    return ds


def flags(arik):
    day = flagged(arik.neon.regularize("2s")).sel(time="2020-01-02")
    theirs = pd.read_parquet(DATA / "neon/hmp155_ARIK_flags_2020-01-02.parquet")
    damaged = flagged(xneon.open_l0(DATA / "neon/hmp155_ARIK_damaged.nc"))
    pairs = [(name, test) for name in ARIK for test in TESTS]
    comparisons = {
        "NEON's flags": [
            day[f"{x}_qf_{t}"] != theirs[f"{x}{t.title()}QF"].values for x, t in pairs
        ],
        "Damaged days": [damaged[f"{x}_qf_{t}"] != damaged[f"expected_{x}_{t}"] for x, t in pairs],
    }
    for what, differs in comparisons.items():
        print(f"{what}: {np.sum(differs)} of {np.size(differs):,} differ")


def thermometer():
    coefficients = (-240.44854339684, 2.265508246776, 0.001388911331137)
    prt = xneon.Calibration(coefficients, "ohm", "degC", u_a1=0.0143, u_r1=0.000196, offset=0.0067)
    ds = xneon.open_l0(DATA / "neon/prt/prt_CFGLOC101777*", units={"temp_raw": "ohm"})
    ds = ds.neon.calibrate("temp_raw", prt, "t")
    largest("NEON's temperature", ds.t - ds.temp, "K")
    largest("NEON's combined uncertainty", ds.t_uncertainty - ds.temp_ucrtComb, "K")


def dew_points(arik):
    for formula in ("hmp155", "atbd"):
        ours = arik.neon.dew_point("temperature", "relativeHumidity", formula=formula).dew_point
        largest(f"The probe's dew point, {formula}", ours - arik.dewPoint, "K")
    path = DATA / "other/talltowers_1hz.csv"
    labels = {x: "%" if "RH" in x else "degC" for x in pd.read_csv(path, nrows=0).columns[1:]}
    ds = xneon.open_l0(path, labels).neon.stack_sensors({"t": "AirTC_*", "rh": "RH_*"})
    air = (ds.t.values * units.degC, ds.rh.values * units.percent)
    theirs = metpy.calc.dewpoint_from_relative_humidity(*air).m_as("degC")
    largest("MetPy's dew point", ds.neon.dew_point("t", "rh").dew_point - theirs, "K")
    ds = xneon.open_l0(DATA / "aircraft/RAFdata.nc").neon.vapor_pressure("DPXC")
    largest("RAF's EWX", ds.vapor_pressure / ds.EWX - 1, "of its value")
    largest("RAF's DPXC", ds.neon.dew_point_from_vapor_pressure("EWX").dew_point - ds.DPXC, "K")


def published_uncertainty():
    l1 = xneon.open_portal(DATA / "neon/portal/*RH_30min*")
    counts = l1[["relative_humidity_count", "temperature_count", "dew_point_count"]].to_array()
    l1 = l1.isel(time=(counts == 900).all("variable"))
    air = {"t": l1.temperature_mean, "rh": l1.relative_humidity_minimum}
    l1 = l1.assign({k: x.drop_attrs().assign_attrs(units=x.units) for k, x in air.items()})
    for name, size in (("t", 0.095), ("rh", 1.1)):
        l1 = l1.neon.assign_uncertainty(name, xneon.Calibration(u_a1=size, u_a3=size))
    for sensitivity in ("atbd", "exact"):
        ds = l1.neon.dew_point("t", "rh", "dew", "hmp155", sensitivity=sensitivity)
        ours = 2 * np.hypot(l1.dew_point_standard_error, ds.dew_systematic_uncertainty)
        theirs = l1.dew_point_expanded_uncertainty
        near = [abs(x - theirs).round(9) <= 0.001 for x in (ours.round(3), ours)]
        print(
            f"dewTempExpUncert, {sensitivity}: of {ours.size:,} windows, {near[0].mean():.1%} are "
            f"within 0.001 K when rounded as the table is, and {near[1].mean():.1%} when not; "
            f"at most {abs(ours - theirs).max():.3f} K; median ratio {(ours / theirs).median():.2f}"
        )


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("This needs the reference data: set XNEON_REFERENCE_DATA.")
    real = xneon.open_l0(DATA / "neon/hmp155_ARIK", units=ARIK)
    flags(real)
    thermometer()
    dew_points(real)
    published_uncertainty()
    outages.report(DATA)
