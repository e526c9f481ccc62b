"""The cultures of cultures.py: each one's flask, what was measured, the keys to fit, and the rows that are held back.

The bath stays at the reference temperature, so a fitted rate is the rate at the culture's own temperature.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MG_N, MG_SI, MG_P = 14.007, 28.085, 30.974  # in a mmol
Keys = dict[str, Any]
Ranges = dict[str, tuple[float, float]]


class Split(NamedTuple):
    """Keywords of `fit` and of `score` that choose rows, and scenario keys that differ for the rows held back."""

    name: str
    fitted: Keys
    held_back: Keys | None
    keys: Keys = {}  # noqa: RUF012


class Culture(NamedTuple):
    table: Path
    reading: Keys  # for both `fit` and `score`
    keys: Keys
    own_keys: dict[str, Keys]  # by physiology
    vary: dict[str, Ranges]  # likewise, besides those under "both"
    splits: list[Split]
    while_fitting: Keys = {}  # noqa: RUF012


def alga(**keys: Any) -> Keys:
    """Two underscores stand for a dot."""
    return {f"taxa.alga.{key.replace('__', '.')}": value for key, value in keys.items()}


PHOTOSYNTHESIS = alga(max_photosynthesis_per_day=(0.5, 7.5))
RESPIRATION = alga(basal_respiration_per_day=(0.0, 0.5))
QUOTAS = alga(nitrogen__min_quota_mg_per_mg_c=(0.02, 0.07), nitrogen__max_quota_mg_per_mg_c=(0.13, 0.3))
UPTAKE = alga(nitrogen__max_uptake_per_day=(0.03, 0.9))
ALPHA = alga(alpha_mg_c_m2_per_mg_chl_mol=(1.0, 100.0))
PIGMENT = alga(max_chlorophyll_mg_per_mg_n=(0.1, 1.5))
SATURATION = alga(half_saturation_umol_per_m2_per_s=(3.0, 500.0))
FIXED_PIGMENT = alga(chlorophyll_mg_per_mg_c=(0.003, 0.15))
LIGHT = {"geider": ALPHA | PIGMENT, "broekhuizen": SATURATION | FIXED_PIGMENT}
SILICON = alga(
    silicon={
        **{"min_quota_mg_per_mg_c": 0.05, "max_quota_mg_per_mg_c": 0.3},
        **{"max_uptake_per_day": 0.2, "half_saturation_mg_per_m3": 30.0},
    }
)
# In a flask, rates per unit carbon are the same in cells of any size, so a few ensembles give the bulk exactly.
BULK = {"ensembles.per_metre": 4, "output.ensembles_every_hours": 1e4, "diagnostics.averaging_error": False}
BULK |= alga(initial_weight_cv=0.0)


def saved(table: pd.DataFrame, path: Path) -> Path:
    table.to_csv(path, index=False)
    return path


def weighing(mg_c: float) -> Keys:
    """A cell that starts at this weight, and is too light to matter where it starves."""
    return alga(initial_weight_mg_c=mg_c, fission_mg_c=1.5 * mg_c, starvation_mg_c=0.1 * mg_c)


def prochlorococcus(data: Path, inputs: Path) -> Culture:
    """It starts from the first sample's mean and spread of weights, and runs through both days without a new start."""
    series, start = pd.read_csv(data / "prochlorococcus_series.csv"), pd.Timestamp("2000-01-01 08:00")
    times, first = start + pd.to_timedelta(series["hour"], "h"), series.iloc[0]
    light = saved(pd.DataFrame({"time": times, "par_umol_per_m2_per_s": series["par_umol_m2_s"]}), inputs / "par.csv")
    series["cells_per_ml"] = series[["cells_per_ml_A", "cells_per_ml_B"]].mean(axis=1)
    variables = {
        "sizes": {"table": data / "prochlorococcus_sizes.csv", "field": "ensembles/carbon"},
        "cells": {"column": "cells_per_ml", "log": True},
    }
    # The culture is in balanced growth. Chlorophyll was not measured, but a day must leave Chl:C as it found it.
    balance = saved(pd.DataFrame({"hour": [24], "chl (mg/mg)": [0.02]}), inputs / "balance.csv")
    balanced = variables | {
        "balance": {"table": balance, "field": "chlorophyll/carbon", "column": "chl", "error": 0.005}
    }
    keys = {"time.start": start.isoformat(), "time.days": 2, "weather.table": light, "initial.din_mg_per_m3": 1e4}
    keys |= {"ensembles.per_metre": 20_000, "output.ensembles_every_hours": 2, "diagnostics.averaging_error": False}
    keys |= weighing(first["mean_fgC_per_cell"] * 1e-12) | alga(
        initial_weight_cv=first["cv_of_cell_carbon"],
        initial_cells_per_m3=series["cells_per_ml"][0] * 1e6,
        nitrogen__initial_quota_mg_per_mg_c=0.2,
        chlorophyll_mg_per_mg_c=0.02,
    )
    gate = alga(
        max_division_per_day=(1.0, 100.0),
        division_peak_hour=(-6.0, 8.0),
        division_gate_sharpness=(0.0, 10.0),
        division_size_exponent=(1.0, 16.0),
    )
    both = PHOTOSYNTHESIS | RESPIRATION | alga(fission_mg_c=(50e-12, 150e-12), initial_cells_per_m3=(5.5e13, 7.5e13))
    return Culture(
        saved(series[["hour", "cells_per_ml"]], inputs / "counts.csv"),
        {"variables": variables},
        keys,
        {"geider": alga(division="gated")},
        {"both": both, "geider": ALPHA | PIGMENT | gate, "broekhuizen": SATURATION},
        [Split("day 2", {"where": "hour<=24", "variables": balanced}, {"where": "hour>24"})],
        {"time.days": 1},
    )


