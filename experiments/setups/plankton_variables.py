"""The variables of the ensemble model's result file. Those of the cell follow from the table of its state."""

from collections.abc import Iterable, Sequence

from experiments.setups.lake_variables import ICE_THICKNESS
from experiments.setups.variables import RENAMED_TOTALS, ROW, ROW_DEPTH, Variable, diagnostic
from lagrangian.cells.own_rates import Cell
from lagrangian.store.state import BUILT_IN, CHLOROPHYLL, PHOSPHORUS, CellState, CellVariable
from phytowalk_runtime.errors import InputError

_CELL = ("time", "depth", "y", "x")
_TAXON_CELL = ("time", "taxon", "depth", "y", "x")
_TAXON = ("time", "taxon")
Variables = dict[str, Variable]

_BUDGET_TERMS = {
    "stock": "{} in the domain: dissolved, detrital, living and in any sediment",
    "sources": "cumulative {} from rivers and sewage",
    "boundary_in": "cumulative {} that came in through open boundary strips, an open bottom or a chemostat's feed",
    "boundary_out": "cumulative {} that left through open boundary strips, an open bottom or a chemostat's overflow",
    "residual": "change in the stock of {} less the booked inputs and outputs",
}
PROCESSES = {
    "photosynthesis": ("mg", "carbon fixed"),
    "respiration": ("mg", "carbon respired"),
    "n_uptake": ("mg", "nitrogen taken up"),
    "si_uptake": ("mg", "silicon taken up"),
    "n_excretion": ("mg", "nitrogen excreted"),
    "si_excretion": ("mg", "silicon excreted"),
    "division": ("cells", "cells born"),
    "starvation": ("cells", "cells starved"),
}
_EXTRA_PROCESSES = {PHOSPHORUS: "phosphorus taken up", CHLOROPHYLL: "chlorophyll made"}

_RECORD = {
    "fields": {
        "net_dic": Variable(_CELL, "mg m-3", "change in dissolved inorganic carbon since the start; may be negative"),
        "din": Variable(_CELL, "mg m-3", "dissolved inorganic nitrogen"),
        "drsi": Variable(_CELL, "mg m-3", "dissolved reactive silicon"),
        "detritus_c": Variable(_CELL, "mg m-3", "detrital carbon"),
        "detritus_n": Variable(_CELL, "mg m-3", "detrital nitrogen"),
        "detritus_si": Variable(_CELL, "mg m-3", "detrital silicon"),
        "temperature": diagnostic(_CELL, "degree_Celsius", "temperature at the cell's centre"),
        "diffusivity": diagnostic(_CELL, "m2 s-1", "vertical diffusivity at the cell's centre"),
        "u_east": diagnostic(_CELL, "m s-1", "eastward current, as corrected"),
        "v_north": diagnostic(_CELL, "m s-1", "northward current, as corrected"),
        "light": diagnostic(_CELL, "umol m-2 s-1", "instantaneous PAR at the cell's centre"),
        "cells": Variable(_TAXON_CELL, "m-3", "phytoplankton cells"),
        "chlorophyll": Variable(_CELL, "mg m-3", "chlorophyll a of all taxa", since_format=2),
        "net_carbon_production": Variable(
            _TAXON_CELL, "mg m-3 day-1", "net carbon production; the mean since the last record", since_format=2
        ),
        "ensembles": Variable(_TAXON_CELL, "1", "ensembles in the control volume", "i4"),
        "effective_ensembles": Variable(_TAXON_CELL, "1", "the number of equal ensembles that would be as noisy", "f4"),
    },
    "totals": {
        "cells": Variable(_TAXON, "1", "cells in the domain"),
        "carbon": Variable(_TAXON, "mg", "phytoplankton carbon in the domain"),
        "chlorophyll": Variable(_TAXON, "mg", "chlorophyll a in the domain", since_format=2),
        "ensembles": Variable(_TAXON, "1", "ensembles in the domain", "i8"),
        "gross_carbon_production": Variable(_TAXON, "mg", "cumulative carbon fixed by photosynthesis", since_format=2),
        "net_carbon_production": Variable(_TAXON, "mg", "cumulative carbon fixed, less that respired", since_format=2),
        "divisions": Variable(_TAXON, "1", "cumulative cell divisions", since_format=2),
        "starvation": Variable(_TAXON, "1", "cumulative cells lost to starvation"),
        "benthic_grazing": Variable(_TAXON, "1", "cumulative cells filtered out by the bed"),
    },
}
_PHOSPHORUS_POOLS = {
    "dip": Variable(_CELL, "mg m-3", "dissolved inorganic phosphorus"),
    "detritus_p": Variable(_CELL, "mg m-3", "detrital phosphorus"),
}
_MOVING_SURFACE = {
    "sea_level": Variable(("time", "y", "x"), "m", "height of the surface above the datum", land=float("nan")),
    "water_volume": Variable(_CELL, "m3", "water now in the cell, with which concentrations sum; 0 on land"),
    "net_carbon_production": _RECORD["fields"]["net_carbon_production"]._replace(
        long_name="net carbon production per m3 of cell_volume; the mean since the last record"
    ),
}
_SNAPSHOT = {
    "id": Variable(ROW, "1", "identifier, kept for life; a split gives one half a new one", "i8"),
    "taxon": Variable(ROW, "1", "index into /taxon", "i2"),
    "x": Variable(ROW, "m", "position along x, on the scale of /x"),
    "y": Variable(ROW, "m", "position along y, on the scale of /y"),
    "longitude": Variable(ROW, "degrees_east", "longitude"),
    "latitude": Variable(ROW, "degrees_north", "latitude"),
    "depth": ROW_DEPTH,
    "cells": Variable(ROW, "1", "cells in the ensemble"),
}
_AFTER_THE_STATE = {
    "motion": Variable(ROW, "1", "motion state: -1 up, 0 holding, 1 down", "i1"),
    "chlorophyll": Variable(ROW, "mg", "chlorophyll a per cell", since_format=2),
}
_LOG_TIME = Variable(ROW, "day", "time since the start")
_SPLITS = {
    "time": _LOG_TIME,
    "id": Variable(ROW, "1", "identifier of the new half", "i8"),
    "parent": Variable(ROW, "1", "identifier of the ensemble that split, which the other half keeps", "i8"),
}
_HISTORY = {
    "light": Variable(ROW, "umol m-2 s-1", "instantaneous PAR at the ensemble's depth", "f4"),
    "divisions": Variable(ROW, "1", "divisions of its cells, and its ancestors', while followed", "i4"),
}
# Coordinates, dimensions and the columns that `Result` adds.
_OTHER_NAMES = "row snapshot count day column layer cell_volume bed_depth bed_elevation boundary_strip bounds"


