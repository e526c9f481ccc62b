"""Says how gridded weather and gridded nutrients are understood."""

from collections.abc import Sequence

import numpy as np

from experiments.reports.descriptions import Lines, noted
from experiments.setups.gridded_weather import LIGHT_AND_WIND, SURFACE
from forcing.atmosphere.gridded.places import extent, positions_of
from forcing.atmosphere.gridded.quantities import variables_of
from forcing.atmosphere.gridded.reader import EAST_WIND, LIGHTS, WeatherFiles
from forcing.files.cf_axes import axes_of, is_unstructured
from forcing.files.inputs import Input
from forcing.files.netcdf import Header, Variable
from forcing.files.units import factor
from forcing.ocean.concentrations.variables import records_of, usual_nutrients
from forcing.ocean.files import OceanFiles
from forcing.ocean.gotm import is_gotm
from forcing.ocean.keys import Variables
from forcing.ocean.roles import find_fields

_POOLS = {"din_mg_per_m3": ("nitrate", "mg N/m3"), "drsi_mg_per_m3": ("silicate", "mg Si/m3")}
_FOR_SOME_TAXA = {"dip_mg_per_m3": ("phosphate", "mg P/m3")}


def _place(variable: Variable) -> tuple[str, str]:
    longitude, latitude, _ = positions_of(variable)
    return "grid", f"{longitude.shape[1]} by {longitude.shape[0]}; {extent((longitude, latitude))}"


def _weather(headers: Sequence[Header]) -> Lines:
    notes: list[str] = []
    files = WeatherFiles(headers, SURFACE, notes)
    quantities, first = files.quantities, next(iter(files.quantities.values()))
    lacking = ["short-wave and cloud"] * quantities.keys().isdisjoint(LIGHTS) + ["wind"] * (EAST_WIND not in quantities)
    return [
        ("kind", "gridded weather, for weather.path"),
        ("period", "{} to {}; {} records".format(*files.span(), len(first.records))),
        _place(first.first),
        *(("variable", text) for text in files.taken()),
        ("missing", ", ".join(lacking) or "nothing"),
        *noted(notes + files.gaps()),
    ]


def _nutrient(name: str, kind: str, variables: list[Variable], notes: list[str]) -> tuple[str, str]:
    records, ours = records_of(variables, notes), (_POOLS | _FOR_SOME_TAXA)[name][1]
    variable, at, date, month = records[0]
    when = f"{date} to {records[-1].date}" if date else "no times" if month is None else "a climatology"
    said = f"{variable.name} as {kind}, in {name}; {len(records)} records, {when}"
    values, scale = variable.read([n for n in variable.sizes if n not in at], at), factor(variable.units, ours)
    if scale is None or np.isnan(values).all():
        problem = "its first record is empty" if scale else f"the unit {variable.units!r} is not known"
        return "variable", f"{said}; {problem}"
    return "variable", f"{said}; {scale * np.nanmin(values):.4g} to {scale * np.nanmax(values):.4g} {ours} in the first"


def _nutrients(headers: Sequence[Header]) -> Lines:
    found, notes = usual_nutrients(headers), list[str]()
    taken = [variable for parts in found.values() for variables in parts.values() for variable in variables]
    if idle := [header.path.name for header in headers if all(v.header is not header for v in taken)]:
        notes.append(f"Beside the others, nothing is taken from {', '.join(idle)}. Inspect it by itself.")
    first = taken[0]
    return [
        ("kind", "gridded nutrients, for initial.profiles or boundary.profiles"),
        _place(first) if axes_of(first) else ("grid", "one profile"),
        *(_nutrient(name, *part, notes) for name, parts in found.items() for part in parts.items()),
        ("missing", ", ".join(kind for name, (kind, _) in _POOLS.items() if name not in found) or "nothing"),
        *noted(notes),
    ]


def describe_products(headers: Sequence[Header]) -> tuple[list[tuple[list[Input], Lines]], list[Header]]:
    """Reports on weather and on nutrients, and the files that are left, as an ocean model's always are."""
    gridded = [header for header in headers if not (is_unstructured(header) or is_gotm(header))]
    nutrients = [header for header in gridded if usual_nutrients([header])]
    lit = [h for h in gridded if any(variables_of(name, [h]) for group in LIGHT_AND_WIND for name in group)]
    taken = [header for header in nutrients + lit if not find_fields(OceanFiles([header.path]), Variables())]
    weather = [header for header in lit if header in taken and header not in nutrients]
    kinds = (weather, _weather), (nutrients, _nutrients)
    reports = [([header.path for header in own], describe(own)) for own, describe in kinds if own]
    return reports, [header for header in headers if header not in taken]