def isochrysis(data: Path, _: Path) -> Culture:
    """Day 6 is half an hour before the lamp comes on. Its N:C of 0.4 is no cell's, so the quota starts midway."""
    table = data / "isochrysis_batch.csv"
    first = pd.read_csv(table).set_index("day").loc[6.0]
    columns = {"carbon": "carbon_ugC_per_ml", "nitrogen": "nitrogen_ugN_per_ml"}
    columns |= {"chlorophyll": "chl_a_fluor_ng_per_ml", "din": "ammonium_ugN_per_ml"}
    keys = {"time.start": "2000-01-01T05:30", "time.days": 19, "time.step_minutes": 30, "output.every_hours": 12}
    keys |= {"culture.par_umol_per_m2_per_s": 100, "initial.din_mg_per_m3": first[columns["din"]] * 1e3}
    keys |= weighing(first[columns["carbon"]] / first["cells_1e6_per_ml"] * 1e-9) | alga(
        initial_cells_per_m3=first["cells_1e6_per_ml"] * 1e12,
        chlorophyll_mg_per_mg_c=first[columns["chlorophyll"]] / first[columns["carbon"]] / 1e3,
    )
    decay = alga(chlorophyll_decay_per_day=(0.0, 0.2))
    return Culture(
        table,
        {"variables": columns, "start_day": 6},
        BULK | keys,
        {},
        LIGHT | {"both": PHOTOSYNTHESIS | RESPIRATION | QUOTAS | UPTAKE, "geider": LIGHT["geider"] | decay},
        [
            Split("all", {"period": (6, None)}, None),
            Split("after day 15", {"period": (6, 15)}, {"period": (15.5, None)}),
        ],
    )


def chemostats(table: pd.DataFrame, dilution: str, path: Path, columns: dict[str, str]) -> tuple[Path, Keys, Keys]:
    """The table, its reading, and the flask. A run lasts six turnovers, and starts with its nitrogen in cells."""
    table["days"] = np.maximum(np.ceil(6 / table[dilution]), 8)
    columns = columns | {"culture.dilution_per_day": dilution, "time.days": "days"}
    keys = BULK | {"time.step_minutes": 30, "output.every_hours": 3, "initial.din_mg_per_m3": 0}
    keys |= alga(initial_cells_per_m3=8e11, chlorophyll_mg_per_mg_c=0.01)
    return saved(table, path), {"keys": columns, "sampling": "last-day"}, keys


def skeletonema(data: Path, inputs: Path) -> Culture:
    """The day length is not known, and is taken as 12 hours."""
    table, light = pd.read_csv(data / "skeletonema_chemostats.csv"), "par_umol_m2_s"
    lamp = {"culture.par_umol_per_m2_per_s": light}
    path, reading, keys = chemostats(table, "growth_per_day", inputs / "chemostats.csv", lamp)
    return Culture(
        path,
        reading | {"variables": {"nitrogen/carbon": "n_to_c_mol", "chlorophyll/carbon": "chl_mg_per_gC"}},
        keys | alga(max_photosynthesis_per_day=5.0),
        {"geider": alga(alpha_mg_c_m2_per_mg_chl_mol=30.0), "broekhuizen": alga(half_saturation_umol_per_m2_per_s=30)},
        LIGHT | {"both": PHOTOSYNTHESIS | QUOTAS},
        [
            Split(f"{par:.0f}", {"where": f"{light}!={par}"}, {"where": f"{light}={par}"})
            for par in table[light].unique()
        ],
        {"time.step_minutes": 60, "output.every_hours": 4},
    )


