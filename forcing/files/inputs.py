"""What a key that names files may hold: paths, globs, or data that is already in memory."""

import glob
import hashlib
import os
import pickle
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, InstanceOf


class InMemory:
    """A DataFrame or a Dataset in place of a file. Its name changes with its contents."""

    def __init__(self, data: Any) -> None:
        self.data = data.copy()
        self.name = f"{type(data).__name__} {hashlib.sha256(pickle.dumps(self.data)).hexdigest()[:16]}"

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InMemory) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)


def located(given: Any, folder: Path = Path()) -> Any:
    """An absolute path; for a glob, the list of those that it matches."""
    if type(given).__module__.startswith(("pandas", "xarray")):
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


def inputs_of(given: Any) -> list[Any]:
    """Each different input that a key holds."""
    items = given if isinstance(given, list) else [] if given is None else [given]
    return [Path(item) if isinstance(item, str) else item for item in dict.fromkeys(items)]
