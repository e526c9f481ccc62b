"""The shelf's figures in docs/validation.md and the README, from `phytowalk reproduce shelf` and a few more runs.

One seed is all that a figure has. Its noise is taken as 0.2% of it, since the page's two seeds give ratios that differ
by at most 0.003. The small changes with the step and the sample have the scatter of the study's two seeds of LE.
"""

import numpy as np
import pytest
from manual_figures import Page, numbers_in, seed_noise

import phytowalk

pytestmark = pytest.mark.long
SHARE = 0.002
NET, STOCK, TAXA = "net_carbon_production", "mean_carbon", ("diatoms", "dinoflagellates")


def both(claim):
    return [claim.format(taxon) for taxon in TAXA]


FINDINGS = {  # the rows of the page's table, and the study's claims in each
    "LAE / LE divisions": both("LAE / LE production, {}"),
    "LAE / LE mean stock": both("LAE / LE mean stock, {}"),
    "LAE / LE stock at its lowest": ["LAE / LE stock at its lowest"],
    "BO-LAE / BO-LE cells gained": both("BO-LAE / BO-LE cells gained, {}"),
    "BO-LE / LE cells gained": both("BO-LE / LE cells gained, {}"),
    "Dinoflagellate / diatom divisions in LE": ["dinoflagellate / diatom divisions"],
    "Dinoflagellate / diatom starvation in LE": ["dinoflagellate / diatom starvation"],
    "CV of cell weight on day 15, top 20 m": both("CV of weight on day 15, {}"),
    "CV of diatom N:C on day 3, top 20 m": ["CV of diatom N:C on day 3"],
    "Surface DIN, lowest / first": ["surface DIN, lowest / first"],
    "Surface DIN, last / lowest": ["surface DIN, last / lowest"],
    "Day of the lowest surface DIN": ["day of the lowest surface DIN"],
    "Dinoflagellates in the top 20 m on day 3": ["dinoflagellates in the top 20 m on day 3"],
    "Days when they outnumber diatoms there": ["days when they outnumber diatoms there"],
}


class Shelf:
    def __init__(self, folder):
        [found] = phytowalk.reproduce("shelf", folder)
        self.folder, self.rows = folder, {row[0]: row for row in found.rows}

    def ours(self, claims, prefix=""):
        return np.array([float(self.rows[prefix + claim][2]) for claim in claims])

    def tried(self, claim):
        """What each likely cause of a miss gives."""
        return [numbers_in(part)[0] for part in self.rows[claim][4].split(" it is ")[1:]]

    def agreeing(self, prefix=""):
        verdicts = [row[3] for claim, row in self.rows.items() if claim.startswith(prefix)]
        return sum(verdicts), len(verdicts)

    def path(self, name):
        return self.folder / f"{name if '/' in name else f'shelf-runs/{name}'}.h5"

    def measure(self, name, measure):
        with phytowalk.open_result(self.path(name)) as result:
            return result.measures()[measure].to_numpy()

    def ratio(self, name, measure, over="limits-le"):
        return self.measure(name, measure) / self.measure(over, measure)

    def run(self, name, keys):
        keys = keys | {"diagnostics.averaging_error": False}
        phytowalk.run(phytowalk.load_scenario("shelf", keys), self.path(name))


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    return Shelf(tmp_path_factory.mktemp("shelf"))


def has(row, heading, *ratios):
    values = np.hstack(ratios)
    row.has(heading, *values, noise=SHARE * values)


def test_the_readme(shelf):
    eulerian, lae, grid = (shelf.ratio(name, NET) - 1 for name in ("limits-eulerian", "limits-lae", "grid"))
    readings = sorted(shelf.ratio(f"{r}-eulerian", NET, f"{r}-le")[0] for r in ("limits", "midway"))
    agreed, findings = shelf.agreeing("limits: ")
    with Page("README.md") as page:
        page.says("On the shelf it is {} too high and {} too low", eulerian[0], -eulerian[1], noise=SHARE)
        page.says("divisions are {} and {} of LE's", *shelf.ratio("grid", "divisions"), noise=SHARE)
        page.says("LAE's {} gain in diatom production", lae[0], noise=SHARE)
        page.says("the grid that it mimics gains {}.", grid[0], noise=SHARE)
        page.says("diatom ratio on the shelf between {} and {},", *readings, noise=SHARE)
        page.says("[{} of {} of the paper's findings]", findings - agreed, findings)


def test_carbon_under_each_reading(shelf):
    with Page("docs/validation.md") as page:
        row = page.table("", "Layers").row("`shelf`, 60 days")
        has(row, "Net carbon production", shelf.ratio("limits-eulerian", NET))
        has(row, "Mean standing stock", shelf.ratio("limits-eulerian", STOCK))
        table = page.table("LAE / LE")
        for reading in ("limits", "midway"):
            lae, eulerian = (
                [shelf.ratio(f"{reading}-{variant}", measure, f"{reading}-le") for measure in (NET, STOCK)]
                for variant in ("lae", "eulerian")
            )
            has(table.row("Net carbon production"), f"`{reading}`", lae[0])
            has(table.row("Mean standing stock of carbon"), f"`{reading}`", lae[1])
            has(table.row("The same for `eulerian`: production; stock"), f"`{reading}`", *eulerian)


