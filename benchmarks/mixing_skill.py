"""Scores the derived diffusivity against files that have their own. Run: python mixing_skill.py DATA [FIGURE.png]

DATA holds the files in CASES. Each file's diffusivity is hidden from the estimate, and compared with it at the file's
own depths, less the surface and the bed, where models write a boundary value. It is at least 1e-6 m2/s, as in a run.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from forcing.atmosphere.weather import Weather
from forcing.files.series import Curve
from forcing.geometry.grid import Grid
from forcing.ocean.keys import Forcing
from forcing.ocean.mixing.column_gradients import Columns
from forcing.ocean.mixing.derived_mixing import ASSUMED_WIND_M_PER_S, DerivedMixing
from forcing.ocean.mixing.k_profile import diffusivity, stress_pa
from forcing.ocean.opening import open_ocean
from forcing.ocean.protocol import Extent
from forcing.ocean.regrid import filled
from forcing.ocean.stream import LEAST_DIFFUSIVITY_M2_PER_S
from forcing.water.profiles import Profiles

CONSTANT_M2_PER_S = 1e-4  # the baseline
TOP_M = 20.0
SCHISM_LATITUDE_DEG = -41.0  # the file does not say; its coordinates suit New Zealand's grid
SHALLOWEST_M = 0.1


class Pair(NamedTuple):
    """One record, (column, level) at the true depths of the file's diffusivity. `own` is NaN where it is not scored."""

    depth_m: np.ndarray
    own: np.ndarray
    estimate: np.ndarray


class Skill(NamedTuple):
    median_ratio: float
    within_3: float
    within_10: float
    rms_log10: float


def paired(own: Profiles, estimate: Profiles, bed_m: np.ndarray) -> Pair:
    is_inside = (own.depth_m > 1e-4 * bed_m[:, None]) & (own.depth_m < (1 - 1e-4) * bed_m[:, None])
    values = np.where(is_inside, own.value, np.nan), estimate.at(own.depth_m)
    return Pair(own.depth_m, *np.maximum(values, LEAST_DIFFUSIVITY_M2_PER_S))


def structured(path: Path, has_wind: bool = True) -> Iterator[Pair]:
    """As a run reads it, with the file's wind if it has one."""
    assumed = Curve(np.array([0.0, 1.0]), np.full(2, ASSUMED_WIND_M_PER_S + 0j), False)
    reader = open_ocean(Forcing(path=str(path)))
    dates, plan = reader.dates(), reader.select(Extent())
    grid = Grid(plan.bed_m, plan.chart, [1.0])
    derived = DerivedMixing(reader, grid, None, Weather(wind_m_per_s=None if has_wind else assumed))
    bed_m = grid.geometry.bed_m
    for date in dates:
        currents = list(reader.currents(date))
        own, *water = (reader.scalar(name, date) for name in ("diffusivity", "temperature", "salinity"))
        estimate = derived.at(date, 0.0, currents, *(w._replace(value=filled(w.value)) for w in water), bed_m)
        yield paired(Profiles(own.depth_m, own.value), estimate, bed_m)


def _arrays(path: Path, names: str) -> list[Any]:
    with netCDF4.Dataset(path) as file:
        return [np.ma.filled(file[name][:].astype(float), np.nan).squeeze() for name in names.split()]


def schism(path: Path) -> Iterator[Pair]:
    """The wet nodes' own profiles. The file has no wind or salinity."""
    *fields, bed_below_datum_m = _arrays(path, "zcor hvel temp diffusivity elev depth")
    for height_m, velocity, celsius, own, surface_m in zip(*fields, strict=True):
        water_m = surface_m + bed_below_datum_m
        depth_m = (surface_m[:, None] - height_m)[:, ::-1]
        wet = (water_m > SHALLOWEST_M) & (np.abs(filled(depth_m)[:, -1] - water_m) < 1e-3)  # dry nodes keep old levels
        depth_m, water_m = filled(depth_m[wet]), water_m[wet]
        u, v, celsius = (filled(field[wet, ::-1]) for field in (velocity[..., 0], velocity[..., 1], celsius))
        stress = stress_pa(ASSUMED_WIND_M_PER_S)
        water = Columns(depth_m, u + 1j * v, celsius, 35.0, water_m, water_m, 1.0, stress, SCHISM_LATITUDE_DEG)
        yield paired(Profiles(depth_m, own[wet, ::-1]), diffusivity(water), water_m)


