"""A run in memory, which can be stepped, looked at and changed."""

import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.running.limits import require_disk
from experiments.running.marching import Pause, Simulation
from experiments.running.recorder import Recorder
from experiments.running.runner import claim_runs
from experiments.scenarios.reader import ScenarioLike
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.timing import Change
from experiments.setups.assembly import LOG, prepare, require_addable, start_workers
from experiments.storage.checkpoint import sole_writer
from lagrangian.store.state import with_traits
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.interrupts import stop_requests
from phytowalk_runtime.mpi.team import ALONE
from phytowalk_runtime.parameters import SECONDS_PER_DAY


def _copied(rows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: np.array(values) for name, values in rows.items()}


class Model:
    """A run in memory. However it is stepped and looked at, it gives the same bits as `run`.

    It keeps the records and snapshots that the scenario's ``output`` asks for, and ``save`` writes them.

    Parameters
    ----------
    scenario : scenario, str or path
        A scenario of any model, the name of a built-in one, or a TOML file.
    threads : int, optional
        How many to use; by default every core. It does not change the result.

    Examples
    --------
    >>> import phytowalk
    >>> model = phytowalk.Model(phytowalk.Scenario(domain=phytowalk.Column(depth_m=20)))
    >>> model.advance(days=1)
    >>> model.set({"mixing.constant_m2_per_s": 0.01})
    >>> model.advance(days=1)
    >>> model.day, model.totals["carbon"].dims, len(model.ensembles) > 0
    (2.0, ('taxon',), True)
    """

    def __init__(self, scenario: ScenarioLike, *, threads: int | None = None) -> None:
        self._simulation = Simulation(*prepare(scenario), start_workers(threads))
        self._kept: list[Pause] = []
        self._present: dict[str, np.ndarray] = {}
        self.advance(steps=0)

    def __repr__(self) -> str:
        return f"<phytowalk.Model of {self.scenario.base}, {self.scenario.variant}, at day {self.day:g}>"

    @property
    def day(self) -> float:
        """The days since the start."""
        return self._days_in(self._simulation.step)

    @property
    def scenario(self) -> BaseScenario:
        """The scenario that it began with, and its ``changes``. Running that makes this run again."""
        return self._simulation.scenario

    def _days_in(self, steps: int) -> float:
        """As a user would type them, without the rounding error of the step."""
        return float(f"{steps * self.scenario.step_minutes / 1440:.14g}")

    def _steps(self, days: float | None, steps: int | None) -> int:
        period = self._simulation.setup.period
        if days is None and steps is None:
            return max(period.steps - self._simulation.step, 0)
        if days is not None and steps is not None:
            raise InputError("Give days or steps, and not both.")
        exact: Any = steps if days is None else days * SECONDS_PER_DAY / period.step_s
        if not (np.isfinite(exact) and exact >= 0 and abs(exact - round(exact)) < 1e-6):
            raise InputError(
                f"That is {exact:g} steps of {period.step_s / 60:g} min. It must be a whole number, from 0 up."
            )
        return round(exact)

    def advance(self, days: float | None = None, *, steps: int | None = None) -> None:
        """Take steps; by default, to the end of the scenario. It can go past that end, as far as its files reach.

        Ctrl-C stops it between two steps, from where it can go on.

        Parameters
        ----------
        days : float, optional
            How far to go, which must be a whole number of steps.
        steps : int, optional
            The same as a number of steps.

        Examples
        --------
        >>> import phytowalk
        >>> model = phytowalk.Model("culture")
        >>> model.advance(days=0.5)
        >>> model.advance(steps=48)
        >>> model.day
        1.0
        """
        simulation, self._present = self._simulation, {}
        last, period = max(simulation.step, 0) + self._steps(days, steps), simulation.setup.period
        if last > period.steps:
            simulation.rebuild(Change(day=0), days := self._days_in(last))
            simulation.scenario = self.scenario.replace(days=days)
        with stop_requests() as stops:
            for pause in simulation.pauses(last):
                if pause.record or pause.snapshot is not None:
                    record = pause.record and {group: _copied(values) for group, values in pause.record.items()}
                    snapshot = None if pause.snapshot is None else list(map(_copied, pause.snapshot))
                    self._kept.append(pause._replace(record=record, arranged={}, snapshot=snapshot))
                if stops:
                    raise KeyboardInterrupt

    def _make(self, change: Change) -> None:
        simulation, self._present = self._simulation, {}
        simulation.make_due()
        require_addable(change, simulation.setup)
        simulation.make(change)
        name = next(str(number) for number in count(1) if str(number) not in self.scenario.changes)
        simulation.scenario = self.scenario.replace(changes=self.scenario.changes | {name: change})
        for note in (note for note in simulation.setup.notes if note not in simulation.first_notes):
            simulation.first_notes.append(note)
            LOG.warning(note)

    def set(self, keys: Mapping[str, Any]) -> None:
        """Change keys from now on, such as rates, weather, mixing, sources or a flask's lamp.

        One that sets the start, the grid or the output is refused, and the model is then as it was.

        Parameters
        ----------
        keys : mapping
            Dotted keys and their new values. A table or a file must cover the whole run.

        Examples
        --------
        >>> import phytowalk
        >>> model = phytowalk.Model("culture")
        >>> model.advance(days=1)
        >>> model.set({"culture.celsius": 25, "taxa.alga.mortality_per_day": 0.1})
        >>> model.scenario.changes["1"].day
        1.0
        """
        self._make(Change(day=self.day, set=keys))  # type: ignore[arg-type]

    def add(self, nutrients: Mapping[str, float], *, depth_m: Sequence[float] | None = None) -> None:
        """Add dissolved nutrients now. The budget books them as sources; a lake's, as its load through the surface.

        Parameters
        ----------
        nutrients : mapping
            The rise in each concentration, by the name of its ``initial`` key, such as ``din_mg_per_m3``.
        depth_m : pair of float, optional
            The top and the bottom of the water that gets them; by default all of it.

        Examples
        --------
        >>> import phytowalk
        >>> model = phytowalk.Model("column")
        >>> model.add({"din_mg_per_m3": 50}, depth_m=(0, 10))
        >>> float(model.budget["nitrogen_sources"])  # mg, in a column of 1 m2
        500.0
        """
        self._make(Change(day=self.day, add=nutrients, depth_m=depth_m))  # type: ignore[arg-type]

    def _dataset(self, group: str) -> xr.Dataset:
        simulation, layout = self._simulation, self._simulation.setup.layout
        if not self._present:
            with simulation.undisturbed():
                self._present = dict(simulation.pause(True, False).arranged)
            last, rate = self._kept[-1], "fields/net_carbon_production"
            if last.step == simulation.step and last.record and rate in self._present:  # a mean since the record before
                self._present[rate] = layout.narrowed(last.record).arranged(self.day, last.record)[rate]
        variables = {
            name: (
                v.dimensions[1:],
                self._present[f"{group}/{name}"].copy(),
                {"units": v.units, "long_name": v.long_name},
            )
            for name, v in layout.record[group].items()
        }
        if group == "fields":
            variables["cell_volume"] = (
                ("depth", "y", "x"),
                layout.grid.to_map(layout.grid.volume_m3, 0.0),
                {"units": "m3"},
            )
        dataset = xr.Dataset(variables)
        axes = {"taxon": layout.taxa, "depth": layout.depth_m, "y": layout.grid.y_m, "x": layout.grid.x_m}
        return dataset.assign_coords({name: axes[name] for name in axes if name in dataset.dims} | {"day": self.day})

    @property
    def fields(self) -> xr.Dataset:
        """A copy of the present fields, as a result has them at one time."""
        return self._dataset("fields")

    @property
    def totals(self) -> xr.Dataset:
        """A copy of the present totals, as a result has them at one time."""
        return self._dataset("totals")

    @property
    def budget(self) -> xr.Dataset:
        """The present stock of each element, its gains and losses so far, and its residual."""
        return self._dataset("budget")

    @property
    def ensembles(self) -> pd.DataFrame:
        """A row for each ensemble, as from `Result.ensembles`. A gridded variant has no rows."""
        layout, parts = self._simulation.setup.layout, list(map(_copied, self._simulation.engine.snapshot()))
        columns = {
            name: np.concatenate([np.zeros(0, v.dtype), *(part[name].astype(v.dtype) for part in parts if part)])
            for name, v in layout.snapshot.items()
        }
        return with_traits(pd.DataFrame(columns), layout.taxa)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the usual result of a run that ends now. The model can go on, and so can ``run(..., resume=True)``.

        Parameters
        ----------
        path : str or path
            The result file. Its scenario and its notes hold the changes.
        overwrite : bool
            Whether a file that exists may be replaced.

        Returns
        -------
        Path
            The file.

        Examples
        --------
        >>> import phytowalk
        >>> model = phytowalk.Model("culture")
        >>> model.advance(days=1)
        >>> with phytowalk.open_result(model.save("flask.h5")) as result:
        ...     float(result.days[-1])
        1.0
        """
        simulation, file = self._simulation, Path(path)
        if not simulation.step:
            raise InputError("The model has taken no step, so there is no result yet. Advance it first.")
        is_at_end = simulation.step == simulation.setup.period.steps
        scenario = self.scenario if is_at_end else self.scenario.replace(days=self._days_in(simulation.step))
        require_disk({file: scenario}, simulation.setup, False)
        claim_runs([file], scenario, overwrite, False)
        last = self._kept[-1] if self._kept[-1].step == simulation.step else simulation.pause(False, False)
        with (
            sole_writer(file) as checkpoint,
            simulation.undisturbed(),
            Recorder(scenario, lambda _: simulation, file, checkpoint, ALONE, False) as recorder,
        ):
            for pause in self._kept:
                recorder.write(pause)
            recorder.write(simulation.pause(last.record is None, last.snapshot is None))
        for warning in simulation.engine.warnings():
            LOG.warning(warning)
        return file
