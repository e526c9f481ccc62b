"""How long a step a taxon's rates allow, and how far a heritable parameter can go at a given step."""

import math

from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.physiology_keys import Broekhuizen, BroekhuizenNutrient, Geider, GeiderNutrient
from lagrangian.cells.taxa import Taxon

_FARTHEST = 1e6  # the factor by which a heritable parameter may leave its taxon's value


def _quota_rate_per_day(
    cell: Broekhuizen | Geider, use: BroekhuizenNutrient | GeiderNutrient, biology: Biology
) -> float:
    if isinstance(use, GeiderNutrient):
        uptake = use.max_uptake_per_day * max(use.uptake_exponent, 1.0)
        flux = max(uptake, 2 * cell.max_photosynthesis_per_day * use.max_quota_mg_per_mg_c)
        return max(flux / use.quota_range, 4 * use.leak_per_day)
    flux = max(use.max_uptake_per_day, use.max_excretion_per_day)
    flux = max(flux, cell.max_photosynthesis_per_day * use.min_quota_mg_per_mg_c)
    return biology.sigmoid_curvature / 4 * flux / use.quota_range


def fastest_rate_per_day(taxon: Taxon, biology: Biology, celsius: float) -> float:
    """A bound on how fast a cell's state relaxes up to this temperature; the step must be under twice its inverse."""
    cell = taxon.physiology
    plain = warmth = biology.q10 ** ((celsius - biology.growth_reference_celsius) / 10)
    if (optimum := cell.optimum_celsius) is not None:
        bell = math.exp(-0.5 * (max(optimum - celsius, 0) / cell.thermal_width_celsius) ** 2)
        warmth = max(biology.q10 ** ((optimum - biology.growth_reference_celsius) / 10) * bell, plain)
    basal = cell.basal_respiration_per_day * biology.respiration_factor() * plain
    rates = [4 * (cell.max_photosynthesis_per_day * warmth + basal)]
    if isinstance(cell, Geider):
        cost = cell.biosynthesis_mg_c_per_mg_n * cell.nitrogen.max_uptake_per_day * warmth
        rates += [4 * (cost + basal), 4 * cell.chlorophyll_decay_per_day * plain]
    uses = [use for use in (cell.nitrogen, cell.silicon, cell.phosphorus) if use and biology.quota_dependence]
    return max(rates + [_quota_rate_per_day(cell, use, biology) * warmth for use in uses])


def heritable_bounds(taxon: Taxon, key: str, biology: Biology, celsius: float, step_days: float) -> tuple[float, float]:
    """The least and the most that the key could be set to, at this step."""
    usual = taxon.value_of(key)

    def is_allowed(value: float) -> bool:
        try:
            return fastest_rate_per_day(taxon.with_value(key, value), biology, celsius) * step_days <= 2
        except ValueError:
            return False

    def farthest(beyond: float) -> float:
        within = beyond if is_allowed(beyond) else usual
        while abs(math.log(beyond / within)) > 1e-3:
            middle = math.sqrt(within * beyond)
            within, beyond = (middle, beyond) if is_allowed(middle) else (within, middle)
        return within

    return farthest(usual / _FARTHEST), farthest(usual * _FARTHEST)
