"""The keys that say when things happen: the period, records, checkpoints, and changes in mid-run."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import Field, field_validator

from experiments.scenarios.dotted import flattened, plain_value
from forcing.files.dates import as_utc
from phytowalk_runtime.parameters import Parameters, needing


class Time(Parameters):
    start: datetime | None = Field(default=None, strict=True, examples=[datetime(2000, 10, 1)])
    """UTC; local solar time in the estuary models. Unset: that of the forcing file or daily table, or the base's."""
    days: float | None = Field(default=None, gt=0, le=36_600, examples=[10.0])
    """The length of the run. Unset: to the end of the forcing file or daily table, or as `phytowalk list` says."""
    step_minutes: float = Field(default=15.0, ge=0.01, le=1440)
    """The step of the biology; transport takes sub-steps where it must."""

    _as_utc = field_validator("start", mode="before")(as_utc)


class Output(Parameters):
    """How often to write. The first and last states are always written.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(output=phytowalk.Output(every_hours=1))
    """

    every_hours: float = Field(default=6.0, gt=0, le=1e9)
    """Between records of the fields, totals and budgets."""
    ensembles_every_hours: float = needing("particles", default=120.0, gt=0, le=1e9)
    """Between snapshots of every ensemble."""


class Checkpoints(Parameters):
    """How often to save the state that --resume goes on from. It does not change the result.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(checkpoint=phytowalk.Checkpoints(every_hours=240))
    """

    every_hours: float | None = Field(default=None, gt=0, le=1e9, examples=[240.0])
    """In model time. Unset: every two minutes by the clock."""


class Change(Parameters):
    """What happens to a run on one day: keys take new values, or nutrients are added.

    Examples
    --------
    >>> import phytowalk
    >>> storm = phytowalk.Change(day=5, set={"mixing.constant_m2_per_s": 0.01}, add={"din_mg_per_m3": 20})
    >>> scenario = phytowalk.Scenario(changes={"storm": storm})
    """

    day: float = Field(ge=0, le=36_600)
    """Since the start. The change comes at the nearest step, after any record that is due then."""
    set: dict[str, Any] = Field(default_factory=dict)
    """New values from then on, by their dotted keys: { "mixing.constant_m2_per_s" = 0.01 }."""
    add: dict[str, Annotated[float, Field(ge=0, le=1e9)]] = Field(default_factory=dict)
    """Nutrients to add, by the names of their initial keys: { din_mg_per_m3 = 50.0 }. They are booked as sources."""
    depth_m: list[Annotated[float, Field(ge=0)]] | None = needing("add", default=None, min_length=2, max_length=2)
    """The top and the bottom of the water that they are added to. Unset: all of it."""

    @field_validator("set")
    @classmethod
    def _as_stored(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if parts := [key for key, value in keys.items() if isinstance(value, Parameters)]:
            raise ValueError(f"{parts[0]} is a whole part; give the dotted keys that change")
        return {key: plain_value(key, value) for key, value in flattened(keys).items()}
