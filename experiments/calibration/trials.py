"""Runs a scenario at trial values, and turns each trial into one vector of weighted errors."""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from experiments.analysis.scores import Score, modelled_values
from experiments.analysis.scoring.sampling import Sample
from experiments.calibration.executors import Executor
from experiments.calibration.journal import Journal
from experiments.calibration.members import described, provenance
from experiments.calibration.targets import Target
from experiments.scenarios.reader import load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.writer import resolved_toml
from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.processes import Failure

Values = Mapping[str, float]
ByCase = list[list[Sample]]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def open_journal(path: Path, base: BaseScenario, target: Target, resume: bool) -> Journal:
    """Where the tables lie is no part of its subject, but all that was read from them is."""
    seen = [
        (own.asked.model_dump(exclude={"table"}), {name: column.tolist() for name, column in own.rows.items()})
        for own in target.seen
    ]
    return Journal(path, _digest(resolved_toml(base), provenance(base), seen), resume)


class Trials:
    """A trial takes a run for each of the target's cases. One that is in the journal is not made again."""

    def __init__(self, base: BaseScenario, target: Target, executor: Executor, journal: Journal, shown: bool) -> None:
        self._base, self._target, self._executor, self._journal, self._shown = base, target, executor, journal, shown
        self._earlier = set(journal.errors)
        self.runs, self.kept, self.failures, self.best = 0, 0, list[str](), (np.inf, "none")
        by_case = self._only({})
        self._outside = [found.outside for found in target.joined(by_case)]
        self.unfitted = target.score(by_case)
        if np.isnan(self.unfitted.misfit):
            alike = next(own.name for own in self.unfitted.variables.values() if np.isnan(own.scale).any())
            raise InputError(
                f"The observations of {alike} are all alike, so set variables.{alike}.error to weigh them."
            )
        self._observed = np.concatenate([own.observed for own in self.unfitted.variables.values()])
        self._weights = self.unfitted.weights()

    def _made(self, trials: Sequence[Values], are_drawn: bool) -> Iterator[tuple[int, ByCase | Failure]]:
        """Each trial as its last run ends. All their runs are handed out at once."""
        cases, tasks, owners = self._target.cases, [], []
        for trial, values in enumerate(trials):
            try:
                scenarios = [load_scenario(self._base, case.keys | dict(values)) for case in cases]
            except InputError as error:  # values that are each allowed may not be so together
                yield trial, Failure(str(error))
                continue
            tasks += [partial(case.samples, own, 1, are_drawn) for case, own in zip(cases, scenarios, strict=True)]
            owners.append(trial)
        ended: dict[int, dict[int, list[Sample] | Failure]] = {}
        for index, outcome in self._executor.outcomes(tasks):
            self.runs += 1
            trial, case = owners[index // len(cases)], index % len(cases)
            if isinstance(outcome, Failure) and cases[case].keys:
                outcome = Failure(f"At {described(cases[case].keys)}: {outcome.reason}")
            ended.setdefault(trial, {})[case] = outcome
            if len(ended[trial]) == len(cases):
                outcomes = [outcome for _, outcome in sorted(ended.pop(trial).items())]
                failures = (outcome for outcome in outcomes if isinstance(outcome, Failure))
                yield trial, next(failures, None) or [own for own in outcomes if isinstance(own, list)]

    def _only(self, values: Values) -> ByCase:
        [(_, outcome)] = self._made([values], len(self._target.cases) == 1)
        if isinstance(outcome, Failure):
            raise RunError(f"The run with {described(values) or 'the values as given'} failed. {outcome.reason}")
        return outcome

    def score(self, values: Values) -> Score:
        return self._target.score(self._only(values))

    def _errors(self, values: Values, by_case: ByCase) -> np.ndarray | Failure:
        samples = self._target.joined(by_case)
        if not all(np.array_equal(own.outside, first) for own, first in zip(samples, self._outside, strict=True)):
            raise InputError(
                f"With {described(values)} other observations fall inside the run, so the scores cannot be compared."
                " Keep to those that always do, with --from, --to and --depths."
            )
        try:
            modelled = [modelled_values(seen, found) for seen, found in zip(self._target.seen, samples, strict=True)]
        except InputError as error:
            return Failure(str(error))
        return self._weights * (np.concatenate(modelled) - self._observed)

    def errors(self, trials: Sequence[Values]) -> list[np.ndarray]:
        """For each trial a vector whose length is its misfit; NaN if it failed."""
        names, known = [_digest(sorted(values.items())) for values in trials], self._journal.errors
        self.kept += len(self._earlier & set(names)) * len(self._target.cases)
        self._earlier -= set(names)
        due = list({name: values for name, values in zip(names, trials, strict=True) if name not in known}.items())
        for index, outcome in self._made([values for _, values in due], False):
            name, values = due[index]
            errors = outcome if isinstance(outcome, Failure) else self._errors(values, outcome)
            if isinstance(errors, Failure):
                self.failures.append(f"With {described(values)}: {errors.reason}")
            else:
                self._journal.add(name, errors)
        found = [known.get(name, np.full(len(self._observed), np.nan)) for name in names]
        for values, errors in zip(trials, found, strict=True):
            if (misfit := float(np.linalg.norm(errors))) < self.best[0]:
                self.best = misfit, described(values)
        if self._shown and len(due) > 1:
            measure = "RMSE" if self.unfitted.is_plain else "misfit"
            print(f"fit: {measure} {self.best[0]:.4g} after {self.runs} runs, at {self.best[1]}", file=sys.stderr)
        return found
