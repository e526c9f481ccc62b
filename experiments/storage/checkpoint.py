"""The folder FILE.h5.checkpoint, from which a stopped run goes on.

HDF5 does not survive a kill in mid-write, so a checkpoint does not trust the result file. `records` is a copy of what
that held, and only grows. `state` has the scenario, the model's state and the length of `records` that counts. It is
replaced atomically, once both are on the disk.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from filelock import Timeout

from experiments.scenarios.versions import require_known_format
from experiments.storage import frames
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.locks import held
from phytowalk_runtime.stored import DamagedError, Frame


def checkpoint_folder(result: Path) -> Path:
    return result.with_name(f"{result.name}.checkpoint")


def has_checkpoint(result: Path) -> bool:
    return (checkpoint_folder(result) / "state").exists()


def _to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


class Checkpoint:
    def __init__(self, result: Path) -> None:
        self.folder = checkpoint_folder(result)
        self._state, self._records = self.folder / "state", self.folder / "records"
        self._record_bytes = 0

    def save(
        self,
        facts: dict[str, Any],
        new_records: Iterable[Frame],
        state: Iterable[Frame | tuple[str, frames.ChunkedArray]],
    ) -> None:
        with self._records.open("ab") as file:
            file.truncate(self._record_bytes)  # of what a kill left behind
            frames.write_frames(new_records, file.write)
            _to_disk(file)
        record_bytes, draft = self._records.stat().st_size, self._state.with_suffix(".new")
        try:
            with draft.open("wb") as file:
                header = frames.as_frame("checkpoint", {"record_bytes": record_bytes, **facts})
                frames.write_frames(chain([header], state), file.write)
                _to_disk(file)
            draft.replace(self._state)
        finally:
            draft.unlink(missing_ok=True)
        self._record_bytes = record_bytes

    def facts(self) -> dict[str, Any]:
        with self._state.open("rb") as file:
            header = next(frames.read_frames(file, self._state.stat().st_size), None)
        if header is None:
            raise DamagedError("its state is empty")
        facts = frames.facts_of(header[1])
        require_known_format(facts["format_version"], self.folder)
        self._record_bytes = facts["record_bytes"]
        return facts

    def state(self) -> Iterator[frames.Stored]:
        with self._state.open("rb") as file:
            stored = frames.stored_frames(file, self._state.stat().st_size)
            next(stored).whole()
            yield from stored

    def records(self) -> Iterator[Frame]:
        if not self._records.exists():
            raise DamagedError("its records are missing")
        with self._records.open("rb") as file:
            yield from frames.read_frames(file, self._record_bytes)

    def discard(self) -> None:
        for file in (self._state, self._records, self._state.with_suffix(".new")):
            file.unlink(missing_ok=True)
        self._record_bytes = 0


@contextmanager
def sole_writer(result: Path) -> Iterator[Checkpoint]:
    """Keep every other run away from a result. Its folder is removed afterwards if it holds no checkpoint."""
    checkpoint = Checkpoint(result)
    try:
        checkpoint.folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {checkpoint.folder} cannot be made: {error.strerror}.") from error
    try:
        with held(lock := checkpoint.folder / "lock", wait=False):
            try:
                yield checkpoint
            finally:
                if not has_checkpoint(result):
                    checkpoint.discard()
                with suppress(OSError):  # now, for once freed it may be another's. On Windows filelock removes it.
                    lock.unlink()
    except Timeout:
        raise InputError(f"Another run is writing {result}. Wait for it, stop it, or choose another name.") from None
    finally:
        with suppress(OSError):  # it holds a checkpoint, or another run's lock
            checkpoint.folder.rmdir()


def remove_run(result: Path) -> None:
    result.unlink(missing_ok=True)
    shutil.rmtree(checkpoint_folder(result), ignore_errors=True)
