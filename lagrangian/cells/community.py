"""The taxa of a run and the variant's rules, laid out for kernels."""

from typing import NamedTuple

import numpy as np

from forcing.environment import Water
from lagrangian.cells.batch import MOST_LIGHT_NODES
from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.constants import constants_of
from lagrangian.cells.heredity import Heredity
from lagrangian.cells.taxa import PARAMETERS, Taxon
from lagrangian.cells.variants import VARIANTS
from lagrangian.store.state import CHLOROPHYLL, CellState
from phytowalk_runtime.parameters import SECONDS_PER_DAY

DIVISIONS, STARVATION = range(2)


class Community(NamedTuple):
    """Arrays have a row for each taxon, but for the last."""

    constants: np.ndarray  # (taxon, row): see constants.py
    uses: np.ndarray  # (taxon, 4): whether it holds N, Si, P and chlorophyll of its own
    has_optimum: np.ndarray
    is_inhibited: np.ndarray
    is_varied: np.ndarray  # whether any of its constants is heritable
    constant_of: np.ndarray  # (taxon, extra variable): the row of the constants that it is, or -1
    has_rate: np.ndarray  # (taxon, extra variable): whether a user's function changes it
    initial_cell_mg: np.ndarray  # (taxon, element)
    starvation_mg: np.ndarray
    attenuation_m2_per_mg: np.ndarray
    swim_m: np.ndarray  # (taxon, upward and downward), in one step
    chlorophyll: int  # its place among the extra variables, or -1
    fewest_cells: float  # an ensemble with fewer is extinct
    filtering_m_per_s: float
    biomass_only: bool
    averages_carbon: bool
    averages_nutrients: bool
    averages_every_steps: int
    holds_strips: bool
    heredity: Heredity
    light_nodes: np.ndarray  # (node, 2): how far under a cell it meets the light, in its layer's thickness; the weight


class Conditions(NamedTuple):
    """What cells meet in one step, beside the nutrients."""

    suns: np.ndarray  # see daylight.py
    water: Water
    warmth: np.ndarray  # (column, layer): the Q10 factor


def _light_nodes(count: int) -> np.ndarray:
    """An ensemble meets the light at its own depth. A grid's cells fill their layer, so take their mean response."""
    return np.column_stack(np.polynomial.legendre.leggauss(count)) / 2


def assemble_community(
    taxa: list[Taxon],
    state: CellState,
    biology: Biology,
    variant: str,
    step_s: float,
    holds_strips: bool,
    filtering_m_per_day: float,
    heredity: Heredity,
) -> Community:
    days, rules, names = step_s / SECONDS_PER_DAY, VARIANTS[variant], [variable.name for variable in state.extra_state]
    uses = [[*map(bool, taxon.physiology.nutrients), taxon.makes_chlorophyll] for taxon in taxa]
    return Community(
        constants=np.array([constants_of(taxon, biology, days) for taxon in taxa], np.float32),
        uses=np.array(uses),
        has_optimum=np.array([taxon.physiology.optimum_celsius is not None for taxon in taxa]),
        is_inhibited=np.array([bool(taxon.value_of("photoinhibition_mg_c_m2_per_mg_chl_mol")) for taxon in taxa]),
        is_varied=np.array([bool(taxon.heritable) for taxon in taxa]),
        constant_of=np.array([[PARAMETERS.index(n) if n in t.heritable else -1 for n in names] for t in taxa], int),
        has_rate=np.array([[n in t.own_state and bool(t.own_state[n].rate) for n in names] for t in taxa], bool),
        initial_cell_mg=np.array([taxon.initial_cell_mg() for taxon in taxa]),
        starvation_mg=np.array([taxon.starvation_mg_c * rules.divides for taxon in taxa]),
        attenuation_m2_per_mg=np.array([taxon.attenuation_m2_per_mg_c for taxon in taxa]),
        swim_m=np.array([(taxon.motion.upward_m_per_day, taxon.motion.downward_m_per_day) for taxon in taxa])
        * (days if biology.enabled else 0.0),
        chlorophyll=state.row_of(CHLOROPHYLL.name),
        fewest_cells=0.0 if rules.is_gridded else 1.0,
        filtering_m_per_s=biology.enabled * filtering_m_per_day / SECONDS_PER_DAY,
        biomass_only=not rules.divides,
        averages_carbon=rules.averages and biology.equilibrate != "nutrients",
        averages_nutrients=rules.averages and biology.equilibrate != "carbon",
        averages_every_steps=biology.equilibrate_every_steps,
        holds_strips=holds_strips or rules.is_gridded,
        heredity=heredity,
        light_nodes=_light_nodes(MOST_LIGHT_NODES if rules.is_gridded else 1).astype(np.float32),
    )
