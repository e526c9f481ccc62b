"""Temperature, salinity, velocity and turbulence in a column under the weather (Stojanovic 2011, section 2.1).

Finite volumes and backward Euler. Density and specific heat are those of the initial mean water wherever they turn
heat into temperature, so that heat is conserved.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eulerian_fields.column_solver import solve_column
from eulerian_fields.physics.ice import Ice, cover, melt, new_ice, sunlight_shares, thickness_m, total_kg_per_m2
from eulerian_fields.physics.sediment import Sediment, conduct, new_sediment
from eulerian_fields.physics.shores import LAKE_DRAG, Seiche, Shores, new_seiche, shores_of, step_seiche
from eulerian_fields.physics.surface_exchange import BOOKS, FORMULAS, FREEZING, SALT, Air, Taken, exchange_with_sky
from eulerian_fields.physics.turbulence import (
    ENERGY_PER_STRESS,
    Closure,
    Eddies,
    Turbulence,
    closure_of,
    step_energy,
    update_lengths,
)
from forcing.atmosphere.air_water import GRAVITY_M_PER_S2, VON_KARMAN
from forcing.atmosphere.coare import FUSION_J_PER_KG
from forcing.atmosphere.keys import SurfaceWeather
from forcing.atmosphere.surface import Surface, SurfaceForcing
from forcing.geometry.basin import Basin
from forcing.water.profiles import ColumnMixingSeries
from forcing.water.seawater import compiled_density, density_kg_per_m3, freezing_celsius, specific_heat_j_per_kg_per_k
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.stored import StoredAs

_EARTH_RADIANS_PER_S = 7.292115e-5
_LEAST_UNDER_ICE_M2_PER_S2 = 4e-8  # gives MyLake's diffusivity there (Saloranta and Andersen 2007)
_BEARS_SNOW_M = 0.05
_WARMEST_CELSIUS = 40.0  # the equation of state ends there


@dataclass(frozen=True)
class ColumnPhysics:
    """What a physical column is given."""

    basin: Basin
    latitude_deg: float
    surface: SurfaceForcing
    turbulence: Turbulence
    celsius: np.ndarray
    salinity: np.ndarray
    mixing: ColumnMixingSeries | None = None  # in place of the closure's
    ice_m: float = 0.0
    snow_m: float = 0.0

    def shores(self) -> Shores:
        """What the keys say, and where they are unset, what follows from the basin."""
        keys = dict(self.surface.keys) | dict(self.turbulence)
        return shores_of(self.basin)._replace(**{name: keys[name] for name in Shores._fields if keys[name] is not None})


class Constants(NamedTuple):
    step_s: float
    density: float
    heat_j_per_m3_per_k: float
    half_turn: complex  # of a current, by Coriolis, in half a step
    bottom_drag: float  # for the current of the last layer


class WaterColumn(NamedTuple):
    """Each is (layer), but for the last three."""

    celsius: np.ndarray
    salinity: np.ndarray
    velocity: np.ndarray  # east + i north
    weight: np.ndarray  # g (rho - rho0) / rho0
    shading_per_m: np.ndarray  # by what the water carries
    light_w_per_m2: np.ndarray  # the layer's mean, less the infrared
    conductance: np.ndarray  # (face): area K / dz, as used in the last step
    booked: np.ndarray
    warmest_celsius: np.ndarray  # (1)


class State(NamedTuple):
    basin: Basin
    closure: Closure
    constants: Constants
    water: WaterColumn
    eddies: Eddies
    air: Air
    ice: Ice
    seiche: Seiche
    sediment: Sediment
    work: np.ndarray


@inlined
def _absorb_sunlight(b: Basin, w: WaterColumn, f: Surface, n: int, taken: Taken, absorbed: np.ndarray) -> None:
    """Fill each layer's W per m2 of surface. What reaches the bed warms the water above it."""
    light, infrared = taken.light_w_per_m2, taken.infrared_w_per_m2
    infrared_passed = math.exp(-b.layer_m / f.infrared_depth_m[n])
    optical = stopped = 0.0
    for k in range(len(w.celsius)):
        entering, here = (light + infrared) * b.area[k], (f.attenuation_per_m[n] + w.shading_per_m[k]) * b.layer_m
        if here != optical and light > 0.0:
            optical, stopped = here, -math.expm1(-here)
        w.light_w_per_m2[k] = light * stopped / here
        light = light * (1.0 - stopped) if light > 1e-30 else 0.0
        infrared = infrared * infrared_passed if infrared > 1e-30 else 0.0
        absorbed[k] = entering - (light + infrared) * b.area[k + 1]


