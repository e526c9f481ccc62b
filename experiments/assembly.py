"""From a scenario to a model that is ready to run."""

import logging

from experiments.ensemble_scenario import EnsembleScenario
from experiments.ensemble_setup import EnsembleSetup
from experiments.estuary_scenario import EstuaryScenario
from experiments.estuary_setup import EstuarySetup
from experiments.lake_scenario import LakeScenario
from experiments.lake_setup import LakeSetup
from experiments.protocols import Setup
from experiments.scenario import Scenario
from experiments.scenario_reader import ScenarioLike, load_scenario
from experiments.washington_scenario import WashingtonScenario
from experiments.washington_setup import WashingtonSetup
from forcing.errors import InputError
from forcing.workers import Workers

LOG = logging.getLogger("phytowalk")
_SETUPS: dict[type[Scenario], type] = {
    EnsembleScenario: EnsembleSetup,
    EstuaryScenario: EstuarySetup,
    WashingtonScenario: WashingtonSetup,
    LakeScenario: LakeSetup,
}


def prepare(source: ScenarioLike) -> tuple[Scenario, Setup]:
    """Validate a scenario and its input files. The scenario returned has its period and depth filled in."""
    scenario = load_scenario(source)
    setup: Setup = _SETUPS[type(scenario)](scenario)
    setup.require_runnable(scenario)
    for note in setup.notes:
        LOG.warning(note)
    period = {"time.start": setup.period.start, "time.days": setup.period.days}
    return load_scenario(scenario, period | setup.resolved), setup


def start_workers(threads: int | None) -> Workers:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}; it must be between 1 and 1024.")
    return Workers(threads)
