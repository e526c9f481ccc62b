"""Helpers of the tests. Those that read results use only h5py and numpy, as an outside script would."""

import zlib
from types import SimpleNamespace

import h5py
import numpy as np
from scipy import stats

import phytowalk
from experiments.scenarios.reader import load_scenario
from experiments.setups.assembly import prepare
from experiments.setups.ensemble_environment import build_environment
from phytowalk_runtime.workers import Workers

VARIANTS = ["le", "lae", "bo-le", "bo-lae", "eulerian", "extended-eulerian"]
PAPER_LAYERS = {"domain.layers_m": [2.0, 3.0, 5.0, 10.0, 20.0, 30.0, 50.0]}
POOR = {"initial.detritus_c_mg_per_m3": 20, "initial.detritus_n_mg_per_m3": 3, "initial.detritus_si_mg_per_m3": 3}
COARSE_SHELF = {"domain.column_width_m": 15_000, "ensembles.per_metre": 1}
ESTUARY = {"domain.depth_m": 10, "domain.layers_m": [0.5], "mixing.profile": "koseff"}
ESTUARY |= {"mixing.koseff.shape": "stratified", "biology.benthic_grazing_m_per_day": 8}
INERT = {"biology.enabled": False, "initial.seeded_depth_m": 11_000, "output.every_hours": 1e4}
ONE_TAXON = {"taxa.dinoflagellate.initial_cells_per_m3": 0}
PHOSPHORUS = {"min_quota_mg_per_mg_c": 0.004, "max_quota_mg_per_mg_c": 0.03, "max_uptake_per_day": 0.06}
PHOSPHORUS |= {"half_saturation_mg_per_m3": 3.0, "max_excretion_per_day": 0.01}
FALSE_ALARM = 1e-4  # the chance that a correct model fails one statistical check
SIGMAS = stats.norm.isf(FALSE_ALARM / 2)


def model_of(base, overrides, threads=None):
    scenario, setup = prepare(load_scenario(base, overrides))
    return setup.build(scenario, Workers(threads))


def snapshot(file, index=-1):
    ends = np.cumsum(file["ensembles/count"][:])
    rows = slice(ends[index] - file["ensembles/count"][index], ends[index])
    names = [name for name in file["ensembles"] if name not in ("row", "snapshot", "time", "count")]
    return {name: file["ensembles"][name][rows] for name in names}


def contents(path):
    """A digest of the bytes of every dataset and root attribute."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            values = item[()]
            found[name] = item.shape, zlib.crc32(repr(values).encode() if item.dtype == object else values.tobytes())

    with h5py.File(path) as file:
        file.visititems(note)
        return found | {f"@{name}": repr(value) for name, value in file.attrs.items()}


def total_mg(file, element, index):
    """An element in the grid's pools and the ensembles, at the first (0) or last (-1) time."""
    pools = {"carbon": ("net_dic", "detritus_c"), "nitrogen": ("din", "detritus_n"), "silicon": ("drsi", "detritus_si")}
    pools["phosphorus"] = "dip", "detritus_p"
    fields, rows = file["fields"], snapshot(file, index)
    volume = fields["water_volume"][index] if "water_volume" in fields else fields["cell_volume"][:]
    gridded = sum((fields[pool][index] * volume).sum() for pool in pools[element])
    if file.attrs["variant"].endswith("eulerian"):
        return gridded + (fields[element][index] * volume).sum()
    return gridded + (rows["cells"] * rows[element]).sum()


def booked_gain_mg(file, element):
    """What the budget says that sources and boundaries added over the run."""
    sources, gained, lost = (file[f"budget/{element}_{t}"][-1] for t in ("sources", "boundary_in", "boundary_out"))
    return sources + gained - lost


def assert_counts_match(counts, weights):
    """Pearson's test that counts are a random sample in proportion to the weights."""
    expected = weights / weights.sum() * counts.sum()
    assert expected.min() > 5
    assert ((counts - expected) ** 2 / expected).sum() < stats.chi2.isf(FALSE_ALARM, counts.size - 1)


def write_mixing_table(path, depth_m, kz):
    np.savetxt(path, np.c_[depth_m, kz], delimiter=",", header="depth_m,kz_m2_per_s", comments="")
    return path


def place(model, column=0, taxon=0, **values):
    """Overwrite the state of one column's ensembles of one taxon."""
    e = model.population.store.ensembles
    start = e.start[column, taxon]
    for name, value in values.items():
        getattr(e, name)[start : start + e.length[column, taxon]] = value


def cell_indices(file, rows):
    layer = np.searchsorted(file["depth_bounds"][:, 1], rows["depth"], side="right")
    return layer, *((rows[axis] // (2 * file[axis][0])).astype(int) for axis in "yx")


def assert_all_in_water(file):
    bed_m = file["fields/bed_depth"][:]
    for index in range(len(file["ensembles/count"])):
        rows = snapshot(file, index)
        _, row, col = cell_indices(file, rows)
        assert min(rows["x"].min(), rows["y"].min(), rows["depth"].min()) >= 0
        assert np.all(rows["depth"] < bed_m[row, col])
        assert len(np.unique(rows["id"])) == len(rows["id"])


def first_forcing(keys, hours=0, base="shelf"):
    """What a run would be given at one time, as maps (layer, y, x), with its notes."""
    environment, _ = build_environment(phytowalk.load_scenario(base, keys), notes := [])
    grid, flow = environment.grid, environment.flow
    return SimpleNamespace(
        environment=environment,
        notes=notes,
        bed_m=grid.to_map(grid.geometry.thickness_m, 0).sum(axis=0),
        velocity=flow and grid.to_map(flow.velocity_m_per_s(3600 * hours), np.nan),
        celsius=grid.to_map(environment.water.at(3600 * hours).temperature_celsius, np.nan),
    )
