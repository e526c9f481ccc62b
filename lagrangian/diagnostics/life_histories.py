"""Follows chosen ensembles through every step, and keeps the record of who split from whom."""

from collections.abc import Callable, Iterator

import numpy as np

from eulerian_fields.light import Bands
from forcing.geometry.grid import Geometry, Grid, layer_at
from lagrangian.cells.community import Community
from lagrangian.diagnostics.keys import MOST_FOLLOWED, Diagnostics
from lagrangian.store.ensembles import Ensembles, Store
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.stored import StoredAs

Arrays = dict[str, np.ndarray]
_STORED = StoredAs("ids divisions is_unborn offspring_left_out")


@kernel
def _find(
    geometry: Geometry,
    e: Ensembles,
    attenuation_m2_per_mg: np.ndarray,
    ids: np.ndarray,
    places: np.ndarray,
    shade: np.ndarray,
    per_layer: np.ndarray,
) -> int:
    """List the column, taxon and row of those of the sorted `ids` that live, and the cells' optical depth over each."""
    found = 0
    for column in range(e.length.shape[0]):
        first = found
        for taxon in range(e.length.shape[1]):
            for row in range(e.start[column, taxon], e.start[column, taxon] + e.length[column, taxon]):
                low, span = 0, len(ids)
                while span > 1:
                    low += span // 2 * (ids[low + span // 2] <= e.id[row])
                    span -= span // 2
                if ids[low] == e.id[row]:
                    places[found, 0], places[found, 1], places[found, 2] = column, taxon, row
                    found += 1
        per_layer[:] = 0.0
        for taxon in range(e.length.shape[1] if found > first else 0):
            per_mg = attenuation_m2_per_mg[taxon] / geometry.area_m2[column]
            for row in range(e.start[column, taxon], e.start[column, taxon] + e.length[column, taxon]):
                per_layer[layer_at(geometry, e.depth_m[row])] += per_mg * e.cells[row] * e.carbon_mg[row]
        for place in range(first, found):
            depth_m = e.depth_m[places[place, 2]]
            k = layer_at(geometry, depth_m)
            own_shade = per_layer[k] * (depth_m - geometry.interface_m[k]) / geometry.thickness_m[column, k]
            shade[place] = per_layer[:k].sum() + own_shade
    return found


def _joined(batches: list[Arrays]) -> Arrays:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]} if batches else {}


