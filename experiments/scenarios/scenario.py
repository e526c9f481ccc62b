"""The keys that the scenarios of every model share."""

from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, field_validator

from experiments.scenarios.versions import FORMAT_VERSION
from forcing.files.dates import as_utc
from forcing.files.tables import TableFile, TableOptions
from phytowalk_runtime.parameters import Parameters


class Time(Parameters):
    """The period and the step."""

    start: datetime | None = Field(default=None, examples=[datetime(2000, 10, 1)])
    """UTC; local solar time in the estuary models. Unset: that of the forcing file or daily table, or the base's."""
    days: float | None = Field(default=None, gt=0, le=36_600, examples=[10.0])
    """Unset: to the end of the forcing file or daily table, or as long as `phytowalk list` says."""
    step_minutes: float = Field(default=15.0, ge=0.01, le=1440)
    """The step of the biology; transport takes sub-steps where it must."""

    _as_utc = field_validator("start", mode="before")(as_utc)


class Output(Parameters):
    """How often to write. The first and last states are always written."""

    every_hours: float = Field(default=6.0, gt=0, le=1e9)
    """Fields, totals and budgets."""
    ensembles_every_hours: float = Field(default=120.0, gt=0, le=1e9)
    """Snapshots of every ensemble."""


class Checkpoints(Parameters):
    """How often to save the state that --resume goes on from. It does not change the result."""

    every_hours: float | None = Field(default=None, gt=0, le=1e9, examples=[240.0])
    """In model time. Unset: every two minutes by the clock."""


class Scenario(Parameters):
    """Everything that decides a run."""

    compared_variants: ClassVar[tuple[str, ...]] = ()

    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    """The version of this file's format. Keys that are left out take that format's defaults."""
    base: str = "column"
    """The built-in scenario that sets the model, and every key, taxon and source not given here."""
    seed: int = Field(default=1, ge=0, le=2**62)
    """Fixes every random number."""
    variant: str
    time: Time = Time()
    output: Output = Output()
    checkpoint: Checkpoints = Checkpoints()
    tables: dict[str, TableOptions] = Field(default_factory=dict)

    @property
    def is_gridded(self) -> bool:
        """Whether its variant has no particles, and so draws no random numbers."""
        return self.variant.endswith("eulerian")

    def value_of(self, key: str) -> Any:
        value: Any = self
        parts = key.split(".")
        while parts:
            part = parts.pop(0)
            while isinstance(value, dict) and part not in value and parts:  # a heritable key may hold a dot
                part += f".{parts.pop(0)}"
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def why_refused(self, variant: str) -> str:
        """Why a variant cannot run this scenario; or nothing, if it can."""
        return ""

    def table_keys(self) -> dict[str, str]:
        """The name under `tables` of each file that has options there, and the key that holds its path."""
        return {"mixing": "mixing.table"}

    def _paths(self, key: str) -> list[str]:
        given = self.value_of(key)
        return list(dict.fromkeys([given] if isinstance(given, str) else given or []))

    def table_files(self, role: str) -> list[TableFile]:
        """Several, where its key takes a list or a glob."""
        options = self.tables.get(role, TableOptions())
        return [TableFile(Path(path), role, options) for path in self._paths(self.table_keys()[role])]

    def table_file(self, role: str) -> TableFile | None:
        return next(iter(self.table_files(role)), None)

    def input_files(self) -> dict[str, str]:
        """Each file to be read, and the key that names it."""
        return {path: key for key in self.table_keys().values() for path in self._paths(key)}

    def foreign_keys(self) -> dict[str, str]:
        """The keys that this base never reads, and where they apply."""
        return {}

    def idle_keys(self) -> dict[str, str]:
        """The keys that other keys have switched off, and when they apply."""
        return {}
