"""Creates an empty result: HDF5 laid out as netCDF-4, which takes its dimensions from HDF5's dimension scales.

h5py does that ten times quicker than h5netcdf, and a short run is mostly the making of its file.
"""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from experiments.setups.variables import ResultLayout, Variable
from experiments.storage.shielded_file import ShieldedFile

_ROW_CHUNK_VALUES = 32_768
_SMALL_CHUNK_VALUES = 1024
_BARE = "This is a netCDF dimension but not a netCDF variable."


class _Builder:
    """A dimension's name means the latest of that name."""

    def __init__(self) -> None:
        self._scales: dict[str, Any] = {}
        self._numbers = itertools.count()

    def describe(self, dataset: Any, name: str, dimensions: tuple[str, ...], attributes: Mapping[str, Any]) -> None:
        dataset.attrs.update(attributes)
        if dimensions == (name,):
            dataset.make_scale(name if attributes else f"{_BARE}{len(dataset):10}")
            dataset.attrs["_Netcdf4Dimid"] = np.int32(next(self._numbers))
            self._scales[name] = dataset
        else:
            for axis, dimension in enumerate(dimensions):
                h5py.h5ds.attach_scale(dataset.id, self._scales[dimension].id, axis)

    def dimension(self, group: Any, name: str, size: int | None) -> None:
        dataset = group.create_dataset(name, (size or 0,), ">f4", maxshape=None if size else (None,))
        self.describe(dataset, name, (name,), {})

    def fixed(self, group: Any, name: str, dimensions: tuple[str, ...], data: np.ndarray, **attributes: str) -> None:
        dtype = h5py.string_dtype() if data.dtype == object else data.dtype
        self.describe(group.create_dataset(name, data.shape, dtype, data), name, dimensions, attributes)

    def growing(self, group: Any, name: str, variable: Variable, **attributes: Any) -> None:
        """Its first dimension is unlimited. Only large fields, which are much land, repay compression."""
        shape = [len(self._scales[dimension]) for dimension in variable.dimensions[1:]]
        values, is_table = int(np.prod(shape)), variable.dimensions in (("row",), ("byte",))
        leading = _ROW_CHUNK_VALUES if is_table else max(_SMALL_CHUNK_VALUES // values, 1)
        options: dict[str, Any] = {"chunks": (leading, *shape), "maxshape": (None, *shape)}
        if values > _SMALL_CHUNK_VALUES:
            options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        if np.isnan(variable.land):
            options["fillvalue"] = attributes["_FillValue"] = np.full(1, np.nan, variable.dtype)[0]
        dataset = group.create_dataset(name, (0, *shape), variable.dtype, **options)
        meaning = {"units": variable.units, "long_name": variable.long_name}
        self.describe(dataset, name, variable.dimensions, meaning | attributes)


def _calendar(layout: ResultLayout) -> dict[str, str]:
    is_real = layout.calendar in ("standard", "proleptic_gregorian", "julian")
    return {"calendar": layout.calendar} | ({"units_metadata": "leap_seconds: none"} if is_real else {})


def _lay_out_axes(file: Any, layout: ResultLayout, build: _Builder) -> None:
    grid, time = layout.grid, Variable(("time",), layout.time_units, "time")
    build.growing(file, "time", time, standard_name="time", axis="T", **_calendar(layout))
    vertical = {"standard_name": "depth", "positive": "down", "axis": "Z", "bounds": "depth_bounds"}
    build.fixed(file, "depth", ("depth",), layout.depth_m, units="m", long_name="depth of the layer", **vertical)
    for name, along_m in (("y", grid.y_m), ("x", grid.x_m)):
        meaning = f"distance along {name}, at the mean spacing"
        build.fixed(file, name, (name,), along_m, units="m", long_name=meaning, axis=name.upper())
    build.fixed(file, "taxon", ("taxon",), np.array(layout.taxa, object), units="1", long_name="name of the taxon")
    build.dimension(file, "bounds", 2)
    bounds_m = np.stack([grid.geometry.interface_m[:-1], grid.geometry.interface_m[1:]], axis=1)
    build.fixed(file, "depth_bounds", ("depth", "bounds"), bounds_m, units="m", long_name="depth of the layer")


def _lay_out_map(fields: Any, layout: ResultLayout, build: _Builder) -> None:
    grid, whole, plan = layout.grid, layout.grid.whole, ("y", "x")
    bed_m, is_strip = whole.to_plan(whole.geometry.bed_m, 0), whole.to_plan(whole.geometry.is_strip.astype(np.int8), 0)
    at_rest, volume_m3 = " at rest" * grid.surface_moves, fields.create_dataset("cell_volume", grid.shape, float)
    if grid.part.is_divided:  # a layer at a time, so that no process has it whole
        area_m2 = whole.to_plan(whole.area_m2, 0)
        for k, (top_m, bottom_m) in enumerate(itertools.pairwise(grid.geometry.interface_m)):
            volume_m3[k] = (np.minimum(bottom_m, bed_m) - np.minimum(top_m, bed_m)) * area_m2
    else:
        volume_m3[:] = grid.to_map(grid.volume_m3, 0.0)
    meaning = f"water volume{at_rest}; 0 on land"
    build.describe(volume_m3, "cell_volume", ("depth", *plan), {"units": "m3", "long_name": meaning})
    build.fixed(fields, "bed_depth", plan, bed_m, units="m", long_name=f"depth of the bed{at_rest}; 0 on land")
    if grid.floor_m is not None:
        height_m, meaning = whole.to_plan(-grid.floor_m, np.nan), "true height of the bed above the datum"
        build.fixed(fields, "bed_elevation", plan, height_m, units="m", long_name=meaning)
    build.fixed(fields, "boundary_strip", plan, is_strip, units="1", long_name="1 in an open boundary strip")
    if layout.model == "ensemble":
        for dataset in fields.values():
            dataset.attrs["coordinates"] = "latitude longitude"
        for name, degrees, way in (
            ("longitude", grid.chart.longitude_deg, "east"),
            ("latitude", grid.chart.latitude_deg, "north"),
        ):
            build.fixed(fields, name, plan, degrees, units=f"degrees_{way}", long_name=name, standard_name=name)


def _lay_out(file: Any, layout: ResultLayout) -> None:
    build = _Builder()
    _lay_out_axes(file, layout, build)
    for group_name, variables in layout.record.items():
        group = file.create_group(group_name, track_order=True)
        for name, variable in variables.items():
            build.growing(group, name, variable)
    _lay_out_map(file["fields"], layout, build)

    for group_name, columns in {"ensembles": layout.snapshot, **layout.logs}.items():
        group = file.create_group(group_name, track_order=True)
        build.dimension(group, "row", None)
        for name, variable in columns.items():
            build.growing(group, name, variable)
    ensembles, snapshot = file["ensembles"], ("snapshot",)
    build.dimension(ensembles, "snapshot", None)
    build.growing(ensembles, "time", Variable(snapshot, layout.time_units, "time of the snapshot"), **_calendar(layout))
    build.growing(ensembles, "count", Variable(snapshot, "1", "rows in the snapshot", "i8"), sample_dimension="row")
    restart = file.create_group("restart", track_order=True)
    build.dimension(restart, "byte", None)
    build.growing(restart, "state", Variable(("byte",), "1", "the model's last state, for extending the run", "i1"))


def create_result(path: Path, layout: ResultLayout) -> None:
    """It never replaces a file."""
    with ShieldedFile(path, "x+") as disk:
        with h5py.File(disk, "w", track_order=True) as file:
            title = f"A run of phytowalk's {layout.model} model"
            file.attrs.update(Conventions="CF-1.11", title=title, history="Written by phytowalk")
            file.attrs.update(model=layout.model, status="running")
            _lay_out(file, layout)
        disk.check()