@pytest.mark.parametrize(
    ("heading", "prefix", "run", "biomass_only"),
    [
        ("LAE", "limits: LAE", "limits-lae", "limits-bo-lae"),
        ("A real grid", "on a real grid: GRID", "grid", "limits-eulerian"),
    ],
)
def test_lae_beside_a_real_grid(shelf, heading, prefix, run, biomass_only):
    with Page("docs/validation.md") as page:
        table = page.table("Ratio to LE")
        for label, measure in (("Divisions", "divisions"), ("Mean stock, in cells", "mean_cells")):
            has(table.row(label), heading, shelf.ratio(run, measure))
        has(table.row("Stock in cells at its lowest"), heading, shelf.ours([" / LE stock at its lowest"], prefix))
        gained = shelf.ratio(biomass_only, "divisions", "limits-bo-le")
        has(table.row("Cells gained with biomass only, over `bo-le`'s"), heading, gained)
        has(table.row("Net carbon production"), heading, shelf.ratio(run, NET))


@pytest.mark.parametrize("reading", ["limits", "midway"])
def test_the_papers_findings(shelf, reading):
    with Page("docs/validation.md") as page:
        table, heading = page.table("Finding"), f"`{reading}`"
        for label, claims in FINDINGS.items():
            has(table.row(label), heading, shelf.ours(claims, f"{reading}: "))
        gained = shelf.ratio(f"{reading}-eulerian", "divisions", f"{reading}-le")
        has(table.row("Eulerian / LE cells gained"), heading, gained)
        for column, count in zip((heading, "Paper"), shelf.agreeing(f"{reading}: "), strict=True):
            table.row("Findings that agree").has(column, count)


def test_the_claims_that_agree(shelf):
    with Page("docs/validation.md") as page:
        page.table("`phytowalk reproduce`").row("`shelf`").has("Claims that agree", *shelf.agreeing())


def noise_of_a_run(shelf, measure):
    """As a share, from LE's two seeds. It is pooled over the taxa."""
    return np.sqrt(2) * seed_noise(np.log([shelf.measure(name, measure) for name in ("limits-le", "other-seed")]))


def test_the_papers_experiments(shelf):
    with Page("docs/validation.md") as page:
        table = page.table("Under `limits`")
        for label, run, over in (
            ("Divisions / LAE's, with C alone averaged", "carbon-only", "limits-lae"),
            ("Divisions / LE's, with N and Si alone averaged", "nutrients-only", "limits-le"),
        ):
            table.row(label).ends_with(*shelf.ratio(run, "divisions", over), noise=SHARE)
        for label, run, measure, variance in (  # of a ratio of two runs; a sixth of the sample has six times a run's
            ("Divisions with a sixth of the ensembles", "sparse", "divisions", 7),
            ("Final stock with a sixth of the ensembles", "sparse", "final_cells", 7),
            ("Divisions with half the step", "half-step", "divisions", 2),
            ("Final stock with half the step", "half-step", "final_cells", 2),
            ("Divisions with another seed", "other-seed", "divisions", 2),
        ):
            table.row(label).ends_with(
                *shelf.ratio(run, measure) - 1, noise=noise_of_a_run(shelf, measure) * np.sqrt(variance)
            )


def test_what_the_likeliest_cause_of_each_miss_gives(shelf):
    """The trials have a third of the ensembles, and so three times the variance."""
    with Page("docs/validation.md") as page:
        table = page.table("Miss")
        for label, claim in (
            ("Diatoms' mean stock", "limits: LAE / LE mean stock, diatoms"),
            ("Stock at its lowest", "limits: LAE / LE stock at its lowest"),
            ("Dinoflagellate / diatom divisions", "limits: dinoflagellate / diatom divisions"),
            ("CV of diatom N:C", "limits: CV of diatom N:C on day 3"),
            ("Day of the lowest DIN", "limits: day of the lowest surface DIN"),
            ("C alone averaged", "C alone averaged / LAE divisions, dinoflagellates"),
            ("N and Si alone averaged", "N and Si alone averaged / LE divisions, dinoflagellates"),
        ):
            table.row(label).has("Gives", *shelf.tried(claim), noise=np.sqrt(3) * SHARE)
        changes = np.array([shelf.ratio("shelf-trials/third-le", m) - 1 for m in ("divisions", "final_cells")])
        table.row("A sixth of the ensembles").has(
            "Gives", abs(changes).max(), noise=2 * noise_of_a_run(shelf, "final_cells")
        )


def test_laes_sample(shelf):
    """The effective sample's noise is the scatter of its two seeds, pooled as a share over the taxa."""
    seed = phytowalk.load_scenario("shelf").value_of("seed")
    without = {"variant": "lae", "ensembles.rebalance_lae": False}
    shelf.run("lae-2", {"variant": "lae", "seed": seed + 1})
    shelf.run("without", without)
    shelf.run("without-2", without | {"seed": seed + 1})

    def effective_sample(name):
        with phytowalk.open_result(shelf.path(name)) as result:
            cells = [result.ensembles(taxon=taxon, strips=False)["cells"].astype(float) for taxon in result.taxa]
        return np.array([own.sum() ** 2 / (own**2).sum() for own in cells])

    le = "limits-le", "other-seed"
    with Page("docs/validation.md") as page:
        table = page.table("On the shelf")
        for heading, runs in (
            ("LE", le),
            ("LAE", ("limits-lae", "lae-2")),
            ("LAE without it", ("without", "without-2")),
        ):
            sizes = np.array([effective_sample(name) for name in runs])
            noise = np.sqrt(2) * seed_noise(np.log(sizes)) * sizes[0]
            row = table.row("Effective sample on day 60, outside the strips")
            row.has(heading, sizes[0, 0], None, noise=noise, digits=2)
            row.has(heading, None, sizes[0, 1], noise=noise, digits=3)
            for label, measure in (("Divisions / LE's", "divisions"), ("Net carbon production / LE's", NET)):
                if runs != le:
                    ratios = [shelf.ratio(name, measure, over) for name, over in zip(runs, le, strict=True)]
                    table.row(label).has(heading, *np.mean(ratios, axis=0), noise=SHARE / np.sqrt(2))
