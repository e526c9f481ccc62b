"""The table of a cell's variables. Storage, division, merging, LAE, checkpoints, results and `traits` follow it."""

from typing import Any, NamedTuple


class Trait(NamedTuple):
    """What is described of a variable's distribution."""

    name: str
    units: str
    meaning: str
    is_per_carbon: bool = False


class CellVariable(NamedTuple):
    """An amount is shared out at division and summed on merging. A property is inherited. LAE averages both."""

    name: str
    units: str
    meaning: str
    is_amount: bool
    trait: Trait
    process: str = ""  # the name under which the averaging error has its gain, unless that is among the core's


def _quota(name: str, trait: str, ratio: str, process: str = "") -> CellVariable:
    return CellVariable(name, "mg", name, True, Trait(trait, "mg mg-1", ratio, True), process)


# Every cell has these, each in an array of its own. Any extra variable is a row of `Ensembles.further`.
CORE = (
    CellVariable("carbon", "mg", "carbon", True, Trait("weight", "mg", "carbon per cell")),
    _quota("nitrogen", "n_quota", "N:C"),
    _quota("silicon", "si_quota", "Si:C"),
)
PHOSPHORUS = _quota("phosphorus", "p_quota", "P:C", "p_uptake")
CHLOROPHYLL = _quota("chlorophyll", "chl_quota", "Chl:C", "chlorophyll_synthesis")
BUILT_IN = (*CORE, PHOSPHORUS, CHLOROPHYLL)


def plain_variable(name: str, units: str, meaning: str, is_amount: bool) -> CellVariable:
    """One that is its own trait."""
    trait = Trait(name, units, f"{meaning} per cell" if is_amount else meaning)
    return CellVariable(name, units, meaning, is_amount, trait, f"{name}_change" if is_amount else "")


class CellState(NamedTuple):
    """A run's variables. All its taxa have the same rows, which are 0 in those that lack the variable."""

    extra_state: tuple[CellVariable, ...] = ()  # phosphorus comes first, if it is there
    chlorophyll_per_carbon: tuple[float, ...] = ()  # (taxon): a fixed ratio, or 0 where it is a variable

    @property
    def variables(self) -> tuple[CellVariable, ...]:
        return (*CORE, *self.extra_state)

    @property
    def elements(self) -> tuple[str, ...]:
        """Those that are exchanged with the water, and have a budget."""
        return tuple(variable.name for variable in self.variables if variable in (*CORE, PHOSPHORUS))

    def row_of(self, name: str) -> int:
        """Among the extra variables, or -1."""
        return next((row for row, variable in enumerate(self.extra_state) if variable.name == name), -1)


def with_traits(table: Any, taxa: list[str]) -> Any:
    """A DataFrame of ensembles gains its taxa's names, and the weight and quotas of its cells."""
    if "carbon" in table:
        table["taxon"] = (
            table["taxon"].astype("category").cat.set_categories(range(len(taxa))).cat.rename_categories(taxa)
        )
        for name, trait in ((variable.name, variable.trait) for variable in BUILT_IN if variable.name in table):
            table[trait.name] = table[name] / table["carbon"] if trait.is_per_carbon else table[name]
    return table
