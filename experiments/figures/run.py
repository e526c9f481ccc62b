"""The standard figures of one run, of any model. They are drawn from the file's own names and units."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from experiments.analysis.results import Result
from experiments.analysis.weighted import spread_out
from experiments.figures import parts
from experiments.figures.parts import COLOURS, TraitAxis, plain, styled, title_of, unit_of
from experiments.setups.variables import RENAMED_TOTALS

_MOST_LIVES = 4
_LEFT_TO_TRAITS = ("_mean", "_sd", "ensembles")


def field_series(result: Result) -> Iterator[tuple[str, str, xr.DataArray]]:
    """The name, title and lazy values of each field that changes in time; one for each taxon where they differ."""
    for name, variable in result.fields.data_vars.items():
        if "time" not in variable.dims or "depth" not in variable.dims or name == "water_volume":
            continue
        if result.model == "ensemble" and str(name).endswith(_LEFT_TO_TRAITS):
            continue
        if result.is_flask and name in ("diffusivity", "temperature"):
            continue
        if "taxon" not in variable.dims:
            yield str(name), title_of(variable), variable
        elif name in ("carbon", "cells", "net_carbon_production"):
            for taxon, number in result.present_taxa.items():
                yield str(name), f"{plain(taxon)} {str(name).replace('_', ' ')}", variable.isel(taxon=number)


def frames(result: Result, variable: xr.DataArray, records: np.ndarray) -> np.ndarray:
    """A column's field as (time, depth), or the mean of a sea's surface layer as (time, y, x)."""
    if not parts.is_column(result):
        return np.array([parts.surface_mean(result, variable[record].values) for record in records])
    blocks = np.array_split(records, len(result.days) // 10_000 + 1)
    values = [variable[block[0] : block[-1] + 1].values[block - block[0]] for block in blocks]
    return np.concatenate(values).reshape(len(records), -1)


def _has_values(values: np.ndarray) -> bool:
    return bool(np.any(np.nan_to_num(values) != 0))


@styled
def draw_series(result: Result) -> Figure:
    """Every total through time."""
    totals = result.totals.isel(taxon=list(result.present_taxa.values()), missing_dims="ignore")
    totals = totals.drop_vars([old for old, today in RENAMED_TOTALS.items() if today in totals], errors="ignore")
    variables = [v for v in totals.data_vars.values() if _has_values(v.values)] or list(totals.data_vars.values())
    figure, panels = parts.flowed(len(variables))
    for panel, variable in zip(panels, variables, strict=True):
        panel.set_prop_cycle(color=COLOURS)
        lines = panel.plot(result.days, variable.values, linewidth=1.2)
        panel.set(title=title_of(variable), ylabel=unit_of(variable), xlabel="time (days)")
        panel.grid(alpha=0.25)
        if "taxon" in variable.dims and lines and panel is panels[0]:
            figure.legend(lines, map(plain, result.present_taxa), loc="outside upper center", ncols=6)
    return figure


@styled
def draw_budgets(result: Result) -> Figure:
    budget = result.budget
    kinds = [str(name).removesuffix("_residual") for name in budget.data_vars if str(name).endswith("_residual")]
    figure, grid = parts.new_figure(2, len(kinds), (3.8, 2.4), sharex=True)
    for kind, (terms, residual) in zip(kinds, grid.T, strict=True):
        terms.set_prop_cycle(color=COLOURS)
        for name, variable in budget.data_vars.items():
            term, values = str(name).removeprefix(f"{kind}_"), variable.values
            if term == "stock":
                terms.plot(result.days, values - values[0], label="change in stock")
            elif term == "boundary_in" and _has_values(values):  # each way alone is mostly the strips' churn
                terms.plot(
                    result.days, values - budget[f"{kind}_boundary_out"].values, label="boundary, net", linewidth=1
                )
            elif term not in (name, "residual", "boundary_out") and _has_values(values):
                terms.plot(result.days, values, label=term.replace("_", " "), linewidth=1)
        unit = unit_of(budget[f"{kind}_residual"])
        terms.set(title=kind.replace("_", " "), ylabel=f"cumulative ({unit})")
        terms.legend()
        residual.plot(result.days, budget[f"{kind}_residual"].values, color=COLOURS[0], linewidth=1)
        residual.set(ylabel=f"residual ({unit})", xlabel="time (days)")
    return figure


@styled
def draw_profiles(result: Result) -> Figure:
    """A column's fields against depth and time, or a flask's against time."""
    records = spread_out(len(result.days), parts.MOST_RECORDS)
    fields = [(*entry, frames(result, entry[2], records)) for entry in field_series(result)]
    fields = [field for field in fields if _has_values(field[3])] or fields[:1]
    figure, panels = parts.flowed(len(fields), size=(4.2, 2.6))
    for panel, (name, title, variable, values) in zip(panels, fields, strict=True):
        if result.is_flask:
            panel.plot(result.days[records], values, color=COLOURS[0], linewidth=1)
            panel.set(title=title, xlabel="time (days)", ylabel=unit_of(variable))
            continue
        scale = parts.scale_for(name, [other[3] for other in fields if other[0] == name])
        parts.add_bar(parts.paint_history(panel, result, result.days[records], values, scale), panel, unit_of(variable))
        panel.set_title(title)
    return figure


@styled
def draw_last_state(result: Result, as_sections: bool) -> Figure:
    """A sea's fields at the end: maps of the surface layer, or sections."""
    is_wet, fields = result.fields["cell_volume"].values > 0, []
    for name, title, variable in field_series(result):
        values = np.where(is_wet, variable[-1].values, np.nan)
        if _has_values(values):
            values = values if as_sections else parts.surface_mean(result, values)
            fields.append((name, title, unit_of(variable), values))
    figure, panels = parts.flowed(len(fields), 4, (3.7, 2.6 if as_sections else 3.1))
    column = parts.section_column(result)
    for panel, (name, title, unit, values) in zip(panels, fields, strict=True):
        shown = [other[3][..., column] if as_sections else other[3] for other in fields if other[0] == name]
        painter = parts.paint_section if as_sections else parts.paint_map
        parts.add_bar(painter(panel, result, values, parts.scale_for(name, shown)), panel, unit)
        panel.set_title(title)
    where = f"along x = {result.fields['x'].values[column] / 1000:.4g} km" if as_sections else "mean of the top 20 m"
    figure.suptitle(f"Day {result.days[-1]:.4g}, {where}")
    return figure


