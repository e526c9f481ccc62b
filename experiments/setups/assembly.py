"""From a scenario to a model that is ready to run."""

import logging
from collections.abc import Sequence

from experiments.scenarios.changes import changed, in_order
from experiments.scenarios.domains import Sea
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.estuary import EstuaryScenario
from experiments.scenarios.lake import LakeScenario
from experiments.scenarios.reader import ScenarioLike, load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Change
from experiments.scenarios.unused import notes_on_unused_keys
from experiments.scenarios.washington import WashingtonScenario
from experiments.setups.ensemble import EnsembleSetup
from experiments.setups.estuary import EstuarySetup
from experiments.setups.lake import LakeSetup
from experiments.setups.protocols import Setup
from experiments.setups.washington import WashingtonSetup
from experiments.setups.weather_physics import Earlier
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.launcher import cores_of
from phytowalk_runtime.mpi.team import ALONE, Team
from phytowalk_runtime.unused import gathering_unused, not_used
from phytowalk_runtime.workers import Workers

LOG = logging.getLogger("phytowalk")
_SETUPS: dict[type[BaseScenario], type] = {
    EstuaryScenario: EstuarySetup,
    WashingtonScenario: WashingtonSetup,
    LakeScenario: LakeSetup,
}
_NO_REPEATS = ("bathymetry", "hypsography", "initial", "boundary")


def can_be_divided(scenario: BaseScenario, team: Team) -> bool:
    """Only a map can be. Of anything else it says so."""
    if isinstance(scenario.domain, Sea):
        return True
    if team.size > 1:
        LOG.warning(f"A single column is not divided among processes, so one of the {team.size} runs it.")
    return False


def _set_up(scenario: BaseScenario, variants: Sequence[str], team: Team, earlier: Earlier | None) -> Setup:
    with gathering_unused() as unused:
        setup: Setup = (
            EnsembleSetup(scenario, team, earlier)
            if isinstance(scenario, Scenario)
            else _SETUPS[type(scenario)](scenario)
        )
        not_used("no row of that table may come twice", *(f"tables.{role}.repeated" for role in _NO_REPEATS))
    setup.require_runnable(scenario)
    setup.notes += notes_on_unused_keys(scenario, unused, variants)
    return setup


def require_addable(change: Change, setup: Setup) -> None:
    if unknown := [name for name in change.add if name not in setup.nutrients]:
        known = f"These can: {', '.join(setup.nutrients)}" if setup.nutrients else "This model holds no nutrients"
        raise InputError(f"{unknown[0]} cannot be added. {known}.")
    if change.depth_m and not change.depth_m[0] < min(change.depth_m[1], setup.layout.grid.whole.geometry.bed_m.max()):
        raise InputError(f"depth_m is {change.depth_m}, which holds no water. Give the top first, above the bed.")


def set_up_change(
    scenario: BaseScenario, change: Change, team: Team, earlier: Earlier | None = None
) -> tuple[BaseScenario, Setup]:
    """The keys that hold after a change, and their set-up. It logs no notes."""
    after = changed(scenario, change)
    setup = _set_up(after, (), team, earlier)
    require_addable(change, setup)
    return after, setup


def prepare(source: ScenarioLike, variants: Sequence[str] = (), team: Team = ALONE) -> tuple[BaseScenario, Setup]:
    """Validate a scenario, its input files and its changes. The scenario returned has its period and depth filled in.

    `variants` are those that the set-up will serve, if not only the scenario's own.
    """
    setup = _set_up(load_scenario(source), variants, team, None)
    later = scenario = setup.scenario.replace(start=setup.period.start, days=setup.period.days)
    for name, change in in_order(scenario):
        try:
            later, after = set_up_change(later, change, team)
        except InputError as error:
            raise InputError(f"changes.{name}: {error}") from None
        setup.notes += [note for note in after.notes if note not in setup.notes]
        setup.notes += [f"changes.{name} comes after the end of the run."] * (change.day > setup.period.days)
    for note in setup.notes:
        LOG.warning(note)
    return scenario, setup


def start_workers(threads: int | None, team: Team = ALONE) -> Workers:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}; it must be between 1 and 1024.")
    return Workers(threads or (cores_of(team) if team.size > 1 else None))
