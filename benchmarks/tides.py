"""python benchmarks/tides.py FOLDER gives paths in exact tides and the cost of a moving surface, with a figure."""

import logging
import sys
from pathlib import Path
from typing import Any

import h5py
import matplotlib.pyplot as plt
import numpy as np

import phytowalk

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from tidal_seas import Estuary, Thacker, as_roms, exact_paths, inert_keys, paths

ROUNDS = 5
BASINS = Thacker(1000, 20), Thacker(500, 40), Thacker(250, 80)


class Region(Estuary):
    """A wave runs along 120 km of shelf, 40 m deep."""

    shape, speed_m_per_s = (100, 150), np.sqrt(9.81 * 40)

    def bed_m(self, z: np.ndarray) -> np.ndarray:
        return np.full(z.shape, 40.0)

    def level_m(self, z: np.ndarray, t: np.ndarray) -> np.ndarray:
        return 0.6 * np.sin(self.omega * (t - z.real / self.speed_m_per_s))

    def velocity(self, z: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self.speed_m_per_s * self.level_m(z, t) / (40 + self.level_m(z, t)) + 0j

    def is_sea(self, z: np.ndarray) -> np.ndarray:
        return z.imag > -38_000


def run(folder: Path, keys: dict[str, Any]) -> Any:
    return phytowalk.run(phytowalk.load_scenario("shelf", keys), folder / "run.h5", overwrite=True)


def followed(folder: Path, sea: Any, keys: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    as_roms(sea).to_netcdf(folder / "sea.nc")
    return paths(run(folder, inert_keys(sea, folder / "sea.nc") | keys).path)


def bay_errors(folder: Path) -> tuple[float, float]:
    """Of the excursions: the median, and that which nine in ten are under."""
    times_s, got, _ = followed(folder, sea := Estuary(head_m=4.0), {"ensembles.per_metre": 2})
    exact = exact_paths(sea, got[0].real + 1j * (got[0].imag // 500 * 500 + 250), times_s)
    inside = (exact.real.max(axis=0) < 5500) & (exact.real.min(axis=0) > -5000)
    errors = abs(np.ptp(got.real[:, inside], axis=0) / np.ptp(exact.real[:, inside], axis=0) - 1)
    return np.median(errors), np.quantile(errors, 0.9)


def bay(folder: Path) -> None:
    print("Sloping bay: excursions are off by {:.1%}; 9 in 10 by under {:.1%}".format(*bay_errors(folder)))


def thacker_paths(folder: Path, sea: Thacker) -> tuple[np.ndarray, np.ndarray, float]:
    """Ours, the exact ones, and the mean over cells of each path's greatest error."""
    keys = {"ensembles.per_metre": 0.3, "domain.layers_m": [5.0], "transport.walk": "implicit"}
    times_s, got, cells = followed(folder, sea, keys)
    is_wet = abs(got[0] - sea.orbit_m) < sea.radius_m
    got, exact = got[:, is_wet], exact_paths(sea, got[0, is_wet], times_s)
    return got, exact, np.average(abs(got - exact).max(axis=0) / (2 * sea.orbit_m), weights=cells[is_wet])


def thacker(folder: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained", sharey=True)
    for panel, sea in zip(panels, BASINS, strict=True):
        got, exact, error = thacker_paths(folder, sea)
        text = f"columns of {sea.width_m:g} m, {sea.records} records: {error:.1%}"
        print(f"Thacker, mean greatest error with {text}")
        shown = np.random.default_rng(1).choice(got.shape[1], 25, replace=False)
        for places, style in ((exact, {"color": "0.75", "linewidth": 3}), (got, {"color": "C3", "linewidth": 0.8})):
            panel.plot(places[:, shown].real / 1000, places[:, shown].imag / 1000, **style)
        panel.set(title=text, xlabel="km", aspect="equal", xlim=(-10, 10), ylim=(-10, 10))
    figure.suptitle("Thacker's basin through one period: exact paths in grey, and ours in red")
    figure.savefig(folder / "thacker.png", dpi=90)


def speed(folder: Path) -> None:
    data = as_roms(Region(800, 12))
    data.to_netcdf(folder / "tide.nc")
    data.drop_vars("zeta").to_netcdf(folder / "lid.nc")
    rates, substeps = {"tide": [], "lid": []}, {}
    for name in [*rates] * (ROUNDS + 1):
        done = run(folder, {"forcing.path": folder / f"{name}.nc", "ensembles.per_metre": 1})
        rates[name].append(done.ensemble_steps / done.seconds)
        with h5py.File(done.path) as file:
            substeps[name] = int(file.attrs["horizontal_substeps"])
    ratios = np.divide(rates["tide"], rates["lid"])[1:]  # the first round loads the kernels
    print(
        f"Moving surface / rigid lid: {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f}) of the speed"
    )
    print(f"{done.ensembles:,} ensembles; horizontal sub-steps: {substeps}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    (out := Path(sys.argv[1])).mkdir(exist_ok=True)
    for part in (bay, thacker, speed):
        part(out)
