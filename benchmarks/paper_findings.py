"""Prints the findings of Broekhuizen et al. (2003) beside those of finished five-variant shelf comparisons.

python benchmarks/paper_findings.py results/limits results/midway
"""

import csv
import sys
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

TAXA = ("diatom", "dinoflagellate")


def total(folder: Path, run: str, taxon: int, name: str) -> float:
    with (folder / "summary.csv").open() as file:
        return next(
            float(row[name]) for row in csv.DictReader(file) if (row["run"], row["taxon"]) == (run, TAXA[taxon])
        )


def ratio(name: str, taxon: int, top: str, bottom: str = "le") -> Callable[[Path], float]:
    return lambda folder: total(folder, top, taxon, name) / total(folder, bottom, taxon, name)


def between_taxa(name: str) -> Callable[[Path], float]:
    return lambda folder: total(folder, "le", 1, name) / total(folder, "le", 0, name)


def variation(trait: str, taxon: int, day: float) -> Callable[[Path], float]:
    """A trait's cell-weighted CV in each column's top 20 m, averaged over the columns inside the strips."""

    def measure(folder: Path) -> float:
        with h5py.File(folder / "le.h5") as file:
            fields, top = file["fields"], slice(np.searchsorted(file["depth"], 20))
            record = int(np.argmin(np.abs(file["time"][:] - day)))
            cells = fields["cells"][record, taxon, top] * fields["cell_volume"][top]
            mean, sd = (np.nan_to_num(fields[f"{trait}_{m}"][record, taxon, top].astype(float)) for m in ("mean", "sd"))
            used = (fields["ensembles"][record, taxon, top].sum(axis=0) >= 5) & (fields["boundary_strip"][:] == 0)
        cells, mean, sd = cells[:, used], mean[:, used], sd[:, used]
        pooled = np.average(mean, axis=0, weights=cells)
        return float(np.mean(np.sqrt(np.average(sd**2 + (mean - pooled) ** 2, axis=0, weights=cells)) / pooled))

    return measure


# "About" is taken as within a fifth, and "almost identical" as within a tenth.
FINDINGS = [
    ("LAE / LE production, diatoms", "about 0.8", 0.64, 0.96, ratio("production", 0, "lae")),
    ("LAE / LE production, dinoflagellates", "about 0.6", 0.48, 0.72, ratio("production", 1, "lae")),
    ("LAE / LE mean standing stock, diatoms", "0.7 to 0.9", 0.7, 0.9, ratio("mean_cells", 0, "lae")),
    ("LAE / LE mean standing stock, dinoflagellates", "0.7 to 0.9", 0.7, 0.9, ratio("mean_cells", 1, "lae")),
    ("LAE / LE standing stock at its lowest", "under 0.5", 0, 0.5,
     lambda folder: min(total(folder, "lae", taxon, "lowest_cells_ratio") for taxon in (0, 1))),
    ("BO-LAE / BO-LE production, diatoms", "above 1", 1, np.inf, ratio("production", 0, "bo-lae", "bo-le")),
    ("BO-LAE / BO-LE production, dinoflagellates", "almost 1", 0.9, 1.1, ratio("production", 1, "bo-lae", "bo-le")),
    ("BO-LE / LE production, diatoms", "almost 1", 0.9, 1.1, ratio("production", 0, "bo-le")),
    ("BO-LE / LE production, dinoflagellates", "well above 1", 1.2, np.inf, ratio("production", 1, "bo-le")),
    ("Dinoflagellate / diatom production, LE", "about 1.3", 1.04, 1.56, between_taxa("production")),
    ("Dinoflagellate / diatom starvation, LE", "above 2", 2, np.inf, between_taxa("starvation")),
    ("CV of diatom weight, day 15", "about 0.2", 0.16, 0.24, variation("weight", 0, 15)),
    ("CV of dinoflagellate weight, day 15", "about 0.2", 0.16, 0.24, variation("weight", 1, 15)),
    ("CV of diatom N quota, day 3", "about 0.4", 0.32, 0.48, variation("n_quota", 0, 3)),
]  # fmt: skip


def main() -> None:
    folders = [Path(name) for name in sys.argv[1:]]
    if not folders:
        sys.exit(__doc__)
    table = [["Finding", "Paper", *(f"`{folder.name}`" for folder in folders)], ["---"] * (2 + len(folders))]
    agreed = np.zeros(len(folders), int)
    for finding, paper, least, most, measure in FINDINGS:
        values = np.array([measure(folder) for folder in folders])
        agrees = (least <= values) & (values <= most)
        agreed += agrees
        table.append(
            [finding, paper, *(f"{v:.2f}{'' if ok else ' (no)'}" for v, ok in zip(values, agrees, strict=True))]
        )
    table.append(["Findings that agree", str(len(FINDINGS)), *map(str, agreed)])
    print(*(f"| {' | '.join(row)} |" for row in table), sep="\n")


if __name__ == "__main__":
    main()
