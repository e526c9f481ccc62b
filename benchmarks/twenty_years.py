"""python twenty_years.py runs `station` for 20 years on one core, and says whether its sample stays sound.

For its first years it is compared with a sample ten times as large.
"""

import time

import numpy as np

import phytowalk

TRAITS, SHORT_YEARS = ("weight", "n_quota", "chl_quota"), 2


def run(years: int, **keys: object) -> dict[str, np.ndarray]:
    scenario = phytowalk.load_scenario(
        "station", {"time.days": 365 * years, "diagnostics.averaging_error": False} | keys
    )
    began = time.process_time()
    records = phytowalk.simulate(scenario, threads=1)
    return records | {"seconds_a_year": np.array((time.process_time() - began) / years)}


def soundness(records: dict[str, np.ndarray], first_year: int, last_year: int) -> tuple[int, int, list[float]]:
    """The fewest and most ensembles, and each trait's CV.

    Variances are those within layers, pooled over the cells, which is what merging would lower.
    """
    days = slice(365 * (first_year - 1) + 1, 365 * last_year + 1)
    cells, count = records["fields/cells"][days], records["totals/ensembles"][days].sum(axis=1)
    spreads = [
        np.sqrt(
            np.nansum(cells * (records[f"fields/{t}_sd"][days] / records[f"fields/{t}_mean"][days]) ** 2) / cells.sum()
        )
        for t in TRAITS
    ]
    return count.min(), count.max(), spreads


def summary(records: dict[str, np.ndarray], first_year: int, last_year: int) -> str:
    fewest, most, spreads = soundness(records, first_year, last_year)
    figures = [*(f"{cv:.3f}" for cv in spreads), f"{records['seconds_a_year']:.1f}"]
    return f"{fewest:,} to {most:,} | {' | '.join(figures)}"


def surface_noise(*seeds: dict[str, np.ndarray]) -> dict[str, float]:
    """Of one run, from two: DIN in uM, and chlorophyll in log10."""
    records, noise = min(len(run["time"]) for run in seeds), {}
    for name, scale in (("din", lambda mg: mg / 14.007), ("chlorophyll", lambda mg: np.log10(mg.clip(0.01)))):
        one, two = (scale(run[f"fields/{name}"][:records, 0]) for run in seeds)
        noise[name] = float(np.sqrt(np.mean((one - two) ** 2) / 2))
    return noise


def main() -> None:
    phytowalk.simulate(phytowalk.load_scenario("station", {"time.days": 2}))  # compiles
    long, other = run(20), run(SHORT_YEARS, seed=2)
    print(f"| Sample | Years | Ensembles | {' | '.join(f'CV of {trait}' for trait in TRAITS)} | Seconds a year |")
    print("|---" * 7 + "|")
    for first, last in ((2, 2), (3, 8), (9, 14), (15, 20)):
        print(f"| the default | {first} to {last} | {summary(long, first, last)} |")
    larger = run(SHORT_YEARS, **{"ensembles.per_metre": 100})
    print(f"| ten times as large | {SHORT_YEARS} | {summary(larger, SHORT_YEARS, SHORT_YEARS)} |")
    for name, noise in surface_noise(long, other).items():
        print(f"The noise of one run's surface {name} is {noise:.2f}.")


if __name__ == "__main__":
    main()
