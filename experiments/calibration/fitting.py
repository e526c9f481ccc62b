"""Fits chosen keys of a scenario to observations, by least squares."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.analysis.scores import Score
from experiments.analysis.scoring.measurements import Observations, measurements
from experiments.calibration.executors import open_executor
from experiments.calibration.least_squares import LOOSE_RISE, Solution, solve
from experiments.calibration.members import checked_bounds, described, most_memory_bytes, validated
from experiments.calibration.noisy_search import Noise, solve_noisy
from experiments.calibration.scoring import SCORE_FILES, write_score
from experiments.calibration.shared_options import with_keywords_of
from experiments.calibration.targets import quiet_if_keyed, target_of
from experiments.calibration.trials import Trials, open_journal
from experiments.output.destinations import claim
from experiments.output.notes import each_note_once
from experiments.output.tables import aligned, html_rows, write_csv
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.writer import resolved_toml
from phytowalk_runtime.errors import InputError, RunError

_FILES = ("fitted.toml", "fit.csv", *SCORE_FILES)
_JOURNAL = "trials.bin"
_LOGARITHMIC_SPAN = 100  # a positive range this many times wide is searched by its logarithm
_NOISY_SHARE = 0.5  # of the squared misfit


class _Range(NamedTuple):
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high >= _LOGARITHMIC_SPAN * self.low * (1 - 1e-12)

    def value(self, share: float) -> float:
        low, high = self
        value = low * (high / low) ** share if self.is_logarithmic else low + share * (high - low)
        return float(np.clip(value, low, high))

    def share(self, value: Any) -> float:
        """The middle, for a value that is unset or outside."""
        if not (isinstance(value, int | float) and self.low <= value <= self.high):
            return 0.5
        low, high, at = np.log([*self, value]) if self.is_logarithmic else (*self, value)
        return float((at - low) / (high - low))


def _values(ranges: Mapping[str, _Range], shares: np.ndarray) -> dict[str, float]:
    return {key: ends.value(share) for (key, ends), share in zip(ranges.items(), shares, strict=True)}


@dataclass(frozen=True)
class Fit:
    """`rows` are those of fit.csv. `warnings` say why the values may not be trusted."""

    values: dict[str, float]
    scenario: BaseScenario
    converged: bool
    warnings: list[str]
    score: Score
    unfitted: Score
    runs: int
    rows: list[dict[str, Any]]
    files: list[Path]
    kept: int  # of the runs, those from before it was resumed
    other_seeds: list[float]  # a particle run's misfits, with seeds that the search never used

    def _repr_html_(self) -> str:
        return html_rows(self.rows, *str(self).partition("\n\n")[0].splitlines()) + self.score._repr_html_()

    def __str__(self) -> str:
        columns = ["low", "high", "start", "fitted", *["seed_sd"] * bool(self.other_seeds)]
        table = [["key", *columns], *([row["key"], *(f"{row[name]:.5g}" for name in columns)] for row in self.rows)]
        measure, kept = "RMSE" if self.score.is_plain else "misfit", f", {self.kept} of them kept from before"
        lines = [
            f"{'Converged' if self.converged else 'Stopped'} after {self.runs} runs{kept * bool(self.kept)}:"
            f" {measure} {self.score.misfit:.4g}, from {self.unfitted.misfit:.4g} unfitted."
        ]
        if others := self.other_seeds:
            lines.append(
                f"With seeds that the search never used it is {min(others):.4g} to {max(others):.4g}."
                " seed_sd is how far a change of seed would move a value."
            )
        return "\n\n".join(["\n".join([*lines, *self.warnings]), aligned(table), str(self.score)])


def _warnings(keys: list[str], solution: Solution, noise: Noise | None, failures: list[str]) -> list[str]:
    found = [f"The fit did not converge: {solution.trouble}."] if solution.trouble else []
    for key, bound, is_idle in zip(keys, solution.bound, solution.is_idle, strict=True):
        if is_idle:
            beyond = " beyond the sampling noise" if noise else ""
            found.append(f"{key} has no effect on the score here{beyond}, so its value means nothing.")
        elif bound:
            found.append(f"{key} ended on its {bound} bound; the best value may lie beyond.")
    found += [
        f"{keys[a]} and {keys[b]} have nearly the same effect: other pairs fit as well." for a, b in solution.alike
    ]
    if loose := [key for key, is_loose in zip(keys, solution.is_loose, strict=True) if is_loose]:
        found.append(
            f"The data hardly decide {', '.join(loose)}: by the slopes here, a move of half the range raises the"
            f" misfit by under {LOOSE_RISE:.0%} once the other keys are fitted again."
        )
    if failures:
        found.append(f"{len(failures)} trial runs failed and were stepped back from. {failures[0]}")
    if noise and noise.size**2 > _NOISY_SHARE * np.mean(noise.misfits**2):
        found.append(
            f"Sampling noise alone gives a misfit of {noise.size:.3g}, which is most of what is left, and draws the fit"
            " toward values with less noise. Raise --replicates, or the number of particles."
        )
    return found


def _search(
    trials: Trials, base: BaseScenario, ranges: Mapping[str, _Range], start: np.ndarray, replicates: int, max_steps: int
) -> tuple[Solution, Noise | None]:
    def draws(points: list[tuple[np.ndarray, int]]) -> list[np.ndarray]:
        seeded = [
            _values(ranges, point) | {"seed": base.seed + draw * replicates + extra}
            for point, draw in points
            for extra in range(replicates)
        ]
        return list(np.reshape(trials.errors(seeded), (len(points), replicates, -1)).mean(axis=1))

    try:
        if not base.is_gridded:
            return solve_noisy(draws, start, max_steps)
        return solve(lambda points: trials.errors([_values(ranges, own) for own in points]), start, max_steps), None
    except RunError as error:
        raise RunError(
            " ".join([str(error), *trials.failures[-1:], f"The best values were: {trials.best[1]}."])
        ) from None


def _claim(files: list[Path], journal: Path, inputs: list[object], overwrite: bool, resume: bool) -> None:
    if overwrite and resume:
        raise InputError("--resume keeps what there is, and --overwrite discards it. Give one.")
    if journal.exists() and not (overwrite or resume):
        raise InputError(
            f"{journal} already exists. Pass --resume to go on with that fit, or --overwrite to start again."
        )
    claim([*files, journal], overwrite or (resume and journal.exists()), inputs)


@with_keywords_of(Observations)
def fit(
    scenario: ScenarioLike,
    observations: Any,
    vary: Mapping[str, Sequence[float]],
    folder: str | os.PathLike[str],
    *,
    replicates: int = 1,
    max_steps: int = 30,
    scheduler: str | None = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> Fit:
    """Find the values of some keys whose run has the least misfit that `score` gives.

    The search is local, and starts from the scenario's own values.

    Parameters
    ----------
    scenario : Scenario, path or str
        A scenario, its TOML file, or the name of a built-in one.
    observations : Observations, path, pandas.DataFrame, xarray.Dataset, or list of tables
        What was observed. The keywords from `field` to `options` say how to read it, and replace those of an
        `Observations`.
    vary : mapping
        Each key to fit, with its range as (low, high).
    folder : str or path
        Where fitted.toml, fit.csv, the fitted run's score and the finished trials are written.
    {keywords}
    replicates : int, default 1
        The seeds over which a particle run is averaged.
    max_steps : int, default 30
        The most steps of the search. Each takes two runs for each key, and a few more.
    scheduler : str, optional
        The address of a Dask cluster, such as ``"tcp://HOST:8786"``. By default the runs are made on this machine.
    threads : int, optional
        The cores to use; by default all. Results do not depend on it.
    resume : bool, default False
        Whether to go on with the fit in `folder`, and make none of its trials again.
    overwrite : bool, default False
        Whether to replace files that exist.
    progress : bool, default False
        Whether to show progress on standard error.

    Returns
    -------
    Fit
        The fitted ``values`` and ``scenario``, and its ``score``. Read ``converged`` and ``warnings`` before you trust
        them.

    Examples
    --------
    >>> import phytowalk
    >>> with open("bottles.csv", "w") as file:
    ...     print("day,depth,chl", "0.25,1,3.4", "0.5,1,3.9", "0.5,9,2.1", sep="\\n", file=file)
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> vary = {"initial.chlorophyll_mg_per_m3": (1, 10)}
    >>> phytowalk.fit(bay, "bottles.csv", vary, "fit", threads=1).converged
    True
    """
    for option, count in (("--max-steps", max_steps), ("--replicates", replicates)):
        if count < 1:
            raise InputError(f"{option} is {count}; it must be at least 1.")
    asked, inputs = measurements(observations, reading)
    base, files, journal = load_scenario(scenario), [Path(folder, name) for name in _FILES], Path(folder, _JOURNAL)
    ranges = {key: _Range(*ends) for key, ends in checked_bounds(vary).items()}
    if replicates > 1 and base.is_gridded:
        raise InputError(f"The {base.variant} variant draws no random numbers, so --replicates does not apply.")
    for key in (key for own in asked.values() for key in own.keys if key in ranges):
        raise InputError(f"{key} is set by a column of the observations, so it cannot be fitted too.")
    with each_note_once():
        with quiet_if_keyed(asked):
            members = [validated(base, {key: end}) for key, ends in ranges.items() for end in ends]
        target = target_of(base, asked)
    start = np.array([ends.share(_value_in(base, key)) for key, ends in ranges.items()])
    with open_executor(scheduler, threads, most_memory_bytes(members)) as executor:
        _claim(files, journal, [*inputs, *base.input_files()], overwrite, resume)
        trials = Trials(base, target, executor, open_journal(journal, base, target, resume), progress)
        solution, noise = _search(trials, base, ranges, start, replicates, max_steps)
        values = _values(ranges, solution.shares)
        scored = trials.score(values)
    fitted, warnings = load_scenario(base, values), _warnings(list(ranges), solution, noise, trials.failures)
    table = _rows(ranges, start, solution, noise, scored, trials.unfitted)
    heading = "\n".join(
        [f"Fitted to {', '.join(dict.fromkeys(table.name for table in inputs))}: {described(values)}.", *warnings]
    )
    comments = "".join(f"# {line}\n" for line in heading.splitlines())
    files[0].write_text(f"{comments}\n{resolved_toml(fitted)}", encoding="utf-8")
    write_csv(table, files[1])
    scores, runs = (write_score(scored, Path(folder)), trials.unfitted), trials.runs + trials.kept
    others = noise.misfits.tolist() if noise else []
    return Fit(values, fitted, not solution.trouble, warnings, *scores, runs, table, files, trials.kept, others)


def _rows(
    ranges: Mapping[str, _Range], start: np.ndarray, end: Solution, noise: Noise | None, scored: Score, unfitted: Score
) -> list[dict[str, Any]]:
    """Several variables have no one RMSE."""
    scores, is_one = {"": scored, "unfitted_": unfitted}, len(scored.variables) == 1
    overall: dict[str, Any] = {"converged": not end.trouble}
    overall |= {f"{name}rmse": own.rmse if is_one else None for name, own in scores.items()}
    overall |= {f"{name}misfit": own.misfit for name, own in scores.items()}
    rows = []
    for n, (key, ends) in enumerate(ranges.items()):
        value = ends.value(end.shares[n])
        per_share = value * np.log(ends.high / ends.low) if ends.is_logarithmic else ends.high - ends.low
        own = {"key": key, **ends._asdict(), "start": ends.value(start[n]), "fitted": value, "on_bound": end.bound[n]}
        rows.append(own | overall | {"seed_sd": float(noise.shifts[n] * per_share) if noise else None})
    return rows


def _value_in(scenario: BaseScenario, key: str) -> Any:
    try:
        return scenario.value_of(key)
    except (AttributeError, KeyError):  # within a table that is unset
        return None
