"""What stands for the files in every process but the lead. It helps to hand values over, and keeps none."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from experiments.storage.frames import write_frames


class NoFile:
    """For a `Checkpoint`, or a `ResultWriter`."""

    folder = ""

    def save(self, _facts: Any, _records: Any, state: Iterable[Any]) -> None:
        self.write_restart(state)

    def write_restart(self, frames: Iterable[Any]) -> None:
        write_frames(frames, lambda _: None)

    def write_snapshot(self, _days: float, parts: Iterable[Any]) -> None:
        deque(parts, 0)

    def write_record(self, chunks: Iterable[Any], _small: Any) -> None:
        deque(chunks, 0)

    def _nothing(self, *_: Any) -> Iterator[Any]:
        return iter(())

    state = records = discard = write_rows = new_frames = replay = close = _nothing
