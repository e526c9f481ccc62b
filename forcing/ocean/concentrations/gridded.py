"""Concentrations from gridded products, such as CESM's, Copernicus's and the World Ocean Atlas."""

import re
from collections.abc import Sequence

import numpy as np

from forcing.files.cf_axes import clock_of
from forcing.files.inputs import Input, label_of
from forcing.files.netcdf import Variable, files_kept_open
from forcing.files.tables import TableFile
from forcing.ocean.concentrations.profiles import LoneProfile, NearestProfiles, profiles_of
from forcing.ocean.concentrations.request import MOST, Request
from forcing.ocean.concentrations.variables import (
    ConcentrationRecord,
    Parts,
    named_fields,
    records_of,
    timeline_of,
    usual_nutrients,
)
from forcing.ocean.coverage import shortfalls
from forcing.ocean.files import OceanFiles
from forcing.water.boundary import Concentration
from forcing.water.timeline import Timeline
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import used

_LOOKED_OVER = 12  # records, before the run


class _Reader:
    """One variable's records, in our unit and on our layers."""

    def __init__(
        self,
        file: TableFile,
        name: str,
        records: list[ConcentrationRecord],
        sets: dict[Input, OceanFiles],
        request: Request,
    ) -> None:
        self._file, self._name, self._records, self._sets, self._request = file, name, records, sets, request
        self._latest: dict[Variable, LoneProfile | NearestProfiles] = {}
        self.remarks: dict[str, str] = {}  # the first of each kind

    @files_kept_open()
    def read(self, index: int) -> np.ndarray:
        (variable, at, *_), request = self._records[index], self._request
        if variable not in self._latest:
            places = request.longitude_deg, request.latitude_deg
            self._latest = {variable: profiles_of(self._sets[variable.header.path], variable, at, *places)}
        depth_m, values = self._latest[variable].read(at)
        values = values * self._file.factor(self._name, variable.units, request.units[self._name])
        if np.any(values > MOST):
            raise InputError(f"{variable} exceeds {MOST:g}. Check its units and its fill value.")
        self._remark(*(np.broadcast_to(a, (len(request.bed_m), values.shape[1])) for a in (depth_m, values)))
        return request.in_layers(self._name, depth_m, np.maximum(values, 0))

    def _remark(self, depth_m: np.ndarray, values: np.ndarray) -> None:
        bed_m, is_known, found = self._request.bed_m, np.isfinite(values), {}
        if np.any(values < 0):
            found["negative"] = f"has negative values, down to {np.nanmin(values):.3g} in our unit; they are taken as 0"
        if 0 < (empty := int(np.sum(np.nanmax(np.abs(values), axis=1) == 0))) < len(bed_m):
            found["empty"] = f"is 0 at every depth for {empty} columns. If that is land, mark it as missing"
        is_zero_below = np.cumsum(np.nan_to_num(np.abs(values))[:, ::-1], axis=1)[:, ::-1] == 0
        is_cut = is_zero_below & is_known & (depth_m < bed_m[:, None]) & ~is_zero_below[:, :1]
        if is_cut.any() and self._name in ("din_mg_per_m3", "drsi_mg_per_m3", "dip_mg_per_m3"):
            found["cut"] = "falls to 0 above the bed of some columns. If that is the file's bed, mark it as missing"
        found |= {text[:12]: f"has {text}" for text in shortfalls(depth_m, is_known, bed_m)}
        self.remarks = found | self.remarks


def _chosen(file: TableFile, sets: dict[Input, OceanFiles], request: Request, notes: list[str]) -> dict[str, Parts]:
    """As in a table, a usual name adds nothing to a mapping."""
    headers, mapped = [files.headers[0] for files in sets.values()], file.options.columns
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
                notes.append(f"{variable.name} is not used: {file.key('columns')} leaves it out.")
            elif not unit:
                raise InputError(f"{variable} has no units. Set {file.key('units.' + name)}, as in 'mmol/m3'.")
            elif re.match("(milli|micro|[kmuµμ]?)g", unit):
                notes.append(f"{variable.name} is taken as the mass of the element, not of the whole ion.")
    return found if mapped else usual | found


def _concentration(
    file: TableFile,
    name: str,
    variables: list[Variable],
    sets: dict[Input, OceanFiles],
    request: Request,
    notes: list[str],
) -> Concentration:
    first, timeline, said = variables[0], Timeline(), list[str]()
    if request.first_record_only:
        records, clock = [ConcentrationRecord(first, {})], clock_of(first)
        if (count := len(variables) * max(clock.sizes.values() if clock else (), default=1)) > 1:
            notes.append(f"only the first of the {count} records of {first.name} is used.")
    else:
        records = records_of(variables, notes, request.time_origin)
        timeline, said = timeline_of(records, request.run)
    reader = _Reader(file, name, records, sets, request)
    concentration = Concentration(timeline, reader.read)
    for time_s in np.linspace(request.run.length_s, 0, _LOOKED_OVER):
        concentration.at(time_s)
    notes += [f"{first.name} {text}." for text in (*said, *reader.remarks.values())]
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
    file, own = files[0], list[str]()
    file.check_as_gridded(list(request.units))
    sets = {each.path: OceanFiles([each.path]) for each in files}
    chosen = _chosen(file, sets, request, own)
    file.not_used(f"{file.path.name} has no such variable", *(f"units.{n}" for n in request.units if n not in chosen))
    found = {
        name: [_concentration(file, name, variables, sets, request, own) for variables in parts.values()]
        for name, parts in chosen.items()
    }
    taken = [
        " + ".join(f"{v[0].name} ({file.options.units.get(name, v[0].units)})" for v in parts.values()) + f" as {name}"
        for name, parts in chosen.items()
        if "" not in parts
    ]
    own = [f"read {', and '.join(taken)}."] * bool(taken) + own + [note for s in sets.values() for note in s.notes]
    every = [v for parts in chosen.values() for variables in parts.values() for v in variables]
    if idle := [path.name for path in sets if found and path not in {v.header.path for v in every}]:
        own.append(f"nothing is taken from {', '.join(idle)}.")
    label = label_of(file.path.name, len(files))
    notes += [f"{label}: {note}" for note in _merged(own, {variable.name for variable in every})]
    return found
