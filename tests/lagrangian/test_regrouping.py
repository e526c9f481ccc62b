"""Ensembles on their way between columns: none is lost, doubled or mistaken for another, whenever it is delivered."""

import numpy as np
import pytest
from support import COARSE_SHELF, INERT, ONE_TAXON, SIGMAS, assert_counts_match, model_of, place

from forcing.water.transports import Current, Transports, rigid_lid
from lagrangian.store.ensembles import segment_rows
from phytowalk_runtime.stored import saved_state

# A quarter of the ensembles change column in a sub-step, and a step takes several.
STIRRED = COARSE_SHELF | {"mixing.horizontal_m2_per_s": 10_000, "time.step_minutes": 70}


def state_of(model):
    return {name: values.tobytes() for name, values in saved_state(model)}


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["le", "bo-le", "eulerian"])
@pytest.mark.parametrize("keys", [COARSE_SHELF, STIRRED, STIRRED | {"ensembles.per_metre": 20}])
def test_steps_taken_together_on_threads_equal_steps_taken_singly_on_one(variant, keys):
    singly, together = (model_of("shelf", keys | {"variant": variant}, threads) for threads in (1, 3))
    for _ in range(40):
        singly.advance(1)
    together.advance(40)
    assert state_of(singly) == state_of(together)
    assert (together.counters()["horizontal_substeps"] > 40) == (keys is not COARSE_SHELF)
    together.record()
    assert together.imbalance() < 1e-12


def test_a_split_leaves_two_equal_halves_even_of_a_parent_that_is_changing_column():
    keys = {"variant": "bo-le", "domain.boundaries": "closed", "ensembles.cap_factor": 10, "ensembles.per_metre": 3}
    model = model_of("shelf", COARSE_SHELF | keys | {"mixing.horizontal_m2_per_s": 5000})
    e = model.population.store.ensembles
    e.cells[:] *= np.random.default_rng(1).choice([1, 100], len(e.cells), p=[0.8, 0.2])
    before = model.population.snapshot()
    model.advance(1)
    after, splits = model.population.snapshot(), model.population.histories.take()["splits"]
    assert model.counters()["horizontal_substeps"] == 1
    assert sorted(after["id"]) == sorted([*before["id"], *splits["id"]])

    def rows(state, ids):
        order = np.argsort(state["id"])
        return {name: values[order[np.searchsorted(state["id"][order], ids)]] for name, values in state.items()}

    was, parent, child = rows(before, splits["parent"]), rows(after, splits["parent"]), rows(after, splits["id"])
    assert all(np.array_equal(parent[name], child[name]) for name in after if name != "id")
    np.testing.assert_allclose(2 * child["cells"], was["cells"], rtol=0.05)  # a step's growth and mortality
    columns = [(state["x"] // 15_000, state["y"] // 15_000) for state in (was, parent)]
    assert np.any(np.not_equal(*columns), axis=0).sum() > 100
    # Only the large ones qualify, and a mistaken row would be small four times in five.
    sizes = before["cells"][before["taxon"] == 0]
    assert was["cells"][was["taxon"] == 0].min() > np.quantile(sizes, 0.7)


def test_inert_ensembles_stay_uniform_in_columns_of_more_layers_than_a_vector_has_lanes():
    keys = {"domain.boundaries": "closed", "domain.layers_m": [2] * 20 + [200], "ensembles.per_metre": 0.5}
    model = model_of("shelf", COARSE_SHELF | INERT | ONE_TAXON | keys | {"mixing.constant_m2_per_s": 0})
    before = model.population.fields()["ensembles"][0]
    model.advance(200)
    after, volume_m3 = model.population.fields(), model.environment.grid.volume_m3
    assert (after["ensembles"][0] != before).sum() > 0.3 * (volume_m3 > 0).sum()
    assert_counts_match(after["ensembles"][0].sum(axis=0), volume_m3.sum(axis=0))


def test_a_strip_deletes_its_surplus_without_regard_to_the_order_of_rows():
    model = model_of("shelf", COARSE_SHELF | ONE_TAXON | {"ensembles.per_metre": 10, "initial.seeded_depth_m": 10})
    grid, e = model.environment.grid, model.population.store.ensembles
    strips = np.flatnonzero(grid.geometry.is_strip & (grid.geometry.bed_m > 10))
    for column in strips:  # all 100 into the layer from 5 to 10 m, which is to have 50
        place(model, column, depth_m=7.0, id=-1 - np.arange(100))
    model.population.move_horizontally(
        Current(Transports(*np.zeros((3, *grid.volume_m3.shape))), rigid_lid(grid), 0.0, 900.0, 1), list
    )
    model.population.settle()
    kept = np.array([np.isin(-1 - np.arange(100), e.id[e.start[column, 0] :][:100]) for column in strips])
    assert np.all(kept.sum(axis=1) == 50)
    by_fifth = kept.reshape(len(strips), 5, 20).mean(axis=(0, 2))
    assert np.abs(by_fifth - 0.5).max() < SIGMAS * 0.5 / np.sqrt(20 * len(strips))


def test_a_segment_that_outgrows_its_place_moves_alone_until_the_annex_is_full():
    model = model_of("shelf", COARSE_SHELF)
    store, before = model.population.store, model.population.snapshot()
    arrays, moves = store.ensembles.id, 0
    while store.ensembles.id is arrays:
        extra, start = np.zeros_like(store.capacity), store.ensembles.start.copy()
        extra.flat[moves] = store.capacity.flat[moves] - store.ensembles.length.flat[moves] + 1
        store.make_room(extra)
        e, moves = store.ensembles, moves + 1
        assert e.id is not arrays or np.flatnonzero(e.start != start).tolist() == [moves - 1]
        assert np.all(e.length + extra <= store.capacity) and store.capacity.max() < store.largest_capacity
        assert np.bincount(segment_rows(e.start, store.capacity), minlength=len(e.id)).max() == 1
        assert all(np.array_equal(before[name], values) for name, values in model.population.snapshot().items())
    assert moves > 10
