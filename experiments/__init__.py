"""phytowalk's public API. Each command of the command line is one call here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forcing.errors import InputError, RunError
from forcing.garbage import without_collecting

if TYPE_CHECKING:
    from experiments.builtin import list_scenarios
    from experiments.comparison import compare, compare_results
    from experiments.findings import Findings
    from experiments.fitting import fit
    from experiments.inspection import inspect
    from experiments.plotting import plot
    from experiments.preview import check
    from experiments.results import Result, open_result
    from experiments.runner import run, simulate
    from experiments.scenario_reader import load_scenario
    from experiments.scenario_writer import new_scenario
    from experiments.scoring import score
    from experiments.studies import list_studies, reproduce
    from experiments.sweeps import sweep
    from experiments.trait_report import traits

__all__ = [
    "Findings",
    "InputError",
    "Result",
    "RunError",
    "check",
    "compare",
    "compare_results",
    "fit",
    "inspect",
    "list_scenarios",
    "list_studies",
    "load_scenario",
    "new_scenario",
    "open_result",
    "plot",
    "reproduce",
    "run",
    "score",
    "simulate",
    "sweep",
    "traits",
]

_HOMES = {
    "Findings": "experiments.findings",
    "Result": "experiments.results",
    "check": "experiments.preview",
    "compare": "experiments.comparison",
    "compare_results": "experiments.comparison",
    "fit": "experiments.fitting",
    "inspect": "experiments.inspection",
    "list_scenarios": "experiments.builtin",
    "list_studies": "experiments.studies",
    "load_scenario": "experiments.scenario_reader",
    "new_scenario": "experiments.scenario_writer",
    "open_result": "experiments.results",
    "plot": "experiments.plotting",
    "reproduce": "experiments.studies",
    "run": "experiments.runner",
    "score": "experiments.scoring",
    "simulate": "experiments.runner",
    "sweep": "experiments.sweeps",
    "traits": "experiments.trait_report",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `phytowalk --help` does not wait for numba.
    if name not in _HOMES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    with without_collecting():
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
