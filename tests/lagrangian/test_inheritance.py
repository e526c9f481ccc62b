"""Gated and uneven division, selection and mutation, against a size-structured model and Price's equation."""

import numpy as np
import pytest
from scipy import stats
from support import COARSE_SHELF, SIGMAS, model_of, snapshot

import phytowalk
from lagrangian.sample.merging import merge
from phytowalk import InputError, load_scenario

pytestmark = pytest.mark.slow
AMPLE = {"initial.din_mg_per_m3": 1e8, "diagnostics.averaging_error": False}
PMAX = "max_photosynthesis_per_day"


def mean_of(rows, values):
    return np.average(values, weights=rows["cells"])


def sized_population(carbon, step_days, share, cv):
    """Cells by log weight, from the growth in each step and the default gate. Returns the cells through time."""
    width, days = 0.004, (np.arange(len(carbon) - 1) + 0.5) * step_days
    size = np.arange(-1000, 1001) * width  # the log of the weight over the fission weight, less the growth so far
    sigma = np.sqrt(np.log1p(cv**2))
    cells = stats.norm.pdf(size, np.log(0.75) - sigma**2 / 2, sigma) * width
    totals, squares = [1.0], None
    for day, grown in zip(days, np.log(carbon[1:] / carbon[0]), strict=True):
        rate = 12 * np.exp(2 * (np.cos(2 * np.pi * (day - 2 / 24)) - 1)) / (1 + np.exp(-8 * (size + grown)))
        mothers = cells * -np.expm1(-rate * step_days)
        cells = (
            cells - mothers + sum(np.interp(size - np.log(part), size, mothers, 0, 0) for part in (share, 1 - share))
        )
        totals.append(cells.sum())
        squares = (cells * np.exp(2 * (size + grown))).sum() / cells.sum()
    return np.array(totals), squares


@pytest.mark.parametrize(
    "keys", [{}, {"taxa.alga.daughter_share": 0.3}, {"taxa.alga.daughter_share": 0.3, "ensembles.cap_factor": 1}]
)
def test_gated_division_follows_a_size_structured_model(run, keys):
    count = 40_000
    keys = AMPLE | keys | {"taxa.alga.division": "gated", "time.days": 3, "output.every_hours": 0.25}
    keys |= {"ensembles.per_metre": count, "taxa.alga.starvation_mg_c": 1e-11}
    file = run("culture", keys)
    carbon, cells, rows = file["totals/carbon"][:, 0], file["totals/cells"][:, 0], snapshot(file)
    exact, squares = sized_population(carbon, 1 / 96, keys.get("taxa.alga.daughter_share", 0.5), 0.2)
    noise = np.sqrt((rows["cells"] ** 2).sum()) / rows["cells"].sum()  # an upper bound
    assert cells[-1] > 3 * cells[0]
    np.testing.assert_allclose(cells / cells[0], exact, rtol=SIGMAS * noise)
    assert mean_of(rows, (rows["carbon"] / 20e-9) ** 2) == pytest.approx(squares, rel=SIGMAS * noise)
    assert file["totals/divisions"][-1, 0] / cells[0] == pytest.approx(exact[-1] - 1, rel=2 * SIGMAS * noise)


def test_an_ensemble_that_splits_follows_both_daughters():
    keys = AMPLE | {"taxa.alga.daughter_share": 0.3, "taxa.alga.initial_weight_cv": 0, "ensembles.per_metre": 10}
    model = model_of("culture", keys)
    e = model.population.store.ensembles
    e.cells[0] *= 100
    e.carbon_mg[0], cells = 21e-9, e.cells[0]
    model.advance(1)
    rows = model.population.snapshot()
    large = rows["cells"] > cells / 10
    assert rows["cells"][large] == pytest.approx([cells, cells])
    for name in ("carbon", "nitrogen", "chlorophyll"):
        assert sorted(rows[name][large] / rows[name][large].sum()) == pytest.approx([0.3, 0.7])


