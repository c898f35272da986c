"""A variable's flags and uncertainties: finding them, and linking new ones as CF does.

Each has a role, which is the end of its name: ``qf_range``, ``uncertainty``, and so on.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from .. import _units
from .._errors import XneonError, listing, warn
from . import assembly, intervals, lookup, timeline

INDIVIDUAL, SYSTEMATIC = KINDS = ("uncertainty", "systematic_uncertainty")
SOURCES = "xneon_sources"  # on an uncertainty: the sources whose parts add up to it
COUNTER = "xneon_counter"  # on a column that counts records or time, and measures nothing
ABSENCE = ("null", "gap")  # the tests that an empty slot fails
_ROLE = r"((?:qf|inherited_qf)_\w+|(?:systematic_)?uncertainty(?:_from_\w+)?)"
_USUAL = re.compile(f"_{_ROLE}")
_RENAMED = re.compile(f"(?<!_expanded)(?<!_total)(?<!_missing_data)_{_ROLE}$")


def linked(variable: xr.Variable | xr.DataArray) -> list[str]:
    return str(variable.attrs.get("ancillary_variables", "")).split()


def find(ds: xr.Dataset, name: str) -> dict[str, str]:
    """The names of the ancillaries of `name`, by role.

    Those with the usual names count even without a link, because arithmetic can drop the
    attribute, and a mean that silently ignored the flags would be wrong.
    """
    links = linked(ds.variables[name]) if name in ds.variables else ()
    return dict(_roles(name, tuple(links), tuple(ds.variables)))


@functools.lru_cache(maxsize=256)
def _roles(name: str, links: tuple[str, ...], names: tuple[Hashable, ...]) -> dict[str, str]:
    kin = (x for x in map(str, names) if x.startswith(name))
    found = {m[1]: x for x in kin if (m := _USUAL.fullmatch(x, len(name)))}
    for other in links:
        if other not in found.values() and other in names and (renamed := _RENAMED.search(other)):
            found[renamed[1]] = other
    return found


def primary(ds: xr.Dataset) -> list[str]:
    """The variables that describe no other."""
    links = ((name, tuple(linked(variable))) for name, variable in ds.data_vars.variables.items())
    return list(_primary(tuple(links), tuple(ds.variables)))


@functools.lru_cache(maxsize=32)
def _primary(links: tuple[tuple[Hashable, tuple], ...], names: tuple[Hashable, ...]) -> list[str]:
    others = {x for name, own in links for x in (*own, *_roles(str(name), own, names).values())}
    return [str(name) for name, _ in links if name not in others]


def measured(ds: xr.Dataset) -> list[str]:
    """Those of them that are series of numbers, and no codes."""
    times = set(timeline.time_dims(ds))
    return [
        name
        for name in primary(ds)
        for variable in [ds.variables[name]]
        if variable.dtype.kind in "iuf" and times.intersection(variable.dims)
        if variable.attrs.keys().isdisjoint({"flag_meanings", "flag_method", COUNTER})
    ]


def check_links(ds: xr.Dataset, name: str) -> None:
    """Say so if flags or uncertainties of `name` have been left behind."""
    variable, roles = ds.variables[name], find(ds, name)
    named = [*linked(variable), *str(variable.attrs.get(intervals.LOST, "")).split()]
    absent = (x for x in named if x not in ds.variables)
    if lost := [x for x in absent if not any(x.endswith(f"_{role}") for role in roles)]:
        warn(
            f"{name!r} has lost {listing(lost, 4)}, so those judgements of its samples no longer "
            "count. Take variables with ds.neon.select, which keeps their flags and uncertainties. "
            "To do without, take the names out of its attribute "
            f"{intervals.LOST if intervals.LOST in variable.attrs else 'ancillary_variables'!r}.",
            cause=f"{name} has lost ancillaries",
        )


def is_flag(role: str) -> bool:
    return role.startswith(("qf_", "inherited_qf_"))


def empty_slot(role: str) -> int:
    """The flag of a slot that holds no sample."""
    return 1 if role.partition("qf_")[2] in ABSENCE else -1


def uncertainties(ds: xr.Dataset, name: str, units: str) -> dict[str, xr.DataArray]:
    """The uncertainties of `name` by role, as differences in `units`: none, or both kinds."""
    others = {role: other for role, other in find(ds, name).items() if not is_flag(role)}
    if others and not _still_holds(ds, name, units, *next(iter(others.items()))):
        return {}
    found = {
        role: lookup.convert(ds[other], units, f"the uncertainty of {name!r}", difference=True)
        for role, other in others.items()
    }
    if not (kinds := [kind for kind in KINDS if kind in found]):
        return {}
    # With one kind alone, nothing is known to average out, so it stands for both.
    if len(kinds) == 1:
        return dict.fromkeys(KINDS, found[kinds[0]])
    roles = uncertainty_roles(stated_sources(found[INDIVIDUAL]))
    return {role: found[role] for role in (roles if found.keys() >= {*roles} else KINDS)}


def _still_holds(ds: xr.Dataset, name: str, units: str, role: str, other: str) -> bool:
    """Arithmetic keeps the link to an uncertainty that it does not scale."""
    owner, cure = other.removesuffix(f"_{role}"), "Compute it with ds.neon.derive, which does."
    fits = not lookup.has_units(ds[other]) or _units.conversion(lookup.units_of(ds[other]), units)
    same = _is_offset(ds, name, owner) if owner != name and owner in ds.variables else True
    if not fits or same is False:
        warn(
            f"{name!r} is linked to {other!r}, which no longer fits it, so it goes on without an "
            f"uncertainty. Arithmetic does not propagate one. {cure}",
            cause=f"{name} has a stale uncertainty",
        )
    elif same is None:
        warn(
            f"{name!r} takes the uncertainty of {owner!r}, which is right only if it is a copy of "
            f"that, but for an offset. Arithmetic does not propagate an uncertainty. {cure}"
        )
    return bool(fits) and same is not False


def _is_offset(ds: xr.Dataset, name: str, owner: str) -> bool | None:
    """Whether one variable is the other, but for units, an offset or holes; None if it is lazy."""
    mine, theirs = ds.variables[name], ds.variables[owner]
    factors = _units.conversion(*(str(x.attrs.get("units")) for x in (theirs, mine)))
    if factors is None:
        return False
    if mine.chunks or theirs.chunks:
        return getattr(mine.data, "name", 0) == getattr(theirs.data, "name", 1) or None
    shift = mine.astype(np.float64) - factors[0] * theirs.astype(np.float64)
    shift = shift.where(np.isfinite(shift))
    along = [dim for dim in timeline.time_dims(ds) if dim in shift.dims]
    return not (shift.max(along) - shift.min(along) > 1e-6 * abs(mine).max(along)).any()


def with_uncertainties(ds: xr.Dataset, name: str, parts: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Give `name` these uncertainties, in place of any that it has."""
    return attach(ds, name, parts, drop=[role for role in find(ds, name) if not is_flag(role)])


