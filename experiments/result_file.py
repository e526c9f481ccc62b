"""Writes the result file as a run goes: HDF5 that is also netCDF-4."""

import time
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from experiments.variables import Layout, Variable

FORMAT_VERSION = 1
_CHUNK_VALUES = 32_768
_SMALL_CHUNK_VALUES = 1024
_MOST_WAITING_BYTES = 2**20


def _fixed(group: Any, name: str, dimensions: tuple[str, ...], data: np.ndarray, **attributes: str) -> None:
    dtype = h5py.string_dtype() if data.dtype == object else data.dtype
    group.create_variable(name, dimensions, dtype, data=data).attrs.update(attributes)


def _growing(group: Any, name: str, variable: Variable, sizes: Mapping[str, int]) -> Any:
    """A variable whose first dimension is unlimited. Only large fields, which are much land, repay compression."""
    shape = [sizes[dimension] for dimension in variable.dimensions[1:]]
    values = int(np.prod(shape))
    leading = _CHUNK_VALUES if variable.dimensions == ("row",) else max(_SMALL_CHUNK_VALUES // values, 1)
    options: dict[str, Any] = {"compression": "gzip", "compression_opts": 1} if values > _SMALL_CHUNK_VALUES else {}
    if np.isnan(variable.land):
        options["fillvalue"] = np.float32("nan")
    created = group.create_variable(name, variable.dimensions, variable.dtype, chunks=(leading, *shape), **options)
    created.attrs.update(units=variable.units, long_name=variable.long_name)
    return created


def _lay_out(file: Any, layout: Layout) -> None:
    grid, taxa, since_start = layout.grid, layout.taxa, layout.time_units
    sizes = {**dict(zip(("depth", "y", "x"), grid.shape, strict=True)), "taxon": len(taxa), "bounds": 2}
    file.dimensions = {"time": None, **sizes}
    days = _growing(file, "time", Variable(("time",), since_start, "time"), sizes)
    days.attrs.update(standard_name="time", calendar=layout.calendar, axis="T")
    bounds_m = np.stack([grid.mesh.interface_m[:-1], grid.mesh.interface_m[1:]], axis=1)
    vertical = {"standard_name": "depth", "positive": "down", "axis": "Z", "bounds": "depth_bounds"}
    _fixed(file, "depth", ("depth",), layout.depth_m, units="m", long_name="depth of the layer's node", **vertical)
    _fixed(file, "depth_bounds", ("depth", "bounds"), bounds_m, units="m", long_name="depths of layer top and bottom")
    _fixed(file, "y", ("y",), grid.y_m, units="m", long_name="distance along y, at the mean spacing", axis="Y")
    _fixed(file, "x", ("x",), grid.x_m, units="m", long_name="distance along x, at the mean spacing", axis="X")
    _fixed(file, "taxon", ("taxon",), np.array(taxa, object), units="1", long_name="name of the taxon")

    for group_name, variables in layout.record.items():
        group = file.create_group(group_name)
        for name, variable in variables.items():
            _growing(group, name, variable, sizes)
    fields, plan = file["fields"], ("y", "x")
    volume_m3 = grid.to_map(grid.volume_m3, 0.0)
    _fixed(fields, "cell_volume", ("depth", *plan), volume_m3, units="m3", long_name="water volume; 0 on land")
    bed_m, is_strip = np.zeros(grid.shape[1:]), np.zeros(grid.shape[1:], np.int8)
    bed_m[grid.row, grid.col], is_strip[grid.row, grid.col] = grid.mesh.bed_m, grid.mesh.is_strip
    _fixed(fields, "bed_depth", plan, bed_m, units="m", long_name="depth of the bed; 0 on land")
    _fixed(fields, "boundary_strip", plan, is_strip, units="1", long_name="1 in an open boundary strip")
    if layout.model == "ensemble":
        longitude, latitude = grid.chart.longitude_deg, grid.chart.latitude_deg
        _fixed(fields, "longitude", plan, longitude, units="degrees_east", long_name="longitude")
        _fixed(fields, "latitude", plan, latitude, units="degrees_north", long_name="latitude")

    ensembles = file.create_group("ensembles")
    ensembles.dimensions = {"snapshot": None, "row": None}
    days = _growing(ensembles, "time", Variable(("snapshot",), since_start, "time of the snapshot"), sizes)
    days.attrs["calendar"] = layout.calendar
    count = _growing(ensembles, "count", Variable(("snapshot",), "1", "rows in the snapshot", "i8"), sizes)
    count.attrs["sample_dimension"] = "row"
    for name, variable in layout.snapshot.items():
        _growing(ensembles, name, variable, sizes)
    for group_name, columns in layout.logs.items():
        group = file.create_group(group_name)
        group.dimensions = {"row": None}
        for name, variable in columns.items():
            _growing(group, name, variable, sizes)


class ResultWriter:
    """Appends records and snapshots. Small records wait up to a second to go together. It never replaces a file."""

    def __init__(self, path: Path, layout: Layout, attributes: Mapping[str, Any]) -> None:
        self._layout = layout
        with h5netcdf.File(path, "w-") as file:
            file.attrs.update(
                Conventions="CF-1.11",
                format_version=FORMAT_VERSION,
                phytowalk_version=version("phytowalk"),
                model=layout.model,
                status="running",
                **attributes,
            )
            _lay_out(file, layout)
        # Appending through h5py is many times quicker. Chunks are written once, so caching them only costs memory.
        self._file = h5py.File(path, "r+", rdcc_nbytes=0)
        self._datasets: dict[str, Any] = {}
        self._waiting: list[dict[str, np.ndarray]] = []
        self._flushed_at = time.monotonic()

    def _extend(self, name: str, count: int) -> Any:
        if name not in self._datasets:
            self._datasets[name] = self._file[name]
        dataset = self._datasets[name]
        dataset.resize(dataset.shape[0] + count, axis=0)
        return dataset

    def _append(self, name: str, rows: np.ndarray) -> None:
        dataset = self._extend(name, len(rows))
        dataset[dataset.shape[0] - len(rows) :] = rows.astype(dataset.dtype, copy=False)

    def write_record(self, days: float, record: Mapping[str, Mapping[str, np.ndarray]]) -> None:
        for group, variables in self._layout.logs.items():
            self._write_rows(group, variables, record[group])
        self._waiting.append(self._layout.arranged(days, record))
        waiting_bytes = len(self._waiting) * sum(value.nbytes for value in self._waiting[0].values())
        if waiting_bytes > _MOST_WAITING_BYTES or time.monotonic() - self._flushed_at > 1.0:
            self._flush()

    def _flush(self) -> None:
        records, self._waiting = self._waiting, []
        for name in records[0] if records else ():
            self._append(name, np.array([record[name] for record in records]))
        self._file.flush()
        self._flushed_at = time.monotonic()

    def _write_rows(self, group: str, names: Iterable[str], rows: Mapping[str, np.ndarray]) -> int:
        if count := len(rows["id"]) if rows else 0:
            for name in names:
                self._append(f"{group}/{name}", rows[name])
            self._extend(f"{group}/row", count)
        return count

    def write_snapshot(self, days: float, parts: Iterable[Mapping[str, np.ndarray]]) -> None:
        count = sum(self._write_rows("ensembles", self._layout.snapshot, rows) for rows in parts)
        self._extend("ensembles/snapshot", 1)
        self._append("ensembles/count", np.array([count]))
        self._append("ensembles/time", np.array([days]))
        self._flush()

    def close(self, status: str, attributes: Mapping[str, Any]) -> None:
        self._flush()
        self._file.attrs.update({**attributes, "status": status})
        self._file.close()
