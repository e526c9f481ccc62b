"""A result file, read lazily: fields as xarray, ensembles as tables, and their cell-weighted statistics."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.analysis.selection import Selection
from experiments.analysis.stored_run import StoredRun, instead_of
from experiments.analysis.weighted import effective_size, weighted_summary
from experiments.output.tables import html_rows, html_table
from lagrangian.store.state import BUILT_IN, Trait, with_traits
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion

_ROWS_AT_ONCE = 500_000
_COORDINATES = ("time", "taxon", "depth", "y", "x")
# By whether the model counts cells: each measure's series, and which value of it.
_MEASURES = {
    True: {
        "starvation": ("starvation", "last"),
        "final_cells": ("cells", "last"),
        "mean_cells": ("cells", "mean"),
        "mean_carbon": ("carbon", "mean"),
        "net_carbon_production": ("net_carbon_production", "last"),
        "gross_carbon_production": ("gross_carbon_production", "last"),
        "divisions": ("divisions", "last"),
    },
    False: {
        "production": ("chlorophyll_photosynthesis", "last"),
        "benthos": ("chlorophyll_benthos", "last"),
        "final_chlorophyll": ("mean_chlorophyll", "last"),
        "mean_chlorophyll": ("mean_chlorophyll", "mean"),
    },
}


def measure_of(counts_cells: bool, name: str, series: Mapping[str, np.ndarray], days: np.ndarray) -> np.ndarray:
    """For each taxon, from a run's series (time, taxon) by their names."""
    source, how = _MEASURES[counts_cells][name]
    values = series[source]
    return np.trapezoid(values, days, axis=0) / days[-1] if how == "mean" and len(days) > 1 else values[-1]


def open_result(path: str | os.PathLike[str]) -> "Result":
    """Open a result file. Nothing large is read until it is asked for.

    A run that has not finished opens with a note.

    Parameters
    ----------
    path : str or path
        A result file of any model.

    Returns
    -------
    Result
        Use it in a ``with`` block, or close it.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
    >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
    ...     print(result.taxa, result.days[-1])
    ['diatom', 'dinoflagellate'] 0.25
    """
    result = Result(path)
    if (status := result.attributes["status"]) != "complete":
        logging.getLogger("phytowalk").warning(f"{path} is not a finished run: its status is {status}.")
    return result


