"""Phytoplankton as grid fields. `eulerian` has one class in each control volume, and `extended-eulerian` many."""

from collections.abc import Callable

import numpy as np

from eulerian_fields.light import Bands
from eulerian_fields.transport import GridTransport
from forcing.geometry.grid import Grid
from forcing.water.transports import Current
from lagrangian.biology.cell_step import CellStep, Ecology
from lagrangian.cells.workspace import new_workspace
from lagrangian.diagnostics.moments import trait_fields
from lagrangian.diagnostics.production import Production
from lagrangian.gridded.classes import CARBON, ClassCounts, new_classes
from lagrangian.gridded.listing import list_classes, sort_into_classes
from lagrangian.gridded.seeding import reset_strips, seeded_classes
from lagrangian.gridded.swimming import swim_and_mix, swimming_scratch
from lagrangian.stepping import Arrays, Chore, Step
from lagrangian.store.ensembles import room_for_one_column
from phytowalk_runtime.simd.lanes import LANES
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Workers


class GriddedPopulation:
    """`cells_per_m3` (taxon, column, layer) are in the `seeded_share` of each layer."""

    evolving = StoredAs("amounts motion tallies boundary_mg production")

    def __init__(
        self,
        grid: Grid,
        ecology: Ecology,
        counts: ClassCounts,
        cells_per_m3: np.ndarray,
        seeded_share: np.ndarray,
        step_s: float,
        workers: Workers,
    ) -> None:
        state, taxa = ecology.state, ecology.taxa
        self._grid, self._state, self._rates, self._workers = grid, state, ecology.rates, workers
        geometry, community, (columns, layers) = grid.geometry, ecology.community, grid.volume_m3.shape
        self._classes = classes = new_classes((columns, layers), taxa, counts, len(state.extra_state))
        self._amounts, self._motion = classes.amounts, classes.motion
        seeded, strips = seeded_classes(taxa, community, classes), np.flatnonzero(geometry.is_strip)
        for column, own in enumerate((cells_per_m3 * seeded_share).transpose(1, 2, 0)):  # no page under the bed is used
            self._amounts[column, : geometry.layers[column]] = own[: geometry.layers[column], :, None, None] * seeded
        self._seeded_share = seeded_share[strips]
        self._held_per_m3 = np.ascontiguousarray(cells_per_m3[:, strips] * self._seeded_share)

        self.production, self.tallies = Production(grid, len(taxa)), np.zeros((columns, len(taxa), 2))
        self.boundary_mg = np.zeros((columns, 2, len(state.elements)))
        self.eaten = np.zeros((columns, len(taxa), 1 + len(state.elements)))

        threads, most = range(workers.useful_for(columns)), (layers * counts.most_ensembles // LANES + 2) * LANES
        rooms = [room_for_one_column(columns, len(taxa), most, len(state.extra_state)) for _ in threads]
        self._workspaces = [new_workspace(community, *room, layers, most) for room in rooms]
        self._list = list_classes(geometry, community, classes, scratch=self._workspaces)
        sort = sort_into_classes(geometry, community, classes, scratch=self._workspaces)
        sums = self.tallies, self.production.sums
        self._biology = CellStep(ecology, geometry, self._workspaces, *sums, before=[self._list], after=[sort])

        riders = self._amounts.reshape(columns, layers, len(taxa), -1)
        self._transport = transport = GridTransport(grid, len(taxa), step_s, workers, riders)
        moving = geometry, transport.conductance, step_s, community, classes, transport.bundles, self.eaten
        self._swim = swim_and_mix(*moving, scratch=[swimming_scratch(classes) for _ in threads])
        held = geometry, strips, self._held_per_m3, seeded, classes
        self._reset = reset_strips(*held, transport.volumes[0], transport.bundles, self.boundary_mg)

    def step(self, step: Step, at_any_time: Chore, afterwards: Chore) -> None:
        biology = [self._biology.task(step.number, step.conditions)] if step.conditions else []
        vertical = *self._transport.conductance_tasks(step.mixing), self._swim()
        self._workers.run(self._grid.part.columns, *biology, *step.pool_tasks, *vertical, meanwhile=at_any_time)
        if step.current:
            self.move_horizontally(step.current, afterwards)
        else:
            afterwards()
        self._rates.require_sound()

    def move_horizontally(self, current: Current, afterwards: Chore) -> None:
        afterwards()
        self._workers.start(*self._transport.horizontal_phases(current, self._reset(current.surface.after)))
        self._workers.wait()

    def hold(self, cells_per_m3: np.ndarray) -> None:
        self._held_per_m3[:] = cells_per_m3 * self._seeded_share

    def dilute(self, share: float) -> np.ndarray:
        in_flask = self._amounts[0, 0].reshape(-1, self._amounts.shape[-1])
        stock_mg = in_flask[:, : self._classes.used].reshape(-1, self._classes.sums).sum(axis=0)[CARBON::2]
        self._amounts *= 1 - share
        return share * stock_mg[: len(self._state.elements)] * self._grid.volume_m3.item()

    def settle(self) -> None:
        """A grid leaves nothing for later."""

    def fields(self) -> Arrays:
        """A trait's deviation is that between the classes' mean cells."""
        listed = [w.ensembles for w in self._workspaces]
        fields = trait_fields(self._grid, self._state, listed, self._workers, [self._list])
        fields["ensembles"][:] = fields["effective_ensembles"][:] = 0
        return fields

    def snapshot_parts(self) -> list[Arrays]:
        return []

    def observe(self, days: float, bands: Callable[[], Bands]) -> None:
        """A grid has no lives to follow."""

    def diagnostics(self) -> dict[str, Arrays]:
        return {}

    def warnings(self) -> list[str]:
        return []

    def counters(self) -> dict[str, int]:
        return {}
