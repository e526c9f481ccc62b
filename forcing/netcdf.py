"""Opening netCDF files, with errors a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forcing.errors import InputError


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read as netCDF ({error}). Check that it is whole.") from error


def values(variable: Any) -> np.ndarray:
    """A variable unpacked to doubles, with NaN where it is missing."""
    return np.ma.filled(np.ma.asarray(variable[:]).astype(float), np.nan)
