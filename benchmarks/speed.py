"""Times the map's model: beside its peers, by what one thread must do alone, by size, at its start, and pass by pass.

    python benchmarks/speed.py --peer "OceanTracker=PEER_PYTHON run_oceantracker.py --threads 2 --sorted --fastmath" \\
        --oceantracker PEER_PYTHON --mesh demoHindcastSchism3D.nc

A peer is NAME=COMMAND, whose last line of output is its particle-steps per second on a shelf. The cases alternate
within each round, and every ratio is taken within a round, because a shared machine's speed drifts. Name the fastest
peer last, so that it runs just before `le`.
"""

import argparse
import compileall
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import h5py
import llvmlite.binding
import numpy as np
import pyproj
from workload import RELEASED_MIXING, write_region

import experiments
from experiments.scenarios.reader import parse_settings

HERE = Path(__file__).parent
Runs = dict[str, list[dict[str, float]]]
GEIDER = [f"taxa.{taxon}.physiology=geider" for taxon in ("diatom", "dinoflagellate")]
MESH_CRS, MESH_HOURS, REGION_HOURS = "EPSG:2193", 23, 12
MESH = [f"forcing.crs={MESH_CRS}", "forcing.salinity=35", "ensembles.per_metre=4", f"time.days={MESH_HOURS / 24}"]
HAS_AVX_512 = llvmlite.binding.get_host_cpu_features().get("avx512f", False)
ONLY_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt,+f16c"}


def region(path: Path, days: float, per_metre: float = 1) -> list[str]:
    return [f"forcing.path={path}", "forcing.repeat=true", f"ensembles.per_metre={per_metre}", f"time.days={days}"]


