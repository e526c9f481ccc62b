"""python cell_speed.py [OTHER_CHECKOUT] gives each kind of cell's speed and memory on the shelf.

The runs take turns on one thread, and ratios are taken within a round. OTHER_CHECKOUT, such as the last release, adds
each cell's speed over that which it has there.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
ROUNDS, DAYS = 7, 6
SHARED = [f"time.days={DAYS}", "mixing.mixed_layer_m2_per_s=1e-2"]
PHOSPHORUS = (
    "{min_quota_mg_per_mg_c=0.004, max_quota_mg_per_mg_c=0.03, max_uptake_per_day=0.06, half_saturation_mg_per_m3=1}"
)
GEIDER = ["physiology=geider"]


def of_both(*settings: str) -> list[str]:
    return [f"taxa.{taxon}.{setting}" for taxon in ("diatom", "dinoflagellate") for setting in settings]


CELLS = {
    "the paper's": [],
    "the paper's, under LAE": ["variant=lae"],
    "Geider's": of_both(*GEIDER),
    "Geider's, with gated division, phosphorus and a heritable rate": of_both(
        *(*GEIDER, "division=gated", f"phosphorus={PHOSPHORUS}"),
        "heritable.max_photosynthesis_per_day={cv=0.1, mutation_cv=0.01}",
    ),
}


def timed(root: Path, keys: list[str]) -> dict[str, float]:
    command = [sys.executable, str(root / "benchmarks/one_run.py"), "1", *SHARED, *keys]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(root)}, capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def main() -> None:
    roots = [ROOT, *(Path(other).resolve() for other in sys.argv[1:2])]
    runs = [[[timed(root, keys) for root in roots] for keys in CELLS.values()] for _ in range(ROUNDS)]
    rates = np.array([[[run["rate"] for run in pair] for pair in cells] for cells in runs])  # (round, cell, checkout)
    print("| Cell | Speed over the paper's | Over the other checkout's | Peak MB |\n|---|---|---|---|")
    for place, name in enumerate(CELLS):
        own, peak_mb = rates[:, place, 0], np.median([cells[place][0]["peak_bytes"] for cells in runs]) / 1e6
        other = spread(own / rates[:, place, 1]) if len(roots) > 1 else ""
        print(f"| {name} | {spread(own / rates[:, 0, 0])} | {other} | {peak_mb:.0f} |")


if __name__ == "__main__":
    main()
