"""All that the cells live among on the grid: nutrients, detritus, and any grazers and sediment."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.bed import Bed, SeaBed
from eulerian_fields.budget import book_exchange
from eulerian_fields.grazers import Grazer, Grazing, assemble_grazing
from eulerian_fields.pools import DETRITAL, DETRITUS, DETRITUS_P, DIN, DIP, DISSOLVED, DRSI, NET_DIC, POOLS, pool_names
from eulerian_fields.q10 import decayed_share
from eulerian_fields.riders import BUNDLE
from eulerian_fields.transport import GridTransport
from eulerian_fields.van_leer import layers_of
from forcing.environment import Environment
from forcing.files.inputs import Files
from forcing.geometry.grid import Geometry, Grid
from forcing.water.profiles import Profiles
from forcing.water.transports import Current
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing
from phytowalk_runtime.simd.lane_memory import prefetch_layers, rows_of
from phytowalk_runtime.simd.lanes import four, lane
from phytowalk_runtime.stages import Stage, Task
from phytowalk_runtime.stored import StoredAs
from phytowalk_runtime.workers import Phase, Workers


class Detritus(Parameters):
    """Dead organic matter.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(detritus=phytowalk.Detritus(sinking_m_per_day=10))
    """

    decay_per_day: float = Field(default=0.05, ge=0, le=100)
    """Remineralisation of its carbon, nitrogen and phosphorus."""
    silicon_decay_per_day: float = Field(default=0.0006, ge=0, le=100)
    """Dissolution of its silicon at 20 C."""
    silicon_q10: float = Field(default=2.0, ge=1, le=10)
    """The factor by which dissolution quickens in 10 C."""
    sinking_m_per_day: float = needing("depth", default=3.0, ge=0, le=1000)
    """It sinks as far as the bottom cell; bed.kind says what happens there."""


class Initial(Parameters):
    """The initial state, which the open boundary strips also hold unless `boundary` says otherwise.

    Examples
    --------
    >>> import phytowalk
    >>> column = phytowalk.Column(initial=phytowalk.Initial(din_mg_per_m3=50, seeded_depth_m=20))
    """

    profiles: Files | None = Field(default=None, examples=["initial.csv"])
    """A table by depth_m of any concentration below and of TAXON_cells_per_m3; or gridded files, such as of nitrate."""
    first_record_only: bool = False
    """Read gridded initial and boundary profiles at their first record alone, and find no variable by its own name."""
    seeded_depth_m: float = Field(default=60.0, ge=0.01)
    """Cells are seeded evenly to this depth, or to the bed."""
    nutricline_depth_m: float = Field(default=60.0, ge=0)
    """Nutrients take their deep values below this."""
    din_mg_per_m3: float = Field(default=10.0, ge=0, le=1e9)
    """Dissolved inorganic nitrogen above the nutricline."""
    deep_din_mg_per_m3: float = Field(default=100.0, ge=0, le=1e9)
    """And below it."""
    drsi_mg_per_m3: float = Field(default=60.0, ge=0, le=1e9)
    """Dissolved reactive silicon above the nutricline."""
    deep_drsi_mg_per_m3: float = Field(default=110.0, ge=0, le=1e9)
    """And below it."""
    dip_mg_per_m3: float = needing("phosphorus", default=1.4, ge=0, le=1e9)
    """Dissolved inorganic phosphorus above the nutricline, if a taxon has a phosphorus table."""
    deep_dip_mg_per_m3: float = needing("phosphorus", default=14.0, ge=0, le=1e9)
    """And below it."""
    detritus_c_mg_per_m3: float = Field(default=1520.0, ge=0, le=1e9)
    """Detrital carbon at all depths."""
    detritus_n_mg_per_m3: float = Field(default=205.0, ge=0, le=1e9)
    """Detrital nitrogen."""
    detritus_si_mg_per_m3: float = Field(default=334.0, ge=0, le=1e9)
    """Detrital silicon."""
    detritus_p_mg_per_m3: float = needing("phosphorus", default=28.0, ge=0, le=1e9)
    """Detrital phosphorus. The defaults of phosphorus are in Redfield's ratio to those of nitrogen."""


class Supply(NamedTuple):
    """What one step gives the dissolved pools."""

    decayed: float  # the share of detrital carbon, nitrogen and phosphorus
    dissolved: np.ndarray  # (column, layer): and of its silicon
    bed_warmth: np.ndarray | None  # (column)
    added_mg: np.ndarray  # (DIN, DRSi and any DIP, source)