def last_line(command: list[str], **environment: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    return done.stdout.splitlines()[-1]


def measure(script: str, *arguments: str, **environment: str) -> dict[str, float]:
    return json.loads(last_line([sys.executable, str(HERE / script), *arguments], **environment))


def spread(values: Iterable[float], form: str = ".3g") -> str:
    found = list(values)
    return f"{statistics.median(found):{form}} ({min(found):{form}} to {max(found):{form}})"


def peer_rate(command: list[str]) -> dict[str, float]:
    return {"rate": float(last_line(command))}


def peer_on_file(python: str, path: Path, settings: list[str], hours: float, folder: Path) -> list[str]:
    """The command that releases its particles where our ensembles are seeded."""
    scenario = experiments.load_scenario("shelf", parse_settings(settings) | {"time.days": 1 / 96})
    with h5py.File(experiments.run(scenario, folder / "seeded.h5", overwrite=True).path) as file:
        rows = {
            name: file["ensembles"][name][: file["ensembles/count"][0]]
            for name in ("x", "y", "longitude", "latitude", "depth")
        }
    place = (
        pyproj.Proj(MESH_CRS)(rows["longitude"], rows["latitude"])
        if scenario.value_of("forcing.crs")
        else (rows["x"], rows["y"])
    )
    np.save(starts := folder / f"{path.stem}.npy", np.stack([*place, -rows["depth"]], axis=1).astype(float))
    return [python, str(HERE / "peer_on_file.py"), str(path), str(starts), str(hours)]


def race(options: argparse.Namespace, folder: Path) -> Runs:
    shelf, on_region = [f"time.days={options.days}"], region(folder / "region.nc", options.days / 20)
    ours, on_mesh = partial(partial, measure, "one_run.py"), [f"forcing.path={options.mesh}", *MESH]
    peers = dict(peer.split("=", 1) for peer in options.peer)
    cases = {name: partial(peer_rate, shlex.split(command)) for name, command in peers.items()}
    cases |= {"le": ours("2", *shelf)} | ({"le, AVX2": ours("2", *shelf, **ONLY_AVX2)} if HAS_AVX_512 else {})
    cases |= {"region": ours("2", *on_region)}
    pairs = [(own, name) for own in ("le", "le, AVX2") for name in peers] + [("region", "le")]
    files = {"region": (folder / "region.nc", on_region, REGION_HOURS)}
    files |= {"mesh": (options.mesh, on_mesh, MESH_HOURS)} if options.mesh else {}
    for name, (path, settings, hours) in files.items() if options.oceantracker else ():
        command = peer_on_file(options.oceantracker, path, settings, hours, folder)
        cases |= {name: ours("2", *settings), f"OceanTracker, {name}": partial(peer_rate, command)}
        pairs.append((name, f"OceanTracker, {name}"))
    cases |= {"le, one thread": ours("1", *shelf), "region, one thread": ours("1", *on_region)}
    cases |= {"lae": ours("2", *shelf, "variant=lae")}
    pairs += [("le", "le, one thread"), ("region", "region, one thread"), ("le", "lae")]
    runs: Runs = {name: [] for name in cases}
    for name in [*cases] * options.rounds:
        runs[name].append(cases[name]())
    print(f"\nMillion steps a second, with default output, on two threads unless said. AVX-512: {HAS_AVX_512}")
    for name, timings in runs.items():
        first = timings[0]
        size = f"{first['ensembles']:,} ensembles, {first['substeps']:.1f} sub-steps" if "substeps" in first else ""
        print(f"  {name:<24} {spread(timing['rate'] / 1e6 for timing in timings):<22} {size}")
    for own, other in (pair for pair in pairs if pair[0] in runs):
        ratios = (a["rate"] / b["rate"] for a, b in zip(runs[own], runs[other], strict=True))
        print(f"  {own} over {other}: {spread(ratios)}")
    return runs


def serial_work(runs: Runs) -> None:
    print("\nShares of a run on one thread, and the most that more cores could gain")
    for name in ("le, one thread", "region, one thread"):
        shares = [(1 - run["shared"] - run["behind"], run["behind"]) for run in runs[name]]
        alone, behind = (spread(column, ".1%") for column in zip(*shares, strict=True))
        print(f"  {name}: while the others wait {alone}; alone, but while they work {behind}")
        for cores in (2, 8, 32):
            print(f"    {cores} cores: {spread(1 / (a + max((1 - a) / cores, b)) for a, b in shares)}")


def scale(rounds: int, folder: Path) -> None:
    write_region(folder / "wide.nc", 316, 474, 4)
    write_region(folder / "landlocked.nc", 100, 1500, 4, coast=1356)
    write_region(folder / "small.nc", 10, 30, 4)
    sizes = {
        "a corner of the region": region(folder / "small.nc", 0.125),
        "the region": region(folder / "region.nc", 0.125),
        "with four times the ensembles": region(folder / "region.nc", 0.125, 4),
        "with ten times the columns": region(folder / "wide.nc", 0.125),
        "with nine tenths of a map land": region(folder / "landlocked.nc", 0.125),
        "the shelf": ["time.days=1"],
        "with ten times the ensembles": ["time.days=1", "ensembles.per_metre=30"],
    }
    runs: Runs = {name: [] for name in sizes}
    for name in [*sizes] * rounds:
        runs[name].append(measure("one_run.py", "2", *sizes[name]))
    print("\nSize; times leave out the output")
    for name, timings in runs.items():
        size = "{ensembles:,} ensembles, {wet_cells:,} wet cells, {land_cells:,} of land, {substeps:.1f} sub-steps"
        nanoseconds, peak_mb = (
            spread(t["stepping_ns"] for t in timings),
            spread((t["peak_bytes"] / 1e6 for t in timings), ".0f"),
        )
        print(f"  {name:<31} {size.format(**timings[0])}; {nanoseconds} ns a step; {peak_mb} MB")
    # The peak is fitted as a constant and so much for each of these, to the five runs from files.
    counts = "ensembles", "wet_cells", "land_cells"
    costs = [
        np.linalg.lstsq(
            [[1, *(run[count] for count in counts)] for run in each[:5]], [run["peak_bytes"] for run in each[:5]]
        )[0]
        for each in zip(*runs.values(), strict=True)
    ]
    for count, cost in zip(counts, np.transpose(costs)[1:], strict=True):
        print(f"  bytes for each of the {count}: {spread(cost, '.0f')}")
    pairs = zip(runs["the shelf"], runs["with ten times the ensembles"], strict=True)
    more = ((b["peak_bytes"] - a["peak_bytes"]) / (b["ensembles"] - a["ensembles"]) for a, b in pairs)
    print(f"  bytes for each further ensemble on the shelf: {spread(more, '.0f')}")


def install_read_only(folder: Path) -> None:
    for package in ("phytowalk_runtime", "forcing", "eulerian_fields", "lagrangian", "experiments", "phytowalk"):
        shutil.copytree(HERE.parent / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)  # as pip does
    for path in folder.rglob("*"):
        path.chmod(0o555)


def seconds_until(phrases: list[str], arguments: list[str], install: Path, cache: Path) -> list[float]:
    """When the command first says each phrase, in their order."""
    command, seconds, began = [sys.executable, "-m", "phytowalk", *arguments], [], time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, cwd=install, env=environment
    ) as child:
        for phrase in phrases:
            if not any(phrase in line for line in child.stdout or ()):
                sys.exit(f"{command} never said {phrase}")
            seconds.append(time.perf_counter() - began)
        child.communicate()
    return seconds