def gotm(path: Path, has_wind: bool = True) -> Iterator[Pair]:
    """The first record is the initial state, which has no turbulence yet."""
    *fields, friction, latitude_deg = _arrays(path, "h u v temp salt nuh u_taus lat")
    for record in range(1, len(friction)):
        thickness_m, u, v, celsius, salinity, own = (field[record, None, ::-1] for field in fields)
        edge_m = np.cumsum(np.c_[0.0, thickness_m], axis=1)
        centre_m, bed_m = edge_m[:, 1:] - thickness_m / 2, edge_m[:, -1]
        stress = 1027 * friction[record] ** 2 if has_wind else stress_pa(ASSUMED_WIND_M_PER_S)
        water = Columns(centre_m, u + 1j * v, celsius, salinity, bed_m, bed_m, 1.0, stress, latitude_deg)
        yield paired(Profiles(edge_m[:, : own.shape[1]], own), diffusivity(water), bed_m)


CASES = {
    "NorFjords": (structured, "ocean/roms_norfjords.nc"),
    "NorKyst": (structured, "ocean/norkyst800_zlevels.nc"),
    "SCHISM": (schism, "ocean/schism_combined/demoHindcastSchism3D.nc"),
    "Baltic": (gotm, "column/gotm4_baltic.nc"),
    "Mediterranean": (gotm, "column/gotm_mediterranean.nc"),
    "NorKyst, wind hidden": (lambda path: structured(path, False), "ocean/norkyst800_zlevels.nc"),
    "Baltic, wind hidden": (lambda path: gotm(path, False), "column/gotm4_baltic.nc"),
    "Mediterranean, wind hidden": (lambda path: gotm(path, False), "column/gotm_mediterranean.nc"),
}


def halves(data: Path, case: str) -> tuple[list[Pair], list[Pair]]:
    """The earlier records and the later, which show how far a score depends on the weather."""
    read, name = CASES[case]
    pairs = list(read(data / name))
    return pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]


def skill(pairs: list[Pair], above_m: float = np.inf, constant: float | None = None) -> Skill:
    """Every value of the file counts once."""
    ratios = [((constant or pair.estimate) / pair.own)[pair.depth_m <= above_m] for pair in pairs]
    error = np.log10(np.concatenate(ratios))
    error = error[~np.isnan(np.concatenate([pair.own[pair.depth_m <= above_m] for pair in pairs]))]
    within = (float(np.mean(np.abs(error) <= np.log10(factor))) for factor in (3, 10))
    return Skill(float(10 ** np.median(error)), *within, float(np.sqrt(np.mean(error**2))))


def median_by_thickness(pairs: list[Pair]) -> float:
    """The median ratio when each value counts by the water that it stands for."""
    ratio = np.concatenate([(pair.estimate / pair.own).ravel() for pair in pairs])
    thickness_m = np.concatenate([np.gradient(pair.depth_m, axis=1).ravel() for pair in pairs])
    order = np.argsort(ratio)[: np.isfinite(ratio).sum()]
    below_m = np.cumsum(thickness_m[order])
    return float(ratio[order][np.searchsorted(below_m, below_m[-1] / 2)])


def draw(by_case: dict[str, list[Pair]], path: Path) -> None:
    """Profiles spread evenly through each file's records and columns."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(18, 3 * len(by_case)), layout="constrained")
    for (case, pairs), row in zip(by_case.items(), figure.subplots(len(by_case), 6), strict=True):
        for axes, share in zip(row, (np.arange(6) + 0.5) / 6, strict=True):
            pair = pairs[int(share * len(pairs))]
            depth_m, own, estimate = (array[int(share * len(array))] for array in pair)
            axes.semilogx(own, depth_m, "k.-", label="the file's")
            axes.semilogx(np.where(np.isnan(own), np.nan, estimate), depth_m, "C1.-", label="derived")
            axes.set(title=case, xlabel="m2/s", ylabel="depth (m)")
            axes.invert_yaxis()
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def main(data: Path, figure: Path | None = None) -> None:
    print("Median ratio, shares within factors of 3 and 10, and RMS of log10: the whole column | the top 20 m")
    by_case = {}
    for case in CASES:
        earlier, later = halves(data, case)
        by_case[case] = earlier + later
        print(f"{case}: the median by thickness is {median_by_thickness(earlier + later):.3g}")
        rows = ("all records", earlier + later, None), ("earlier half", earlier, None), ("later half", later, None)
        for label, pairs, constant in (*rows, (f"{CONSTANT_M2_PER_S:g} m2/s", earlier + later, CONSTANT_M2_PER_S)):
            scores = ("{:9.3g} {:4.0%} {:4.0%} {:5.2f}".format(*skill(pairs, m, constant)) for m in (np.inf, TOP_M))
            print(f"  {label:<24}", " | ".join(scores))
    if figure:
        draw(by_case, figure)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
