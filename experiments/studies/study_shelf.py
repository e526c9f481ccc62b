"""Broekhuizen, Oldman and Zeldis (2003), on the idealised shelf. Run: python study_shelf.py FOLDER

It makes sixteen runs of 60 days in FOLDER/shelf-runs, and goes on from those that it finds there. For each miss it
then tries the likeliest cause, in smaller runs in FOLDER/shelf-trials. The paper's "production" counts divisions.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phytowalk import Findings, InputError, Result, load_scenario, open_result, run, shelf_figures

READINGS = ("limits", "midway")
VARIANTS = ("le", "lae", "bo-le", "bo-lae", "eulerian")
GRID = {"variant": "extended-eulerian", "classes.weight": 1, "classes.quota": 1}  # what LAE means to mimic
TAXA = ("diatom", "dinoflagellate")
TRIALS = {
    "stronger-mixing": {"mixing.mixed_layer_m2_per_s": 2e-3},
    "weaker-mixing": {"mixing.mixed_layer_m2_per_s": 3e-4},
    "slower-uptake": {"biology.uptake_midpoint": 0.7},
    "third": {},
}
CAUSES = {
    "stronger-mixing": "The paper's mixing came from a hydrodynamic model, and varied. At 2e-3 m2/s",
    "weaker-mixing": "The paper's mixing came from a hydrodynamic model, and varied. At 3e-4 m2/s",
    "slower-uptake": "The midpoint of uptake is not printed. With it at 0.7",
    "third": "LAE depends on how many ensembles share a volume. With a third of the ensembles",
    "less-sparse": "Few ensembles take up nutrients patchily. With a third of them, not a sixth,",
    "other-seed": "Sampling noise. With the usual step and another seed",
    "limits": "The sigmoids' midpoints are not printed. Under limits",
    "midway": "The sigmoids' midpoints are not printed. Under midway",
    "averaged": "The paper averaged its ensembles, which passes traits on faster than a grid does. By its method",
    "by-column": "The paper may mean the worst place, not the domain. In the worst tenth of columns and days",
}
SAME = "almost 1", 0.9, 1.1
Runs = Callable[[str], Result]


class Claim(NamedTuple):
    text: str
    paper: str
    least: float
    most: float
    value: Callable[[Runs], float]
    causes: tuple[str, ...] = ("midway",)


def plan(per_metre: float, step_minutes: float, seed: int) -> dict[str, dict[str, Any]]:
    runs = {f"{r}-{v}": {"biology.sigmoids": r, "variant": v} for r in READINGS for v in VARIANTS}
    runs |= {f"{part}-only": {"variant": "lae", "biology.equilibrate": part} for part in ("carbon", "nutrients")}
    checks = {"ensembles.per_metre": per_metre / 6}, {"time.step_minutes": step_minutes / 2}, {"seed": seed + 1}
    return runs | {"grid": GRID} | dict(zip(("sparse", "half-step", "other-seed"), checks, strict=True))


def surface_cv(result: Result, taxon: str, trait: str, day: float) -> float:
    """The CV in each column's top 20 m, averaged over the columns that have a sample of at least 5."""
    columns = result.trait_map(trait, min(day, result.days[-1]), depth_m=(0, 20), strips=False).sel(taxon=taxon)
    return float(columns["cv"].where(columns["effective_size"] >= 5).mean())


def surface_median(result: Result, name: str, taxon: str | None = None) -> np.ndarray:
    """At each record, the median over the columns of the mean of the top 20 m."""
    fields = result.fields.isel(depth=result.depth_bounds_m[:, 1] <= 20)
    field, volume = fields[name].sel(taxon=taxon) if taxon else fields[name], fields["cell_volume"]
    means = field.weighted(volume).mean("depth").where(fields["boundary_strip"] == 0)
    return means.median(("y", "x")).values


def share_near_surface(result: Result, taxon: str, day: float) -> float:
    """Of the cells in water deeper than the seeded 60 m, those in the top 20 m."""
    fields = result.fields.sel(time=day, method="nearest").sel(taxon=taxon)
    is_open_sea = (fields["bed_depth"] > 60) & (fields["boundary_strip"] == 0)
    by_layer = (fields["cells"] * fields["cell_volume"]).where(is_open_sea).sum(("y", "x")).values
    return float(by_layer[result.depth_bounds_m[:, 1] <= 20].sum() / by_layer.sum())


def lowest_ratio(runs: Runs, top: str = "lae") -> float:
    return float((runs(top).totals["cells"] / runs("le").totals["cells"])[:, :2].min())


