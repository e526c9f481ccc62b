"""Observations paired with a model: count, bias, RMSE and R2 for each variable, and one misfit for them all."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from experiments.analysis.scoring.climatology import Climatology, climatology, depth_bins
from experiments.analysis.scoring.model_profiles import ModelProfiles
from experiments.analysis.scoring.observations import SHARE, ObservedVariable, Rows, counted, subset
from experiments.analysis.scoring.sampling import OUTSIDE, Sample
from experiments.output.tables import aligned, html_rows
from phytowalk_runtime.errors import InputError

_SAMPLING_TEXTS = {
    "daily-mean": "the model's mean over each day",
    "noon": "the model at noon",
    "instant": "the model at each time",
    "end": "the model at the run's end",
    "last-day": "the model's mean over the run's last day",
}
_LEGEND = "R2 is 1 - SSE/SST: 0 for the observations' own mean, and negative for worse."


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan


def _r2(observed: np.ndarray, errors: np.ndarray) -> float:
    return float(1 - np.mean(errors**2) / observed.var()) if np.ptp(observed) else math.nan


@dataclass(frozen=True)
class VariableScore:
    """The pairs that were compared; with `log`, their logarithms. Errors are model less observed."""

    name: str
    seen: ObservedVariable = field(repr=False)
    model: ModelProfiles | None = field(repr=False)
    scored: Rows = field(repr=False)
    observed: np.ndarray
    modelled: np.ndarray
    left_out: dict[str, int]  # how many observations, by reason
    notes: list[str]
    climatology: Climatology | None = field(repr=False)

    @property
    def label(self) -> str:
        what = self.seen.quantity
        return what.label if self.name == what.field else f"{self.name}: {what.label}"

    @property
    def unit(self) -> str:
        return "log10 " * self.seen.asked.log + (SHARE if "lower" in self.scored else self.seen.quantity.unit).text

    @property
    def sampling(self) -> str:
        return self.seen.sampling

    @property
    def times(self) -> np.ndarray:
        """UTC; or days, where the table counts them; or NaN, at a run's end."""
        return self.scored.get("time", self.scored.get("day", np.full(self.count, np.nan)))

    @property
    def depth_m(self) -> np.ndarray:
        return self.scored.get("depth_m", np.full(self.count, np.nan))

    @property
    def count(self) -> int:
        return len(self.observed)

    @property
    def errors(self) -> np.ndarray:
        return self.modelled - self.observed

    @property
    def bias(self) -> float:
        return float(self.errors.mean())

    @property
    def rmse(self) -> float:
        return _rms(self.errors)

    @property
    def r2(self) -> float:
        return _r2(self.observed, self.errors)

    @property
    def climatology_errors(self) -> np.ndarray:
        return self.climatology.values - self.observed if self.climatology else np.full(self.count, np.nan)

    @property
    def climatology_rmse(self) -> float:
        """Over the pairs that have one; NaN if none has."""
        return _rms(self.climatology_errors[np.isfinite(self.climatology_errors)])

    @property
    def scale(self) -> np.ndarray | float:
        """What its errors are measured by, beside other variables'."""
        return self.scored.get("error", float(self.observed.std()) if np.ptp(self.observed) else math.nan)

    def depth_groups(self) -> list[np.ndarray]:
        """The pairs at each observed depth; where there are many depths, those in each of about twenty equal bins."""
        bins = depth_bins(self.depth_m) if "depth_m" in self.scored else np.zeros(0, int)
        return [np.flatnonzero(bins == key) for key in np.unique(bins)]

    def _row(self, name: str, pairs: np.ndarray) -> dict[str, Any]:
        errors, depth_m, usual = self.errors[pairs], self.depth_m[pairs], self.climatology_errors[pairs]
        row = {
            "depths": name or " to ".join(f"{end:g}" for end in sorted({depth_m.min(), depth_m.max()})),
            "mean_depth_m": float(depth_m.mean().round(6)),
            "count": len(pairs),
            "bias": float(errors.mean()),
            "rmse": _rms(errors),
            "mean_observed": float(self.observed[pairs].mean()),
            "mean_modelled": float(self.modelled[pairs].mean()),
            "unit": self.unit,
            "variable": self.name,
            "r2": _r2(self.observed[pairs], errors),
            "climatology_count": int(np.isfinite(usual).sum()),
            "climatology_rmse": _rms(usual[np.isfinite(usual)]),
        }
        return {name: None if value != value else value for name, value in row.items()}

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Those of score.csv: all depths together, then each."""
        return [self._row("all", np.arange(self.count)), *(self._row("", pairs) for pairs in self.depth_groups())]

    @property
    def pairs(self) -> Rows:
        """The columns of pairs.csv."""
        places = {name: column for name, column in self.scored.items() if name not in ("value", "date")}
        usual = {"climatology": self.climatology.values} if self.climatology else {}
        return places | {"observed": self.observed, "modelled": self.modelled} | usual

    def summary(self) -> list[str]:
        ends, span = (self.times.min(), self.times.max()), ""
        if "time" in self.scored:
            span = ", {} to {}".format(*(moment.astype("datetime64[D]") for moment in ends))
        elif "day" in self.scored:
            span = ", days {:.4g} to {:.4g}".format(*ends)
        lines = [
            f"{self.label} ({self.unit}){span}: bias {self.bias:+.3g}, RMSE {self.rmse:.3g}"
            + f", R2 {self.r2:.3f}" * math.isfinite(self.r2),
            f"{self.count:,} observations, against {_SAMPLING_TEXTS[self.sampling]}; bias is model less observed.",
            f"Left out: {counted(self.left_out)}.",
        ]
        if self.climatology:
            has = np.isfinite(self.climatology.values)
            part = f" It covers {has.sum():,} observations, where the model's is {_rms(self.errors[has]):.3g}."
            lines.append(
                f"Climatology: RMSE {self.climatology_rmse:.3g}, by month and depth from {self.climatology.source}."
                + part * (not has.all())
            )
        return lines + self.notes

    def __str__(self) -> str:
        columns = {"count": ",", "bias": "+.3g", "rmse": ".3g"} | (
            {"climatology_rmse": ".3g"} if self.climatology else {}
        )
        table = [[row["depths"], *(_shown(row[name], form) for name, form in columns.items())] for row in self.rows]
        header = ["depth (m)", "count", "bias", "RMSE", "climatology"][: len(columns) + 1]
        lines = self.summary() + [_LEGEND] * math.isfinite(self.r2)
        return "\n".join(lines + ["", aligned([header, *table])] * (len(table) > 1))


def _shown(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


@dataclass(frozen=True)
class Score:
    """`score[name]` is one variable's. Where there is only one, its `rmse` and the rest are the score's own."""

    variables: dict[str, VariableScore]
    files: list[Path] = field(default_factory=list)

    def __getitem__(self, name: str) -> VariableScore:
        return self.variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "variables":
            raise AttributeError(name)
        first, *others = self.variables.values()
        value = getattr(first, name)
        if others:
            raise AttributeError(f"Each variable has its own {name}, as in score[{first.name!r}].{name}.")
        return value

    @property
    def is_plain(self) -> bool:
        """Whether the misfit is simply the RMSE."""
        return len(self.variables) == 1 and "error" not in self.scored

    def weights(self) -> np.ndarray:
        """Times the errors of all variables, end to end, these give the vector whose length is the misfit."""
        own = self.variables.values()
        total = sum(v.seen.asked.weight for v in own)
        scales = [1.0 if self.is_plain else v.scale for v in own]
        shares = [np.full(v.count, v.seen.asked.weight / total / v.count) for v in own]
        return np.concatenate([np.sqrt(share) / scale for share, scale in zip(shares, scales, strict=True)])

    @property
    def misfit(self) -> float:
        """What `fit` makes least. NaN if one of several variables has neither a spread nor a given error."""
        return float(np.linalg.norm(self.weights() * np.concatenate([v.errors for v in self.variables.values()])))

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [row for own in self.variables.values() for row in own.rows]

    def pair_rows(self) -> list[dict[str, Any]]:
        """Those of pairs.csv."""
        pairs = {name: {"variable": np.full(own.count, name)} | own.pairs for name, own in self.variables.items()}
        blank = dict.fromkeys(column for own in pairs.values() for column in own)
        return [
            blank | {column: value for column, value in zip(own, row, strict=True) if value == value}
            for own in pairs.values()
            for row in zip(*(column.tolist() for column in own.values()), strict=True)
        ]

    def _weighing(self) -> str:
        def scale(own: VariableScore) -> str:
            by = "its given error" if "error" in own.scored else f"its observations' SD, {own.scale:.3g}"
            return f"{own.name} over {by}" + f", with weight {own.seen.asked.weight:g}" * (own.seen.asked.weight != 1)

        if math.isnan(self.misfit):
            return "There is no joint misfit: a variable whose observations are all alike needs an error."
        scales = "; ".join(map(scale, self.variables.values()))
        return f"Misfit {self.misfit:.4g}: the root mean square, over variables, of their RMS errors: {scales}."

    def _repr_html_(self) -> str:
        lines = [line for own in self.variables.values() for line in own.summary()]
        return html_rows(self.rows, *lines, _LEGEND, *[self._weighing()] * (not self.is_plain))

    def __str__(self) -> str:
        own = list(self.variables.values())
        if len(own) == 1:
            return "\n\n".join([str(own[0]), *[self._weighing()] * (not self.is_plain)])
        columns = {"unit": "", "count": ",", "bias": "+.3g", "rmse": ".3g", "r2": ".3f", "climatology_rmse": ".3g"}
        lines = [["variable", "unit", "count", "bias", "RMSE", "R2", "climatology"]]
        lines += [[v.name, *(_shown(v.rows[0][name], form) for name, form in columns.items())] for v in own]
        table = aligned(lines if any(v.climatology for v in own) else [line[:-1] for line in lines])
        return "\n\n".join([*("\n".join(v.summary()) for v in own), table, f"{_LEGEND}\n{self._weighing()}"])


def outside_counts(seen: ObservedVariable, outside: np.ndarray, extent: str) -> dict[str, int]:
    """All that is left out, unless that is everything."""
    left_out = seen.left_out | {reason: int((outside == n).sum()) for n, reason in enumerate(OUTSIDE, 1)}
    if outside.all():
        times = seen.rows.get("time", seen.rows.get("day"))
        covers = "" if times is None else f" It covers {'days ' * ('day' in seen.rows)}{times.min()} to {times.max()}."
        raise InputError(f"Nothing in {seen.asked.table_names} can be scored: {counted(left_out)}.{covers} {extent}")
    return left_out


def transformed(seen: ObservedVariable, values: np.ndarray) -> np.ndarray:
    """As they are compared. NaN where the logarithm is not finite."""
    if not seen.asked.log:
        return values
    values = np.maximum(values, seen.floor or 0.0)
    return np.log10(np.where(values > 0, values, np.nan))


def modelled_values(seen: ObservedVariable, found: Sample) -> np.ndarray:
    """A value that the model lacks is never left out, or a fit could gain by having none."""
    values, label = found.values[found.outside == 0], seen.quantity.label
    if undefined := int((~np.isfinite(values)).sum()):
        raise InputError(
            f"The run has no value of {label} for {undefined:,} of the observations in {seen.asked.table_names}."
        )
    if empty := int(np.isnan(compared := transformed(seen, values)).sum()):
        raise InputError(
            f"The model's {label} is 0 or less at {empty:,} observations, and has no logarithm. Set"
            f" variables.{seen.name}.floor to a limit of detection, to which both sides are raised."
        )
    return compared


def _variable_score(seen: ObservedVariable, found: Sample, extent: str) -> VariableScore:
    left_out, modelled = outside_counts(seen, found.outside, extent), modelled_values(seen, found)
    scored, notes = subset(seen.rows, found.outside == 0), [*seen.notes, *found.notes]
    if seen.floor:
        low = [int((values < seen.floor).sum()) for values in (scored["value"], found.values[found.outside == 0])]
        notes += ["{:,} observed and {:,} modelled values are raised to the floor.".format(*low)] * any(low)
    observed, every_year = transformed(seen, scored["value"]), seen.every_year
    usual = (
        None if seen.asked.keys else climatology(scored, every_year | {"value": transformed(seen, every_year["value"])})
    )
    return VariableScore(seen.name, seen, found.model, scored, observed, modelled, left_out, notes, usual)


def score_samples(observations: Sequence[ObservedVariable], samples: Sequence[Sample], extent: str) -> Score:
    """`extent` says what the run covers, should all of a variable lie outside it."""
    return Score(
        {seen.name: _variable_score(seen, found, extent) for seen, found in zip(observations, samples, strict=True)}
    )
