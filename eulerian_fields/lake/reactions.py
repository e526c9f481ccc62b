"""LakeSIM's nine species: their kinetics (Stojanovic 2011, section 2.2), and a stoichiometric table that conserves.

Organic matter is in g of ash-free dry mass, and the rest in g of P, N, Fe or O2.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import Parameters, needing

SPECIES = (
    "phytoplankton",
    "zooplankton",
    "detritus",
    "phosphate",
    "nitrate",
    "ammonium",
    "ferrous_iron",
    "ferric_iron",
    "oxygen",
)
PHYTO, ZOO, DETRITUS, PHOSPHATE, NITRATE, AMMONIUM, FERROUS, FERRIC, OXYGEN = range(len(SPECIES))
PARTICLES = (PHYTO, ZOO, DETRITUS, FERRIC)
PREDATED, DINITROGEN = len(SPECIES), len(SPECIES) + 1  # what leaves the water
(
    AMMONIUM_UPTAKE,
    NITRATE_UPTAKE,
    HERBIVORY,
    DETRITIVORY,
    PHYTO_DEATH,
    ZOO_DEATH,
    PREDATION,
    OXIC_DECAY,
    DENITRIFICATION,
    IRON_REDUCTION,
    NITRIFICATION,
    IRON_OXIDATION,
    PHOTOREDUCTION,
) = range(REACTIONS := 13)

CARBON_SHARE = 0.5  # of organic matter, whose atoms are 106 C : 16 N : 1 P : 0.05 Fe
_N, _P, _FE, _O2 = 14.007, 30.974, 55.845, 31.9988  # g/mol
_CARBON_MOL = CARBON_SHARE / 12.011
_NITROGEN_MOL, _PHOSPHORUS_MOL, _IRON_MOL = (atoms / 106 * _CARBON_MOL for atoms in (16, 1, 0.05))
_MOST_TAKEN = 0.9  # of a species in one step
TRACE_G_PER_M3 = 1e-100  # less is taken for none, since subnormal numbers are slow


class LakeBiology(Parameters):
    """The reactions, with their rates at the reference temperature.

    The defaults are the thesis's where it has them, but for sinking, oxic decay and iron oxidation: at its values the
    phytoplankton die out. These are round values for a clear lake, short of phosphorus.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(biology=phytowalk.LakeBiology(max_growth_per_day=1.5))
    """

    switch = "enabled"

    enabled: bool = True
    """false leaves out all nine species."""
    max_growth_per_day: float = Field(default=1.1, ge=0, le=10)
    """k_U, for each of ammonium and nitrate."""
    phytoplankton_death_per_day: float = Field(default=0.03, ge=0, le=10)
    """k_L,phyto."""
    sinking_m_per_day: float = Field(default=0.2, ge=-100, le=1000)
    """Of phytoplankton; they rise if it is negative."""
    detritus_sinking_m_per_day: float = Field(default=1.0, ge=0, le=1000)
    """Of detritus."""
    ferric_sinking_m_per_day: float = Field(default=0.0, ge=0, le=1000)
    """Of iron hydroxide. Not in the thesis."""
    carbon_to_chlorophyll: float = Field(default=50.0, ge=1, le=1000)
    """By mass; it only converts the result. Not in the thesis."""
    light_half_w_per_m2: float = Field(default=34.0, gt=0, le=2000)
    """k_I. This and the other `half` keys are half-saturation constants."""
    phosphate_half_g_per_m3: float = Field(default=0.0019, gt=0)
    """For uptake."""
    nitrate_half_g_per_m3: float = Field(default=0.1, gt=0)
    """For uptake and denitrification."""
    ammonium_half_g_per_m3: float = Field(default=0.5, gt=0)
    """For uptake."""
    ferrous_half_g_per_m3: float = Field(default=0.0001, gt=0)
    """For uptake."""
    ferric_half_g_per_m3: float = Field(default=0.1, gt=0)
    """For iron reduction."""
    oxygen_half_g_per_m3: float = Field(default=0.4, gt=0)
    """For oxic decay."""
    ammonium_inhibition_g_per_m3: float = Field(default=0.014, gt=0)
    """Halves the uptake of nitrate; 1 uM. Not in the thesis."""
    oxygen_inhibition_g_per_m3: float = Field(default=0.32, gt=0)
    """Halves denitrification and iron reduction; 10 uM."""
    nitrate_inhibition_g_per_m3: float = Field(default=0.14, gt=0)
    """Halves iron reduction; 10 uM."""
    max_grazing_per_day: float = needing("initial.zooplankton_g_per_m3", default=0.3, ge=0, le=10)
    """k_G."""
    grazing_half_g_per_m3: float = needing("initial.zooplankton_g_per_m3", default=0.07, ge=1e-9)
    """mu, which is 0.035 g of carbon."""
    detritus_palatability: float = needing("initial.zooplankton_g_per_m3", default=0.5, ge=0, le=100)
    """omega. Not in the thesis."""
    growth_efficiency: float = needing("initial.zooplankton_g_per_m3", default=0.25, ge=0, le=1)
    """zeta: the share of their food that zooplankton keep."""
    excreted_fraction: float = needing("initial.zooplankton_g_per_m3", default=0.33, ge=0, le=1)
    """gamma: the share that they respire and excrete. The rest is detritus."""
    zooplankton_death_per_day: float = needing("initial.zooplankton_g_per_m3", default=0.029, ge=0, le=10)
    """k_L,zoo."""
    predation_m3_per_g_per_day: float = needing("initial.zooplankton_g_per_m3", default=1.0, ge=0, le=1000)
    """k_L,zoo,pr. What predators eat leaves the lake."""
    oxic_decay_per_day: float = Field(default=0.05, ge=0, le=10)
    """Of detritus, by oxygen."""
    denitrification_per_day: float = Field(default=0.01, ge=0, le=10)
    """Of detritus, by nitrate."""
    iron_reduction_per_day: float = Field(default=0.01, ge=0, le=10)
    """Of detritus, by iron hydroxide."""
    nitrification_m3_per_g_per_day: float = Field(default=0.1, ge=0, le=10)
    """Times ammonium and oxygen."""
    iron_oxidation_m3_per_g_per_day: float = Field(default=0.0, ge=0, le=10)
    """Times ferrous iron and oxygen."""
    photoreduction_per_day: float = Field(default=0.0, ge=0, le=100)
    """Of iron hydroxide, at every depth while the sun is up."""
    reference_celsius: float = Field(default=20.0, ge=0, le=40)
    """T0. Not in the thesis."""
    growth_per_kelvin: float = Field(default=0.046, ge=0, le=0.2)
    """beta in exp(beta (T - T0)), for the growth and death of phytoplankton."""
    grazing_per_kelvin: float = needing("initial.zooplankton_g_per_m3", default=0.08, ge=0, le=0.2)
    """The same for zooplankton."""
    decay_per_kelvin: float = Field(default=0.046, ge=0, le=0.2)
    """The same for decay, nitrification and iron oxidation."""

    @model_validator(mode="after")
    def _shares_of_food(self) -> Self:
        if self.growth_efficiency + self.excreted_fraction > 1:
            raise ValueError("growth_efficiency and excreted_fraction add up to more than 1")
        return self


class Kinetics(NamedTuple):
    """The keys of `LakeBiology` that a kernel reads."""

    max_growth_per_day: float
    phytoplankton_death_per_day: float
    light_half_w_per_m2: float
    phosphate_half_g_per_m3: float
    nitrate_half_g_per_m3: float
    ammonium_half_g_per_m3: float
    ferrous_half_g_per_m3: float
    ferric_half_g_per_m3: float
    oxygen_half_g_per_m3: float
    ammonium_inhibition_g_per_m3: float
    oxygen_inhibition_g_per_m3: float
    nitrate_inhibition_g_per_m3: float
    max_grazing_per_day: float
    grazing_half_g_per_m3: float
    detritus_palatability: float
    zooplankton_death_per_day: float
    predation_m3_per_g_per_day: float
    oxic_decay_per_day: float
    denitrification_per_day: float
    iron_reduction_per_day: float
    nitrification_m3_per_g_per_day: float
    iron_oxidation_m3_per_g_per_day: float
    photoreduction_per_day: float
    reference_celsius: float
    growth_per_kelvin: float
    grazing_per_kelvin: float
    decay_per_kelvin: float


def kinetics_of(biology: LakeBiology) -> Kinetics:
    return Kinetics(*(float(getattr(biology, name)) for name in Kinetics._fields))


def _grams(amounts: dict[int, float]) -> np.ndarray:
    row = np.zeros(DINITROGEN + 1)
    row[list(amounts)] = list(amounts.values())
    return row


def _organic(element_g: float) -> dict[int, float]:
    return dict.fromkeys((PHYTO, ZOO, DETRITUS, PREDATED), element_g)


# The g of each element in a g of each species and export.
CONTENT = {
    "phosphorus": _grams(_organic(_PHOSPHORUS_MOL * _P) | {PHOSPHATE: 1}),
    "nitrogen": _grams(_organic(_NITROGEN_MOL * _N) | {NITRATE: 1, AMMONIUM: 1, DINITROGEN: 1}),
    "iron": _grams(_organic(_IRON_MOL * _FE) | {FERROUS: 1, FERRIC: 1}),
}


def stoichiometry(biology: LakeBiology) -> np.ndarray:
    """(reaction, species and export): the g made, or used if negative, for a g of the reaction's first substance."""
    phyto, zoo, detritus = (_grams({species: 1}) for species in (PHYTO, ZOO, DETRITUS))
    released = _grams({PHOSPHATE: _PHOSPHORUS_MOL * _P, AMMONIUM: _NITROGEN_MOL * _N, FERROUS: _IRON_MOL * _FE})
    respired = released + _grams({OXYGEN: -_CARBON_MOL * _O2})
    nitrified = _grams({AMMONIUM: -1, NITRATE: 1, OXYGEN: -2 * _O2 / _N})
    oxidised = _grams({FERROUS: -1, FERRIC: 1, OXYGEN: -_O2 / _FE / 4})
    kept, excreted = biology.growth_efficiency, biology.excreted_fraction
    digested = kept * zoo + excreted * respired + (1 - kept - excreted) * detritus
    reactions = {
        AMMONIUM_UPTAKE: phyto - respired,
        NITRATE_UPTAKE: phyto - respired - released[AMMONIUM] * nitrified,
        HERBIVORY: digested - phyto,
        DETRITIVORY: digested - detritus,
        PHYTO_DEATH: detritus - phyto,
        ZOO_DEATH: detritus - zoo,
        PREDATION: _grams({PREDATED: 1}) - zoo,
        OXIC_DECAY: respired - detritus,
        DENITRIFICATION: released - detritus + 0.8 * _CARBON_MOL * _N * _grams({NITRATE: -1, DINITROGEN: 1}),
        IRON_REDUCTION: released - detritus + 4 * _CARBON_MOL * _FE * _grams({FERRIC: -1, FERROUS: 1}),
        NITRIFICATION: nitrified,
        IRON_OXIDATION: oxidised,
        PHOTOREDUCTION: -oxidised,
    }
    return np.array([reactions[reaction] for reaction in range(REACTIONS)])


