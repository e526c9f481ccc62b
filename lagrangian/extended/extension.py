"""What kernels need of a run whose cells go beyond the paper's. In any other run the `Extension` is None."""

import math
from typing import NamedTuple

import numpy as np

from lagrangian.cells.column_rates import MOTIONS
from lagrangian.cells.heredity import seeded_values
from lagrangian.cells.own_rates import RateFunctions, new_cells
from lagrangian.cells.taxa import NUTRIENT_PARAMETERS, NUTRIENTS, PARAMETERS, TAXON_PARAMETERS, Biology, Taxon
from lagrangian.store.random_numbers import Purpose, stream_key
from lagrangian.store.state import CHLOROPHYLL, PHOSPHORUS, CellState
from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.simd.lane_memory import Vectors, aligned, vectors
from phytowalk_runtime.simd.lanes import LANES, Lanes, cast

# Rows of a table of parameters, in the order of `TAXON_PARAMETERS`; and of a nutrient's part of it.
PHOTOSYNTHESIS, HALF_LIGHT, BASAL, DAY_RESPIRATION, NIGHT_RESPIRATION = range(5)
ALPHA, BETA, MAX_CHLOROPHYLL, CHLOROPHYLL_DECAY, BIOSYNTHESIS = range(5, 10)
OPTIMUM, THERMAL_WIDTH, MORTALITY, FISSION, MAX_DIVISION = range(10, len(TAXON_PARAMETERS))
MIN_QUOTA, MAX_QUOTA, MAX_UPTAKE, HALF_SATURATION, MAX_EXCRETION, UPTAKE_EXPONENT, LEAK = range(
    len(NUTRIENT_PARAMETERS)
)
_FIRST_NUTRIENT, _PER_NUTRIENT = len(TAXON_PARAMETERS), len(NUTRIENT_PARAMETERS)
N, SI, P = range(len(NUTRIENTS))
# Rows of `ExtraScratch.work`, each followed by those of the other nutrients.
FIRST_QUOTA, QUOTA, SATURATION, UPTAKE, EXCRETION = range(0, 15, 3)
# Rows of a taxon's changes: these two, and then each further variable's gain and loss per cell.
DIP_SATURATION, BIOSYNTHESIS_COST, GAIN, LOSS = range(4)


class Gates(NamedTuple):
    """Arrays are (taxon)."""

    is_gated: np.ndarray
    peak_days: np.ndarray
    sharpness: np.ndarray
    size_exponent: np.ndarray
    solar_days: np.ndarray  # (column): the time of day at the start
    key: np.uint64


class Extension(NamedTuple):
    """Arrays have a row for each taxon."""

    is_plain: np.ndarray  # the paper's physiology and state, which the paper's kernel serves
    is_geider: np.ndarray
    is_inhibited: np.ndarray
    has_optimum: np.ndarray
    has_own_division: np.ndarray
    uses: np.ndarray  # (taxon, nutrient)
    parameters: np.ndarray  # (taxon, parameter)
    parameter_of: np.ndarray  # (taxon, variable): the parameter that it is, or -1
    has_rate: np.ndarray  # (taxon, variable): a user's own
    changes: np.ndarray  # (taxon, variable): whether anything but division does
    addresses: np.ndarray  # of the user's functions, or 0
    faults: np.ndarray  # see `RateFunctions`
    gates: Gates
    phosphorus: int  # its row among the further variables, or -1
    chlorophyll: int
    step_days: float
    q10_per_celsius: np.float32
    reference_celsius: np.float32
    respiration_factor: np.float32
    regulated: np.float32  # 0 without quota dependence, else 1
    is_flask: bool