def start(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        install_read_only(install := Path(folder, "install"))
        installed, caches = set(install.rglob("*")), [Path(folder, f"cache-{n}") for n in range(rounds)]
        short = ["run", "shelf", "--set", f"time.days={10 / 96}", "-o", f"{folder}/a.h5", "--overwrite"]
        short += ["--set", "checkpoint.every_hours=0.25"]  # so that it pauses to report its first step
        short += [f"--set={key}={value}" for key, value in RELEASED_MIXING.items()]
        cold, warm = ([seconds_until(["compiles", "10%"], short, install, c) for c in caches] for _ in range(2))
        helps = [seconds_until(["Commands"], ["--help"], install, cache)[0] for cache in caches]
        if written := set(install.rglob("*")) - installed:  # root could
            sys.exit(f"A run wrote into its install: {written}")
    print("\nSeconds, from a read-only install")
    print(f"  to answer --help                             {spread(helps)}")
    print(f"  to say that it compiles                      {spread([times[0] for times in cold])}")
    print(f"  to the end of the first step, the first time {spread([times[1] for times in cold])}")
    print(f"  the same, once compiled                      {spread([times[1] for times in warm])}")


def passes(rounds: int, folder: Path) -> None:
    cases = {"shelf": ["192"], "region": ["24", *region(folder / "region.nc", 1)], "Geider's cell": ["192", *GEIDER]}
    profiles = [{name: measure("passes.py", *case) for name, case in cases.items()} for _ in range(rounds)]
    print(f"\nNanoseconds an ensemble-step on one thread\n| Pass | {' | '.join(cases)} |")
    for name in profiles[0]["shelf"]:
        print(f"| {name} | {' | '.join(spread((each[case][name] for each in profiles), '.1f') for case in cases)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--oceantracker", metavar="PEER_PYTHON", help="to race it on the region, and on any mesh")
    parser.add_argument("--mesh", type=Path, help="OceanTracker's SCHISM demonstration")
    parser.add_argument("--days", type=float, default=60.0, help="of the shelf; the region runs for a twentieth")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print(f"Median (range) of {options.rounds} rounds")
    with tempfile.TemporaryDirectory() as name:
        write_region((folder := Path(name)) / "region.nc")
        serial_work(race(options, folder))
        scale(options.rounds, folder)
        start(options.rounds)
        passes(options.rounds, folder)


if __name__ == "__main__":
    main()
