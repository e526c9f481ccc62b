"""Takes a gridded variable's values at given places."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forcing.atmosphere.gridded.quantities import VERSIONS, WeatherQuantity
from forcing.files.cf_axes import axes_of, positions_on, record_count, timed_sizes
from forcing.files.netcdf import Variable
from forcing.geometry.grid import EARTH_RADIUS_M, on_sphere
from forcing.geometry.sphere import Places, nearest_points, widest_step
from phytowalk_runtime.errors import InputError

_REACH_M = 50_000.0  # how far weather is carried from a lone point, or over a product's mask
_LONE_STEP_DEG = 0.5
_VALUES_AT_ONCE, _BLOCKS_KEPT = 200_000, 3


def positions_of(variable: Variable) -> tuple[np.ndarray, np.ndarray, bool]:
    """Longitude and latitude (y, x), and whether they are axes. A file cut to one point keeps them as scalars."""
    axes = axes_of(variable)
    if axes and (found := positions_on(variable.header, (axes.y, axes.x), variable.text("coordinates"))):
        return *found[0].read(), found[0].are_axes
    scalars = {v.name[:3].lower(): v for v in variable.header.variables.values() if sum(v.sizes.values()) <= 1}
    if axes or not {"lon", "lat"} <= scalars.keys():
        raise InputError(f"{variable} has no longitude and latitude.")
    return scalars["lon"].read().reshape(1, 1), scalars["lat"].read().reshape(1, 1), True


def read_block(variable: Variable, records: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Values (record, y, x) as the file has them."""
    timed, plan = timed_sizes(variable), (axes_of(variable) or ())[:2]
    picks = dict(zip(plan, (rows, cols), strict=False)) | dict.fromkeys(timed, records)
    order = [name for name in (VERSIONS, *timed, *plan) if name in variable.sizes]
    return np.fmax.reduce(variable.read(order, picks).reshape(-1, len(records), len(rows), len(cols)))


