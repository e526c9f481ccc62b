"""What a person does with the models. Its `__all__` is the public API, which `phytowalk` offers too."""

# ruff: noqa: F401, F403
from importlib import import_module
from typing import TYPE_CHECKING, Any

import lazy_loader

from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.garbage import without_collecting

if TYPE_CHECKING:
    from experiments.analysis.results import Result, open_result
    from experiments.analysis.scoring.measurements import Observations
    from experiments.calibration.fitting import fit
    from experiments.calibration.scoring import score
    from experiments.calibration.sweeps import sweep
    from experiments.figures.shelf import shelf_figures
    from experiments.parts import *
    from experiments.reports.comparison import compare, compare_results
    from experiments.reports.findings import Findings
    from experiments.reports.inspection import inspect
    from experiments.reports.plotting import plot
    from experiments.reports.traits import traits
    from experiments.reproduction import list_studies, reproduce
    from experiments.running.model import Model
    from experiments.running.preview import check
    from experiments.running.runner import run, simulate
    from experiments.scenarios.builtin import list_scenarios
    from experiments.scenarios.reader import load_scenario
    from experiments.scenarios.ready_taxa import ready_taxa
    from experiments.scenarios.writer import new_scenario

_HOMES = {
    "analysis.results": "Result open_result",
    "analysis.scoring.measurements": "Observations",
    "calibration.fitting": "fit",
    "calibration.scoring": "score",
    "calibration.sweeps": "sweep",
    "figures.shelf": "shelf_figures",
    "reports.comparison": "compare compare_results",
    "reports.findings": "Findings",
    "reports.inspection": "inspect",
    "reports.plotting": "plot",
    "reports.traits": "traits",
    "reproduction": "list_studies reproduce",
    "running.model": "Model",
    "running.preview": "check",
    "running.runner": "run simulate",
    "scenarios.builtin": "list_scenarios",
    "scenarios.reader": "load_scenario",
    "scenarios.ready_taxa": "ready_taxa",
    "scenarios.writer": "new_scenario",
    "parts": """Bed Biology Boundary Broekhuizen BroekhuizenNutrient CellClasses Change Checkpoints Column
        ConstantMixing Currents Detritus Diagnostics Diatoms Scenario EstuaryBiology
        EstuaryDomain EstuaryInitial EstuaryLight EstuaryScenario Flask GatedDivision Geider
        GeiderNutrient GotmColumn Grazer Heritable Initial InitialWater Koseff LakeBiology LakeDomain
        LakeInitial LakeLight LakeScenario Light LightAndWind Loads Medium MixingFromProfiles
        MixingTable Ocean Output OwnVariable Particles Pycnocline QuotaMotion RegionalWeather Sampling
        Season Shelf Sky Solver Source SpringNeap SurfaceWeather TableOptions Taxon Temperature
        ThresholdDivision TideCycle Transport Turbulence Variables WashingtonDomain WashingtonScenario
        WashingtonSeason WeatherColumn WASHINGTON_SURVEY mixing_lengths settling_profile""",
}
# Each is imported on first use, so that `phytowalk --help` does not wait for numba.
_load, _, _names = lazy_loader.attach(__name__, submod_attrs={home: names.split() for home, names in _HOMES.items()})
if not TYPE_CHECKING:
    __all__ = sorted([*_names, "InputError", "RunError"])

    def __dir__() -> list[str]:
        return __all__


def __getattr__(name: str) -> Any:
    with without_collecting():
        return import_module("importlib.metadata").version("phytowalk") if name == "__version__" else _load(name)
