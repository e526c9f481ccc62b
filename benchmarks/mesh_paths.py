"""Inert paths on a SCHISM mesh, beside those of OceanTracker, which reads the mesh itself.

Run: python mesh_paths.py SCHISM_FILE CRS PEER_PYTHON [WIDTH_M ...]
PEER_PYTHON is the interpreter of an environment with `pip install oceantracker exceptiongroup`. Neither model mixes.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HOURS, EVERY_S, SHOWN_HOURS = 12, 900, (1, 3, 6, 12)
KEYS = {
    "forcing.salinity": 35,
    "biology.enabled": False,
    "mixing.horizontal_m2_per_s": 0,
    "mixing.constant_m2_per_s": 1e-9,
    "initial.seeded_depth_m": 100,
    "taxa.dinoflagellate.initial_cells_per_m3": 0,
    "domain.layers_m": [2.0],
    "ensembles.per_metre": 0.1,
    "time.days": HOURS / 24,
    "output.ensembles_every_hours": EVERY_S / 3600,
}


def our_paths(mesh: Path, crs: str, width_m: float | None, out: Path) -> tuple[np.ndarray, ...]:
    """x + i y (time, ensemble), which is NaN in the open boundary; and the first heights, and shares of the depth."""
    import h5py
    import pyproj
    from scipy.spatial import cKDTree

    import phytowalk

    keys = KEYS | {"forcing.path": mesh, "forcing.crs": crs, "domain.column_width_m": width_m or "unset"}
    phytowalk.run(phytowalk.load_scenario("shelf", keys), out, threads=1)
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    with h5py.File(out) as file:
        rows, fields = file["ensembles"], file["fields"]
        is_wet, counts, ids = fields["bed_depth"][:] > 0, rows["count"][:], rows["id"][:]
        columns = cKDTree(np.transpose(project(fields["longitude"][:][is_wet], fields["latitude"][:][is_wet])))
        x, y = project(rows["longitude"][:], rows["latitude"][:])
        column = columns.query(np.stack([x, y], axis=1))[1]
        is_inside = fields["boundary_strip"][:][is_wet][column] == 0
        level_m, bed_m = (at[is_wet][column[: counts[0]]] for at in (fields["sea_level"][0], fields["bed_depth"][:]))
        depth_m = rows["depth"][: counts[0]]
    order = np.argsort(ids[: counts[0]])
    which = order[np.searchsorted(ids[order], ids).clip(max=counts[0] - 1)]
    is_kept = is_inside & (ids[which] == ids)
    paths = np.full((len(counts), counts[0]), np.nan + 0j)
    paths[np.repeat(np.arange(len(counts)), counts)[is_kept], which[is_kept]] = (x + 1j * y)[is_kept]
    is_seeded = ~np.isnan(paths[0])
    return paths[:, is_seeded], (level_m - depth_m)[is_seeded], (depth_m / (bed_m + level_m))[is_seeded]


def peer_paths(mesh: Path, folder: Path) -> None:
    """Runs in OceanTracker's environment, from starts.npy to paths.npy. A start that it refuses has NaN."""
    from oceantracker.main import OceanTracker
    from oceantracker.read_output.python.load_output_files import load_track_data
    from scipy.spatial import cKDTree

    starts, tracker = np.load(folder / "starts.npy"), OceanTracker()
    tracker.settings(
        run_output_dir=str(folder / "peer"),
        time_step=60,
        max_run_duration=3600 * HOURS,
        use_dispersion=False,
        processors=1,
        particle_buffer_initial_size=len(starts) + 1,
    )
    tracker.add_class("reader", input_dir=str(mesh.parent), file_mask=mesh.name)
    tracker.add_class("tracks_writer", update_interval=EVERY_S)
    tracker.add_class("release_groups", name="all", points=starts, pulse_size=1, release_interval=0)
    found = load_track_data(tracker.run())["x"]
    apart_m, which = cKDTree(starts[:, :2]).query(found[0, :, :2])
    assert apart_m.max() < 1
    paths = np.full((len(found), len(starts)), np.nan + 0j)
    paths[:, which] = found[..., 0] + 1j * found[..., 1]
    np.save(folder / "paths.npy", paths)


def compare(mesh: Path, crs: str, peer_python: str, width_m: float | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, height_m, share = our_paths(mesh, crs, width_m, folder / "ours.h5")
        np.save(folder / "starts.npy", np.stack([ours[0].real, ours[0].imag, height_m], axis=1))
        subprocess.run([peer_python, __file__, "--peer", mesh, folder], check=True, stdout=subprocess.DEVNULL)
        theirs = np.load(folder / "paths.npy")
    print(f"columns {f'{width_m:g} m wide' if width_m else 'of the usual width'}: {ours.shape[1]} ensembles")
    print(
        "hours  still inside  travelled (m)  apart (m)  apart / travelled: median, 90th percentile; median of upper 3/4"
    )
    for hours in SHOWN_HOURS:
        end = hours * 3600 // EVERY_S
        travelled_m = abs(np.diff(theirs[: end + 1], axis=0)).sum(axis=0)
        is_kept = ~np.isnan(ours[: end + 1]).any(axis=0) & (travelled_m > 0)
        travelled_m, apart_m = travelled_m[is_kept], abs(ours[end] - theirs[end])[is_kept]
        median, high = np.quantile(apart_m / travelled_m, [0.5, 0.9])
        upper = np.median((apart_m / travelled_m)[share[is_kept] < 0.75])  # above the mesh's bottom layer
        medians = f"{np.median(travelled_m):13.0f}  {np.median(apart_m):9.0f}"
        print(f"{hours:5}  {is_kept.sum():12}  {medians}  {median:.1%}, {high:.1%}; {upper:.1%}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        peer_paths(Path(sys.argv[2]), Path(sys.argv[3]))
    elif len(sys.argv) < 4:
        sys.exit(__doc__)
    else:
        for width in sys.argv[4:] or [0]:
            compare(Path(sys.argv[1]).resolve(), sys.argv[2], sys.argv[3], float(width) or None)
