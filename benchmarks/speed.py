"""Times the whole shelf model beside a peer's transport alone, in alternating rounds.

    python benchmarks/speed.py --peer "PEER_PYTHON run_oceantracker.py --threads 2 --sorted --fastmath"

The peer is any command whose last line of output is its particle-steps per second.
"""

import argparse
import json
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import experiments


def time_one_run(variant: str, threads: int, days: float) -> dict[str, float]:
    """Ensemble-steps per second from seeding to the closed result file, and this process's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        for length in (0.25, days):  # the first loads the compiled kernels
            scenario = experiments.load_scenario("shelf", {"variant": variant, "time.days": length})
            summary = experiments.run(scenario, Path(folder, "run.h5"), threads=threads, overwrite=True)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"rate": summary.ensemble_steps / summary.seconds, "peak_mb": peak_mb}


def last_line(command: list[str]) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", help="the peer's command line")
    parser.add_argument("--days", type=float, default=5.0)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs=2, metavar=("VARIANT", "THREADS"), help="time one run, and print it as JSON")
    options = parser.parse_args()
    if options.only:
        print(json.dumps(time_one_run(options.only[0], int(options.only[1]), options.days)))
        return

    cases = {"le": ["le", "2"], "lae": ["lae", "2"], "le on one thread": ["le", "1"]}
    rates: dict[str, list[float]] = {name: [] for name in [*cases, *["peer"] * bool(options.peer)]}
    peaks_mb = []
    for _ in range(options.rounds):
        if options.peer:
            rates["peer"].append(float(last_line(shlex.split(options.peer))))
        for name, case in cases.items():
            timing = json.loads(last_line([sys.executable, __file__, "--days", str(options.days), "--only", *case]))
            rates[name].append(timing["rate"])
            peaks_mb.append(timing["peak_mb"])

    print(f"Median (range) of {options.rounds} rounds; shelf, {options.days:g} days, two threads unless said")
    for name, values in rates.items():
        ratios = [own / other for own, other in zip(rates["le"], values, strict=True)]
        print(f"{name:<17} {spread([rate / 1e6 for rate in values])} million steps/s; le is {spread(ratios)} times it")
    print(f"peak memory       {max(peaks_mb):.0f} MB")


if __name__ == "__main__":
    main()
