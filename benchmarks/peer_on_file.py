"""PEER_PYTHON peer_on_file.py FILE STARTS.npy HOURS prints OceanTracker's particle-steps a second on two threads.

FILE is SCHISM's, or the region of workload.py. STARTS is (particle, 3) in metres, in the order of columns. Only
transport is timed, from the third step on: RK2 at 15 min and both random walks, with fastmath, and no output.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from oceantracker.main import OceanTracker
from oceantracker.trajectory_modifiers._base_trajectory_modifers import _BaseTrajectoryModifier
from workload import COLUMN_M

STEP_S, UNTIMED_STEPS = 900, 2
ticks: list[tuple[float, int]] = []


class Clock(_BaseTrajectoryModifier):
    def update(self, _step: int, _seconds: float, active: np.ndarray) -> None:
        ticks.append((time.perf_counter(), active.size))


def with_staggered_grids(region: xr.Dataset) -> xr.Dataset:
    """It also needs every grid's positions and mask, a sea level and w. Metres are quicker for it than degrees."""
    region = region.drop_vars(["temp", "salt"])
    for name, dimensions in (("u", ("eta_u", "xi_u")), ("v", ("eta_v", "xi_v"))):
        region[name] = (*region[name].dims[:2], *dimensions), region[name].values
    is_wet = region["mask_rho"].values
    for name, (y, x) in {"rho": (0, 0), "u": (0, 1), "v": (1, 0), "psi": (1, 1)}.items():
        rows, cols, plan = is_wet.shape[0] - y, is_wet.shape[1] - x, (f"eta_{name}", f"xi_{name}")
        north, east = np.indices((rows, cols))
        region[f"lon_{name}"] = plan, (east + 0.5 + x / 2) * COLUMN_M
        region[f"lat_{name}"] = plan, (north + 0.5 + y / 2) * COLUMN_M
        region[f"mask_{name}"] = plan, is_wet[y:, x:] * is_wet[:rows, :cols] * is_wet[y:, :cols] * is_wet[:rows, x:]
    region["mask_rho"][:] = 1  # else the bed is NaN on land, and it divides by zero; the other masks keep the coast
    return region.assign(w=0 * region["AKt"], zeta=0 * region["AKt"].isel(s_w=0, drop=True))


def main(path: Path, starts: np.ndarray, hours: float) -> None:
    with tempfile.TemporaryDirectory() as folder, xr.open_dataset(path, decode_times=False) as file:
        mixing = "AKt" if "AKt" in file else "diffusivity"
        if mixing == "AKt":
            with_staggered_grids(file).to_netcdf(path := Path(folder, "region.nc"))
        tracker = OceanTracker()
        tracker.settings(
            run_output_dir=f"{folder}/out",
            time_step=STEP_S,
            max_run_duration=3600 * hours,
            write_tracks=False,
            write_dry_cell_flag=False,
            processors=2,
            use_A_Z_profile=True,
            NUMBA_fastmath=True,
            particle_buffer_initial_size=len(starts) + 1,
            screen_output_time_interval=1e9,
        )
        names = {"A_Z_profile": mixing}
        tracker.add_class("reader", input_dir=str(path.parent), file_mask=path.name, field_variable_map=names)
        tracker.add_class("solver", RK_order=2)
        tracker.add_class("dispersion", A_H=10.0)
        tracker.add_class("release_groups", name="all", points=starts, pulse_size=1, release_interval=0)
        tracker.add_class("trajectory_modifiers", name="clock", class_name="peer_on_file.Clock")
        tracker.run()
    seconds, active = np.array(ticks[UNTIMED_STEPS:]).T
    print(f"{len(active) - 1} steps of {active.max():.0f} to {active.min():.0f} particles")
    print(round(active[1:].sum() / (seconds[-1] - seconds[0])))


if __name__ == "__main__":
    import peer_on_file  # under the name by which OceanTracker finds its clock

    peer_on_file.main(Path(sys.argv[1]), np.load(sys.argv[2]), float(sys.argv[3]))
