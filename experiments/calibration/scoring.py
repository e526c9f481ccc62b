"""The `score` command."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from experiments.analysis.scores import Score, score_samples
from experiments.analysis.scoring.measurements import Measurement, Observations, measurements
from experiments.analysis.scoring.model_profiles import ScoredRun, run_in_file, run_in_memory
from experiments.analysis.scoring.observations import read_all
from experiments.analysis.scoring.sampling import sample
from experiments.analysis.stored_run import StoredRun
from experiments.calibration.shared_options import with_keywords_of
from experiments.calibration.targets import target_of
from experiments.output.destinations import claim
from experiments.output.notes import each_note_once
from experiments.output.tables import write_csv
from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.setups.assembly import prepare
from phytowalk_runtime.errors import InputError

SCORE_FILES = ("score.csv", "score.png", "pairs.csv")


def is_scenario(given: Any) -> TypeGuard[ScenarioLike]:
    """Rather than a result."""
    if isinstance(given, BaseScenario | Mapping):
        return isinstance(given, BaseScenario)
    return Path(given).suffix.lower() == ".toml" or (given in BUILTIN and not os.path.isfile(given))


def write_score(scored: Score, folder: Path) -> Score:
    """Write the tables and the figure into a folder whose files have been claimed."""
    from experiments.figures.score import draw_score

    table, figure, pairs = files = [folder / name for name in SCORE_FILES]
    write_csv(scored.rows, table)
    write_csv(scored.pair_rows(), pairs)
    draw_score(scored, figure)
    return replace(scored, files=files)


def _score_run(run: ScoredRun, asked: Mapping[str, Measurement]) -> Score:
    if any(own.keys for own in asked.values()):
        raise InputError("--key asks for a run for each row's values. Score the scenario, and not one result of it.")
    seen = read_all(asked, run)
    return score_samples(seen, [sample(run, own, own.rows) for own in seen], run.extent)


@with_keywords_of(Observations)
def score(
    result: ScenarioLike | Mapping[str, np.ndarray],
    observations: Any,
    folder: str | os.PathLike[str] | None = None,
    *,
    scenario: ScenarioLike | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Score:
    """Score a run against observations: the count, bias, RMSE and R2 of each variable.

    Parameters
    ----------
    result : path, Scenario, str or mapping
        A result file; or a scenario, which is run; or what `simulate` returned.
    observations : Observations, path, pandas.DataFrame, xarray.Dataset, or list of tables
        What was observed. The keywords from `field` to `options` say how to read it, and replace those of an
        `Observations`.
    folder : str or path, optional
        Where to write score.csv, pairs.csv and score.png.
    {keywords}
    scenario : Scenario, path or str, optional
        The scenario that was given to `simulate`, whose records hold no dates.
    threads : int, optional
        The cores to use; by default all. Results do not depend on it.
    overwrite : bool, default False
        Whether to replace files that exist.

    Returns
    -------
    Score
        ``score[name]`` has a variable's ``count``, ``bias``, ``rmse`` and ``r2``. Where there is only one variable,
        they are the score's own too. ``misfit`` joins them all.

    Examples
    --------
    >>> import phytowalk
    >>> with open("bottles.csv", "w") as file:
    ...     print("day,depth,chl", "0.25,1,3.4", "0.5,1,3.9", "0.5,9,2.1", sep="\\n", file=file)
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> phytowalk.score(bay, "bottles.csv", depths_m=(0, 2)).count
    2
    """
    asked, inputs = measurements(observations, reading)
    files = [Path(folder, name) for name in SCORE_FILES] if folder else []
    if isinstance(result, Mapping) != (scenario is not None):
        raise InputError("Give `scenario` with the records of `simulate`, which hold no dates, and not with a file.")
    if is_scenario(result):
        base = load_scenario(result)
        with each_note_once():
            target = target_of(base, asked)
        claim(files, overwrite, [*inputs, *base.input_files()])
        is_one = len(target.cases) == 1
        scored = target.score([case.samples(load_scenario(base, case.keys), threads, is_one) for case in target.cases])
    else:
        if isinstance(result, Mapping):
            resolved, setup = prepare(scenario or "")
            if not np.array_equal(result["depth"], setup.layout.depth_m):
                raise InputError("These records are not of that scenario: their depths differ.")
            scored = _score_run(run_in_memory(resolved.base, setup.layout, result), asked)
        else:
            inputs.append(path := Path(str(result)))
            with StoredRun(path) as file:
                scored = _score_run(run_in_file(file), asked)
        claim(files, overwrite, inputs)
    return write_score(scored, files[0].parent) if files else scored
