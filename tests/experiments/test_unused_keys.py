"""Every key is changed in turn. Either the result changes, or a note or a refusal names the key, and never both."""

import os
import re
from datetime import datetime

import look_alikes
import numpy as np
import pytest
import xarray as xr
from declared_keys import declared_keys

import phytowalk
from experiments.output.notes import gathered_notes
from experiments.running.marching import Simulation
from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.writer import resolved_toml
from experiments.setups.assembly import prepare
from phytowalk import InputError, load_scenario
from phytowalk_runtime.workers import Workers

FILES = {
    "kz.csv": "depth_m,kz_m2_per_s\n0,1e-3\n2000,1e-4\n",
    "light.csv": "date,cloud_fraction,wind_m_per_s,wind_from_deg\n2000-10-01,0.2,9,80\n2000-10-02,0.3,7,90\n",
    "air.csv": "date,wind_m_per_s,air_temperature_celsius,relative_humidity_percent,shortwave_w_per_m2,"
    "longwave_w_per_m2\n2000-10-01,8,9,70,200,300\n2000-10-02,9,8,70,200,300\n",
    "start.csv": "depth_m,din_mg_per_m3,drsi_mg_per_m3,diatom_cells_per_m3\n0,5,40,1e8\n2000,90,90,1e8\n",
    "bowl.csv": "depth_m,area_m2\n0,2e6\n10,0\n",
    "casts.csv": "month,depth_m,temperature\n1,0,9\n1,120,8\n7,0,17\n7,120,9\n",
    "river.csv": "date,flow_m3_per_s\n2000-10-01,20\n2000-10-02,30\n",
    "daily.csv": "date,attenuation_per_m,daily_par_mol_per_m2\n1991-09-01,1.5,30\n1991-09-02,2.0,30\n",
}
DAY = {"time.days": 1, "time.step_minutes": 30, "output.every_hours": 24, "output.ensembles_every_hours": 12}
COLUMN = DAY | {"ensembles.per_metre": 1, "domain.layers_m": [20.0], "transport.bin_m": 1}
SHELF = DAY | {"domain.column_width_m": 40_000, "ensembles.per_metre": 0.1, "time.step_minutes": 90}
SHELF |= {"domain.layers_m": [20.0, 100.0, 500.0], "transport.bin_m": 5, "diagnostics.averaging_error_every_steps": 3}
OCEAN = {key: value for key, value in SHELF.items() if key != "domain.column_width_m"} | {"time.days": 0.5}
ESTUARY = DAY | {"domain.layer_count": 10, "ensembles.per_metre": 5}
LAKE = DAY | {"domain.layer_count": 10, "domain.depth_m": 10, "time.days": 0.75}
PLACE = {"domain.latitude_deg": 50, "domain.longitude_deg": 170}
FLUXES = {"weather.heat_flux_w_per_m2": -50, "weather.stress_east_pa": 0.1, "weather.noon_shortwave_w_per_m2": 500}
HUNGRY = {"time.days": 12, "time.step_minutes": 120, "initial.din_mg_per_m3": 1, "initial.seeded_depth_m": 120}
HUNGRY |= {"detritus.decay_per_day": 0.002, "taxa.diatom.basal_respiration_per_day": 0.1}
BLOOM = {
    "time.days": 8,
    "time.step_minutes": 120,
    "mixing.constant_m2_per_s": 1e-5,
    "initial.din_mg_per_m3": 500,
    "variant": "bo-le",
}
BLOOM |= {"ensembles.merge": True, "ensembles.merge_tolerance": 0.01, "taxa.diatom.initial_cells_per_m3": 1e6}
COLD = {"weather.wind_m_per_s": 5, "weather.air_temperature_celsius": 2, "weather.relative_humidity_percent": 60}
FROZEN = {"domain.hypsography": "bowl.csv", "domain.layer_count": 10, "initial_water.ice_m": 0.005}
OFF = {"biology.enabled": False}
STATION = COLUMN | {"time.start": datetime(2000, 10, 1), "grazers.zooplankton.preferred_weight_mg_c": 1e-7}
FLASK = DAY | {"ensembles.per_metre": 200, "culture.celsius": 17}  # at 20 C no Q10 would show
FLASK |= {"initial.detritus_c_mg_per_m3": 10, "initial.detritus_si_mg_per_m3": 1}
QUOTAS = {"min_quota_mg_per_mg_c": 0.004, "max_quota_mg_per_mg_c": 0.03, "half_saturation_mg_per_m3": 5}
CHEMOSTAT = {"culture.dilution_per_day": 0.5, "taxa.alga.phosphorus": QUOTAS | {"max_uptake_per_day": 0.01}}
CHEMOSTAT |= {"taxa.alga.division": "gated", "taxa.alga.optimum_celsius": 22}
CHEMOSTAT |= {"taxa.alga.heritable.nitrogen.max_uptake_per_day": {"cv": 0.1, "mutation_cv": 0.1}}
# Each run tries the keys that its pattern matches. Between them they try every key of each model.
RUNS = {
    "column": ("column", COLUMN, r"^(?!taxa\.dino)"),
    "lae": ("column", COLUMN | {"variant": "lae"}, "equilibrate|ensembles|diagnostics"),
    "bo-le": ("column", COLUMN | {"variant": "bo-le"}, r"biology|ensembles|diagnostics|taxa\.diatom\.\w+$"),
    "bo-lae": ("column", COLUMN | {"variant": "bo-lae"}, "equilibrate|ensembles|starvation"),
    "eulerian": (
        "column",
        COLUMN | {"variant": "eulerian"},
        r"seed|output|biology|classes|ensembles|transport|diagn|diatom",
    ),
    "classes": ("column", COLUMN | {"variant": "extended-eulerian"}, r"classes|seed|ensembles|equilibrate|weight"),
    "inert": ("column", COLUMN | OFF, "light|biology|detritus|ensembles|diagnostics|diatom"),
    "no quotas": ("column", COLUMN | {"biology.quota_dependence": False}, "sigmoid|midpoint|diatom"),
    "one taxon": (
        "column",
        COLUMN | {"taxa.diatom.initial_cells_per_m3": 0, "transport.walk": "implicit"},
        "diatom|tra",
    ),
    "culture": ("culture", FLASK, ""),
    "chemostat": ("culture", FLASK | CHEMOSTAT, "culture|alga|dip|_p_"),
    "station": ("station", STATION, r"^(mixing|temperature|bed|grazers|forcing)|steady|merge"),
    "given water": ("station", STATION | {"temperature.profiles": "casts.csv"}, "^(mixing|temperature)|repeat"),
    "given mixing": ("column", COLUMN | {"mixing.table": "kz.csv"}, "mixing|repeat"),
    "tides": ("column", COLUMN | {"mixing.profile": "koseff"}, "mixing"),
    "given start": ("column", COLUMN | {"initial.profiles": "start.csv"}, "initial"),
    "computed": (
        "column",
        COLUMN
        | PLACE
        | {"mixing.profile": "weather", "weather.table": "air.csv", "domain.depth_m": 40, "time.days": 0.15},
        "weather|turbulence|initial_water|light|deep_d",
    ),
    "shelf": ("shelf", SHELF, r"^(?!taxa|biology|detritus|initial\.|sources\.(?!piako))"),
    "closed shelf": ("shelf", SHELF | {"domain.boundaries": "closed"}, "piako|strips|boundary"),
    "shelf tables": (
        "shelf",
        SHELF | {"weather.table": "light.csv", "sources.piako.table": "river.csv", "sources.waihou.enabled": False},
        "piako|waihou|currents|cloud",
    ),
    "z levels": ("shelf", OCEAN | {"forcing.path": "z.nc"}, "forcing|mixing|sun"),
    "gridded weather": ("shelf", SHELF | {"weather.path": "era5.nc"}, r"currents|light|domain\.l\w+_deg"),
    "roms": ("shelf", OCEAN | {"forcing.path": "roms.nc", "forcing.time_origin": "2001-02-27"}, "forcing|deep"),
    "cloern": ("cloern", ESTUARY, ""),
    "cloern's scheme": ("cloern", ESTUARY | {"solver.scheme": "cloern"}, "solver"),
    "koseff le": (
        "koseff-tidal",
        ESTUARY | {"variant": "le", "time.days": 0.05, "time.step_minutes": 1, "output.ensembles_every_hours": 0.5},
        "seed|output|solver|ensembles|transport",
    ),
    "koseff still": ("koseff-uniform", ESTUARY, "mixing"),
    "koseff inert": ("koseff-tidal", ESTUARY | OFF | {"initial.seeded_depth_m": 3}, "biology|light|season|solver"),
    "manukau": ("manukau", ESTUARY | {"mixing.constant_m2_per_s": 1e-3}, "mixing|season|light|biology|domain"),
    "manukau table": ("manukau", ESTUARY | {"season.table": "daily.csv", "mixing.table": "kz.csv"}, "mixing|tables"),
    "lake": ("lake", LAKE | {"initial.zooplankton_g_per_m3": 0.01}, ""),
    "lake table": ("lake", LAKE | PLACE | OFF | {"weather.table": "air.csv"}, "weather|domain"),
    "lake fluxes": ("lake", LAKE | OFF | FLUXES | {"turbulence.enabled": False}, "weather|turbulence"),
    "lakesim": ("lake", LAKE | OFF | {"weather.heat_fluxes": "lakesim"}, "weather"),
    "lake mixing": ("lake", LAKE | OFF | {"mixing.constant_m2_per_s": 1e-3}, "weather|turbulence"),
    "no grazers": ("lake", LAKE | {"initial.zooplankton_g_per_m3": 0}, "biology"),
    "lake le": ("lake", LAKE | {"variant": "le"}, "seed|output|ensembles"),
    "frozen lake": ("lake", DAY | OFF | COLD | FROZEN, "weather|turbulence|_m$"),
    "long column": ("column", COLUMN | HUNGRY, r"refill|follow_ids|benthic|diatom\.(night|starv|.*scend|downward)"),
    "long bloom": ("column", COLUMN | BLOOM, "cap_factor|merge"),
    "long averaged bloom": (
        "column",
        COLUMN | BLOOM | {"variant": "bo-lae", "ensembles.rebalance_lae": True},
        "merge|rebalance",
    ),
    "long estuary": ("koseff-windy", ESTUARY | {"mixing.koseff.stratified_days": 0.2}, "mixing|benthic"),
    "washington": ("washington", DAY, ""),
    "washington mixed": ("washington", DAY | COLD | {"mixing.constant_m2_per_s": 1e-3}, "weather"),
    "washington cold": ("washington", DAY | COLD, "weather"),
    "washington le": (
        "washington",
        DAY | {"variant": "le", "ensembles.per_metre": 2},
        "seed|output|ensembles|transport",
    ),
}
# These choose the run, or by design leave the result alone.
EXEMPT = re.compile("format_version|base|variant|checkpoint")
# These are used, but only in events that a short run may not reach. A run named long must reach those it tries.
RARE = re.compile(
    r"cap_factor|refill|merge|steady|rebalance|starvation|scend_|downward|repeat|bed_drag|keep_positive|breakdown|transport\.(walk|unif)"
    r"|season\.large_s|\.kind|forcing\.salinity|night_resp|follow_ids|benthic_grazing|weather\.ice|sources\.\w+\.enabled"
)


