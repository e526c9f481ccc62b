"""The parameters of the estuary models, and their values through a run. Defaults are Koseff et al.'s (1993) Table 1."""

from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from forcing.atmosphere.daylight import UMOL_PER_S_IN_MOL_PER_DAY, daily_shape, day_of_year
from forcing.files.series import Series
from forcing.files.tables import TableColumn
from forcing.idealised.season import Season, synthetic_season
from forcing.idealised.tidal_mixing import TideCycle
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing

TIDAL_PERIOD_DAYS = 0.53
_KNOT_M_PER_S = 1852 / 3600
_MOL_PAR_PER_MJ = 2.1 * 0.95  # less 5% reflected


class EstuaryBiology(Parameters):
    """Growth and losses of chlorophyll. A key that is unset follows the season.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(biology=phytowalk.EstuaryBiology(sinking_m_per_day=1))
    """

    switch = "enabled"

    enabled: bool = True
    """false leaves only mixing: nothing grows, sinks, or is eaten or exchanged."""
    max_photosynthesis_mg_c_per_mg_per_day: float = Field(default=100.0, ge=0, le=5000)
    """Pmax, per mg of chlorophyll."""
    saturation_umol_per_m2_per_s: float = Field(default=10 * UMOL_PER_S_IN_MOL_PER_DAY, ge=1e-6, le=1e4)
    """Ik: photosynthesis is Pmax tanh(I / Ik)."""
    carbon_to_chlorophyll: float | None = Field(default=50.0, ge=1, le=1000, examples=[50.0])
    """mg C per mg chlorophyll."""
    respiration_fraction: float | None = Field(default=0.05, ge=0, le=1, examples=[0.1])
    """Respiration, as a share of Pmax."""
    sinking_m_per_day: float | None = Field(default=0.5, ge=0, le=1000, examples=[0.5])
    """Through the water."""
    benthic_grazing_m_per_day: float = Field(default=8.0, ge=0, le=1000)
    """Alpha: the m3 of water that a m2 of bed clears in a day."""
    grazing_per_day: float | None = Field(default=0.1, ge=0, le=100, examples=[0.1])
    """Zooplankton grazing on what is above the threshold. Unset: from ingestion, by BLEST's eqs 7 and 8."""
    ingestion_mg_c_per_m3_per_day: float = Field(default=7.6, ge=0, le=99)
    """The most that zooplankton eat, in eq. 8."""
    grazing_threshold_mg_per_m3: float = Field(default=0.0, ge=0, le=1e6)
    """Zooplankton leave this much chlorophyll."""
    tidal_exchange_fraction: float = Field(default=0.0, ge=0, le=1)
    """The share of the water that each tide of 0.53 days swaps with the sea."""
    sea_chlorophyll_mg_per_m3: float = Field(default=2.0, ge=0, le=1e6)
    """In the water that comes in."""


class EstuaryLight(Parameters):
    """Light. A key that is unset follows the season.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(light=phytowalk.EstuaryLight(daily_cycle="sine"))
    """

    daily_par_mol_per_m2: float | None = Field(default=40.0, ge=0, le=200, examples=[40.0])
    """The day's PAR just under the surface."""
    daily_cycle: Literal["constant", "sine", "fee"] = "constant"
    """How it is spread over the day: evenly, as sin^n through the photoperiod, or with the sun's height (Fee)."""
    sine_exponent: float = needing("daily_cycle=sine", default=1.3, ge=0.1, le=20)
    """That n."""
    attenuation_per_m: float | None = Field(default=1.3, ge=0, le=100, examples=[1.85])
    """By all but phytoplankton. Unset: from tide range and wind, by BLEST's eq. 6."""
    self_shading_m2_per_mg: float | None = needing("biology.enabled", default=0.016, ge=0, le=10, examples=[0.016])
    """Attenuation per unit of chlorophyll."""
    shaded_by: Literal["each-layer", "one-metre"] = needing("biology.enabled", default="one-metre")
    """Whose chlorophyll shades: each layer's own (BLEST), or that at 1 m for all depths (Cloern, Koseff)."""
    photoadaptation_per_s: float = Field(default=4e-4, gt=0)
    """Used only for the photoadaptation number."""


