"""Scores against fields whose interpolants and daily means are known exactly."""

import csv
import pydoc
import shutil
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest

import phytowalk
from phytowalk import InputError

START = datetime(2000, 3, 15)
SMALL = {"time.days": 4, "domain.layer_count": 10, "output.every_hours": 6}


def chlorophyll(days, depth_m):
    """Linear in time and depth, plus a triangular daily cycle that is 0 at midnight, 4 at noon and 2 on average."""
    return 1 + 2 * days + 0.5 * depth_m + 4 * (1 - np.abs(2 * (days % 1) - 1))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Ten layers of 1 m, holding `chlorophyll`, and a temperature that is 5 more."""
    path = tmp_path_factory.mktemp("scoring") / "run.h5"
    phytowalk.run(phytowalk.load_scenario("cloern", SMALL), path)
    with h5py.File(path, "r+") as file:
        field = chlorophyll(file["time"][:][:, None], file["depth"][:])
        file["fields/chlorophyll"][:] = field
        file.move("fields/diffusivity", "fields/temperature")
        file["fields/temperature"][:] = field + 5
        file["fields/temperature"].attrs["units"] = "degree_Celsius"
    return path


def table(tmp_path, header, rows):
    """Rows are days since the start, or a date as text, then the other cells."""
    path = tmp_path / "seen.csv"
    dated = [(t if isinstance(t, str) else START + timedelta(days=t), *rest) for t, *rest in rows]
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in dated)]), encoding="utf-8")
    return path


def test_bias_and_rmse_match_a_case_worked_by_hand(result, tmp_path):
    errors = {(0.125, 2.25): 1.0, (1.625, 2.25): -3.0, (2.375, 7.0): 2.0, (4.0, 7.0): 2.0}
    seen = table(tmp_path, "time,depth,chl", [(*at, chlorophyll(*at) - error) for at, error in errors.items()])
    score = phytowalk.score(result, seen, tmp_path / "out")
    assert (score.count, score.bias, score.rmse) == pytest.approx((4, 0.5, np.sqrt(18 / 4)))
    with open(tmp_path / "out/score.csv") as file:
        rows = {row["depths"]: [float(row[key]) for key in ("count", "bias", "rmse")] for row in csv.DictReader(file)}
    assert list(rows) == ["all", "2.25", "7"]
    assert rows["2.25"] + rows["7"] == pytest.approx([2, -1, np.sqrt(5), 2, 2, 2])
    assert (tmp_path / "out/score.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="already exists"):
        phytowalk.score(result, seen, tmp_path / "out")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 1 + 2 * 1.5 + 2 + 2),
        ({"sampling": "noon"}, 1 + 2 * 1.5 + 2 + 4),
        ({"sampling": "instant"}, 1 + 2 * 1.0 + 2 + 0),
        ({"options": {"utc_offset_hours": 3.0}}, 1 + 2 * 1.375 + 2 + 2),
    ],
)
def test_a_date_alone_is_a_daily_mean(result, tmp_path, keys, expected):
    seen = table(tmp_path, "date,depth,chl", [("2000-03-16", 4, 1)])
    assert phytowalk.score(result, seen, **keys).modelled == pytest.approx([expected])


def test_what_lies_outside_the_run_is_counted_and_not_extrapolated(result, tmp_path):
    rows = [(-1, 1, 1), (4, 1, 1), (1, 10.5, 1), (1, 3, "NA"), (0, 0, 1), (3, 10, 1)]
    score = phytowalk.score(result, table(tmp_path, "date,depth,chl", rows))
    assert score.modelled == pytest.approx([1 + 1 + 0.25 + 2, 1 + 7 + 4.75 + 2])  # the top and bottom layers' values
    assert "1 with no value or depth, 1 before the run, 1 after the run, 1 below the model's bed" in str(score)
    with pytest.raises(InputError, match=r"Nothing .* 1 before the run"):
        phytowalk.score(result, table(tmp_path, "date,depth,chl", rows[:1]))


def test_a_period_includes_its_last_day_and_a_depth_range_its_ends(result, tmp_path):
    rows = [(day + 0.75, depth, 10 * day + depth) for day in range(4) for depth in (1, 2, 3)]
    keys = {"period": ("2000-03-16", "2000-03-17"), "depths_m": (0, 2)}
    assert list(phytowalk.score(result, table(tmp_path, "time,depth,chl", rows), **keys).observed) == [11, 12, 21, 22]


@pytest.mark.parametrize(
    ("header", "cells", "keys", "expected"),
    [
        ("time,depth (ft),chl (mg/L)", (10, 0.002), {}, (3.048, 2)),
        ("time,depth,Chl-a [µg/l]", (1, 2), {}, (1, 2)),
        ("time,depth,temp (°F)", (1, 50), {}, (1, 10)),
        ("time,depth,temp", (1, 283.15), {"options": {"units.value": "K"}}, (1, 10)),
        ("time,z,T", (1, 9), {"field": "temperature", "options": {"columns": {"depth_m": "z", "value": "T"}}}, (1, 9)),
    ],
)
def test_names_and_units_are_mapped(result, tmp_path, header, cells, keys, expected):
    score = phytowalk.score(result, table(tmp_path, header, [(1.5, *cells)]), **keys)
    assert (score.depth_m[0], score.observed[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "cells", "keys", "message"),
    [
        ("time,depth,temp", (1, 283), {}, "line 2: 283 C is no temperature"),
        ("time,depth,chl (umol/l)", (1, 2), {}, "cannot be turned into"),
        ("time,depth,chl,temp", (1, 2, 3), {}, "--field"),
        ("time,depth,value", (1, 2), {}, "--field"),
        ("time,depth,chl", (-1, 2), {}, "must lie between 0"),
        ("time,depth,chl", (1, 2), {"field": "chlorophyl"}, "Did you mean chlorophyll"),
        ("time,depth,chl", (1, 2), {"options": {"colums.value": "chl"}}, "Did you mean columns"),
        ("time,depth,chl", (1, 2), {"taxon": "diatom"}, "not held by taxon"),
        ("time,depth,chl", (1, 2), {"period": ("March", None)}, "no date"),
    ],
)
def test_doubtful_observations_are_refused(result, tmp_path, header, cells, keys, message):
    with pytest.raises(InputError, match=message):
        phytowalk.score(result, table(tmp_path, header, [(1.5, *cells)]), **keys)


def test_a_field_in_grams_takes_observations_in_micrograms(result, tmp_path):
    with h5py.File(shutil.copy(result, tmp_path / "grams.h5"), "r+") as file:
        file["fields/chlorophyll"].attrs["units"] = "g m-3"
    seen = table(tmp_path, "time,depth,chl (ug/l)", [(1.5, 1, 250)])
    assert phytowalk.score(tmp_path / "grams.h5", seen).observed == pytest.approx([0.25])


def test_gotm_profile_blocks(result, tmp_path):
    path = tmp_path / "tprof.dat"
    text = "2000/03/15 12:00:00  2 1\n -8.0 14.0\n -2.0 11.0\n2000-03-16 06:00:00 1 2\n -4.0 11.0\n"
    path.write_text(text)
    assert phytowalk.score(result, path, field="temperature").errors == pytest.approx([1, 1, 1.5])
    path.write_text(text.replace("2 1", "3 1"))
    with pytest.raises(InputError, match="line 1: fewer than 3 levels"):
        phytowalk.score(result, path, field="temperature")


def test_an_unfinished_run_is_refused(result, tmp_path):
    with h5py.File(shutil.copy(result, tmp_path / "cut.h5"), "r+") as file:
        file.attrs["status"] = "interrupted"
    with pytest.raises(InputError, match="interrupted"):
        phytowalk.score(tmp_path / "cut.h5", table(tmp_path, "time,depth,chl", [(1.5, 1, 1)]))


def test_a_taxon_scores_alike_from_a_file_and_from_memory(tmp_path):
    scenario = phytowalk.load_scenario("column", {"time.days": 1, "variant": "eulerian", "output.every_hours": 12})
    phytowalk.run(scenario, tmp_path / "run.h5")
    records = phytowalk.simulate(scenario)
    seen = table(tmp_path, "time,depth,cells (cells/l)", [("2000-10-01 12:00", records["depth"][1], 2)])
    expected = records["fields/cells"][1, 1, 1, 0, 0] - 2000
    assert phytowalk.score(tmp_path / "run.h5", seen, taxon="dinoflagellate").bias == pytest.approx(expected)
    assert phytowalk.score(records, seen, taxon="dinoflagellate", scenario=scenario).bias == pytest.approx(expected)
    with pytest.raises(InputError, match="--taxon"):
        phytowalk.score(tmp_path / "run.h5", seen)


def test_one_object_holds_the_options_and_a_keyword_replaces_one(result, tmp_path):
    errors = {(0.125, 2): 1.0, (1.625, 2): -3.0, (2.375, 7): 2.0}
    seen = table(tmp_path, "time,depth,mine", [(*at, chlorophyll(*at) - error) for at, error in errors.items()])
    shallow = phytowalk.Observations(seen, variables={"chlorophyll": "mine"}, depths_m=(0, 5))
    assert phytowalk.score(result, shallow).errors == pytest.approx([1, -3])
    assert phytowalk.score(result, shallow, depths_m=(5, 9)).errors == pytest.approx([2])
    with pytest.raises(TypeError, match="depth_m"):
        phytowalk.score(result, seen, depth_m=(0, 5))


@pytest.mark.parametrize("name", ["score", "fit"])
def test_help_shows_each_shared_option(cli, name):
    text, flags = pydoc.render_doc(getattr(phytowalk, name)), cli(name, "--help")[1]
    options = "field variables log taxon period depths_m months station where keys start_day sampling options"
    for option in options.split():
        assert f" {option}: " in text and f" {option} : " in text  # in the signature, and among the parameters
    for flag in "field variable log taxon from to depths months station where key start-day sampling".split():  # noqa: SIM905
        assert f"--{flag} " in flags


def test_tables_in_a_list_are_each_read_in_their_own_unit(result, tmp_path):
    def written(name, header, days, value):
        return table(tmp_path, header, [(days, 2, value)]).rename(tmp_path / name)

    celsius = written("c.csv", "time,depth,temp (C)", 0.125, chlorophyll(0.125, 2) + 5 - 1)
    kelvin = written("k.csv", "time,depth,temp (K)", 1.625, chlorophyll(1.625, 2) + 5 + 273.15 + 3)
    assert phytowalk.score(result, [celsius, kelvin]).errors == pytest.approx([1, -3])
    later = phytowalk.score(result, [celsius, kelvin], period=("2000-03-16", None))
    assert later.errors == pytest.approx([-3]) and later.left_out["outside the chosen period"] == 1
    for other in (written("chl.csv", "time,depth,chl", 0.125, 1), written("daily.csv", "date,depth,temp (C)", 1, 9)):
        with pytest.raises(InputError, match="differ in their field"):
            phytowalk.score(result, [celsius, other])
    with pytest.raises(InputError, match="is empty"):
        phytowalk.score(result, [])


def test_observations_in_memory_are_scored_as_a_file_is(result, tmp_path):
    days, errors = np.array([0.125, 1.625]), [1, -3]
    times = [START + timedelta(days=day) for day in days]
    frame = pd.DataFrame({"time": times, "depth": 2.0, "chl": chlorophyll(days, 2) - errors})
    for given in (frame, frame.set_index(["time", "depth"]).to_xarray(), [frame[:1], frame[1:]]):
        assert phytowalk.score(result, given, tmp_path, overwrite=True).errors == pytest.approx(errors)
