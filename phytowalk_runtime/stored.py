"""Saves and restores all that a model needs to go on, bit for bit.

A class declares in `evolving` what changes as it runs: numbers, arrays, and other such objects. One whose arrays change
in size has `saved` and `restore` instead.
"""

from collections.abc import Collection, Iterator
from operator import attrgetter
from typing import Any

import numpy as np

Frame = tuple[str, np.ndarray]


class DamagedError(Exception):
    """What was stored is cut short or altered."""


class StoredAs(dict[str, "str | StoredAs"]):
    """Each name in a checkpoint, with the attribute that holds its value, or with a group of further names.

    The names and their order are part of the format. The attributes may be renamed freely.
    """


def _parts(holder: Any, names: StoredAs, prefix: str, left_out: Collection[str]) -> Iterator[tuple[Any, str, str, Any]]:
    """Each holder, attribute, stored name and value."""
    for name, held in names.items():
        if (path := prefix + name) in left_out:
            continue
        if isinstance(held, StoredAs):
            yield from _parts(holder, held, f"{path}/", left_out)
        elif hasattr(value := attrgetter(held)(holder), "evolving"):
            yield from _parts(value, value.evolving, f"{path}/", left_out)
        elif value is not None:
            yield holder, held, path, value


def saved_state(engine: Any, left_out: Collection[str] = ()) -> Iterator[Frame]:
    for _, _, path, value in _parts(engine, engine.evolving, "", left_out):
        if hasattr(value, "saved"):
            yield from ((f"{path}/{name}", array) for name, array in value.saved())
        else:
            yield path, np.asarray(value)


def restore_state(engine: Any, frames: Iterator[Frame], left_out: Collection[str] = ()) -> None:
    """Into an engine of the same shape. Arrays are filled in place, since others may view them."""

    def take(path: str) -> np.ndarray:
        name, array = next(frames, ("nothing", np.zeros(0)))
        if name != path:
            raise DamagedError(f"it has {name} where {path} belongs")
        return array

    for holder, attribute, path, value in _parts(engine, engine.evolving, "", left_out):
        if hasattr(value, "restore"):
            value.restore(lambda part, path=path: take(f"{path}/{part}"))
        elif not isinstance(value, np.ndarray):
            setattr(holder, attribute, take(path).item())
        elif (array := take(path)).shape == value.shape:
            value[...] = array
        else:
            raise DamagedError(f"its {path} is of another size")