class Coefficients(NamedTuple):
    """Each is an array over times. Rates are per day."""

    par_umol: np.ndarray
    max_growth: np.ndarray
    respiration: np.ndarray
    saturation_umol: np.ndarray
    attenuation_per_m: np.ndarray
    self_shading: np.ndarray
    carbon_to_chlorophyll: np.ndarray
    grazing: np.ndarray  # NaN where it follows from ingestion
    flushing: np.ndarray
    sea_mg_per_m3: np.ndarray
    sinking_m: np.ndarray
    filtering_m: np.ndarray


# The columns of a daily table: those that stand for a scenario key of the same name, then the others' ranges.
KEY_COLUMNS = {
    **dict.fromkeys(("daily_par_mol_per_m2", "attenuation_per_m", "self_shading_m2_per_mg"), "light"),
    **dict.fromkeys(("diatom_share", "large_cell_share"), "season"),
    **dict.fromkeys(
        (
            "max_photosynthesis_mg_c_per_mg_per_day",
            "saturation_umol_per_m2_per_s",
            "carbon_to_chlorophyll",
            "respiration_fraction",
            "sinking_m_per_day",
            "benthic_grazing_m_per_day",
            "grazing_per_day",
            "tidal_exchange_fraction",
            "sea_chlorophyll_mg_per_m3",
        ),
        "biology",
    ),
}
_WEATHER_COLUMNS = {
    "wind_knots": TableColumn("knots", 0, 90),
    "wind_m_per_s": TableColumn("m/s", 0, 45, rivals=("wind_knots",)),
    "tide_range_m": TableColumn("m", 0, 20),
    "solar_mj_per_m2": TableColumn("", 0, 50),
}
CONVERTED_COLUMNS = {
    "wind_m_per_s": ("wind_knots", 1 / _KNOT_M_PER_S),
    "solar_mj_per_m2": ("daily_par_mol_per_m2", _MOL_PAR_PER_MJ),
}
_BLENDS = {
    "carbon_to_chlorophyll": ("diatom_share", "diatom", "dinoflagellate"),
    "respiration_fraction": ("diatom_share", "diatom", "dinoflagellate"),
    "sinking_m_per_day": ("large_cell_share", "large", "small"),
    "self_shading_m2_per_mg": ("large_cell_share", "large", "small"),
}


def daily_columns() -> dict[str, TableColumn]:
    tables: dict[str, type[Parameters]] = {"light": EstuaryLight, "season": Season, "biology": EstuaryBiology}
    limits = {name: tables[table].model_fields[name].metadata for name, table in KEY_COLUMNS.items()}
    return {**_WEATHER_COLUMNS, **{name: TableColumn("", least.ge, most.le) for name, (least, most) in limits.items()}}


def attenuation_per_m(tide_range_m: np.ndarray, wind_knots: np.ndarray, wind_before_knots: np.ndarray) -> np.ndarray:
    """Non-algal attenuation in Manukau Harbour (BLEST, eq. 6), from the day's wind and the day before's."""
    stirring = wind_knots**2 + wind_before_knots**2 + 0.1 * (wind_knots**3 + wind_before_knots**3)
    return np.maximum(0.40 * tide_range_m + 1.62 * stirring / 2000 - 0.08, 0.0)