def has_values(variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
    """Where its first record has, (y, x)."""
    if not (found := np.isfinite(read_block(variable, np.arange(1), *map(np.arange, shape))[0])).any():
        raise InputError(f"{variable} has no values in its first record.")
    return found


def _between(axis: np.ndarray, order: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On a rising axis: the two neighbours of each place, their weights, and whether it is within half a cell."""
    at = np.interp(wanted, axis, np.arange(len(axis)))
    lower = at.astype(int)
    half = (np.diff(axis).max() if len(axis) > 1 else _LONE_STEP_DEG) * 0.501
    pair = order[np.stack([lower, np.minimum(lower + 1, len(axis) - 1)], axis=1)]
    weights = np.stack([1 - (at - lower), at - lower], axis=1)
    return pair, weights, (wanted >= axis[0] - half) & (wanted <= axis[-1] + half)


def _round_the_globe(axis_deg: np.ndarray, wanted_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`_between` for longitudes, which begin after their widest gap, or close on themselves if they have none."""
    rising, order = np.unique(axis_deg % 360, return_index=True)
    gaps = np.diff(rising, append=rising[0] + 360)
    order = np.roll(order, -(int(gaps.argmax()) + 1))
    east = (axis_deg[order] - axis_deg[order[0]]) % 360
    if len(east) > 2 and gaps.max() < 1.5 * np.median(gaps):
        east, order = np.append(east, 360), np.append(order, order[0])
    margin = (360 - east[-1]) / 2
    return _between(east, order, (wanted_deg - axis_deg[order[0]] + margin) % 360 - margin)


class Stencil(NamedTuple):
    rows: np.ndarray  # those to read
    cols: np.ndarray
    corners: np.ndarray  # (corner, place), into what is read
    weight: np.ndarray


def extent(places: Places) -> str:
    spans = (dict.fromkeys(f"{end:.5g}" for end in (np.nanmin(p), np.nanmax(p))) for p in places)
    return "longitude {}, latitude {}".format(*(" to ".join(span) for span in spans))


def stencil_of(variable: Variable, places: Places, notes: list[str]) -> Stencil:
    """Bilinear between axes. On other grids, and where no neighbour has a value, the nearest point that has."""
    longitude, latitude, are_axes = positions_of(variable)
    is_known, count = has_values(variable, longitude.shape) & np.isfinite(longitude), len(places[0])
    j, i, weight = np.zeros((4, count), int), np.zeros((4, count), int), np.zeros((4, count))
    is_inside = np.ones(count, bool)
    if are_axes and longitude.size > 1:
        order = np.argsort(latitude[:, 0])
        rows, by_y, in_y = _between(latitude[order, 0], order, places[1])
        cols, by_x, in_x = _round_the_globe(longitude[0], places[0])
        j, i, is_inside = rows.T[[0, 0, 1, 1]], cols.T[[0, 1, 0, 1]], in_y & in_x
        weight = by_y.T[[0, 0, 1, 1]] * by_x.T[[0, 1, 0, 1]] * is_known[j, i]
    if (is_lost := weight.sum(axis=0) == 0).any() and is_inside.all():
        points = on_sphere(longitude, latitude) * EARTH_RADIUS_M
        away_m, row, col = nearest_points(points, is_known, on_sphere(*places)[is_lost] * EARTH_RADIUS_M)
        j[:, is_lost], i[:, is_lost], weight[0, is_lost] = row.T, col.T, 1
        if longitude.size == 1:
            is_inside &= away_m.min() < _REACH_M
            said = f"weather.path has one point, at {extent((longitude, latitude))}; its weather holds everywhere."
        elif are_axes:
            if away_m.max() > _REACH_M:
                raise InputError(
                    f"{variable} has no values within {_REACH_M / 1000:g} km of part of the water."
                    " Use a product that covers the sea, as ERA5 does and ERA5-Land does not."
                )
            said = f"weather.path has no values over {is_lost.sum()} columns, which take the nearest that it has."
        else:
            is_inside &= away_m[:, 0] <= widest_step(points)
            said = "weather.path is on a curved grid: each column takes the nearest point, and wind as east and north."
        notes += [said] * (said not in notes)
    if not is_inside.all():
        raise InputError(
            f"{variable} covers {extent((longitude, latitude))}, but the run is at {extent(places)}."
            " Give a file that covers it, or place a column with domain.longitude_deg and domain.latitude_deg."
        )
    rows, cols = np.unique(j), np.unique(i)
    return Stencil(rows, cols, np.searchsorted(rows, j) * len(cols) + np.searchsorted(cols, i), weight)


class AtPlaces:
    """A quantity's records at some places. They are read in fixed blocks, of which a few are kept."""

    def __init__(self, quantity: WeatherQuantity, places: Places, notes: list[str]) -> None:
        self._quantity, self._block = quantity, lru_cache(_BLOCKS_KEPT)(self._read)
        self._stencil = lru_cache(2)(lambda variable: stencil_of(variable, places, notes))

    def _read(self, variable: Variable, first: int, size: int) -> np.ndarray:
        stencil, records = self._stencil(variable), np.arange(first, min(first + size, record_count(variable)))
        read = read_block(variable, records, stencil.rows, stencil.cols).reshape(len(records), -1)
        corners = np.where(stencil.weight > 0, self._quantity.in_our_unit(variable, read)[:, stencil.corners], 0)
        return (corners * stencil.weight).sum(axis=1) / stencil.weight.sum(axis=0)

    def __getitem__(self, index: int) -> np.ndarray:
        variable, place = self._quantity.records[index].variable, self._quantity.place(index)
        stencil = self._stencil(variable)
        each = max((np.ptp(stencil.rows) + 1) * (np.ptp(stencil.cols) + 1), stencil.weight.size)
        size = max(_VALUES_AT_ONCE // int(each), 1)
        if np.isnan(values := self._block(variable, place - place % size, size)[place % size]).any():
            date = self._quantity.dates[index]
            raise InputError(f"{variable} has missing values over the water at {date}. Fill or drop that record.")
        return values
