"""The order of a step's biology. Ensembles, a grid's classes and the averaging error all take these same tasks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eulerian_fields.grazers import Grazing
from forcing.geometry.grid import Geometry
from lagrangian.biology.averaging_error import AT_MEAN, BOTH, TRUE, add_changes, copy_cells
from lagrangian.biology.census import average, average_extra_state, take_census
from lagrangian.biology.division import Gate, divide, turn_growth_into_cells
from lagrangian.biology.exchange import change_own_state, exchange
from lagrangian.biology.grazing import graze, grazing_scratch
from lagrangian.biology.life_events import turn_and_starve
from lagrangian.biology.mortality import die
from lagrangian.biology.rationing import ration_flask
from lagrangian.cells.broekhuizen import broekhuizen
from lagrangian.cells.community import Community, Conditions
from lagrangian.cells.geider import geider
from lagrangian.cells.own_rates import RateFunctions
from lagrangian.cells.physiology_keys import Broekhuizen, Geider
from lagrangian.cells.steering import MOTIONS
from lagrangian.cells.surroundings import tabulate_water
from lagrangian.cells.workspace import Workspace, is_real, segment_of
from lagrangian.diagnostics.production import ProductionSums
from lagrangian.store.ensembles import room_for_one_column
from lagrangian.store.layers import layer_tops_m, layers_at, slots_of
from phytowalk_runtime.simd.lane_memory import prefetch_layers, vectors_in
from phytowalk_runtime.stages import Routine, Stage, Task

_PHYSIOLOGIES: dict[type, Any] = {Broekhuizen: broekhuizen, Geider: geider}


class Ecology(NamedTuple):
    """A run's cells, and what they live among. Lists have an item for each taxon."""

    community: Community
    physiologies: list[type]
    gates: list[Gate | None]
    rates: RateFunctions
    pools: np.ndarray  # (column, layer, 8)
    grazing: Grazing | None
    is_flask: bool


@Stage
def _enter_column(
    columns: range,
    step: int,
    conditions: Conditions,
    geometry: Geometry,
    tops_m: np.ndarray,
    community: Community,
    pools: np.ndarray,
    produced: ProductionSums,
    tallies: np.ndarray,
    w: Workspace,
) -> None:
    """Note the time, the sun and the water, and find every cell's layer. It fetches ahead for the columns to come."""
    column, taxa = columns.start, len(w.constants)
    layers, area_m2 = geometry.layers[column], geometry.area_m2[column] * geometry.stretch[column]
    prefetch_layers(pools, column + 2, layers)
    for field in (conditions.warmth, conditions.water.temperature_celsius, geometry.thickness_m):
        prefetch_layers(field, column + 2, layers)
    for sums in (produced.recent_net_mg, produced.total_mg, tallies):
        prefetch_layers(sums, column + 2, taxa)
    w.step[0] = step
    for place in range(w.sun.shape[1]):
        w.sun[0, place] = conditions.suns[min(column, len(conditions.suns) - 1), place]
    for k in range(layers):
        w.per_m3[k] = 1.0 / (geometry.thickness_m[column, k] * area_m2)
    tabulate_water(geometry, column, pools, conditions, w.table)
    for taxon in range(taxa):
        s = segment_of(community, w, column, taxon)
        for v in range(vectors_in(s.size)):
            s.layer[v] = layers_at(tops_m, layers, s.depth_m[v])
            s.slots[v] = slots_of(s.layer[v], is_real(s, v))


