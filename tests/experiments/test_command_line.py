"""The commands, the scenario files and the result file, as users meet them."""

import csv
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import COARSE_SHELF, PAPER_LAYERS, snapshot

import phytowalk

SCENARIOS = [
    "column",
    "culture",
    "shelf",
    "manukau",
    "cloern",
    "koseff-uniform",
    "koseff-tidal",
    "koseff-windy",
    "koseff-calm",
]
SCENARIOS += ["station", "lake", "entrainment", "washington"]
SHORT = ["--set", "time.days=1", "--set", "ensembles.per_metre=5"]


def test_list_names_the_scenarios_and_check_sizes_them(cli):
    listed = {line.split()[0] for line in cli("list")[1].splitlines() if line.startswith(" ")}
    assert listed == {*SCENARIOS, "blest", "koseff", "lakesim"}
    status, out, _ = cli("check", "column", "--set", "ensembles.per_metre=7")
    assert status == 0 and "840" in out and "sub-steps" in out and "MB" in out
    assert phytowalk.check("shelf").ensembles == pytest.approx(420_000, rel=0.03)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", SCENARIOS)
def test_new_writes_a_file_that_loads_as_the_built_in_scenario(cli, name):
    assert cli("new", name)[0] == 0
    file = Path(f"{name}.toml")
    text = file.read_text()
    assert phytowalk.load_scenario(file) == phytowalk.load_scenario(name)
    assert cli("new", name)[0] == 2
    file.write_bytes(text.replace("# days = 10.0", "days = 2").replace("\n", "\r\n").encode("utf-16"))
    assert phytowalk.load_scenario(file).days == 2


def test_paths_in_a_file_are_relative_to_it_and_those_in_set_to_the_working_directory(cli):
    Path("study").mkdir()
    Path("study/kz.csv").write_text("depth_m,kz_m2_per_s\n0,0.01\n")
    Path("study/a.toml").write_text('[mixing]\ntable = "kz.csv"\n')
    assert cli("check", "study/a.toml")[0] == 0
    assert cli("check", "study/a.toml", "--set", "mixing.table=kz.csv")[0] == 2
    assert cli("check", "study/a.toml", "--set", "mixing.table=study/kz.csv")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("column --set time.dayz=3", "unknown key time.dayz. Did you mean time.days?"),
        ("column --set tiem.days=3", "Did you mean time.days?"),
        ("column --set days=3", "Did you mean time.days?"),
        ("column --set domain.depth=3", "Did you mean domain.depth_m?"),
        ("column --set taxa.diatom.nitrogen.max_uptak_per_day=1", "taxa.diatom.nitrogen.max_uptake_per_day?"),
        ("column --set taxa.diatoms.mortality_per_day=1", "Did you mean diatom?"),
        ("column --set time.days=-1", "time.days is -1; it must be greater than 0"),
        ("column --set time.days=nan", "finite"),
        ("column --set time.days=ten", "time.days is 'ten'"),
        ("column --set time.days=true", "time.days is True"),
        ("column --set time=3", "time is a table"),
        ("column --set time.days", "KEY=VALUE"),
        ("column --set time.start=03/04/2020", "write a date as"),
        ("column --set variant=LAE", "'le', 'lae'"),
        ("column --set taxa.diatom.starvation_mg_c=1e-6", "below half of fission_mg_c"),
        ("column --set taxa.diatom.nitrogen.min_quota_mg_per_mg_c=0.5", "must be below max_quota"),
        ("column --set taxa.diatom.nitrogen.max_uptake_per_day=50", "too long for the rates of taxa.diatom"),
        ("column --set domain.depth_m=11000 --set initial.seeded_depth_m=1e4 --set ensembles.per_metre=1e7", "GB"),
        ("column --set mixing.table=none.csv", "no such file"),
        ("column --set domain.bathymetry=a.csv", "applies only to the shelf"),
        ("shelf --set domain.depth_m=10", "applies only to the column"),
        ("column --set mixing.koseff.shape=calm", 'applies only with mixing.profile = "koseff"'),
        ("cloern --set variant=lae", "'eulerian' or 'le'"),
        ("cloern --set taxa.diatom.mortality_per_day=1", "unknown key taxa"),
        ("cloern --set biology.sinking_m_per_day=-1", "greater than or equal to 0"),
        ("cloern --set time.step_minutes=1440", "too long for the rates"),
        ("cloern --set solver.time_weight=0", "to be stable"),
        ("koseff-tidal --set time.step_minutes=180", "semidiurnal"),
        ("koseff-calm --set domain.depth_m=2", "above the bed"),
        ("column --set time.days=36000 --set time.step_minutes=0.01", "steps"),
        ("colum", "Did you mean column?"),
        ("none.toml", "neither a file nor a built-in"),
        ("column --threads 0", "--threads"),
    ],
)
@pytest.mark.parametrize("command", ["run", "compare"])
def test_bad_input_gets_one_message_before_anything_is_written(cli, command, arguments, words):
    status, out, err = cli(command, *arguments.split(), "-o", "out/result")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err
    assert not list(Path().iterdir())


def test_a_broken_scenario_file_is_refused_with_its_line(cli):
    Path("a.toml").write_text("seed = 1\n[time\n")
    status, _, err = cli("check", "a.toml")
    assert status == 2 and "a.toml" in err and "line 2" in err


