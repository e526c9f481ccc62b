"""Which variables hold the currents, temperature, salinity and diffusivity, and in what units."""

import re
from typing import NamedTuple

import numpy as np

from forcing.files.cf_axes import axes_of, clock_of, is_marked
from forcing.files.netcdf import Variable
from forcing.files.units import conversion
from forcing.ocean.files import OceanFiles, plain_meaning
from forcing.ocean.keys import Forcing, Variables
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import not_used


class Role(NamedTuple):
    meanings: tuple[str, ...]  # standard names, the best first
    names: str  # the usual ones, the best first
    word: str  # a usual name counts only if any standard name has this in it
    unit: str = "m"
    plausible: tuple[float, float] = (-np.inf, np.inf)


TRACERS = ("temperature", "salinity")
_COMPASS_NAMES = ("water_u", "water_v", "u_eastward", "v_northward", "evel", "nvel")
_FLOORS = ("", "_below_geoid", "_below_sea_level", "_below_mean_sea_level", "_below_geopotential_datum")
ROLES = {
    "u": Role(
        ("eastward_sea_water_velocity", "sea_water_x_velocity", "x_sea_water_velocity"),
        "u uo uoce vozocrtx uvel water_u u_eastward evel uvelmass",
        "veloc|current|momentum",
        "m/s",
        (-15, 15),
    ),
    "v": Role(
        ("northward_sea_water_velocity", "sea_water_y_velocity", "y_sea_water_velocity"),
        "v vo voce vomecrty vvel water_v v_northward nvel vvelmass",
        "veloc|current|momentum",
        "m/s",
        (-15, 15),
    ),
    "temperature": Role(
        ("sea_water_potential_temperature", "sea_water_temperature", "sea_water_conservative_temperature"),
        "temp temperature thetao water_temp votemper toce theta pot_temp",
        "temp|theta",
        "degC",
        (-5, 50),
    ),
    "salinity": Role(
        ("sea_water_salinity", "sea_water_practical_salinity", "sea_water_absolute_salinity"),
        "salt salinity so vosaline soce s",
        "sal",
        "psu",
        (-1, 300),
    ),
    "diffusivity": Role(
        tuple(f"ocean_vertical_{kind}diffusivity" for kind in ("heat_", "tracer_", "", "salt_")),
        "AKt AKs kz avt difvho votkeavt avs difvso Kd_heat Kd_interface KPPdiffT nuh",
        "diffus",
        "m2/s",
        (-10, 1e3),
    ),
    "bed": Role(
        (*(f"sea_floor_depth{datum}" for datum in _FLOORS), "model_sea_floor_depth_below_geoid"),
        "h deptho Depth ht depth_ocean bathy_metry bathy_meter bathymetry bathy D",
        "depth|floor|bathy|topo",
    ),
    "sea_level": Role(
        ("sea_surface_height_above_geoid", "sea_surface_height_above_mean_sea_level", "sea_surface_height"),
        "zeta zos ssh sossheig surf_el sea_level eta_t ETAN Eta",
        "surface",
    ),
}
_NOT_THE_SEAS = r"air_|wind|_ice_|stokes|anomaly|tendency|standard_error|square|momentum_diffusivity"


def candidates(files: OceanFiles, name: str, given: str | None) -> list[Variable]:
    """Those that may play a role: by the user's name, or else by standard name and then by usual name."""
    if given:
        return files.named(given, f"forcing.variables.{name}")
    role = ROLES[name]
    usual = role.names.lower().split()

    def rank(variable: Variable) -> tuple[bool, int, int]:
        meaning, name = plain_meaning(variable), variable.name.lower()
        return variable.header in files.grids, [*role.meanings, meaning].index(meaning), [*usual, name].index(name)

    def agrees(meaning: str) -> bool:
        is_stated = bool(re.search("[a-z]_[a-z]", meaning))
        return not is_stated or bool(re.search(role.word, meaning) and not re.search(_NOT_THE_SEAS, meaning))

    return sorted((v for v in files.matching(usual, role.meanings) if agrees(plain_meaning(v))), key=rank)


def single_depth(variable: Variable) -> Variable | None:
    """The scalar coordinate that is left when one level is cut from a file."""
    named = variable.text("coordinates").split()
    scalars = (v for v in variable.header.variables.values() if not v.sizes and v.name in named)
    return next((v for v in scalars if is_marked(v, "Z", "vertical") or v.name.lower().startswith("dep")), None)


def has_levels(variable: Variable) -> bool:
    return bool((axes := axes_of(variable)) and (axes.z or single_depth(variable)))


def _fields(files: OceanFiles, name: str, given: str | None) -> list[Variable]:
    """The first of each name that has levels. Those with only a scalar depth count if there are no others."""
    first: dict[str, Variable] = {}
    for variable in candidates(files, name, given):
        if variable.header not in files.grids or given:
            first.setdefault(variable.name, variable)
    found = list(filter(has_levels, first.values()))
    found = [variable for variable in found if (axes := axes_of(variable)) and axes.z] or found
    if given and not found:
        dimensions = ", ".join(next(iter(first.values())).sizes)
        raise InputError(f"forcing.variables.{name} is {given}, which has no levels: it is on ({dimensions}).")
    return found


