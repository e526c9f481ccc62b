"""python gridded_accuracy.py [GOTM_FILE] prints how near the gridded variants come to LE, in many waters and cells.

LE is the mean of two seeds, with three times the usual ensembles in a column. It takes about five minutes.
"""

import logging
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import phytowalk

POOR = {"initial.detritus_c_mg_per_m3": 20, "initial.detritus_n_mg_per_m3": 3, "initial.detritus_si_mg_per_m3": 3}
READY = {"taxa.diatom.like": "small_diatom", "taxa.dinoflagellate.like": "dinoflagellate"}
PHOSPHORUS = {"min_quota_mg_per_mg_c": 0.004, "max_quota_mg_per_mg_c": 0.03, "max_uptake_per_day": 0.06}
PHOSPHORUS |= {"half_saturation_mg_per_m3": 3.0, "max_excretion_per_day": 0.01}


def of_both(key: str, value: Any) -> dict[str, Any]:
    return {f"taxa.{name}.{key}": value for name in ("diatom", "dinoflagellate")}


WATERS: dict[str, tuple[str, dict[str, Any]]] = {
    "`column`": ("column", {}),
    "in poor water": ("column", POOR),
    "in poor water, mixed to 25 m": (
        "column",
        POOR | {"mixing.mixed_layer_depth_m": 25, "initial.nutricline_depth_m": 25},
    ),
    "short of phosphorus": ("column", of_both("phosphorus", PHOSPHORUS) | {"initial.detritus_p_mg_per_m3": 3}),
    "mixed at 1e-4 m²/s": ("column", {"mixing.mixed_layer_m2_per_s": 1e-4}),
    "15 m deep, over a filtering bed": ("column", {"domain.depth_m": 15, "biology.benthic_grazing_m_per_day": 1}),
    "with grazers": ("column", {"grazers.small.preferred_weight_mg_c": 3e-7}),
    "with a thermal optimum of 14 °C": ("column", of_both("optimum_celsius", 14)),
    "with Geider's physiology": ("column", of_both("physiology", "geider")),
    "with ready taxa": ("column", READY),
    "with ready taxa, in poor water": ("column", READY | POOR),
    "`station`, for half a year": ("station", {"time.days": 180}),
    "`culture`, as a chemostat": ("culture", {"culture.dilution_per_day": 0.5}),
}
PER_METRE = {"column": 300, "station": 100, "culture": 4000}
GRIDDED = ("eulerian", "extended-eulerian")


def totals(scenario: Any, keys: dict[str, Any]) -> np.ndarray:
    """Net production and divisions, by taxon."""
    found = phytowalk.simulate(phytowalk.load_scenario(scenario, keys | {"diagnostics.averaging_error": False}))
    return np.array([found[f"totals/{name}"][-1] for name in ("net_carbon_production", "divisions")])


class Accuracy(NamedTuple):
    le: np.ndarray  # (seed, measure, taxon)
    ratios: np.ndarray  # (column of the table, taxon)
    moved: np.ndarray  # by a quarter of the step, in each gridded variant


def accuracy(base: str, keys: dict[str, Any]) -> Accuracy:
    scenario = phytowalk.load_scenario(base, keys)
    seeds = np.array([totals(scenario, {"seed": seed, "ensembles.per_metre": PER_METRE[base]}) for seed in (1, 2)])
    le, step_minutes = seeds.mean(axis=0), scenario.value_of("time.step_minutes")
    usual, finer = (
        np.array([totals(scenario, {"variant": variant, "time.step_minutes": minutes}) for variant in GRIDDED])
        for minutes in (step_minutes, step_minutes / 4)
    )
    moved = np.abs(finer[:, 0] / usual[:, 0] - 1).max(axis=1)
    return Accuracy(seeds, np.array([usual[0, 0] / le[0], *(usual[1] / le)]), moved)


def jitter(base: str, keys: dict[str, Any]) -> float:
    """How far a tiny change moves the classes' totals, as a share: their scatter over four first nitrates, pooled."""
    scenario = phytowalk.load_scenario(base, keys | {"variant": "extended-eulerian"})
    din = scenario.value_of("initial.din_mg_per_m3") * (1 + 1e-4 * np.arange(4))
    logs = np.log([totals(scenario, {"initial.din_mg_per_m3": float(own)}) for own in din])
    return float(np.sqrt(logs.var(axis=0, ddof=1).mean()))


def main() -> None:
    logging.getLogger("phytowalk").setLevel(logging.ERROR)
    waters = WATERS | {f"`{Path(path).name}`": ("column", {"forcing.path": path}) for path in sys.argv[1:2]}
    print("| Water and cells | `eulerian`'s carbon | The classes' carbon | Their divisions | A quarter of the step |")
    print("|---|---|---|---|---|")
    for name, water in waters.items():
        found = accuracy(*water)
        ratios = [", ".join(f"{ratio:.3f}" for ratio in own) for own in found.ratios]
        moved = ", ".join(f"{share:.1%}" for share in found.moved)
        print(f"| {name} | {' | '.join(ratios)} | {moved} |", flush=True)


if __name__ == "__main__":
    main()