def _per_m3(units: str) -> str:
    return "m-3" if units in ("1", "cells") else f"{units} m-3"


def _fields_of(variable: CellVariable) -> Variables:
    trait = variable.trait
    moments = {
        f"{trait.name}_{suffix}": diagnostic(_TAXON_CELL, trait.units, f"cell-weighted {moment} of {trait.meaning}")
        for suffix, moment in (("mean", "mean"), ("sd", "standard deviation"))
    }
    if variable == CHLOROPHYLL or not variable.is_amount:
        return moments
    amount = Variable(_TAXON_CELL, _per_m3(variable.units), f"phytoplankton {variable.meaning}")
    return {variable.name: amount} | moments


def _averaging(processes: dict[str, tuple[str, str]]) -> Variables:
    return {
        name + suffix: Variable(_TAXON_CELL, _per_m3(units), f"cumulative {meaning}{how}", "f4")
        for name, (units, meaning) in processes.items()
        for suffix, how in (("", ""), ("_at_mean", ", had every cell been its control volume's mean cell"))
    }


def plankton_record(
    state: CellState, surface_moves: bool, may_freeze: bool, grazers: Sequence[str], has_sediment: bool
) -> dict[str, Variables]:
    fields = _RECORD["fields"] | (_PHOSPHORUS_POOLS if PHOSPHORUS in state.extra_state else {})
    for variable in state.variables:
        fields |= _fields_of(variable)
    fields |= {f"grazer_{name}": Variable(_CELL, "mg m-3", f"carbon of the grazer {name}") for name in grazers}
    for element in state.elements if has_sediment else ():
        fields[f"sediment_{element}"] = Variable(("time", "y", "x"), "mg m-2", f"{element} in the sediment")
    amounts = [variable for variable in state.extra_state if variable.is_amount]
    totals = {v.name: Variable(_TAXON, v.units, f"phytoplankton {v.meaning} in the domain") for v in amounts}
    totals |= {"ice_thickness": ICE_THICKNESS} if may_freeze else {}
    totals |= {"grazing": Variable(_TAXON, "mg", "cumulative carbon eaten by grazers")} if grazers else {}
    gains = {v.process: (v.units, _EXTRA_PROCESSES.get(v, f"change in {v.meaning} by its rate")) for v in amounts}
    return {
        "fields": fields | (_MOVING_SURFACE if surface_moves else {}),
        "totals": _RECORD["totals"] | {name: total for name, total in totals.items() if name != CHLOROPHYLL.name},
        "budget": {
            f"{element}_{term}": Variable(("time",), "mg", meaning.format(element))
            for element in state.elements
            for term, meaning in _BUDGET_TERMS.items()
        },
        "averaging": _averaging(PROCESSES | gains),
    }


def plankton_snapshot(state: CellState) -> Variables:
    own = {v.name: Variable(ROW, v.units, v.meaning + " per cell" * v.is_amount) for v in state.variables}
    return _SNAPSHOT | own | _AFTER_THE_STATE


def plankton_logs(state: CellState) -> dict[str, Variables]:
    return {"splits": _SPLITS, "histories": {"time": _LOG_TIME} | plankton_snapshot(state) | _HISTORY}


def require_free_names(own_names: Iterable[str], parameters: Iterable[str]) -> None:
    """Refuse a user's variable that would hide another in the result, or in the cell that a rate is given."""
    fullest = CellState((PHOSPHORUS, CHLOROPHYLL))
    groups = plankton_record(fullest, True, True, ["any"], True) | plankton_logs(fullest)
    taken = {name for group in groups.values() for name in group}
    taken |= {*_OTHER_NAMES.split(), *RENAMED_TOTALS, *Cell._fields, *(variable.trait.name for variable in BUILT_IN)}
    taken |= {key.replace(".", "_") for key in parameters}
    for name in own_names:
        if name in taken or name.startswith("grazer_") or name.endswith(("_mean", "_sd", "_cv")):
            raise InputError(
                f"own_state.{name} has a name that results already use, or ends in _mean, _sd or _cv. Choose another."
            )
