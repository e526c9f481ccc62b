"""What was stored in any released format still opens, resumes and extends.

Each archive in formats/ was written by `python tests/test_formats.py` at its format version. Once released, it is
never rewritten.
"""

import json
import shutil
import signal
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from support import PHOSPHORUS
from tidal_seas import Estuary, as_roms

import phytowalk
from experiments.calibration.sweep_outputs import read_outputs
from experiments.running.recorder import Recorder
from experiments.scenarios.versions import FORMAT_VERSION
from experiments.storage.frames import as_frame, write_frames

ARCHIVES = Path(__file__).parent / "formats"
LAST_RELEASED_FORMAT = 2
TINY_SHELF = {"domain.column_width_m": 40_000, "ensembles.per_metre": 0.02, "diagnostics.follow_per_taxon": 1}
FEW = {"variant": "le", "ensembles.per_metre": 1}
EVERY_VARIABLE = {"taxa.alga.phosphorus": PHOSPHORUS, "taxa.alga.own_state.dye.initial": 1}
EVERY_VARIABLE |= {"taxa.alga.heritable.nitrogen.max_uptake_per_day.cv": 0.1}
FEW_CLASSES = {"weight": 2, "quota": 2}
RUNS = {
    "le": ("shelf", TINY_SHELF),
    "gridded": ("column", {"variant": "eulerian"}),
    "classes": ("shelf", {"domain.column_width_m": 50_000, "variant": "extended-eulerian", "classes": FEW_CLASSES}),
    "estuary": ("cloern", {"domain.layer_count": 20}),
    "estuary-le": ("cloern", FEW | {"domain.layer_count": 20}),
    "lake": ("lake", {"domain.layer_count": 20}),
    "washington": ("washington", {}),
    "washington-le": ("washington", FEW),
    "station": ("station", {"ensembles.per_metre": 0.5, "domain.layers_m": [20.0]}),
    "culture": ("culture", {"ensembles.per_metre": 20, "culture.dilution_per_day": 0.5} | EVERY_VARIABLE),
    "tide": ("shelf", {"ensembles.per_metre": 0.2, "domain.layers_m": [20.0]}),
}
SINCE_FORMAT = {"tide": 2, "station": 2, "culture": 2, "classes": 3}


def files_of(name, folder):
    return {"forcing.path": folder / "sea.nc"} if name == "tide" else {}


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    with tarfile.open(ARCHIVES / f"{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def third_record_sums(result):
    groups = {"totals": result.totals, "budget": result.budget, "fields": result.fields}
    return {
        f"{group}/{name}": float(np.nansum((variable[2] if "time" in variable.dims else variable).values.astype(float)))
        for group, variables in groups.items()
        for name, variable in variables.data_vars.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stored"),
    [(name, version) for name in RUNS for version in range(SINCE_FORMAT.get(name, 1), FORMAT_VERSION + 1)],
    indirect=["stored"],
)
def test_old_results_open_and_extend_and_old_checkpoints_resume(stored, name):
    with phytowalk.open_result(stored / f"{name}.h5") as result:
        assert third_record_sums(result) == pytest.approx(json.loads((stored / f"{name}.json").read_text()), rel=1e-12)
        (stored / "again.toml").write_text(result.attributes["scenario"])
        first_records = result.totals.isel(time=slice(2)).load()
    for file in (f"{name}.h5", f"{name}-stopped.h5"):
        scenario = phytowalk.load_scenario(stored / "again.toml", {"time.days": 0.75} | files_of(name, stored))
        summary = phytowalk.run(scenario, stored / file, resume=True)
        with phytowalk.open_result(summary.path) as result:
            assert result.days.tolist() == [0, 0.25, 0.5, 0.75] and summary.budget_residual < 1e-10
            assert result.totals.isel(time=slice(2)).equals(first_records)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [1, 2], indirect=True)
def test_an_old_grid_goes_on_as_a_new_one_does(stored):
    """Its state had another shape. The old swimming scheme's half day leaves it about 1% from today's."""
    with h5py.File(stored / "gridded.h5") as file:
        (stored / "again.toml").write_text(file.attrs["scenario"])
    scenario = phytowalk.load_scenario(stored / "again.toml", {"time.days": 1})
    fresh = phytowalk.simulate(scenario)
    with h5py.File(phytowalk.run(scenario, stored / "gridded.h5", resume=True).path) as file:
        for name in ("cells", "carbon", "production", "starvation"):
            expected = fresh[f"totals/{'divisions' if name == 'production' else name}"][-1]
            assert file["totals"][name][-1] == pytest.approx(expected, rel=0.02), name


@pytest.mark.slow
@pytest.mark.parametrize("stored", [1, 2], indirect=True)
def test_an_old_results_production_is_read_as_divisions_and_a_new_one_names_them(stored):
    with h5py.File(stored / "gridded.h5") as file:
        (stored / "again.toml").write_text(file.attrs["scenario"])
    scenario = phytowalk.load_scenario(stored / "again.toml", {"time.days": 1})
    old, new = (phytowalk.run(scenario, stored / name, resume=True).path for name in ("gridded.h5", "new.h5"))
    with h5py.File(old) as file, h5py.File(new) as today:
        born = [file["totals/production"][-1], today["totals/divisions"][-1]]
        assert born[0].all() and "production" not in today["totals"]
    rows = phytowalk.compare_results([old, new], stored / "out").rows
    assert [row["divisions"] for row in rows] == [*born[0], *born[1]] and "production" not in rows[0]
    outputs = read_outputs(old)[0]
    assert outputs["divisions.diatom.final"].value == born[0][0] and "production.diatom.final" not in outputs
    (seen := stored / "seen.csv").write_text("day,value\n1,0")
    for field in ("production", "divisions"):
        assert phytowalk.score(old, seen, field=field, taxon="diatom").bias == pytest.approx(born[0][0])
    with pytest.raises(phytowalk.InputError, match="now named divisions"):
        phytowalk.score(new, seen, field="totals/production", taxon="diatom")
    with phytowalk.open_result(new) as result, pytest.raises(phytowalk.InputError, match="now named divisions"):
        result.series("production")


