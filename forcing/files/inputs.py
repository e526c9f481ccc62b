"""What a key that names files may hold: paths, globs, or data that is already in memory."""

import glob
import hashlib
import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, InstanceOf

from forcing.files.in_memory.datasets import StoredDataset
from forcing.files.in_memory.frames import columns_of

_KINDS = ("DataFrame", "Series", "Dataset", "DataArray")


def _kind(given: Any) -> str | None:
    """By its class's name, so that neither library need be imported."""
    known = (base.__name__ for base in type(given).__mro__ if base.__module__.startswith(("pandas", "xarray")))
    return next((name for name in known if name in _KINDS), None)


class InMemory:
    """A copy of a DataFrame or a Dataset, in place of a file. Its name changes with its contents.

    A Series is kept as a DataFrame, and a DataArray as a Dataset. A lazy Dataset stays lazy.
    """

    def __init__(self, data: Any) -> None:
        if (kind := _kind(data)) in ("Series", "DataArray"):
            name = "value" if data.name is None else data.name
            data = data.to_frame(name) if kind == "Series" else data.to_dataset(name=name)
        self.data = data.copy(deep=True)
        self.gridded = StoredDataset(self.data) if kind in ("Dataset", "DataArray") else None
        contents = self.gridded.contents if self.gridded else columns_of(self.data)
        self.name = f"{kind} {hashlib.sha256(ascii(contents).encode()).hexdigest()[:16]}"

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InMemory) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)


def located(given: Any, folder: Path = Path()) -> Any:
    """An absolute path; for a glob, the list of those that it matches."""
    if _kind(given):
        return InMemory(given)
    if isinstance(given, list | tuple):
        found = [located(item, folder) for item in given]
        return [item for each in found for item in (each if isinstance(each, list) else [each])]
    if not isinstance(given, str | os.PathLike):
        return given
    path = os.path.expanduser(given)
    matches = [] if os.path.exists(folder / path) else sorted(glob.glob(path, root_dir=folder))
    return [os.path.abspath(folder / match) for match in matches] or os.path.abspath(folder / path)


Input = Path | InMemory
File = Annotated[str | InstanceOf[InMemory], BeforeValidator(located)]
Files = Annotated[str | InstanceOf[InMemory] | list[str | InstanceOf[InMemory]], BeforeValidator(located)]


def label_of(first: object, count: int) -> str:
    """For several inputs at once."""
    return f"{first}" + f" (and {count - 1} more)" * (count > 1)


def inputs_of(given: Any) -> list[Any]:
    """Each different input that a key holds."""
    items = given if isinstance(given, list) else [] if given is None else [given]
    return [Path(item) if isinstance(item, str) else item for item in dict.fromkeys(items)]
