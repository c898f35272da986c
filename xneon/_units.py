"""Unit strings as people write them, their CF spelling, and conversions between them."""

from __future__ import annotations

import functools
import math
import re
from typing import Any

from ._errors import UnitsError

# CF spelling -> other spellings, which are compared without case, spaces or underscores.
# pint misreads many of these: "C" is a coulomb to it, "mb" a millibarn, "deg C" an angle.
_SPELLINGS = {
    "degC": "c °c ºc ℃ oc celsius degreec degreesc degreecelsius degreescelsius degcelsius",
    "degF": "f °f ºf ℉ fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
    "K": "kelvin degk °k degreek degreesk deltadegc deltadegreecelsius δ°c",
    "K2": "k^2 k**2 kelvin**2 celsiussquared deltadegreecelsius**2",
    "%": "percent pct %rh rh% percentrh",
    "%2": "percentsquared percent**2",
    "1": "dimensionless unitless fraction",
    "ohm": "ohms ω",
    "kohm": "kω kiloohm",
    "V": "volt volts vdc",
    "mV": "mvolt mvolts millivolt millivolts",
    "mile h-1": "mph miles/hour mi/h",
    "km h-1": "kph kmph km/h km/hr",
    "knot": "knots kts",
    "nautical_mile": "nmi",
    "hPa": "mb mbar millibar millibars hectopascal",
    "rpm": "revolutionsperminute rev/min r/min",
    "m s-1": "m/s m/sec meter/second meters/second meterspersecond",
    "m s-2": "m/s2",
    "W m-2": "w/m2 w/m^2 w/m² watt/meter**2 wattspersquaremeter",
    "g m-3": "g/m3 g/m^3 g/m³ gram/m3 gram/meter**3",
    "g kg-1": "g/kg gram/kg gram/kilogram",
    "cm-3": "#/cm3",
    "degrees_north": "degreen degreenorth degreesn",
    "degrees_east": "degreee degreeeast degreese",
    "degree": "deg degs degrees ° º degt degreet degreest "
    "degreetrue degreestrue degfromn degreesfromnorth decimaldegrees",
    "Pa": "pascal",
    "kPa": "kilopascal",
}
# (scale, offset) to the family's first unit. pint would turn Hz into rpm by way of radians,
# and g/kg into per cent.
_FAMILIES: list[dict[str, tuple[float, float]]] = [
    {"degC": (1, 0), "K": (1, -273.15), "degF": (5 / 9, -32 * 5 / 9)},
    {"%": (1, 0), "1": (100, 0)},
    {"rpm": (1, 0)}
    | dict.fromkeys(["min-1", "1/min", "1/minute"], (1, 0))
    | dict.fromkeys(["Hz", "hertz", "s-1", "1/s", "rps", "revolutions_per_second"], (60, 0)),
]
# pint evaluates arithmetic in a unit string, and "9**9**9" would take it for ever.
_SAFE = re.compile(r"(?!.*\d\W*(\*\*|\^)|.*\d{4})[\w %°/*^().-]{1,60}")
_NUMBER = r"[-+]?(?:inf\b|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"


@functools.lru_cache(maxsize=1024)
def _key(units: str) -> str:
    return re.sub(r"[\s_]", "", units).lower()


_CANONICAL = {
    _key(spelling): cf for cf, others in _SPELLINGS.items() for spelling in [cf, *others.split()]
}
# Symbols that differ from one of those spellings only by the case of their prefix.
_AS_WRITTEN = {"pA", "MV", "Mb", "MB", "kpA", "mS-1", "Ms-1"}


def canonical(units: str) -> str:
    """The CF spelling of `units`; an unknown string comes back as it is."""
    if units.strip() == "ms-1":  # per millisecond to UDUNITS, metres per second to most people
        return "m s-1"
    return _CANONICAL[_key(units)] if is_known(units) else units.strip()


def is_known(units: str) -> bool:
    """Whether `units` is one of the spellings that this module lists."""
    return _key(units) in _CANONICAL and units.strip() not in _AS_WRITTEN


@functools.cache
def parses(units: str) -> bool:
    """Whether `units` means anything, to this module or to pint."""
    if is_known(units):
        return True
    if not _SAFE.fullmatch(units):
        return False
    try:
        _registry().Unit(pint_spelling(units))
    except Exception:  # pint's parser raises anything from TokenError to AssertionError
        return False
    return True


def is_temperature(units: str) -> bool:
    return canonical(units) in _FAMILIES[0]


