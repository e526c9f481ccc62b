"""The base of every table of scenario keys. One declaration drives validation, `new` and the reference page."""

from datetime import date
from typing import Any

from pydantic import BaseModel, ConfigDict

from forcing.dates import parse_time

SECONDS_PER_DAY = 86400.0


class Parameters(BaseModel):
    """A frozen table of keys, each documented by the string under it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def as_utc(value: Any) -> Any:
    """The validator of keys that hold a time."""
    if not isinstance(value, str | date):
        return value
    try:
        moment = parse_time(str(value))
    except (ValueError, OverflowError):
        raise ValueError("write a date as 2020-03-25 or 2020-03-25T14:30:00") from None
    if moment.year > 9000:
        raise ValueError("the year must be before 9000")
    return moment
