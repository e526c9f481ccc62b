"""Writes the result file as a run goes: HDF5 that is also netCDF-4."""

import io
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from experiments.frames import Frame, read_frames, write_frames
from experiments.shielded_file import ShieldedFile
from experiments.variables import Layout, Variable
from experiments.versions import FORMAT_VERSION
from forcing.workers import Workers

STATE, _STATE_DIMENSION = "restart/state", "restart/byte"
_LARGEST_FRAME_VALUES = 2**22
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
    leading = _CHUNK_VALUES if variable.dimensions in (("row",), ("byte",)) else max(_SMALL_CHUNK_VALUES // values, 1)
    options: dict[str, Any] = (
        {"compression": "gzip", "compression_opts": 1, "shuffle": True} if values > _SMALL_CHUNK_VALUES else {}
    )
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
    restart = file.create_group("restart")
    restart.dimensions = {"byte": None}
    _growing(restart, "state", Variable(("byte",), "1", "the model's last state, for extending the run", "i1"), sizes)


def _packed(record: np.ndarray) -> bytes:
    """HDF5's shuffle and deflate. Seeking only runs is several times quicker, and finds the land and the empty deep."""
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(record.reshape(-1, 1).view(np.uint8).T.copy().data) + packer.flush()


def create_result(path: Path, layout: Layout) -> None:
    """An empty result. It never replaces a file."""
    with ShieldedFile(path, "x+") as disk:
        with h5netcdf.File(disk, "w") as file:
            file.attrs.update(Conventions="CF-1.11", model=layout.model, status="running")
            _lay_out(file, layout)
        disk.check()


def growing_datasets(file: h5py.File) -> dict[str, Any]:
    groups = [file, *(group for group in file.values() if isinstance(group, h5py.Group))]
    found = (item for group in groups for item in group.values() if isinstance(item, h5py.Dataset))
    return {dataset.name[1:]: dataset for dataset in found if dataset.maxshape[:1] == (None,)}


def copied_frames(datasets: Mapping[str, Any], copied: Mapping[str, int]) -> Iterator[Frame]:
    """What lies beyond the lengths already `copied`, in the form that `ResultWriter.replay` takes."""
    for name, dataset in datasets.items():
        first, end = copied.get(name, 0), len(dataset)
        if first == end or name in (STATE, _STATE_DIMENSION):
            continue
        if name.rpartition("/")[2] in ("row", "snapshot"):  # a dimension, which has a length but no values
            yield name, np.array(end - first)
        elif dataset.compression:
            for record in range(first, end):
                yield (
                    name,
                    np.frombuffer(dataset.id.read_direct_chunk((record, *[0] * (dataset.ndim - 1)))[1], np.uint8),
                )
        else:
            block = max(_LARGEST_FRAME_VALUES * end // dataset.size, 1)
            yield from ((name, dataset[start : start + block]) for start in range(first, end, block))


class ResultWriter:
    """Appends records and snapshots to a result. Small records wait up to a second to go together."""

    def __init__(self, path: Path, attributes: Mapping[str, Any], workers: Workers) -> None:
        # Appending through h5py is many times quicker. Chunks are written once, so caching them only costs memory.
        self._disk = ShieldedFile(path, "r+")
        self._file, self._workers = h5py.File(self._disk, "r+", rdcc_nbytes=0), workers
        self._file.attrs.update(format_version=FORMAT_VERSION, phytowalk_version=version("phytowalk"))
        self._file.attrs.update(attributes, status="running")
        self._datasets = growing_datasets(self._file)
        self._lengths = {name: len(dataset) for name, dataset in self._datasets.items()}
        self._is_packed = {name: dataset.compression is not None for name, dataset in self._datasets.items()}
        self._copied = dict(self._lengths)
        self._waiting: list[Mapping[str, np.ndarray]] = []
        self._flushed_at = time.monotonic()

    def _extend(self, name: str, count: int) -> int:
        self._disk.check()
        first, self._lengths[name] = self._lengths[name], self._lengths[name] + count
        self._datasets[name].resize(first + count, axis=0)
        return first

    def _append(self, name: str, rows: np.ndarray) -> None:
        dataset, first = self._datasets[name], self._extend(name, len(rows))
        dataset[first:] = rows.astype(dataset.dtype, copy=False)

    def _append_packed(self, name: str, chunk: bytes) -> None:
        dataset = self._datasets[name]
        dataset.id.write_direct_chunk((self._extend(name, 1), *[0] * (dataset.ndim - 1)), chunk)

    def write_record(self, arranged: Mapping[str, np.ndarray]) -> None:
        large = [name for name in arranged if self._is_packed[name]]
        for name, chunk in zip(large, self._workers.map(_packed, [arranged[name] for name in large]), strict=True):
            self._append_packed(name, chunk)
        self._waiting.append({name: value for name, value in arranged.items() if name not in large})
        waiting_bytes = len(self._waiting) * sum(value.nbytes for value in arranged.values())
        if waiting_bytes > _MOST_WAITING_BYTES or time.monotonic() - self._flushed_at > 1.0:
            self._flush()

    def _flush(self) -> None:
        records, self._waiting = self._waiting, []
        for name in records[0] if records else ():
            self._append(name, np.array([record[name] for record in records]))
        self._file.flush()
        self._disk.check()
        self._flushed_at = time.monotonic()

    def write_rows(self, group: str, rows: Mapping[str, np.ndarray]) -> int:
        if count := len(rows["id"]) if rows else 0:
            for name, values in rows.items():
                self._append(f"{group}/{name}", values)
            self._extend(f"{group}/row", count)
        return count

    def write_snapshot(self, days: float, parts: Iterable[Mapping[str, np.ndarray]]) -> None:
        count = sum(self.write_rows("ensembles", rows) for rows in parts)
        self._extend("ensembles/snapshot", 1)
        self._append("ensembles/count", np.array([count]))
        self._append("ensembles/time", np.array([days]))
        self._flush()

    def write_restart(self, frames: Iterable[Frame]) -> None:
        for name in (STATE, _STATE_DIMENSION):
            self._extend(name, -self._lengths[name])
        write_frames(frames, lambda data: self._append(STATE, np.frombuffer(data, np.int8)))
        self._extend(_STATE_DIMENSION, self._lengths[STATE])

    def new_frames(self) -> Iterator[Frame]:
        """A copy of what has been written since the last copy or `replay`."""
        self._flush()
        yield from copied_frames(self._datasets, self._copied)
        self._copied = dict(self._lengths)

    def replay(self, frames: Iterable[Frame]) -> None:
        for name, values in frames:
            if values.ndim == 0:
                self._extend(name, int(values))
            elif self._is_packed[name]:
                self._append_packed(name, values.tobytes())
            else:
                self._append(name, values)
        self._copied = dict(self._lengths)

    def close(self, status: str, attributes: Mapping[str, Any]) -> None:
        if not self._file:
            return
        with self._disk:
            with self._file:
                self._file.attrs.update(attributes)
                self._flush()
                self._disk.to_disk()  # all else first, so that no crash of the machine leaves a false status
                self._file.attrs.modify("status", status)
            self._disk.to_disk()


class _Stream(io.RawIOBase):
    def __init__(self, dataset: Any) -> None:
        self._dataset, self._at = dataset, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        part = self._dataset[self._at : self._at + min(len(buffer), _LARGEST_FRAME_VALUES)]
        buffer[: len(part)], self._at = part.view(np.uint8).data, self._at + len(part)
        return len(part)


def restart_frames(path: Path) -> Iterator[Frame]:
    """What `write_restart` wrote."""
    with h5py.File(path) as file:
        yield from read_frames(io.BufferedReader(_Stream(file[STATE])), len(file[STATE]))
