"""Vertical diffusivity for ocean files that have none: gathers each record's water and wind for the estimate."""

from functools import cached_property
from typing import Any

import numpy as np

from forcing.atmosphere.weather import Weather
from forcing.geometry.grid import LAND, SOUTH, WEST, Grid
from forcing.ocean.mixing.column_gradients import Columns
from forcing.ocean.mixing.file_wind import FileWind, find_wind
from forcing.ocean.mixing.k_profile import diffusivity, stress_pa
from forcing.ocean.protocol import OceanReader
from forcing.ocean.regrid import Levels, filled
from forcing.water.profiles import Profiles
from phytowalk_runtime.errors import InputError

ASSUMED_WIND_M_PER_S = 5.0


class DerivedMixing:
    """Each record's diffusivity, from that record alone, so that a resumed run has the same."""

    def __init__(self, reader: OceanReader, grid: Grid, background_m2_per_s: float | None, weather: Weather) -> None:
        """The background is None unless the user chose one."""
        self._reader, self._grid, self._background, self._weather = reader, grid, background_m2_per_s, weather

    @cached_property
    def _file_wind(self) -> FileWind | str:
        """Or why there is none. A wind that cannot be read does not stop files that are otherwise sound."""
        try:
            found = find_wind(self._reader.files, self._reader.inventory.fields["u"], self._grid.whole)
            return found or "No wind is known."
        except InputError as error:
            return f"The files' wind is not used ({str(error).rstrip('.')})."

    def note(self) -> str:
        if self._weather.wind_at(0.0) is not None:
            wind = "The wind is the weather's, at the time of each record."
        elif isinstance(found := self._file_wind, FileWind):
            names = " and ".join(part.name for part in found.parts)
            wind = f"The wind is from the files' {names}; weather.table or weather.path replaces it."
        else:
            wind = f"{found} {ASSUMED_WIND_M_PER_S:g} m/s is assumed; weather.table or weather.path gives the true one."
        if self._background is None:
            background = "follows the stratification, unless mixing.deep_m2_per_s differs from its default"
        else:
            background = f"is mixing.deep_m2_per_s, {self._background:g} m2/s"
        if not {"temperature", "salinity"} & self._reader.inventory.fields.keys():
            background += ". With one temperature and salinity no stratification damps the mixing"
        return (
            "The forcing has no diffusivity, so it is derived from shear and stratification, the wind and the bed's"
            f" drag; mixing.table or mixing.constant_m2_per_s replaces that. {wind} The background {background}."
        )

    def _stress_pa(self, date: Any, time_s: float) -> np.ndarray:
        """Over the whole map."""
        if (wind := self._weather.wind_at(time_s)) is not None:
            return stress_pa(np.abs(wind))
        if isinstance(found := self._file_wind, FileWind):
            return found.size_at(date) if found.unit == "Pa" else stress_pa(found.size_at(date))
        return stress_pa(ASSUMED_WIND_M_PER_S)

    def at(
        self, date: Any, time_s: float, currents: list[Levels], celsius: Levels, salinity: Levels, water_m: np.ndarray
    ) -> Profiles:
        """Levels, given and returned, are (column, level) and at rest. `water_m` is each column's true depth now."""
        grid = self._grid
        depth_m = self._reader.level_depths_m(date)
        bed_m, flows, parts = grid.geometry.bed_m, np.zeros(depth_m.shape, bool), []
        for back, current in zip((WEST, SOUTH), currents, strict=True):
            is_open = np.isfinite(current.value).any(axis=1)[:, None]
            if current.value.shape == depth_m.shape:
                behind, has_value = grid.geometry.neighbour[:, back], np.isfinite(current.value)
                flows |= has_value | (has_value[behind] & (behind != LAND)[:, None])
            value = current.value if current.value.shape == depth_m.shape else current.on(depth_m)
            parts.append(grid.centred(np.nan_to_num(filled(value)), back, is_open))
        water = Columns(
            depth_m,
            parts[0] + 1j * parts[1],
            celsius.on(depth_m),
            salinity.on(depth_m),
            bed_m,
            _true_bed_m(depth_m, flows, bed_m),
            water_m / bed_m,
            grid.part.of_whole(self._stress_pa(date, time_s)),
            grid.chart.latitude_deg[grid.row, grid.col],
        )
        return diffusivity(water, self._background)


def _true_bed_m(depth_m: np.ndarray, flows: np.ndarray, bed_m: np.ndarray) -> np.ndarray:
    """A run's bed may be lifted or rounded. Where water flows under it, the true one is half a level below that."""
    below_m = depth_m + np.diff(depth_m, axis=1, prepend=0.0) / 2
    return np.fmax(bed_m, np.fmax.reduce(np.where(flows & (depth_m > 1.001 * bed_m[:, None]), below_m, 0.0), axis=1))
