"""Checks and assembles an estuary model."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from eulerian_fields.estuary.coefficients import CONVERTED_COLUMNS, KEY_COLUMNS, Schedule, daily_columns
from eulerian_fields.estuary.column import EstuaryColumn
from eulerian_fields.estuary.model import ChlorophyllCarrier, EstuaryModel
from eulerian_fields.estuary.numbers import estuary_numbers
from eulerian_fields.estuary.solver import GriddedChlorophyll
from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.estuary import EstuaryScenario
from experiments.setups.period import choose_period, chosen_mixing
from experiments.setups.protocols import LIBRARY_BYTES, Size, require_memory, sampled_times_s
from experiments.setups.variables import ESTUARY_RECORD, ESTUARY_SNAPSHOT, ResultLayout, days_since
from forcing.files.series import Series
from forcing.geometry.grid import Grid, single_column
from forcing.idealised.season import read_daily_table
from forcing.idealised.tidal_mixing import SpringNeap
from lagrangian.motion.vertical_walk import BenthicFilter
from lagrangian.store.ensembles import BYTES_PER_ENSEMBLE
from lagrangian.twins.estuary import ParticleChlorophyll, particle_walk
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.unused import not_used
from phytowalk_runtime.workers import Workers

_LONGEST_DAYLIGHT_STEP_MINUTES = 120


def _daily_table(scenario: EstuaryScenario, notes: list[str]) -> Series | None:
    if (file := scenario.table_file("season")) is None:
        return None
    path, wanted = file.path, daily_columns()
    table = read_daily_table(file, wanted)
    notes += [f"{path.name}: the column {name} is not used.{suggestion(name, wanted)}" for name in table.ignored]
    notes += table.notes
    for name in table.columns:
        target = CONVERTED_COLUMNS.get(name, (name,))[0]
        if target != name and target in table.columns:
            raise InputError(f"{path} has both {name} and {target}. Keep one.")
        key = f"{KEY_COLUMNS[target]}.{target}" if target in KEY_COLUMNS else None
        if key and scenario.value_of(key) not in (None, BUILTIN[scenario.base].scenario.value_of(key)):
            raise InputError(f"{key} is set, and {path} has the column {name}. Keep one.")
    return table


def _grid_and_nodes(scenario: EstuaryScenario) -> tuple[Grid, np.ndarray]:
    domain = scenario.domain
    layer_m, on_boundaries = domain.depth_m / domain.layer_count, scenario.solver.scheme == "cloern"
    interfaces_m = np.linspace(0, domain.depth_m, domain.layer_count + 1)
    centres_m = (interfaces_m[1:] + interfaces_m[:-1]) / 2
    edges_m = np.r_[0, centres_m, domain.depth_m] if on_boundaries else interfaces_m
    grid = single_column(domain.depth_m, [*np.diff(edges_m)[:-1], layer_m], 0.0, domain.latitude_deg)
    return grid, interfaces_m if on_boundaries else centres_m


class EstuarySetup:
    nutrients: Sequence[str] = ()

    def __init__(self, scenario: EstuaryScenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        table, span = _daily_table(scenario, self.notes), None
        if table:
            first, last = (date.replace(hour=0, minute=0, second=0) for date in (table.dates[0], table.dates[-1]))
            span = first, last + timedelta(days=1)
        period = self.period = choose_period(scenario, span, self.notes)
        if span:
            first_s, last_s = ((edge - period.start).total_seconds() for edge in span)
            period.require_within(first_s, last_s, scenario.season.table)

        tide = scenario.mixing if isinstance(scenario.mixing, SpringNeap) else scenario.tide
        seasonal = scenario.season, table, tide, period.start, period.days
        schedule = Schedule(scenario.biology, scenario.light, *seasonal, scenario.domain.latitude_deg)
        if schedule.synthetic_used:
            names = ", ".join(sorted(schedule.synthetic_used))
            self.notes.append(f"Synthetic, not observed: {names}. A daily table in season.table replaces them.")
        not_used("the coefficients that they feed are set", *schedule.unused_keys(), columns=schedule.unused_columns())
        if tide is not scenario.mixing and "tide_range_m" not in schedule.synthetic_used:
            not_used("neither the mixing nor the tide's range follows that cycle", "mixing.spring_neap")
        if scenario.light.daily_cycle == "constant" and "daily_par_mol_per_m2" not in schedule.synthetic_used:
            not_used("the light is constant", "domain.latitude_deg")

        grid, depth_m = _grid_and_nodes(scenario)
        mixing = chosen_mixing(scenario, scenario.mixing, scenario.domain.depth_m, period, self.notes)
        assert mixing is not None  # an estuary's profile is always a tidal one
        self._seeded_m = min(scenario.initial.seeded_depth_m or np.inf, scenario.domain.depth_m)
        initial = scenario.initial.chlorophyll_mg_per_m3 * grid.fraction_above(self._seeded_m)[0]
        self.column = EstuaryColumn(grid, depth_m, mixing, schedule, initial)
        time_units = days_since(period.start)
        self.layout = ResultLayout(
            "estuary", grid, depth_m, time_units, ["phytoplankton"], ESTUARY_RECORD, ESTUARY_SNAPSHOT
        )

    def ensembles(self, scenario: EstuaryScenario) -> int:
        return max(round(scenario.ensembles.per_metre * self._seeded_m), 1) if scenario.variant == "le" else 0

    def _memory_bytes(self, scenario: EstuaryScenario) -> float:
        return LIBRARY_BYTES + 2 * BYTES_PER_ENSEMBLE * self.ensembles(scenario)

    def require_runnable(self, scenario: EstuaryScenario) -> None:
        require_memory(self._memory_bytes(scenario), self.ensembles(scenario))
        solver, column, step_s = scenario.solver, self.column, self.period.step_s
        if solver.scheme == "cloern" and (scenario.variant == "le" or solver.time_weight < 0.5):
            raise InputError("solver.scheme = cloern needs the eulerian variant, and a time weight of at least 0.5.")
        c = column.schedule.at(column.schedule.noons[1:-1])
        fastest_per_day = np.max([c.max_growth, c.respiration + np.nan_to_num(c.grazing) + c.flushing])
        limits = {"the rates of growth and loss": 0.5 * 1440 / max(fastest_per_day, 1e-9)}
        if scenario.light.daily_cycle != "constant":
            limits["the daily cycle of light"] = _LONGEST_DAYLIGHT_STEP_MINUTES
        if solver.time_weight < 0.5 and scenario.variant == "eulerian":
            times_s = sampled_times_s(self.period, column.mixing.is_steady)
            most_m_per_s = max(column.conductances(times_s)[:, 1:-2].max(), 1e-30)
            stable_s = column.thickness_m[0] / (2 * most_m_per_s * (1 - 2 * solver.time_weight))
            limits["a time weight under 0.5 to be stable"] = stable_s / 60
        for reason, minutes in limits.items():
            if step_s / 60 > minutes:
                raise InputError(
                    f"time.step_minutes is {step_s / 60:g}, too long for {reason}. Keep it under {minutes:.3g}."
                )

    def size(self, scenario: EstuaryScenario) -> Size:
        column, substeps = self.column, np.zeros(0, int)
        if scenario.variant == "le":
            walk = particle_walk(column, scenario.transport, self.period.step_s)
            times_s = sampled_times_s(self.period, column.mixing.is_steady)
            beds = map(BenthicFilter, column.schedule.at(times_s / SECONDS_PER_DAY).filtering_m / SECONDS_PER_DAY)
            substeps = np.concatenate(
                [walk.prepare(column.mixing.at(t), bed) for t, bed in zip(times_s, beds, strict=True)]
            )
        amounts = self.ensembles(scenario), self._memory_bytes(scenario)
        return Size(
            self.layout.taxa, *amounts, walk_substeps=substeps, numbers=estuary_numbers(column, self.period.days)
        )

    def build(self, scenario: EstuaryScenario, workers: Workers) -> EstuaryModel:
        carrier: ChlorophyllCarrier
        if scenario.variant == "le":
            sample = self.ensembles(scenario), self._seeded_m, scenario.transport
            carrier = ParticleChlorophyll(self.column, *sample, self.period.step_s, scenario.seed)
        else:
            carrier = GriddedChlorophyll(self.column, scenario.solver)
        return EstuaryModel(self.column, carrier, self.period.step_s)
