"""The figures of docs/hindcasts.md, with the fitted values that benchmarks/sites/ records.

An RMSE's noise is its standard error over the three seeds. The ends of its interval are resampled with a fixed seed,
and move with it. The baselines have no noise.
"""

import numpy as np
import pytest
from manual_figures import Page, seed_noise

import phytowalk
from benchmarks import stations, twenty_years
from benchmarks.stations import ALPHA, PMAX, SEEDS

pytestmark = pytest.mark.long
FIRST_ROWS = {
    "L4 2007 to 2010": "L4's surface, 2007 to 2010: nitrate",
    "L4 2015 to 2019": "L4's surface, 2015 to 2019: nitrate",
    "North Sea": "North Sea, 2020 to 2022, with L4's values: satellite chlorophyll",
    "BATS 2013 to 2017": "BATS to 150 m, 2013 to 2017: chlorophyll",
}
FITTED_ROWS = [
    "The diatom's Pmax, per day; its α",  # noqa: RUF001
    "The flagellate's",
    "The grazer's greatest rate, per day; its half-saturation, mg C/m³",
    "The bed's release of nitrogen; of silicon, per day",
]


@pytest.fixture(scope="module")
def sites(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stations")
    return {name: stations.lay_out(shared_data / "stations", folder, name) for name in stations.FOLDERS}


@pytest.fixture(scope="module")
def hindcasts(sites):
    return stations.hindcasts(sites, stations.stored(sites))


def noise_of_rmse(pairs):
    """Three seeds say little of one total's scatter, so the variances of the seasons' sums of squares are added."""
    squares = pairs[list(SEEDS)].sub(pairs["observed"], axis=0) ** 2
    seasons = squares.groupby(squares.index.get_level_values("time").to_period("Q")).sum()
    of_mean_square = np.sqrt(seasons.var(axis=1).sum() / len(SEEDS)) / len(squares)
    return of_mean_square / (2 * stations.rmse(stations.squared_errors(pairs)))


@pytest.mark.parametrize("label", FIRST_ROWS)
def test_skill_in_years_that_no_fit_has_seen(sites, hindcasts, label):
    le, lae = hindcasts[label]
    with Page("docs/hindcasts.md") as page:
        for below, (name, pairs) in enumerate(le.items()):
            row = page.table("RMSE").row(FIRST_ROWS[label], below=below)
            row.has("LE", *stations.rmse_interval(pairs), noise=noise_of_rmse(pairs))
            if lae:
                noise = np.hypot(noise_of_rmse(pairs), noise_of_rmse(lae[name]))
                row.has("LAE less LE", *stations.gap_interval(pairs, lae[name]), noise=noise)
            for heading, value in zip(("Climatology", "A constant"), stations.baselines(pairs), strict=True):
                row.has(heading, value)
            if row.cells["GOTM-ERSEM"]:
                row.has("GOTM-ERSEM", stations.ersem_rmse(sites["l4"], name, pairs))


def test_what_a_change_of_seed_moves(hindcasts):
    """An RMS of n independent errors has an error of 1 / sqrt(2 n). The shortest run has 12 seasons, with two each."""
    scatter = [stations.seed_scatter(pairs) for le, _ in hindcasts.values() for pairs in le.values()]
    ends = np.array([min(scatter), max(scatter)])
    with Page("docs/hindcasts.md") as page:
        page.says("A change of seed moves a modelled value by {} to {}.", *ends, noise=ends / np.sqrt(48))


def test_the_fitted_values_are_those_that_are_scored(sites):
    stored = stations.stored(sites)
    with Page("docs/hindcasts.md") as page:
        table = page.table("", "Start")
        for heading, values in (("Start", stations.measured()), ("LE", stored["le"]), ("LAE", stored["lae"])):
            in_order = [values[key] for key in stations.L4_RANGES]
            for label, pair in zip(FITTED_ROWS, np.reshape(in_order, (-1, 2)), strict=True):
                table.row(label).has(heading, *pair)


def test_the_misfits_in_the_fitted_years(sites):
    """The noise of one run's misfit is the scatter of the four seeds."""

    def misfit(variant, values, seed):
        keys = values | stations.FITTED_YEARS | {"variant": variant, "seed": seed}
        return phytowalk.score(sites["l4"].load(keys), sites["l4"].observations, threads=1).misfit

    variants, stored = ("le", "lae"), stations.stored(sites)
    fitted = np.array([[misfit(variant, stored[variant], seed) for variant in variants] for seed in range(11, 15)])
    noise = seed_noise(fitted) * np.sqrt(len(fitted))
    with Page("docs/hindcasts.md") as page:
        row = page.table("", "Start").row("Misfit in the fitted years, with four further seeds")
        row.has("Start", *(misfit(variant, stations.measured(), 11) for variant in variants), noise=noise)
        for heading, own in zip(("LE", "LAE"), fitted.T, strict=True):
            row.has(heading, own.min(), own.max(), noise=noise)


def test_how_far_the_fits_moved_the_cells_rates(sites):
    stored, start = stations.stored(sites), stations.measured()
    keys = [f"taxa.{taxon}.{rate}" for taxon in ("diatom", "flagellate") for rate in (PMAX, ALPHA)]
    with Page("docs/hindcasts.md") as page:
        for variant in ("le", "lae"):
            logs = np.log([stored[variant][key] / start[key] for key in keys])
            row = page.table("", "Start").row("The RMS factor by which those four moved")
            row.has(variant.upper(), np.exp(np.sqrt(np.mean(logs**2))), None, None)


def test_twenty_years():
    """Each figure's noise is its scatter over single years, of which the run has nineteen after its first."""
    long, other = twenty_years.run(20), twenty_years.run(2, seed=2)
    larger = twenty_years.run(2, **{"ensembles.per_metre": 100})

    def figures(records, first, last):
        fewest, most, spreads = twenty_years.soundness(records, first, last)
        return fewest, most, *spreads

    noise = np.std([figures(long, year, year) for year in range(2, 21)], axis=0, ddof=1)
    with Page("docs/hindcasts.md") as page:
        table = page.table("Sample")
        rows = [(table.row("the default", below=below), long, noise) for below in range(4)]
        # Counts scatter as the root of the sample, and the CVs by less than in the default one.
        rows.append((table.row("ten times as large"), larger, noise * np.sqrt([10, 10, 1, 1, 1])))
        for row, records, errors in rows:
            years = [int(year) for year in row.cells["Years"].split(" to ")]
            made = figures(records, years[0], years[-1])
            row.has("Ensembles", *made[:2], noise=errors[:2])
            for heading, cv, error in zip(("CV of weight", "Of N:C", "Of Chl:C"), made[2:], errors[2:], strict=True):
                row.has(heading, cv, noise=error)

        # Errors last for weeks, so two years hold about 24 independent ones; an RMS of n has an error of 1 / sqrt(2 n).
        surface = np.array([*twenty_years.surface_noise(long, other).values()])
        page.says("is {} µM of DIN, and {} in log10 chlorophyll", *surface, noise=surface / np.sqrt(48))