@Stage
def _supply(
    columns: range, supply: Supply, geometry: Geometry, sources: np.ndarray, first: np.ndarray, pools: np.ndarray
) -> None:
    """`sources` are in the order of their columns, each column's from its `first`. `pools` is (column, layer, pool)."""
    for column in columns:
        own, has_phosphorus = pools[column], len(supply.added_mg) > 2
        prefetch_layers(supply.dissolved, column + 3, geometry.layers[column])
        for k in range(geometry.layers[column]):
            detritus = rows_of(own[k], DETRITUS, 4)[0]
            released = detritus * four(supply.decayed, supply.decayed, supply.dissolved[column, k], 0)
            rows_of(own[k], NET_DIC, 4)[0] += released
            rows_of(own[k], DETRITUS, 4)[0] = detritus - released
        for k in range(geometry.layers[column] if has_phosphorus else 0):
            released_mg = own[k, DETRITUS_P] * supply.decayed
            own[k, DIP], own[k, DETRITUS_P] = own[k, DIP] + released_mg, own[k, DETRITUS_P] - released_mg
        for place in range(first[column], first[column + 1]):
            volume_m3 = geometry.thickness_m[column, 0] * geometry.area_m2[column] * geometry.stretch[column]
            own[0, DIN] += supply.added_mg[0, sources[place]] / volume_m3
            own[0, DRSI] += supply.added_mg[1, sources[place]] / volume_m3
            if has_phosphorus:
                own[0, DIP] += supply.added_mg[2, sources[place]] / volume_m3


@Stage
def _reset(
    places: range,
    stretch: np.ndarray,
    geometry: Geometry,
    strips: np.ndarray,
    boundary: np.ndarray,
    pools: np.ndarray,
    ledger_mg: np.ndarray,
) -> None:
    """`boundary` is (strip, layer, pool)."""
    for place in places:
        column, gain_mg = strips[place], 0.0
        own, wanted = layers_of(pools, column), layers_of(boundary, place)
        area_m2 = geometry.area_m2[column] * stretch[column]
        for k in range(geometry.layers[column]):
            gain_mg += (wanted[k] - own[k]) * (geometry.thickness_m[column, k] * area_m2)
            own[k] = wanted[k]
        for element in range(3):
            book_exchange(ledger_mg[place], element, lane(gain_mg, element) + lane(gain_mg, DETRITUS + element))
        if ledger_mg.shape[2] > 3:
            book_exchange(ledger_mg[place], 3, lane(gain_mg, DIP) + lane(gain_mg, DETRITUS_P))


@Stage
def _reset_grazers(
    places: range,
    stretch: np.ndarray,
    geometry: Geometry,
    strips: np.ndarray,
    first_mg: np.ndarray,
    grazing: Grazing,
    ledger_mg: np.ndarray,
) -> None:
    """As `_reset`."""
    for place in places:
        column = strips[place]
        for grazer in range(len(first_mg)):
            gain_mg = 0.0
            for k in range(geometry.layers[column]):
                volume_m3 = geometry.thickness_m[column, k] * geometry.area_m2[column] * stretch[column]
                gain_mg += (first_mg[grazer] - grazing.carbon[column, k, grazer]) * volume_m3
                grazing.carbon[column, k, grazer] = first_mg[grazer]
            for element in range(ledger_mg.shape[2]):
                book_exchange(ledger_mg[place], element, gain_mg * grazing.make_up[grazer, element])


def default_pools(grid: Grid, initial: Initial, names: tuple[str, ...]) -> np.ndarray:
    upper = grid.fraction_above(initial.nutricline_depth_m)
    pools = np.zeros((len(names), *upper.shape))
    for pool, name in enumerate(names[DIN:], DIN):
        above, below = getattr(initial, f"{name}_mg_per_m3"), getattr(initial, f"deep_{name}_mg_per_m3", None)
        pools[pool] = above if below is None else upper * above + (1 - upper) * below
    return pools