def assemble_extension(
    taxa: list[Taxon],
    state: CellState,
    biology: Biology,
    rates: RateFunctions,
    solar_days: np.ndarray,
    step_days: float,
    seed: int,
    is_flask: bool,
) -> Extension | None:
    is_plain = np.array([not (taxon.extensions() or taxon.own_rates) for taxon in taxa])
    is_gated = np.array([taxon.division == "gated" for taxon in taxa])
    if is_plain.all() and not (is_gated.any() or is_flask):
        return None
    names = [variable.name for variable in state.further]
    shape = len(taxa), len(names)
    parameter_of, has_rate, changes = np.full(shape, -1), np.zeros(shape, bool), np.zeros(shape, bool)
    for t, taxon in enumerate(taxa):
        for name in seeded_values(taxon):
            at = t, state.row_of(name)
            parameter_of[at] = PARAMETERS.index(name) if name in taxon.heritable else -1
            has_rate[at] = name in taxon.own_state and taxon.own_state[name].rate is not None
            changes[at] = has_rate[at] or name in (PHOSPHORUS.name, CHLOROPHYLL.name)
    gates = Gates(
        is_gated,
        np.array([taxon.division_peak_hour / 24 for taxon in taxa]),
        np.array([taxon.division_gate_sharpness for taxon in taxa]),
        np.array([taxon.division_size_exponent for taxon in taxa], np.float32),
        solar_days,
        stream_key(seed, 0, Purpose.DIVISION),
    )
    return Extension(
        is_plain=is_plain,
        is_geider=np.array([taxon.physiology == "geider" for taxon in taxa]),
        is_inhibited=np.array([taxon.photoinhibition_mg_c_m2_per_mg_chl_mol > 0 for taxon in taxa]),
        has_optimum=np.array([taxon.optimum_celsius is not None for taxon in taxa]),
        has_own_division=is_gated | ["fission_mg_c" in taxon.heritable for taxon in taxa],
        uses=np.array([[getattr(taxon, name) is not None for name in NUTRIENTS] for taxon in taxa]),
        parameters=np.array([[taxon.value_of(key) or 0.0 for key in PARAMETERS] for taxon in taxa]),
        parameter_of=parameter_of,
        has_rate=has_rate,
        changes=changes,
        addresses=np.zeros(len(taxa), np.int64) if rates.addresses is None else rates.addresses,
        faults=rates.faults,
        gates=gates,
        phosphorus=state.row_of(PHOSPHORUS.name),
        chlorophyll=state.row_of(CHLOROPHYLL.name),
        step_days=step_days,
        q10_per_celsius=np.float32(math.log(biology.q10) / 10),
        reference_celsius=np.float32(biology.growth_reference_celsius),
        respiration_factor=np.float32(biology.respiration_factor()),
        regulated=np.float32(biology.quota_dependence),
        is_flask=is_flask,
    )


class ExtraScratch(NamedTuple):
    parameters: np.ndarray  # (taxon, parameter, lane): one vector's, of which only the heritable are ever rewritten
    work: np.ndarray  # (row, lane)
    own_cells: np.ndarray
    changes: np.ndarray  # (taxon, row, ensemble)
    further: np.ndarray  # (variable, ensemble), for the averaging error
    survivors: np.ndarray  # (ensemble), likewise
    means: np.ndarray  # (group, 4)
    demand: np.ndarray  # (taxon, layer, 4), by nutrient
    shares: np.ndarray  # (taxon, layer, 4): how much of that is met


def new_extra_scratch(extension: Extension, layers: int, most_in_segment: int) -> ExtraScratch:
    taxa, further = extension.changes.shape
    parameters = aligned((taxa, len(PARAMETERS), LANES), np.float32)
    parameters[:] = extension.parameters[..., None]
    return ExtraScratch(
        parameters,
        aligned((EXCRETION + len(NUTRIENTS), LANES), np.float32),
        new_cells(0, further),
        aligned((taxa, GAIN + 2 * further, most_in_segment), np.float32),
        aligned((further, most_in_segment), float),
        aligned((most_in_segment,), float),
        aligned((layers * MOTIONS, 4), float),
        aligned((taxa, layers, 4), float),
        aligned((taxa, layers, 4), float),
    )


class Further(NamedTuple):
    """Where a segment's further variables are: in the store, or in scratch."""

    values: np.ndarray  # (variable, row)
    start: int


@inlined
def variable_of(further: Further, variable: int) -> Vectors:
    return vectors(further.values, variable * further.values.shape[1] + further.start)


@inlined
def change_of(extra: ExtraScratch, taxon: int, row: int, variable: int) -> Vectors:
    """`variable` is 0 for the rows that belong to none."""
    return vectors(extra.changes, (taxon * extra.changes.shape[1] + row + 2 * variable) * extra.changes.shape[2])


@inlined
def parameters_at(extension: Extension, taxon: int, further: Further, v: int, extra: ExtraScratch) -> Vectors:
    """The parameters of one vector of ensembles."""
    parameters = vectors(extra.parameters[taxon], 0)
    for variable in range(len(further.values)):
        if extension.parameter_of[taxon, variable] >= 0:
            parameters[extension.parameter_of[taxon, variable]] = cast(variable_of(further, variable)[v], np.float32)
    return parameters


@inlined
def row_for(nutrient: int, parameter: int) -> int:
    return _FIRST_NUTRIENT + _PER_NUTRIENT * nutrient + parameter


@inlined
def quota_range(parameters: Vectors, nutrient: int) -> Lanes:
    return parameters[row_for(nutrient, MAX_QUOTA)] - parameters[row_for(nutrient, MIN_QUOTA)]
