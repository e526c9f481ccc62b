"""Says how netCDF files and Zarr folders are understood: ocean-model output, GOTM columns and bathymetry."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from experiments.reports.descriptions import Lines, noted, value_range
from experiments.reports.products import describe_products
from experiments.scenarios.reader import load_scenario
from forcing.files.cf_axes import is_unstructured, timeless_sizes
from forcing.files.cf_time import gap_notes
from forcing.files.inputs import Input
from forcing.files.netcdf import Header, files_kept_open, read_header
from forcing.files.tables import TableFile
from forcing.geometry.bathymetry import largest_sea, read_survey, survey_notes
from forcing.ocean.files import MixedGridsError, OceanFiles
from forcing.ocean.gotm import is_gotm, read_gotm
from forcing.ocean.keys import Variables
from forcing.ocean.mesh.reader import MeshReader
from forcing.ocean.mesh.topology import NoMeshError
from forcing.ocean.opening import open_ocean
from forcing.ocean.roles import find_fields
from forcing.ocean.structured.reader import StructuredReader
from phytowalk_runtime.errors import InputError

_UNITS = {"u": "m/s", "v": "m/s", "temperature": "C", "salinity": "", "diffusivity": "m2/s"}


def _gotm(path: Input) -> Lines:
    gotm = read_gotm(path)
    fields = {"diffusivity": gotm.mixing, "temperature": gotm.temperature, "salinity": gotm.salinity}
    return [
        ("kind", "GOTM output, for the column scenario"),
        ("period", f"{gotm.dates[0]} to {gotm.dates[-1]}; {len(gotm.dates)} records"),
        ("grid", f"{gotm.depth_m:g} m deep at longitude {gotm.longitude_deg:.5g}, latitude {gotm.latitude_deg:.5g}"),
        *((name, value_range([record.value for record in records], _UNITS[name])) for name, records in fields.items()),
        *noted(gap_notes(gotm.dates)),
    ]


def _bathymetry(path: Input) -> Lines:
    longitude, latitude, depth_m = inventory = read_survey(TableFile(path), [])
    place = f"{len(longitude)} by {len(latitude)}; longitude {value_range(longitude)}, latitude {value_range(latitude)}"
    water = value_range(depth_m[depth_m > 0], "m deep")
    return [("kind", "bathymetry"), ("grid", place), ("water", water), *noted(survey_notes(inventory))]


def _geometry(reader: MeshReader) -> Lines:
    sizes, sides = reader.topology.sizes, np.sum(reader.topology.corners() >= 0, axis=1)
    kinds = "3" if sides.max() == 3 else " to ".join(map(str, dict.fromkeys([sides.min(), sides.max()])))
    return [("mesh", f"{sizes['node']} nodes; {sizes['face']} elements of {kinds} sides")]


def _grid_and_fields(reader: StructuredReader | MeshReader, scenario: Any, dates: list[Any]) -> Lines:
    extent = scenario.domain.extent(reader.inventory.sea_level is not None)
    is_unplaced = isinstance(reader, MeshReader) and reader.positions.needs_place and None in extent.place_deg
    chart, bed_m, floor_m, shut, *_ = reader.select(extent._replace(place_deg=(0, 0)) if is_unplaced else extent)
    reader.look_over(dates)
    place = f"longitude {value_range(chart.longitude_deg)}, latitude {value_range(chart.latitude_deg)}"
    if is_unplaced:
        place = "unknown, so a run needs forcing.crs, or both domain.longitude_deg and domain.latitude_deg"
    if others := largest_sea(bed_m > 0, shut)[1]:
        reader.files.note(f"Only the largest sea is kept; {others} other wet regions are taken as land.")
    fields, first = reader.inventory.fields, dict(zip("uv", reader.currents(dates[0]), strict=True))
    first |= {name: reader.scalar(name, dates[0]) for name in fields if name not in first}
    sides_m = chart.dx_m, chart.dy_m
    along_x, along_y = (value_range(side_m.round(2 * bool(side_m.min() < 10)), "m") for side_m in sides_m)
    size, levels = f"{bed_m.shape[1]} by {bed_m.shape[0]} columns", first["u"].value.shape[1]
    return [
        ("grid", f"{size}, {np.sum(bed_m > 0)} wet; {levels} levels"),
        ("place", place),
        ("columns", f"{along_x} along x, {along_y} along y"),
        ("x axis", f"{round(np.degrees(np.angle(chart.x_axis.mean())))} degrees anticlockwise from east"),
        ("bed", f"{value_range(floor_m[bed_m > 0], 'm')}, from {reader.bed_source}"),
        ("currents", f"{reader.components} in the files; their ranges are along x and y"),
        *(
            (name, f"from {found.name}; {value_range(first[name].value, _UNITS[name])} in the first record")
            for name, found in fields.items()
        ),
    ]


def _ocean(paths: list[Input], overrides: Mapping[str, Any]) -> Lines:
    keys = {key: value for key, value in overrides.items() if "." in key}
    scenario: Any = load_scenario("shelf", keys | {"forcing.path": paths})
    try:
        reader = open_ocean(scenario.domain)
    except NoMeshError as error:
        return [("kind", "output on an unstructured mesh"), ("missing", f"{error} As it is, it cannot drive a run.")]
    inventory, dates = reader.inventory, reader.dates()
    lines = [("kind", f"ocean-model output: {inventory.kind}" if inventory.fields else "netCDF with no ocean fields")]
    if dates:
        lines.append(("period", f"{dates[0]} to {dates[-1]}; {len(dates)} records; {dates[0].calendar} calendar"))
    if isinstance(reader, MeshReader):
        lines += _geometry(reader)
    if inventory.sea_level:
        lines.append(("sea level", f"from {inventory.sea_level.name}"))
    if inventory.missing:
        lines += [(name, f"from {found.name}") for name, found in inventory.fields.items()]
        lines.append(("missing", f"{', '.join(inventory.missing)}; it cannot drive a run"))
    else:
        lines += _grid_and_fields(reader, scenario, dates or [None])
        derived = "diffusivity, which is derived from shear and stratification, the wind and the bed's drag"
        lines.append(("missing", "nothing" if "diffusivity" in inventory.fields else derived))
        if len(dates) < 2 and not scenario.domain.steady:
            reader.files.note("There is only one record, so a run needs forcing.steady = true.")
    return lines + noted(gap_notes(dates) + reader.files.notes)


def _is_flat(header: Header) -> bool:
    """A bathymetry or a grid file, and not one level of a model's output."""
    sizes = (sum(size > 1 for size in timeless_sizes(v).values()) for v in header.variables.values())
    if is_unstructured(header) or max(sizes, default=0) > 2:
        return False
    return not find_fields(OceanFiles([header.path]), Variables())


