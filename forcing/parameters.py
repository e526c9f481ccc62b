"""The base of every table of scenario keys. One declaration drives validation, `new` and the reference page."""

from pydantic import BaseModel, ConfigDict

SECONDS_PER_DAY = 86400.0


class Parameters(BaseModel):
    """A frozen table of keys, each documented by the string under it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
