"""Where the water is, and how deep: from a model's bathymetry, masks and cell thicknesses, and from its values."""

from typing import Any, NamedTuple

import numpy as np

from forcing.files.cf_axes import clock_of, in_metres, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.ocean.files import OceanFiles
from forcing.ocean.protocol import thickness_at_rest_m
from forcing.ocean.roles import TRACERS
from forcing.ocean.structured.land import Witness
from forcing.ocean.structured.levels import Depths, VerticalGrid, cell_thickness, stated_bottoms_m, top_down
from forcing.ocean.structured.points import Centres
from forcing.ocean.structured.surface import SurfaceRecords
from forcing.ocean.structured.window import Window
from phytowalk_runtime.errors import InputError

# Each is 0 on land. CROCO calls its mask_rho a land_binary_mask, so these names outweigh that.
_MASKS = ("mask_rho", "tmask", "hFacC", "maskC", "tmaskutil", "wet", "top_level", "bottom_level", "mbathy", "kmt")
_LEVEL_COUNTS = ("bottom_level", "mbathy", "kmt")
_DEEPEST_M = 11_500
_VANISHED_M = 1e-3
_DEEPEST_FLAT_M = 10.0  # no tide falls further


class Bed(NamedTuple):
    depth_m: np.ndarray  # (y, x), at rest; 0 on land
    floor_m: np.ndarray  # under the datum
    reach_m: dict[str, np.ndarray]  # by witness: the nominal depth from which its fixed levels are under the bed

    def levels(self, vertical: VerticalGrid, name: str, variable: Variable, date: Any) -> tuple[Depths, np.ndarray]:
        """A field's levels over each centre in the window's band, and which of them are in the water."""
        band = vertical.window.band
        bed_m = self.depth_m[band]
        depths = vertical.depths(variable, date, bed_m, self.floor_m[band])
        is_wet = np.broadcast_to((bed_m > 0)[..., None], depths.centre_m.shape)
        if depths.nominal_m is not None and self.reach_m:
            least_m = np.min(list(self.reach_m.values()), axis=0)
            reach_m = self.reach_m.get(name, least_m) if name in TRACERS else least_m
            is_wet = is_wet & (depths.nominal_m < reach_m[band, :, None])
        if depths.nominal_m is not None and name == "diffusivity":  # on the bed itself, models write 0 for nothing
            is_wet = is_wet & (depths.centre_m < np.maximum(bed_m, 1.001 * depths.centre_m[..., 0])[..., None])
        if depths.edge_m is not None:
            is_wet = is_wet & (np.diff(depths.edge_m, axis=2) > _VANISHED_M)
        return depths, is_wet


class _Profile(NamedTuple):
    variable: Variable
    depths: Depths
    has_value: np.ndarray  # from the surface down


def _count(has_value: np.ndarray) -> np.ndarray:
    """The levels down to the last that has a value."""
    return (has_value * np.arange(1, has_value.shape[2] + 1)).max(axis=2)


def _bottom_m(centre_m: np.ndarray, count: np.ndarray, stated_m: np.ndarray | None = None) -> np.ndarray:
    """The bottom of each column's last cell: as stated, or else midway to the next level."""
    centre_m = np.broadcast_to(centre_m, (*count.shape, centre_m.shape[-1]))
    above_m = centre_m[..., -2:-1] if centre_m.shape[2] > 1 else 0
    ends_m = (centre_m + np.dstack([centre_m[..., 1:], 2 * centre_m[..., -1:] - above_m])) / 2
    ends_m = ends_m if stated_m is None else np.broadcast_to(stated_m, ends_m.shape)
    return np.where(count > 0, np.take_along_axis(ends_m, count[..., None] - 1, 2)[..., 0], 0)