@kernel
def _step_velocity(
    b: Basin, p: Constants, w: WaterColumn, drag: float, stress: complex, slope: complex, work: np.ndarray
) -> None:
    """Turn, then push, mix and drag, then turn again. The bed drags each layer that it touches."""
    east, north, own, passed, last = work[0], work[1], work[2], work[3], len(w.velocity) - 1
    for k in range(last + 1):
        turned = w.velocity[k] * p.half_turn
        speed = math.sqrt(turned.real**2 + turned.imag**2)
        own[k] = b.volume_m[k] + p.step_s * (p.bottom_drag if k == last else drag) * speed * b.bed_area[k]
        amount = b.volume_m[k] * (turned - p.step_s * GRAVITY_M_PER_S2 * slope)
        east[k], north[k] = amount.real, amount.imag
    east[0] += p.step_s * stress.real / p.density
    north[0] += p.step_s * stress.imag / p.density
    solve_column(east, own, w.conductance, w.conductance, last + 1, p.step_s, passed)
    solve_column(north, own, w.conductance, w.conductance, last + 1, p.step_s, passed)
    for k in range(last + 1):
        is_still = abs(east[k]) + abs(north[k]) < 1e-100  # subnormal numbers are slow
        w.velocity[k] = 0j if is_still else complex(east[k], north[k]) * p.half_turn


@kernel
def _weigh(w: WaterColumn, density: float) -> None:
    for k in range(len(w.weight)):
        w.weight[k] = GRAVITY_M_PER_S2 / density * (compiled_density(w.celsius[k], w.salinity[k]) - density)


@inlined
def _freeze(s: State, frozen_kg_per_m2: float) -> None:
    """The top layer melts the ice above it, and water below freezing adds to it. Ice leaves its salt behind."""
    b, p, w, ice = s.basin, s.constants, s.water, s.ice
    if total_kg_per_m2(ice) > 0.0:
        reach_m = p.step_s * 2.0 * w.conductance[1] / b.area[1]  # the ice is half a layer away
        share = reach_m / (reach_m + b.volume_m[0])
        capacity = b.volume_m[0] * p.heat_j_per_m3_per_k
        offered = share * max(w.celsius[0] - freezing_celsius(w.salinity[0]), 0.0) * capacity
        w.celsius[0] -= (offered - melt(ice, offered, False)) / capacity
    for k in range(len(w.celsius)):
        freezing = freezing_celsius(w.salinity[k]) if w.celsius[k] < 0.0 else 0.0
        if w.celsius[k] < freezing:
            lacking = (freezing - w.celsius[k]) * b.volume_m[k] * p.heat_j_per_m3_per_k
            w.celsius[k] = freezing
            if s.air.freezes:
                melt(ice, -lacking, False)
            else:
                w.booked[FREEZING] += lacking
    salt = max((total_kg_per_m2(ice) - frozen_kg_per_m2) / 1000.0, -b.volume_m[0]) * w.salinity[0]
    w.salinity[0] = max(w.salinity[0] + salt / b.volume_m[0], 0.0)
    w.booked[SALT] += salt
    ice.thickest_m[0] = max(ice.thickest_m[0], thickness_m(ice))