class Chemistry:
    """The pools (pool, column, layer) in mg/m3, and the ledgers of the strips and the sources."""

    evolving = StoredAs(
        pools="pools",
        boundary_mg="boundary_mg",
        sources_mg="sources_mg",
        bed="bed",
        grazer_carbon="_grazer_carbon",
        grazed_mg="_grazed_mg",
    )

    def __init__(
        self,
        environment: Environment,
        pools: np.ndarray,
        detritus: Detritus,
        bed: Bed,
        grazers: Mapping[str, Grazer],
        taxa: int,
        step_s: float,
        workers: Workers,
    ) -> None:
        self._environment, self._detritus, self._step_s = environment, detritus, step_s
        grid, elements = environment.grid, len(pools) // 2
        self._grid, self.names = grid, pool_names(len(pools) > len(POOLS))
        self.dissolved, self._detrital = list(DISSOLVED[:elements]), list(DETRITAL[:elements])
        self.transport = GridTransport(grid, BUNDLE + len(grazers), step_s, workers)
        self.pools = np.moveaxis(self.transport.bundles[0], -1, 0)[: len(pools)]
        self.pools[:] = pools * (grid.volume_m3 > 0)
        self.transport.down_m_per_s[0, self._detrital] = detritus.sinking_m_per_day / SECONDS_PER_DAY
        strips, bundle = np.flatnonzero(grid.geometry.is_strip), self.transport.bundles[0]
        self.boundary_mg, self.sources_mg = np.zeros((len(strips), 2, elements)), np.zeros(elements)
        self._held = bundle[strips]
        self._reset = _reset(grid.geometry, strips, self._held, bundle, self.boundary_mg)
        sources = np.argsort(environment.loads.columns, kind="stable")
        first = np.searchsorted(environment.loads.columns[sources], grid.part.held.start + np.arange(grid.columns + 1))
        self._supply = _supply(grid.geometry, sources, first, bundle)
        self._decay_at: np.ndarray | None = None
        self._decay: tuple[float, np.ndarray, np.ndarray | None] = 0.0, np.zeros(grid.volume_m3.shape), None
        days = step_s / SECONDS_PER_DAY
        self.bed = (
            None if bed.kind == "closed" else SeaBed(grid, bed, bundle, elements, detritus.sinking_m_per_day, days)
        )
        self._grazer_names, self._resets = list(grazers), [self._reset]
        self.grazing = self._grazer_carbon = self._grazed_mg = None
        if grazers:
            first_mg = np.array([grazer.initial_mg_c_per_m3 for grazer in grazers.values()])
            self.grazing = assemble_grazing(list(grazers.values()), self.transport.bundles[1], taxa, elements, days)
            self._grazer_carbon, self._grazed_mg = self.grazing.carbon[..., : len(grazers)], self.grazing.grazed_mg
            self._grazer_carbon[:] = first_mg * (grid.volume_m3 > 0)[..., None]
            self._resets.append(_reset_grazers(grid.geometry, strips, first_mg, self.grazing, self.boundary_mg))

    def supply(self, celsius: np.ndarray | None, time_s: float) -> Supply:
        """For the step whose middle is at this time. In a run with no temperature nothing decays."""
        if celsius is not None and celsius is not self._decay_at:
            detritus, days = self._detritus, self._step_s / SECONDS_PER_DAY
            self._decay = (
                -math.expm1(-detritus.decay_per_day * days),
                decayed_share(celsius, detritus.silicon_q10, 20, detritus.silicon_decay_per_day * days),
                self.bed.warmth(celsius) if self.bed else None,
            )
            self._decay_at = celsius
        loads = self._environment.loads
        added_mg = np.zeros((len(self.dissolved) - 1, len(loads.columns)))
        if len(loads.columns):
            added_mg[:] = loads.mg_per_s(self._environment.moment(time_s), time_s)[: len(added_mg)] * self._step_s
        return Supply(*self._decay, added_mg)

    def column_tasks(self, supply: Supply, mixing: Profiles) -> list[Task]:
        """Remineralisation and sources, then sinking and mixing, then the bed."""
        tasks = [self._supply(supply), *self.transport.vertical_tasks(mixing)]
        return [*tasks, self.bed.task(supply.bed_warmth)] if self.bed and supply.bed_warmth is not None else tasks

    def deposit_on_bed(self, amount_mg: np.ndarray) -> None:
        """Add amounts (element, column) to the detritus of each bottom cell."""
        bottom = np.arange(self._grid.columns), self._grid.geometry.layers - 1
        for pool, mg in zip(self._detrital, amount_mg, strict=True):
            self.pools[pool, *bottom] += mg / self._grid.water_m3[bottom]

    def hold(self, pools_mg_per_m3: np.ndarray) -> None:
        """What the strips are reset to from now on, (pool, strip, layer)."""
        self._held[..., : len(self.pools)] = np.moveaxis(pools_mg_per_m3, 0, -1)

    def horizontal_phases(self, current: Current) -> list[Phase]:
        """Transport, and resetting the strips."""
        return self.transport.horizontal_phases(current, *(reset(current.surface.after) for reset in self._resets))

    def book(self, supply: Supply) -> None:
        self.sources_mg[1:] += supply.added_mg.sum(axis=1)

    def stock_mg(self) -> np.ndarray:
        pools = self.pools
        stock_mg = self._grid.total(pools[:DETRITUS] + pools[DETRITUS:DIP])
        if len(pools) > DIP:
            stock_mg = np.append(stock_mg, self._grid.total(pools[DIP:]).sum())
        if self.grazing:
            grazers_mg = self._grid.total(np.moveaxis(self.grazing.carbon, -1, 0)[: len(self._grazer_names)])
            stock_mg += (grazers_mg[:, None] * self.grazing.make_up).sum(axis=0)
        return stock_mg + self.bed.stock_mg() if self.bed else stock_mg

    def ledger_mg(self) -> np.ndarray:
        """What has come in and gone out (2, element), but for the sources."""
        part = self._grid.part
        ledger_mg = part.total(self.boundary_mg, part.own_among(self._grid.geometry.is_strip))
        return ledger_mg + part.total(self.bed.boundary_mg) if self.bed else ledger_mg

    def fields(self) -> dict[str, np.ndarray]:
        fields = dict(zip(self.names, self.pools, strict=True)) | (self.bed.fields() if self.bed else {})
        grazers = np.moveaxis(self.transport.bundles[-1], -1, 0)
        return fields | {f"grazer_{name}": carbon for name, carbon in zip(self._grazer_names, grazers, strict=False)}

    def dilute(self, share: float) -> None:
        """Of a flask."""
        self.transport.bundles *= 1 - share
