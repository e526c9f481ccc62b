"""From a scenario to a model that is ready to run."""

import logging
from collections.abc import Sequence

from experiments.scenarios.ensemble import EnsembleScenario
from experiments.scenarios.estuary import EstuaryScenario
from experiments.scenarios.lake import LakeScenario
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import Scenario
from experiments.scenarios.washington import WashingtonScenario
from experiments.setups.ensemble import EnsembleSetup
from experiments.setups.estuary import EstuarySetup
from experiments.setups.lake import LakeSetup
from experiments.setups.protocols import Setup
from experiments.setups.unused_keys import notes_on_unused_keys
from experiments.setups.washington import WashingtonSetup
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.launcher import cores_of
from phytowalk_runtime.mpi.team import ALONE, Team
from phytowalk_runtime.unused import gathering_unused
from phytowalk_runtime.workers import Workers

LOG = logging.getLogger("phytowalk")
_SETUPS: dict[type[Scenario], type] = {
    EnsembleScenario: EnsembleSetup,
    EstuaryScenario: EstuarySetup,
    WashingtonScenario: WashingtonSetup,
    LakeScenario: LakeSetup,
}


def can_be_divided(scenario: Scenario, team: Team) -> bool:
    """Only a map can be. Of anything else it says so."""
    if scenario.base == "shelf":
        return True
    if team.size > 1:
        LOG.warning(f"A single column is not divided among processes, so one of the {team.size} runs it.")
    return False


def prepare(source: ScenarioLike, variants: Sequence[str] = (), team: Team = ALONE) -> tuple[Scenario, Setup]:
    """Validate a scenario and its input files. The scenario returned has its period and depth filled in.

    `variants` are those that the set-up will serve, if not only the scenario's own.
    """
    scenario = load_scenario(source)
    with gathering_unused() as unused:
        setup: Setup = _SETUPS[type(scenario)](scenario, *[team] * (team.size > 1))
    setup.require_runnable(scenario)
    setup.notes += notes_on_unused_keys(scenario, unused, variants)
    for note in setup.notes:
        LOG.warning(note)
    period = {"time.start": setup.period.start, "time.days": setup.period.days}
    return load_scenario(scenario, period | setup.resolved), setup


def start_workers(threads: int | None, team: Team = ALONE) -> Workers:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}; it must be between 1 and 1024.")
    return Workers(threads or (cores_of(team) if team.size > 1 else None))