def is_compass(variable: Variable) -> bool | None:
    """Whether a component says that it is eastward or northward, or along the grid; None if it does not say."""
    for words in (variable.standard_name, variable.text("long_name").lower()):
        if re.search(r"(^|[_\W])[xyij][_\W]|along|grid", words):
            return False
        if re.search("eastward|northward", words):
            return True
    return True if variable.name.lower() in _COMPASS_NAMES else None


def _time_axis(variable: Variable) -> list[str]:
    return list(clock.sizes) if (clock := clock_of(variable)) else []


def _currents(us: list[Variable], vs: list[Variable]) -> dict[str, Variable]:
    """The model's own staggered pair is best, since it conserves volume; then a pair that needs no turning."""

    def rank(pair: tuple[Variable, Variable]) -> tuple[bool, ...]:
        u, v = pair
        are_twins = re.sub("east|north|[uvxy]", "", u.name.lower()) == re.sub("east|north|[uvxy]", "", v.name.lower())
        is_staggered = u.sizes.keys() != v.sizes.keys()
        return is_compass(u) != is_compass(v), _time_axis(u) != _time_axis(v), not are_twins, not is_staggered

    if not (us and vs):
        return {name: found[0] for name, found in (("u", us), ("v", vs)) if found}
    u, v = min(((u, v) for u in us for v in vs), key=rank)
    if {is_compass(u), is_compass(v)} == {True, False}:
        raise InputError(
            f"{u} and {v.name} are no pair: one is along the grid, and the other along the compass."
            " Name a pair in forcing.variables.u and forcing.variables.v."
        )
    return {"u": u, "v": v}


def find_fields(files: OceanFiles, given: Variables) -> dict[str, Variable]:
    """By role, whichever of u, v, temperature, salinity and diffusivity the files have."""
    names = "u", "v", "temperature", "salinity", "diffusivity"
    possible = {name: _fields(files, name, getattr(given, name)) for name in names}
    fields = _currents(possible["u"], possible["v"])
    for name in names[2:]:
        if possible[name]:  # a file may hold both snapshots and means
            fields[name] = min(possible[name], key=lambda v: "u" in fields and _time_axis(v) != _time_axis(fields["u"]))
    for name, chosen in fields.items():
        meaning = plain_meaning(chosen)
        if rivals := [v.name for v in possible[name] if v is not chosen and meaning and plain_meaning(v) == meaning]:
            files.note(
                f"{chosen.name} is used, and not {', '.join(rivals)} of the same standard name."
                f" forcing.variables.{name} chooses."
            )
        if meaning.startswith("baroclinic"):
            files.note(f"{chosen.name} is called baroclinic, and is taken as the whole current.")
        if chosen.name.lower().endswith("velmass"):
            files.note(f"{chosen.name} is weighted by the open share of each face, so it is too slow in partial cells.")
    return fields


def take_constants(files: OceanFiles, keys: Forcing, fields: dict[str, Variable]) -> list[str]:
    """Drop the fields that a key replaces, and list the tracers that neither gives."""
    missing = []
    for name, key in (("temperature", "temperature_celsius"), ("salinity", "salinity")):
        if name in fields and getattr(keys, key) is not None:
            files.note(f"forcing.{key} replaces the files' {fields.pop(name).name}.")
            not_used(f"forcing.{key} is set", f"forcing.variables.{name}")
        elif name not in fields and getattr(keys, key) is None:
            missing.append(f"{name} (or set forcing.{key}, or forcing.variables.{name})")
    return missing


def in_our_units(
    files: OceanFiles, name: str, variable: Variable, value: np.ndarray, extremes: tuple[float, float] | None = None
) -> np.ndarray:
    """Convert a field whose land is already NaN, and refuse values that no sea has. Its `extremes` may be known."""
    role, units = ROLES[name], variable.units.replace("m 2 ", "m2 ")  # as FVCOM writes
    found = conversion(units, role.unit) if units else None
    if found is None and units and name not in ("temperature", "salinity"):
        raise InputError(f"{variable} has the unit {units!r}, which is not known as one of {role.unit}.")
    if found is None and name != "salinity":  # practical salinity has no unit, and many spellings of that
        files.note(
            f"{variable.name} has {f'the unknown unit {units!r}' if units else 'no unit'}; {role.unit} is taken."
        )
    low, high = extremes or (np.fmin.reduce(value, None, initial=np.inf), np.fmax.reduce(value, None, initial=-np.inf))
    if found and found != (1, 0):
        value, low, high = value * found[0] + found[1], low * found[0] + found[1], high * found[0] + found[1]
    least, most = role.plausible
    if low < least or high > most:
        raise InputError(
            f"{variable} runs from {low:g} to {high:g} {role.unit} in the water, outside"
            f" {least:g} to {most:g}. Check its units and _FillValue."
        )
    return value
