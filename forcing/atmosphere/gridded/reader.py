"""What the files of `weather.path` give, and when."""

from collections.abc import Collection, Sequence
from datetime import datetime

from forcing.atmosphere.gridded.intervals import intervals_of
from forcing.atmosphere.gridded.places import Places
from forcing.atmosphere.gridded.quantities import WeatherQuantity, variables_of
from forcing.atmosphere.gridded.weather_series import Field
from forcing.files.cf_time import gap_notes
from forcing.files.inputs import Input, label_of
from forcing.files.netcdf import Header, files_kept_open, is_netcdf, read_header
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY

# Of each group, the first that the files have is taken. Net short-wave has the albedo of a coastal cell's land in it.
SHORTWAVES = ("shortwave_w_per_m2", "net_shortwave_w_per_m2")
LIGHTS = (*SHORTWAVES, "cloud_fraction")
EAST_WIND, NORTH_WIND = "wind_east_m_per_s", "wind_north_m_per_s"


@files_kept_open()
def read_headers(paths: Sequence[Input]) -> list[Header]:
    headers: list[Header] = []
    for path in paths:
        if not is_netcdf(path):
            raise InputError(
                f"{path} is not netCDF, which weather.path takes. Unpack a zip, ask for netCDF in place of GRIB,"
                " or give a table as weather.table."
            )
        headers.append(read_header(path, headers[-1] if headers else None))
    return headers


class WeatherFiles:
    """The first that the files have of each group of quantities."""

    @files_kept_open()
    def __init__(self, headers: Sequence[Header], groups: Collection[Sequence[str]], notes: list[str]) -> None:
        self.label = label_of(headers[0].path.name, len(headers))
        self.quantities: dict[str, WeatherQuantity] = {}
        self._notes = notes
        for group in groups:
            if name := next((name for name in group if variables_of(name, headers)), None):
                self.quantities[name] = WeatherQuantity(name, variables_of(name, headers), notes)
        if (EAST_WIND in self.quantities) != (NORTH_WIND in self.quantities):
            raise InputError(f"{self.label} has only one of the wind's two parts. Give both, such as u10 and v10.")
        light = next((self.quantities[name] for name in SHORTWAVES if name in self.quantities), None)
        self.intervals = {name: intervals_of(quantity, light) for name, quantity in self.quantities.items()}

    def taken(self) -> list[str]:
        """In words, each variable and how it is read."""
        how = {name: f" ({intervals.said})" * bool(intervals.said) for name, intervals in self.intervals.items()}
        return [f"{quantity.first.name} as {name}{how[name]}" for name, quantity in self.quantities.items()]

    def span(self) -> tuple[datetime, datetime]:
        """The period that all cover. The hour before a first stamp is left out, so that a run starts at that stamp."""
        firsts, lasts = [], []
        for name, quantity in self.quantities.items():
            starts_s, ends_s = self.intervals[name][:2]
            firsts.append(quantity.moment(ends_s[0] if ends_s[0] == quantity.stamps_s[0] else starts_s[0]))
            lasts.append(quantity.moment(ends_s[-1]))
        if max(firsts) >= min(lasts):
            raise InputError(f"The variables of {self.label} have no time in common.")
        return max(firsts), min(lasts)

    def gaps(self) -> list[str]:
        notes = dict.fromkeys(note for quantity in self.quantities.values() for note in gap_notes(quantity.dates))
        return [note.replace("The forcing's", "The weather's") for note in notes]

    @files_kept_open()
    def fields(self, places: Places, start: datetime, repeats: bool) -> dict[str, Field]:
        fields = {}
        for name, quantity in self.quantities.items():
            fields[name] = Field(quantity, self.intervals[name], places, start, repeats)
        self._notes += [f"{self.label}: read {', '.join(self.taken())}.", *self.gaps()]
        if repeats and any(fields[name].cycle_s % SECONDS_PER_DAY for name in SHORTWAVES if name in fields):
            self._notes.append(
                f"{self.label} is no whole number of days, so its light repeats out of step with the sun."
            )
        return fields
