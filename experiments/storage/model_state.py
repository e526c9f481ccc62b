"""Saves and restores all that a model needs to go on, bit for bit.

A class declares in `evolving` what changes as it runs: numbers, arrays, and other such objects. One whose arrays change
in size has `saved` and `restore` instead.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from experiments.storage.frames import DamagedError, Frame
from phytowalk_runtime.stored import StoredAs

_SINCE_FORMAT = {"population/production": 2, "initial_mg": 3}  # a run that began before then goes on without
_SINCE_FORMAT |= dict.fromkeys(("column/ice", "column/seiche", "column/sediment"), 2)


def _parts(holder: Any, names: StoredAs, prefix: str, version: int) -> Iterator[tuple[Any, str, str, Any]]:
    """Each holder, attribute, stored name and value."""
    for name, held in names.items():
        if _SINCE_FORMAT.get(path := prefix + name, 1) > version:
            continue
        if isinstance(held, StoredAs):
            yield from _parts(holder, held, f"{path}/", version)
        elif hasattr(value := attrgetter(held)(holder), "evolving"):
            yield from _parts(value, value.evolving, f"{path}/", version)
        elif value is not None:
            yield holder, held, path, value


def saved_state(engine: Any, version: int) -> Iterator[Frame]:
    for _, _, path, value in _parts(engine, engine.evolving, "", version):
        if hasattr(value, "saved"):
            yield from ((f"{path}/{name}", array) for name, array in value.saved())
        else:
            yield path, np.asarray(value)


def restore_state(engine: Any, frames: Iterator[Frame], version: int) -> None:
    """Into an engine of the same shape. Arrays are filled in place, since others may view them."""

    def take(path: str) -> np.ndarray:
        name, array = next(frames, ("nothing", np.zeros(0)))
        if name != path:
            raise DamagedError(f"it has {name} where {path} belongs")
        return array

    for holder, attribute, path, value in _parts(engine, engine.evolving, "", version):
        if hasattr(value, "restore"):
            value.restore(lambda part, path=path: take(f"{path}/{part}"))
        elif not isinstance(value, np.ndarray):
            setattr(holder, attribute, take(path).item())
        elif (array := take(path)).shape == value.shape:
            value[...] = array
        else:
            raise DamagedError(f"its {path} is of another size")
