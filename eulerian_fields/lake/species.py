"""The nine species in a physical column: they react, mix, sink, cross the surface and the bed, and shade the water."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.column_solver import fitted_upward, solve_column
from eulerian_fields.lake.reactions import (
    AMMONIUM_UPTAKE,
    CARBON_SHARE,
    CONTENT,
    DENITRIFICATION,
    DETRITUS,
    DINITROGEN,
    FERRIC,
    HERBIVORY,
    NITRATE_UPTAKE,
    OXYGEN,
    PHYTO,
    PHYTO_DEATH,
    PREDATED,
    PREDATION,
    REACTIONS,
    SPECIES,
    TRACE_G_PER_M3,
    ZOO,
    Kinetics,
    LakeBiology,
    kinetics_of,
    react,
    stoichiometry,
    update_rates,
)
from eulerian_fields.physics.column import PhysicalColumn, State, step_physics
from eulerian_fields.physics.ice import cover
from forcing.atmosphere.air_water import reaeration_m_per_s, wind_at_ten_metres
from forcing.atmosphere.surface import Surface
from forcing.geometry.basin import Basin
from forcing.water.seawater import oxygen_saturation_g_per_m3
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters
from phytowalk_runtime.stored import StoredAs

_SURFACE, _BED, SETTLED = range(3)
_RESOLVED_PECLET = 2.0  # of a layer; here the scheme adds a third to the diffusivity
_Dissolved = Literal["phosphate", "nitrate", "ammonium", "ferrous_iron", "ferric_iron", "oxygen"]


class Loads(Parameters):
    """Steady fluxes into the water, by species: phosphate, nitrate, ammonium, ferrous_iron, ferric_iron or oxygen.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(loads=phytowalk.Loads(bed_g_per_m2_per_day={"oxygen": -0.5}))
    """

    surface_g_per_m2_per_day: dict[_Dissolved, Annotated[float, Field(ge=0, le=1e4)]] = Field(default_factory=dict)
    """As in { phosphate = 0.002 }."""
    bed_g_per_m2_per_day: dict[_Dissolved, Annotated[float, Field(ge=-1e4, le=1e4)]] = Field(default_factory=dict)
    """Per m2 of bed. A demand, as in { oxygen = -0.5 }, is met for as long as there is any."""


class Pools(NamedTuple):
    kinetics: Kinetics
    table: np.ndarray
    shading_m2_per_g: float
    sinking_m_per_s: np.ndarray  # (species)
    load_g_per_m2_per_s: np.ndarray  # (surface or bed, species)
    g_per_m3: np.ndarray  # (species, layer)
    rate: np.ndarray  # (reaction, layer)
    reacted_g_per_m2: np.ndarray  # (reaction), cumulative
    crossed_g_per_m2: np.ndarray  # (surface, bed or settled, species), cumulative, into the water
    growth_g_per_m3: np.ndarray  # (today so far or yesterday, layer): the net production of phytoplankton
    unresolved_g_per_m2: np.ndarray  # (1): their cumulative growth where sinking outran mixing within a layer


@kernel
def _move(
    p: Pools,
    species: int,
    b: Basin,
    conductance: np.ndarray,
    venting: float,
    saturated: float,
    step_s: float,
    work: np.ndarray,
) -> None:
    """Mix and sink one species. At `venting` m/s the surface relaxes to `saturated`."""
    value, sinking, own, down, up = p.g_per_m3[species], p.sinking_m_per_s[species], work[0], work[1], work[2]
    layers, from_bed = len(value), 0.0
    for k in range(layers):
        amount = value[k] * b.volume_m[k]
        gain = max(step_s * p.load_g_per_m2_per_s[_BED, species] * b.bed_area[k], -amount)
        value[k], from_bed = max(amount + gain, 0.0), from_bed + gain
        own[k] = b.volume_m[k] + step_s * max(sinking, 0.0) * b.bed_area[k]
        up[k + 1] = fitted_upward(conductance[k + 1], sinking * b.area[k + 1])
        down[k + 1] = max(up[k + 1] + sinking * b.area[k + 1], 0.0)
    from_air = step_s * (p.load_g_per_m2_per_s[_SURFACE, species] + venting * saturated)
    value[0] += from_air
    own[0] += step_s * venting
    solve_column(value, own, down, up, layers, step_s, work[3])
    settled = 0.0
    for k in range(layers):
        settled += step_s * max(sinking, 0.0) * b.bed_area[k] * value[k]
        value[k] = value[k] if abs(value[k]) > TRACE_G_PER_M3 else 0.0
    p.crossed_g_per_m2[_SURFACE, species] += from_air - step_s * venting * value[0]
    p.crossed_g_per_m2[_BED, species] += from_bed
    p.crossed_g_per_m2[SETTLED, species] -= settled


@kernel
def step_species(
    s: State, f: Surface, given_m_per_s: np.ndarray, p: Pools, steps_done: int, n: int, moves_phytoplankton: bool
) -> None:
    """Take step n of the forcing, the column's too."""
    b, w, c, step_s = s.basin, s.water, p.g_per_m3, s.constants.step_s
    layers, days = len(w.celsius), step_s / SECONDS_PER_DAY
    for k in range(layers):
        w.shading_per_m[k] = p.shading_m2_per_g * (c[PHYTO, k] + c[ZOO, k] + c[DETRITUS, k] + c[FERRIC, k])
    step_physics(s, f, given_m_per_s, n)
    update_rates(p.kinetics, c, w.celsius, w.light_w_per_m2, f.shortwave_w_per_m2[n] > 0.0, p.rate)
    react(p.table, p.rate, days, c, s.work[0])
    for reaction in (AMMONIUM_UPTAKE, NITRATE_UPTAKE, PREDATION, DENITRIFICATION):
        total = 0.0
        for k in range(layers):
            total += p.rate[reaction, k] * b.volume_m[k]
        p.reacted_g_per_m2[reaction] += days * total
    ends_day = (steps_done + n + 1) % round(1.0 / days) == 0
    for k in range(layers):
        made = p.rate[AMMONIUM_UPTAKE, k] + p.rate[NITRATE_UPTAKE, k]
        p.growth_g_per_m3[0, k] += days * (made - p.rate[HERBIVORY, k] - p.rate[PHYTO_DEATH, k])
        if 0.0 < _RESOLVED_PECLET * w.conductance[k + 1] < abs(p.sinking_m_per_s[PHYTO]) * b.area[k + 1]:
            p.unresolved_g_per_m2[0] += days * made * b.volume_m[k]
        if ends_day:
            p.growth_g_per_m3[0, k], p.growth_g_per_m3[1, k] = 0.0, p.growth_g_per_m3[0, k]
    venting = reaeration_m_per_s(wind_at_ten_metres(f.wind_m_per_s[n], s.air.wind_height_m))
    venting *= 1.0 - cover(s.ice)
    saturated = oxygen_saturation_g_per_m3(w.celsius[0], w.salinity[0]) * f.pressure_pa[n] / 101_325.0
    for species in range(len(c)):
        if moves_phytoplankton or species != PHYTO:
            _move(p, species, b, w.conductance, venting * (species == OXYGEN), saturated, step_s, s.work)


