"""A taxon that never has cells is in no table or figure, and the others keep their own numbers."""

import csv
import re
import shutil

import h5py
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import phytowalk
from phytowalk import InputError

SEEDING, NET = "taxa.diatom.initial_cells_per_m3", "net_carbon_production"
SMALL = {"time.days": 0.5, "ensembles.per_metre": 2, "domain.depth_m": 20, "domain.layers_m": [10.0]}
SMALL |= {"diagnostics.follow_per_taxon": 1, "classes.weight": 2, "classes.quota": 2}


def without_diatoms(**keys):
    return phytowalk.load_scenario("column", SMALL | {SEEDING: 0} | keys)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return phytowalk.run(without_diatoms(), tmp_path_factory.mktemp("absent") / "none.h5").path


@pytest.fixture
def drawn(monkeypatch):
    """The words of every figure that is saved. It is not rendered, which would take most of the time."""
    words = []

    def save(figure, file):
        words.append(" ".join(text.get_text() for text in figure.findobj(Text)))
        file.write_bytes(b"")

    monkeypatch.setattr(Figure, "savefig", save)
    return words


def total(path, name):
    with h5py.File(path) as file:
        return file["totals"][name][-1]


def test_tables_leave_it_out_and_arrays_keep_its_place(path, tmp_path):
    with phytowalk.open_result(path) as result:
        assert result.taxa == ["diatom", "dinoflagellate"] and result.series("cells").shape[1] == 2
        assert result.measures()[NET].to_dict() == {"dinoflagellate": total(path, NET)[1]}
        tables = result.statistics(), result.averaging_error(), result.trait_map("weight").to_dataframe()
        texts = [*(table.to_csv() for table in tables), result._repr_html_()]
        assert result.statistics(taxon="diatom").empty and not result.trait_map("weight", taxon="diatom")["cv"].size
    for text in (*texts, phytowalk.inspect(path), str(phytowalk.traits(path))):
        assert "dinoflagellate" in text and "diatom" not in text
    (seen := tmp_path / "seen.csv").write_text("day,value\n0.5,0")
    scored = phytowalk.score(path, seen, field="totals/carbon")
    assert scored.label == "dinoflagellate totals/carbon" and scored.bias == pytest.approx(total(path, "carbon")[1])


@pytest.mark.parametrize(("name", "record"), [("cells", 0), ("cells", -1), (NET, -1)], ids=["dies", "arrives", "both"])
def test_one_that_has_cells_at_any_time_stays(path, tmp_path, name, record):
    with h5py.File(copy := shutil.copy(path, tmp_path), "r+") as file:
        file["totals"][name][record, 0] = 1.0
    with phytowalk.open_result(copy) as result:
        assert list(result.measures().index) == ["diatom", "dinoflagellate"]


@pytest.mark.slow
def test_figures_and_a_comparison_leave_it_out(path, tmp_path, drawn):
    phytowalk.plot(path, tmp_path / "plot")
    phytowalk.traits(path, tmp_path / "traits")
    comparison = phytowalk.compare(without_diatoms(), tmp_path, explain=True)
    quoted = r"(?s)<pre>.*</pre>|The method is that of.*?</p>"  # the scenario's keys, and the paper's findings
    page = re.sub(quoted, "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    tables = [file.read_text() for file in tmp_path.rglob("*.csv")]
    assert len(tables) == 5 and sum("dinoflagellate" in words for words in drawn) == len(drawn) - 1  # not the budgets
    assert not any("diatom" in text for text in (*drawn, *tables, page, str(comparison)))
    ratios = {(e.run, e.measure): e.ratio for e in comparison.estimates}
    on_grid = total(tmp_path / "eulerian.h5", NET)[1]
    assert ratios["eulerian", NET] == on_grid / total(tmp_path / "le.h5", NET)[1]
    assert comparison.ladder.rows()[0]["value"] == pytest.approx(on_grid, rel=1e-12)


@pytest.mark.slow
def test_it_is_shown_as_zero_beside_a_run_that_has_it(path, tmp_path, drawn):
    seeded = phytowalk.run(without_diatoms(**{SEEDING: 1e6}), tmp_path / "seeded.h5").path
    rows = phytowalk.compare_results([seeded, path], tmp_path).rows
    assert [row["final_cells"] for row in rows] == [*total(seeded, "cells"), 0, total(path, "cells")[1]]

    swept = phytowalk.sweep(without_diatoms(), {SEEDING: [0, 1e6]}, tmp_path / "sweep", threads=1)
    assert [row["cells.diatom.final"] for row in swept.rows] == [0, total(seeded, "cells")[0]]
    for table in swept.files:
        table.unlink()
    phytowalk.sweep(without_diatoms(), {SEEDING: [0]}, tmp_path / "sweep", threads=1)
    with (tmp_path / "sweep/outputs.csv").open() as file:
        taxa = {row["column"].split(".")[1] for row in csv.DictReader(file)}
    assert taxa == {"dinoflagellate"}


@pytest.mark.slow
def test_water_with_no_cells_is_drawn_but_not_compared(tmp_path, drawn):
    empty = without_diatoms(**{"taxa.dinoflagellate.initial_cells_per_m3": 0})
    with pytest.raises(InputError, match="No taxon ever has cells"):
        phytowalk.compare(empty, tmp_path, variants=["le", "lae"])
    assert [file.stem for file in phytowalk.plot(tmp_path / "le.h5", tmp_path)] == ["series", "budgets", "profiles"]
    assert not any("diatom" in words for words in drawn)