def low_local_ratio(runs: Runs) -> float:
    """The tenth percentile of LAE / LE diatoms in the top 20 m."""
    tops = [runs(v).fields.sel(taxon=TAXA[0]).isel(depth=runs(v).depth_bounds_m[:, 1] <= 20) for v in ("lae", "le")]
    lae, le = ((top["cells"] * top["cell_volume"]).sum("depth").where(top["boundary_strip"] == 0) for top in tops)
    return float((lae / le.where(le > 0))[1:].quantile(0.1))


def between_taxa(result: Result, measure: str) -> float:
    diatoms, dinoflagellates = result.measures()[measure][list(TAXA)]
    return dinoflagellates / (diatoms or np.nan)


def of_runs(top: str, bottom: str, measure: str, taxon: str) -> Callable[[Runs], float]:
    return lambda runs: (runs(top).measures() / runs(bottom).measures()).loc[taxon, measure]


def percent_from_le(top: str, measure: str, taxon: str) -> Callable[[Runs], float]:
    return lambda runs: 100 * abs(of_runs(top, "le", measure, taxon)(runs) - 1)


def averaging_claims(lae: str, bo_lae: str, causes: tuple[str, ...]) -> Iterator[Claim]:
    """The paper's findings on a gridded model, with these runs standing for one.

    A value is about the paper's if within a fifth of it, and almost the same if within a tenth.
    """
    typical = "0.7 to 0.9, in cells", 0.7, 0.9
    divisions = ("about 0.8, in divisions", 0.64, 0.96), ("about 0.6, in divisions", 0.48, 0.72)
    for text, top, bottom, measure, papers in (
        ("production", lae, "le", "divisions", divisions),
        ("mean stock", lae, "le", "mean_cells", (typical, typical)),
        ("cells gained", bo_lae, "bo-le", "divisions", (("above 1", 1, np.inf), SAME)),
    ):
        for taxon, (paper, least, most) in zip(TAXA, papers, strict=True):
            name = f"{top.upper()} / {bottom.upper()} {text}, {taxon}s"
            yield Claim(name, paper, least, most, of_runs(top, bottom, measure, taxon), causes)
    lowest = partial(lowest_ratio, top=lae)
    yield Claim(
        f"{lae.upper()} / LE stock at its lowest",
        "under 0.5",
        0,
        0.5,
        lowest,
        ("by-column" if lae == "lae" else "averaged",),
    )


def variant_claims() -> Iterator[Claim]:
    yield from averaging_claims("lae", "bo-lae", ("midway",))
    for taxon, (paper, least, most) in zip(TAXA, (SAME, ("well above 1", 1.2, np.inf)), strict=True):
        yield Claim(
            f"BO-LE / LE cells gained, {taxon}s", paper, least, most, of_runs("bo-le", "le", "divisions", taxon)
        )
    for taxon in TAXA:
        text = f"Eulerian from LE in cells gained, {taxon}s, %"
        yield Claim(text, "over 10", 10, np.inf, percent_from_le("eulerian", "divisions", taxon))


def le_claims() -> Iterator[Claim]:
    def of_le(measure: Callable[..., float], *arguments: Any) -> Callable[[Runs], float]:
        return lambda runs: measure(runs("le"), *arguments)

    def din(le: Result) -> np.ndarray:
        return surface_median(le, "din")

    def outnumbering(le: Result) -> float:
        return float(np.mean(surface_median(le, "cells", TAXA[1]) > surface_median(le, "cells", TAXA[0])))

    divisions, starvation = (of_le(between_taxa, measure) for measure in ("divisions", "starvation"))
    yield Claim("dinoflagellate / diatom divisions", "about 1.3", 1.04, 1.56, divisions, ("stronger-mixing",))
    yield Claim("dinoflagellate / diatom starvation", "above 2", 2, np.inf, starvation)
    for taxon in TAXA:
        yield Claim(
            f"CV of weight on day 15, {taxon}s", "about 0.2", 0.16, 0.24, of_le(surface_cv, taxon, "weight", 15)
        )
    spread, lowest_day = of_le(surface_cv, TAXA[0], "n_quota", 3), of_le(lambda le: le.days[din(le).argmin()])
    yield Claim("CV of diatom N:C on day 3", "about 0.4", 0.32, 0.48, spread, ("weaker-mixing",))
    yield Claim("surface DIN, lowest / first", "falls", 0, 0.8, of_le(lambda le: din(le).min() / din(le)[0]))
    yield Claim("surface DIN, last / lowest", "then rises", 1.2, np.inf, of_le(lambda le: din(le)[-1] / din(le).min()))
    yield Claim("day of the lowest surface DIN", "about 10", 8, 12, lowest_day, ("slower-uptake", "weaker-mixing"))
    yield Claim("dinoflagellates in the top 20 m on day 3", "most", 0.5, 1, of_le(share_near_surface, TAXA[1], 3))
    yield Claim("days when they outnumber diatoms there", "most", 0.5, 1, of_le(outnumbering))