@styled
def draw_lives(result: Result) -> Figure:
    """The longest-lived of the followed ensembles. A dot marks a division."""
    around = {"depth": TraitAxis("depth", "m"), "light": TraitAxis("PAR", "µmol m⁻² s⁻¹")}
    axes = around | parts.trait_axes(result) | {"motion": TraitAxis("motion")}
    labels = {name: axis.label for name, axis in axes.items()}
    taxa = [taxon for taxon in result.present_taxa if (result.histories["taxon"] == taxon).any()]
    figure, grid = parts.new_figure(len(labels), len(taxa), (6.0, 1.5), sharex=True, sharey="row")
    for taxon, panels in zip(taxa, grid.T, strict=True):
        ends = result.histories[result.histories["taxon"] == taxon].groupby("id")["time"].max()
        for colour, member in zip(COLOURS, ends.nlargest(_MOST_LIVES).index, strict=False):
            life = result.history(member)
            divided = (life["divisions"].diff() > 0).to_numpy()
            for panel, name in zip(panels, labels, strict=True):
                values = life[name].to_numpy(float) * axes[name].factor
                panel.plot(life["time"], values, color=colour, linewidth=0.7, label=f"id {member}")
                panel.plot(life["time"][divided], values[divided], "o", color=colour, markersize=3)
        panels[0].set_title(f"{plain(taxon)} (dots are divisions)")
        panels[-1].legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.45))
        panels[-1].set(xlabel="time (days)", yticks=[-1, 0, 1], yticklabels=["up", "holding", "down"], ylim=(1.3, -1.3))
    for panel, label in zip(grid[:, 0], labels.values(), strict=True):
        panel.set_ylabel(label)
    grid[0, 0].invert_yaxis()
    return figure
