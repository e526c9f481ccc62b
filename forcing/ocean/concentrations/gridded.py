"""Concentrations from gridded products, such as CESM's, Copernicus's and the World Ocean Atlas."""

import re
from collections.abc import Sequence

import numpy as np

from forcing.files.cf_axes import record_count
from forcing.files.inputs import label_of
from forcing.files.netcdf import Variable, files_kept_open
from forcing.files.tables import TableFile
from forcing.ocean.concentrations.profiles import LoneProfile, NearestProfiles
from forcing.ocean.concentrations.request import MOST, Request
from forcing.ocean.concentrations.variables import (
    ConcentrationRecord,
    Parts,
    lone_depths,
    named_fields,
    records_of,
    timeline_of,
    usual_nutrients,
)
from forcing.ocean.coverage import shortfalls
from forcing.ocean.files import OceanFiles
from forcing.water.boundary import Concentration
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import used

_LOOKED_OVER = 12  # records, before the run


def _remarks(name: str, depth_m: np.ndarray, values: np.ndarray, bed_m: np.ndarray) -> dict[str, str]:
    """By kind, on a record's profiles: (column, level), or one for all."""
    depth_m, values = (np.broadcast_to(array, (len(bed_m), values.shape[1])) for array in (depth_m, values))
    is_known, found = np.isfinite(values), {}
    if np.any(values < 0):
        found["negative"] = f"has negative values, down to {np.nanmin(values):.3g} in our unit; they are taken as 0"
    if 0 < (empty := int(np.sum(np.nanmax(np.abs(values), axis=1) == 0))) < len(bed_m):
        found["empty"] = f"is 0 at every depth for {empty} columns. If that is land, mark it as missing"
    is_zero_below = np.cumsum(np.nan_to_num(np.abs(values))[:, ::-1], axis=1)[:, ::-1] == 0
    is_cut = is_zero_below & is_known & (depth_m < bed_m[:, None]) & ~is_zero_below[:, :1]
    if is_cut.any() and name in ("din_mg_per_m3", "drsi_mg_per_m3", "dip_mg_per_m3"):
        found["cut"] = "falls to 0 above the bed of some columns. If that is the file's bed, mark it as missing"
    return found | {text[:12]: f"has {text}" for text in shortfalls(depth_m, is_known, bed_m)}


class _Products:
    """Gridded files, each of which may have its own grid. The first one's options serve for all."""

    def __init__(self, files: Sequence[TableFile], request: Request) -> None:
        self._file, self._request = files[0], request
        self.sets = {each.path: OceanFiles([each.path]) for each in files}
        self.notes: list[str] = []

    def chosen(self) -> dict[str, Parts]:
        """As in a table, a usual name adds nothing to a mapping."""
        file, request = self._file, self._request
        headers, mapped = [files.headers[0] for files in self.sets.values()], file.options.columns
        found = named_fields(headers, {name: mapped.get(name, name) for name in request.units})
        if lacking := [theirs for ours, theirs in mapped.items() if ours not in found]:
            raise InputError(f"{file.path} has no 3-D variable {lacking[0]}.")
        used("initial.first_record_only")
        if found and request.first_record_only:
            return found
        usual = usual_nutrients(headers, request.units.keys() - found.keys())
        for name, parts in usual.items():
            for variable in (variables[0] for variables in parts.values()):
                unit = file.options.units.get(name, variable.units)
                if mapped:
                    self.notes.append(f"{variable.name} is not used: {file.key('columns')} leaves it out.")
                elif not unit:
                    raise InputError(f"{variable} has no units. Set {file.key('units.' + name)}, as in 'mmol/m3'.")
                elif re.match("(milli|micro|[kmuµμ]?)g", unit):
                    self.notes.append(f"{variable.name} is taken as the mass of the element, not of the whole ion.")
        return found if mapped else usual | found

    def _profiles(self, variable: Variable, at: dict[str, int]) -> LoneProfile | NearestProfiles:
        files, places = self.sets[variable.header.path], (self._request.longitude_deg, self._request.latitude_deg)
        if depths := lone_depths(variable):
            return LoneProfile(files, variable, depths)
        return NearestProfiles(files, variable, at, places)

    def concentration(self, name: str, variables: list[Variable]) -> Concentration:
        """Of one variable from each file."""
        request, first = self._request, variables[0]
        if request.first_record_only:
            records = [ConcentrationRecord(first, {})]
            if (count := len(variables) * record_count(first)) > 1:
                self.notes.append(f"only the first of the {count} records of {first.name} is used.")
        else:
            records = records_of(variables, self.notes, request.time_origin)
        latest: dict[Variable, LoneProfile | NearestProfiles] = {}
        remarks: dict[str, str] = {}  # the first of each kind

        @files_kept_open()
        def read(index: int) -> np.ndarray:
            """In our unit and on our layers."""
            nonlocal latest, remarks
            variable, at, *_ = records[index]
            if variable not in latest:
                latest = {variable: self._profiles(variable, at)}
            depth_m, values = latest[variable].read(at)
            values = values * self._file.factor(name, variable.units, request.units[name])
            if np.any(values > MOST):
                raise InputError(f"{variable} exceeds {MOST:g}. Check its units and its fill value.")
            remarks = _remarks(name, depth_m, values, request.bed_m) | remarks
            return request.in_layers(name, depth_m, np.maximum(values, 0))

        timeline, said = timeline_of(records, request.run)
        concentration = Concentration(timeline, read)
        for time_s in np.linspace(request.run.length_s, 0, _LOOKED_OVER):
            concentration.at(time_s)
        self.notes += [f"{first.name} {text}." for text in (*said, *remarks.values())]
        return concentration


def _merged(notes: list[str], names: set[str]) -> list[str]:
    """What is said of several variables is said once."""
    about: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        name, _, rest = note.partition(" ")
        about.setdefault(rest if name in names else note, []).extend([name] * (name in names))
    return [
        " ".join([f"each of {', '.join(which)}"] * (len(which) > 1) or which) + " " * bool(which) + text
        for text, which in about.items()
    ]


@files_kept_open()
def from_grids(files: Sequence[TableFile], request: Request, notes: list[str]) -> dict[str, list[Concentration]]:
    """The files may be split by variable and by time, and each may have its own grid."""
    file = files[0]
    file.check_as_gridded(list(request.units))
    products = _Products(files, request)
    chosen = products.chosen()
    file.not_used(f"{file.path.name} has no such variable", *(f"units.{n}" for n in request.units if n not in chosen))
    found = {name: [products.concentration(name, part) for part in parts.values()] for name, parts in chosen.items()}
    taken = [
        " + ".join(f"{v[0].name} ({file.options.units.get(name, v[0].units)})" for v in parts.values()) + f" as {name}"
        for name, parts in chosen.items()
        if "" not in parts
    ]
    own = [f"read {', and '.join(taken)}."] * bool(taken) + products.notes
    own += [note for each in products.sets.values() for note in each.notes]
    every = [v for parts in chosen.values() for variables in parts.values() for v in variables]
    if idle := [path.name for path in products.sets if found and path not in {v.header.path for v in every}]:
        own.append(f"nothing is taken from {', '.join(idle)}.")
    label = label_of(file.path.name, len(files))
    notes += [f"{label}: {note}" for note in _merged(own, {variable.name for variable in every})]
    return found