@kernel
def step_physics(s: State, f: Surface, given_m_per_s: np.ndarray, n: int) -> None:
    """Take the step whose middle is time n. The conductances given (time, face) have no rows under the closure."""
    b, c, p, w, e = s.basin, s.closure, s.constants, s.water, s.eddies
    layers, absorbed, passed, is_given = len(w.celsius), s.work[0], s.work[1], len(given_m_per_s) > 0
    for face in range(1, layers):
        speed = given_m_per_s[min(n, len(given_m_per_s) - 1), face] if is_given else e.diffusivity[face] / b.layer_m
        w.conductance[face] = b.area[face] * speed
    frozen_kg_per_m2 = total_kg_per_m2(s.ice)
    taken = exchange_with_sky(s.air, s.ice, f, n, w.celsius[0], w.salinity[0], p.step_s, w.booked)
    stress = taken.stress_pa
    _step_velocity(b, p, w, c.bed_drag, stress * f.toward[n], f.slope[n], s.work)

    if s.sediment.w_per_m_per_k > 0.0:
        conduct(s.sediment, b, w.celsius, p.heat_j_per_m3_per_k, p.step_s)
    _absorb_sunlight(b, w, f, n, taken, absorbed)
    absorbed[0] += taken.heat_w_per_m2
    salt = max(p.step_s * taken.drying_m_per_s, -b.volume_m[0]) * w.salinity[0]
    for k in range(layers):
        w.celsius[k] = w.celsius[k] * b.volume_m[k] + absorbed[k] * (p.step_s / p.heat_j_per_m3_per_k)
        w.salinity[k] *= b.volume_m[k]
    w.salinity[0] += salt
    w.booked[SALT] += salt
    solve_column(w.celsius, b.volume_m, w.conductance, w.conductance, layers, p.step_s, passed)
    solve_column(w.salinity, b.volume_m, w.conductance, w.conductance, layers, p.step_s, passed)
    _freeze(s, frozen_kg_per_m2)
    w.warmest_celsius[0] = max(w.warmest_celsius[0], w.celsius[0], w.celsius[layers - 1])

    _weigh(w, p.density)
    if c.enabled and not is_given:
        at_bed = p.bottom_drag * (w.velocity[layers - 1].real ** 2 + w.velocity[layers - 1].imag ** 2)
        least = c.minimum_energy_m2_per_s2
        least -= cover(s.ice) * max(least - _LEAST_UNDER_ICE_M2_PER_S2, 0.0)
        e.energy[0] = max(ENERGY_PER_STRESS * stress / p.density, least)
        e.energy[layers] = max(ENERGY_PER_STRESS * at_bed, least)
        if s.seiche.fraction > 0.0:
            step_seiche(s.seiche, b, w.weight, stress / p.density * taken.wind_m_per_s, p.step_s)
        step_energy(e, c, b, w.velocity, w.weight, s.seiche.stirring_m2_per_s3, least, p.step_s, s.work)
    update_lengths(e, c, w.weight, b.layer_m)


@kernel
def _advance(s: State, f: Surface, given_m_per_s: np.ndarray) -> None:
    for n in range(len(f.wind_m_per_s)):
        step_physics(s, f, given_m_per_s, n)


def _constants(given: ColumnPhysics, step_s: float) -> Constants:
    basin, drag = given.basin, given.turbulence.bed_drag
    mean = [float(np.average(field, weights=basin.volume_m)) for field in (given.celsius, given.salinity)]
    density = float(density_kg_per_m3(*mean))
    coriolis = 2 * _EARTH_RADIANS_PER_S * math.sin(math.radians(given.latitude_deg))
    # The law of the wall carries the drag from 1 m to the last centre (eq. 2.39), but not into the roughness.
    wall = max(1 + math.sqrt(drag) / VON_KARMAN * math.log(basin.layer_m / 2), 0.3)
    return Constants(
        step_s,
        density,
        density * specific_heat_j_per_kg_per_k(*mean),
        complex(np.exp(-0.5j * coriolis * step_s)),
        drag / wall**2,
    )


def _air(given: ColumnPhysics, shores: Shores) -> Air:
    keys = given.surface.keys
    assert isinstance(keys, SurfaceWeather)
    return Air(
        FORMULAS.index(keys.heat_fluxes),
        keys.wind_height_m,
        keys.air_height_m,
        shores.wind_exposure,
        LAKE_DRAG * (given.basin.has_shores and keys.heat_fluxes == "coare"),
        shores.transfer_factor,
        keys.ice,
    )