@pytest.fixture(scope="module", autouse=True)
def _files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    look_alikes.z_levels().to_netcdf(folder / "z.nc")
    sky = {"tcc": (0.3, "1"), "u10": (4.0, "m/s"), "v10": (-6.0, "m/s")}
    axes = {"time": np.array(["2000-10-01", "2000-10-03"], "M8[s]"), "lat": [-90.0, 90.0], "lon": [0.0, 120.0, 240.0]}
    fields = {name: (list(axes), np.full((2, 2, 3), value), {"units": unit}) for name, (value, unit) in sky.items()}
    xr.Dataset(fields, axes).to_netcdf(folder / "era5.nc")
    roms = look_alikes.roms()
    roms.ocean_time.attrs["units"] = roms.ocean_time.units.split()[0]
    roms.to_netcdf(folder / "roms.nc")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


def outcome(scenario):
    """All that a run gives, and its notes."""
    with gathered_notes() as notes:
        scenario, setup = prepare(scenario)
    parts = [[setup.period.start.timestamp()]]
    parts += [list(setup.size(scenario).numbers.values())] if setup.layout.model == "estuary" else []
    for pause in Simulation(scenario, setup, Workers(1)).pauses():
        groups = [*(pause.record or {}).values(), *(pause.snapshot or ())]
        parts += [np.array(v, float).ravel() for group in groups for name, v in group.items() if "residual" not in name]
    return np.concatenate(parts), notes


