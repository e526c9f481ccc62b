"""What survives of the study of Lake Washington's 2004 diatom bloom: its Tables 2.10, 2.12, 2.14 and 2.16.

Its days count from the start of 2004, local time.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from forcing.files.series import Curve
from phytowalk_runtime.parameters import SECONDS_PER_DAY

PLACE_DEG = (-122.26, 47.62)
LENGTH_M = 31_000.0
FIRST_DAY, LAST_DAY = 68.5, 110.5
NEW_YEAR = datetime(2004, 1, 1, 8)  # UTC
START = NEW_YEAR + timedelta(days=FIRST_DAY)
VISITS = (68.5, 75.5, 82.5, 89.5, 96.5, 99.5, 103.5, 106.5, 110.5)
ADULT_DAYS, ADULTS_PER_L = (62.5, 90.5, 106.5, 118.5), (0.22, 3.7, 6.7, 14.0)
_NA = np.nan


class Station(NamedTuple):
    depth_m: float  # the deepest that the tables mention
    downwind_m: float  # from the lake's centre; the study gives only NOA's 9.5 km from MWY
    bottom_fraction: float
    upwells: bool
    # At each visit:
    mixing_m2_per_s: tuple[float, ...]
    layer_m: tuple[float, ...]
    convective_m: tuple[float, ...]


STATIONS = {
    "noa": Station(
        42.0,
        9500.0,
        0.1,
        False,
        (5e-4, 1e-3, 2e-3, 4e-3, 6e-5, 2e-4, 3e-3, 8e-4, _NA),
        (42, 25, 34, 25, 6, 13, 26, 20, _NA),
        (2.2, 4, 3, 19.5, 1.3, 1.3, 4, 5.7, _NA),
    ),
    "mwy": Station(
        50.0,
        0.0,
        0.07,
        False,
        (2e-4, 2e-3, _NA, 4e-3, 2e-5, 1e-4, 4e-4, 3e-3, 2e-3),
        (35, 25, _NA, 22, 8, 13, 12, 14, 15),
        (3.6, 3.7, _NA, 9.8, 1, 1, 5, 4, 6),
    ),
    "swa": Station(
        25.0,
        -9500.0,
        0.05,
        True,
        (7e-4, 1e-3, _NA, 2e-3, 1e-4, 3e-4, 1e-4, 4e-4, 5e-4),
        (10, 12, _NA, 20, 10, 14, 8, 13, 13),
        (3.2, 3.7, _NA, 9, 1, 1.3, 1.3, 4, 5.3),
    ),
}


class Survey(NamedTuple):
    """Where and when Lake Washington was sampled in the spring of 2004.

    Parameters
    ----------
    stations : tuple of str
        The names of the stations.
    first_day : float
        The day of 2004 on which a run starts.
    visit_days : tuple of float
        The days of 2004 on which the stations were visited.

    Examples
    --------
    >>> import phytowalk
    >>> "noa" in phytowalk.WASHINGTON_SURVEY.stations
    True
    """

    stations: tuple[str, ...]
    first_day: float
    visit_days: tuple[float, ...]


WASHINGTON_SURVEY = Survey(tuple(STATIONS), FIRST_DAY, VISITS)


def between(days: tuple[float, ...], values: tuple[float, ...], start: datetime) -> Curve:
    """Linear between the days that have a value, as in the study."""
    known = ~np.isnan(values)
    times_s = np.array(days) * SECONDS_PER_DAY - (start - NEW_YEAR).total_seconds()
    return Curve(times_s[known], np.array(values, float)[known], False)
