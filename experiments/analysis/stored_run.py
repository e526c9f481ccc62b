"""Opens a result file of any format. It needs no xarray, so the workers of a sweep start quickly."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from experiments.scenarios.versions import require_known_format
from experiments.setups.variables import RENAMED_TOTALS
from experiments.storage.checkpoint import has_checkpoint
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion

GROUPS = ("fields", "totals", "budget", "ensembles")
# The cumulative ones show cells that came and went between two records.
_SIGNS_OF_CELLS = [f"totals/{name}" for name in ("cells", "net_carbon_production", "starvation", "benthic_grazing")]


def taxa_with_cells(taxa: Sequence[str], records: Mapping[str, Any]) -> dict[str, int]:
    """Those that ever have any, each with its place on the taxon axis. Tables and figures show only these."""
    signs = [records[path][:] for path in _SIGNS_OF_CELLS if path in records]
    return {name: n for n, name in enumerate(taxa) if not signs or any(sign[:, n].any() for sign in signs)}


def instead_of(name: str, known: Sequence[str]) -> str:
    """What to ask for in place of a variable that a run lacks."""
    today = RENAMED_TOTALS.get(name.removeprefix("totals/"))
    return f" That total is now named {today}." if {today, f"totals/{today}"} & {*known} else suggestion(name, known)


class StoredRun:
    """`variables` are by path. One that has since been renamed is there under today's name too."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path = Path(path)
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        try:
            self._file = file = h5py.File(path)
            self.attributes: dict[str, Any] = dict(file.attrs)
            require_known_format(int(self.attributes["format_version"]), path)
            self.scenario: dict[str, Any] = tomllib.loads(self.attributes["scenario"])
            self.model: str = self.attributes["model"]
            self.is_flask: bool = self.scenario["base"] == "culture"
            self.notes: list[str] = str(self.attributes.get("notes", "")).splitlines()
            self.taxa: list[str] = list(file["taxon"].asstr()[:])
            self.present_taxa = taxa_with_cells(self.taxa, file)
            self.days: np.ndarray = file["time"][:]
            self.time_units: str = file["time"].attrs["units"]
            self.snapshot_days: np.ndarray = file["ensembles/time"][:]
            self.depth_m: np.ndarray = file["depth"][:]
            self.depth_bounds_m: np.ndarray = file["depth_bounds"][:]
            self.interfaces_m = np.r_[self.depth_bounds_m[:, 0], self.depth_bounds_m[-1, 1]]
            self.is_strip: np.ndarray = file["fields/boundary_strip"][:] == 1  # (y, x), of an open boundary
            self.variables = {f"{group}/{name}": v for group in GROUPS for name, v in file.get(group, {}).items()}
        except (OSError, KeyError, tomllib.TOMLDecodeError) as error:
            remedy = " Its checkpoint can rebuild it: run again with --resume." * has_checkpoint(path)
            raise InputError(f"{path} cannot be read as a phytowalk result ({error}).{remedy}") from error
        for old, today in RENAMED_TOTALS.items():
            if f"totals/{old}" in self.variables:
                self.variables.setdefault(f"totals/{today}", self.variables[f"totals/{old}"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()


def require_finished(run: StoredRun) -> None:
    if (status := run.attributes["status"]) != "complete":
        raise InputError(f"{run.path} is not a finished run: its status is {status}.")