def experiment_claims() -> Iterator[Claim]:
    for taxon in TAXA:
        carbon, nutrients = (
            of_runs("carbon-only", "lae", "divisions", taxon),
            of_runs("nutrients-only", "le", "divisions", taxon),
        )
        yield Claim(f"C alone averaged / LAE divisions, {taxon}s", "below 1", 0, 1, carbon, ("third",))
        yield Claim(
            f"N and Si alone averaged / LE divisions, {taxon}s", "above 1", 1, np.inf, nutrients, ("weaker-mixing",)
        )
        for name, change, paper, most, cause in (
            ("sparse", "A sixth of the ensembles", "under 1", 1, "less-sparse"),
            ("half-step", "Half the step", "not visible: under 2", 2, "other-seed"),
        ):
            for measure, words in (("divisions", "divisions"), ("final_cells", "final stock")):
                text = f"{change}: change in {words}, {taxon}s, %"
                yield Claim(text, paper, 0, most, percent_from_le(name, measure, taxon), (cause,))


def study(folder: Path, overrides: Mapping[str, Any] | None = None, overwrite: bool = False) -> Findings:
    findings, base, files = Findings("shelf", folder), load_scenario("shelf", overrides), ExitStack()
    members = plan(*map(base.value_of, ("ensembles.per_metre", "time.step_minutes", "seed")))
    small = {"ensembles.per_metre": base.value_of("ensembles.per_metre") / 3, "diagnostics.averaging_error": False}
    if overrides:
        why = f"The claims are not for {dict(overrides)}."
        findings.claim("The scenario", "60 days on the shelf", "changed", False, why)

    @cache
    def result(name: str, trial: str) -> Result:
        stem = f"shelf-trials/{trial}-{name.removeprefix('limits-')}" if trial else f"shelf-runs/{name}"
        path, keys = folder / f"{stem}.h5", members[name] | (small | TRIALS[trial] if trial else {})
        run(load_scenario(base, keys), path, resume=path.exists() and not overwrite, overwrite=overwrite, progress=True)
        return files.enter_context(open_result(path))

    def runs_of(case: str) -> Runs:
        """A reading, or the trial of a cause."""

        def find(name: str) -> Result:
            if (case, name) == ("less-sparse", "sparse"):
                return result("limits-le", "third")
            if (case, name) == ("other-seed", "half-step"):
                return result("other-seed", "")
            if case == "averaged":
                name = {"grid": "lae", "eulerian": "bo-lae"}.get(name, name)
            name = f"{case if case in READINGS else 'limits'}-{name}" if name in VARIANTS else name
            return result(name, case if case in TRIALS else "")

        return find

    def judge(claim: Claim, reading: str, prefix: str) -> None:
        ours = claim.value(runs_of(reading))
        agrees, causes = claim.least <= ours <= claim.most, claim.causes if reading == "limits" else ("limits",)
        trials = []
        for cause in () if agrees else causes:
            tried = (low_local_ratio if cause == "by-column" else claim.value)(runs_of(cause))
            verdict = "which agrees" if claim.least <= tried <= claim.most else "still a miss"
            trials.append(f"{CAUSES[cause]} it is {tried:.3f}, {verdict}.")
        findings.claim(prefix + claim.text, claim.paper, f"{ours:.3f}", agrees, " ".join(trials))

    with files:
        for name in members:
            if absent := set(TAXA) - set(result(name, "").present_taxa):
                raise InputError(f"The paper's claims are of both taxa, and this shelf has no {min(absent)} cells.")
        for reading in READINGS:
            for claim in (*variant_claims(), *le_claims()):
                judge(claim, reading, f"{reading}: ")
        for claim in experiment_claims():
            judge(claim, "limits", "")
        for claim in averaging_claims("grid", "eulerian", ("averaged",)):
            judge(claim, "limits", "on a real grid: ")
        for name, figure in shelf_figures({variant: result(f"limits-{variant}", "") for variant in VARIANTS}):
            findings.figure(figure, name)
    return findings


if __name__ == "__main__":
    print(study(Path(sys.argv[1])))
