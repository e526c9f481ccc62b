"""Scenarios drawn from the declared ranges run soundly, and damaged input is refused in words."""

import os
import re
import zipfile
from pathlib import Path

import look_alikes
import numpy as np
import pytest
from support import COARSE_SHELF

import phytowalk
from experiments.scenarios.key_table import declared_keys
from experiments.scenarios.spelling import keys_of

DRAWS = int(os.environ.get("PHYTOWALK_DRAWS", 12))  # raise it to search further
BASES = {
    "column": {"ensembles.per_metre": 2},
    "shelf": COARSE_SHELF | {"domain.column_width_m": 30_000, "ensembles.per_metre": 0.2},
    "manukau": {"ensembles.per_metre": 20},
    "koseff-windy": {"ensembles.per_metre": 20, "time.step_minutes": 5},
    "lake": {},
    "washington": {"ensembles.per_metre": 5},
}
# These set only how long a test takes, or choose a scheme that is documented to lose mass or go negative.
HELD = re.compile(
    r"format_version|time\.days|output|checkpoint|per_metre|layer_count|column_width|bin_m|follow|scheme|keep_positive|max_substeps"
)
SIGNED = {"net_dic", "net_carbon_production", "temperature", "u_east", "v_north"}


def drawn_value(random, key):
    if key.choices:
        return key.choices[random.integers(len(key.choices))]
    least, most = max(key.least, -1e9), min(key.most, 1e9)
    near = abs(key.default or 1.0) * 10 ** random.normal(0, 0.7)
    value = float(
        np.clip(random.choice([least, most, random.uniform(least, most), near], p=[0.15, 0.15, 0.2, 0.5]), least, most)
    )
    return round(value) if key.kind is int else value


@pytest.mark.parametrize("base", BASES)
def test_scenarios_from_the_valid_ranges_conserve_matter_and_stay_non_negative(base):
    usual = phytowalk.load_scenario(base)
    own = {key.name for key in keys_of(usual) if key.place[0] != "sources"}
    keys = [k for k in declared_keys(usual) if (k.kind in (int, float) or k.choices) and k.name in own]
    keys, ran = [key for key in keys if not HELD.search(key.name)], 0
    for seed in range(DRAWS):
        random = np.random.default_rng([seed, *base.encode()])
        drawn = {keys[n].name: drawn_value(random, keys[n]) for n in random.choice(len(keys), 5, replace=False)}
        drawn["variant"] = drawn_value(random, next(key for key in keys if key.name == "variant"))
        minutes = drawn.get("time.step_minutes", 15)
        period = {"time.days": min(40 * minutes / 1440, 1), "output.every_hours": minutes / 6}
        try:
            series = phytowalk.simulate(phytowalk.load_scenario(base, BASES[base] | drawn | period), threads=1)
        except phytowalk.InputError:
            continue
        except Exception as error:
            error.add_note(repr(drawn))
            raise
        ran += 1
        for name in (name.removesuffix("residual") for name in series if name.endswith("residual")):
            amounts = [np.abs(values).max() for path, values in series.items() if path.startswith(name)]
            amounts += [series["totals/carbon"].max()] if name == "budget/carbon_" else []
            assert np.abs(series[f"{name}residual"]).max() <= 1e-10 * max(amounts), (name, drawn)
        for path, values in series.items():
            if path.startswith("fields/") and path[7:] not in SIGNED:
                assert not np.any(values < 0), (path, drawn)
    assert ran >= DRAWS / 3  # the others were refused as inconsistent


def mutated(random, text):
    """As a slip of the hand or a broken copy would leave it."""
    at, length = random.integers(len(text)), random.integers(1, 12)
    junk = random.choice(
        ["", "-", ".", '"', "\n", "e99", "=", "[", "]", ",", "nan", "\0", "é", "9" * 30, " ", "#", "\t"]
    )
    edits = [text[:at] + junk + text[at + length :], text[:at] + junk + text[at:], text[:at], text + text[at:]]
    return edits[random.choice(4, p=[0.4, 0.4, 0.1, 0.1])]


