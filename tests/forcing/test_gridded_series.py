"""Ocean output, weather and concentrations place their records in time by the same rules."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from forcing.atmosphere.gridded.intervals import intervals_of
from forcing.atmosphere.gridded.quantities import WeatherQuantity
from forcing.files.inputs import InMemory
from forcing.ocean.concentrations.variables import records_of
from forcing.ocean.files import OceanFiles
from forcing.ocean.keys import Forcing
from forcing.ocean.records import Records

START = datetime(2001, 1, 1)


def file(value, hours, bounds=None, **attributes):
    field = ("time", np.full(len(hours), float(value)), {"units": "W/m2", **attributes})
    dataset = xr.Dataset({"x": field}, {"time": ("time", np.array(hours, float), {"units": f"hours since {START}"})})
    if bounds is not None:
        dataset["time_bnds"], dataset.time.attrs["bounds"] = (("time", "two"), np.array(bounds, float)), "time_bnds"
    return InMemory(dataset)


def as_ocean(files):
    records = Records(files, Forcing(), {"x": files.matching(["x"])[0]}, {})
    return [(date, records.at("x", date)) for date in records.dates]


def as_weather(files):
    quantity = WeatherQuantity("longwave_w_per_m2", files.matching(["x"]), files.notes)
    starts_s, ends_s, *_ = intervals_of(quantity, None)
    return zip(map(quantity.moment, (starts_s + ends_s) / 2), quantity.records, strict=True)


def as_concentration(files):
    return [(record.date, record[:2]) for record in records_of(files.matching(["x"]), files.notes)]


@pytest.fixture(params=[as_ocean, as_weather, as_concentration])
def series(request):
    def _series(*given):
        """The value at each hour, and the notes."""
        files, found = OceanFiles(given), {}
        for date, (variable, at) in request.param(files):
            found[(datetime(*date.timetuple()[:6]) - START) / timedelta(hours=1)] = variable.read([], at).item()
        return found, " ".join(files.notes)

    return _series


def test_where_files_overlap_the_one_that_starts_later_is_used(series):
    old, new = file(1, [0, 1, 2]), file(2, [2, 3])
    for listed in ((old, new), (new, old)):
        found, notes = series(*listed)
        assert found == {0: 1, 1: 1, 2: 2, 3: 2} and f"Where both have a time, {new} is used" in notes


def test_of_files_that_start_together_the_first_listed_is_used(series):
    assert series(file(1, [0, 1]), file(2, [0, 1, 2]))[0] == {0: 1, 1: 1, 2: 2}


def test_a_mean_stands_at_the_middle_of_its_bounds_and_an_instant_at_its_time(series):
    assert list(series(file(1, [2, 6], [[0, 2], [2, 6]], cell_methods="time: mean"))[0]) == [1, 4]
    assert list(series(file(1, [2, 6], [[0, 2], [2, 6]], cell_methods="time: point"))[0]) == [2, 6]


@pytest.mark.parametrize("bounds", [[[0, 2], [2, 4]], [[np.nan] * 2] * 2])
def test_bounds_that_do_not_hold_their_times_are_not_used(series, bounds):
    """As when a user has moved the times of a Dataset to another year."""
    found, notes = series(file(1, [102, 104], bounds, cell_methods="time: mean"))
    assert list(found) == [102, 104] and "do not lie within their bounds" in notes
