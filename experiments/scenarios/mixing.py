"""The kinds of vertical mixing, beside the idealised ones of forcing/idealised."""

from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from forcing.files.inputs import File
from phytowalk_runtime.parameters import Parameters


class ConstantMixing(Parameters):
    """One diffusivity, at all depths and times.

    Examples
    --------
    >>> import phytowalk
    >>> phytowalk.Column(mixing=phytowalk.ConstantMixing(m2_per_s=1e-3)) == phytowalk.Column(mixing=1e-3)
    True
    """

    m2_per_s: float = Field(ge=0, le=100, examples=[0.001])
    """One vertical diffusivity everywhere, in place of the scenario's or the forcing file's."""


class MixingTable(Parameters):
    """Diffusivity that was measured, or computed by another model.

    Examples
    --------
    >>> import phytowalk
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"depth_m": [0, 120], "kz_m2_per_s": [1e-2, 1e-5]})
    >>> scenario = phytowalk.Scenario(domain=phytowalk.Column(mixing=phytowalk.MixingTable(table=frame)))
    """

    table: File = Field(examples=["mixing.csv"])
    """A table of depth_m, kz_m2_per_s and optionally time, in place of the scenario's or the forcing file's."""


class MixingFromProfiles(Parameters):
    """Mixing that is derived from a column's temperature and salinity, the wind and the tide.

    Examples
    --------
    >>> import phytowalk
    >>> column = phytowalk.Column(
    ...     mixing=phytowalk.MixingFromProfiles(wind_m_per_s=5),
    ...     temperature=phytowalk.Temperature(profiles="casts.csv"),
    ... )
    """

    deep_m2_per_s: float = Field(default=1e-5, ge=0, le=100)
    """What is added to the derived diffusivity."""
    tidal_speed_m_per_s: float = Field(default=0.25, ge=0, le=5)
    """The tide-averaged current, which stirs the column from its bed."""
    wind_m_per_s: float = Field(default=7.0, ge=0, le=40)
    """The typical wind, where the weather gives none."""


def _as_part(given: Any) -> Any:
    if given is None or isinstance(given, Parameters | dict):
        return given
    return ConstantMixing(m2_per_s=float(given)) if isinstance(given, Real) else MixingTable(table=given)


OR_NUMBER_OR_TABLE = BeforeValidator(_as_part)
GivenMixing = Annotated[ConstantMixing | MixingTable | None, OR_NUMBER_OR_TABLE]
