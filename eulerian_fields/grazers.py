"""Zooplankton as grid fields of fixed make-up: their keys, how fast they clear the water, and where their food goes."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from eulerian_fields.pools import DETRITUS, DETRITUS_P, DIN, DIP, NET_DIC
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.parameters import Parameters, needing
from phytowalk_runtime.simd.fast_math import exp32, log32
from phytowalk_runtime.simd.lanes import Lanes

MOST_GRAZERS = 4
_RATE, _HALF, _POWER, _WEIGHT, _PER_WIDTH, _N_QUOTA, _P_QUOTA, _EGESTED, _EFFICIENCY, _LOSS, _PREDATION = range(11)


class Grazer(Parameters):
    """A zooplankton field. Its rates follow biology.q10.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(grazers={"copepods": phytowalk.Grazer(max_grazing_per_day=1)})
    """

    switch = "initial_mg_c_per_m3"

    initial_mg_c_per_m3: float = Field(default=5.0, ge=0, le=1e6)
    """At all depths, at the start and in the boundary strips; 0 leaves the grazer out."""
    max_grazing_per_day: float = needing("biology.enabled", default=1.5, ge=0, le=100)
    """mg C eaten per mg C."""
    half_saturation_mg_c_per_m3: float = needing("biology.enabled", default=60.0, ge=1e-3, le=1e6)
    """The food at which it eats half of that. Each cell counts by how well it is liked."""
    holling_type: Literal[2, 3] = needing("biology.enabled", default=3)
    """Whether grazing rises with scarce food, or with its square."""
    preferred_weight_mg_c: float | None = needing("biology.enabled", default=None, ge=1e-15, le=1, examples=[2e-8])
    """The cell that it likes best. Unset: it likes all alike."""
    preference_width: float = needing("biology.enabled", "preferred_weight_mg_c", default=2.0, ge=0.1, le=100)
    """The standard deviation of its liking, in the natural logarithm of weight."""
    n_quota_mg_per_mg_c: float = Field(default=0.2, gt=0, le=1)
    """Its own N:C."""
    p_quota_mg_per_mg_c: float = needing("phosphorus", default=0.024, gt=0, le=1)
    """Its own P:C, if a taxon has a phosphorus table."""
    egested_share: float = needing("biology.enabled", default=0.3, ge=0, le=1)
    """Of what it eats, this goes to detritus; and so does all the silicon."""
    growth_efficiency: float = needing("biology.enabled", default=0.3, ge=0, le=1)
    """Its growth over the carbon that it eats, where that holds enough nutrients. The rest is dissolved."""
    loss_per_day: float = needing("biology.enabled", default=0.05, ge=0, le=100)
    """First-order loss, to the dissolved pools."""
    predation_m3_per_mg_c_per_day: float = needing("biology.enabled", default=0.01, ge=0, le=1000)
    """Quadratic loss, to detritus."""

    @model_validator(mode="after")
    def _within_its_food(self) -> Self:
        if self.growth_efficiency + self.egested_share > 1:
            raise ValueError("growth_efficiency and egested_share must not sum to over 1")
        return self


class Grazing(NamedTuple):
    """The grazers of a run, for kernels."""

    constants: np.ndarray  # (grazer, constant)
    make_up: np.ndarray  # (grazer, element): mg per mg C
    carbon: np.ndarray  # (column, layer, 8): mg/m3 of each
    grazed_mg: np.ndarray  # (column, taxon): cumulative carbon eaten
    step_days: float


def assemble_grazing(grazers: list[Grazer], carbon: np.ndarray, taxa: int, elements: int, step_days: float) -> Grazing:
    constants = [
        [
            *(g.max_grazing_per_day, g.half_saturation_mg_c_per_m3, g.holling_type - 1),
            *(g.preferred_weight_mg_c or 1.0, 1 / g.preference_width if g.preferred_weight_mg_c else 0.0),
            *(g.n_quota_mg_per_mg_c, g.p_quota_mg_per_mg_c * (elements > 3), g.egested_share, g.growth_efficiency),
            *(g.loss_per_day, g.predation_m3_per_mg_c_per_day),
        ]
        for g in grazers
    ]
    make_up = [[1.0, g.n_quota_mg_per_mg_c, 0.0, g.p_quota_mg_per_mg_c][:elements] for g in grazers]
    return Grazing(np.array(constants), np.array(make_up), carbon, np.zeros((len(carbon), taxa)), step_days)


@inlined
def liking(row: np.ndarray, weight_mg: Lanes) -> Lanes:
    """From 0 to 1, for single-precision weights. `row` is one grazer's constants, here and below."""
    apart = log32(weight_mg * (1.0 / row[_WEIGHT])) * row[_PER_WIDTH]
    return exp32(-0.5 * apart * apart)


@inlined
def cleared_share(row: np.ndarray, grazer_mg: float, food_mg: float, warm_days: float) -> float:
    """The e-foldings by which a step thins the cells that it likes best. Amounts are per m3."""
    if row[_POWER] == 1.0:
        return row[_RATE] * warm_days * grazer_mg / (food_mg + row[_HALF])
    return row[_RATE] * warm_days * grazer_mg * food_mg / (food_mg**2 + row[_HALF] ** 2)


@inlined
def digest(row: np.ndarray, grazer_mg: float, eaten_mg: np.ndarray, warm_days: float, pools: np.ndarray) -> float:
    """Returns the grazer after a step's losses and its meal of C, N, Si and P. All else goes to one volume's pools."""
    kept, n_quota, p_quota = 1.0 - row[_EGESTED], row[_N_QUOTA], row[_P_QUOTA]
    growth = min(row[_EFFICIENCY] * eaten_mg[0], kept * eaten_mg[1] / n_quota)
    if p_quota > 0.0:
        growth = min(growth, kept * eaten_mg[3] / p_quota)
    lost = -grazer_mg * np.expm1(-row[_LOSS] * warm_days)
    preyed = (grazer_mg - lost) * (1.0 - 1.0 / (1.0 + row[_PREDATION] * warm_days * (grazer_mg - lost)))
    for element, dissolved, detrital, quota in (
        (0, NET_DIC, DETRITUS, 1.0),
        (1, DIN, DETRITUS + 1, n_quota),
        (3, DIP, DETRITUS_P, p_quota),
    ):
        pools[dissolved] += max(kept * eaten_mg[element] - quota * growth, 0.0) + quota * lost
        pools[detrital] += row[_EGESTED] * eaten_mg[element] + quota * preyed
    pools[DETRITUS + 2] += eaten_mg[2]
    return grazer_mg - lost - preyed + growth
