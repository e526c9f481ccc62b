"""Which of a variable's dimensions are x, y, level and time, and where its points are.

A file's own metadata decides, by cf-xarray's criteria. The names that models use are the fallback.
"""

import re
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from forcing.files.cf_time import is_dated
from forcing.files.netcdf import Header, Variable
from forcing.files.units import factor
from phytowalk_runtime.errors import InputError

_remembered = lru_cache(maxsize=256)  # these are asked for every variable of every record
_KINDS = {"X": ("X", "longitude"), "Y": ("Y", "latitude"), "Z": ("Z", "vertical")}
_DIMENSIONS = {
    "X": r"x|i$|i_|n?lon|rlon|ni$|nx",
    "Y": r"y|eta|j$|j_|n?lat|rlat|nj$|ny",
    "Z": r"z|dep|o?lev|nav_lev|lay|sig|s_|sc_|s[tw]_|k$|k_|nz",
}
_CLOCKS = ("ocean_time", "time", "scrum_time", "time_counter", "mt", "t")
# The centres of cells in ROMS, NEMO, MITgcm, MOM6, MOM5 and POP, whose grid files often have no attributes.
CENTRES = {
    "longitude": ("lon_rho", "glamt", "xc", "geolon", "geolon_t", "tlong"),
    "latitude": ("lat_rho", "gphit", "yc", "geolat", "geolat_t", "tlat"),
}
_POSITIONS = {
    "longitude": r"(nav_|x|geo)?lon(gitude)?(_\w+)?",
    "latitude": r"(nav_|y|geo)?lat(itude)?(_\w+)?",
}


@cache
def _marks(kinds: tuple[str, ...]) -> dict[str, set[str]]:
    from cf_xarray.criteria import coordinate_criteria

    marks: dict[str, set[str]] = defaultdict(set)
    for kind in kinds:
        for attribute, values in coordinate_criteria[kind].items():
            marks[attribute] |= {value.lower().replace(" ", "_") for value in values}
    return marks


def is_marked(variable: Variable, *kinds: str) -> bool:
    """Whether its attributes say that it is a coordinate of one of cf-xarray's kinds."""
    marks = _marks(kinds)
    stated = marks.keys() & variable.attributes
    return any(variable.text(name).lower().replace(" ", "_") in marks[name] for name in stated)


def in_metres(variable: Variable) -> float:
    """The factor of a length, which is in metres if it does not say."""
    if (scale := factor(variable.units or "m", "m")) is None:
        raise InputError(f"{variable} must be in a unit of length, not {variable.units!r}.")
    return scale


@_remembered
def _clocks(header: Header) -> list[Variable]:
    short = [v for v in header.variables.values() if len(v.sizes) == 1 or (not v.sizes and v.units)]
    return [variable for variable in short if _is_called_time(variable) or is_dated(variable)]


def _is_called_time(variable: Variable) -> bool:
    return variable.name.lower() in _CLOCKS or is_marked(variable, "T")


def clock_of(variable: Variable) -> Variable | None:
    """The times of its records: a variable along one of its dimensions, or else a scalar of its file."""
    named = variable.text("coordinates").split()
    fitting = [clock for clock in _clocks(variable.header) if clock.sizes.keys() <= variable.sizes.keys()]
    clocks = [clock for clock in fitting if clock.sizes or clock.name in named or _is_called_time(clock)]
    return min(
        clocks,
        key=lambda clock: (
            clock.standard_name == "forecast_reference_time",
            not clock.sizes,
            not is_dated(clock),
            not (clock.name in named and clock.standard_name == "time"),
            not _is_called_time(clock),
            clock.name not in clock.sizes,
        ),
        default=None,
    )


def timed_sizes(variable: Variable) -> dict[str, int]:
    """The dimension of its clock, if it has one."""
    return clock.sizes if (clock := clock_of(variable)) else {}


def record_count(variable: Variable) -> int:
    return max(timed_sizes(variable).values(), default=1)


def timeless_sizes(variable: Variable) -> dict[str, int]:
    """Its dimensions but time, which joining files often adds to what never changes."""
    timed = timed_sizes(variable)
    return {name: size for name, size in variable.sizes.items() if name not in timed and name.lower() not in _CLOCKS}


class Axes(NamedTuple):
    y: str
    x: str
    z: str | None
    extra: list[str]  # any others of more than one element, time aside
    is_guessed: bool  # only their order tells x from y


def _kind(header: Header, dimension: str) -> str | None:
    along = [v for v in header.variables.values() if list(v.sizes) == [dimension]]
    for variable in sorted(along, key=lambda variable: variable.name != dimension):
        for kind, marks in _KINDS.items():
            if is_marked(variable, *marks):
                return kind
    for kind, position in (("X", "longitude"), ("Y", "latitude")):
        if any(re.fullmatch(_POSITIONS[position], variable.name, re.I) for variable in along):
            return kind
    return next((kind for kind, pattern in _DIMENSIONS.items() if re.match(pattern, dimension, re.I)), None)