def stated_sources(uncertainty: xr.DataArray) -> list[str]:
    return str(uncertainty.attrs.get(SOURCES, "")).split()


def sources(roles: Iterable[str]) -> list[str]:
    """The sources of uncertainty that `roles` have parts for."""
    return [role.split("_from_", 1)[1] for role in roles if role.startswith(f"{INDIVIDUAL}_from_")]


def attach(
    ds: xr.Dataset, name: str, parts: Mapping[str, xr.Variable], drop: Iterable[str] = ()
) -> xr.Dataset:
    """Add or replace ancillaries of `name`, and remove those with the roles `drop`."""
    current = find(ds, name)
    old = {current[role] for role in {*parts, *drop} & current.keys()}
    links = [x for x in [*linked(ds.variables[name]), *current.values()] if x not in old]
    return _with_family(ds, name, ds.variables[name], links, parts, old)


def _with_family(
    ds: xr.Dataset,
    name: str,
    parent: xr.Variable,
    links: Iterable[str],
    parts: Mapping[str, xr.Variable],
    old: set[str],
) -> xr.Dataset:
    new = {f"{name}_{role}": part for role, part in parts.items()}
    if changing := (old | new.keys()) & ds.variables.keys():
        ds = _release(ds, name, changing)
        kept = {each for other, v in ds.variables.items() if other != name for each in linked(v)}
        ds = ds.drop_vars(old - kept - new.keys())
    parent = parent.copy(deep=False)
    parent.attrs.pop("ancillary_variables", None)
    if every := dict.fromkeys([*links, *new]):
        parent.attrs["ancillary_variables"] = " ".join(every)
    return assembly.assign(ds, {name: parent, **new})


def _release(ds: xr.Dataset, owner: str, changing: set) -> xr.Dataset:
    """Give a renamed or copied variable its own copy of ancillaries that are about to change."""
    for other, variable in list(ds.variables.items()):
        if other == owner or changing.isdisjoint(linked(variable)):
            continue
        roles = find(ds, str(other)).items()
        moved = {each: f"{other}_{role}" for role, each in roles if each in changing}
        variable = variable.copy(deep=False)
        variable.attrs["ancillary_variables"] = " ".join(moved.get(x, x) for x in linked(variable))
        ds = ds.assign({other: variable} | {to: ds.variables[x] for x, to in moved.items()})
    return ds


def create(
    ds: xr.Dataset, name: str, variable: xr.Variable, parts: Mapping[str, xr.Variable]
) -> xr.Dataset:
    """Add a result. A variable of the same name goes, and its ancillaries with it."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\s/]+", name) or name in ds.coords:
        raise XneonError(
            f"name={name!r} cannot name a result. "
            "Choose a word without spaces or slashes that is not a coordinate."
        )
    return _with_family(ds, name, variable, [], parts, set(find(ds, name).values()))


def described(variable: xr.Variable, **attrs: object) -> xr.Variable:
    """`variable` with these attributes and no others."""
    if attrs.get("units") and _units.is_temperature(str(attrs["units"])):
        attrs.setdefault("units_metadata", "temperature: on_scale")
    return xr.Variable(
        variable.dims, variable.data, {k: v for k, v in attrs.items() if v is not None}
    )


def difference(variable: xr.Variable, units: str, **attrs: object) -> xr.Variable:
    """A difference of two values in `units`, labelled so that nothing takes 0.1 °C for 273.25 K."""
    new_units, factor = _units.difference_of(units)
    if _units.is_temperature(units):
        attrs["units_metadata"] = "temperature: difference"
    return described(_units.rescale(variable, factor), units=new_units, **attrs)


def uncertainty_parts(
    name: str, units: str, variables: Mapping[str, xr.Variable]
) -> dict[str, xr.Variable]:
    """Uncertainties in `units`, by role, with their attributes."""
    parts = {}
    for role, variable in variables.items():
        kind, _, source = role.partition("_from_")
        label = "standard uncertainty" if kind == INDIVIDUAL else "systematic standard uncertainty"
        origin = f" from {source.replace('_', ' ')}" if source else ""
        parts[role] = difference(variable, units, long_name=f"{label} of {name}{origin}")
    if named := sources(parts):
        parts[INDIVIDUAL].attrs[SOURCES] = " ".join(named)
    return parts


def uncertainty_roles(names: Iterable[str]) -> list[str]:
    """For each kind, the role of the whole and then those of its parts from the sources `names`."""
    ends = ["", *(f"_from_{name}" for name in names)]
    return [kind + end for kind in KINDS for end in ends]
