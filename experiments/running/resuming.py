"""What must be the same for a stopped run to go on, or a finished one to be extended."""

import hashlib
import os
from itertools import zip_longest
from pathlib import Path
from typing import Any

from experiments.scenarios.dotted import flattened
from experiments.scenarios.reader import stored_scenario
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import keys_of
from experiments.scenarios.writer import resolved_toml
from forcing.files.netcdf import stored_files
from phytowalk_runtime.errors import InputError

_SAMPLES, _SAMPLE_BYTES = 64, 2**18


def _fingerprint(path: str) -> str:
    """Of a whole file of up to 16 MB, and of the size and evenly spread samples of a larger one."""
    if os.path.isdir(path):  # a Zarr folder: the name and size of every part, and the contents of an even spread
        parts = stored_files(path)
        listed = [(Path(part).relative_to(path).as_posix(), os.path.getsize(part)) for part in parts]
        is_small = sum(size for _, size in listed) <= _SAMPLES * _SAMPLE_BYTES
        sampled = [_fingerprint(part) for part in parts[:: 1 if is_small else len(parts) // _SAMPLES + 1]]
        return hashlib.sha256(repr((listed, sampled)).encode()).hexdigest()[:16]
    size = os.path.getsize(path)
    digest = hashlib.sha256(str(size).encode())
    with open(path, "rb") as file:
        for offset in range(0, size, max(size // _SAMPLES, _SAMPLE_BYTES)):
            file.seek(offset)
            digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:16]


def identity(scenario: BaseScenario) -> dict[str, Any]:
    inputs = scenario.input_files()
    return {"scenario": resolved_toml(scenario), "inputs": [[key, _fingerprint(path)] for path, key in inputs.items()]}


def _values(text: str) -> dict[str, Any]:
    return flattened({key.name: key.value for key in keys_of(stored_scenario(text)) if key.value is not None})


def require_same_run(result: Path, stored: dict[str, Any], scenario: BaseScenario) -> None:
    """The run may be longer, checkpoint otherwise, and find the same input files in another place."""
    now, remedy = identity(scenario), "Resume with the scenario that it began with, or start a new file."
    before, after = _values(stored["scenario"]), _values(now["scenario"])
    version = before["format_version"]
    if version < scenario.format_version:
        remedy += f" It began with the defaults of format {version}, which --set format_version={version} restores."
    free = {"time.days", "checkpoint.every_hours", "format_version"}
    free |= {key for key, _ in stored["inputs"]} & {key for key, _ in now["inputs"]}
    both = {key: (before.get(key, "unset"), after.get(key, "unset")) for key in before | after if key not in free}
    changes = [f"{key} was {was!r} and is now {is_now!r}" for key, (was, is_now) in both.items() if was != is_now]
    if changes:
        more = f", and {len(changes) - 3} more keys differ" * (len(changes) > 3)
        raise InputError(f"{result} cannot be resumed: {'; '.join(changes[:3])}{more}. {remedy}")
    if after["time.days"] < before["time.days"]:
        raise InputError(
            f"{result} cannot be resumed: time.days was {before['time.days']:g} and is now {after['time.days']:g}."
            " A run can be lengthened, but not shortened."
        )
    for old, new in zip_longest(stored["inputs"], now["inputs"]):
        if old != new:
            raise InputError(f"{result} cannot be resumed: what {(new or old)[0]} names has changed since. {remedy}")