@kernel
def _advance(s: State, f: Surface, given_m_per_s: np.ndarray, p: Pools, steps_done: int) -> None:
    for n in range(len(f.wind_m_per_s)):
        step_species(s, f, given_m_per_s, p, steps_done, n, True)


class LakeSpecies:
    """Conserves phosphorus, nitrogen and iron, apart from what it books."""

    evolving = StoredAs(
        pools=StoredAs(
            g_per_m3="pools.g_per_m3",
            rate="pools.rate",
            reacted_g_per_m2="pools.reacted_g_per_m2",
            crossed_g_per_m2="pools.crossed_g_per_m2",
            growth_g_per_m3="pools.growth_g_per_m3",
            unresolved_g_per_m2="pools.unresolved_g_per_m2",
        )
    )

    def __init__(
        self, column: PhysicalColumn, biology: LakeBiology, loads: Loads, shading_m2_per_g: float, initial: np.ndarray
    ) -> None:
        self._column, self.biology, layers = column, biology, initial.shape[1]
        self.chlorophyll_mg_per_g = 1000 * CARBON_SHARE / biology.carbon_to_chlorophyll
        sinking = np.zeros(len(SPECIES))
        sinking[[PHYTO, DETRITUS]] = biology.sinking_m_per_day, biology.detritus_sinking_m_per_day
        sinking[FERRIC] = biology.ferric_sinking_m_per_day
        fluxes = [[given.get(name, 0.0) for name in SPECIES] for given in loads.model_dump().values()]
        self.pools = Pools(
            kinetics_of(biology),
            stoichiometry(biology),
            shading_m2_per_g,
            sinking / SECONDS_PER_DAY,
            np.array(fluxes) / SECONDS_PER_DAY,
            initial.astype(float),
            np.zeros((REACTIONS, layers)),
            np.zeros(REACTIONS),
            np.zeros((3, len(SPECIES))),
            np.zeros((2, layers)),
            np.zeros(1),
        )
        self._initial_g_per_m2 = initial @ column.given.basin.volume_m

    def advance(self, steps: int) -> None:
        """Step the column too."""
        column, steps_done = self._column, self._column.steps_done
        _advance(column.state, *column.next_forcing(steps), self.pools, steps_done)

    def photosynthesis_g_per_m2(self) -> float:
        return float(self.pools.reacted_g_per_m2[[AMMONIUM_UPTAKE, NITRATE_UPTAKE]].sum())

    def warnings(self) -> list[str]:
        share = self.pools.unresolved_g_per_m2[0] / (self.photosynthesis_g_per_m2() or 1.0)
        if share < 0.2:
            return []
        return [
            f"{share:.0%} of the phytoplankton's growth was where they cross a layer faster than it mixes. The grid"
            " then holds them up, and can overstate them many times. Raise domain.layer_count until they stop changing."
        ]

    def budgets(self) -> dict[str, dict[str, float]]:
        """Each element's stock, its cumulative gains, of which losses are negative, and the residual."""
        p, budgets = self.pools, {}
        stock, exported = p.g_per_m3 @ self._column.given.basin.volume_m, p.reacted_g_per_m2 @ p.table
        for element, content in CONTENT.items():
            inside = content[: len(SPECIES)]
            gains = dict(zip(("surface", "bed", "settling"), p.crossed_g_per_m2 @ inside, strict=True))
            gains["predation"] = -exported[PREDATED] * content[PREDATED]
            if content[DINITROGEN]:
                gains["denitrification"] = -exported[DINITROGEN]
            residual = (stock - self._initial_g_per_m2) @ inside - sum(gains.values())
            budgets[element] = {"stock": stock @ inside, **gains, "residual": residual}
        return budgets
