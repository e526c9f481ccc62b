"""python profile_mixing.py FLEX_FOLDER FIGURE.png tests the mixing that is derived from profiles, against the computed.

It is given the site's mean wind and tide, and either weekly casts of the computed water or the observed profiles.
"""

import logging
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import phytowalk

START, DAYS, LAYER_M, BED_M, THERMOCLINE_M = pd.Timestamp("1976-04-06 06:00"), 56, 5.0, 145.0, 70.0
DEPTH_M = np.arange(LAYER_M / 2, BED_M, LAYER_M)
AIR_DRAG_KG_PER_M3, GRAVITY_OVER_M2_FREQUENCY = 1.22 * 1.3e-3, 9.81 / 1.405e-4


def daily_mixing(records: dict[str, np.ndarray]) -> np.ndarray:
    hourly = records["fields/diffusivity"].reshape(len(records["time"]), -1)[: 24 * DAYS]
    return np.array([np.interp(DEPTH_M, records["depth"], day) for day in hourly.reshape(DAYS, 24, -1).mean(axis=1)])


def derived(folder: Path, tables: dict[str, object]) -> np.ndarray:
    stress_pa = np.hypot(*np.loadtxt(folder / "momentumflux.dat", usecols=(2, 3)).T).mean()
    slope = np.hypot(*np.loadtxt(folder / "pressure.dat", usecols=(3, 4)).T).mean()
    keys = {"mixing.wind_m_per_s": np.sqrt(stress_pa / AIR_DRAG_KG_PER_M3), "mixing.profile": "derived"}
    keys |= {"mixing.tidal_speed_m_per_s": slope * GRAVITY_OVER_M2_FREQUENCY, "biology.enabled": False}
    keys |= {"domain.depth_m": BED_M, "domain.latitude_deg": 58.9167, "domain.layers_m": [LAYER_M]}
    keys |= {
        "time.start": START.to_pydatetime(),
        "time.days": DAYS,
        "output.every_hours": 1,
        "ensembles.per_metre": 0.1,
    }
    return daily_mixing(phytowalk.simulate(phytowalk.load_scenario("column", keys | tables)))


def weekly_casts(records: dict[str, np.ndarray], path: Path) -> dict[str, object]:
    rows = [
        pd.DataFrame(
            {"time": START + pd.Timedelta(hours=hour), "depth_m": records["depth"]}
            | {"temperature_celsius": records["fields/temperature"][hour], "salinity": records["fields/salinity"][hour]}
        )
        for hour in range(0, 24 * DAYS + 1, 24 * 7)
    ]
    pd.concat(rows).to_csv(path, index=False)
    return {"temperature.profiles": path, "temperature.salinity_profiles": path}


def computed_and_estimates(data: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(data, Path(scratch, "flex")))
        folder.chmod(0o755)
        records = phytowalk.simulate(shutil.copy(Path(__file__).parent / "sites/flex.toml", folder))
        observed: dict[str, object] = {
            "temperature.profiles": folder / "tprof.dat",
            "temperature.salinity_profiles": folder / "sprof.dat",
        }
        observed |= {"tables.temperature.header": ["time", "depth_m", "temperature_celsius"]}
        observed |= {"tables.salinity.header": ["time", "depth_m", "salinity"]}
        computed = daily_mixing(records)
        estimates = {
            "weekly casts of the computed water": derived(folder, weekly_casts(records, folder / "casts.csv")),
            "the observed profiles": derived(folder, observed),
            "the best constant": np.full_like(computed, np.exp(np.log(computed).mean())),
        }
    return computed, estimates


def skill(estimate: np.ndarray, computed: np.ndarray) -> tuple[float, ...]:
    """A row of the table."""
    miss, upper = np.log10(estimate / computed), DEPTH_M < THERMOCLINE_M
    barrier = np.log10((1 / computed[:, upper]).sum(axis=1) / (1 / estimate[:, upper]).sum(axis=1))
    shares = (np.mean(abs(miss) < np.log10(factor)) for factor in (3, 10))
    error, barrier_error = (np.sqrt(np.mean(logs**2)) for logs in (miss, barrier))
    return 10 ** np.median(miss), *shares, error, 10 ** np.median(barrier), barrier_error


def main() -> None:
    logging.disable(logging.WARNING)
    computed, estimates = computed_and_estimates(Path(sys.argv[1]))
    print(
        "| From | Median ratio | Within 3 | Within 10 | Error of log10 | The thermocline's conductance: median, error |"
    )
    print("|---" * 6 + "|")
    for name, estimate in estimates.items():
        print("| {} | {:.2g} | {:.0%} | {:.0%} | {:.2f} | {:.2g}, {:.2f} |".format(name, *skill(estimate, computed)))
    figure = Figure((12, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (name, values) in zip(panels, ({"computed": computed} | estimates).items(), strict=False):
        image = panel.pcolormesh(np.arange(DAYS) + 0.5, DEPTH_M, values.T, norm=LogNorm(1e-5, 1e-1))
        panel.set(title=name, xlabel="days from 6 April 1976", ylim=(BED_M, 0))
    panels[0].set_ylabel("depth (m)")
    figure.colorbar(image, ax=panels, label="diffusivity (m² s⁻¹)")
    figure.savefig(sys.argv[2])


if __name__ == "__main__":
    main()