def chaetoceros(data: Path, inputs: Path) -> Culture:
    """Fitted to the axenic flasks, and tried on those with bacteria. The day length is taken as 12 hours."""
    long = pd.read_csv(data / "chaetoceros_batch.csv")
    table = long.pivot(index=["treatment", "day"], columns="variable", values="median").reset_index()
    table["din"] = table["nox"] + table["ammonium"]

    def start(treatment: str, din_um: float, silicate_um: float) -> Keys:
        """The dissolved values are those that the authors' own runs start from."""
        first = table.set_index(["treatment", "day"]).loc[treatment, 1.0]
        return {"initial.din_mg_per_m3": din_um * MG_N, "initial.drsi_mg_per_m3": silicate_um * MG_SI} | alga(
            initial_cells_per_m3=first["poc"] / 15e-9,
            chlorophyll_mg_per_mg_c=first["chl"] / first["poc"],
            nitrogen__initial_quota_mg_per_mg_c=first["pon"] / first["poc"],
        )

    columns = {"carbon": "poc", "nitrogen": "pon", "chlorophyll": "chl", "din": "din", "drsi": "silicate"}
    variables = {name: {"column": c, "unit": "uM" if name[0] == "d" else "ug/L"} for name, c in columns.items()}
    keys = {"time.start": "2000-01-01T12:00", "time.days": 15, "time.step_minutes": 30, "output.every_hours": 24}
    silicon = alga(silicon__min_quota_mg_per_mg_c=(0.02, 0.2), silicon__max_uptake_per_day=(0.01, 0.6))
    axenic, mixed = ({"where": f"treatment={name}", "period": (1, None)} for name in ("axenic", "with_bacteria"))
    return Culture(
        saved(table, inputs / "batch.csv"),
        {"variables": variables, "start_day": 1},
        BULK | keys | SILICON | start("axenic", 65.0, 19.3),
        {"broekhuizen": alga(silicon__max_excretion_per_day=0.1)},
        LIGHT | {"both": PHOTOSYNTHESIS | RESPIRATION | UPTAKE | silicon},
        [Split("with bacteria", axenic, mixed, start("with_bacteria", 91.0, 22.15))],
    )


def thalassiosira(data: Path, inputs: Path) -> Culture:
    """Fitted to the N-limited chemostats, and tried on the P-limited. The lamp and the feeds are assumed."""
    table = pd.read_csv(data / "thalassiosira_chemostats.csv")
    table["n_to_c_mol"], table["si_to_c_mol"] = (table[f"{e}_pmol_cell"] / table["c_pmol_cell"] for e in ("n", "si"))
    is_n = table["limited_by"] == "N"
    table["feed_n"], table["feed_p"] = np.where(is_n, 100, 1000) * MG_N, np.where(is_n, 36, 4) * MG_P
    feeds = {"culture.feed_din_mg_per_m3": "feed_n", "culture.feed_dip_mg_per_m3": "feed_p"}
    path, reading, keys = chemostats(table, "dilution_per_day", inputs / "chemostats.csv", feeds)
    keys |= {"culture.feed_drsi_mg_per_m3": 3e4, "initial.drsi_mg_per_m3": 3e4, "initial.dip_mg_per_m3": 0}
    phosphorus = {"min_quota_mg_per_mg_c": 0.003, "max_quota_mg_per_mg_c": 0.03}
    phosphorus |= {"max_uptake_per_day": 0.05, "half_saturation_mg_per_m3": 3.0}
    silicon = alga(silicon__max_quota_mg_per_mg_c=(0.1, 0.6), silicon__max_uptake_per_day=(0.01, 0.25))
    return Culture(
        path,
        reading | {"variables": {"nitrogen/carbon": "n_to_c_mol", "silicon/carbon": "si_to_c_mol"}},
        keys | SILICON | alga(phosphorus=phosphorus, silicon__min_quota_mg_per_mg_c=0.02),
        {"broekhuizen": alga(silicon__max_excretion_per_day=0.1, phosphorus__max_excretion_per_day=0.01)},
        {"both": PHOTOSYNTHESIS | alga(nitrogen__min_quota_mg_per_mg_c=(0.02, 0.07)) | silicon},
        [Split("P-limited", {"where": "limited_by=N"}, {"where": "limited_by=P"})],
        {"time.step_minutes": 60, "output.every_hours": 4},
    )


CULTURES: dict[str, Callable[[Path, Path], Culture]] = {
    case.__name__: case for case in (prochlorococcus, isochrysis, skeletonema, chaetoceros, thalassiosira)
}