def full_turn(units: str) -> float | None:
    """How many of these units go round the circle; None if they are no angle."""
    if canonical(units) in ("degree", "degrees_east"):
        return 360.0
    if not parses(units) or is_known(units):
        return None
    # To pint an angle is a pure number, as g/kg is; only its root unit tells.
    size, root = _registry().get_root_units(pint_spelling(units))
    return round(2 * math.pi / size, 12) if str(root) == "radian" else None


def difference_of(units: str) -> tuple[str, float]:
    """The units of a difference between two values, and the factor that gives it."""
    if is_temperature(units):
        return "K", _FAMILIES[0][canonical(units)][0]
    return canonical(units), 1.0


def square_of(units: str) -> str:
    if units == "1":
        return units
    return f"{units}2" if re.fullmatch("[A-Za-z%]+", units) else f"({units})2"


def pint_spelling(units: str) -> str:
    text = canonical(units).replace("%", "percent")
    text = re.sub(r"degrees_(north|east)", "degree", text)
    return re.sub(r"(?<=[A-Za-z)])(-?\d+)\b", r"**\1", text)


def from_pint(unit: Any) -> str:
    """The CF spelling of a pint unit."""
    name = f"{unit:D}"
    if is_known(name):
        return canonical(name)
    if name == "delta_degree_Fahrenheit":
        return "degF"
    short = f"{unit:~C}".replace("**", "^").replace("µ", "u").replace("μ", "u")
    return canonical(short.replace("Ω", "ohm").replace("*", " "))


@functools.cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()  # our own, so that the user's registry stays as it is
    for definition in ("ppmv = 1e-6", "ppbv = 1e-9 = _ = ppb"):
        registry.define(definition)
    return registry


def spelt_out(units: str) -> str:
    """With pint's full names, as in "meter second-1"."""
    powers = _registry().parse_units_as_container(pint_spelling(units)).items()
    return " ".join(name + (f"{power:g}" if power != 1 else "") for name, power in powers)


@functools.cache
def is_udunits(units: str) -> bool:
    """Whether UDUNITS can read `units`."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            return bool(_SAFE.fullmatch(units)) and cf_units.Unit(units).is_udunits()
    except ValueError:
        return False


@functools.cache
def conversion(source: str, target: str) -> tuple[float, float] | None:
    """(scale, offset) that take a value from `source` to `target`; None if nothing does."""
    source, target = canonical(source), canonical(target)
    if source == target:
        return 1.0, 0.0
    for family in _FAMILIES:
        if source in family and target in family:
            (scale, offset), (to_scale, to_offset) = family[source], family[target]
            return scale / to_scale, (offset - to_offset) / to_scale
        if source in family or target in family:
            return None
    if not (parses(source) and parses(target)):
        return None
    try:
        zero, one = (
            float(_registry().Quantity(x, pint_spelling(source)).m_as(pint_spelling(target)))
            for x in (0.0, 1.0)
        )
    except TypeError:  # of different dimensions
        return None
    return one - zero, zero


def rescale(values: Any, scale: float, offset: float = 0.0) -> Any:
    if scale != 1:
        values = values * scale
    return values + offset if offset else values


def split_quantity(value: Any, parameter: str) -> tuple[Any, str | None]:
    """The magnitude and, if it has any, the units of a number, text, quantity or DataArray."""
    if isinstance(value, str):
        match = re.fullmatch(rf"\s*({_NUMBER})\s*(.*?)\s*", value.replace("−", "-"))
        if match is None or match[2].startswith(","):
            raise UnitsError(
                f"{parameter}={value!r} is not a number with units. Write it like '650 rpm'."
            )
        return float(match[1]), match[2] or None
    if hasattr(value, "dims"):
        if hasattr(value.data, "magnitude"):
            return value.copy(data=value.data.magnitude), from_pint(value.data.units)
        return value, value.attrs.get("units") or None
    if hasattr(value, "magnitude"):
        return value.magnitude, from_pint(value.units)
    return value, None


def magnitude(
    value: Any, units: str, parameter: str, *, difference: bool = False, bare: str | None = None
) -> Any:
    """A parameter in `units`. A bare number is in the units `bare`, or else in `units` already."""
    number, given = split_quantity(value, parameter)
    given = given or bare or units
    factors = conversion(given, units)
    if factors is None:
        raise UnitsError(
            f"{parameter} is in {given!r}, which does not convert to {units!r}. "
            f"Give it in {units!r}, or correct the variable's units."
        )
    return rescale(number, factors[0], 0.0 if difference else factors[1])