@inlined
def _monod(amount: float, half: float) -> float:
    return amount / (amount + half)


@kernel
def update_rates(
    q: Kinetics, c: np.ndarray, celsius: np.ndarray, light_w_per_m2: np.ndarray, is_day: bool, rate: np.ndarray
) -> None:
    """Fill (reaction, layer) in g/m3 a day, from the concentrations (species, layer); eqs 2.57 to 2.72."""
    for k in range(len(celsius)):
        phyto, zoo, detritus, oxygen, nitrate = c[PHYTO, k], c[ZOO, k], c[DETRITUS, k], c[OXYGEN, k], c[NITRATE, k]
        warmth = celsius[k] - q.reference_celsius
        growing, grazing = math.exp(q.growth_per_kelvin * warmth), math.exp(q.grazing_per_kelvin * warmth)
        decaying = math.exp(q.decay_per_kelvin * warmth)

        uptake = q.max_growth_per_day * growing * _monod(light_w_per_m2[k], q.light_half_w_per_m2) * phyto
        others = min(_monod(c[PHOSPHATE, k], q.phosphate_half_g_per_m3), _monod(c[FERROUS, k], q.ferrous_half_g_per_m3))
        by_nitrate = _monod(nitrate, q.nitrate_half_g_per_m3)
        rate[AMMONIUM_UPTAKE, k] = uptake * min(others, _monod(c[AMMONIUM, k], q.ammonium_half_g_per_m3))
        uninhibited = _monod(q.ammonium_inhibition_g_per_m3, c[AMMONIUM, k])
        rate[NITRATE_UPTAKE, k] = uptake * min(others, by_nitrate * uninhibited)
        rate[PHYTO_DEATH, k] = q.phytoplankton_death_per_day * growing * phyto

        palatable = q.detritus_palatability * detritus**2
        feeding = q.max_grazing_per_day * grazing * zoo / (q.grazing_half_g_per_m3**2 + phyto**2 + palatable)
        rate[HERBIVORY, k], rate[DETRITIVORY, k] = feeding * phyto**2, feeding * palatable
        rate[ZOO_DEATH, k] = q.zooplankton_death_per_day * grazing * zoo
        rate[PREDATION, k] = q.predation_m3_per_g_per_day * grazing * zoo**2

        anoxic = decaying * detritus * _monod(q.oxygen_inhibition_g_per_m3, oxygen)
        by_iron = _monod(c[FERRIC, k], q.ferric_half_g_per_m3) * _monod(q.nitrate_inhibition_g_per_m3, nitrate)
        rate[OXIC_DECAY, k] = q.oxic_decay_per_day * decaying * detritus * _monod(oxygen, q.oxygen_half_g_per_m3)
        rate[DENITRIFICATION, k] = q.denitrification_per_day * anoxic * by_nitrate
        rate[IRON_REDUCTION, k] = q.iron_reduction_per_day * anoxic * by_iron
        rate[NITRIFICATION, k] = q.nitrification_m3_per_g_per_day * decaying * c[AMMONIUM, k] * oxygen
        rate[IRON_OXIDATION, k] = q.iron_oxidation_m3_per_g_per_day * decaying * c[FERROUS, k] * oxygen
        rate[PHOTOREDUCTION, k] = q.photoreduction_per_day * c[FERRIC, k] * is_day


@kernel
def react(table: np.ndarray, rate: np.ndarray, days: float, c: np.ndarray, demand: np.ndarray) -> None:
    """Step the concentrations forward. A reaction that would exhaust a species is slowed as a whole, so it conserves.

    `rate` is left holding the rates that were used.
    """
    layers = c.shape[1]
    for species in range(len(c)):
        for k in range(layers):
            demand[k] = 0.0
        for reaction in range(REACTIONS):
            used = -days * table[reaction, species]
            if used > 0.0:
                for k in range(layers):
                    demand[k] += used * rate[reaction, k]
        for k in range(layers):
            if demand[k] > _MOST_TAKEN * c[species, k]:
                for reaction in range(REACTIONS):
                    if table[reaction, species] < 0.0:
                        rate[reaction, k] *= _MOST_TAKEN * c[species, k] / demand[k]
    for species in range(len(c)):
        for reaction in range(REACTIONS):
            made = days * table[reaction, species]
            if made != 0.0:
                for k in range(layers):
                    c[species, k] += made * rate[reaction, k]
