"""What varies from day to day in an estuary: a user's daily table, or a synthetic season for Manukau Harbour."""

from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise

import numpy as np
from pydantic import Field

from forcing.atmosphere.daylight import day_of_year, fee_daily_mol_per_m2
from forcing.files.inputs import File
from forcing.files.series import Series, read_series
from forcing.files.tables import TableColumn, TableFile
from forcing.idealised.tidal_mixing import TideCycle
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import Parameters

# The paper's 20.1 MJ/m2 on 27 February 1992, as a share of Fee's clear sky on that day.
_SUNSHINE_SHARE = 0.68
_NEAP_RANGE_M, _SPRING_RANGE_M = 2.1, 3.8
_MEAN_WIND_KNOTS = 13.2  # with the swings below, eq. 6 then has the paper's mean of 1.85 /m
# Day of the year, and the diatoms' share that gives the paper's seasonal means of r and C:chl.
_DIATOM_SHARE = [(0, 0.4), (16, 0.8), (32, 0.97), (84, 0.97), (100, 0.8), (228, 0.8), (244, 0.4), (366, 0.4)]
_LARGE_CELL_DAYS = (16, 84)


class Season(Parameters):
    """Coefficients that vary through a season. They apply where the key that they feed is unset.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(season=phytowalk.Season(table="daily.csv"))
    """

    table: File | None = Field(default=None, examples=["daily.csv"])
    """A table with a `date` column and any of the columns listed in docs/estuaries.md."""
    diatom_share: float | None = Field(default=None, ge=0, le=1, examples=[1.0])
    """Diatoms against dinoflagellates. Unset: the table's, or 0.4 in spring rising to 0.97 in late summer."""
    large_cell_share: float | None = Field(default=None, ge=0, le=1, examples=[0.0])
    """Large cells against small. Unset: the table's, or 1 from 16 January to 24 March and otherwise 0."""
    diatom_respiration_fraction: float = Field(default=0.10, ge=0, le=1)
    """With the next, gives biology.respiration_fraction."""
    dinoflagellate_respiration_fraction: float = Field(default=0.35, ge=0, le=1)
    """Of the light-saturated rate."""
    diatom_carbon_to_chlorophyll: float = Field(default=34.0, ge=1, le=1000)
    """With the next, gives biology.carbon_to_chlorophyll."""
    dinoflagellate_carbon_to_chlorophyll: float = Field(default=106.0, ge=1, le=1000)
    """mg C per mg chlorophyll."""
    small_sinking_m_per_day: float = Field(default=0.5, ge=0, le=1000)
    """With the next, gives biology.sinking_m_per_day."""
    large_sinking_m_per_day: float = Field(default=5.0, ge=0, le=1000)
    """Of large cells."""
    small_self_shading_m2_per_mg: float = Field(default=0.02, ge=0, le=10)
    """With the next, gives light.self_shading_m2_per_mg."""
    large_self_shading_m2_per_mg: float = Field(default=0.01, ge=0, le=10)
    """Of large cells."""


def read_daily_table(file: TableFile, wanted: Mapping[str, TableColumn]) -> Series:
    series = read_series(file, wanted)
    for earlier, later in pairwise(series.dates):
        if earlier.date() == later.date():
            raise InputError(f"{file.path} has several rows on {later:%Y-%m-%d}. Give one row a day.")
    return series


def synthetic_season(start: datetime, days: np.ndarray, latitude_deg: float, tide: TideCycle) -> dict[str, np.ndarray]:
    """Stand-ins for the 1991-92 records of McBride et al. (1993), which were not printed."""
    day = day_of_year(start, days)
    gusts = 0.3 * np.sin(2 * np.pi * days / 5.3) + 0.25 * np.sin(2 * np.pi * days / 8.9)
    return {
        "daily_par_mol_per_m2": _SUNSHINE_SHARE * fee_daily_mol_per_m2(day, latitude_deg),
        "wind_knots": _MEAN_WIND_KNOTS * (1 + gusts),
        "tide_range_m": _NEAP_RANGE_M + (_SPRING_RANGE_M - _NEAP_RANGE_M) * tide.springiness(days),
        "diatom_share": np.interp(day, *np.array(_DIATOM_SHARE).T),
        "large_cell_share": 1.0 * ((day >= _LARGE_CELL_DAYS[0]) & (day <= _LARGE_CELL_DAYS[1])),
    }