def test_nothing_is_overwritten_unasked(cli):
    Path("out").mkdir()
    Path("out/lae.h5").write_text("precious")
    for arguments in (["run", "column", "-o", "out/lae.h5"], ["compare", "column", "-o", "out"]):
        status, _, err = cli(*arguments, *SHORT)
        assert status == 2 and "--overwrite" in err
        assert cli(*arguments, "--overwrite", "--set", "seed=-1")[0] == 2
    assert [path.read_text() for path in Path("out").iterdir()] == ["precious"]
    assert cli("run", "column", "-o", "out/lae.h5", "--overwrite", *SHORT)[0] == 0
    assert h5py.is_hdf5("out/lae.h5")


@pytest.mark.slow
def test_compare_writes_replicates_and_ratios_that_match_the_files(cli):
    status, out, err = cli("compare", "column", "-o", "out", "--variants", "lae,le", "--replicates", "2", *SHORT)
    assert status == 0 and "Ratios to le" in out and "100%" in err
    names = {"le.h5", "lae.h5", "le-2.h5", "lae-2.h5", "summary.csv", "ratios.csv", "report.html"}
    names |= {"totals.png", "biomass.png", "averaging-error.png", "traits.png"}
    assert {path.name for path in Path("out").iterdir()} == names
    with open("out/summary.csv") as file:
        rows = {(row["run"], row["seed"], row["taxon"]): row for row in csv.DictReader(file)}
    with h5py.File("out/lae-2.h5") as lae, h5py.File("out/le-2.h5") as le:
        expected = lae["totals/divisions"][-1, 0] / le["totals/divisions"][-1, 0]
    assert float(rows["lae", "2", "diatom"]["divisions_ratio"]) == expected

    status, out, _ = cli("compare", "out/lae-2.h5", "out/le-2.h5", "-o", "again")
    assert status == 0 and f"{expected:.3f}" in out
    cli("run", "column", "-o", "longer.h5", *SHORT, "--set", "time.days=2")
    status, _, err = cli("compare", "out/le.h5", "longer.h5", "-o", "no")
    assert status == 2 and "period" in err


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "eulerian"])
def test_the_result_opens_with_other_peoples_tools(tmp_path, variant):
    keys = {"time.days": 1.25, "output.ensembles_every_hours": 12, "variant": variant}
    path = phytowalk.run(phytowalk.load_scenario("shelf", COARSE_SHELF | keys), tmp_path / "a.h5").path
    for engine in ("netcdf4", "h5netcdf"):
        with xr.open_datatree(path, engine=engine) as tree:
            assert tree["fields/din"].dims == ("time", "depth", "y", "x")
            assert tree["time"].values[-1] == np.datetime64("2000-10-02T06:00")
            carbon = (tree["fields/carbon"] * tree["fields/cell_volume"]).sum(("depth", "y", "x"))
            np.testing.assert_allclose(carbon.sel(taxon="diatom"), tree["totals/carbon"][:, 0], rtol=1e-12)
            assert tree["ensembles/count"].sum() == tree["ensembles/id"].size
    with netCDF4.Dataset(path) as file:
        assert (file.status, file.format_version) == ("complete", 3)
        assert file["time"][:].tolist() == [0, 1, 1.25] and file["ensembles/time"][:].tolist() == [0, 0.5, 1, 1.25]
        for group in (file, *file.groups.values()):
            assert all(variable.units and variable.long_name for variable in group.variables.values())


def test_gridded_statistics_match_the_ensembles(run):
    file = run("column", PAPER_LAYERS | {"time.days": 3})
    rows = snapshot(file)
    own = (rows["taxon"] == 0) & (rows["depth"] >= 10) & (rows["depth"] < 20)
    cells, quota = rows["cells"][own], (rows["nitrogen"] / rows["carbon"])[own]
    found = [file["fields"][name][-1, 0, 3, 0, 0] for name in ("cells", "ensembles", "n_quota_mean", "n_quota_sd")]
    expected = [
        cells.sum() / 10,
        own.sum(),
        np.average(quota, weights=cells),
        np.cov(quota, aweights=cells, ddof=0) ** 0.5,
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_stored_scenario_reruns_the_same(run, tmp_path):
    first = run(
        "shelf",
        COARSE_SHELF
        | {"time.days": 0.5, "seed": 7, "sources.piako.enabled": False, "boundary.values.din_mg_per_m3": 3},
    )
    assert tomllib.loads(first.attrs["scenario"])["time"]["start"].year == 2000
    (tmp_path / "again.toml").write_text(first.attrs["scenario"])
    assert np.array_equal(run(tmp_path / "again.toml", {})["fields/din"], first["fields/din"])


def test_help_does_not_load_the_numerical_libraries():
    code = "import sys, experiments.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_the_bar_says_that_it_compiles_before_seeding_and_notes_get_their_own_line(tmp_path):
    command = [sys.executable, "-m", "phytowalk", "run", "column", "-o", "a.h5", "--resume", *SHORT]
    terminal = os.environ | {"TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1", "TERM": "xterm", "COLUMNS": "120"}
    shown = subprocess.run(command, cwd=tmp_path, env=terminal, capture_output=True, check=True).stderr.decode()
    erase_line = "\x1b[2K"
    assert shown.index("compiles") < shown.index(f"{erase_line}note: There is no a.h5 to resume")