@pytest.mark.parametrize("longitude_deg", [-90, 45, 175.5])
def test_the_gate_keeps_local_time(run, longitude_deg):
    keys = {"domain.longitude_deg": longitude_deg, "time.days": 1, "time.start": "2000-10-01 05:00"}
    own = {"division": "gated", "division_size_exponent": 0, "max_division_per_day": 0.01, "starvation_mg_c": 1e-9}
    keys |= {f"taxa.diatom.{key}": value for key, value in (own | {"mortality_per_day": 0}).items()}
    file = run("column", keys | {"output.every_hours": 0.25, "ensembles.per_metre": 1})
    expected = np.diff((file["averaging/division"][:, 0] * file["fields/cell_volume"][:]).sum(axis=(1, 2, 3)))
    hours = 5 + (np.arange(96) + 0.5) / 4 + longitude_deg / 15
    exact = 0.005 / 96 * np.exp(2 * (np.cos(2 * np.pi * (hours - 2) / 24) - 1))
    np.testing.assert_allclose(expected / file["totals/cells"][:-1, 0], exact, rtol=1e-3)


@pytest.mark.parametrize("key", [PMAX, "nitrogen.half_saturation_mg_per_m3", "mortality_per_day"])
def test_the_mean_changes_at_the_covariance_with_growth(key):
    keys = {f"taxa.alga.heritable.{key}.cv": 0.3, "taxa.alga.mortality_per_day": 0.5, "initial.din_mg_per_m3": 20}
    keys |= {"variant": "bo-le", "ensembles.cap_factor": 1, "culture.light_hours": 24}
    model = model_of("culture", keys | {"taxa.alga.initial_cells_per_m3": 1e6})
    first = before = model.population.snapshot()
    predicted = 0.0
    for _ in range(96):
        model.advance(1)
        after = model.population.snapshot()
        fitness = after["cells"] / before["cells"]
        predicted += np.cov(before[key], fitness, aweights=before["cells"], bias=True)[0, 1] / mean_of(before, fitness)
        before = after
    means = model.record()["fields"][f"{key}_mean"].item(), mean_of(first, first[key])
    assert means[0] - means[1] == pytest.approx(predicted, rel=1e-8)
    assert (predicted > 0) == (key == PMAX) and abs(predicted) > 1e-3 * means[1]


def test_an_ensemble_with_its_own_value_lives_as_a_taxon_with_that_value(run):
    keys = AMPLE | {"time.days": 3, "taxa.alga.initial_weight_cv": 0, "ensembles.cap_factor": 1}
    keys |= {"taxa.alga.optimum_celsius": 20, "taxa.alga.mortality_per_day": 0.1, "ensembles.per_metre": 3}
    names = [PMAX, "fission_mg_c", "optimum_celsius", "nitrogen.max_quota_mg_per_mg_c", "alpha_mg_c_m2_per_mg_chl_mol"]
    keys |= {"taxa.alga.initial_weight_mg_c": 15e-9, "taxa.alga.nitrogen.initial_quota_mg_per_mg_c": 0.1}
    varied = snapshot(run("culture", keys | {f"taxa.alga.heritable.{name}.cv": 0.2 for name in names}))
    for row in range(3):
        alone = snapshot(run("culture", keys | {f"taxa.alga.{name}": varied[name][row] for name in names}))
        for name in ("cells", "carbon", "nitrogen", "chlorophyll"):
            assert varied[name][row] == pytest.approx(alone[name][0], rel=1e-5)


@pytest.mark.parametrize("base", ["column", "shelf"])
def test_selection_by_mortality_is_exact_through_transport_splitting_and_merging(run, base):
    keys = COARSE_SHELF | {"domain.boundaries": "closed"} if base == "shelf" else {"ensembles.per_metre": 300}
    keys |= {"taxa.diatom.heritable.mortality_per_day.cv": 0.5, "taxa.diatom.mortality_per_day": 0.3, "time.days": 4}
    keys |= {"taxa.dinoflagellate.initial_cells_per_m3": 0, "ensembles.merge": True, "ensembles.merge_tolerance": 0.5}
    keys |= {"diagnostics.averaging_error": False}
    file = run(base, keys)
    first, last = snapshot(file, 0), snapshot(file)
    values, weights = last["mortality_per_day"], last["cells"] / last["cells"].sum()
    exact = np.average(first["mortality_per_day"], weights=first["cells"] * np.exp(-4 * first["mortality_per_day"]))
    noise = np.sqrt((np.bincount(np.unique(values, return_inverse=True)[1], weights * (values - exact)) ** 2).sum())
    assert len(file["splits/id"]) > 100 and 0.3 - exact > 3 * SIGMAS * noise
    assert weights @ values == pytest.approx(exact, abs=SIGMAS * noise)

    averaged = snapshot(run(base, keys | {"variant": "lae", "ensembles.per_metre": 3}))
    assert abs(mean_of(averaged, averaged["mortality_per_day"]) - 0.3) < 0.5 * (0.3 - exact)