@_remembered
def axes_of(variable: Variable) -> Axes | None:
    """None unless it has two horizontal dimensions."""
    sizes = timeless_sizes(variable)
    kinds = {name: _kind(variable.header, name) for name in sizes}
    found = {kind: name for name, kind in kinds.items() if kind}
    unknown = [name for name in sizes if name not in found.values()]
    is_guessed = "X" not in found and "Y" not in found
    mapped = {name for v in _position_variables(variable.header, "latitude") for name in v.sizes}
    lacking = [kind for kind in "YX" if kind not in found]  # in CF's order
    likeliest = sorted(unknown, key=lambda name: (name in mapped, sizes[name] > 1))[::-1][: len(lacking)]
    found |= dict(zip(lacking, [name for name in unknown if name in likeliest], strict=False))
    if "X" not in found or "Y" not in found:
        return None
    extra = [name for name in unknown if sizes[name] > 1 and name not in likeliest]
    z = found.get("Z") or (extra.pop() if extra else None)
    return Axes(found["Y"], found["X"], z, extra, is_guessed)


class Positions(NamedTuple):
    """A grid's longitudes and latitudes: two axes, or two fields."""

    longitude: Variable
    latitude: Variable
    plan: tuple[str, str]  # the dimensions y and x

    @property
    def are_axes(self) -> bool:
        return self.plan[0] not in self.longitude.sizes

    @property
    def are_nominal(self) -> bool:
        """MOM's axes, which are not the positions where its grid is curved."""
        return self.are_axes and bool(re.search("nominal|[tu]cell", self.latitude.text("long_name")))

    def _degrees(self, variable: Variable) -> np.ndarray:
        values = variable.read([name for name in self.plan if name in variable.sizes])
        return np.degrees(values) if variable.units.startswith("rad") else values

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Both (y, x), in degrees. NaN where a model that skips land wrote one placeholder for both."""
        longitude, latitude = self._degrees(self.longitude), self._degrees(self.latitude)
        if self.are_axes:
            longitude, latitude = np.broadcast_arrays(longitude, latitude[:, None])
            return longitude, latitude
        is_hole = np.isnan(longitude + latitude)
        for code in (0, -1):
            is_code = (longitude == code) & (latitude == code)
            is_hole |= is_code & (is_code.sum() > 1)
        return np.where(is_hole, np.nan, longitude), np.where(is_hole, np.nan, latitude)


@_remembered
def _position_variables(header: Header, kind: str) -> list[Variable]:
    def is_one(variable: Variable) -> bool:
        if is_marked(variable, kind) or variable.standard_name.startswith(kind):
            return True
        name = variable.name.lower()
        is_metric = bool(re.fullmatch(r"k?m|(kilo)?met(er|re)s?", variable.units)) and not name.endswith("_rho")
        is_other = is_metric or variable.standard_name.startswith(("grid_", "projection_"))
        return not is_other and (name in CENTRES[kind] or bool(re.fullmatch(_POSITIONS[kind], name)))

    return [variable for variable in header.variables.values() if 1 <= len(variable.sizes) <= 3 and is_one(variable)]


def positions_on(header: Header, plan: tuple[str, str], named: str = "", hint: str = "") -> list[Positions]:
    """A file's positions on these dimensions: its fields, then its axes.

    Among several, those `named` by a `coordinates` attribute come first, then those that match `hint`, then centres.
    """

    def best(kind: str, dimensions: set[str]) -> Variable | None:
        return min(
            (v for v in _position_variables(header, kind) if set(timeless_sizes(v)) == dimensions),
            key=lambda v: (
                v.name not in named.split(),
                not (hint and re.search(hint, v.name, re.I)),
                v.name.lower() not in CENTRES[kind],
                not is_marked(v, kind),
            ),
            default=None,
        )

    curved = best("longitude", set(plan)), best("latitude", set(plan))
    pairs = curved, (best("longitude", {plan[1]}), best("latitude", {plan[0]}))
    return [Positions(longitude, latitude, plan) for longitude, latitude in pairs if longitude and latitude]


def is_unstructured(header: Header) -> bool:
    """By UGRID's attributes, the dimensions of the models that ignore those, or positions that are only a list."""
    meshes = r"nele|nSCHISM_hgrid_node|nFlowElem|nNetElem|nmesh2d_face|mesh2d_nFaces|nCells|nod2|nMesh2_face"
    longitudes, latitudes = ([timeless_sizes(v) for v in _position_variables(header, kind)] for kind in CENTRES)
    are_listed = longitudes and longitudes == latitudes and all(len(s) == 1 < sum(s.values()) for s in longitudes)
    if are_listed and all(len(timeless_sizes(variable)) < 3 for variable in header.variables.values()):
        return True
    return any(re.fullmatch(meshes, name, re.I) for name in header.sizes) or any(
        str(own.get("cf_role")) in ("mesh_topology", "face_node_connectivity")
        or str(own.get("CDI_grid_type")) == "unstructured"
        or ("mesh" in own and str(own.get("location")) in ("node", "edge", "face"))
        for own in header.all_attributes().values()
    )
