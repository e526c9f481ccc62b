"""A scenario of the ensemble model. Parts that configure one component are declared beside it."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from eulerian_fields.chemistry import Detritus
from eulerian_fields.grazers import MOST_GRAZERS, Grazer
from experiments.scenarios import domains
from experiments.scenarios.scenario import BaseScenario
from forcing.idealised.stratification import Pycnocline
from forcing.water.initial_water import PROFILE_COLUMNS
from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.taxa import Taxon
from lagrangian.cells.variants import VARIANTS
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.gridded.classes import CellClasses
from lagrangian.population import Sampling
from phytowalk_runtime.parameters import needing


class Scenario(BaseScenario):
    """Everything that decides a run of cells with quotas: in a flask, in a column or on a map.

    A part that is left out, or a key that is left out of a part, takes the default that suits the domain.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(
    ...     domain=phytowalk.Column(depth_m=40, latitude_deg=55, longitude_deg=5),
    ...     taxa={"alga": phytowalk.Taxon(physiology=phytowalk.Geider())},
    ...     days=30,
    ... )
    >>> phytowalk.check(scenario).steps
    2880
    """

    compared_variants: ClassVar = ("le", "eulerian", "lae")

    variant: Literal["le", "lae", "bo-le", "bo-lae", "eulerian", "extended-eulerian"] = "le"
    """le keeps each ensemble's state, lae averages it per control volume, and bo- is biomass-only. eulerian is an
    ordinary gridded model, and extended-eulerian a grid with cell numbers and classes of cell."""
    domain: domains.AnyDomain = domains.Column()
    """The water, and all that drives it."""
    ensembles: Sampling = needing("particles", default=Sampling())
    """How many ensembles stand for the cells."""
    classes: CellClasses = needing("biology.enabled", "variant=extended-eulerian", default=CellClasses())
    """How many classes of cell the extended-eulerian variant has."""
    biology: Biology = Biology()
    """What all taxa share."""
    detritus: Detritus = needing("biology.enabled", default=Detritus())
    """How dead matter decays and sinks."""
    diagnostics: Diagnostics = needing("particles", default=Diagnostics())
    """Extra records."""
    taxa: dict[str, Taxon] = Field(default_factory=dict, min_length=1, max_length=64)
    """The phytoplankton, by name. Unless they are given, they are the paper's two, or one alga in a flask."""
    grazers: dict[str, Grazer] = Field(default_factory=dict, max_length=MOST_GRAZERS)
    """The zooplankton, by name."""

    @classmethod
    def _usual(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        domain = given["domain"] if isinstance(given.get("domain"), domains.Domain) else domains.Column
        return {"base": domain.bases[0], **domain.usual}

    def _given(self) -> dict[str, Any]:
        """Without what only its domain gave it, so that another domain brings its own."""
        usual = self._usual({"domain": self.domain})
        return {name: value for name, value in super()._given().items() if value != usual.get(name, ...)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(re.fullmatch(r"[\w-]+", name) for name in self.grazers):
            raise ValueError("the names of grazers may have only letters, digits, - and _")
        if shared := set(self.water.sources) & {*getattr(self.water.weather, "more_tables", ()), *PROFILE_COLUMNS}:
            raise ValueError(f"the source {shared.pop()} has the name of a table; choose another")
        for name, taxon in self.taxa.items():
            if taxon.makes_chlorophyll and not self.biology.quota_dependence:
                raise ValueError(f"taxa.{name}.physiology is geider, which needs biology.quota_dependence")
        if reason := self.why_refused(self.variant):
            raise ValueError(reason)
        return self

    def why_refused(self, variant: str) -> str:
        rules = VARIANTS[variant]
        for name, taxon in self.taxa.items():
            if not rules.divides and (keys := taxon.division_keys()):
                why = f"cells do not divide in the {variant} variant"
            elif rules.is_gridded and (keys := [f"heritable.{key}" for key in taxon.heritable]):
                why = f"the {variant} variant has one value of each parameter"
            elif rules.is_gridded and (keys := taxon.division_keys()):
                why = f"a class of the {variant} variant divides whole and evenly, at the fission weight"
            else:
                continue
            return f"{why}, so it cannot take taxa.{name}.{keys[0]}; le and lae can"
        return ""

    @property
    def water(self) -> domains.OpenWater:
        """The domain as it is run, which for a flask is a column of one layer."""
        return self.domain.as_column() if isinstance(self.domain, domains.Flask) else self.domain

    @property
    def boundary(self) -> domains.Boundary:
        return self.domain.boundary if isinstance(self.domain, domains.Sea) else domains.Boundary()

    @property
    def present_grazers(self) -> dict[str, Grazer]:
        return {name: grazer for name, grazer in self.grazers.items() if grazer.initial_mg_c_per_m3}

    @property
    def has_phosphorus(self) -> bool:
        return any(taxon.physiology.phosphorus for taxon in self.taxa.values())

    def features(self) -> dict[str, tuple[Any, str]]:
        rules, biology, sample, water = VARIANTS[self.variant], self.biology, self.ensembles, self.domain
        rebalances = sample.rebalance_lae and rules.averages and biology.equilibrate == "all"
        has_layer = isinstance(water, domains.IdealWater) and (
            isinstance(water.mixing, Pycnocline) or not (water.temperature.profiles or water.temperature.summer_depth_m)
        )
        return super().features() | {
            "division": (rules.divides, "biomass-only cells all have one weight, and neither divide nor starve"),
            "averaging": (rules.averages, "only the lae and bo-lae variants average"),
            "phosphorus": (self.has_phosphorus, "no taxon has a phosphorus table"),
            "depth": (not isinstance(water, domains.Flask), "nothing in a flask shades, sinks or swims"),
            "mixed layer": (has_layer, "neither the mixing nor the temperature has that layer"),
            "sigmoids in cells": (not all(t.makes_chlorophyll for t in self.taxa.values()), "Geider's cells have none"),
            "midpoint to choose": (None in (biology.photosynthesis_midpoint, biology.uptake_midpoint), "both are set"),
            "merging": (sample.merge or sample.steady or rebalances, "ensembles.merge is false"),
            "plain merging": (not (sample.steady or rebalances), "ensembles.steady or rebalance_lae does the merging"),
        }