WEATHER = "time,wind_m_per_s,air_temperature_celsius,relative_humidity_percent,cloud_fraction\n"
WEATHER += "".join(f"2020-06-0{day} 00:00,{day}.5,1{day},80,0.{day}\n" for day in range(1, 5))
FILES = {
    "mixing": ("column", "mixing.table", "time,depth_m,kz_m2_per_s\n0,0,1e-2\n0,120,1e-4\n2,0,1e-3\n2,120,1e-5\n"),
    "initial": (
        "column",
        "initial.profiles",
        "depth_m,din_mg_per_m3,diatom_cells_per_m3\n0,5,1e8\n60,20,1e7\n120,90,0\n",
    ),
    "season": ("manukau", "season.table", "date,attenuation_per_m\n1991-09-01,1.5\n1991-09-02,2.0\n1991-09-03,1.8\n"),
    "weather": ("lake", "weather.table", WEATHER),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FILES, "column.toml", "lake.toml", "cloern.toml"])
def test_a_mutated_file_gives_a_result_or_a_refusal(tmp_path, name):
    path, keys = tmp_path / name, {"time.days": 0.05}
    if name in FILES:
        source, key, text = FILES[name]
        keys |= (
            {key: path}
            | BASES[source]
            | ({"domain.latitude_deg": 50, "domain.longitude_deg": 0} if source == "lake" else {})
        )
    else:
        source = phytowalk.new_scenario(path.stem, path, overrides=BASES.get(path.stem))
        text = re.sub(r"#.*\n", "", path.read_text())
    outcomes = []
    for seed in range(-1, 3 * DRAWS):
        path.write_text(mutated(np.random.default_rng(seed), text) if seed >= 0 else text, encoding="utf-8")
        try:
            outcomes.append(len(phytowalk.simulate(phytowalk.load_scenario(source, keys), threads=1)["time"]) > 1)
        except phytowalk.InputError as error:
            outcomes.append(False)
            assert len(str(error).splitlines()) == 1
    assert outcomes[0] and not all(outcomes)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("lost", [8, 20_000])
def test_a_truncated_forcing_file_is_refused(tmp_path, kind, lost):
    path = tmp_path / "ocean.nc"
    look_alikes.roms().to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=["ocean_time"])
    scenario = phytowalk.load_scenario("shelf", {"forcing.path": path})
    assert phytowalk.check(scenario).steps == 48
    os.truncate(path, path.stat().st_size - lost)
    with pytest.raises(phytowalk.InputError, match=r"ocean\.nc .*whole"):
        phytowalk.check(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("huge.toml", "huge.toml has 2 MB"),
        ("deep.toml", "not valid TOML"),
        ("many.toml", "at most 64"),
        ("column --set mixing.table=huge.csv", "huge.csv has 300 MB"),
        ("column --set mixing.table=huge.xlsx", "huge.xlsx has 300 MB"),
        ("shelf --set ensembles.per_metre=1e5", "ensembles"),
        ("shelf --set time.days=36000 --set output.ensembles_every_hours=0.25", "GB free"),
        (
            "stirred.toml --set domain.column_width_m=1000 --set mixing.horizontal_m2_per_s=1e4",
            "sub-steps",
        ),
        ("column --set format_version=4", "newer phytowalk"),
    ],
)
def test_what_is_past_a_limit_is_refused_with_its_size(cli, arguments, words):
    Path("huge.toml").write_text("#" * 2_000_000)
    Path("stirred.toml").write_text('base = "shelf"\ntime.step_minutes = 1440\nensembles.per_metre = 0.01')
    Path("deep.toml").write_text("seed = " + "[" * 100_000)
    Path("many.toml").write_text("".join(f"[taxa.t{n}]\n" for n in range(100)))
    with open("huge.csv", "wb") as file:
        file.truncate(300_000_000)
    if "xlsx" in arguments:
        with zipfile.ZipFile("huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
            book.write("huge.csv")
    status, _, err = cli("run", *arguments.split(), "-o", "out/a.h5")
    assert status == 2 and words in err and not Path("out").exists()