def _alone(header: Header, overrides: Mapping[str, Any]) -> Lines:
    with suppress(InputError):
        if _is_flat(header):
            return _bathymetry(header.path)
    return _ocean([header.path], overrides)


def _grouped(rest: list[Header], overrides: Mapping[str, Any]) -> list[tuple[list[Input], Lines]]:
    """Ocean files are taken together with their grid files, if all are of one grid."""
    reports, apart = [], []
    for together in (rest, [header for header in rest if not _is_flat(header)]):
        if len(together) > 1 and not all(map(_is_flat, together)):
            try:
                group = [header.path for header in together]
                reports.append((group, _ocean(group, overrides)))
            except MixedGridsError as error:
                apart = noted([f"These files cannot drive one run. {error}"])
            else:
                rest, apart = [header for header in rest if header not in together], []
                break
    return reports + [([header.path], _alone(header, overrides) + apart * (header is rest[-1])) for header in rest]


@files_kept_open()
def describe_gridded(paths: list[Input], overrides: Mapping[str, Any]) -> list[tuple[list[Input], Lines]]:
    products, headers = describe_products([read_header(path) for path in paths])
    meshes = [header for header in headers if is_unstructured(header)]
    columns = [header for header in headers if is_gotm(header) and header not in meshes]
    rest = [header for header in headers if header not in meshes + columns]
    reports = products + [([header.path], _gotm(header.path)) for header in columns]
    return reports + _grouped(meshes, overrides) + _grouped(rest, overrides)