class CellStep:
    """A step's biology, bound to each thread's workspace.

    `tallies` is (column, taxon, divisions and starvation), and `rate_sums` are the averaging error's. A grid lists its
    classes `before`, and takes them back `after`.
    """

    def __init__(
        self,
        ecology: Ecology,
        geometry: Geometry,
        workspaces: Sequence[Workspace],
        tallies: np.ndarray,
        produced: ProductionSums,
        rate_sums: np.ndarray | None = None,
        before: Sequence[Task] = (),
        after: Sequence[Task] = (),
    ) -> None:
        self._ecology, self._geometry, self._workspaces, self._rate_sums = ecology, geometry, workspaces, rate_sums
        self._tallies, self._produced, self._before, self._after = tallies, produced, before, after
        community, pools, grazing = ecology.community, ecology.pools, ecology.grazing
        self._enter = _enter_column(
            geometry, layer_tops_m(geometry), community, pools, produced, tallies, scratch=workspaces
        )
        self._graze = grazing and graze(
            geometry, community, grazing, pools, scratch=[grazing_scratch(grazing, w) for w in workspaces]
        )
        self._routines: dict[tuple[bool, bool], Routine] = {}

    def task(self, step: int, conditions: Conditions, is_sampled: bool = False) -> Task:
        """For the step of this number. Held strips are passed over."""
        community = self._ecology.community
        is_due = (step - 1) % community.averages_every_steps == 0
        kind = is_due and (community.averages_carbon or community.averages_nutrients), is_sampled
        self._enter(step, conditions)
        if self._graze:
            self._graze(conditions.warmth)
        if kind not in self._routines:
            self._routines[kind] = Routine(
                "biology", self._tasks(*kind), self._geometry.is_strip & community.holds_strips
            )
        return self._routines[kind]

    def _tasks(self, averages: bool, is_sampled: bool) -> list[Task]:
        (community, _, gates, rates, pools, _, is_flask), geometry, own = (
            self._ecology,
            self._geometry,
            self._workspaces,
        )
        census = take_census(MOTIONS if averages or is_sampled else 1, geometry, community, scratch=own)
        tasks, find_changes = [*self._before, self._enter, census], self._find_changes(own)
        if averages:
            tasks += self._average(community.averages_carbon, community.averages_nutrients, own)
        tasks.append(die(geometry, community, pools, scratch=own))
        if not is_sampled:
            tasks += find_changes
        elif averages and community.averages_carbon and community.averages_nutrients:
            tasks += find_changes + self._add_changes(BOTH, own)
        else:
            tasks += [census] * averages + self._try_mean_cells() + find_changes + self._add_changes(TRUE, own)
        if is_flask:  # the rates are found again in the water that the first ones would leave
            in_flask = ration_flask(geometry, community, pools, scratch=own)
            tasks += [in_flask, *find_changes, in_flask]
        tasks.append(exchange(geometry, community, pools, self._produced, scratch=own))
        if community.has_rate.any():
            tasks.append(change_own_state(community, rates.faults, scratch=own))
        tasks.append(turn_and_starve(geometry, community, pools, self._tallies, scratch=own))
        if community.biomass_only:
            tasks.append(turn_growth_into_cells(community, self._tallies, scratch=own))
        else:
            tasks += [divide(taxon, gate, community, self._tallies, scratch=own) for taxon, gate in enumerate(gates)]
        return [*tasks, *([self._graze] if self._graze else []), *self._after]

    def _average(self, carbon: bool, nutrients: bool, workspaces: Sequence[Workspace]) -> list[Task]:
        """Phosphorus goes with the nutrients, and the other extra variables only with the whole state."""
        community = self._ecology.community
        extra_state = nutrients * (
            len(community.heredity.is_amount) if carbon else int(community.heredity.has_phosphorus)
        )
        tasks = [average(carbon, nutrients, community, scratch=workspaces)]
        return (
            [*tasks, average_extra_state(extra_state, self._geometry, community, scratch=workspaces)]
            if extra_state
            else tasks
        )

    def _find_changes(self, workspaces: Sequence[Workspace]) -> list[Task]:
        ecology = self._ecology
        return [
            _PHYSIOLOGIES[kind](
                taxon, ecology.rates.addresses[taxon], self._geometry, ecology.community, scratch=workspaces
            )
            for taxon, kind in enumerate(ecology.physiologies)
        ]

    def _add_changes(self, which: tuple[int, int], workspaces: Sequence[Workspace]) -> list[Task]:
        return [
            add_changes(
                taxon, which, gate, self._geometry, self._ecology.community, self._rate_sums, scratch=workspaces
            )
            for taxon, gate in enumerate(self._ecology.gates)
        ]

    def _try_mean_cells(self) -> list[Task]:
        community, e = self._ecology.community, self._workspaces[0].ensembles
        room = len(e.length), len(community.constants), len(self._workspaces[0].picks), len(e.extra_state)
        trials = [w._replace(ensembles=room_for_one_column(*room)[0]) for w in self._workspaces]
        return [
            copy_cells(community, e, scratch=trials),
            *self._average(True, True, trials),
            *self._find_changes(trials),
            *self._add_changes(AT_MEAN, trials),
        ]
