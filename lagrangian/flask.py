"""A well-mixed culture: its keys, and a chemostat's flow."""

import math

import numpy as np

from eulerian_fields.chemistry import Chemistry
from lagrangian.stepping import Population


class Dilution:
    """Replaces a share of the flask with feed before each step, and books both as the boundary's exchange."""

    def __init__(self, dilutions: float, feed_mg: list[float], chemistry: Chemistry, population: Population) -> None:
        """`dilutions` is a step's flow over the volume. `feed_mg` is the N, Si and P in a m3 of that flow."""
        self._chemistry, self._population, self._share = chemistry, population, -math.expm1(-dilutions)
        self._fed_mg = self._share * np.array([0.0, *feed_mg][: len(chemistry.dissolved)])

    def __call__(self) -> None:
        chemistry = self._chemistry
        overflow_mg = self._share * chemistry.stock_mg() + self._population.dilute(self._share)
        chemistry.dilute(self._share)
        chemistry.pools[chemistry.dissolved, 0, 0] += self._fed_mg
        self._population.boundary_mg[0] += self._fed_mg, overflow_mg
