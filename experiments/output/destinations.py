"""Guards the files that a command is about to write."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from phytowalk_runtime.errors import InputError


def claim(paths: Sequence[Path], overwrite: bool, inputs: Iterable[object] = ()) -> None:
    """Refuse, before anything is written, unless every path can be; then make their folders."""
    files = [other for other in inputs if isinstance(other, str | Path)]  # and not a table in memory
    for path in paths:
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not an ordinary file. Choose another name.")
        if os.path.exists(path) and any(path.samefile(other) for other in files):
            raise InputError(f"{path} is an input of this run. Choose another name.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass --overwrite to replace it.")
    for folder in {path.parent for path in paths}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error
        if not os.access(folder, os.W_OK):
            raise InputError(f"The folder {folder} cannot be written to. Choose another.")