class Schedule:
    """Each quantity at every noon of a run: from the table, else its key, else the season. Linear between noons."""

    def __init__(
        self,
        biology: EstuaryBiology,
        light: EstuaryLight,
        season: Season,
        table: Series | None,
        tide: TideCycle,
        start: datetime,
        days: float,
        latitude_deg: float,
    ) -> None:
        self.biology, self.light, self._season = biology, light, season
        self.start, self.latitude_deg = start, latitude_deg
        first_noon = (start.replace(hour=12, minute=0, second=0, microsecond=0) - start).total_seconds()
        self.noons = first_noon / SECONDS_PER_DAY + np.arange(-2, int(days) + 4)
        self._synthetic = synthetic_season(start, self.noons, latitude_deg, tide)
        self._given = {}
        if table:
            for name, values in table.columns.items():
                target, factor = CONVERTED_COLUMNS.get(name, (name, 1.0))
                noons_s = self.noons * SECONDS_PER_DAY
                self._given[target] = factor * np.interp(noons_s, table.seconds(start), table.filled(values))
        self.synthetic_used: set[str] = set()
        self._read: set[str] = set()
        self._daily = {name: self._resolve(name) for name, owner in KEY_COLUMNS.items() if owner != "season"}

    def _resolve(self, name: str) -> np.ndarray:
        self._read.add(name)
        if name in self._given:
            return self._given[name]
        owners = {"light": self.light, "season": self._season, "biology": self.biology}
        if name in KEY_COLUMNS and (value := getattr(owners[KEY_COLUMNS[name]], name)) is not None:
            return np.full(len(self.noons), value)
        if name in _BLENDS:
            share, *kinds = _BLENDS[name]
            self._read.update(f"{kind}_{name}" for kind in kinds)
            first, second = (getattr(self._season, f"{kind}_{name}") for kind in kinds)
            return second + (first - second) * self._resolve(share)
        if name == "attenuation_per_m":
            wind_knots = self._resolve("wind_knots")
            return attenuation_per_m(self._resolve("tide_range_m"), wind_knots, np.r_[wind_knots[0], wind_knots[:-1]])
        if name == "grazing_per_day":
            return np.full(len(self.noons), np.nan)
        self.synthetic_used.add(name)
        return self._synthetic[name]

    def unused_columns(self) -> list[str]:
        return sorted(self._given.keys() - self._read)

    def unused_keys(self) -> list[str]:
        """Those that no coefficient was made from."""
        read = self._read if self.biology.enabled else ()
        keys = [f"season.{name}" for name in Season.model_fields if name not in ("table", *read)]
        keys += ["biology.sea_chlorophyll_mg_per_m3"] * (not self._daily["tidal_exchange_fraction"].any())
        return keys + ["biology.ingestion_mg_c_per_m3_per_day"] * (not np.isnan(self._daily["grazing_per_day"]).any())

    def at(self, days: np.ndarray) -> Coefficients:
        now = {name: np.interp(days, self.noons, daily) for name, daily in self._daily.items()}
        today = np.floor(days - self.noons[0] + 0.5).astype(int)
        cycle = self.light.daily_cycle, self.light.sine_exponent
        shape = daily_shape(
            *cycle, day_of_year(self.start, self.noons[today]), days - self.noons[today], self.latitude_deg
        )
        alive = float(self.biology.enabled)
        max_growth = alive * now["max_photosynthesis_mg_c_per_mg_per_day"] / now["carbon_to_chlorophyll"]
        return Coefficients(
            par_umol=self._daily["daily_par_mol_per_m2"][today] * UMOL_PER_S_IN_MOL_PER_DAY * shape,
            max_growth=max_growth,
            respiration=max_growth * now["respiration_fraction"],
            saturation_umol=now["saturation_umol_per_m2_per_s"],
            attenuation_per_m=now["attenuation_per_m"],
            self_shading=now["self_shading_m2_per_mg"],
            carbon_to_chlorophyll=now["carbon_to_chlorophyll"],
            grazing=now["grazing_per_day"] if alive else np.zeros(len(days)),
            flushing=alive * now["tidal_exchange_fraction"] / TIDAL_PERIOD_DAYS,
            sea_mg_per_m3=now["sea_chlorophyll_mg_per_m3"],
            sinking_m=alive * now["sinking_m_per_day"],
            filtering_m=alive * now["benthic_grazing_m_per_day"],
        )