def differ(first, second, rtol=0.0):
    return first.shape != second.shape or not np.allclose(first, second, rtol=rtol, atol=0, equal_nan=True)


def other_values(key, example):
    """Values for a key, the mildest first."""
    now = key.default
    if key.choices:
        return [choice for choice in key.choices if choice != now]
    if key.kind in (int, float):
        first = (example or 1) if now is None else now
        tried = [first * 0.7, first * 1.3, first + 1, first * 0.02, first * 50, key.least, key.most]
        values = (key.kind(min(max(value, key.least, -1e9), key.most, 1e9)) for value in tried)
        return [value for value in dict.fromkeys(values) if value != now]
    if isinstance(now, list) and now:
        return [[value * 0.7 for value in now]]
    return VALUES.get(key.name.rpartition(".")[2], [])


VALUES = {
    "start": [datetime(2004, 3, 20, 3), datetime(2000, 10, 1, 3), datetime(2001, 3, 1, 3)],
    "time_origin": [datetime(1999, 1, 1)],
    "values": [{"din_mg_per_m3": 3.0}],
    "follow_ids": [[0, 1, 2, 3]],
    "surface_g_per_m2_per_day": [{"phosphate": 0.1}],
    "bed_g_per_m2_per_day": [{"phosphate": 0.1}],
}


