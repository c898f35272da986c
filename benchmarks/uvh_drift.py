"""How each method of `correct_uvh` copes with a drifting signal. Prints the table of the docs."""

import warnings

import numpy as np
import xarray as xr

import xneon

METHODS = ("smoother", "exponential", "running-mean", "legacy")
GAINS, OFFSETS = [(0.93, 0.84), (0.84, 0.93), (1.0, 1.15)], [(0.3, 0.8), (0.8, 0.3), (0.0, -0.5)]
DRIFTS = {
    "gain": [(gain, (0, 0)) for gain in GAINS],
    "offset": [((1, 1), offset) for offset in OFFSETS],
    "both": list(zip(GAINS, OFFSETS, strict=True)),
}


def dew_point_error(ds, signal, true, method):
    """Infinite where the true density has a dew point and the corrected one has none."""
    expected = ds.assign(XUVI=true).neon.correct_uvh(clip=0).DPUV
    result = ds.assign(XUVI=signal).neon.correct_uvh(method=method)
    return abs(result.DPUV - expected).fillna(np.inf).values[expected.notnull()], result


def simulated(method, gain, offset, seed):
    """The worst and the RMS error of the dew point; and the coverage and the RMS ratio of the
    density's uncertainty, if it has one."""
    ds = xneon.simulate("uvh", seed=seed, gain=gain, offset=offset)
    errors, result = dew_point_error(ds, ds.XUVI, ds.true_density, method)
    misses, stated = abs(result.RHOUV - ds.true_density), result.get("RHOUV_uncertainty", np.nan)
    ratio = np.sqrt(np.mean(stated**2) / np.mean(misses**2))
    return (
        errors.max(),
        np.sqrt(np.mean(errors**2)),
        float((misses <= 2 * stated).mean()),
        float(ratio),
    )


def real(data, method, gain, offset):
    """The worst error of the dew point, with the aircraft's own as the mirror."""
    ds = xr.load_dataset(data / "aircraft/act_america_c130_20171014.nc")
    true, size = ds.picarro_density, ds.sizes["time"]
    signal = true.copy(data=true.values * np.linspace(*gain, size) + np.linspace(*offset, size))
    return dew_point_error(ds, signal, true, method)[0].max()


def kelvin(value):
    return f"{value:.2f} K" if np.isfinite(value) else "none"


if __name__ == "__main__":
    import measure

    warnings.simplefilter("ignore", xneon.XneonWarning)
    print("| Drift |", " | ".join(f"`{x}`" for x in METHODS), "|")
    every = []
    for name, drifts in DRIFTS.items():
        found = [
            np.array([simulated(x, *each, seed) for each in drifts for seed in range(5)])
            for x in METHODS
        ]
        for column, what in enumerate(("worst", "RMS")):
            print(f"| {name}: {what} |", " | ".join(kelvin(x[:, column].max()) for x in found), "|")
        every.append(found[0])
    if measure.REFERENCE.is_dir():
        drifts = [x for each in DRIFTS.values() for x in each]
        worst = (max(real(measure.REFERENCE, x, *each) for each in drifts) for x in METHODS)
        print("| a real flight: worst |", " | ".join(map(kelvin, worst)), "|")
    _, _, covered, ratios = np.concatenate(every).T
    print(f"Covered: {covered.min():.1%} or more. Ratio: {ratios.min():.1f} to {ratios.max():.1f}")
