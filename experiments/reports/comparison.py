"""Runs variants side by side, or takes finished runs, and reports how they differ."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from experiments.analysis.answer import Comparison
from experiments.analysis.caveats import caveats
from experiments.analysis.differences import false_transfer_of, setting_of
from experiments.analysis.ladder import MEASURES, Ladder
from experiments.analysis.layering import Layering, layering_of
from experiments.analysis.ratios import ComparedRun, compared_taxa, ratio_rows
from experiments.analysis.results import Result
from experiments.analysis.selection import Selection
from experiments.analysis.stored_run import require_finished
from experiments.figures import traits as figure_traits
from experiments.figures.averaging import draw_averaging
from experiments.figures.comparison import draw_biomass, draw_totals
from experiments.figures.ladder import draw_ladder
from experiments.figures.parts import COLOURS, trait_axes
from experiments.output.destinations import claim
from experiments.output.tables import write_csv
from experiments.reports.climbing import Climber
from experiments.reports.html_page import write_report
from experiments.running.limits import require_disk
from experiments.running.recorder import resumable_facts
from experiments.running.runner import by_lead_alone, claim_runs, execute
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import LOG, can_be_divided, prepare, start_workers
from experiments.setups.protocols import Setup
from experiments.storage.checkpoint import Checkpoint
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion
from phytowalk_runtime.mpi.launcher import join
from phytowalk_runtime.mpi.team import ALONE, Team

Replicates = list[list[ComparedRun]]  # the runs of each seed
_TABLES = ("summary.csv", "ratios.csv", "report.html")
_FIGURES = ("ladder.png", "totals.png", "biomass.png", "averaging-error.png", "traits.png")
_LADDER_TABLES, _JOURNAL = ("ladder.csv", "ladder-checks.csv"), "ladder.json"
_REPORTS = (*_TABLES, *_FIGURES, *_LADDER_TABLES)


def _draw(replicates: Replicates, taxa: dict[str, int], ladder: Ladder | None, folder: Path) -> dict[str, Path]:
    reference, *_ = runs = replicates[0]
    other = min(runs[1:] or runs, key=lambda run: (run.variant != "eulerian", run.variant != "lae"))
    figures = {"totals": draw_totals(replicates, taxa), "biomass": draw_biomass(reference, other, taxa)}
    if ladder:
        figures["ladder"] = draw_ladder(ladder)
    if reference.result.has("averaging") and reference.result.present_taxa:
        figures["averaging-error"] = draw_averaging(reference.result)
    sampled = {run.label: run.result for run in runs if run.has_cells and run.result.totals["ensembles"][-1].any()}
    if sampled:
        every = [trait_axes(result) for result in sampled.values()]
        axes = {name: axis for name, axis in every[0].items() if all(name in other for other in every)}
        samples = {label: figure_traits.drawn_columns(r.ensembles(strips=False), axes) for label, r in sampled.items()}
        colours = [COLOURS[place % len(COLOURS)] for place, run in enumerate(runs) if run.label in sampled]
        title = f"Day {reference.result.days[-1]:.4g}; {Selection(reference.result, strips=False)}"
        figures["traits"] = figure_traits.draw_distributions(samples, list(taxa), axes, colours, title)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png")
    return {name: folder / f"{name}.png" for name in figures}


def _report(
    replicates: Replicates, folder: Path, at_other_intervals: Sequence[str] = (), ladder: Ladder | None = None
) -> Comparison:
    """Each replicate's reference is its first le run, or failing that its first run."""
    replicates = [sorted(runs, key=lambda run: run.variant != "le") for runs in replicates]
    first, recorded = replicates[0], [run.measures() for runs in replicates for run in runs]
    measures = [name for name in recorded[0] if all(name in own for own in recorded)]
    taxa = compared_taxa(run for runs in replicates for run in runs)
    pairs = [(run, own[0], n) for n, own in enumerate(replicates, 1) for run in own]
    rows = [row for pair in pairs for row in ratio_rows(*pair, measures, taxa)]
    doubts = {
        (run.label, name): caveats([(runs[place], runs[0]) for runs in replicates], taxon)
        for place, run in enumerate(first[1:], 1)
        for name, taxon in taxa.items()
    }
    minutes = {run.label: run.averaging_minutes for run in first if run.averaging_minutes}
    shown = [run for run in first if run.label not in at_other_intervals]
    transfer = {run.label: text for run in shown if (text := false_transfer_of(run))}
    for name in _REPORTS:
        (folder / name).unlink(missing_ok=True)  # no figure of an earlier comparison may stay beside this one's
    summary, ratios, report = (folder / name for name in _TABLES)
    write_csv(rows, summary)
    figures = _draw(replicates, taxa, ladder, folder)
    files = [summary, ratios, report, *figures.values()]
    for name, own in zip(_LADDER_TABLES, (ladder.rows(), ladder.other_rows()), strict=True) if ladder else ():
        write_csv(own, folder / name)
        files.append(folder / name)
    comparison = Comparison(rows, files, doubts, minutes, at_other_intervals, setting_of(shown), transfer, ladder)
    write_csv([estimate._asdict() for estimate in comparison.estimates], ratios)
    write_report(comparison, first, figures, report)
    return comparison