class PhysicalColumn:
    """Conserves heat and salt, apart from what it books."""

    evolving = StoredAs(
        "steps_done",
        water=StoredAs(
            "celsius salinity velocity weight shading_per_m light_w_per_m2 conductance booked warmest_celsius",
            within="water",
        ),
        eddies=StoredAs("energy up_m down_m diffusivity", within="eddies"),
        ice=StoredAs("kg_per_m2 surface_celsius given_kg_per_m2 thickest_m", within="ice"),
        seiche=StoredAs("energy_m3_per_s2 stirring_m2_per_s3", within="seiche"),
        sediment=StoredAs("celsius given_j_per_m2", within="sediment"),
    )

    def __init__(self, given: ColumnPhysics, step_s: float) -> None:
        self.given, self.step_s, self.steps_done = given, step_s, 0
        basin, keys, shores = given.basin, given.turbulence, given.shores()
        closure = closure_of(keys, shores.minimum_energy_m2_per_s2)
        layers, constants = len(basin.volume_m), _constants(given, step_s)
        self.water = WaterColumn(
            given.celsius.astype(float),
            given.salinity.astype(float),
            np.zeros(layers, complex),
            np.zeros(layers),
            np.zeros(layers),
            np.zeros(layers),
            np.zeros(layers + 1),
            np.zeros(len(BOOKS)),
            np.array([given.celsius.max()], float),
        )
        self.eddies = Eddies(np.full(layers + 1, closure.minimum_energy_m2_per_s2), *np.zeros((3, layers + 1)))
        self.ice = new_ice(given.ice_m, given.snow_m)
        self.seiche = new_seiche(basin, shores.seiche_fraction * basin.has_shores)
        self.sediment = new_sediment(keys.bed_conductivity_w_per_m_per_k * basin.has_shores, given.celsius)
        parts = self.water, self.eddies, _air(given, shores), self.ice, self.seiche, self.sediment
        self.state = State(basin, closure, constants, *parts, np.zeros((4, layers + 1)))
        _weigh(self.water, constants.density)
        update_lengths(self.eddies, closure, self.water.weight, basin.layer_m)
        self._initial = self._stocks()

    def next_forcing(self, steps: int) -> tuple[Surface, np.ndarray]:
        """The weather and any given conductances for the next steps, which then count as done."""
        given, middles_s = self.given, (self.steps_done + 0.5 + np.arange(steps)) * self.step_s
        self.steps_done += steps
        mixing = given.mixing.conductances(middles_s, given.basin.centre_m) if given.mixing else np.zeros((0, 0))
        return given.surface.over(middles_s), mixing

    def advance(self, steps: int) -> None:
        _advance(self.state, *self.next_forcing(steps))

    def diffusivity_m2_per_s(self) -> np.ndarray:
        """On the faces."""
        mixing, face_m = self.given.mixing, self.given.basin.face_m
        return mixing.at(self.steps_done * self.step_s).at(face_m) if mixing else self.eddies.diffusivity.copy()

    def ice_m(self) -> float:
        return thickness_m(self.ice)

    def light_share(self) -> float:
        """The visible light that enters the water, over what would with no ice."""
        return 1 - cover(self.ice) + sunlight_shares(self.ice)[1]

    def _stocks(self) -> tuple[float, float]:
        volume_m, water = self.given.basin.volume_m, self.water
        return self.state.constants.heat_j_per_m3_per_k * (water.celsius @ volume_m), water.salinity @ volume_m

    def budgets(self) -> dict[str, dict[str, float]]:
        """Each stock, its cumulative gains, and the residual."""
        booked, ice = self.water.booked, self.ice
        heat = dict(zip(BOOKS[:SALT], booked, strict=False)) | {"sediment": self.sediment.given_j_per_m2[0]}
        # From the ice's own mass, so that the residual holds it to account too.
        heat["freezing"] += FUSION_J_PER_KG * (ice.kg_per_m2.sum() - ice.given_kg_per_m2[0])
        gains = {"heat": heat, "salt": {"surface": booked[SALT]}}
        return {
            name: {"stock": stock, **gain, "residual": stock - initial - sum(gain.values())}
            for (name, gain), stock, initial in zip(gains.items(), self._stocks(), self._initial, strict=True)
        }

    def warnings(self) -> list[str]:
        warnings, held_j = [], self.water.booked[FREEZING]
        if held_j > 0:
            warnings.append(
                f"The water reached freezing and was held there, which added {held_j / 1e6:.3g} MJ/m2, as would"
                f" {held_j / 3.06e8:.2g} m of ice. With weather.ice = false the wind stirs on, and spring is early."
            )
        if self.ice.thickest_m[0] > _BEARS_SNOW_M and not self.given.surface.can_snow:
            warnings.append(
                f"The ice reached {self.ice.thickest_m[0]:.2g} m with no snow on it, which needs"
                " precipitation_mm_per_day and the air's temperature. Bare ice grows faster, and lets more light in."
            )
        if (warmest := self.water.warmest_celsius[0]) > _WARMEST_CELSIUS:
            warnings.append(
                f"The water reached {warmest:.0f} C, and its properties are known only to {_WARMEST_CELSIUS:.0f} C."
                " Check the weather."
            )
        return warnings
