"""What a scenario is held against: observations, and the runs that their rows ask for."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from experiments.analysis.scores import Score, outside_counts, score_samples
from experiments.analysis.scoring.measurements import Measurement
from experiments.analysis.scoring.model_profiles import ScoredRun, run_in_memory
from experiments.analysis.scoring.observations import ObservedVariable, read_all, subset
from experiments.analysis.scoring.sampling import Sample, first_day_needed, placed, sample
from experiments.calibration.members import described, prepared, provenance, require_provenance
from experiments.output.notes import gathered_notes
from experiments.running.runner import records_of
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import prepare
from experiments.setups.protocols import Setup
from phytowalk_runtime.parameters import SECONDS_PER_DAY


class Case(NamedTuple):
    """One run: the keys that its rows set, and of each variable those rows and their places among all."""

    keys: dict[str, float]
    seen: list[ObservedVariable]
    places: list[np.ndarray]
    provenance: dict[str, str]

    def samples(self, scenario: BaseScenario, threads: int | None = 1, are_drawn: bool = True) -> list[Sample]:
        """`scenario` has this case's keys. It may be called in another process."""
        require_provenance(scenario, self.provenance)
        paths = {path for own in self.seen for path in own.quantity.paths}
        with gathered_notes() as notes:
            scenario, setup = prepare(scenario)
            from_day = 0.0 if are_drawn else min(first_day_needed(_unmade(scenario, setup), own) for own in self.seen)
            run = run_in_memory(scenario.base, setup.layout, records_of(scenario, setup, threads, paths, from_day))
        found = [sample(run, own, own.rows) for own in self.seen]
        found[0] = found[0]._replace(notes=(*found[0].notes, *dict.fromkeys(notes)))
        return found if are_drawn else [own._replace(model=None) for own in found]


class Target(NamedTuple):
    seen: list[ObservedVariable]
    cases: list[Case]
    extent: str

    def joined(self, by_case: Sequence[Sequence[Sample]]) -> list[Sample]:
        """Each variable's sample, from those of all the cases."""
        if len(self.cases) == 1:
            return list(by_case[0])
        joined = []
        for index, own in enumerate(self.seen):
            values, outside = np.full(len(own.rows["value"]), np.nan), np.zeros(len(own.rows["value"]), np.int8)
            notes: dict[str, list[Case]] = {}
            for case, samples in zip(self.cases, by_case, strict=True):
                values[case.places[index]], outside[case.places[index]] = samples[index][:2]
                for note in samples[index].notes:
                    notes.setdefault(note, []).append(case)
            told = (
                f"In {len(cases)} of {len(self.cases)} runs, such as that with {described(cases[0].keys)}: {note}"
                for note, cases in notes.items()
            )
            joined.append(Sample(values, outside, tuple(told)))
        return joined

    def score(self, by_case: Sequence[Sequence[Sample]]) -> Score:
        return score_samples(self.seen, self.joined(by_case), self.extent)


def _unmade(scenario: BaseScenario, setup: Setup) -> ScoredRun:
    days = np.array([0, setup.period.steps * setup.period.step_s / SECONDS_PER_DAY])
    return run_in_memory(scenario.base, setup.layout, {"time": days})


def _settings(seen: ObservedVariable) -> list[tuple[tuple[str, Any], ...]]:
    """Each row's keys. A whole number is an int, which every key that is a number takes."""
    columns = {key: seen.rows[key].tolist() for key in sorted(seen.asked.keys)}
    return [
        tuple((key, int(c[row]) if c[row].is_integer() else c[row]) for key, c in columns.items())
        for row in range(len(seen.rows["value"]))
    ]


def quiet_if_keyed(asked: Mapping[str, Measurement]) -> AbstractContextManager[object]:
    """Notes on a scenario that lacks its rows' keys may be false. Each run gives its own, with the score."""
    return gathered_notes() if any(own.keys for own in asked.values()) else nullcontext()


def target_of(base: BaseScenario, asked: Mapping[str, Measurement]) -> Target:
    """Read the observations and check every run's keys, so that whatever is wrong shows before any run is made."""

    def unmade(keys: Mapping[str, Any]) -> ScoredRun:
        with quiet_if_keyed(asked):
            return _unmade(*prepared(base, keys))

    first = unmade({})
    seen, cases = read_all(asked, first), []
    settings, files = [_settings(own) for own in seen], provenance(base)
    outside = [np.zeros(len(rows), np.int8) for rows in settings]
    for keys in dict.fromkeys(row for rows in settings for row in rows):
        places = [np.flatnonzero([row == keys for row in rows]) for rows in settings]
        parts = [own._replace(rows=subset(own.rows, at), every_year={}) for own, at in zip(seen, places, strict=True)]
        run = unmade(dict(keys)) if keys else first
        for reasons, at, part in zip(outside, places, parts, strict=True):
            reasons[at] = placed(run, part, part.rows)[1]
        cases.append(Case(dict(keys), parts, places, files))
    for own, reasons in zip(seen, outside, strict=True):
        outside_counts(own, reasons, first.extent)
    return Target(seen, cases, first.extent)