class Result(StoredRun):
    """A result file: its fields as xarray, its ensembles as tables, and their cell-weighted statistics.

    Times are days since the start, and depths are metres below the surface. `open_result` makes one.

    Parameters
    ----------
    path : str or path
        A result file of any model.

    Attributes
    ----------
    days, snapshot_days : numpy.ndarray
        The times of the records, and of the snapshots of ensembles.
    taxa : list of str
        The names along the taxon axis of every array.
    present_taxa : dict
        Those that ever have cells, each with its place on that axis. Tables and figures show only these.
    depth_bounds_m : numpy.ndarray
        The top and bottom of each layer.
    scenario, attributes : dict
        The scenario that was run, and what else the file says of itself.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
    >>> with phytowalk.Result(phytowalk.run(scenario, "column.h5").path) as result:
    ...     print(result.present_taxa)
    {'diatom': 0, 'dinoflagellate': 1}
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        self._datasets: dict[str, xr.Dataset] = {}
        series = [path for path in self.variables if path.startswith(("totals/", "budget/"))]
        self._series = {path.partition("/")[2]: self.variables[path].name.split("/")[1:] for path in series}

    def close(self) -> None:
        """Close the file, as the end of a ``with`` block does.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> result = phytowalk.open_result(phytowalk.run(scenario, "column.h5").path)
        >>> result.close()
        """
        for dataset in self._datasets.values():
            dataset.close()
        super().close()

    def __repr__(self) -> str:
        kind = f"{self.model} model, {self.scenario['variant']}, {self.attributes['status']}"
        return f"<Result {self.path}: {kind}; {len(self.days)} records, {len(self.snapshot_days)} snapshots>"

    def _repr_html_(self) -> str:
        facts = [
            ["file", str(self.path)],
            ["run", f"{self.scenario['base']}, {self.scenario['variant']}, seed {self.scenario['seed']}"],
            ["status", self.attributes["status"]],
            ["records", f"{len(self.days)}, to day {self.days.max(initial=0):.6g}"],
            ["snapshots", str(len(self.snapshot_days))],
            *(["note", note] for note in self.notes),
        ]
        if not (self._file and len(self.days)):
            return html_table(facts)
        lines = [["group", "variable", "dimensions", "unit", "meaning"]]
        for group in ("totals", "fields", "budget"):
            for name, v in getattr(self, group).data_vars.items():
                lines.append([group, name, ", ".join(v.dims), v.attrs["units"], v.attrs["long_name"]])
        measures = self.measures()
        numbers = "" if measures.empty else html_rows(measures.reset_index().to_dict("records"))
        return f"{html_table(facts)}{numbers}<details><summary>Variables</summary>{html_table(lines)}</details>"

    def _open(self, group: str) -> xr.Dataset:
        if group not in self._datasets:
            raw = {"decode_times": False, "decode_timedelta": False, "cache": False}
            self._datasets[group] = xr.open_dataset(self.path, group=group, engine="h5netcdf", **raw)  # type: ignore[arg-type]
        return self._datasets[group]

    def _group(self, name: str) -> xr.Dataset:
        group, root = self._open(name), self._open("/")
        whole = {"time": slice(len(self.days))}  # a killed run may have part of one more record
        group, root = group.isel(whole), root.isel(whole)
        return group.assign_coords({axis: root[axis] for axis in _COORDINATES if axis in group.dims})

    @cached_property
    def fields(self) -> xr.Dataset:
        """Everything on the grid.

        Concentrations are 0 on land, which ``.where(fields.cell_volume > 0)`` masks.

        Returns
        -------
        xarray.Dataset
            Its values are read as they are used.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.fields["carbon"].dims)
        ('time', 'taxon', 'depth', 'y', 'x')
        """
        return self._group("fields")

    def water_m3(self, record: int | slice | np.ndarray = slice(None)) -> np.ndarray:
        """The volumes of water with which concentrations sum.

        Parameters
        ----------
        record : int, slice or array of int, optional
            The records, which matter only where the surface moves. By default all.

        Returns
        -------
        numpy.ndarray
            ``water_volume`` at those records if the surface moves, and otherwise ``cell_volume``.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.water_m3(-1).sum())
        120.0
        """
        fields = self.fields
        return fields["water_volume"][record].values if "water_volume" in fields else fields["cell_volume"].values

    @cached_property
    def totals(self) -> xr.Dataset:
        """The sums over the whole domain, through time.

        Returns
        -------
        xarray.Dataset
            A variable for each total.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.totals["divisions"].dims)
        ('time', 'taxon')
        """
        return self._group("totals")

    @cached_property
    def budget(self) -> xr.Dataset:
        """The stock, the cumulative flows and the residual of each thing that is conserved.

        Returns
        -------
        xarray.Dataset
            A variable for each term, through time.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(abs(result.budget["nitrogen_residual"].values).max() < 1e-6)
        True
        """
        return self._group("budget")

    def series(self, name: str) -> np.ndarray:
        """A total, or a term of a budget, as a plain array.

        Parameters
        ----------
        name : str
            Its name in `totals` or `budget`.

        Returns
        -------
        numpy.ndarray
            Its values by time and taxon. What is not held by taxon has one column.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.series("carbon")[-1].shape)
        (2,)
        """
        if name not in self._series:
            raise InputError(f"{self.path} has no total or budget {name}.{instead_of(name, list(self._series))}")
        group, stored_name = self._series[name]
        return getattr(self, group)[stored_name].values.reshape(len(self.days), -1)

    def measures(self) -> pd.DataFrame:
        """The numbers that `compare` takes ratios of.

        Returns
        -------
        pandas.DataFrame
            A row for each taxon that ever has cells, in the units of `totals`.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.measures().loc["diatom", "mean_carbon"] > 0)
        True
        """
        found, counts_cells = {}, self.model == "ensemble"
        for name, (source, _) in _MEASURES[counts_cells].items():
            if self.taxa and source in self._series:
                found[name] = measure_of(counts_cells, name, {source: self.series(source)}, self.days)
        return pd.DataFrame(found, pd.Index(self.taxa, name="taxon")).loc[list(self.present_taxa)]

    def has(self, group: str) -> bool:
        """Whether the run recorded a group that only some runs have.

        Parameters
        ----------
        group : {"averaging", "splits", "histories"}
            The name of the group.

        Returns
        -------
        bool
            True if the file holds it.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.has("splits"))
        True
        """
        return group in self._file

    @cached_property
    def averaging(self) -> xr.Dataset:
        """Each process's cumulative amount per m3, and beside it, as NAME_at_mean, that at the mean cell.

        Returns
        -------
        xarray.Dataset
            Its values by time, taxon and place.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print("photosynthesis_at_mean" in result.averaging)
        True
        """
        if not self.has("averaging"):
            raise InputError(f"{self.path} has no averaging error. It takes ensembles and diagnostics.averaging_error.")
        return self._group("averaging")

    @cached_property
    def traits(self) -> dict[str, Trait]:
        """The traits that this run's cells declare, which are the columns of `ensembles` that describe a cell.

        Returns
        -------
        dict
            By name, each trait's ``units`` and ``meaning``.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(list(result.traits))
        ['weight', 'n_quota', 'si_quota']
        """
        if self.model != "ensemble":
            return {}
        fields, built_in = self._file["fields"], {variable.trait.name: variable.trait for variable in BUILT_IN}
        means = {name.removesuffix("_mean"): fields[name].attrs for name in fields if name.endswith("_mean")}
        return {
            name: built_in.get(name) or Trait(name, mean["units"], mean["long_name"].partition(" mean of ")[2])
            for name, mean in means.items()
        }

    def averaging_error(self) -> pd.DataFrame:
        """How wrong each process would be over the whole run, had every cell been its volume's mean cell.

        Returns
        -------
        pandas.DataFrame
            A row for each taxon and process: the ``true`` amount, that ``at_mean``, and the relative ``error``.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(list(result.averaging_error()))
        ['taxon', 'process', 'unit', 'true', 'at_mean', 'error']
        """
        last = (self.averaging.isel(time=-1) * self.fields["cell_volume"]).sum(("depth", "y", "x"))
        amounts = {str(name): v for name, v in self.averaging.items() if f"{name}_at_mean" in self.averaging}
        units = {name: v.attrs["units"].removesuffix("m-3").strip() or "1" for name, v in amounts.items()}
        units |= {name: "cells" for name in ("division", "starvation") if name in units}
        rows = [
            (taxon, name, unit, float(last[name][i]), float(last[f"{name}_at_mean"][i]))
            for taxon, i in self.present_taxa.items()
            for name, unit in units.items()
        ]
        table = pd.DataFrame(rows, columns=["taxon", "process", "unit", "true", "at_mean"])
        return table.assign(error=table["at_mean"] / table["true"].where(table["true"] != 0) - 1)

    def _table(self, group: str, rows: slice) -> pd.DataFrame:
        stored = self._file[group]
        names = [name for name in stored if stored[name].dims[0] and stored[name].dims[0][0].name.endswith("/row")]
        return with_traits(pd.DataFrame({name: stored[name][rows] for name in names}, copy=False), self.taxa)

    def snapshot_index(self, day: float | None) -> int:
        """The place of a day's snapshot among `snapshot_days`.

        Parameters
        ----------
        day : float or None
            The day of a snapshot, to within half a step; or None for the last.

        Returns
        -------
        int
            Its index.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.snapshot_index(0))
        0
        """
        if not self._file["ensembles/count"][:].any():
            raise InputError(f"{self.path} holds no ensembles; its variant is {self.scenario['variant']}.")
        days = self.snapshot_days
        if day is None:
            return len(days) - 1
        nearest = int(np.argmin(np.abs(days - day)))
        if not abs(days[nearest] - day) <= self.scenario["time"]["step_minutes"] / 1440 / 2:
            listed = ", ".join(f"{d:.6g}" for d in days[max(nearest - 5, 0) : nearest + 6])
            raise InputError(
                f"{self.path} has no snapshot on day {day:g}; the nearest are on days {listed}."
                " output.ensembles_every_hours sets when they are taken."
            )
        return nearest

    def ensembles(self, day: float | None = None, **selection: Any) -> pd.DataFrame:
        """The ensembles of a snapshot.

        Parameters
        ----------
        day : float, optional
            The day of a snapshot, to within half a step. By default it is the last.
        **selection
            Which ensembles to take: ``taxon``, a name; ``depth_m``, (top, bottom); ``region``, (west, east, south,
            north) in degrees; and ``strips=False``, to leave out the open boundary strips.

        Returns
        -------
        pandas.DataFrame
            A row for each ensemble. Its ``weight`` is mg C per cell.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.ensembles(taxon="diatom", depth_m=(0, 10))["depth"].max() < 10)
        True
        """
        chosen, index, counts = Selection(self, **selection), self.snapshot_index(day), self._file["ensembles/count"][:]
        first, end = counts[:index].sum(), counts[: index + 1].sum()
        starts = range(first, max(end, first + 1), _ROWS_AT_ONCE)
        parts = (self._table("ensembles", slice(start, min(start + _ROWS_AT_ONCE, end))) for start in starts)
        return pd.concat([part[chosen.of_rows(part)] for part in parts], ignore_index=True)

    def require_traits(self, names: Iterable[str] = ()) -> None:
        """Raise `InputError` unless the run's particles are cells, with these traits.

        Parameters
        ----------
        names : iterable of str, optional
            The traits that are needed.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     result.require_traits(["weight", "n_quota"])
        """
        if self.model != "ensemble":
            raise InputError(f"{self.path} is of the {self.model} model, whose particles have no traits.")
        stored = [variable for variable in BUILT_IN if variable.name in self._file["ensembles"]]
        known = list(dict.fromkeys([*self.traits, *(variable.trait.name for variable in stored), "motion", "depth"]))
        known += [variable.name for variable in stored[1:]]
        for name in names:
            if name not in known:
                raise InputError(f"{name} is not a trait ({', '.join(known)}).{suggestion(name, known)}")

    def statistics(
        self, traits: str | Sequence[str] | None = None, day: float | None = None, **selection: Any
    ) -> pd.DataFrame:
        """The cell-weighted mean, SD, CV and quantiles of traits, and the sample behind them.

        Parameters
        ----------
        traits : str or sequence of str, optional
            By default all of the result's `traits`.
        day : float, optional
            The day of a snapshot, to within half a step. By default it is the last.
        **selection
            Which ensembles to take: ``taxon``, a name; ``depth_m``, (top, bottom); ``region``, (west, east, south,
            north) in degrees; and ``strips=False``, to leave out the open boundary strips.

        Returns
        -------
        pandas.DataFrame
            A row for each taxon that ever has cells, and each trait.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.statistics("weight").index.tolist())
        [('diatom', 'weight'), ('dinoflagellate', 'weight')]
        """
        traits = [traits] if isinstance(traits, str) else list(self.traits) if traits is None else traits
        self.require_traits(traits)
        rows, taxa = self.ensembles(day, **selection), Selection(self, **selection).taxa
        summaries = {
            (taxon, trait): weighted_summary(rows[trait].to_numpy(float)[own], rows["cells"].to_numpy()[own])
            for taxon in taxa
            for own in [(rows["taxon"] == taxon).to_numpy()]
            for trait in traits
        }
        return pd.DataFrame(list(summaries.values()), pd.MultiIndex.from_tuples(summaries, names=["taxon", "trait"]))

    def histogram(
        self, trait: str, day: float | None = None, bins: int | Sequence[float] = 30, **selection: Any
    ) -> pd.DataFrame:
        """The cell-weighted distribution of a trait.

        Parameters
        ----------
        trait : str
            Its name, such as ``"n_quota"``.
        day : float, optional
            The day of a snapshot, to within half a step. By default it is the last.
        bins : int or sequence of float, default 30
            The number of equal bins, or their edges.
        **selection
            Which ensembles to take: ``taxon``, a name; ``depth_m``, (top, bottom); ``region``, (west, east, south,
            north) in degrees; and ``strips=False``, to leave out the open boundary strips.

        Returns
        -------
        pandas.DataFrame
            A row for each bin: its cells, their share of all those chosen, and the sample behind them.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.histogram("n_quota", bins=5, taxon="diatom")["share"].sum().round(6))
        1.0
        """
        self.require_traits([trait])
        rows = self.ensembles(day, **selection)
        values, cells = rows[trait].to_numpy(float), rows["cells"].to_numpy()
        count, edges = np.histogram(values, bins)
        # Summed bin by bin: numpy takes differences of a running total, which loses the small ensembles.
        which = np.searchsorted(edges, values, side="right") - (values == edges[-1])
        total, squares = (np.bincount(which, weights, len(edges) + 1)[1:-1] for weights in (cells, cells**2))
        sample = {"ensembles": count, "effective_size": effective_size(total, squares)}
        share = total / (cells.sum() or np.nan)
        return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "cells": total, "share": share, **sample})

    def trait_map(self, trait: str, day: float | None = None, **selection: Any) -> xr.Dataset:
        """A trait's cell-weighted moments in each column of water.

        Parameters
        ----------
        trait : str
            One of `traits`.
        day : float, optional
            The nearest record is taken; by default the last.
        **selection
            Which ensembles to take: ``taxon``, a name; ``depth_m``, (top, bottom); ``region``, (west, east, south,
            north) in degrees; and ``strips=False``, to leave out the open boundary strips.

        Returns
        -------
        xarray.Dataset
            For each taxon and column: the ``cells``, their ``mean``, ``sd`` and ``cv``, and the ``effective_size``.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.trait_map("weight", depth_m=(0, 20))["cv"].dims)
        ('taxon', 'y', 'x')
        """
        self.require_traits()
        if trait not in self.traits:
            raise InputError(f"{trait} has no map; those that do are {', '.join(self.traits)}.")
        if day is not None and not 0 <= day <= self.days[-1] + 1e-9:
            raise InputError(f"{self.path} has no day {day:g}; it ends on day {self.days[-1]:g}.")
        chosen, record = Selection(self, **selection), -1 if day is None else int(np.argmin(np.abs(self.days - day)))
        columns = [chosen.moments(taxon, trait, record).pooled(0) for taxon in chosen.taxa]
        shape, maps = (-1, *self.fields["bed_depth"].shape), {}
        for name in ("cells", "mean", "sd", "cv", "effective_size"):
            maps[name] = ("taxon", "y", "x"), np.reshape([getattr(own, name) for own in columns], shape)
        places = {name: self.fields[name] for name in ("longitude", "latitude")}
        return xr.Dataset(maps, {"taxon": chosen.taxa, "time": self.days[record], **places})

    def _log(self, group: str) -> pd.DataFrame:
        if not self.has(group):
            raise InputError(f"{self.path} has no {group}: only the ensemble model's Lagrangian variants record them.")
        return self._table(group, slice(None))

    @cached_property
    def splits(self) -> pd.DataFrame:
        """Every split of an ensemble in the run.

        Returns
        -------
        pandas.DataFrame
            A row for each: its time, the new ensemble's id, and its parent's.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(list(result.splits))
        ['time', 'id', 'parent']
        """
        return self._log("splits")

    @cached_property
    def histories(self) -> pd.DataFrame:
        """The lives of the ensembles that ``diagnostics`` asked to follow.

        Returns
        -------
        pandas.DataFrame
            A row for each followed ensemble and step.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25, "diagnostics.follow_ids": [0]})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.histories["id"].min())
        0
        """
        return self._log("histories")

    def ancestry(self, ensemble_id: int) -> list[int]:
        """An ensemble's id, its parent's, and so on back to one that was seeded.

        Parameters
        ----------
        ensemble_id : int
            An ensemble's ``id``.

        Returns
        -------
        list of int
            The ids, which ``diagnostics.follow_ids`` takes.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.ancestry(0))
        [0]
        """
        line, born = [int(ensemble_id)], self.splits["id"].to_numpy()  # ids rise through the run
        while (row := np.searchsorted(born, line[-1])) < len(born) and born[row] == line[-1]:
            line.append(int(self.splits["parent"].iloc[row]))
        return line

    def history(self, ensemble_id: int) -> pd.DataFrame:
        """A followed ensemble's life, led up to by those of its ancestors that were followed.

        Parameters
        ----------
        ensemble_id : int
            An ensemble's ``id``.

        Returns
        -------
        pandas.DataFrame
            A row for each step.

        Examples
        --------
        >>> import phytowalk
        >>> scenario = phytowalk.load_scenario("column", {"time.days": 0.25, "diagnostics.follow_ids": [0]})
        >>> with phytowalk.open_result(phytowalk.run(scenario, "column.h5").path) as result:
        ...     print(result.history(0)["time"].max())
        0.25
        """
        parts, until = [], np.inf
        for member in self.ancestry(ensemble_id):
            own = self.histories[(self.histories["id"] == member) & (self.histories["time"] < until)]
            if own.empty:
                break
            parts.append(own)
            until = own["time"].iloc[0]
        if not parts:
            raise InputError(
                f"{self.path} did not follow ensemble {ensemble_id}. Set diagnostics.follow_ids, and rerun."
            )
        return pd.concat(parts[::-1], ignore_index=True)