class BedFinder:
    def __init__(self, files: OceanFiles, centres: Centres, vertical: VerticalGrid, stated: list[Variable]) -> None:
        self._files, self._centres, self._vertical = files, centres, vertical
        self.stated = centres.among(stated, has_levels=False)
        self._in_grid = centres.among([v for v in stated if v.header in files.grids], has_levels=False)
        self._masks = files.matching(_MASKS) + files.matching([], ["sea_binary_mask", "land_binary_mask"])
        self.has_mask = any(centres.among(self._masks, has_levels) for has_levels in (True, False))
        self.source = self.stated.name if self.stated else "the levels that hold water"

    def _sea(self, window: Window, mask: Variable) -> tuple[np.ndarray, np.ndarray | None]:
        """The open share of each cell from the surface down, and the cells' fixed depths if they are known."""
        value, depth_m = top_down(self._files, window, mask)
        if mask.standard_name == "land_binary_mask" and mask.name.lower() not in map(str.lower, _MASKS):
            value = 1 - value
        return np.nan_to_num(value).clip(0) if mask.name.lower() == "hfacc" else 1.0 * (value > 0.5), depth_m

    def _surface_mask(self, window: Window) -> tuple[np.ndarray, str] | None:
        masks = [mask for has_levels in (False, True) if (mask := self._centres.among(self._masks, has_levels))]
        if not masks:
            return None
        is_sea = np.all([self._sea(window, mask)[0][..., 0] > 0 for mask in masks], axis=0)
        in_grid = [v for v in self._files.matching([masks[0].name]) if v.header in self._files.grids]
        other = self._centres.among(in_grid, has_levels=False)
        if other and other is not masks[0] and window.any((self._sea(window, other)[0][..., 0] > 0) != is_sea):
            self._differs(masks[0], other)
        return is_sea, masks[0].name

    def _differs(self, used: Variable, other: Variable) -> None:
        self._files.note(
            f"{other.name} in {other.header.path.name} differs from the output's own {used.name}, which is used."
        )

    def _stated_m(self, window: Window, variable: Variable, is_wet: np.ndarray, level_m: Any) -> np.ndarray:
        """Its sign under water tells a depth from an elevation. But most of ROMS's h may be flats, above the datum."""
        value = window.read(variable)[..., 0] * in_metres(variable)
        known = window.whole(value)[window.whole(is_wet & np.isfinite(value))]
        if np.any(np.abs(known) > _DEEPEST_M):
            raise InputError(f"{variable} reaches {np.abs(known).max():g} m. Check its units and _FillValue.")
        if not variable.units and variable.name not in ("h", "Depth", "bathy_metry", "bathy_meter"):
            self._files.note(f"{variable.name} has no unit; m is taken.")
        is_depth = variable.name == "h" and window.any(is_wet & (value + level_m > 0))
        return -value if known.size and np.median(known) < 0 and not is_depth else value

    def _bathymetry_m(self, window: Window, is_wet: np.ndarray, level_m: Any) -> np.ndarray | None:
        if self.stated is None:
            return None
        bed_m = self._stated_m(window, self.stated, is_wet, level_m)
        if self._in_grid and self._in_grid is not self.stated:
            other_m = self._stated_m(window, self._in_grid, is_wet, level_m)
            if window.any(is_wet & (np.abs(other_m - bed_m) > 0.1 + 0.01 * bed_m)):
                self._differs(self.stated, self._in_grid)
            bed_m = np.where(np.isnan(bed_m), other_m, bed_m)
        return bed_m

    def _thickness_m(self, window: Window) -> tuple[np.ndarray, Variable] | None:
        """Of fixed cells, (y, x, level) or (level)."""
        if variable := cell_thickness(self._files, self._centres):
            return np.nan_to_num(top_down(self._files, window, variable)[0]) * in_metres(variable), variable
        for variable in self._files.matching(["drF", "e3t_1d", "e3t_0"]):
            if len(sizes := timeless_sizes(variable)) == 1:
                return variable.read(list(sizes)) * in_metres(variable), variable
        return None

    def _open_cells(self, window: Window, levels: int) -> tuple[np.ndarray, np.ndarray | None] | None:
        if mask := self._centres.among(self._masks, has_levels=True):
            return self._sea(window, mask)
        if counts := self._centres.among(self._files.matching(_LEVEL_COUNTS), has_levels=False):
            return 1.0 * (np.arange(levels) < np.nan_to_num(window.read(counts))), None
        return None

    def _summed_m(self, window: Window, has_value: np.ndarray, nominal_m: np.ndarray) -> np.ndarray | None:
        """The thicknesses of the cells that hold water, added up."""
        if (found := self._thickness_m(window)) is None:
            return None
        thickness_m, variable = found
        cells = self._open_cells(window, thickness_m.shape[-1])
        is_open = 1.0 * has_value if cells is None else cells[0]
        has_top = cells is not None or window.team.any(nominal_m[0] <= thickness_m[..., 0].max())
        if is_open.shape[2] != thickness_m.shape[-1] or not has_top:
            return None
        bed_m = (thickness_m * (is_open if thickness_m.ndim == 1 else is_open > 0)).sum(axis=2)
        self.source = variable.name
        clock = clock_of(variable)
        if thickness_m.ndim > 1 and clock and clock.units and not variable.name.endswith("_0"):
            if surface := self._vertical.sea_level():
                return bed_m - np.nan_to_num(window.read(surface)[..., 0]) * in_metres(surface)
            self._files.note(f"The bed is the sum of {variable.name} in the first record, with any sea level in it.")
        return bed_m

    def _with_masked_cells(self, window: Window, has_value: np.ndarray, depths: Depths) -> np.ndarray:
        """What is under the bed may be written as any number."""
        cells = self._open_cells(window, has_value.shape[2])
        if cells is None or depths.nominal_m is None:
            return has_value
        (is_open, own_m), nominal_m = cells, depths.nominal_m
        if own_m is None:
            is_whole = is_open.shape[2] == has_value.shape[2] > 1 and nominal_m[0] <= np.diff(nominal_m)[0]
            return has_value & (is_open > 0) if is_whole else has_value
        return has_value & (is_open > 0)[..., np.abs(nominal_m[:, None] - own_m).argmin(axis=1)]

    def _uncovered(self, window: Window, variable: Variable, has_value: np.ndarray, is_wet: np.ndarray) -> np.ndarray:
        """The columns whose water reaches the first level that has any."""
        is_open = has_value[..., np.argmax(np.any(window.team.gather(has_value.any(axis=(0, 1))), axis=0))]
        if covered := window.count(is_wet & ~is_open):
            self._files.note(
                f"{covered} columns have no {variable.name} at the surface, as under ice. They are taken as land."
            )
        return is_open

    def _by_levels_m(self, window: Window, profiles: list[_Profile], is_wet: np.ndarray) -> np.ndarray:
        """For files that state no bed. A field that is still water at its last level does not say where that is."""
        bottoms_m, is_stated = [], False
        for variable, depths, has_value in profiles:
            stated_m = None if depths.nominal_m is None else stated_bottoms_m(self._files, variable)
            bottoms_m.append(_bottom_m(depths.centre_m, _count(has_value), stated_m))
            is_stated |= stated_m is not None
        runs_out = np.array([profile.has_value[..., -1] for profile in profiles])
        where = "at the bottom of" if is_stated else "midway below"
        self._files.note(f"There is no bathymetry, so the bed lies {where} the last wet level.")
        if cut := window.count(is_wet & runs_out.all(axis=0)):
            self._files.note(f"In {cut} columns the deepest level holds water, so the sea may be deeper than that.")
        shallowest_m = np.where(runs_out, np.inf, bottoms_m).min(axis=0)
        return np.where(runs_out.all(axis=0), np.max(bottoms_m, axis=0), shallowest_m)

    def find(self, window: Window, witnesses: dict[str, Witness], date: Any, surface: SurfaceRecords | None) -> Bed:
        """Given a moving `surface`, it keeps the flats: columns that are dry at first, or above the datum.

        Each process looks at its window's band, and is given the whole.
        """
        has_water = np.all([witness.has_value.any(axis=2) for witness in witnesses.values()], axis=0)
        is_sea, mask = self._surface_mask(window) or (has_water, "")
        level_m = surface.level_m(date)[window.band] if surface else 0.0
        bed_m, reach_m, profiles = self._bathymetry_m(window, is_sea & has_water, level_m), {}, []
        schemes = [self._vertical.scheme(witness.variable) for witness in witnesses.values()]
        has_flats = surface is not None and not any(isinstance(scheme, np.ndarray) for scheme in schemes)
        if surface and has_flats and bed_m is not None:
            has_water |= surface.may_be_dry(date, window.whole(bed_m))[window.band] & (bed_m < _DEEPEST_FLAT_M)
        if lost := window.count(is_sea & ~has_water):
            self._files.note(
                f"{lost} columns are water by {mask}, but have no values in the first record. They are taken as land."
            )
        is_wet = is_sea & has_water
        for name, (variable, has_value) in witnesses.items():
            depths = self._vertical.depths(variable, date, bed_m)
            has_value = self._with_masked_cells(window, has_value[..., depths.order], depths)
            profiles.append(_Profile(variable, depths, has_value))
            if depths.nominal_m is not None:
                bottom_m = _bottom_m(depths.nominal_m, _count(has_value))
                reach_m[name] = window.whole(np.where(has_value[..., -1], np.inf, bottom_m))
                is_wet &= self._uncovered(window, variable, has_value, is_wet)
                bed_m = self._summed_m(window, has_value, depths.nominal_m) if bed_m is None else bed_m
            elif depths.edge_m is not None and bed_m is None:
                bed_m, self.source = depths.edge_m[..., -1], "the layers"
        bed_m = self._by_levels_m(window, profiles, is_wet) if bed_m is None else bed_m
        is_deep = np.isfinite(bed_m) if has_flats and self.stated else bed_m > 0
        if dry := window.count(is_wet & ~is_deep):
            self._files.note(
                f"{dry} columns have values, but no depth under the datum by {self.source}. They are taken as land."
            )
        is_wet, bed_m = window.whole(is_wet & is_deep), window.whole(bed_m)
        return Bed(thickness_at_rest_m(bed_m, is_wet, surface is not None), np.where(is_wet, bed_m, 0.0), reach_m)
