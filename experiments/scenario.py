"""The keys that the scenarios of every model share."""

from datetime import date, datetime
from typing import Any, ClassVar

from pydantic import Field, field_validator

from forcing.parameters import Parameters
from forcing.tables import parse_time


class Time(Parameters):
    """The period and the step."""

    start: datetime | None = Field(default=None, examples=[datetime(2000, 10, 1)])
    """UTC; local solar time in the estuary models. Unset: that of the forcing file or daily table, or the base's."""
    days: float | None = Field(default=None, gt=0, le=36_600, examples=[10.0])
    """Unset: to the end of the forcing file or daily table, or as long as `phytowalk list` says."""
    step_minutes: float = Field(default=15.0, ge=0.01, le=1440)
    """The step of the biology; transport takes sub-steps where it must."""

    @field_validator("start", mode="before")
    @classmethod
    def _as_utc(cls, value: Any) -> Any:
        if isinstance(value, str | date):
            try:
                value = parse_time(str(value))
            except ValueError:
                raise ValueError("write a date as 2020-03-25 or 2020-03-25T14:30:00") from None
            if not 100 <= value.year <= 9000:
                raise ValueError("the year must lie between 100 and 9000")
        return value


class Output(Parameters):
    """How often to write. The first and last states are always written."""

    every_hours: float = Field(default=6.0, gt=0, le=1e9)
    """Fields, totals and budgets."""
    ensembles_every_hours: float = Field(default=120.0, gt=0, le=1e9)
    """Snapshots of every ensemble."""


class Scenario(Parameters):
    """Everything that decides a run."""

    path_keys: ClassVar[tuple[str, ...]] = ()
    compared_variants: ClassVar[tuple[str, ...]] = ()

    base: str = "column"
    """The built-in scenario that sets the model, and every key, taxon and source not given here."""
    seed: int = Field(default=1, ge=0, le=2**62)
    """Fixes every random number."""
    variant: str
    time: Time = Time()
    output: Output = Output()

    def value_of(self, key: str) -> Any:
        value = self
        for part in key.split("."):
            value = getattr(value, part)
        return value

    def input_files(self) -> list[str]:
        return [path for key in self.path_keys if (path := self.value_of(key))]

    def foreign_keys(self) -> dict[str, str]:
        """The keys that this base never reads, and where they apply."""
        return {}

    def idle_keys(self) -> dict[str, str]:
        """The keys that other keys have switched off, and when they apply."""
        return {}
