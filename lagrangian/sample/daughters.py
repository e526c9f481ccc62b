"""Uneven division and mutation. Growth has halved each mother evenly; this makes her daughters differ.

An ensemble that splits follows both daughters. Any other follows one, picked with a chance equal to her share, in as
many cells as conserve every amount. That is unbiased.
"""

import numpy as np

from lagrangian.cells.heredity import Heredity, varied
from lagrangian.store.ensembles import Ensembles
from lagrangian.store.random_numbers import high_half, random_bits, unit
from lagrangian.store.regroup import CARBON, CELLS, ID, Outbox
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.simd.lanes import reinterpret

NO_SISTER = -1


@inlined
def _stream(key: np.uint64, e: Ensembles, box: Outbox, row: int) -> np.uint64:
    """Here and below, a negative row is the complement (~) of a slot in the outbox."""
    return random_bits(key, e.id[row] if row >= 0 else reinterpret(box.doubles[~row, ID], np.int64))


@inlined
def _become(h: Heredity, taxon: int, key: np.uint64, e: Ensembles, box: Outbox, row: int, share: float) -> None:
    stream = _stream(key, e, box, row)
    for element, per_cell in enumerate((e.carbon_mg, e.nitrogen_mg, e.silicon_mg)):
        if row >= 0:
            per_cell[row] *= 2.0 * share
        else:
            box.doubles[~row, CARBON + element] *= 2.0 * share
    for variable in range(len(e.extra_state)):
        values, at = (e.extra_state[variable], row) if row >= 0 else (box.extra_state[~row], variable)
        value = values[at] * (2.0 * share if h.is_amount[variable] else 1.0)
        values[at] = varied(h, taxon, variable, value, h.mutation_sigma[taxon, variable], stream)


@kernel
def make_daughters(h: Heredity, taxon: int, step_id: int, e: Ensembles, box: Outbox, row: int, sister: int) -> None:
    """`sister` is the slot of the other half, if the ensemble has split."""
    key, smaller = random_bits(~h.key, step_id), h.daughter_share[taxon]
    draw = unit(high_half(random_bits(_stream(key, e, box, row), 0)))
    share = smaller if draw < (smaller if sister == NO_SISTER else 0.5) else 1.0 - smaller
    _become(h, taxon, key, e, box, row, share)
    if sister != NO_SISTER:
        _become(h, taxon, key, e, box, ~sister, 1.0 - share)
    elif row >= 0:
        e.cells[row] /= 2.0 * share
    else:
        box.doubles[~row, CELLS] /= 2.0 * share
