"""Which variables on a mesh hold the currents, the water, the bed and the surface, and what is dry."""

import re
from typing import NamedTuple

import numpy as np

from forcing.files.cf_axes import clock_of, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.ocean.keys import Variables
from forcing.ocean.mesh.topology import Location, Topology
from forcing.ocean.roles import candidates, is_compass
from forcing.ocean.structured.terrain import formula_terms
from phytowalk_runtime.errors import InputError

BLANK = -999  # D-Flow FM's code for a missing bed, which it may not declare
_VECTORS = ("hvel", "hvel_side", "dahv")  # SCHISM's, which hold both components
_CURRENTS = {
    "hvel": "hvel",
    "horizontalVelX": "horizontalVelY",
    "ucx": "ucy",
    "u": "v",
    "hvel_side": "hvel_side",
    "horizontalSideVelX": "horizontalSideVelY",
    "dahv": "dahv",
    "depthAverageVelX": "depthAverageVelY",
    "ucxa": "ucya",
    "ua": "va",
    "u-vel": "v-vel",
}
_HEIGHTS = ("flowelem_bl", "bed_level", "bedlevel", "node_z", "NetNode_z")  # beds that are positive up
_NAMES = {
    "u": tuple(_CURRENTS),
    "v": tuple(_CURRENTS.values()),
    "temperature": ("temp", "temperature", "tem1"),
    "salinity": ("salt", "salinity", "sa1"),
    "diffusivity": ("kh", "diffusivity", "difwws"),
    "sea_level": ("zeta", "elev", "elevation", "s1", "waterlevel", "water_level"),
    "bed": ("h", "depth", _HEIGHTS[0], "bldepth", *_HEIGHTS[1:]),
}
_MEANINGS = {
    "sea_level": (
        "sea_surface_elevation",
        "sea_surface_height_above_sea_level",
        "water_surface_height_above_reference_datum",
    ),
    "bed": ("sea_floor_depth_below_reference_ellipsoid", "bedrock_altitude"),
}
_FLAGS = {
    "wet": ("wet_cells", "wet_nodes"),
    "dry": ("wetdry_elem", "dryFlagElement", "wetdry_node", "dryFlagNode"),
}


class FieldLayout(NamedTuple):
    """How one file stores a field."""

    location: Location
    levels: str | None
    component: dict[str, int]


def layout_of(topology: Topology, variable: Variable, role: str) -> FieldLayout:
    location, others, component = topology.location(variable), topology.other_dimensions(variable), {}
    if location is None:
        raise InputError(f"{variable} is not on the mesh: it is on ({', '.join(variable.sizes)}).")
    is_vector = variable.name.lower() in _VECTORS or "two" in others
    if role in ("u", "v") and is_vector and (pairs := [name for name in others if variable.sizes[name] == 2]):
        along = "two" if "two" in pairs else pairs[-1]
        component, others = {along: "uv".index(role)}, [name for name in others if name != along]
    if len(long := [name for name in others if variable.sizes[name] > 1]) > 1:
        raise InputError(f"{variable} is on {' and '.join(long)}, and only one of those can count its levels.")
    return FieldLayout(location, next(iter(long or others), None), component)


def _short(topology: Topology, variable: Variable) -> str:
    """Its name, less the mesh's that D-Flow FM puts before it."""
    return re.sub(f"^({re.escape(topology.name.lower())}|mesh2d)_", "", variable.name.lower())


def _in_formulas(topology: Topology, role: str) -> list[str]:
    """The names that the levels' formula_terms give."""
    term = {"sea_level": "eta", "bed": "depth"}.get(role)
    formulas = (formula_terms(variable) for variable in topology.files.headers[0].variables.values())
    return [terms[term] for terms in formulas if term in terms]


def _possible(topology: Topology, role: str, given: str | None) -> list[Variable]:
    """The first of each name that is on the mesh: those with levels, then those with a model's own name."""
    files, usual = topology.files, [name.lower() for name in _NAMES[role]]
    found = candidates(files, role, given)
    if not given:
        names = [prefix + name for name in usual for prefix in ("", "mesh2d_", f"{topology.name}_")]
        found = found + files.matching([*names, *_in_formulas(topology, role)], _MEANINGS.get(role, ()))
    elif not any(map(topology.location, found)):
        raise InputError(f"forcing.variables.{role} is {given}, which is not on the mesh's nodes, faces or edges.")
    first: dict[str, Variable] = {}
    for variable in filter(topology.location, found):
        if role == "bed" or given or variable.header not in files.grids:
            first.setdefault(variable.name, variable)

    def rank(variable: Variable) -> tuple[bool, int]:
        name = _short(topology, variable)
        return layout_of(topology, variable, role).levels is None, [*usual, name].index(name)

    ranked = sorted(first.values(), key=rank)
    if role in ("bed", "sea_level"):
        return [v for v in ranked if not topology.other_dimensions(v) and topology.location(v) != "edge"]
    return [v for v in ranked if given or role != "diffusivity" or topology.other_dimensions(v)]


def _is_bed(variable: Variable) -> bool:
    """Not the water's changing depth; nor the blank that D-Flow FM writes on nodes when its bed is on the faces."""
    value = variable.read(list(timeless_sizes(variable)))
    is_water = variable.standard_name.endswith("below_sea_surface") and clock_of(variable)
    return not is_water and bool(np.any(~np.isnan(value) & (value != BLANK)))


def _pair(topology: Topology, us: list[Variable], vs: list[Variable]) -> dict[str, Variable]:
    for u in us:
        for v in vs:
            is_alike = u.sizes == v.sizes and {is_compass(u), is_compass(v)} != {True, False}
            if is_alike and (u.name != v.name or layout_of(topology, u, "u").component):
                return {"u": u, "v": v}
    if us and vs:
        raise InputError(
            f"{us[0]} and {vs[0].name} are no pair. Name one in forcing.variables.u and forcing.variables.v."
        )
    return {role: found[0] for role, found in (("u", us), ("v", vs)) if found}


def find_on_mesh(topology: Topology, given: Variables) -> dict[str, Variable]:
    """By role, whichever the files have."""
    possible = {role: _possible(topology, role, getattr(given, role)) for role in _NAMES}
    if not given.bed:
        possible["bed"] = list(filter(_is_bed, possible["bed"]))
    found = _pair(topology, possible.pop("u"), possible.pop("v"))
    found |= {role: variables[0] for role, variables in possible.items() if variables}
    for role in ("bed", "sea_level"):
        if (name := getattr(given, role)) and role not in found:
            raise InputError(f"forcing.variables.{role} is {name}, which is not a 2-D field on nodes or faces.")
    return found


def find_flags(topology: Topology) -> dict[str, Variable]:
    """By such keys as "dry face": the model's own word on what is under water."""
    return {
        f"{meaning} {topology.location(variable)}": variable
        for meaning, names in _FLAGS.items()
        for variable in reversed(topology.files.matching(names))
        if topology.location(variable) in ("node", "face")
    }


def is_height(topology: Topology, bed: Variable) -> bool | None:
    """Whether a bed is positive up; None if nothing says."""
    if positive := bed.text("positive").lower():
        return positive == "up"
    if _short(topology, bed) in map(str.lower, _HEIGHTS) or re.search("altitude|height|elevation", bed.standard_name):
        return True
    return False if _short(topology, bed) in _NAMES["bed"] or "depth" in bed.standard_name else None