def _other_intervals(scenario: BaseScenario, setup: Setup, given: Sequence[float] | str) -> dict[str, dict[str, Any]]:
    """The label and the keys of lae at each. An interval shorter than the step takes a shorter step."""
    try:
        intervals = [float(minutes) for minutes in (given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        raise InputError(f"--averaging-minutes is {given}; write numbers with commas between, as in 60,240.") from None
    step_minutes, runs = scenario.step_minutes, {}
    for minutes in intervals:
        times = max(minutes / step_minutes, step_minutes / minutes) if 0 < minutes < np.inf else 0.5
        if abs(times - round(times)) > 1e-6:
            raise InputError(
                f"--averaging-minutes: {minutes:g} must be a multiple of the step, {step_minutes:g}, or divide it."
            )
        every_steps = max(round(minutes / step_minutes), 1)
        keys: dict[str, Any] = {"variant": "lae", "biology.equilibrate_every_steps": every_steps}
        if minutes < step_minutes:
            keys |= {"time.step_minutes": minutes, "time.days": setup.period.steps * step_minutes / 1440}
        if not np.isclose(minutes, step_minutes * scenario.value_of("biology.equilibrate_every_steps")):
            runs[f"lae-every-{minutes:g}min"] = keys
    if intervals and not runs:
        raise InputError(f"lae already averages every {intervals[0]:g} minutes. Give --averaging-minutes another.")
    return runs


def _chosen_variants(scenario: BaseScenario, variants: Sequence[str] | None) -> Sequence[str]:
    if variants is None:
        for variant in filter(scenario.why_refused, scenario.compared_variants):
            LOG.warning(f"{variant} is left out: {scenario.why_refused(variant)}.")
        return [variant for variant in scenario.compared_variants if not scenario.why_refused(variant)]
    offered = get_args(type(scenario).model_fields["variant"].annotation)
    if isinstance(variants, str):
        variants = [variant.strip() for variant in variants.split(",")]
    for variant in variants or [""]:
        if variant not in offered:
            hint = suggestion(variant.lower(), offered)
            raise InputError(f"--variants: {variant!r} is not one of {', '.join(offered)}.{hint}")
    if len(set(variants)) < len(variants):
        raise InputError("--variants names one variant twice. Use --replicates to repeat runs.")
    return variants


def _require_ladder(scenario: BaseScenario, variants: Sequence[str]) -> None:
    if not isinstance(scenario, Scenario):
        raise InputError(f"--explain is for cells with quotas, and {scenario.base} has none.")
    if reason := scenario.why_refused("extended-eulerian"):
        raise InputError(f"--explain runs gridded models, and {reason}.")
    if not scenario.biology.enabled:
        raise InputError("--explain has nothing to explain while biology.enabled is false.")
    if "le" not in variants:
        raise InputError("--explain needs le among the variants.")


def compare(
    scenario: ScenarioLike,
    folder: str | os.PathLike[str],
    *,
    variants: Sequence[str] | None = None,
    replicates: int = 1,
    averaging_minutes: Sequence[float] | str = (),
    explain: bool = False,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    mpi: bool = False,
) -> Comparison:
    """Run variants of a scenario side by side, and write tables, figures and report.html.

    Parameters
    ----------
    scenario : Scenario, path or str
        A scenario, its TOML file, or the name of a built-in one.
    folder : str or path
        Where the runs and the report are written.
    variants : sequence of str, optional
        By default le, eulerian and lae; or le and eulerian for a model that has no cells.
    replicates : int, default 1
        The seeds to run. Replicate n adds n - 1 to the scenario's seed.
    averaging_minutes : sequence of float, optional
        Other intervals at which to run lae too, to show how it depends on how often it averages.
    explain : bool, default False
        Whether to run the ladder too, which finds the causes of the gridded model's error and its cheapest mend.
    threads : int, optional
        The cores to use; by default all. Results do not depend on it.
    resume : bool, default False
        Whether to keep the runs that are finished, and go on with those that were stopped.
    overwrite : bool, default False
        Whether to replace files that exist.
    progress : bool, default False
        Whether to show progress on standard error.
    mpi : bool, default False
        Whether all the processes of an MPI launcher make this call, and share each run.

    Returns
    -------
    Comparison
        Printing it gives the answer. Its ``rows`` are those of summary.csv, its ``estimates`` those of ratios.csv, and
        its ``files`` all that was written.

    Examples
    --------
    >>> import phytowalk
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> print(phytowalk.compare(bay, "bay"))
    phytoplankton: production in eulerian is ...
    """
    folder = Path(folder)

    def compare_among(team: Team, given: BaseScenario) -> Comparison:
        chosen = _chosen_variants(given, variants)
        if explain:
            _require_ladder(given, chosen)
        if not 1 <= replicates <= 10_000:
            raise InputError(f"--replicates is {replicates}; it must be between 1 and 10000.")
        if np.size(averaging_minutes) and ("lae" not in chosen or "le" not in chosen):
            raise InputError("--averaging-minutes applies only where le and lae are among the variants.")
        workers = start_workers(threads, team)
        served = [*chosen, *["extended-eulerian"] * explain]
        base, setup = prepare(load_scenario(given, {"variant": chosen[0]}), served, team)
        if not any({"divisions", "chlorophyll_photosynthesis"} & set(group) for group in setup.layout.record.values()):
            raise InputError(f"{base.base} has no phytoplankton to compare. Use `phytowalk run`, and then `plot`.")
        repeats = _other_intervals(base, setup, averaging_minutes)
        changes = {variant: {"variant": variant} for variant in chosen} | repeats
        members = {label: load_scenario(base, keys) for label, keys in changes.items()}
        setups = {
            label: setup if member.step_minutes == base.step_minutes else prepare(member, (), team)[1]
            for label, member in members.items()
        }
        for label, member in members.items():
            setups[label].require_runnable(member)
        endings = ["", *(f"-{number}" for number in range(2, replicates + 1))]
        plan = [{label: folder / f"{label}{ending}.h5" for label in members} for ending in endings]
        seeded = [(path, label, base.seed + n) for n, paths in enumerate(plan) for label, path in paths.items()]
        results = {path: load_scenario(members[label], {"seed": seed}) for path, label, seed in seeded}
        require_disk(results, setup, resume)
        if team.is_lead:
            claim_runs([*results, *(folder / name for name in (*_REPORTS, _JOURNAL))], base, overwrite, resume)
            for path, member in results.items() if resume else ():
                resumable_facts(path, Checkpoint(path), member)

        for label, path in (run for paths in plan for run in paths.items()):
            summary = execute(results[path], setups[label], path, workers, progress, overwrite, resume)
            if progress and team.is_lead:
                print(summary, flush=True)
        ladder = None
        if explain:
            whole_steps = {"time.days": setup.period.steps * base.step_minutes / 1440}  # so that half steps agree
            climbed = cast(Scenario, load_scenario(base, whole_steps))
            climber = Climber(climbed, replicates, folder / _JOURNAL, resume, workers, team, progress)
            ladder = climber.climb(*team.from_lead(partial(_foot_of_ladder, plan)))
        return team.from_lead(partial(_report_files, plan, folder, list(repeats), ladder))

    with (everyone := join() if mpi else ALONE).together():
        loaded = load_scenario(scenario)
        if can_be_divided(loaded, everyone):
            return compare_among(everyone, loaded)
        return by_lead_alone(everyone, partial(compare_among, ALONE, loaded))


@contextmanager
def _opened(plan: list[dict[str, Path]]) -> Iterator[Replicates]:
    with ExitStack() as files:
        yield [[ComparedRun(name, files.enter_context(Result(path))) for name, path in own.items()] for own in plan]


def _foot_of_ladder(plan: list[dict[str, Path]]) -> tuple[dict[str, int], Layering, dict[str, np.ndarray]]:
    with _opened(plan) as replicates:
        taxa = compared_taxa(run for runs in replicates for run in runs)
        by_label = {runs[0].label: runs for runs in zip(*replicates, strict=True)}
        values = {
            label: np.array([itemgetter(*MEASURES)(run.measures()) for run in by_label[label]])[..., [*taxa.values()]]
            for label in {"le", "lae"} & {*by_label}
        }
        return taxa, layering_of(by_label["le"][0].result), values


def _report_files(plan: list[dict[str, Path]], *others: Any) -> Comparison:
    with _opened(plan) as replicates:
        return _report(replicates, *others)


def _described(result: Result) -> dict[str, tuple[str, list[np.ndarray]]]:
    """What two runs must share: in words, and in numbers."""
    fields, start = result.fields, result.time_units.removeprefix("days since ")
    places = [fields[name].values for name in ("cell_volume", "longitude", "latitude") if name in fields]
    period = f"{len(result.days)} records over {result.days[-1]:.6g} days from {start}"
    layers = f"{fields.sizes['depth']} layers to {result.depth_bounds_m.max():g} m"
    return {
        "model": (result.model, []),
        "period or output times": (period, [result.days]),
        "grid": (f"{layers} on {fields.sizes['x']} by {fields.sizes['y']} columns", places),
        "taxa": (", ".join(result.taxa), []),
    }


def _require_comparable(results: list[Result]) -> None:
    for result in results:
        require_finished(result)
        if result.model != "ensemble" and "chlorophyll_photosynthesis" not in result.budget:
            raise InputError(f"{result.path} has no phytoplankton production to compare. `phytowalk plot` draws it.")
        first = _described(results[0])
        for aspect, (text, numbers) in _described(result).items():
            first_text, first_numbers = first[aspect]
            is_alike = text == first_text
            if not (is_alike and all(np.allclose(a, b, 1e-9, 0) for a, b in zip(first_numbers, numbers, strict=True))):
                detail = f"each has {text}, but not the same" if is_alike else f"{first_text}, against {text}"
                raise InputError(
                    f"{results[0].path} and {result.path} differ in their {aspect} ({detail}), so cannot be compared."
                )


def _as_replicates(results: list[Result]) -> Replicates:
    """Paired by seed, if every seed has a run of each of the same scenarios; otherwise one group, named by file."""
    seeds: dict[int, list[Result]] = {}
    for result in results:
        seeds.setdefault(result.scenario["seed"], []).append(result)
    first, *groups = seeds.values()

    def recipe(result: Result) -> str:
        return repr(result.scenario | {"seed": 0})

    def labels(group: list[Result]) -> list[str]:
        stems = [result.path.stem for result in group]
        return stems if len(set(stems)) == len(group) else [str(result.path) for result in group]

    recipes = [recipe(result) for result in first]
    if len(set(recipes)) == len(first) > 1 and all(sorted(map(recipe, group)) == sorted(recipes) for group in groups):
        paired = (sorted(group, key=lambda result: recipes.index(recipe(result))) for group in seeds.values())
        return [list(map(ComparedRun, labels(first), group)) for group in paired]
    if groups:
        LOG.warning("These runs cannot be paired by seed, so each stands alone, and their differences include noise.")
    return [list(map(ComparedRun, labels(results), results))]


def compare_results(
    paths: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str], *, overwrite: bool = False
) -> Comparison:
    """Write the tables, figures and report.html for finished runs of one grid and period.

    Parameters
    ----------
    paths : sequence of str or path
        Two or more result files. They are paired as replicates by their seeds.
    folder : str or path
        Where the report is written.
    overwrite : bool, default False
        Whether to replace files that exist.

    Returns
    -------
    Comparison
        Printing it gives the answer. Its ``rows`` are those of summary.csv, its ``estimates`` those of ratios.csv, and
        its ``files`` all that was written.

    Examples
    --------
    >>> import phytowalk
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> clear = phytowalk.load_scenario(bay, {"light.attenuation_per_m": 0.5})
    >>> paths = [phytowalk.run(bay, "bay.h5").path, phytowalk.run(clear, "clear.h5").path]
    >>> print(phytowalk.compare_results(paths, "report"))
    phytoplankton: production in clear is ...% higher than in bay...
    """
    if len({os.path.abspath(path) for path in paths}) < max(len(paths), 2):
        raise InputError("Comparing finished runs takes two or more different result files.")
    with ExitStack() as files:
        results = [files.enter_context(Result(path)) for path in paths]
        _require_comparable(results)
        claim([Path(folder) / name for name in _REPORTS], overwrite, [result.path for result in results])
        return _report(_as_replicates(results), Path(folder))
