"""Which values are water. Land may be a fill value in any field, or zero in all of them."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from forcing.files.netcdf import Variable
from forcing.ocean.records import Records
from forcing.ocean.structured.currents import Components
from forcing.ocean.structured.window import Window


class Witness(NamedTuple):
    """A field whose values show where the water is."""

    variable: Variable
    has_value: np.ndarray  # (y, x, level), in the file's order


class Witnesses(NamedTuple):
    records: Records
    window: Window
    components: Components
    are_on_same_levels: Callable[[Variable, Variable], bool]

    def tracers(self, names: list[str], date: Any) -> dict[str, Witness]:
        centred = [*names, *["u"] * (self.components.arakawa == "A")]
        records = {name: self.records.at(name, date) for name in centred}
        first = {name: (record.variable, self.window.read(*record)) for name, record in records.items()}
        witnesses = {}
        for name in names:
            variable, value = first[name]
            alike = [_is_nothing(*other) for other in first.values() if self.are_on_same_levels(variable, other[0])]
            has_value = np.isfinite(value)
            is_water = has_value & ~np.all(alike, axis=0)
            witnesses[name] = Witness(variable, is_water if self.window.any(is_water) else has_value)
        return witnesses

    def _around(self, name: str, date: Any) -> list[np.ndarray]:
        """A current at each of its points that touch a column."""
        record = self.records.at(name, date)
        sides = ({np.floor(-by), np.ceil(-by)} for by in self.components.offset(name, record.variable))
        return [self.window.shifted(*record, (y, x)) for y, x in product(*sides)]

    def currents(self, dates: list[Any], has_mask: bool, has_bed: bool) -> tuple[Witness, int]:
        """For files with no tracer; and how many columns are land only because nothing moves there.

        A model may start from rest, so later records count too.
        """
        u = self.records.at("u", dates[0]).variable

        def anywhere(test: Callable[[Variable, np.ndarray], np.ndarray], dates: list[Any]) -> np.ndarray:
            days = dict.fromkeys(dates)
            fields = [(name, date, self.records.at(name, date).variable) for name in "uv" for date in days]
            alike = [field for field in fields if self.are_on_same_levels(u, field[2])]
            return np.any([test(v, value) for name, date, v in alike for value in self._around(name, date)], axis=0)

        has_value = anywhere(lambda _, value: np.isfinite(value), dates[:1])
        if has_mask:
            return Witness(u, has_value | (self.components.arakawa != "A")), 0
        moves = anywhere(lambda v, value: ~_is_nothing(v, value), [dates[0], dates[len(dates) // 2], dates[-1]])
        moves = np.logical_or(moves.any(axis=2, keepdims=True) if has_bed else moves, not self.window.any(moves))
        return Witness(u, has_value & moves), self.window.count(has_value.any(axis=2) & ~moves.any(axis=2))


def _is_nothing(variable: Variable, value: np.ndarray) -> np.ndarray:
    """Missing, or as near zero as its packing allows."""
    return ~(np.abs(value) > 0.51 * variable.packing_step)
