"""The ready taxa, from which `taxa.NAME.like` starts a taxon."""

import tomllib
from pathlib import Path

from experiments.scenarios.from_keys import PartBuilder
from lagrangian.cells.taxa import Taxon

_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def ready_taxa() -> dict[str, Taxon]:
    """The taxa whose traits come from published compilations. docs/cells.md has their method.

    Returns
    -------
    dict of Taxon
        By name. Each can be changed with its ``replace``.

    Examples
    --------
    >>> import phytowalk
    >>> flagellate = phytowalk.ready_taxa()["flagellate"].replace(mortality_per_day=0.2)
    >>> phytowalk.check(phytowalk.Scenario(taxa={"mine": flagellate})).taxa
    ['mine']
    """
    return {name: PartBuilder(_TABLES, {}).named(Taxon, (name,)) for name in _TABLES}
