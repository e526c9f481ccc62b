"""Reads from a result file what a comparison needs."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from experiments.result_file import FORMAT_VERSION
from forcing.errors import InputError


@dataclass(frozen=True)
class FinishedRun:
    path: Path
    label: str
    model: str
    variant: str
    seed: int
    start: str
    days: np.ndarray
    taxa: list[str]
    volume_m3: np.ndarray
    totals: dict[str, np.ndarray]

    @property
    def stock(self) -> np.ndarray:
        """The standing stock (time, taxon): cells, or an estuary's depth-mean chlorophyll."""
        return self.totals["cells" if self.model == "ensemble" else "mean_chlorophyll"]

    def mismatch(self, other: "FinishedRun") -> str | None:
        """What keeps two runs from being compared, if anything."""
        if self.model != other.model:
            return "model"
        if self.start != other.start or not _same(self.days, other.days):
            return "period or output times"
        if not _same(self.volume_m3, other.volume_m3):
            return "grid"
        return "taxa" if self.taxa != other.taxa else None


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=0)


def _totals(file: h5py.File) -> dict[str, np.ndarray]:
    """Each as (time, taxon)."""
    series = dict(file["totals"])
    for name, path in (("production", "budget/chlorophyll_photosynthesis"), ("benthos", "budget/chlorophyll_benthos")):
        if path in file:
            series[name] = file[path]
    return {name: dataset[:].reshape(len(dataset), -1) for name, dataset in series.items()}


def read_run(path: Path, label: str) -> FinishedRun:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with h5py.File(path) as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer phytowalk. Upgrade to read it.")
            if file.attrs["status"] != "complete":
                raise InputError(f"{path} is not a finished run: its status is {file.attrs['status']}. Run it again.")
            scenario = tomllib.loads(file.attrs["scenario"])
            return FinishedRun(
                path=path,
                label=label,
                model=file.attrs["model"],
                variant=scenario["variant"],
                seed=scenario["seed"],
                start=file["time"].attrs["units"],
                days=file["time"][:],
                taxa=list(file["taxon"].asstr()[:]),
                volume_m3=file["fields/cell_volume"][:],
                totals=_totals(file),
            )
    except (OSError, KeyError) as error:
        raise InputError(f"{path} cannot be read as a phytowalk result ({error}).") from error