class LifeHistories:
    """Offspring of a followed ensemble are followed too, while fewer than `MOST_FOLLOWED` are.

    All processes know who is followed. Only the lead gives any rows.
    """

    def __init__(self, grid: Grid, community: Community, store: Store, keys: Diagnostics, key: np.uint64) -> None:
        self._grid, self._community, self._store, self._team = grid, community, store, grid.part.team
        random = np.random.default_rng(int(key))
        chosen = [np.array(keys.follow_ids, np.int64)]
        for number in range(len(community.constants) if keys.follow_per_taxon else 0):
            (column, taxon), ids = store.segments(), store.ensembles.id[store.rows()]
            is_eligible = (taxon == number) & ~grid.geometry.is_strip[column]
            chosen += self._drawn(ids[is_eligible], keys.follow_per_taxon, random)
        self.ids = np.unique(np.concatenate(chosen))
        self.divisions = np.zeros(len(self.ids), np.int32)
        self.is_unborn = np.ones(len(self.ids), bool)
        self.offspring_left_out = 0
        self.waiting: dict[str, list[Arrays]] = {"histories": [], "splits": []}

    def _drawn(self, ids: np.ndarray, count: int, random: np.random.Generator) -> list[np.ndarray]:
        team, counts = self._team, self._team.gather(len(ids))
        places = team.from_lead(lambda: random.permutation(np.arange(sum(counts), dtype=np.int32))[:count])
        places = places - sum(counts[: team.rank])
        return team.gather(ids[places[(places >= 0) & (places < len(ids))]])

    def count_divisions(self, ids: np.ndarray) -> None:
        self.divisions += np.any(self._team.gather(np.isin(self.ids, ids)), axis=0)

    def note_splits(self, days: float, children: np.ndarray, parents: np.ndarray) -> None:
        if len(children):
            self.waiting["splits"].append({"time": np.full(len(children), days), "id": children, "parent": parents})
        if not len(self.ids):
            return
        children, parents = np.hstack(self._team.gather(np.array([children, parents])[:, np.isin(parents, self.ids)]))
        born = np.setdiff1d(children, self.ids)
        kept = born[: max(MOST_FOLLOWED - len(self.ids), 0)]
        self.offspring_left_out += len(born) - len(kept)
        at = np.searchsorted(self.ids, kept)
        self.ids, self.divisions = np.insert(self.ids, at, kept), np.insert(self.divisions, at, 0)
        self.is_unborn = np.insert(self.is_unborn, at, False)
        is_kin = np.isin(children, self.ids)
        heirs, givers = (np.searchsorted(self.ids, group[is_kin]) for group in (children, parents))
        self.divisions[heirs] = self.divisions[givers]

    def observe(self, days: float, bands: Bands) -> None:
        places, shade = np.zeros((len(self.ids), 3), np.int64), np.zeros(len(self.ids))
        geometry, e, per_layer = self._grid.geometry, self._store.ensembles, np.zeros(self._grid.shape[0])
        found = _find(geometry, e, self._community.attenuation_m2_per_mg, self.ids, places, shade, per_layer)
        rows = self._store.describe(self._grid, *places[:found].T)
        depth_m = rows["depth"].astype(float)
        red, green = (np.broadcast_to(par, (self._grid.columns, 1))[places[:found, 0], 0] for par in bands[:2])
        unshaded = red * np.exp(-bands.red_per_m * depth_m) + green * np.exp(-bands.green_per_m * depth_m)
        extra = {"time": np.full(found, days), "light": unshaded * np.exp(-shade[:found])}
        rows = _joined(self._team.gather(rows | extra))
        which = np.searchsorted(self.ids, rows["id"])
        if self._team.is_lead:
            self.waiting["histories"].append(rows | {"divisions": self.divisions[which]})
        self.is_unborn[which] = False
        stays = self.is_unborn.copy()
        stays[which] = True
        self.ids, self.divisions, self.is_unborn = self.ids[stays], self.divisions[stays], self.is_unborn[stays]

    def _bring_splits_to_lead(self) -> None:
        if self._team.size > 1:
            splits = _joined([rows for rows in self._team.to_lead([_joined(self.waiting["splits"])]) if rows])
            order = np.argsort(splits["id"]) if splits else None
            self.waiting["splits"] = [{name: values[order] for name, values in splits.items()}] if splits else []

    def take(self) -> dict[str, Arrays]:
        """The rows gathered since the last call."""
        self._bring_splits_to_lead()
        waiting, self.waiting = self.waiting, {name: [] for name in self.waiting}
        return {name: _joined(batches) for name, batches in waiting.items()}

    def saved(self) -> Iterator[tuple[str, np.ndarray]]:
        self._bring_splits_to_lead()
        yield from ((name, np.asarray(getattr(self, held))) for name, held in _STORED.attributes(self))
        for group, batches in self.waiting.items():
            rows = _joined(batches)
            yield group, np.frombuffer(" ".join(rows).encode(), np.uint8)
            yield from ((f"{group}/{name}", values) for name, values in rows.items())

    def restore(self, saved: Callable[[str], np.ndarray]) -> None:
        for name, held in _STORED.attributes(self):
            setattr(self, held, saved(name)[()])
        for group in self.waiting:
            rows = {name: saved(f"{group}/{name}") for name in saved(group).tobytes().decode().split()}
            self.waiting[group] = [rows] if rows and self._team.is_lead else []

    def warnings(self) -> list[str]:
        notes = []
        if unborn := self.ids[self.is_unborn].tolist():
            notes.append(f"{len(unborn)} of diagnostics.follow_ids, such as {unborn[0]}, never appeared in this run.")
        if left_out := self.offspring_left_out:
            notes.append(f"{left_out:,} offspring were not followed: the most is {MOST_FOLLOWED:,} at once.")
        return notes