def test_merging_neither_selects_nor_narrows():
    keys = {f"taxa.alga.heritable.{PMAX}.cv": 0.3, "ensembles.per_metre": 50_000, "taxa.alga.initial_weight_cv": 0}
    model = model_of("culture", keys)
    store, before = model.population.store, model.population.snapshot()
    store.ensembles.cells[store.rows()] *= before[PMAX] ** 3  # so that keeping the larger of a pair would select
    before = model.population.snapshot()
    for attempt in range(3):
        merge(store, model.environment.grid, np.array([0]), 1.0, np.uint64(attempt))
    after = model.population.snapshot()
    assert len(after["id"]) < 0.7 * len(before["id"]) and np.isin(after[PMAX], before[PMAX]).all()
    noise = before[PMAX].std() * np.sqrt(3 / len(before["id"]))  # three rounds, each among the smaller ensembles
    assert mean_of(after, after[PMAX]) == pytest.approx(mean_of(before, before[PMAX]), abs=SIGMAS * noise / 3)


def test_seeding_and_each_division_take_a_log_normal_step_that_keeps_the_mean(run):
    key, count = "nitrogen.half_saturation_mg_per_m3", 20_000  # neutral, where nitrogen is ample
    keys = {f"taxa.alga.heritable.{key}": {"cv": 0.2, "mutation_cv": 0.1}, "taxa.alga.initial_weight_cv": 0}
    file = run("culture", AMPLE | keys | {"time.days": 4, "ensembles.per_metre": count})
    generations = np.log2(file["totals/cells"][-1, 0] / file["totals/cells"][0, 0])
    assert generations >= 3
    for index, steps in ((0, 0), (-1, generations)):
        variance = np.log1p(0.2**2) + steps * np.log1p(0.1**2)
        standard = (np.log(snapshot(file, index)[key] / 14) + variance / 2) / np.sqrt(variance)
        assert stats.kstest(standard, "norm").pvalue > 1e-4


def test_a_thermal_optimum_is_selected_to_just_above_the_waters_temperature(run):
    keys = {"taxa.alga.optimum_celsius": 20, "taxa.alga.heritable.optimum_celsius.cv": 0.15, "culture.celsius": 20}
    keys |= {"taxa.alga.thermal_width_celsius": 5, "culture.dilution_per_day": 0.5, "time.days": 10}
    rows = snapshot(run("culture", keys | {"ensembles.cap_factor": 1, "taxa.alga.initial_weight_cv": 0}))
    fittest = rows["optimum_celsius"][np.argmax(rows["cells"] * rows["carbon"])]
    assert fittest == pytest.approx(20 + 25 * np.log(2) / 10, abs=0.05)


def test_a_value_is_held_where_the_step_is_stable_and_a_note_says_so(tmp_path, caplog):
    keys = {f"taxa.alga.heritable.{PMAX}.cv": 2, "time.step_minutes": 60, "time.days": 0.25}
    path = phytowalk.run(load_scenario("culture", keys), tmp_path / "clipped.h5").path
    with phytowalk.open_result(path) as result:
        most, notes = float(result.ensembles()[PMAX].max()), result.attributes["notes"]
    assert "That clips" in caplog.text and "held at the limit" in notes
    phytowalk.check(load_scenario("culture", {f"taxa.alga.{PMAX}": most, "time.step_minutes": 60}))
    with pytest.raises(InputError, match="too long"):
        phytowalk.check(load_scenario("culture", {f"taxa.alga.{PMAX}": 1.01 * most, "time.step_minutes": 60}))