def names(notes, key):
    return any(re.search(rf"^Not used, because .* {re.escape(key)}[,.]", note) for note in notes)


def verdict(scenario, usual, key, may_be_silent):
    """What is wrong with the treatment of a key, if anything."""
    base, is_silent = {key.name: key.default for key in declared_keys(BUILTIN[scenario.base].scenario)}, False
    for value in other_values(key, key.example):
        try:
            parts, notes = outcome(load_scenario(scenario, {key.name: value}))
        except InputError:
            continue
        if names(notes, key.name):
            return "is noted, but changes the result" if differ(parts, usual, 1e-9) else None
        if differ(parts, usual) or may_be_silent:
            return None
        is_silent |= value != base.get(key.name)
    return "changes nothing, and has no note" if is_silent else None


@pytest.mark.slow
@pytest.mark.parametrize("run", [pytest.param(run, marks=[pytest.mark.long] * (run not in BUILTIN)) for run in RUNS])
def test_a_key_changes_the_result_or_is_named(run):
    base, overrides, pattern = RUNS[run]
    scenario, pattern = load_scenario(base, overrides), "" if os.environ.get("PHYTOWALK_EVERY_KEY") else pattern
    usual = outcome(scenario)[0]
    keys = [key for key in declared_keys(scenario) if re.search(pattern, key.name) and not EXEMPT.match(key.name)]
    rare = {key.name for key in keys if RARE.search(key.name) and "long" not in run}
    if base == "shelf" and scenario.domain.transport.walk == "metropolis":
        rare.add("transport.bin_m")  # it serves only the columns that are handed over
    faults = [f"{key.name} {fault}" for key in keys if (fault := verdict(scenario, usual, key, key.name in rare))]
    assert keys and not faults, "\n".join(faults)


def notes_of(action, *arguments, **keys):
    with gathered_notes() as notes:
        action(*arguments, **keys)
    return [note for note in notes if note.startswith("Not used")]


@pytest.mark.parametrize("base", BUILTIN)
def test_a_new_file_and_a_stored_scenario_have_no_such_note(tmp_path, base):
    keys = {"time.days": 1} | ({} if base in ("culture", "station") else {"variant": "eulerian"})
    path = phytowalk.new_scenario(base, tmp_path / "new.toml", overrides=keys)
    with gathered_notes():
        (tmp_path / "stored.toml").write_text(resolved_toml(prepare(path)[0]))
    assert not notes_of(prepare, path) and not notes_of(prepare, tmp_path / "stored.toml")


def test_compare_names_only_what_none_of_its_variants_uses(tmp_path):
    keys = {"ensembles.per_metre": 5, "solver.time_weight": 1, "light.sine_exponent": 2, "variant": "eulerian"}
    scenario = load_scenario("cloern", ESTUARY | keys)
    assert notes_of(phytowalk.compare, scenario, tmp_path, threads=1) == [
        "Not used, because light.daily_cycle is constant: light.sine_exponent."
    ]
    assert names(notes_of(phytowalk.check, scenario), "ensembles.per_metre")


@pytest.mark.parametrize(
    ("table", "option", "value"),
    [
        ("mixing", "sheet", "Kz"),
        ("mixing", "date_order", "day-first"),
        ("mixing", "utc_offset_hours", 12),
        ("mixing", "time_zone", "UTC"),
        ("mixing", "units.time", "h"),
        ("weather", "units.shortwave_w_per_m2", "kW/m2"),
    ],
)
def test_an_option_that_its_table_has_no_use_for_is_named(table, option, value):
    keys = {"mixing.table": "kz.csv", "weather.table": "light.csv", "tables.weather.utc_offset_hours": 1}
    (note,) = notes_of(prepare, load_scenario("column", keys | {f"tables.{table}.{option}": value}))
    assert note.endswith(f": tables.{table}.{option}.")


def test_a_key_of_a_taxon_or_source_of_the_users_own_is_named():
    source = {"longitude_deg": 0, "latitude_deg": 0, "flow_m3_per_s": 1, "din_mg_per_m3": 1, "drsi_mg_per_m3": 1}
    taxon = BUILTIN["column"].scenario.taxa["diatom"].replace(starvation_mg_c=1e-7)
    keys = {"sources.brook": source, "taxa.mine": taxon, "variant": "bo-le"}
    notes = notes_of(prepare, load_scenario("column", keys))
    assert names(notes, "sources.brook.flow_m3_per_s") and names(notes, "taxa.mine.starvation_mg_c")
    assert not names(notes, "sources.brook.kind")  # it was left at its default