def test_old_scenario_files_load_with_every_key(stored):
    files = list(stored.glob("scenario-*.toml"))
    for file in files:
        scenario = phytowalk.load_scenario(file)
        assert scenario.base == file.stem.removeprefix("scenario-")
    assert len(files) >= 11


@pytest.mark.parametrize("stored", [1], indirect=True)
def test_format_1_keeps_its_defaults_and_a_file_with_no_version_takes_todays(stored):
    def defaults(source):
        scenario = phytowalk.load_scenario(source)
        return scenario.domain.mixing.mixed_layer_m2_per_s, scenario.ensembles.rebalance_lae

    for text, expected in (("format_version = 1", (1e-2, False)), ("", (1e-3, True))):
        (stored / "short.toml").write_text(f'base = "shelf"\n{text}')
        assert defaults(stored / "short.toml") == expected
    assert defaults(stored / "scenario-shelf.toml") == (1e-2, False)
    layers_m = [phytowalk.load_scenario("column", {"format_version": n}).domain.layers_m[:3] for n in (1, 2, 3)]
    assert layers_m == [[2, 3, 5], [2, 3, 5], [1]]


@pytest.mark.slow
@pytest.mark.parametrize("stored", [1], indirect=True)
def test_a_format_1_run_goes_on_in_its_format_and_compares_with_a_new_one(stored, caplog):
    keys = TINY_SHELF | {"time.days": 0.5, "output.every_hours": 6}
    with pytest.raises(phytowalk.InputError, match="--set format_version=1 restores"):
        phytowalk.run(phytowalk.load_scenario("shelf", keys), stored / "le-stopped.h5", resume=True)
    scenario = phytowalk.load_scenario("shelf", keys | {"format_version": 1})
    old = phytowalk.run(scenario, stored / "le-stopped.h5", resume=True).path
    assert "goes on without" in caplog.text
    new = phytowalk.run(phytowalk.load_scenario(scenario, {"variant": "lae"}), stored / "new.h5").path
    for path, version in ((old, 1), (new, FORMAT_VERSION)):
        with h5py.File(path) as file:
            assert (file.attrs["format_version"], "net_carbon_production" in file["totals"]) == (version, version > 1)
    for paths in ([old, new], [new, stored / "le.h5"]):
        answer = phytowalk.compare_results(paths, stored / "out", overwrite=True).answer()
        assert "standing stock" in answer[0] and any("did not record carbon production" in line for line in answer)


def test_newer_files_are_refused_in_words(stored, cli):
    with h5py.File(stored / "lake.h5", "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with (stored / "lake-stopped.h5.checkpoint/state").open("wb") as file:
        write_frames([as_frame("checkpoint", {"format_version": FORMAT_VERSION + 1})], file.write)
    (stored / "new.toml").write_text(f"format_version = {FORMAT_VERSION + 1}\nfuture_key = 1\n")
    (stored / "seen.csv").write_text("time,depth,temp\n2000-07-01 03:00,1,10\n")
    for command in (
        *("plot lake.h5", "inspect lake.h5", "score lake.h5 seen.csv", "compare lake.h5 le.h5", "check new.toml"),
        *("run lake -o lake.h5 --resume", "run lake -o lake-stopped.h5 --resume"),
    ):
        status, _, err = cli(*command.split())
        assert status == 2 and "newer phytowalk" in err, command


def write_archive(folder):
    write = Recorder.write

    def write_and_stop(recorder, pause):
        write(recorder, pause)
        if pause.days > 0.2 and pause.record:
            signal.raise_signal(signal.SIGINT)

    as_roms(Estuary(1000, 12), periods=1.5, left_m=0.1).to_netcdf(folder / "sea.nc")
    for name, (base, keys) in RUNS.items():
        scenario = phytowalk.load_scenario(
            base, keys | files_of(name, folder) | {"time.days": 0.5, "output.every_hours": 6}
        )
        with phytowalk.open_result(phytowalk.run(scenario, folder / f"{name}.h5").path) as result:
            (folder / f"{name}.json").write_text(json.dumps(third_record_sums(result)))
        with mock.patch.object(Recorder, "write", write_and_stop), suppress(KeyboardInterrupt):
            phytowalk.run(scenario, folder / f"{name}-stopped.h5")
        (folder / f"{name}-stopped.h5").unlink()
    for name in phytowalk.list_scenarios():
        phytowalk.new_scenario(name, folder / f"scenario-{name}.toml")
    if FORMAT_VERSION <= LAST_RELEASED_FORMAT:
        raise SystemExit(f"Format {FORMAT_VERSION} is released, so its archive stays as it is.")
    shutil.make_archive(str(ARCHIVES / str(FORMAT_VERSION)), "xztar", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(scratch))
