"""Samples a run as the observations sampled the water."""

from typing import NamedTuple

import numpy as np

from experiments.analysis.scoring.model_profiles import ModelProfiles, ScoredRun
from experiments.analysis.scoring.observations import AT_THE_END, ObservedVariable, Rows, subset
from experiments.analysis.scoring.quantities import Counterpart
from experiments.analysis.weighted import divide
from phytowalk_runtime.errors import InputError

OUTSIDE = ("before the run", "after the run", "below the model's bed")
_COARSEST_RECORDS_HOURS = 6.0  # that still trace a daily cycle
_SLACK_DAYS, _SLACK_M = 1e-5, 1e-6  # for round-off at the ends of a run
_STEADY_PER_DAY = 0.01
_STRAY_SHARE = 0.05


class Sample(NamedTuple):
    """A value for each row, unless it lies `outside`: that is 0, or one more than its reason's place in OUTSIDE."""

    values: np.ndarray
    outside: np.ndarray
    notes: tuple[str, ...] = ()
    model: ModelProfiles | None = None  # to draw


def _is_mean(seen: ObservedVariable) -> bool:
    return seen.sampling in ("daily-mean", "last-day")


def placed(run: ScoredRun, seen: ObservedVariable, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each row's day of the run, and whether it lies outside."""
    first, last = run.records["time"][0], run.records["time"][-1]
    if seen.sampling in AT_THE_END:
        days = np.full(len(rows["value"]), last - 0.5 * _is_mean(seen))
    else:
        days = (
            rows["day"] - seen.asked.start_day if "day" in rows else (rows["time"] - run.start) / np.timedelta64(1, "D")
        )
    margin_days, depth_m = 0.5 * _is_mean(seen) - _SLACK_DAYS, rows.get("depth_m", np.zeros(len(days)))
    reasons = [days - margin_days < first, days + margin_days > last, depth_m > run.bed_m + _SLACK_M]
    return days, np.select(reasons, [1, 2, 3], 0).astype(np.int8)


def first_day_needed(run: ScoredRun, seen: ObservedVariable) -> float:
    """Of the run's records. A steady state is checked against the day before."""
    earliest = placed(run, seen, seen.rows)[0].min(initial=run.records["time"][-1])
    return float(earliest - 0.5 * _is_mean(seen) - (seen.sampling in AT_THE_END))


def _gridded(run: ScoredRun, what: Counterpart, paths: tuple[str, ...]) -> ModelProfiles:
    days, total = np.asarray(run.records["time"], float), np.zeros(())
    for path in paths:
        values = np.asarray(run.records[path], float)
        if "taxon" in run.variables[path].dimensions:
            values = values.sum(axis=1) if what.taxon is None else values[:, what.taxon]
        total = total + values.reshape(len(days), -1)
    depth_m, total = (run.depth_m[run.is_wet], total[:, run.is_wet]) if what.group == "fields" else (np.zeros(1), total)
    are_means = all("mean since the last record" in run.variables[path].long_name for path in paths)
    return ModelProfiles(what.label, what.unit.text, run.start, days, depth_m, run.bed_m, total, are_means)


def _traits(run: ScoredRun, what: Counterpart, rows: Rows) -> tuple[ModelProfiles, np.ndarray, list[str]]:
    """At each snapshot, the cells' mean or a class's share of them, for each kind of row; and each row's kind."""
    if "ensembles/count" not in run.records:
        raise InputError("The records of `simulate` hold no ensembles. Score the scenario itself, or a result file.")
    counts, days = np.asarray(run.records["ensembles/count"]), np.asarray(run.records["ensembles/time"], float)
    if not counts.any():
        raise InputError(f"{run.name} holds no ensembles, so it has no {what.field}. Use a variant that has them.")
    zeros, inner_m = np.zeros(len(rows["value"])), run.interfaces_m[1 : run.is_wet.sum()]
    layers = np.searchsorted(inner_m, rows["depth_m"], "right") if "depth_m" in rows else zeros - 1
    asked = np.c_[layers, rows.get("lower", zeros), rows.get("upper", zeros)]
    kinds, which = np.unique(asked, axis=0, return_inverse=True)
    table, strays = np.full((len(days), len(kinds)), np.nan), np.zeros(len(days))
    for snapshot, end in enumerate(np.cumsum(counts)):
        own = {path: run.records[path][end - counts[snapshot] : end] for path in what.paths}
        own = own if what.taxon is None else subset(own, own["ensembles/taxon"] == what.taxon)
        top, bottom = (np.sum([own[path] for path in paths], axis=0, dtype=float) for paths in (what.top, what.bottom))
        trait, cells = divide(top, bottom) if what.bottom else top, own["ensembles/cells"]
        layer = np.searchsorted(inner_m, own["ensembles/depth"], "right")
        for kind, (wanted, lower, upper) in enumerate(kinds):
            weights = cells if wanted < 0 else cells * (layer == wanted)
            if total := weights.sum():
                table[snapshot, kind] = (
                    weights @ ((trait >= lower) & (trait < upper) if upper > lower else trait) / total
                )
        if "lower" in rows and cells.any():
            strays[snapshot] = cells @ ((trait < kinds[:, 1].min()) | (trait >= kinds[:, 2].max())) / cells.sum()
    notes = [f"Up to {strays.max():.0%} of the model's cells lie outside all the classes, and count in none."]
    model = ModelProfiles(what.label, what.unit.text, run.start, days, np.arange(len(kinds)), run.bed_m, table)
    return model, which.ravel(), notes * bool(strays.max() > _STRAY_SHARE)


def _spacing_notes(seen: ObservedVariable, records: np.ndarray, days: np.ndarray) -> list[str]:
    apart_hours, nearest = 24 * np.diff(records).max(), np.round(np.interp(days, records, np.arange(len(records))))
    is_on_records = not _is_mean(seen) and np.abs(records[nearest.astype(int)] - days).max() < 1e-4
    if apart_hours <= _COARSEST_RECORDS_HOURS + 1e-6 or is_on_records:
        return []
    if seen.quantity.group == "ensembles":
        raise InputError(
            f"The run's snapshots are {apart_hours:.3g} h apart, and miss the times of {seen.name}."
            f" Set output.ensembles_every_hours to meet them, or to {_COARSEST_RECORDS_HOURS:g} or less."
        )
    return [
        f"The run's records are instants {apart_hours:.3g} h apart, so any daily cycle biases this score."
        f" Set output.every_hours to {_COARSEST_RECORDS_HOURS:g} or less."
    ]


def sample(run: ScoredRun, seen: ObservedVariable, rows: Rows) -> Sample:
    """A ratio is that of its parts' own values or means, as in a pooled sample."""
    what, is_mean, (days, outside) = seen.quantity, _is_mean(seen), placed(run, seen, rows)
    values, inside = np.full(len(days), np.nan), outside == 0
    if not inside.any():
        return Sample(values, outside)
    days, rows, notes = days[inside], subset(rows, inside), list[str]()
    if what.group == "ensembles":
        traits, place, notes = _traits(run, what, rows)
        parts, model = [traits], None
    else:
        parts = [_gridded(run, what, paths) for paths in (what.top, what.bottom) if paths]
        place = rows.get("depth_m", np.zeros(len(days)))
        model = parts[0]._replace(values=divide(parts[0].values, parts[1].values)) if what.bottom else parts[0]
    found = [part.at(days, place, is_mean) for part in parts]
    values[inside] = divide(*found) if len(found) > 1 else found[0]
    if not all(part.are_means for part in parts):
        notes += _spacing_notes(seen, parts[0].days, days)
    if seen.sampling in AT_THE_END and "lower" not in rows:
        before = [part.at(np.maximum(days - 1, 0.5 * is_mean), place, is_mean) for part in parts]
        if not np.allclose(found, before, _STEADY_PER_DAY, 0):
            notes.append(f"It is not steady: the amounts changed by over {_STEADY_PER_DAY:.0%} in the run's last day.")
    return Sample(values, outside, tuple(notes), model)
