"""A well-mixed culture: its keys, and a chemostat's flow."""

import math

import numpy as np
from pydantic import Field

from eulerian_fields.chemistry import Chemistry
from lagrangian.stepping import Population
from phytowalk_runtime.parameters import Parameters


class Culture(Parameters):
    """A flask of 1 m3, in which every cell has the same light and water."""

    par_umol_per_m2_per_s: float = Field(default=100.0, ge=0, le=5000)
    """What the cells get while the lamp is on. weather.table can give the light instead."""
    light_hours: float = Field(default=12.0, ge=0, le=24)
    """The lamp is on for this long each day, centred on noon."""
    celsius: float = Field(default=20.0, ge=-2, le=40)
    """The bath."""
    dilution_per_day: float = Field(default=0.0, ge=0, le=20)
    """The flow through a chemostat, over its volume; 0 is a batch."""
    feed_din_mg_per_m3: float = Field(default=1400.0, ge=0, le=1e9)
    """Dissolved inorganic nitrogen in that flow."""
    feed_drsi_mg_per_m3: float = Field(default=2800.0, ge=0, le=1e9)
    """Dissolved reactive silicon."""
    feed_dip_mg_per_m3: float = Field(default=560.0, ge=0, le=1e9)
    """Dissolved inorganic phosphorus, if a taxon has a phosphorus table."""


class Dilution:
    """Replaces a share of the flask with feed before each step, and books both as the boundary's exchange."""

    def __init__(self, culture: Culture, step_days: float, chemistry: Chemistry, population: Population) -> None:
        self._chemistry, self._population = chemistry, population
        self._share = -math.expm1(-culture.dilution_per_day * step_days)
        feed = [0.0, culture.feed_din_mg_per_m3, culture.feed_drsi_mg_per_m3, culture.feed_dip_mg_per_m3]
        self._fed_mg = self._share * np.array(feed[: len(chemistry.dissolved)])

    def __call__(self) -> None:
        chemistry = self._chemistry
        overflow_mg = self._share * chemistry.stock_mg() + self._population.dilute(self._share)
        chemistry.dilute(self._share)
        chemistry.pools[chemistry.dissolved, 0, 0] += self._fed_mg
        self._population.boundary_mg[0] += self._fed_mg, overflow_mg
