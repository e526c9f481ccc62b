"""One run of a sweep or a fit: validated here, and made in another process, perhaps on another machine."""

import hashlib
import math
import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from experiments.analysis.stored_run import StoredRun
from experiments.output.notes import gathered_notes
from experiments.running.runner import run
from experiments.scenarios.reader import load_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.writer import resolved_toml
from experiments.setups.assembly import prepare
from experiments.setups.protocols import Setup
from experiments.storage.checkpoint import remove_run
from forcing.files.netcdf import stored_files
from phytowalk_runtime.errors import InputError, RunError

Bounds = dict[str, tuple[float, float]]
_version = cache(version)


@cache
def _file_digest(path: str, size: int, modified_ns: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def provenance(scenario: BaseScenario) -> dict[str, str]:
    """What decides a result besides its keys: the version, and the contents of the input files."""
    found = {"the version of phytowalk": _version("phytowalk")}
    for path in scenario.input_files():
        if not (parts := stored_files(path)):
            raise RunError(f"There is no {path} where the run is made. Workers need input files at the same paths.")
        digests = [_file_digest(part, os.path.getsize(part), os.stat(part).st_mtime_ns) for part in parts]
        found[path] = digests[0] if parts == [path] else hashlib.sha256("".join(digests).encode()).hexdigest()
    return found


def require_provenance(scenario: BaseScenario, expected: Mapping[str, str]) -> None:
    for name, found in provenance(scenario).items():
        if found != expected[name]:
            raise RunError(f"Where the run is made, {name} is not the same as where it was asked for.")


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}" for key, value in values.items()
    )


class Member(NamedTuple):
    scenario: BaseScenario
    resolved: str  # as its result file will hold it
    provenance: dict[str, str]
    extent: tuple[int, int]  # its ensembles, and the cells of its grid

    @property
    def name(self) -> str:
        """The same for the same run in any sweep, and different for any other."""
        return hashlib.sha256(repr((self.resolved, self.provenance)).encode()).hexdigest()[:16]

    def is_finished_in(self, path: Path) -> bool:
        try:
            with StoredRun(path) as stored:
                return (stored.attributes["status"], stored.attributes["scenario"]) == ("complete", self.resolved)
        except InputError:
            return False

    def run_into(self, path: Path, threads: int) -> None:
        require_provenance(self.scenario, self.provenance)
        try:
            run(self.scenario, path, threads=threads, overwrite=True)
        except BaseException:
            remove_run(path)
            raise

    def run_to_bytes(self, threads: int) -> bytes:
        with tempfile.TemporaryDirectory(prefix="phytowalk-") as folder:
            self.run_into(Path(folder, "run.h5"), threads)
            return Path(folder, "run.h5").read_bytes()


def prepared(base: BaseScenario, values: Mapping[str, Any]) -> tuple[BaseScenario, Setup]:
    if "base" in values:
        raise InputError("base cannot be varied, since it sets every other key. Sweep each scenario by itself.")
    try:
        return prepare(load_scenario(base, values))
    except InputError as error:
        raise InputError(f"With {described(values)}: {error}" if values else str(error)) from None


def validated(base: BaseScenario, values: Mapping[str, Any]) -> Member:
    resolved, setup = prepared(base, values)
    scenario, extent = load_scenario(base, values), (setup.ensembles(resolved), setup.layout.grid.volume_m3.size)
    return Member(scenario, resolved_toml(resolved), provenance(scenario), extent)


def most_memory_bytes(members: Collection[Member]) -> float:
    """What the largest needs. An estimate is slow, so only those with the most ensembles and most cells are asked."""
    largest = {own.name: own for order in (1, -1) for own in [max(members, key=lambda m: m.extent[::order])]}
    with gathered_notes():
        return max(setup.size(own).memory_bytes for own, setup in (prepare(m.scenario) for m in largest.values()))


def checked_bounds(ranges: Mapping[str, Sequence[Any]]) -> Bounds:
    for key, ends in ranges.items():
        are_numbers = len(ends) == 2 and all(isinstance(end, Real) for end in ends)
        if not (are_numbers and -math.inf < ends[0] < ends[1] < math.inf):
            raise InputError(f"{key} needs a range: two finite numbers, the lower first.")
    if not ranges:
        raise InputError("Name at least one key and its range, as in --vary biology.sinking_m_per_day=0:2.")
    return {key: (float(low), float(high)) for key, (low, high) in ranges.items()}
