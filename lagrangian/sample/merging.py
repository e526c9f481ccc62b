"""Joins small ensembles to others like them, to make room for splitting. Joining unlike ones would be LAE."""

import numpy as np

from forcing.geometry.grid import Grid
from lagrangian.store.ensembles import Store, drop_empty
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.mpi.team import Team


def _pairs(keys: list[np.ndarray], cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices of disjoint pairs that agree in every key, matched by size, in the order of their first."""
    order = np.lexsort([cells, *keys])
    is_first = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
    place = np.arange(len(order))
    second = np.flatnonzero((place - np.maximum.accumulate(place * is_first)) % 2 == 1)
    second = second[np.argsort(order[second - 1])]
    return order[second - 1], order[second]


def _traits(store: Store, rows: np.ndarray) -> list[np.ndarray]:
    carbon_mg = store.ensembles.carbon_mg[rows]
    pairs = zip(store.state.variables, store.per_cell().values(), strict=True)
    return [values[rows] / carbon_mg if variable.trait.is_per_carbon else values[rows] for variable, values in pairs]


def _trait_classes(store: Store, rows: np.ndarray, tolerance: float) -> list[np.ndarray]:
    classes = []
    for variable, trait in zip(store.state.variables, _traits(store, rows), strict=True):
        classes.append(np.floor(np.log(np.maximum(abs(trait), 1e-300)) / np.log1p(tolerance)))
        classes += [] if variable.is_amount else [np.sign(trait)]
    return classes


def merge(store: Store, grid: Grid, fewest: np.ndarray, tolerance: float | None, key: np.uint64) -> None:
    """Join pairs of one control volume and motion state whose traits each differ by under `tolerance`.

    With no tolerance any two are joined, which is right only just before LAE averages them.
    Only ensembles under their column's mean size are joined, smallest first, until a taxon is down to `fewest`.
    """
    e, rows, team = store.ensembles, store.rows(), grid.part.team
    column, taxon = store.segments()
    segment = column * len(fewest) + taxon
    mean_size = np.bincount(segment, e.cells[rows], e.length.size)[segment] / e.length[column, taxon]
    excess = team.sum(e.length.sum(axis=0)) - fewest
    small = (e.cells[rows] < mean_size) & (excess[taxon] > 0) & ~grid.geometry.is_strip[column]
    if not team.any(small.any()):
        return
    rows, segment, taxon, mean_size = rows[small], segment[small], taxon[small], mean_size[small]

    classes = [] if tolerance is None else _trait_classes(store, rows, tolerance)
    layer = np.searchsorted(grid.geometry.interface_m, e.depth_m[rows], side="right")
    first, second = _pairs([segment, layer, e.motion[rows], *classes], e.cells[rows])
    size = (e.cells[rows[first]] + e.cells[rows[second]]) / mean_size[first]
    chosen = np.concatenate([_least(np.flatnonzero(taxon[first] == t), size, n, team) for t, n in enumerate(excess)])
    chosen.sort()
    _join(store, rows[first[chosen]], rows[second[chosen]], tolerance is None, key, team)


def _least(among: np.ndarray, size: np.ndarray, count: int, team: Team) -> np.ndarray:
    """This process's share of the least in the map, smallest first."""
    rising = among[np.argsort(size[among], kind="stable")]
    return rising[: among_least(team, size[rising], count)]


def among_least(team: Team, rising: np.ndarray, count: int) -> int:
    """How many of a member's sorted doubles, none negative, are among the team's least. Lower ranks win ties."""
    bits, low, high = rising.view(np.int64), 0, int(np.float64(np.inf).view(np.int64))
    while team.size > 1 and low < high:
        middle = (low + high) // 2
        is_enough = team.sum(np.searchsorted(bits, middle, side="right")) >= count
        low, high = (low, middle) if is_enough else (middle + 1, high)
    below, tied = np.transpose(team.gather((np.searchsorted(bits, high), np.count_nonzero(bits == high))))
    taken = np.clip(count - below.sum() - tied[: team.rank].sum(), 0, tied[team.rank])
    return int(min(below[team.rank] + taken, max(count, 0)))


def _join(
    store: Store, first: np.ndarray, second: np.ndarray, blends_properties: bool, key: np.uint64, team: Team
) -> None:
    """Cells and all amounts are conserved. A pair takes one member's place, id and properties, with a chance in
    proportion to its size; that neither selects, nor narrows the properties' spread.
    """
    e = store.ensembles
    cells = e.cells[first] + e.cells[second]
    first_share = e.cells[first] / cells
    draws = np.random.PCG64(int(key)).advance(sum(team.gather(len(cells))[: team.rank]))
    first_stays = np.random.Generator(draws).random(len(cells)) < first_share
    kept, gone = np.where(first_stays, first, second), np.where(first_stays, second, first)
    blended = [store.per_cell()[v.name] for v in store.state.variables if v.is_amount or blends_properties]
    for per_cell in (*blended, e.daylight_fixed):
        per_cell[kept] = per_cell[second] + first_share * (per_cell[first] - per_cell[second])
    e.cells[kept], e.cells[gone] = cells, 0.0
    drop_empty(e)


@kernel
def _find_partners(
    least: np.ndarray, first: np.ndarray, end: np.ndarray, traits: np.ndarray, partner: np.ndarray
) -> None:
    """In turn, each of `least` takes the nearest in `traits` that is still free, from its `first` to its `end`."""
    for one in least:
        nearest, best = -1, np.inf
        for other in range(first[one], end[one] if partner[one] < 0 else 0):
            distance = 0.0
            for trait in range(traits.shape[1]):
                distance += (traits[one, trait] - traits[other, trait]) ** 2
            if distance < best and other != one and partner[other] < 0:
                nearest, best = other, distance
        if nearest >= 0:
            partner[one], partner[nearest] = nearest, one


def _spreads(traits: np.ndarray, column: np.ndarray, grid: Grid) -> np.ndarray:
    """Each trait's standard deviation in the whole map, or a millionth of its size if that is more."""
    team, count = grid.part.team, max(grid.part.team.sum(len(traits)), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return grid.part.total(np.column_stack([np.bincount(column, one, grid.columns) for one in values.T])) / count

    largest = np.max(team.gather(np.abs(traits).max(axis=0, initial=0.0)), axis=0)
    return np.maximum(np.sqrt(mean((traits - mean(traits)) ** 2)), 1e-6 * largest + 1e-300)


def absorb_least(store: Store, grid: Grid, fewest: np.ndarray, key: np.uint64) -> None:
    """Bring each taxon toward `fewest`: those with the least share of a control volume's cells join the likest in it.

    A pair loses variance in proportion to its lesser member and to the square of their difference, so both are small.
    """
    e, rows, (column, taxon), team = store.ensembles, store.rows(), store.segments(), grid.part.team
    if not ((excess := team.sum(e.length.sum(axis=0)) - fewest) > 0).any():
        return
    layer = np.searchsorted(grid.geometry.interface_m, e.depth_m[rows], side="right")
    volume = (column.astype(np.int64) * len(fewest) + taxon) * (len(grid.geometry.interface_m) + 1) + layer
    order = np.argsort(volume, kind="stable")
    rows, column, taxon, volume = rows[order], column[order], taxon[order], volume[order]
    first, end = (np.searchsorted(volume, volume, side=side) for side in ("left", "right"))
    share = e.cells[rows] / np.bincount(first, e.cells[rows])[first]
    traits, least = np.column_stack([*_traits(store, rows), e.motion[rows]]), []
    for number in np.flatnonzero(excess > 0):
        own = np.flatnonzero((taxon == number) & ~grid.geometry.is_strip[column])
        traits[own] /= _spreads(traits[own], column[own], grid)
        least.append(_least(own, share, excess[number], team))
    partner = np.full(len(rows), -1)
    _find_partners(np.concatenate(least), first, end, traits, partner)
    is_first = partner > np.arange(len(rows))
    _join(store, rows[is_first], rows[partner[is_first]], False, key, team)
