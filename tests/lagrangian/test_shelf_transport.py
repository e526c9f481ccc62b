"""Currents, gridded transport and the drift of ensembles in three dimensions."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import (
    COARSE_SHELF,
    INERT,
    ONE_TAXON,
    SIGMAS,
    assert_all_in_water,
    assert_counts_match,
    cell_indices,
    model_of,
    place,
    snapshot,
)

from eulerian_fields.transport import GridTransport, horizontal_substeps
from forcing.geometry.grid import EAST, LAND, NORTH, SOUTH, WEST, Grid, MapFrame, square_chart
from forcing.idealised.shelf_flow import TIDAL_PERIOD_S, north_westerly_share
from forcing.water.transports import Current, Transports, flushing_per_s, rigid_lid
from phytowalk_runtime.workers import Workers

# Several times the usual flow, so that days show what months would.
STIRRED = {"currents.tide_m_per_s": 0.6, "currents.wind_m_per_s": 15, "currents.estuarine_m_per_s": 0.15}
CALM = {"currents.tide_m_per_s": 0, "currents.wind_m_per_s": 0, "currents.estuarine_m_per_s": 0}


@pytest.mark.parametrize("boundaries", ["open", "closed"])
def test_the_flow_is_free_of_divergence_and_never_enters_land(boundaries):
    environment = model_of("shelf", {"domain.boundaries": boundaries, "variant": "eulerian"}).environment
    grid = environment.grid
    east, north, down = (grid.to_map(transport, 0.0) for transport in environment.flow.at(5000.0))
    outflow = sum(np.diff(part, axis=axis, prepend=0) for axis, part in enumerate((down, north, east)))
    interior = grid.to_map(np.broadcast_to(grid.geometry.is_strip[:, None], grid.volume_m3.shape), False) == 0
    assert np.abs(outflow[interior]).max() < 1e-13 * np.abs(east).max()
    assert min(np.abs(part).max() for part in (east, north, down)) > 1000


def test_the_north_west_wind_upwells_at_the_coast_and_the_south_east_wind_downwells():
    environment = model_of("shelf", CALM | {"currents.wind_m_per_s": 5, "variant": "eulerian"}).environment
    geometry = environment.grid.geometry
    has_land_inshore = (geometry.neighbour[:, [WEST, SOUTH]] == LAND).any(axis=1)
    assert environment.flow.at(0.0).down[has_land_inshore, 2].sum() < 0
    assert environment.flow.at(4.5 * TIDAL_PERIOD_S).down[has_land_inshore, 2].sum() > 0
    # In deep water the top 40 m carry the Ekman transport, stress / (density f), to the left of the wind.
    deep, flow = np.argmax(geometry.bed_m * ~geometry.is_strip), environment.flow.at(0.0)
    transport = complex(flow.east[deep, :5].sum(), flow.north[deep, :5].sum()) / 5000
    assert abs(transport) == pytest.approx(1.22 * 1.3e-3 * 25 / 1025 / 8.64e-5, rel=0.08)
    assert np.degrees(np.angle(transport)) == pytest.approx(45, abs=8)


def test_the_wind_follows_the_papers_schedule():
    cycles = (np.arange(12) + 0.5) * TIDAL_PERIOD_S
    assert [north_westerly_share(t, 40) for t in cycles] == [1, 1, 1, 1, -1, -1] * 2
    assert [north_westerly_share(40 * 86400 + t, 40) for t in cycles] == [-1, -1, -1, -1, 1, 1] * 2


@pytest.mark.slow
@pytest.mark.parametrize("boundaries", ["open", "closed"])
def test_a_uniform_tracer_stays_uniform(run, boundaries):
    keys = {"domain.boundaries": boundaries, "variant": "eulerian", "time.days": 2}
    file = run("shelf", INERT | STIRRED | keys)
    wet = file["fields/cell_volume"][:] > 0
    np.testing.assert_allclose(file["fields/detritus_n"][-1][wet], 205, rtol=1e-12)
    np.testing.assert_allclose(file["fields/cells"][-1, 0][wet], 3e8, rtol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("walk", ["metropolis", "visser", "implicit"])
def test_inert_ensembles_stay_uniform_by_volume_on_the_closed_shelf(run, walk):
    keys = {"domain.boundaries": "closed", "domain.column_width_m": 10_000, "ensembles.per_metre": 3, "time.days": 8}
    keys |= {"transport.walk": walk, "output.ensembles_every_hours": 48}
    file = run("shelf", INERT | ONE_TAXON | STIRRED | keys)
    assert_all_in_water(file)
    assert len(set(file["ensembles/count"][:])) == 1
    assert file.attrs["implicit_column_steps"] == (0 if walk != "implicit" else file.attrs["column_steps"])
    volume = file["fields/cell_volume"][:]
    counts = np.zeros(volume.shape)
    np.add.at(counts, cell_indices(file, snapshot(file)), 1)
    well_filled, wet = volume >= 2e8, volume[0] > 0
    assert_counts_match(counts[well_filled], volume[well_filled])
    assert_counts_match(counts.sum(axis=0)[wet], volume.sum(axis=0)[wet])
    assert_counts_match(counts.sum(axis=(1, 2)), volume.sum(axis=(1, 2)))
    # Faults would gather where the bed steps or shoals.
    is_bottom = (volume > 0) & (np.r_[volume[1:], 0 * volume[:1]] == 0)
    for part in (is_bottom, np.broadcast_to(volume.sum(axis=0) < 20e8, volume.shape)):
        assert_counts_match(*(np.array([a[part].sum(), a[~part].sum()]) for a in (counts, volume)))


@pytest.mark.slow
def test_no_living_ensemble_is_on_land_or_under_the_bed(run):
    keys = {"time.days": 2, "output.ensembles_every_hours": 1, "taxa.diatom.downward_m_per_day": 100}
    assert_all_in_water(run("shelf", COARSE_SHELF | STIRRED | keys | {"initial.drsi_mg_per_m3": 0}))


@pytest.mark.slow
def test_open_strips_keep_the_interior_at_the_boundary_concentration(run):
    keys = {"domain.column_width_m": 10_000, "ensembles.per_metre": 1, "time.days": 5}
    file = run("shelf", INERT | ONE_TAXON | STIRRED | keys)
    volume, strip = file["fields/cell_volume"][:], file["fields/boundary_strip"][:] == 1
    cells = file["fields/cells"][-1, 0]
    np.testing.assert_allclose(cells[:, strip][volume[:, strip] > 0], 3e8, rtol=1e-12)
    assert np.mean(snapshot(file)["id"] >= 2**32) > 0.2  # much has been exchanged
    ensembles = file["fields/ensembles"][-1, 0][:, ~strip].sum()
    assert np.average(cells[:, ~strip], weights=volume[:, ~strip]) == pytest.approx(3e8, rel=SIGMAS / ensembles**0.5)


def offshore_patch(overrides):
    """A still, closed shelf seeded in its top layer; its grid; and a column far offshore."""
    keys = INERT | ONE_TAXON | CALM | {"domain.boundaries": "closed", "initial.seeded_depth_m": 2} | overrides
    model = model_of("shelf", keys | {"mixing.constant_m2_per_s": 0, "ensembles.per_metre": 100})
    grid = model.environment.grid
    return model, grid, int(np.flatnonzero((grid.row == 32) & (grid.col == 30))[0])


def test_the_horizontal_walk_and_the_grid_both_spread_as_two_k_t():
    model, grid, column = offshore_patch({"mixing.horizontal_m2_per_s": 50})
    tracer = model.chemistry.pools[0]
    tracer[column, 0] = 1.0
    before = model.population.snapshot()
    for _ in range(96):
        model.advance(1)
    after, variance = model.population.snapshot(), 2 * 50 * 86400
    order = np.argsort(after["id"])
    offshore = (np.abs(before["x"] - 160e3) < 30e3) & (np.abs(before["y"] - 160e3) < 30e3)
    moved = np.array([(after[axis][order] - before[axis])[offshore] for axis in "xy"])
    np.testing.assert_allclose(moved.var(axis=1), variance, rtol=SIGMAS * np.sqrt(2 / offshore.sum()))
    assert abs(np.corrcoef(moved)[0, 1]) < SIGMAS / np.sqrt(offshore.sum())
    east_m = grid.x_m[grid.col] - grid.x_m[grid.col[column]]
    assert np.average(east_m**2, weights=tracer[:, 0]) == pytest.approx(variance, rel=1e-9)


def test_ensembles_and_tracer_ride_a_uniform_current_together():
    model, grid, column = offshore_patch({"mixing.horizontal_m2_per_s": 0})
    speed = {EAST: -0.3, NORTH: 0.2}
    east, north = (speed[side] * grid.face_thickness_m(side) * 5000 for side in (EAST, NORTH))
    offshore = ((grid.row > 22) & (grid.col > 22))[:, None] * (np.arange(grid.shape[0]) == 0)
    flow = Transports(east * offshore, north * offshore, np.zeros_like(east))
    x_m, y_m = grid.x_m[grid.col] - grid.x_m[30], grid.y_m[grid.row] - grid.y_m[32]
    tracer = model.chemistry.pools[0]
    tracer[:, 0] = np.exp(-(x_m**2 + y_m**2) / (2 * 10e3**2))
    place(model, column, x=0.5, y=0.5)
    e = model.population.store.ensembles
    followed, workers = e.id[e.start[column, 0]], Workers()
    for step in range(48):
        current = Current(flow, rigid_lid(grid), 0.0, 900.0, step)
        model.population.move_horizontally(current, lambda: None)
        workers.start(*model.chemistry.horizontal_phases(current))
        workers.wait()
    model.population.settle()
    rows = model.population.snapshot()
    travelled_m = np.array([-0.3, 0.2]) * 43200
    found_m = [rows["x"][rows["id"] == followed] - grid.x_m[30], rows["y"][rows["id"] == followed] - grid.y_m[32]]
    np.testing.assert_allclose(np.ravel(found_m), travelled_m, atol=0.1)
    exact = np.exp(-((x_m - travelled_m[0]) ** 2 + (y_m - travelled_m[1]) ** 2) / (2 * 10e3**2))
    inner = (np.abs(x_m - travelled_m[0]) < 16e3) & (np.abs(y_m - travelled_m[1]) < 16e3)
    # First-order upwinding would add u dx / 2 of diffusion, and lose a third of the peak.
    assert np.abs(tracer[:, 0] - exact)[inner].max() < 0.17
    assert tracer.min() >= 0 and tracer.max() <= 1


def test_a_step_too_long_for_the_flow_is_sub_stepped(run):
    keys = {"currents.tide_m_per_s": 3, "time.step_minutes": 120, "time.days": 1, "mixing.horizontal_m2_per_s": 2000}
    file = run("shelf", COARSE_SHELF | INERT | keys | {"domain.boundaries": "closed"})
    din = file["fields/din"][-1][file["fields/cell_volume"][:] > 0]
    assert din.min() >= 10 - 1e-9 and din.max() <= 100 + 1e-9
    assert_all_in_water(file)


def test_mixing_makes_no_new_extreme_in_a_small_column_between_large_ones():
    chart, workers = square_chart(MapFrame(0, 0, 0), 2000.0, (3, 5)), Workers(1)
    grid = Grid(np.full((3, 5), 10.0), chart._replace(dy_m=chart.dy_m * [12, 12, 1, 12, 12]), [10])
    still = SimpleNamespace(flushing_per_s=lambda *_: 0.0)
    count = horizontal_substeps(SimpleNamespace(grid=grid, flow=still, horizontal_mixing_m2_per_s=700), 0, 900, 0.5)
    transport, flow = GridTransport(grid, 1, 900, workers), Transports(*np.zeros((3, *grid.volume_m3.shape)))
    transport.bundles[0, grid.col == 2] = 1.0
    for number in range(count):
        workers.start(*transport.horizontal_phases(Current(flow, rigid_lid(grid), 700.0, 900 / count, number)))
        workers.wait()
        assert transport.bundles.min() >= 0  # though a random step of the whole 900 s would not pass a column
    assert transport.bundles.max() < 0.5


def test_paths_are_exact_in_the_strongest_strain_that_a_sub_step_allows():
    """u = g x and v = -g y, so x grows as exp(g t). In one sub-step half of a corner cell's water leaves it."""
    model, grid, column = offshore_patch({"mixing.horizontal_m2_per_s": 0})
    per_s, is_near = 0.5 / 900, (abs(grid.col - 30) < 3) & (abs(grid.row - 32) < 3)
    moving_m3 = grid.volume_m3 * is_near[:, None] * (np.arange(grid.shape[0]) == 0)
    east, north = per_s * (grid.col - 29)[:, None] * moving_m3, -per_s * (grid.row - 31)[:, None] * moving_m3
    flow, e = Transports(east, north, 0 * east), model.population.store.ensembles
    assert flushing_per_s(grid, np.array(flow))[column, 0] == pytest.approx(per_s)
    ids = e.id[e.start[column, 0] :][: e.length[column, 0]].copy()

    def places():
        rows = model.population.snapshot()
        order = np.argsort(rows["id"])
        chosen = order[np.searchsorted(rows["id"][order], ids)]
        return np.array([rows["x"][chosen] / 5000 - 30, rows["y"][chosen] / 5000 - 32])

    first = places()
    model.population.move_horizontally(Current(flow, rigid_lid(grid), 0.0, 900.0, 1), list)
    model.population.settle()
    last = places()
    assert 0.25 < np.mean(last[0] > 1) < 0.55  # so many cross a face
    # The midpoint rule would be 1.4% and 3% out.
    np.testing.assert_allclose(last, first * np.exp([[0.5], [-0.5]]), rtol=5e-4, atol=2e-6)


@pytest.mark.parametrize(("exact_inflow", "courant"), [(True, 0.5), (False, 0.25)])
def test_no_cell_exchanges_more_than_its_share_of_water_in_a_sub_step(exact_inflow, courant):
    keys = {"currents.tide_m_per_s": 2, "time.step_minutes": 120, "ensembles.exact_inflow": exact_inflow}
    model = model_of("shelf", COARSE_SHELF | INERT | keys)
    model.advance(1)
    grid, seconds, shares = model.environment.grid, 7200 / model.counters()["horizontal_substeps"], []
    for time_s in np.linspace(0, TIDAL_PERIOD_S, 25):
        flows = [grid.to_map(transport, 0.0) for transport in model.environment.flow.at(time_s)[::-1]]
        outward = np.array([*flows, *(-np.roll(flow, 1, axis) for axis, flow in enumerate(flows))])
        exchanged = np.maximum(outward.clip(0).sum(axis=0), (-outward).clip(0).sum(axis=0))
        shares.append(np.max(exchanged * seconds / grid.to_map(grid.volume_m3, np.inf)))
    assert courant / 2 < max(shares) <= courant
