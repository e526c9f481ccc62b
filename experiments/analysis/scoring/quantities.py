"""What of a run an observation is held against: a variable, a sum of variables, or a ratio of those."""

import re
from typing import NamedTuple

from experiments.analysis.scoring.model_profiles import ScoredRun
from experiments.analysis.scoring.units import Unit, element_of, model_unit, ratio_unit
from experiments.analysis.stored_run import GROUPS, instead_of, taxa_with_cells
from phytowalk_runtime.errors import InputError

ALL_TAXA = "all"
_DIVIDED = re.compile("".join(rf"(?<!\b{group})" for group in GROUPS) + "/")
_NOT_AMOUNTS = ("_mean", "_sd", "effective_ensembles")


class Counterpart(NamedTuple):
    """The sum of `top` over that of `bottom`, which may be empty. Both hold paths in the result file."""

    field: str
    top: tuple[str, ...]
    bottom: tuple[str, ...]
    unit: Unit
    taxon: int | None  # None for all together
    label: str
    is_by_taxon: bool
    is_by_depth: bool  # whether it matters how deep a sample was taken
    area_m2: float | None = None  # for a total of one column, which may be observed per m2

    @property
    def group(self) -> str:
        return self.top[0].partition("/")[0]

    @property
    def paths(self) -> list[str]:
        """All that must be kept of a run."""
        weighing = [f"ensembles/{name}" for name in ("cells", "taxon", "depth")] * (self.group == "ensembles")
        return [*self.top, *self.bottom, *weighing]


def _path(run: ScoredRun, name: str) -> str:
    """A bare name is a field's, or failing that a total's."""
    for path in (name, f"fields/{name}", f"totals/{name}"):
        if path in run.variables:
            return path
    known = [path.removeprefix("fields/") for path in run.variables if not path.startswith("budget/")]
    raise InputError(f"{run.name} has no field {name}; it has {', '.join(known)}.{instead_of(name, known)}")


def _sum(run: ScoredRun, text: str, is_divided: bool) -> tuple[tuple[str, ...], str, str]:
    """Its paths, unit and element."""
    if "+" in text and is_divided and not re.fullmatch(r"\(.*\)", text):
        raise InputError(f"Put {text} in brackets, to show what is divided by what.")
    paths = tuple(_path(run, name) for name in text.strip("()").split("+"))
    kinds = {(run.variables[path].units, element_of(f"{path} {run.variables[path].long_name}")) for path in paths}
    if len(kinds) > 1:
        raise InputError(
            f"{text} adds unlike things: {' and '.join(sorted(' of '.join(filter(None, k)) for k in kinds))}."
        )
    return paths, *kinds.pop()


def _taxon(run: ScoredRun, field: str, held: dict[str, bool], taxon: str | None) -> int | None:
    if not any(held.values()):
        return None
    present = list(taxa_with_cells(run.taxa, run.records) or run.taxa)
    taxon = present[0] if taxon is None and len(present) == 1 else taxon
    if taxon in run.taxa:
        if set(present) - {taxon} and not all(held.values()):
            mixed = next(path for path, is_held in held.items() if not is_held)
            raise InputError(f"{mixed} is not held by taxon, so {field} can be scored only with --taxon {ALL_TAXA}.")
        return run.taxa.index(str(taxon))
    if taxon != ALL_TAXA:
        raise InputError(f"{field} is held by taxon. Choose with --taxon from {', '.join([*present, ALL_TAXA])}.")
    if len(run.taxa) > 1 and any(path.endswith(_NOT_AMOUNTS) for path in held):
        raise InputError(f"{field} is no amount, so it cannot be summed over taxa. Choose one with --taxon.")
    return None


def quantity(run: ScoredRun, field: str, taxon: str | None) -> Counterpart:
    """From a text such as `din`, `totals/carbon`, `nitrogen+detritus_n` or `chlorophyll/carbon`."""
    parts = _DIVIDED.split(re.sub(r"(^|(?<=[/(+]))/|\s", "", re.sub(r"\s", "", field)))
    if len(parts) > 2:
        raise InputError(f"{field} divides more than once. A variable is a name, a sum, or one ratio of those.")
    (top, *above), (bottom, *below) = [*(_sum(run, part, len(parts) > 1) for part in parts), ((), "", "")][:2]
    paths = top + bottom
    group, *others = {path.partition("/")[0].replace("budget", "totals") for path in paths}
    if others:
        raise InputError(f"{field} mixes {' and '.join(sorted([group, *others]))}. Take all its parts from one.")
    if group == "fields":
        run.require_one_column()
    if group == "ensembles" and "ensembles/cells" not in run.variables:
        raise InputError(f"The particles of {run.name} are not cells, so they have no traits to score.")
    held = {path: group == "ensembles" or "taxon" in run.variables[path].dimensions for path in paths}
    index, first = _taxon(run, field, held, taxon), run.variables[top[0]]
    unit = ratio_unit(*above, *below) if bottom else model_unit(first.units, f"{top[0]} {first.long_name}")
    is_column = run.volume_m3[0].size == 1
    is_whole = group == "totals" and is_column and not bottom and first.units in ("mg", "1") and held[top[0]]
    return Counterpart(
        field,
        top,
        bottom,
        unit,
        index,
        field if index is None else f"{run.taxa[index]} {field}",
        any(held.values()),
        group != "totals" and is_column and run.is_wet.sum() > 1,
        float(run.volume_m3.sum() / run.bed_m) if is_whole else None,
    )
