"""Appends to the result file as a run goes, and copies from it for checkpoints."""

import io
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from experiments.storage.frames import ChunkedArray, Frame, Stored, stored_frames, write_frames
from experiments.storage.shielded_file import ShieldedFile

STATE, _STATE_DIMENSION = "restart/state", "restart/byte"
_LARGEST_FRAME_VALUES = 2**22
_MOST_WAITING_BYTES = 2**20


def _growing_datasets(file: h5py.File) -> dict[str, Any]:
    groups = [file, *(group for group in file.values() if isinstance(group, h5py.Group))]
    found = (item for group in groups for item in group.values() if isinstance(item, h5py.Dataset))
    return {dataset.name[1:]: dataset for dataset in found if dataset.maxshape[:1] == (None,)}


def _copied_frames(datasets: Mapping[str, Any], copied: Mapping[str, int]) -> Iterator[Frame]:
    """What lies beyond the lengths already `copied`, in the form that `ResultWriter.replay` takes."""
    for name, dataset in datasets.items():
        first, end = copied.get(name, 0), len(dataset)
        if first == end or name in (STATE, _STATE_DIMENSION):
            continue
        if name.rpartition("/")[2] in ("row", "snapshot"):  # a dimension, which has a length but no values
            yield name, np.array(end - first)
        elif dataset.compression:
            for record in range(first, end):
                _, chunk = dataset.id.read_direct_chunk((record, *[0] * (dataset.ndim - 1)))
                yield name, np.frombuffer(chunk, np.uint8)
        else:
            block = max(_LARGEST_FRAME_VALUES * end // dataset.size, 1)
            yield from ((name, dataset[start : start + block]) for start in range(first, end, block))


def copied_records(path: Path) -> Iterator[Frame]:
    with h5py.File(path) as file:
        yield from _copied_frames(_growing_datasets(file), {})


class ResultWriter:
    """Appends records and snapshots to a result. Small records wait up to a second to go together."""

    def __init__(self, path: Path, attributes: Mapping[str, Any]) -> None:
        # Appending through h5py is many times quicker. Chunks are written once, so caching them only costs memory.
        self._disk = ShieldedFile(path, "r+")
        self._file = h5py.File(self._disk, "r+", rdcc_nbytes=0)
        self._file.attrs.update(phytowalk_version=version("phytowalk"))
        self._file.attrs.update(attributes, status="running")
        self._datasets = _growing_datasets(self._file)
        self._lengths = {name: len(dataset) for name, dataset in self._datasets.items()}
        self._shapes = {name: dataset.shape[1:] for name, dataset in self._datasets.items()}
        self._types = {name: dataset.dtype for name, dataset in self._datasets.items()}
        self.packed = {name for name, dataset in self._datasets.items() if dataset.compression}
        self._copied = dict(self._lengths)
        self._waiting: list[Mapping[str, np.ndarray]] = []
        self._flushed_at = time.monotonic()

    def _extend(self, name: str, count: int) -> int:
        self._disk.check()
        first, self._lengths[name] = self._lengths[name], self._lengths[name] + count
        self._datasets[name].id.set_extent((first + count, *self._shapes[name]))
        return first

    def _append(self, name: str, rows: np.ndarray) -> None:
        """By HDF5's own calls, for h5py's indexing costs more than a small write."""
        dataset, first, shape = self._datasets[name].id, self._extend(name, len(rows)), (len(rows), *self._shapes[name])
        values, there = np.ascontiguousarray(rows, self._types[name]).reshape(shape), dataset.get_space()
        there.select_hyperslab((first, *[0] * (len(shape) - 1)), shape)
        dataset.write(h5py.h5s.create_simple(shape), there, values)

    def _append_packed(self, name: str, chunk: bytes) -> None:
        self._datasets[name].id.write_direct_chunk((self._extend(name, 1), *[0] * len(self._shapes[name])), chunk)

    def write_record(self, chunks: Iterable[tuple[str, bytes]], small: Mapping[str, np.ndarray]) -> None:
        """The variables that are `packed`, and the others."""
        for name, chunk in chunks:
            self._append_packed(name, chunk)
        self._waiting.append(small)
        waiting_bytes = len(self._waiting) * sum(value.nbytes for value in small.values())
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

    def write_restart(self, frames: Iterable[Frame | tuple[str, ChunkedArray]]) -> None:
        for name in (STATE, _STATE_DIMENSION):
            self._extend(name, -self._lengths[name])
        write_frames(frames, lambda data: self._append(STATE, np.frombuffer(data, np.int8)))
        self._extend(_STATE_DIMENSION, self._lengths[STATE])

    def new_frames(self) -> Iterator[Frame]:
        """A copy of what has been written since the last copy or `replay`."""
        self._flush()
        yield from _copied_frames(self._datasets, self._copied)
        self._copied = dict(self._lengths)

    def replay(self, frames: Iterable[Frame]) -> None:
        for name, values in frames:
            if values.ndim == 0:
                self._extend(name, int(values))
            elif name in self.packed:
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


def restart_frames(path: Path) -> Generator[Stored, None, None]:
    """What `write_restart` wrote."""
    with h5py.File(path) as file:
        yield from stored_frames(io.BufferedReader(_Stream(file[STATE])), len(file[STATE]))
