"""The numbers that stand for a run in a sweep, drawn alike from any model's /totals."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.analysis.stored_run import StoredRun
from experiments.setups.variables import RENAMED_TOTALS


class SweepOutput(NamedTuple):
    value: float
    unit: str
    meaning: str
    is_shown: bool  # not if it is of a taxon that never has cells


def read_outputs(path: Path) -> tuple[dict[str, SweepOutput], list[str]]:
    """Each total's last value and, unless it is cumulative, its mean through time; and the run's notes."""
    outputs = {}
    with StoredRun(path) as run:
        for stored_path, total in run.variables.items():
            group, _, name = stored_path.partition("/")
            if group != "totals" or name in RENAMED_TOTALS:
                continue
            series, meaning = total[:].astype(float).reshape(len(run.days), -1), str(total.attrs["long_name"])
            suffixes = {"": True} if total.ndim == 1 else {f".{taxon}": taxon in run.present_taxa for taxon in run.taxa}
            measures = {"final": (series[-1], "at the end")}
            if not meaning.startswith("cumulative"):
                with np.errstate(invalid="ignore"):
                    mean = np.trapezoid(series, run.days, axis=0) / np.ptp(run.days)
                measures["mean"] = mean, "averaged over the records"
            for measure, (values, when) in measures.items():
                for (suffix, is_shown), value in zip(suffixes.items(), values, strict=True):
                    output = SweepOutput(float(value), str(total.attrs["units"]), f"{meaning}; {when}", is_shown)
                    outputs[f"{name}{suffix}.{measure}"] = output
        return outputs, run.notes
