"""Currents, sea level, temperature and mixing from ocean-model output, streamed a few records at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from forcing.environment import Water
from forcing.files.netcdf import files_kept_open
from forcing.files.series import blended, bracket
from forcing.geometry.grid import Grid
from forcing.ocean.faces import FaceMaker
from forcing.ocean.keys import Forcing
from forcing.ocean.mixing.derived_mixing import DerivedMixing
from forcing.ocean.protocol import OceanReader
from forcing.ocean.regrid import Levels, filled, kept_once
from forcing.ocean.sea_level import SeaLevel
from forcing.water.profiles import Profiles
from forcing.water.seawater import mixed_layer_depth_m
from forcing.water.transports import Faces

LEAST_DIFFUSIVITY_M2_PER_S = 1e-6
_HOLDS_BETWEEN_RECORDS = 24  # mixing and temperature move on in this many stages, since tabulating them is costly
_SAME_LEVEL_M = 1e-3
_Held = TypeVar("_Held")


class _Record(NamedTuple):
    faces: Faces
    celsius: np.ndarray
    salinity: np.ndarray
    mixing: Profiles


def _in_singles(faces: Faces, water: list[np.ndarray], mixing: Profiles) -> _Record:
    """Files seldom hold more digits, and no budget depends on these."""
    celsius, salinity, kz = (values.astype(np.float32) for values in (*water, mixing.value))
    return _Record(faces, celsius, salinity, mixing._replace(value=kz))


class Ocean:
    """The records that a flow is made from, and through `mixing` and `water` the rest."""

    def __init__(
        self,
        forcing: Forcing,
        reader: OceanReader,
        times_s: dict[Any, float],
        grid: Grid,
        derived: DerivedMixing,
        sea_level: SeaLevel | None,
    ) -> None:
        """`times_s` is, for the date of each record, the seconds since the run's start."""
        self._forcing, self._reader, self._grid, self._derived = forcing, reader, grid, derived
        self._dates, self.times_s, self.repeats = list(times_s), np.array(list(times_s.values())), forcing.repeat
        self._notes_told, self._sea_level, self._face_maker = 0, sea_level, FaceMaker(grid)
        self._records: dict[int, _Record] = {}
        self._aligned = lru_cache(1)(self._on_same_levels)
        self.has_negative_diffusivity = False
        self.mixing = _Staged(self, self._mixing)
        self.water = _Staged(self, self._water)

    def _scalar(self, name: str, date: Any, constant: float | None = None) -> Levels:
        if name not in self._reader.inventory.fields:
            return Levels(np.zeros((self._grid.columns, 1)), np.full((self._grid.columns, 1), constant))
        return self._reader.scalar(name, date)

    def _files_mixing(self, date: Any) -> Profiles:
        depth_m, kz, _ = self._reader.scalar("diffusivity", date)
        if not self.has_negative_diffusivity:
            self.has_negative_diffusivity = self._grid.part.team.any(np.fmin.reduce(kz, None) < 0)
        depth_m = kept_once(np.ascontiguousarray(depth_m), (r.mixing.depth_m for r in self._records.values()))
        return Profiles(depth_m, filled(kz, LEAST_DIFFUSIVITY_M2_PER_S))  # packing rounds weak mixing to 0, a wall

    def _read(self, index: int) -> _Record:
        """Each field is freed before the next is read, unless the mixing is derived from them."""
        grid, date, keys = self._grid, self._dates[index], self._forcing
        constants = {"temperature": keys.temperature_celsius, "salinity": keys.salinity}
        thickness_m = grid.geometry.thickness_m
        if "diffusivity" in self._reader.inventory.fields:
            faces = self._faces(date, self._reader.currents(date))
            means = [self._scalar(name, date, value).means(thickness_m) for name, value in constants.items()]
            return _in_singles(faces, means, self._files_mixing(date))
        currents, water = self._reader.currents(date), [self._scalar(n, date, value) for n, value in constants.items()]
        celsius, salinity = (levels._replace(value=filled(levels.value)) for levels in water)
        water_m = self.water_m(index)[grid.part.held]
        mixing = self._derived.at(date, self.times_s[index], list(currents), celsius, salinity, water_m)
        means = [levels.means(thickness_m) for levels in water]
        return _in_singles(self._faces(date, currents), means, mixing)

    def _faces(self, date: Any, currents: tuple[Levels, Levels]) -> Faces:
        return self._face_maker.of(list(currents), self._reader.sections(date))

    def _record(self, index: int) -> _Record:
        if (record := self._records.pop(index, None)) is None:
            with files_kept_open():
                record = self._read(index)
        self._records = dict(list(self._records.items())[-2:]) | {index: record}
        return record

    def bracket(self, time_s: float) -> tuple[int, int, float]:
        return bracket(self.times_s, time_s, self.repeats)

    def faces(self, index: int) -> Faces:
        return self._record(index).faces

    def faces_alone(self, index: int) -> Faces:
        """Without reading the rest of the record."""
        if index in self._records:
            return self._records[index].faces
        date = self._dates[index]
        return self._faces(date, self._reader.currents(date))

    def water_m(self, index: int) -> np.ndarray:
        """Of the whole map."""
        return self._sea_level.water_m(self._dates[index]) if self._sea_level else self._grid.whole.geometry.bed_m

    def take_notes(self) -> list[str]:
        """Those of the files so far. Any later ones are `remarks`."""
        self._notes_told = len(self._reader.files.notes)
        return list(self._reader.files.notes)

    def remarks(self) -> list[str]:
        raised = f"Negative diffusivities were raised to {LEAST_DIFFUSIVITY_M2_PER_S:g} m2/s."
        return [raised] * self.has_negative_diffusivity + self._reader.files.notes[self._notes_told :]

    def _have_moved(self, depth_m: np.ndarray, later_m: np.ndarray) -> bool:
        part = self._grid.part
        return part.team.any(depth_m is not later_m and np.abs(depth_m - later_m)[part.own].max() > _SAME_LEVEL_M)

    def _on_same_levels(self, before: int, after: int) -> tuple[np.ndarray, ...]:
        """Depths, and the mixing of two records at those. Levels may move, or differ between files."""
        first, second = (Levels(*self._record(index).mixing) for index in (before, after))
        if first.depth_m.shape == second.depth_m.shape and not self._have_moved(first.depth_m, second.depth_m):
            return first.depth_m, first.value, second.value
        depth_m = np.sort(np.hstack([first.depth_m, second.depth_m]))
        return depth_m, first.on(depth_m), second.on(depth_m)

    def _mixing(self, before: int, after: int, weight: float) -> Profiles:
        depth_m, first, second = self._aligned(before, after)
        return Profiles(depth_m, blended(first, second, weight))

    def _water(self, before: int, after: int, weight: float) -> Water:
        first, second = self._record(before), self._record(after)
        celsius = blended(first.celsius, second.celsius, weight)
        salinity = blended(first.salinity, second.salinity, weight)
        return Water(celsius, mixed_layer_depth_m(self._grid, celsius, salinity))


class _Staged(Generic[_Held]):
    """A blend of two records that stays the same object until its weight has moved on by a stage."""

    def __init__(self, ocean: Ocean, blend: Callable[[int, int, float], _Held]) -> None:
        self._bracket, self._blend, self.is_steady = ocean.bracket, lru_cache(1)(blend), len(ocean.times_s) == 1

    def at(self, time_s: float) -> _Held:
        before, after, weight = self._bracket(time_s)
        return self._blend(before, after, round(weight * _HOLDS_BETWEEN_RECORDS) / _HOLDS_BETWEEN_RECORDS)
