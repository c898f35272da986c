"""Weather that runs on smoothly from one simulated day into the next."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .. import _clock
from .._science import humidity

SECONDS = 86_400


@dataclass
class Day:
    """A day, counted from 1970. Times within it are seconds since its midnight."""

    number: int
    seed: int
    with_faults: bool
    faults: list[str] = field(default_factory=list)

    def rng(self, channel: str, later: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.number + later, zlib.crc32(channel.encode())])

    def noise(self, channel: str, seconds: np.ndarray, sizes: dict[float, float]) -> np.ndarray:
        """Noise with a standard deviation of about `sizes[scale]` at each time scale."""
        total = np.zeros(seconds.size)
        for scale, size in sizes.items():
            count, name = round(SECONDS / scale), f"{channel} {scale}"
            knots = np.append(self.rng(name).normal(size=count), self.rng(name, 1).normal())
            place, part = np.divmod(seconds / scale, 1)
            first = knots[place.astype(int)]
            total += size * (
                first + (knots[place.astype(int) + 1] - first) * part**2 * (3 - 2 * part)
            )
        return total

    def fault(self, what: str, seconds: np.ndarray, hour: float, minutes: float) -> np.ndarray:
        """The samples of a fault that begins within half an hour after `hour`."""
        if not self.with_faults:
            return np.zeros(seconds.size, bool)
        start = int(hour * 3600 + self.rng(what).integers(1800))
        ends = (
            _clock.format_instant(int(self.times(np.array(t))))
            for t in (start, start + 60 * minutes)
        )
        self.faults.append(f"{what}: {' to '.join(ends)}")
        return (seconds >= start) & (seconds < start + 60 * minutes)

    def spikes(self, channel: str, size: int, height: float, count: int = 6) -> np.ndarray:
        spikes, rng = np.zeros(size), self.rng(f"spikes {channel}")
        if self.with_faults:
            spikes[rng.integers(size, size=count)] = (
                height * rng.choice([-1, 1], count) * rng.uniform(1, 1.5, count)
            )
            self.faults.append(f"spikes in {channel}: {count}")
        return spikes

    def times(self, seconds: np.ndarray) -> np.ndarray:
        return self.number * _clock.DAY + np.rint(seconds * 1000).astype(np.int64) * 10**6

    def dataset(
        self, seconds: np.ndarray, title: str, variables: dict[str, tuple], **attrs: str
    ) -> xr.Dataset:
        """From (values, units, long name) for each variable."""
        described = {
            name: ("time", values, {"long_name": label} | ({"units": units} if units else {}))
            for name, (values, units, label) in variables.items()
        }
        attrs |= {
            "title": f"Simulated {title}",
            "source": "simulation",
            "faults": "\n".join(self.faults),
        }
        return xr.Dataset(described, {"time": self.times(seconds).view("M8[ns]")}, attrs)


def air_temperature(day: Day, seconds: np.ndarray) -> np.ndarray:
    season = 11 - 11 * np.cos(2 * np.pi * (day.number + seconds / SECONDS - 20) / 365.25)
    sun = -np.cos(2 * np.pi * (seconds / SECONDS - 3 / 24))
    eddies = day.noise("eddies", seconds, {600: 0.18, 90: 0.09, 12: 0.035}) * (1 + 0.6 * sun)
    return season + 5.5 * sun + day.noise("weather", seconds, {SECONDS: 2.5, 10_800: 0.5}) + eddies


def relative_humidity(day: Day, seconds: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    sun = -np.cos(2 * np.pi * (seconds / SECONDS - 3 / 24))
    dryness = (
        5 + 4 * sun + day.noise("moisture", seconds, {43_200: 1.5, 3600: 0.4, 240: 0.1, 30: 0.03})
    )
    dew_point = temperature - np.logaddexp(0, dryness)
    return 100 * humidity.vapor_pressure(dew_point) / humidity.vapor_pressure(temperature)
