"""The state that a run's taxa declare, what seeded cells hold of it, and what daughters get."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lagrangian.cells.taxa import Taxon
from lagrangian.store.ensembles import Ensembles, Store
from lagrangian.store.random_numbers import Purpose, log_normal, random_bits, stream_key
from lagrangian.store.state import CHLOROPHYLL, PHOSPHORUS, CellState, plain_variable
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.mpi.team import Team

_UNITS_BY_ENDING = {
    "_per_day": "day-1",
    "_umol_per_m2_per_s": "umol m-2 s-1",
    "_mg_per_m3": "mg m-3",
    "_per_mg_chl_mol": "m2 mol-1",
    "_per_mg_c": "mg mg-1",
    "_per_mg_n": "mg mg-1",
    "_mg_c": "mg",
    "_celsius": "degree_Celsius",
}
Bounds = Sequence[Mapping[str, tuple[float, float]]]  # of each taxon's heritable parameters


def declare_state(taxa: Mapping[str, Taxon]) -> CellState:
    kinds = list(taxa.values())
    extra_state = [PHOSPHORUS] * any(taxon.physiology.phosphorus for taxon in kinds)
    extra_state += [CHLOROPHYLL] * any(taxon.makes_chlorophyll for taxon in kinds)
    for key in sorted({key for taxon in kinds for key in taxon.heritable}):
        units = next((units for ending, units in _UNITS_BY_ENDING.items() if key.endswith(ending)), "1")
        extra_state.append(plain_variable(key, units, key, False))
    for name in sorted({name for taxon in kinds for name in taxon.own_state}):
        forms = {(own.units, own.kind) for taxon in kinds if (own := taxon.own_state.get(name))}
        if len(forms) > 1:
            raise InputError(f"own_state.{name} differs between taxa in its kind or units. Give one another name.")
        ((units, kind),) = forms
        extra_state.append(plain_variable(name, units, name, kind == "amount"))
    ratios = (taxon.chlorophyll_mg_per_mg_c * (not taxon.makes_chlorophyll) for taxon in kinds)
    return CellState(tuple(extra_state), tuple(ratios))


def seeded_values(taxon: Taxon) -> dict[str, float]:
    """Of the extra variables that this taxon has, in its mean seeded cell."""
    carbon_mg = taxon.initial_cell_mg()[0]
    values = (
        {PHOSPHORUS.name: carbon_mg * taxon.physiology.phosphorus.initial_quota} if taxon.physiology.phosphorus else {}
    )
    values |= {CHLOROPHYLL.name: carbon_mg * taxon.chlorophyll_mg_per_mg_c} if taxon.makes_chlorophyll else {}
    values |= {key: taxon.value_of(key) for key in taxon.heritable}
    return values | {name: own.initial for name, own in taxon.own_state.items()}


class Heredity(NamedTuple):
    """Arrays are (taxon, extra variable), unless marked. A sigma is that of a logarithm."""

    is_amount: np.ndarray  # (variable)
    has_phosphorus: bool
    seeded: np.ndarray
    seeded_sigma: np.ndarray
    mutation_sigma: np.ndarray
    bounds: np.ndarray  # (taxon, variable, least and most)
    weight_sigma: np.ndarray  # (taxon)
    daughter_share: np.ndarray  # (taxon)
    daughters_differ: np.ndarray  # (taxon)
    key: np.uint64


def sigma_of(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def share_outside(mean: float, cv: float, least: float, most: float) -> float:
    """Of a log-normal distribution."""
    if (sigma := sigma_of(cv)) == 0:
        return 0.0
    logarithm = NormalDist(math.log(mean) - sigma**2 / 2, sigma)
    return 1 - logarithm.cdf(math.log(most)) + logarithm.cdf(math.log(least))


def assemble_heredity(taxa: list[Taxon], state: CellState, bounds: Bounds, biomass_only: bool, seed: int) -> Heredity:
    shape = len(taxa), len(state.extra_state)
    seeded, seeded_sigma, mutation_sigma, limits = *(np.zeros(shape) for _ in range(3)), np.zeros((*shape, 2))
    heritable = {key for taxon in taxa for key in taxon.heritable}
    for t, taxon in enumerate(taxa):
        # Where only another taxon's parameter is heritable, the row shows this one's fixed value.
        for name, value in ({key: taxon.value_of(key) or 0.0 for key in heritable} | seeded_values(taxon)).items():
            seeded[t, state.row_of(name)] = value
        for key, how in taxon.heritable.items():
            at = t, state.row_of(key)
            seeded_sigma[at], mutation_sigma[at] = sigma_of(how.cv), sigma_of(how.mutation_cv)
            limits[at] = bounds[t][key]
    shares = np.array([taxon.daughter_share for taxon in taxa])
    return Heredity(
        np.array([variable.is_amount for variable in state.extra_state], bool),
        PHOSPHORUS in state.extra_state,
        seeded,
        seeded_sigma,
        mutation_sigma,
        limits,
        np.array([0.0 if biomass_only else sigma_of(taxon.initial_weight_cv) for taxon in taxa]),
        shares,
        (shares != 0.5) | mutation_sigma.any(axis=1),
        stream_key(seed, 0, Purpose.HEREDITY),
    )


def notes_on_bounds(heredity: Heredity, store: Store, team: Team) -> list[str]:
    """For the heritable parameters that some ensembles now hold at an end of their range."""
    notes = []
    for variable in np.flatnonzero(heredity.bounds.any(axis=(0, 2))):
        values, bounds = (
            store.ensembles.extra_state[variable, store.rows()],
            heredity.bounds[store.segments()[1], variable],
        )
        if held := team.sum(np.count_nonzero((values[:, None] == bounds).any(axis=1) & (values > 0))):
            notes.append(
                f"At the end, {held:,} ensembles have a {store.state.extra_state[variable].name} that is held at the"
                " limit of its key or of the step. Give the trait a cost, or shorten time.step_minutes."
            )
    return notes


@inlined
def varied(heredity: Heredity, taxon: int, variable: int, value: float, sigma: float, stream: np.uint64) -> float:
    """A property after a log-normal step."""
    if sigma == 0.0:
        return value
    least, most = heredity.bounds[taxon, variable, 0], heredity.bounds[taxon, variable, 1]
    return min(max(value * log_normal(random_bits(stream, variable + 1), sigma), least), most)


@kernel
def individualise(heredity: Heredity, taxon: int, e: Ensembles, first_row: int, end_row: int) -> None:
    """Give seeded ensembles their own weights and extra variables. Draws follow the id, so held ones keep theirs."""
    for row in range(first_row, end_row):
        stream, weight = random_bits(heredity.key, e.id[row]), 1.0
        if heredity.weight_sigma[taxon] > 0.0:
            weight = log_normal(random_bits(stream, 0), heredity.weight_sigma[taxon])
            for per_cell in (e.carbon_mg, e.nitrogen_mg, e.silicon_mg):
                per_cell[row] *= weight
        for variable in range(len(e.extra_state)):
            value = heredity.seeded[taxon, variable] * (weight if heredity.is_amount[variable] else 1.0)
            sigma = heredity.seeded_sigma[taxon, variable]
            e.extra_state[variable, row] = varied(heredity, taxon, variable, value, sigma, stream)
